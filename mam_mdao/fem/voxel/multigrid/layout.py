"""The memory layout of one level of the hierarchy."""

import numpy as np

from mam_mdao.fem.voxel.mesh import cells_at_nodes
from mam_mdao.fem.voxel.simd import LANES

GHOSTS = 3  # planes and rows of zeros before the first node, so that no kernel tests for an edge
THREADED_CHUNKS = 4000  # with fewer, threads save under a fifth of an iteration, which is not worth compiling for


def aligned_zeros(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """Zeros that start on a cache line."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def halved(cells: np.ndarray) -> np.ndarray:
    """The voxels twice as large that contain any of these; at an odd count the last one overhangs."""
    cells = np.pad(cells, [(0, side % 2) for side in cells.shape])
    for axis in range(3):
        turned = np.moveaxis(cells, axis, 0)
        cells = np.moveaxis(turned[::2] | turned[1::2], 0, axis)
    return cells


class Layout:
    """Each node has a place in a padded block, in rows along the last axis; an element has that of its lowest corner.

    A vector (cases, 3, length) holds only the `chunks`, the groups of eight places with a node in use, one after the
    other. So void and the space outside a free-form domain cost no time, and that space no memory. The first group of a
    vector is zero, and represents all omitted groups. A lane without a node may hold anything finite in a
    displacement, and holds zero in a force.

    Attributes
    ----------
    in_use
        For each place, whether it is a node of an element that is in use.
    chunks, element_chunks
        The first place of each chunk with such a node, and of each with a corner on the lower edge of such an element.
    slots
        For each group of eight places, its group in a vector, or 0.
    length
        The length of a vector, with room for all the `cells`.
    """

    def __init__(self, cells: np.ndarray) -> None:
        self.cells = cells
        self.has_node = cells_at_nodes(cells) > 0
        nx, ny, nz = cells.shape
        self.row = -(-(nz + 3) // (2 * LANES)) * 2 * LANES  # room for twice the next level's row of chunks
        self.plane = (ny + 3 + GHOSTS) * self.row
        self.n_planes = nx + 3 + GHOSTS
        self.size = self.n_planes * self.plane + 2 * LANES
        self.use(cells)
        self.length = LANES * (len(self.chunks) + 2)

    def use(self, cells: np.ndarray) -> None:
        """Leave out the elements that are not among these."""
        used = np.zeros(self.size, bool)
        nx, ny, nz = cells.shape
        block = used[: self.n_planes * self.plane].reshape(self.n_planes, -1, self.row)
        block[GHOSTS : GHOSTS + nx, GHOSTS : GHOSTS + ny, :nz] = cells
        used[1:] |= used[:-1].copy()
        self.element_chunks = np.flatnonzero(used.view(np.uint64)) * LANES
        for step in (self.row, self.plane):
            used[step:] |= used[:-step].copy()
        self.in_use = used
        self.chunks = np.flatnonzero(used.view(np.uint64)) * LANES
        self.slots = np.zeros(self.size // LANES, np.int32)
        self.slots[self.chunks // LANES] = 1 + np.arange(len(self.chunks))

    def stored(self, places: np.ndarray) -> np.ndarray:
        """The indices of places in a vector."""
        return LANES * self.slots[places >> 3] + (places & 7).astype(np.int32)

    def places(self, i: np.ndarray, j: np.ndarray, k: np.ndarray) -> np.ndarray:
        return (i + GHOSTS) * self.plane + (j + GHOSTS) * self.row + k

    def places_of(self, mask: np.ndarray, axes: np.ndarray) -> np.ndarray:
        """The places of the voxels or nodes in a mesh's `mask`. The layout's axis `a` is the mesh's `axes[a]`."""
        indices = np.ix_(*(np.arange(side, dtype=np.int32) for side in mask.shape))
        return self.places(*(indices[axis] for axis in axes))[mask]

    def indices(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return places // self.plane - GHOSTS, places % self.plane // self.row - GHOSTS, places % self.row

    def coarsened(self) -> "Layout":
        """The layout of voxels twice as large."""
        return Layout(halved(self.cells))

    def vector(self, cases: int, dtype: type) -> np.ndarray:
        return aligned_zeros((cases, 3, self.length), dtype)
