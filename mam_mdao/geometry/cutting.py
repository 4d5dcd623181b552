"""A solid, cut up along the planes of a grid."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from manifold3d import Manifold, Mesh64
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from mam_mdao.geometry.shapes import mesh_of, union_of

# Lengths, areas and volumes here are in cubes.
_ON_PLANE = 2e-4  # a face this near a plane of the grid is moved just behind it, so that it leaves no film beyond
_BEHIND = 1e-7
_NOTHING = 1e-12


@dataclass(frozen=True, eq=False)
class Cells:
    """The connected pieces of material in each cube. A slot that is narrower than a cube leaves two cells in it.

    Attributes
    ----------
    origin, size
        Of the grid, in mm.
    cubes
        (cells, 3): the grid indices of each cell.
    triangles
        (n, 3, 3): the closed boundary of every cell, in coordinates that run from −1 to 1 across its cube.
    owner, outer
        For each triangle its cell, in rising order, and whether it lies on the surface of the solid.
    links
        (n, 3): a cell, a cell that it is joined to, and the axis along which the second follows the first.
    """

    origin: np.ndarray
    size: float
    cubes: np.ndarray
    triangles: np.ndarray
    owner: np.ndarray
    outer: np.ndarray
    links: np.ndarray

    def __len__(self) -> int:
        return len(self.cubes)

    def positions(self, cells: np.ndarray, local: np.ndarray) -> np.ndarray:
        """In mm, of points that are given in the coordinates of their cells."""
        return self.origin + self.size * (self.cubes[cells] + (local + 1) / 2)

    def local(self, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The reverse of `positions`."""
        return 2 * ((points - self.origin) / self.size - self.cubes[cells]) - 1

    def surface(self) -> tuple[np.ndarray, np.ndarray]:
        """The triangles (n, 3, 3) of the solid's surface in mm, and the cell of each."""
        owner = self.owner[self.outer]
        return self.positions(owner[:, None], self.triangles[self.outer]), owner

    def locate(self, points: np.ndarray) -> np.ndarray:
        """The cell of each point inside the solid. Of several in one cube, it is the one with the nearest middle."""
        count = np.bincount(self.owner)[:, None]
        middles = np.add.reduceat(self.triangles.mean(axis=1), np.cumsum(count) - count[:, 0]) / count
        inside = (points - self.origin) / self.size
        keys = np.hstack([100 * self.cubes, self.cubes + (middles + 1) / 2])
        return KDTree(keys).query(np.hstack([100 * np.floor(inside), inside]))[1]

    def bodies(self) -> np.ndarray:
        """For each cell, the number of its body."""
        return components(len(self), self.links[:, 0], self.links[:, 1])

    def only(self, kept: np.ndarray) -> Self:
        """The cells in the mask `kept`."""
        number = np.cumsum(kept) - 1
        theirs = kept[self.owner]
        links = self.links[kept[self.links[:, :2]].all(axis=1)]
        links[:, :2] = number[links[:, :2]]
        owner = number[self.owner[theirs]]
        return type(self)(
            self.origin, self.size, self.cubes[kept], self.triangles[theirs], owner, self.outer[theirs], links
        )


