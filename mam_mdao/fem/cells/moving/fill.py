"""The volume fraction of material in each subcell, as a smooth function of the offsets of a surface."""

import numba
import numpy as np
from scipy import ndimage

from mam_mdao.geometry.balls import unbalanced_tree
from mam_mdao.geometry.grid import Grid
from mam_mdao.geometry.level_set.distance import Distance
from mam_mdao.geometry.level_set.front import Front
from mam_mdao.runtime.resources import require_memory

PER_ELEMENT = 4  # subcells along each axis; with 2, a wall of one element would be 50% too stiff in bending
_BYTES_PER_SAMPLE = 1000
_OCTANTS = np.indices((2, 2, 2), np.int32).reshape(3, -1).T


class Fill:
    """The subcells that have material inside `room`, or can gain some by an offset up to `reach`.

    The fill rises from 0 to 1 over two subcells, as a quadratic spline, so a flat face gains volume linearly.

    Attributes
    ----------
    grid
        The grid of the subcells. It has the origin of the elements, and negative indices too.
    cubes
        (n, 3): the indices of the subcells. Those whose fill can change come first.
    allowed
        (n,): the most that each can be filled.
    """

    def __init__(self, front: Front, room: Distance, elements: Grid, reach: float) -> None:
        shape = front.shape
        size = elements.size / PER_ELEMENT
        self.grid = Grid(elements.origin, size, tuple(PER_ELEMENT * count for count in elements.shape))
        near = ndimage.maximum_filter((shape.values > -reach) & (room.values > 0), 3)
        require_memory(_BYTES_PER_SAMPLE * near.sum())
        first = np.rint((shape.grid.origin - elements.origin) / size).astype(np.int32)
        cubes = (2 * np.argwhere(near).astype(np.int32)[:, None] + _OCTANTS + first).reshape(-1, 3)
        points = self.grid.centres(cubes)
        depth = shape.at(points)
        allowed = np.clip(room.at(points) / size + 0.5, 0, 1)
        is_used = (allowed > 1e-3) & (depth > -reach - size)
        changing = np.flatnonzero(is_used & (depth < reach + size))
        order = np.concatenate([changing, np.flatnonzero(is_used & (depth >= reach + size))])
        self.cubes = cubes[order]
        self.allowed = self._in_room = allowed[order].astype(float)
        self._depth = depth[changing]
        self._vertex = unbalanced_tree(front.vertices).query(points[changing], workers=numba.get_num_threads())[1]
        self.n_vertices = len(front)
        self._shape = shape

    def starts_inside(self, points: np.ndarray) -> np.ndarray:
        """Which points are in the part before its surface moves."""
        return self._shape.at(points) > 0

    def leave_out(self, removed: Distance | None) -> None:
        """Empty the subcells where this function is 1, in place of any that were left out before."""
        self.allowed = self._in_room * (1 - removed.at(self.grid.centres(self.cubes))) if removed else self._in_room

    def release(self) -> None:
        """Free the memory of the subcells."""
        self.cubes = np.empty((0, 3), np.int32)
        self.allowed = self._in_room = self._depth = np.empty(0)
        self._vertex = np.empty(0, int)

    def _relative_depth(self, offsets: np.ndarray) -> np.ndarray:
        return np.clip((self._depth + offsets[self._vertex]) / self.grid.size, -1, 1)

    def __call__(self, offsets: np.ndarray) -> np.ndarray:
        depth = self._relative_depth(offsets)
        fill = self.allowed.copy()
        fill[: len(depth)] *= 0.5 + depth * (1 - np.abs(depth) / 2)
        return fill

    def jacobian(self, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each subcell that can change, its vertex, and the derivative of its fill by that vertex's offset."""
        depth = self._relative_depth(offsets)
        return self._vertex, self.allowed[: len(depth)] * (1 - np.abs(depth)) / self.grid.size

    def gradient(self, offsets: np.ndarray, by_fill: np.ndarray) -> np.ndarray:
        """The gradient of a response with respect to the offsets, from its derivative with respect to the fill."""
        vertex, derivatives = self.jacobian(offsets)
        return np.bincount(vertex, derivatives * by_fill[: len(vertex)], self.n_vertices)
