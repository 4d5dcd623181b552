"""Which voxel centres lie inside a triangle mesh."""

import numpy as np

from mam_mdao.geometry.grid import Grid
from mam_mdao.runtime.kernels import compiled

# The offset of the rays from the voxel centres, in voxels, so that no ray hits an edge of a grid-aligned mesh.
_RAY_OFFSET = np.array([1.1283e-7, 0.7071e-7, 1.3247e-7])


def voxelize(vertices: np.ndarray, faces: np.ndarray, grid: Grid) -> np.ndarray:
    """The voxels whose centre has a nonzero winding number.

    Signed ray crossings along each column give the winding number exactly. A column whose crossings do not sum to
    zero has hit an edge or a gap, and falls back on the generalized winding number (Barill et al., 2018).
    """
    crossings = np.zeros((*grid.shape[:2], grid.shape[2] + 1), np.int16)
    _count_crossings((vertices - grid.origin) / grid.size - 0.5 - _RAY_OFFSET, faces, crossings)
    winding = np.cumsum(crossings, axis=2, dtype=np.int16)
    inside = winding[:, :, :-1] != 0
    leaky = winding[:, :, -1] != 0
    if leaky.any():
        cells = np.broadcast_to(leaky[:, :, None], grid.shape)
        inside[cells] = contains(vertices, faces, grid.centres(np.argwhere(cells)))
    return inside


def volume_fractions(vertices: np.ndarray, faces: np.ndarray, grid: Grid, samples: int = 4) -> np.ndarray:
    """The volume fraction of each voxel that is inside the mesh, from `samples` points along each axis."""
    counts = np.zeros(grid.shape, np.float32)
    for step in np.ndindex(samples, samples):  # a column at a time, to save memory
        shift = grid.size * np.append((np.add(step, 0.5)) / samples - 0.5, 0)
        stretched = (vertices - grid.origin - shift) / grid.size * [1, 1, samples]
        inside = voxelize(stretched, faces, Grid(np.zeros(3), 1.0, (*grid.shape[:2], samples * grid.shape[2])))
        counts += inside.reshape(*grid.shape, samples).sum(axis=3)
    return counts.astype(float) / samples**3


def contains(vertices: np.ndarray, faces: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Whether each of `points` (n, 3) is inside the mesh."""
    import igl

    return np.abs(igl.fast_winding_number(vertices, faces, points)) > 0.5


@compiled
def _count_crossings(points: np.ndarray, faces: np.ndarray, crossings: np.ndarray) -> None:
    """Add each triangle's sign to the first centre above it, in every column that it covers. Centres are integers."""
    nx, ny, nz = crossings.shape
    for face in range(len(faces)):
        a, b, c = points[faces[face, 0]], points[faces[face, 1]], points[faces[face, 2]]
        for i in range(max(int(np.ceil(min(a[0], b[0], c[0]))), 0), min(int(max(a[0], b[0], c[0])) + 1, nx)):
            for j in range(max(int(np.ceil(min(a[1], b[1], c[1]))), 0), min(int(max(a[1], b[1], c[1])) + 1, ny)):
                # Swapping an edge's ends negates its term exactly, so two adjacent triangles never both count a ray.
                at_a = (b[0] - i) * (c[1] - j) - (b[1] - j) * (c[0] - i)
                at_b = (c[0] - i) * (a[1] - j) - (c[1] - j) * (a[0] - i)
                at_c = (a[0] - i) * (b[1] - j) - (a[1] - j) * (b[0] - i)
                if min(at_a, at_b, at_c) > 0 or max(at_a, at_b, at_c) < 0:
                    height = (at_a * a[2] + at_b * b[2] + at_c * c[2]) / (at_a + at_b + at_c)
                    crossings[i, j, int(min(max(np.ceil(height), 0), nz - 1))] += -1 if at_a > 0 else 1
