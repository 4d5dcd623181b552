"""Which stress is excluded from the strength check.

The stress is singular at the edge of a rigid support and under a point or line load: it grows without bound as the mesh
is refined. The check of the surface's stress leaves out a millimetre around these. The check for collapse does not.
"""

import numpy as np
from scipy.spatial import KDTree

from mam_mdao.case.schema import Case
from mam_mdao.fem.cells.loaded import LoadedCells
from mam_mdao.fem.voxel.boundary import Boundary
from mam_mdao.fem.voxel.mesh import Mesh
from mam_mdao.geometry.balls import is_near
from mam_mdao.geometry.faces.contact import unit_normals

SINGULAR_REACH = 1.0  # mm
_FLAT = 0.5  # the cosine between two normals, from which a surface goes on beyond the edge of a contact
_ALONG_NORMAL = 0.99  # the same between a normal and the one direction that a frictionless support holds


def counted_points(loaded: LoadedCells, points: np.ndarray) -> np.ndarray:
    """(cases, points): where the stress counts in a finite-cell analysis. The verdict and polishing use this mask."""
    singular = [_singular_points(loaded, index) for index in range(len(loaded.supports))]
    excluded = np.tile(is_near(np.vstack(singular), points, SINGULAR_REACH), (len(loaded.case.load_cases), 1))
    for applied in loaded.applied:
        if applied.touch.contact.is_concentrated:
            excluded[list(applied.forces)] |= is_near(applied.touch.points, points, SINGULAR_REACH)
    return _counted(excluded)


def _singular_points(loaded: LoadedCells, index: int) -> np.ndarray:
    """The contact of a support. One without friction is singular only where it ends within a face."""
    support, touch = loaded.case.support[index], loaded.supports[index]
    samples = touch.contact.samples
    if not len(samples) or samples.triangles[0] < 0 or (sum(support.axes) > 1 and not support.slides):
        return samples.points
    triangles = loaded.cells.surface[0]
    normals = unit_normals(triangles)
    own = normals[samples.triangles]
    if not support.slides and np.abs(own @ np.array(support.axes, float)).min() < _ALONG_NORMAL:
        return samples.points
    free = np.setdiff1d(np.arange(len(triangles)), samples.triangles)
    corners = triangles[free].reshape(-1, 3)
    nearest = KDTree(samples.points).query(corners, distance_upper_bound=SINGULAR_REACH)[1]
    beside = np.flatnonzero(nearest < len(samples))
    nearest = nearest[beside]
    is_flat = np.einsum("ni,ni->n", own[nearest], normals[free[beside // 3]]) > _FLAT
    is_level = np.abs(np.einsum("ni,ni->n", own[nearest], corners[beside] - samples.points[nearest])) < 0.1
    return samples.points[nearest[is_flat & is_level]]


def excluded_elements(case: Case, mesh: Mesh, boundary: Boundary) -> np.ndarray:
    """(elements,): the voxels that topology optimization discounts, in all load cases, to anticipate the verdict."""
    nodes = np.array(boundary.supported().all(axis=0))
    for load, nodal in zip(case.load, boundary.loads, strict=True):
        is_concentrated = load.box is not None and np.count_nonzero(np.subtract(load.box.max, load.box.min)) < 2
        nodes[nodal.nodes] |= is_concentrated
    return mesh.touching(nodes)


def counted_elements(mesh: Mesh, boundary: Boundary) -> np.ndarray:
    """(elements,): where the stress counts in a voxel analysis, which treats every load and mass as concentrated."""
    return _counted(mesh.touching(boundary.loaded() | boundary.supported().any(axis=0)))


def _counted(excluded: np.ndarray) -> np.ndarray:
    """In a part so small that all of it would be excluded, all of it counts."""
    return ~excluded | excluded.all(axis=-1, keepdims=True)
