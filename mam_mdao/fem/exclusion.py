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
from mam_mdao.geometry.faces.contact import sample_triangles, unit_normals

SINGULAR_REACH = 1.0  # mm
_FLAT = 0.5  # the cosine between two normals, from which a surface goes on beyond the edge of a contact
_LEVEL = 0.1  # mm; such a surface lies no further off the plane of the contact
_ALONG_NORMAL = 0.99  # the same between a normal and the one direction that a frictionless support holds


def counted_points(loaded: LoadedCells, points: np.ndarray, reach: float = SINGULAR_REACH) -> np.ndarray:
    """(cases, points): where the stress counts in a finite-cell analysis.

    Large cells spread a singular peak beyond its millimetre, so an optimizer that steers by them leaves out more.
    """
    reach = max(reach, SINGULAR_REACH)
    singular = [_singular_points(loaded, index) for index in range(len(loaded.supports))]
    excluded = np.tile(
        is_near(np.vstack([np.empty((0, 3)), *singular]), points, reach), (len(loaded.case.load_cases), 1)
    )
    for applied in loaded.applied:
        if applied.touch.contact.is_concentrated:
            excluded[list(applied.forces)] |= is_near(applied.touch.points, points, reach)
    return _counted(excluded)


def _singular_points(loaded: LoadedCells, index: int) -> np.ndarray:
    """The contact of a support or, if the part can move along it, the edge of that contact.

    A support without friction, like a plane of symmetry, is singular only where it ends within a face.
    """
    support, samples = loaded.case.support[index], loaded.supports[index].contact.samples
    if loaded.supports[index].joints:  # its pressure is bounded
        return np.empty((0, 3))
    if not len(samples) or samples.triangles[0] < 0 or (all(support.axes) and not support.slides):
        return samples.points
    triangles = loaded.cells.surface[0]
    normals = unit_normals(triangles)
    own = normals[samples.triangles]
    near = np.flatnonzero(is_near(samples.points, triangles.mean(axis=1), loaded.cells.size + SINGULAR_REACH))
    around = sample_triangles(triangles[near], SINGULAR_REACH)
    on = near[around.triangles]
    distance, nearest = KDTree(samples.points).query(around.points)
    is_beside = distance < SINGULAR_REACH
    is_beside &= ~np.isin(on, samples.triangles) | (distance > np.sqrt(samples.areas[nearest]) + SINGULAR_REACH / 2)
    if support.slides or (sum(support.axes) == 1 and np.abs(own @ np.array(support.axes, float)).min() > _ALONG_NORMAL):
        is_beside &= np.einsum("ni,ni->n", own[nearest], normals[on]) > _FLAT
        is_beside &= np.abs(np.einsum("ni,ni->n", own[nearest], around.points - samples.points[nearest])) < _LEVEL
    return samples.points[np.unique(nearest[is_beside])]


def excluded_elements(case: Case, mesh: Mesh, boundary: Boundary) -> np.ndarray:
    """(elements,): the voxels that topology optimization discounts, in all load cases, to anticipate the verdict."""
    nodes = np.array(boundary.supported().all(axis=0)) & ~boundary.in_holes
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
