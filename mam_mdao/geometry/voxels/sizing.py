"""Chooses an element size for a design space that has no case yet."""

from itertools import count, takewhile

import numpy as np
from scipy import ndimage

from mam_mdao.geometry.faces.features import Features
from mam_mdao.geometry.grid import Grid
from mam_mdao.geometry.shapes import MeshShape, shells_of
from mam_mdao.geometry.voxels.fidelity import LostFeatures

_USUAL_ELEMENTS = 40_000
_MAX_ELEMENTS = 300_000  # to keep every hole and wall; a run on more takes too long for a first one
_MAX_VOXELS = 3e7  # of the grid, to keep the design space in one piece
_MIN_ELEMENTS = 100
_STEP = 0.85  # the ratio between the sizes that are tried


class Sizing:
    """The element sizes at which a design space is in as many pieces as it has bodies.

    Attributes
    ----------
    size
        The suggested size. If it can be afforded, the grid also resolves every hole and wall.
    warnings
        What the grid loses at that size.
    """

    def __init__(self, shape: MeshShape, features: Features) -> None:
        self._shape = shape
        solid = shape.solid()
        self.volume = shape.volume() if solid is None else solid.volume()
        self._bodies = len(shape.bodies) if solid is None else sum(each.volume() > 0 for each in shells_of(solid))
        self._lost = None if solid is None else LostFeatures(solid, lambda: features)
        self.size, self.warnings = self._choose((self.volume / _USUAL_ELEMENTS) ** (1 / 3))

    def _cells(self, size: float) -> tuple[Grid, np.ndarray]:
        grid = Grid.covering(self._shape.bounds, size)
        return grid, self._shape.cells(grid)

    def _hangs_together(self, cells: np.ndarray) -> bool:
        return 0 < ndimage.label(cells)[1] <= self._bodies

    def _choose(self, first: float) -> tuple[float, list[str]]:
        sides = np.ptp(self._shape.bounds, axis=0)
        sizes = (_rounded(first * _STEP**number) for number in count())
        connected = None
        for size in takewhile(lambda size: np.prod(sides / size + 1) < _MAX_VOXELS, sizes):
            if connected and self.volume / size**3 > _MAX_ELEMENTS:
                break
            grid, cells = self._cells(size)
            if self._hangs_together(cells):
                warnings = self._lost.warnings(grid, cells) if self._lost else []
                if not warnings:
                    return size, []
                connected = connected or (size, warnings)
        return connected or (
            _rounded(first),
            ["the design space is too thin for its size to be in one piece on a grid"],
        )

    def coarsest(self) -> float:
        """The size up to which all that were tried keep the design space together."""
        larger = (_rounded(self.size / _STEP**number) for number in count(1))
        sizes = takewhile(lambda size: self.volume / size**3 > _MIN_ELEMENTS, larger)
        return max(takewhile(lambda size: self._hangs_together(self._cells(size)[1]), sizes), default=self.size)


def _rounded(size: float) -> float:
    return float(f"{size:.2g}")