def components(count: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """For each of `count` things the number of its group, where `first` and `second` list the pairs that are joined."""
    graph = sparse.coo_array((np.ones(first.size, bool), (first.ravel(), second.ravel())), (count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def cut(solid: Manifold, origin: np.ndarray, size: float) -> Cells:
    """Cut a solid along the planes of the grid with this origin and this edge."""
    vertices, faces = mesh_of(solid)
    vertices = _off_the_planes((vertices - origin) / size, faces)
    points, faces, outer = _diced(Manifold(Mesh64(vertices, faces.astype(np.uint64))))
    shell = components(len(points), faces[:, :2], faces[:, 1:])
    count = np.bincount(shell)
    cubes = np.floor([np.bincount(shell, along) / count for along in points.T]).T.astype(np.int64)
    owner = shell[faces[:, 0]]
    triangles = 2 * (points[faces] - cubes[owner, None]) - 1
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]) / 8
    volumes = np.bincount(owner, np.einsum("ni,ni->n", normals, triangles[:, 0]) / 6)
    for cavity in np.flatnonzero(volumes < -_NOTHING):  # one that is wholly inside a cube
        owner[owner == cavity] = np.argmax(volumes * (cubes == cubes[cavity]).all(axis=1))
    links = _links(points, faces[~outer], normals[~outer], owner[~outer], cubes)
    order = np.argsort(owner, kind="stable")
    cells = Cells(origin, size, cubes, triangles[order], owner[order], outer[order], links)
    return cells.only(volumes > _NOTHING)


def _off_the_planes(vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    corners = vertices[faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    planes = np.round(corners[:, :1])
    face, axis = np.nonzero((np.abs(corners - planes) < _ON_PLANE).all(axis=1) & (np.abs(normals) > _ON_PLANE))
    moved = vertices.copy()
    moved[faces[face], axis[:, None]] = (planes[face, 0, axis] - _BEHIND * np.sign(normals[face, axis]))[:, None]
    return moved


def _diced(solid: Manifold) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The vertices and faces of the solid's share of every cube, and which of the faces were the solid's own.

    Cutting by every other slab along each axis leaves eight solids, in none of which two cubes touch.
    """
    solid = solid.as_original()
    own = solid.original_id()
    bounds = np.reshape(solid.bounding_box(), (2, 3))
    low = np.floor(bounds[0]) - 1
    sides = np.ceil(bounds[1]) + 1 - low
    parts = [solid]
    for axis, along in enumerate(np.eye(3)):
        slab = Manifold.cube(np.where(along, 1, sides))
        slabs = union_of(slab.translate(low + step * along) for step in range(0, int(sides[axis]), 2))
        parts = [half for part in parts for half in part.split(slabs)]
    meshes = [part.to_mesh64() for part in parts if not part.is_empty()]
    starts = np.cumsum([0] + [len(mesh.vert_properties) for mesh in meshes])
    points = np.vstack([mesh.vert_properties[:, :3] for mesh in meshes])
    faces = np.vstack([mesh.tri_verts.astype(np.int64) + start for mesh, start in zip(meshes, starts, strict=False)])
    runs = [np.diff(mesh.run_index).astype(np.int64) // 3 for mesh in meshes]
    outer = [np.repeat(np.equal(mesh.run_original_id, own), run) for mesh, run in zip(meshes, runs, strict=True)]
    return points, faces, np.concatenate(outer)


def _links(
    points: np.ndarray, faces: np.ndarray, normals: np.ndarray, owner: np.ndarray, cubes: np.ndarray
) -> np.ndarray:
    """Each patch that a cut has made is on two cells, which its centroid and its area tell from all others."""
    areas = np.abs(normals).max(axis=1)
    faces, normals, owner, areas = (each[areas > 0] for each in (faces, normals, owner, areas))
    axis = np.abs(normals).argmax(axis=1)
    centres = points[faces].mean(axis=1)
    rows = np.arange(len(faces))
    side = 2 * axis + (centres[rows, axis] - cubes[owner, axis] > 0.5)
    used, corners = np.unique(6 * faces + side[:, None], return_inverse=True)
    corners = corners.reshape(-1, 3)
    patch = components(len(used), corners[:, :2], corners[:, 1:])[corners[:, 0]]
    area = np.bincount(patch, areas)
    sample = np.zeros(len(area), np.int64)
    sample[patch] = rows
    cell, axis, upper = owner[sample], axis[sample], side[sample] % 2 == 1
    face = cubes[cell] + upper[:, None] * np.eye(3)[axis]
    keys = np.column_stack([10 * face, 10 * axis, area, *(np.bincount(patch, areas * at) / area for at in centres.T)])
    below = upper & (area > _NOTHING)
    distance, found = KDTree(keys[~upper]).query(keys[below], distance_upper_bound=3)
    met = np.isfinite(distance)
    return np.column_stack([cell[below][met], cell[~upper][found[met]], axis[below][met]])
