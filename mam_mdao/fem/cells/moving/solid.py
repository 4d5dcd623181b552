"""The state of a part whose surface moves within fixed cells."""

import numpy as np
from manifold3d import Manifold

from mam_mdao.case.schema import Case
from mam_mdao.errors import SolveError
from mam_mdao.fem.cells.analysis import is_affordable
from mam_mdao.fem.cells.loaded import LoadedCells, LoadedSolid
from mam_mdao.fem.cells.moving.fill import PER_ELEMENT, Fill
from mam_mdao.fem.cells.octree import QUADRATIC
from mam_mdao.fem.cells.state import CellState
from mam_mdao.geometry.faces.contact import Patch
from mam_mdao.runtime.resources import require_memory

_VOID_STIFFNESS = 1e-5  # relative to the material's; it stabilizes the cells that the surface leaves
_ROUNDING = 1e-14  # of a subcell; a driver's scaling changes the offsets by this much, which needs no new solve


class MovingSolid(CellState):
    """The part under one set of supports. Its cells cover all that the surface can reach, and never change.

    A cell's matrices are linear in its moments, and the moments are linear in the fill. So a response gives its partial
    derivatives with respect to the moments and the displacements, and `total_gradient` applies the chain rule.

    Attributes
    ----------
    cases, loads, supports
        The indices of its load cases, loads and supports in the whole case.
    offsets, moments
        Those of the last `move`.
    """

    def __init__(self, whole: Case, loaded: LoadedCells, supports: tuple[int, ...], fill: Fill) -> None:
        super().__init__(loaded)
        require_memory(2 * self.elements.solver.bytes)
        self.cases = [whole.load_cases.index(name) for name in loaded.case.load_cases]
        self.loads = [index for index, load in enumerate(whole.load) if load.case in loaded.case.load_cases]
        self.supports = list(supports)
        self.offsets = np.empty(0)
        self._fill = fill
        self._allowed = fill.allowed
        side = round(loaded.cells.size / fill.grid.size)
        self._shape = len(loaded.cells) + 1, side, side, side  # the last cell collects the subcells that are in none
        cells = self.cells_at(fill.grid.centres(fill.cubes))
        self._slots = np.ravel_multi_index((cells, *fill.cubes.T), self._shape, mode="wrap")
        powers = np.arange(QUADRATIC.exponents.max() + 1) + 1
        self._integrals = np.diff(np.linspace(-1, 1, side + 1)[:, None] ** powers / powers, axis=0)

    def cells_at(self, points: np.ndarray) -> np.ndarray:
        """The cell of each point, or −1 in a cube that has none."""
        cells = self.loaded.cells
        corner = cells.lows.min(axis=0) - cells.size
        own = np.rint((cells.lows - corner) / cells.size).astype(int)
        shape = tuple(own.max(axis=0) + 2)
        own = np.ravel_multi_index(tuple(own.T), shape)
        cubes = np.ravel_multi_index(tuple(np.floor((points - corner) / cells.size).astype(int).T), shape, mode="clip")
        numbers = np.full(np.prod(shape), -1)
        numbers[own] = np.arange(len(cells))
        found = numbers[cubes]
        shared = np.bincount(own, minlength=len(numbers))[cubes] > 1
        if shared.any():
            found[shared] = cells.locate(points[shared], among=8)
        return found

    def move(self, offsets: np.ndarray) -> None:
        """Solve with the surface at these offsets."""
        if (
            offsets.shape == self.offsets.shape
            and self._allowed is self._fill.allowed
            and np.abs(offsets - self.offsets).max() <= _ROUNDING * self._fill.grid.size
        ):
            return
        moments = np.zeros(self._shape)
        moments.ravel()[self._slots] = self._fill(offsets)
        for _ in range(3):
            moments = np.tensordot(moments, self._integrals, (1, 0))
        self.moments = moments[:-1, *QUADRATIC.exponents.T]
        self.offsets = np.empty(0)  # a solve that fails leaves no state
        self.solve(self.moments, _VOID_STIFFNESS, refine=False)
        self.offsets, self._allowed = offsets.copy(), self._fill.allowed

    @property
    def compliance(self) -> float:
        """Summed over the load cases."""
        return float(self.compliances.sum())

    def strain_energies(self) -> np.ndarray:
        """For each vertex, twice the strain energy of all load cases in a layer of unit depth beneath it."""
        return self.total_gradient(self.elements.stiffness_gradient(self.displacements, self.displacements))

    def total_gradient(
        self, by_moments: np.ndarray | float = 0.0, by_displacements: np.ndarray | None = None
    ) -> np.ndarray:
        """The gradient of a response with respect to the offsets, from its partial derivatives."""
        total = by_moments if by_displacements is None else by_moments + self.adjoint_gradient(by_displacements)
        by_fill = np.zeros((self._shape[0], *[self._integrals.shape[1]] * 3))
        by_fill[:-1, *QUADRATIC.exponents.T] = total
        for _ in range(3):
            by_fill = np.tensordot(by_fill, self._integrals, (1, 1))
        return self._fill.gradient(self.offsets, by_fill.ravel()[self._slots])


def moving_solids(
    case: Case, envelope: Manifold, fill: Fill, supports: list[Patch], loads: list[Patch], budget: float
) -> list[MovingSolid]:
    """One solid for each set of supports, on cubes so large that a solve takes at most `budget` times a check's work.

    The `envelope` is all that the surface can reach. The masses follow the `loads`.
    """
    side = PER_ELEMENT
    while not is_affordable(envelope, side * fill.grid.size, budget):
        side += 1
    solids = []
    for acting, numbers in case.support_sets.items():
        own = case.only(acting, numbers)
        is_carried = [load.case in own.load_cases for load in case.load] + [True] * len(case.mass)
        carried = [patch for patch, is_on in zip(loads, is_carried, strict=True) if is_on]
        part = LoadedSolid(own, envelope, [supports[index] for index in acting], carried, fill.starts_inside)
        cells, loose = part.held_cells(fill.grid.origin, side * fill.grid.size)
        if cells is None or loose or (loaded := part.on_whole(cells)).loose:
            raise SolveError("the supports do not take every load")
        solids.append(MovingSolid(case, loaded, acting, fill))
    return solids
