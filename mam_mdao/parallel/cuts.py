"""The partition of the grid into boxes, one for each rank."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

MAX_DIRECT_NODES = 2000  # a multigrid level this small is solved directly


@dataclass(frozen=True, eq=False)
class Cuts:
    """Boxes are numbered in C order. Every cut lies on the coarsest level, so the last box may exceed the grid."""

    planes: tuple[np.ndarray, ...]  # for each axis, the first voxel of each box, and the end of the last box
    levels: int  # of the multigrid hierarchy, below the finest

    @property
    def boxes(self) -> tuple[int, ...]:
        return tuple(len(planes) - 1 for planes in self.planes)

    def box(self, rank: int) -> tuple[slice, ...]:
        position = np.unravel_index(rank, self.boxes)
        return tuple(
            slice(int(planes[at]), int(planes[at + 1])) for planes, at in zip(self.planes, position, strict=True)
        )

    def start(self, rank: int) -> np.ndarray:
        """The first voxel of a rank's box."""
        return np.array([along.start for along in self.box(rank)])

    def rank_of(self, voxels: np.ndarray) -> np.ndarray:
        position = [
            np.searchsorted(planes, along, "right") - 1 for planes, along in zip(self.planes, voxels.T, strict=True)
        ]
        return np.ravel_multi_index(tuple(position), self.boxes)


def cut(cells: np.ndarray, ranks: int, only_axis: int | None = None) -> Cuts | None:
    """The partition that minimizes the work of the busiest rank. None if every partition leaves a rank empty.

    Finer cuts balance better but leave fewer levels, so each level that is lost counts as a tenth more work.
    """
    counts, best, least = cells, None, np.inf
    for levels in itertools.count(1):
        counts = np.pad(counts, [(0, side % 2) for side in counts.shape])
        counts = counts.reshape([size for side in counts.shape for size in (side // 2, 2)]).sum(
            axis=(1, 3, 5), dtype=np.int64
        )
        for boxes in _factorizations(ranks, only_axis):
            planes = [
                _balanced_boundaries(counts.sum(axis=tuple({0, 1, 2} - {axis})), boxes[axis]) for axis in range(3)
            ]
            if any(np.diff(each).min() < 1 for each in planes):
                continue
            loads = counts
            for axis, each in enumerate(planes):
                loads = np.add.reduceat(loads, each[:-1], axis)
            faces = sum((boxes[axis] - 1) / cells.shape[axis] for axis in range(3))
            work = loads.max() * (1 + 2 * faces) / 1.1**levels
            if loads.min() and work < least:
                best, least = Cuts(tuple(each << levels for each in planes), levels), work
        if math.prod(side + 1 for side in counts.shape) <= MAX_DIRECT_NODES:
            return best
    raise AssertionError("unreachable")


def _factorizations(count: int, only_axis: int | None) -> list[tuple[int, ...]]:
    divisors = [each for each in range(1, count + 1) if count % each == 0]
    found = [(a, b, count // (a * b)) for a in divisors for b in divisors if count % (a * b) == 0]
    return [boxes for boxes in found if only_axis is None or boxes[only_axis] == count]


def _balanced_boundaries(weights: np.ndarray, parts: int) -> np.ndarray:
    """The boundaries of `parts` consecutive ranges of about equal weight."""
    reached = np.append(0, np.cumsum(weights))
    inner = np.abs(reached - reached[-1] * np.arange(1, parts)[:, None] / parts).argmin(axis=1)
    return np.concatenate([[0], inner, [len(weights)]])
