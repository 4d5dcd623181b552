"""The nodes of a grid that a region selects."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from mam_mdao.fem.element import CORNERS
from mam_mdao.fem.voxel.mesh import Mesh, cells_at_nodes
from mam_mdao.geometry.faces.contact import Samples, sample_triangles
from mam_mdao.geometry.faces.joints import joined_faces, joints_of
from mam_mdao.geometry.faces.skins import FaceShape
from mam_mdao.geometry.grid import Grid, nearest_voxels
from mam_mdao.geometry.shapes import Shape

_SAMPLE_SIDE = 0.7  # elements
_MIN_NODAL_AREA = 0.1  # of the largest nodal area; a node with less is left out, or a face would spread past its edge
_MAX_FACE_DISTANCE = (
    2.0  # elements; a face that is further from every voxel is on a feature that the grid does not resolve
)


@dataclass(frozen=True, eq=False)
class Selection:
    places: np.ndarray  # flat indices into the grid's nodes, so that they are valid for any mesh on that grid
    distance: float  # from the region to the nearest node; zero when there are nodes in it
    face: FaceShape | None = None
    samples: Samples | None = None  # of that face
    transfer: Any = None  # sparse (places, samples): how the nodes share the force on each sample

    def only(self, kept: np.ndarray) -> Self:
        """The selection of only the places in a mask."""
        return replace(self, places=self.places[kept], transfer=self.transfer[kept] if self.face else None)

    def nodes(self, mesh: Mesh) -> np.ndarray:
        """Those of the selected nodes that `mesh` has."""
        nodes = mesh.node_at[self.places]
        return nodes[nodes >= 0]


def select_nodes(mesh: Mesh, shape: Shape, material: np.ndarray | None = None) -> Selection:
    """The nodes in `shape`, or else those within one element that are the nearest to some point of it.

    The nodes of a face are on the surface of the voxels in the mask `material`; by default, of the whole mesh.
    """
    if isinstance(shape, FaceShape):
        return _under_face(mesh.grid, mesh.cells if material is None or not material.any() else material, shape)
    grid, places, positions = mesh.grid, np.flatnonzero(mesh.has_node), mesh.node_positions()
    reach = grid.size + grid.tolerance
    near = np.all((positions >= shape.bounds[0] - reach) & (positions <= shape.bounds[1] + reach), axis=1)
    if near.any():
        places, positions = places[near], positions[near]
    closest = shape.closest(positions)
    distance = np.linalg.norm(closest - positions, axis=1)
    if distance.min() <= grid.tolerance:
        return Selection(places[distance <= grid.tolerance], 0.0)
    chosen = distance <= reach
    if chosen.any():
        chosen[chosen] = distance[chosen] <= KDTree(positions[chosen]).query(closest[chosen])[0] + grid.tolerance
    return Selection(places[chosen], float(distance.min()))


def _under_face(grid: Grid, cells: np.ndarray, face: FaceShape) -> Selection:
    """Each sample of the face goes to the nearest voxel's outer corners, by their shape functions.

    A bolt takes the wall that its shank bears on, or else the mounting face opposite its head; a wider one would pull.
    """
    held = [x.seat_faces(x.seats.head)[1] if x.seats and x.is_clamped else x.face for x in joints_of(face)]
    samples = sample_triangles((joined_faces(held) if held else face).triangles, _SAMPLE_SIDE * grid.size)
    voxels = np.transpose(nearest_voxels(grid, cells, samples.points))
    local = (samples.points - grid.origin) / grid.size - voxels
    within = np.clip(local, 1e-6, 1 - 1e-6)
    distance = np.linalg.norm(local - within, axis=1).min()
    if distance > _MAX_FACE_DISTANCE:
        return Selection(np.empty(0, int), float(distance * grid.size))
    touching = cells_at_nodes(cells)
    corners = np.ravel_multi_index(tuple(np.moveaxis(voxels[:, None] + CORNERS, 2, 0)), touching.shape)
    weights = np.where(CORNERS, within[:, None], 1 - within[:, None]).prod(axis=2)
    weights *= np.where(touching.ravel()[corners] < 8, 1, 1e-30)
    places, rows = np.unique(corners, return_inverse=True)

    def transfer_matrix(weights: np.ndarray) -> sparse.csr_array:
        shares = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
        return sparse.csr_array((shares.ravel(), (rows.ravel(), np.repeat(np.arange(len(samples)), 8))))

    areas = transfer_matrix(weights) @ samples.areas
    kept = areas > _MIN_NODAL_AREA * areas.max()
    return Selection(places, 0.0, face, samples, transfer_matrix(weights * kept[rows.reshape(-1, 8)])).only(kept)
