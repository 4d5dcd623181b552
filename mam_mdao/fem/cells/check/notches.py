"""Which cubes to halve: those at a notch that may hold the peak of the stress."""

import numpy as np
from scipy.spatial import KDTree

from mam_mdao.geometry.solids.creases import Creases
from mam_mdao.geometry.solids.cutting import Cells

# How far the surface turns inwards within a cube, in radians, and how far from there cubes are halved. At the tip
# of a sharp notch all functions of the coarse cube must be replaced, so its neighbours are halved too.
_REACH_BY_TURN = {0.7: 1.0, 2.0: 1.5}


class Notches:
    """Marks the cells at the creases that lie within `size` of the `suspect` points."""

    def __init__(self, creases: Creases, suspect: np.ndarray, size: float) -> None:
        self._creases = creases
        self._suspect = KDTree(suspect)
        self._size = size

    def __call__(self, cells: Cells) -> np.ndarray:
        marked = np.zeros(len(cells), bool)
        for turn, reach in _REACH_BY_TURN.items():
            notches = self._creases.sharper_than(turn, cells.size)
            notches = notches[np.isfinite(self._suspect.query(notches, distance_upper_bound=self._size)[0])]
            tree = KDTree((notches - cells.origin) / cells.size)
            marked |= np.isfinite(tree.query(cells.cubes + 0.5, p=np.inf, distance_upper_bound=reach)[0])
        return marked
