"""Fixed-radius neighbour searches for many points."""

import numpy as np
from scipy.spatial import KDTree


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
