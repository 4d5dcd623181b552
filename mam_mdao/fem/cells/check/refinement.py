"""Where the cells must be smaller."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from mam_mdao.fem.element import CORNERS
from mam_mdao.geometry.solids.cutting import Cells

_TO_KEY = (2**20) ** np.arange(3, dtype=np.int64)  # no axis has that many cubes


class Urgency(IntEnum):
    WELCOME = 0  # makes a figure more accurate, but is not worth a solution of its own
    DUE = 1  # is worth one, if memory allows
    NEEDED = 2  # no part passes without it


@dataclass(frozen=True, eq=False)
class Refinement:
    """Asks that the cells around each of the `points` (n, 3) be no larger than its entry in `sizes`, in mm."""

    points: np.ndarray
    sizes: np.ndarray
    urgency: np.ndarray

    @classmethod
    def where(cls, mask: np.ndarray, points: np.ndarray, sizes: np.ndarray, urgency: np.ndarray | Urgency) -> Self:
        return cls(points[mask], sizes[mask], np.broadcast_to(urgency, mask.shape)[mask])

    @classmethod
    def joined(cls, several: list[Self]) -> Self:
        parts = [(np.empty((0, 3)), np.empty(0), np.empty(0, int)), *(vars(each).values() for each in several)]
        return cls(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))

    def at_least(self, urgency: Urgency) -> Self:
        return self.where(self.urgency >= urgency, self.points, self.sizes, self.urgency)

    def at_most(self, urgency: Urgency) -> Self:
        """All of it, with no higher urgency."""
        return type(self)(self.points, self.sizes, np.minimum(self.urgency, urgency))

    @property
    def least_cells(self) -> int:
        """About the fewest cells that meet it."""
        levels = np.floor(np.log2(self.sizes)).astype(np.int64)
        cubes = np.floor(self.points / 2.0 ** (levels[:, None] + 1)).astype(np.int64)
        return 2 * sum(len(np.unique(cubes[levels == level] @ _TO_KEY)) for level in np.unique(levels))

    def __len__(self) -> int:
        return len(self.sizes)

    def __call__(self, cells: Cells) -> np.ndarray:
        """Marks the cells to halve. A finer function needs all cubes around its node, so a point marks eight cubes."""
        points = self.points[self.sizes < (1 - 1e-9) * cells.size]
        lowest = np.unique(np.floor((points - cells.origin) / cells.size - 0.5).astype(np.int64) @ _TO_KEY)
        return np.isin(cells.cubes @ _TO_KEY, lowest[:, None] + CORNERS @ _TO_KEY)
