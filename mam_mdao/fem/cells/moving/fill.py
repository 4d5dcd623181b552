"""How much of each small cube is material, as a smooth function of the offsets of a surface."""

import numba
import numpy as np
from scipy import ndimage

from mam_mdao.geometry.balls import quick_tree
from mam_mdao.geometry.grid import Grid
from mam_mdao.geometry.level_set.distance import Distance
from mam_mdao.geometry.level_set.front import Front
from mam_mdao.runtime.resources import require_memory

PER_ELEMENT = 4  # small cubes along each axis. With 2, a wall of one element would be half again too stiff in bending
_BYTES_PER_SAMPLE = 1000
_EIGHTHS = np.indices((2, 2, 2), np.int32).reshape(3, -1).T


class Fill:
    """The small cubes that have material in the `room`, or can get some from an offset of up to `reach`.

    The fill rises from 0 to 1 over two cubes, as a quadratic spline, so that a flat face gains volume at an even rate.

    Attributes
    ----------
    grid
        Of the small cubes. It has the origin of the elements, and negative indices too.
    cubes
        (n, 3): their indices. Those whose fill can change come first.
    """

    def __init__(self, front: Front, room: Distance, elements: Grid, reach: float) -> None:
        shape = front.shape
        size = elements.size / PER_ELEMENT
        self.grid = Grid(elements.origin, size, tuple(PER_ELEMENT * count for count in elements.shape))
        near = ndimage.maximum_filter((shape.values > -reach) & (room.values > 0), 3)
        require_memory(_BYTES_PER_SAMPLE * near.sum())
        first = np.rint((shape.grid.origin - elements.origin) / size).astype(np.int32)
        cubes = (2 * np.argwhere(near).astype(np.int32)[:, None] + _EIGHTHS + first).reshape(-1, 3)
        points = self.grid.centres(cubes)
        depth = shape.at(points)
        allowed = np.clip(room.at(points) / size + 0.5, 0, 1)
        is_used = (allowed > 1e-3) & (depth > -reach - size)
        changing = np.flatnonzero(is_used & (depth < reach + size))
        order = np.concatenate([changing, np.flatnonzero(is_used & (depth >= reach + size))])
        self.cubes = cubes[order]
        self._allowed = allowed[order].astype(float)
        self._depth = depth[changing]
        self._vertex = quick_tree(front.vertices).query(points[changing], workers=numba.get_num_threads())[1]
        self.n_vertices = len(front)

    def release(self) -> None:
        """Leave no cubes, and so free their memory."""
        self.cubes = np.empty((0, 3), np.int32)
        self._allowed = self._depth = np.empty(0)
        self._vertex = np.empty(0, int)

    def _across(self, offsets: np.ndarray) -> np.ndarray:
        return np.clip((self._depth + offsets[self._vertex]) / self.grid.size, -1, 1)

    def __call__(self, offsets: np.ndarray) -> np.ndarray:
        across = self._across(offsets)
        fill = self._allowed.copy()
        fill[: len(across)] *= 0.5 + across * (1 - np.abs(across) / 2)
        return fill

    def slopes(self, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each cube that can change, the vertex that it follows, and the derivative by that one's offset."""
        across = self._across(offsets)
        return self._vertex, self._allowed[: len(across)] * (1 - np.abs(across)) / self.grid.size

    def by_offsets(self, offsets: np.ndarray, by_fill: np.ndarray) -> np.ndarray:
        """From a derivative by the fill of each cube."""
        vertex, slopes = self.slopes(offsets)
        return np.bincount(vertex, slopes * by_fill[: len(slopes)], self.n_vertices)
