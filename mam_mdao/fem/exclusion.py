"""Which stress is excluded from the strength check.

The stress is singular at the edge of a support and under a point or line load: it grows without bound as the mesh is
refined. The rule is to exclude the stress within one element of these. Each function applies it to one discretization.
"""

import numpy as np

from mam_mdao.case.schema import Case
from mam_mdao.fem.cells.loaded import LoadedCells
from mam_mdao.fem.voxel.boundary import Boundary
from mam_mdao.fem.voxel.mesh import Mesh
from mam_mdao.geometry.balls import is_near


def counted_points(loaded: LoadedCells, points: np.ndarray, element_size: float) -> np.ndarray:
    """(cases, points): where the stress counts in a finite-cell analysis. The verdict and polishing use this mask."""
    near_support = [is_near(each.contact.samples.points, points, element_size) for each in loaded.supports]
    excluded = np.tile(np.any(near_support, axis=0), (len(loaded.case.load_cases), 1))
    for applied in loaded.applied:
        if applied.touch.contact.is_concentrated:
            excluded[list(applied.forces)] |= is_near(applied.touch.points, points, element_size)
    return _counted(excluded)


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
