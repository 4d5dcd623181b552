"""Where a surface is sharply concave, and so concentrates stress."""

import numpy as np
from scipy.spatial import KDTree

_FLAT = 0.02  # radians


def concave_points(vertices: np.ndarray, faces: np.ndarray, size: float, turn: float) -> np.ndarray:
    """Points at which a closed surface turns inwards by more than the angle `turn`, within a ball that is `size` wide.

    A square crease turns by π/2, and a fillet by `size` over its radius.
    """
    ends = np.stack([faces, np.roll(faces, -1, axis=1)], axis=2).reshape(-1, 2)
    halves = np.argsort(ends.min(axis=1) * len(vertices) + ends.max(axis=1), kind="stable").reshape(-1, 2)
    corners = vertices[faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    first, second = normals[halves.T // 3]
    start = vertices[ends[halves[:, 0], 0]]
    edge = vertices[ends[halves[:, 0], 1]] - start
    length = np.linalg.norm(edge, axis=1)
    angle = np.arctan2(np.einsum("ni,ni->n", np.cross(second, first), edge), length * (first * second).sum(axis=1))
    steps = np.ceil(4 * length / size).astype(int) * (angle > _FLAT)
    which = np.repeat(np.arange(len(steps)), steps)
    share = (np.arange(len(which)) - (np.cumsum(steps) - steps)[which] + 0.5) / steps[which]
    points = start[which] + share[:, None] * edge[which]
    weights = (angle * length)[which] / steps[which] / size
    pairs = KDTree(points).query_pairs(size / 2, output_type="ndarray")
    return points[weights + np.bincount(pairs.ravel(), weights[pairs[:, ::-1]].ravel(), len(points)) > turn]
