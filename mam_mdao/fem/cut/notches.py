"""Which cubes to halve: those at a notch that may hold the peak of the stress.

A cell ties the flanks of a notch together, so a first analysis reads too little there, and the less the sharper it is.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from mam_mdao.geometry.creases import Creases
from mam_mdao.geometry.cutting import Cells


@dataclass(frozen=True)
class _Kind:
    turn: float  # how far the surface turns inwards within a cube, at the least, in radians
    reading: float  # the least share of its stress that a first analysis reads, as measured on notched plates
    reach: float  # cubes from the notch to the centres of those that are halved


_KINDS = (_Kind(0.7, 0.85, 1.0), _Kind(1.3, 0.7, 1.0), _Kind(2.0, 0.4, 1.5))


class Notches:
    """`shares` is the first analysis's stress at `points`, as a share of its peak."""

    def __init__(self, creases: Creases, points: np.ndarray, shares: np.ndarray, size: float) -> None:
        self._creases = creases
        self._size = size
        self._high = [KDTree(points[shares > kind.reading]) for kind in _KINDS]

    def __call__(self, cells: Cells) -> np.ndarray:
        marked = np.zeros(len(cells), bool)
        for kind, high in zip(_KINDS, self._high, strict=True):
            notches = self._creases.sharper_than(kind.turn, cells.size)
            notches = notches[np.isfinite(high.query(notches, distance_upper_bound=self._size)[0])]
            tree = KDTree((notches - cells.origin) / cells.size)
            marked |= np.isfinite(tree.query(cells.cubes + 0.5, p=np.inf, distance_upper_bound=kind.reach)[0])
        return marked
