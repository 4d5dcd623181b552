"""Fixed-radius neighbour searches for many points."""

import numpy as np
from numba import uint64
from scipy.spatial import KDTree

from mam_mdao.runtime.kernels import compiled


def unbalanced_tree(points: np.ndarray) -> KDTree:
    """An unbalanced k-d tree. It is built in a third of the time, and is as fast to search for evenly spread points."""
    return KDTree(points, balanced_tree=False, compact_nodes=False)


def is_near(others: np.ndarray, points: np.ndarray, distance: float) -> np.ndarray:
    """Which of the `points` have one of the `others` within the distance."""
    near = np.full(len(points), len(others) > 0)
    if near.any():
        for own, theirs in zip(points.T, others.T, strict=True):
            near &= (own > theirs.min() - distance) & (own < theirs.max() + distance)
        near[near] = np.isfinite(
            KDTree(others, balanced_tree=False).query(points[near], distance_upper_bound=distance)[0]
        )
    return near


def ball_sums(points: np.ndarray, values: np.ndarray, radius: float) -> np.ndarray:
    """For each point, the sum of the `values` (points, n) of all within the radius, itself included."""
    sums = np.zeros(values.shape)
    if not len(points):
        return sums
    x, y, z = (((along - along.min()) / radius).astype(np.int64) + 1 for along in points.T)
    per_row = z.max() + 2
    per_layer = (y.max() + 2) * per_row
    boxes = x * per_layer + y * per_row + z
    order = np.argsort(boxes, kind="stable")
    rows = np.add.outer([-per_layer, 0, per_layer], [-per_row, 0, per_row]).ravel()
    buffers = np.zeros((2, len(rows)), np.int64), np.empty(len(points) + 1, np.uint64)
    boxes = np.append(boxes[order], np.iinfo(np.int64).max)
    _sum_within_radius(
        points.take(order, axis=0), values.take(order, axis=0), boxes, rows, radius**2, order, sums, *buffers
    )
    return sums


@compiled
def _sum_within_radius(
    points: np.ndarray,
    values: np.ndarray,
    boxes: np.ndarray,
    rows: np.ndarray,
    radius_squared: float,
    order: np.ndarray,
    sums: np.ndarray,
    windows: np.ndarray,
    near: np.ndarray,
) -> None:
    """The points must be sorted by box. A window of three boxes slides along each of the nine neighbouring `rows`."""
    for point in range(len(points)):
        count = 0
        for row in range(len(rows)):
            for end in range(2):
                while boxes[uint64(windows[end, row])] < boxes[point] + rows[row] + 3 * end - 1:
                    windows[end, row] += 1
            for other in range(uint64(windows[0, row]), uint64(windows[1, row])):
                distance = 0.0
                for axis in range(3):
                    step = points[other, axis] - points[point, axis]
                    distance += step * step
                near[uint64(count)] = other
                count += distance <= radius_squared
        for column in range(values.shape[1]):
            total = 0.0
            for found in range(count):
                total += values[near[found], column]
            sums[order[point], column] = total
