"""How one level of the hierarchy lies in memory."""

import numpy as np

from mam_mdao.fem.mesh import cells_at_nodes
from mam_mdao.fem.simd import LANES

GHOSTS = 3  # planes and rows of zeros before the first node, so that no kernel tests for an edge


def aligned_zeros(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """Zeros that start on a cache line."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


class Layout:
    """Nodes lie in a padded block, in rows along the last axis; an element has the place of its lowest corner.

    A vector is (cases, 3, size). Kernels visit `chunks`, the groups of eight places that hold a node, so space
    outside a free-form domain costs no time. Places without a node may hold anything finite in a displacement, and
    hold zero in a force.
    """

    def __init__(self, cells: np.ndarray) -> None:
        self.cells = cells
        self.has_node = cells_at_nodes(cells) > 0
        nx, ny, nz = cells.shape
        self.row = -(-(nz + 3) // (2 * LANES)) * 2 * LANES  # room for twice the next level's row of chunks
        self.plane = (ny + 3 + GHOSTS) * self.row
        self.size = (nx + 3 + GHOSTS) * self.plane + 2 * LANES
        self.chunks = self.chunks_at(self.places(*np.nonzero(self.has_node)))

    def places(self, i: np.ndarray, j: np.ndarray, k: np.ndarray) -> np.ndarray:
        return (i + GHOSTS) * self.plane + (j + GHOSTS) * self.row + k

    def indices(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return places // self.plane - GHOSTS, places % self.plane // self.row - GHOSTS, places % self.row

    def chunks_at(self, places: np.ndarray) -> np.ndarray:
        """The first place of every chunk that holds one of `places`."""
        return np.flatnonzero(np.bincount(places // LANES)) * LANES

    def slots(self) -> np.ndarray:
        """For each group of eight places, its index in `chunks`, or one past the last."""
        slots = np.full(self.size // LANES, len(self.chunks), np.int32)
        slots[self.chunks // LANES] = np.arange(len(self.chunks))
        return slots

    def coarsened(self) -> "Layout":
        """The layout of cubes twice as large; at an odd count the last one overhangs."""
        cells = np.pad(self.cells, [(0, side % 2) for side in self.cells.shape])
        for axis in range(3):
            turned = np.moveaxis(cells, axis, 0)
            cells = np.moveaxis(turned[::2] | turned[1::2], 0, axis)
        return Layout(cells)

    def vector(self, cases: int, dtype: type) -> np.ndarray:
        return aligned_zeros((cases, 3, self.size), dtype)
