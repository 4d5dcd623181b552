"""Finds the sharp concave edges of a surface, which concentrate stress."""

import numpy as np

from mam_mdao.geometry.balls import ball_sums

_FLAT_ANGLE = 0.02  # radians; an edge with a smaller dihedral angle counts as flat


class Creases:
    """The concave edges of a closed surface."""

    def __init__(self, vertices: np.ndarray, faces: np.ndarray) -> None:
        ends = np.stack([faces, np.roll(faces, -1, axis=1)], axis=2).reshape(-1, 2)
        halves = np.argsort(ends.min(axis=1) * len(vertices) + ends.max(axis=1), kind="stable").reshape(-1, 2)
        corners = vertices[faces]
        first, second = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])[halves.T // 3]
        start = vertices[ends[halves[:, 0], 0]]
        edge = vertices[ends[halves[:, 0], 1]] - start
        length = np.linalg.norm(edge, axis=1)
        angle = np.arctan2((np.cross(second, first) * edge).sum(axis=1), length * (first * second).sum(axis=1))
        concave = angle > _FLAT_ANGLE
        self._start = start[concave]
        self._edge = edge[concave]
        self._length = length[concave]
        self._angle = angle[concave]

    def sharper_than(self, turn: float, size: float) -> np.ndarray:
        """Points at which the surface turns inwards by more than the angle `turn`, within a ball that is `size` wide.

        A square crease turns by π/2, and a fillet by about `size` over its radius.
        """
        steps = np.ceil(4 * self._length / size).astype(int)
        which = np.repeat(np.arange(len(steps)), steps)
        share = (np.arange(len(which)) - (np.cumsum(steps) - steps)[which] + 0.5) / steps[which]
        points = self._start[which] + share[:, None] * self._edge[which]
        weights = (self._angle * self._length)[which] / steps[which] / size
        return points[ball_sums(points, weights[:, None], size / 2)[:, 0] > turn]
