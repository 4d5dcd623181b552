"""A solid, cut up along the planes of a grid."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from manifold3d import Manifold, Mesh64
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from mam_mdao.geometry.shapes import mesh_of, union_of

HALVINGS = 2  # how often cells can be halved

# Lengths, areas and volumes here are in cubes.
_ON_PLANE = 2e-4  # a face this near a plane of the grid is moved just behind it, so that it leaves no film beyond
_BEHIND = 1e-8
_NOTHING = 1e-7  # a volume or an area. Booleans leave films of no thickness, which that move turns inside out


@dataclass(frozen=True, eq=False)
class Cells:
    """The connected pieces of material in each cube. A slot that is narrower than a cube leaves two cells in it.

    Attributes
    ----------
    origin, size
        Of the grid, in mm.
    cubes
        (cells, 3): the grid indices of each cell.
    parents
        For each cell, the larger one that it was cut from, or −1.
    rims
        (cells, 6): on which sides, x− to z+, its material goes on into a cube that is not among these.
    links
        (n, 3): a cell, a cell that it is joined to, and the axis along which the second follows the first.
    triangles
        (n, 3, 3): the closed boundary of every cell, in coordinates that run from −1 to 1 across its cube.
    faces, owner, outer
        For each triangle the numbers of its vertices, its cell in rising order, and whether it is on the surface.
    """

    origin: np.ndarray
    size: float
    cubes: np.ndarray
    parents: np.ndarray
    rims: np.ndarray
    links: np.ndarray
    triangles: np.ndarray
    faces: np.ndarray
    owner: np.ndarray
    outer: np.ndarray

    def __len__(self) -> int:
        return len(self.cubes)

    def bodies(self) -> np.ndarray:
        """For each cell, the number of its body."""
        return components(len(self), self.links[:, 0], self.links[:, 1])

    def only(self, kept: np.ndarray) -> Self:
        """The cells in the mask `kept`."""
        number = np.cumsum(kept) - 1
        theirs = kept[self.owner]
        links = self.links[kept[self.links[:, :2]].all(axis=1)]
        links[:, :2] = number[links[:, :2]]
        by_cell = {name: getattr(self, name)[kept] for name in ("cubes", "parents", "rims")}
        by_triangle = {name: getattr(self, name)[theirs] for name in ("triangles", "faces", "outer")}
        return replace(self, links=links, owner=number[self.owner[theirs]], **by_cell, **by_triangle)

    def halved(self, marked: np.ndarray) -> "Cells":
        """The cells of the `marked` ones on a grid that is twice as fine. Each is cut in a slot of its own."""
        some = self.only(marked)
        slots = (int(np.ceil(len(some) ** (1 / 3))),) * 3
        used, faces = np.unique(some.faces, return_inverse=True)
        faces = faces.reshape(-1, 3)
        vertices = np.empty((len(used), 3))
        vertices[faces] = some.triangles + 1 + 4 * np.transpose(np.unravel_index(some.owner, slots))[:, None]
        mesh = _diced(_Mesh(vertices, faces, some.outer), first=-0.5, width=1.5, period=4)
        slot = np.floor((mesh.points + 1) / 4).astype(int)
        parents = np.flatnonzero(marked)[np.ravel_multi_index(tuple(slot.T), slots)]
        mesh = replace(mesh, points=mesh.points - 4 * slot + 2 * self.cubes[parents])
        halves = _cells(self.origin, self.size / 2, mesh, parents)
        on_side = np.repeat(halves.cubes % 2, 2, axis=1) == [0, 1] * 3
        return replace(halves, rims=halves.rims & on_side & self._rims_of(marked)[halves.parents])

    def _rims_of(self, marked: np.ndarray) -> np.ndarray:
        rims = self.rims.copy()
        below, above, axis = self.links[marked[self.links[:, 0]] != marked[self.links[:, 1]]].T
        rims[below, 2 * axis + 1] = True
        rims[above, 2 * axis] = True
        return rims


@dataclass(frozen=True, eq=False)
class _Mesh:
    points: np.ndarray
    faces: np.ndarray
    outer: np.ndarray


def components(count: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """For each of `count` things the number of its group, where `first` and `second` list the pairs that are joined."""
    graph = sparse.coo_array((np.ones(first.size, bool), (first.ravel(), second.ravel())), (count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def cut(solid: Manifold, origin: np.ndarray, size: float) -> Cells:
    """Cut a solid along the planes of the grid with this origin and this edge."""
    vertices, faces = mesh_of(solid)
    vertices = _off_the_planes((vertices - origin) / size, faces)
    mesh = _diced(_Mesh(vertices, faces, np.ones(len(faces), bool)), first=0, width=1, period=2)
    cells = _cells(origin, size, mesh, np.full(len(mesh.points), -1))
    return replace(cells, rims=np.zeros_like(cells.rims))


def _off_the_planes(vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    corners = vertices[faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    planes = np.round(corners[:, :1] * 2**HALVINGS) / 2**HALVINGS
    face, axis = np.nonzero((np.abs(corners - planes) < _ON_PLANE).all(axis=1) & (np.abs(normals) > _ON_PLANE))
    moved = vertices.copy()
    moved[faces[face], axis[:, None]] = (planes[face, 0, axis] - _BEHIND * np.sign(normals[face, axis]))[:, None]
    return moved


def _diced(mesh: _Mesh, first: float, width: float, period: int) -> _Mesh:
    """Cut by slabs along each axis. That leaves eight solids, in none of which two pieces touch."""
    own = Manifold.reserve_ids(2)
    order = np.argsort(~mesh.outer, kind="stable")
    runs = np.array([0, 3 * mesh.outer.sum(), mesh.faces.size], np.uint64)
    ids = np.array([own, own + 1], np.uint32)
    parts = [Manifold(Mesh64(mesh.points, mesh.faces[order].astype(np.uint64), run_index=runs, run_original_id=ids))]
    low = period * (np.floor(mesh.points.min(axis=0) / period) - 1) + first
    sides = mesh.points.max(axis=0) + 1 - low
    for axis, along in enumerate(np.eye(3)):
        slab = Manifold.cube(np.where(along, width, sides))
        slabs = union_of(slab.translate(low + step * along) for step in np.arange(0, sides[axis], period))
        parts = [half for part in parts for half in part.split(slabs)]
    meshes = [part.to_mesh64() for part in parts if not part.is_empty()]
    starts = np.cumsum([0] + [len(each.vert_properties) for each in meshes])
    lengths = np.concatenate([np.diff(each.run_index) for each in meshes]).astype(np.int64) // 3
    return _Mesh(
        np.vstack([each.vert_properties[:, :3] for each in meshes]),
        np.vstack([each.tri_verts.astype(np.int64) + start for each, start in zip(meshes, starts, strict=False)]),
        np.repeat(np.concatenate([each.run_original_id for each in meshes]) == own, lengths),
    )


def _cells(origin: np.ndarray, size: float, mesh: _Mesh, parent_of_point: np.ndarray) -> Cells:
    shell = components(len(mesh.points), mesh.faces[:, :2], mesh.faces[:, 1:])
    count = np.bincount(shell)
    cubes = np.floor([np.bincount(shell, along) / count for along in mesh.points.T]).T.astype(np.int64)
    parents = np.empty(len(cubes), np.int64)
    parents[shell] = parent_of_point
    owner = shell[mesh.faces[:, 0]]
    triangles = 2 * (mesh.points[mesh.faces] - cubes[owner, None]) - 1
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]) / 8
    volumes = np.bincount(owner, np.einsum("ni,ni->n", normals, triangles[:, 0]) / 6)
    for cavity in np.flatnonzero(volumes < -_NOTHING):  # one that is wholly inside a cube
        owner[owner == cavity] = np.argmax(volumes * (cubes == cubes[cavity]).all(axis=1))
    areas = np.abs(normals).max(axis=1)
    made = ~mesh.outer & (areas > 0) & (volumes[owner] > _NOTHING)
    axes = np.abs(normals[made]).argmax(axis=1)
    rims, links = _joints(mesh.points, mesh.faces[made], axes, areas[made], owner[made], cubes)
    order = np.argsort(owner, kind="stable")
    by_triangle = (each[order] for each in (triangles, mesh.faces, owner, mesh.outer))
    return Cells(origin, size, cubes, parents, rims, links, *by_triangle).only(volumes > _NOTHING)


def _joints(
    points: np.ndarray, faces: np.ndarray, axes: np.ndarray, areas: np.ndarray, owner: np.ndarray, cubes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The sides on which no cell follows, and the links, from the faces that the cuts have made.

    A patch of those that is on two cells is told from all others by its centroid and its area. Each side seeks its own
    match: where a hole just touches a plane, one patch on one side of it may face two on the other.
    """
    rims = np.zeros((len(cubes), 6), bool)
    if not len(faces):
        return rims, np.empty((0, 3), np.int64)
    centres = points[faces].mean(axis=1)
    rows = np.arange(len(faces))
    sides = 2 * axes + (centres[rows, axes] - cubes[owner, axes] > 0.5)
    used, corners = np.unique(6 * faces + sides[:, None], return_inverse=True)
    corners = corners.reshape(-1, 3)
    patch = components(len(used), corners[:, :2], corners[:, 1:])[corners[:, 0]]
    area = np.bincount(patch, areas)
    sample = np.zeros(len(area), np.int64)
    sample[patch] = rows
    cell = owner[sample]
    axis, upper = np.divmod(sides[sample], 2)
    face = cubes[cell] + upper[:, None] * np.eye(3)[axis]
    keys = np.column_stack([10 * face, 10 * axis, area, *(np.bincount(patch, areas * at) / area for at in centres.T)])
    opposite = np.column_stack([keys, 10 * (1 - upper)])
    distance, other = KDTree(np.column_stack([keys, 10 * upper])).query(opposite, distance_upper_bound=3)
    is_open = np.isinf(distance)
    rims[cell[is_open], sides[sample][is_open]] = True
    met = np.flatnonzero(np.isfinite(distance) & (area > _NOTHING))
    pairs = np.column_stack([cell[met], cell[other[met]]])
    pairs = np.where(upper[met, None] == 1, pairs, pairs[:, ::-1])
    return rims, np.unique(np.column_stack([pairs, axis[met]]), axis=0)
