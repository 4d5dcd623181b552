"""Cuts a solid along the planes of a grid, into the cells of the finite cell method."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from manifold3d import Manifold

from mam_mdao.geometry.graphs import components
from mam_mdao.geometry.shapes import mesh_of
from mam_mdao.geometry.solids.slicing import ON_SURFACE, Boundary, sliced

MAX_REFINEMENTS = 8  # the number of times that a cell can be refined

# Lengths, areas and volumes here are in units of the voxel size.
_SNAP_DISTANCE = 2e-4  # a face this near a grid plane is moved just behind it, so that it leaves no sliver beyond
_SNAP_OFFSET = 1e-8  # how far behind the plane
_MIN_MEASURE = 1e-7  # the smallest volume or area. Booleans leave films of zero thickness, which snapping inverts
_AREA_ROUNDOFF = 1e-12


@dataclass(frozen=True, eq=False)
class Cells:
    """The connected pieces of material in each voxel. A slot that is narrower than a voxel leaves two cells in it.

    Attributes
    ----------
    origin, size
        The grid's origin and voxel size, in mm.
    cubes
        (cells, 3): the grid indices of each cell.
    parents
        For each cell, the larger one that it was cut from, or −1.
    rims
        (cells, 6): on which sides, x− to z+, its material continues into a voxel that is not among these cells.
    links
        (n, 3): a cell, a cell that it is joined to, and the axis along which the second follows the first.
    boundary
        The faces of the cells, with one region for each cell.
    triangles
        (n, 3, 3), in coordinates that run from −1 to 1 across each voxel: the boundary of every cell, without the faces
        that the cuts across x and y have made. Those have no projected area along z, and add nothing to an integral.
    owner, outer
        For each triangle its cell in rising order, and whether it is on the surface.
    """

    origin: np.ndarray
    size: float
    cubes: np.ndarray
    parents: np.ndarray
    rims: np.ndarray
    links: np.ndarray
    boundary: Boundary
    triangles: np.ndarray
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
        by_triangle = {name: getattr(self, name)[theirs] for name in ("triangles", "outer")}
        boundary = self.boundary.renumbered(np.where(kept, number, -1))
        return replace(self, links=links, boundary=boundary, owner=number[self.owner[theirs]], **by_cell, **by_triangle)

    def halved(self, marked: np.ndarray) -> "Cells":
        """The children of the `marked` cells, on a grid that is twice as fine."""
        boundary = self.boundary.renumbered(np.where(marked, np.cumsum(marked) - 1, -1))
        boundary, cubes, parents = _slice_all_axes(boundary, self.cubes[marked], np.flatnonzero(marked), offset=0.5)
        halves = _cells(self.origin, self.size / 2, replace(boundary, points=2 * boundary.points), cubes, parents)
        on_side = np.repeat(halves.cubes % 2, 2, axis=1) == [0, 1] * 3
        return replace(halves, rims=halves.rims & on_side & self._rims_of(marked)[halves.parents])

    def _rims_of(self, marked: np.ndarray) -> np.ndarray:
        rims = self.rims.copy()
        below, above, axis = self.links[marked[self.links[:, 0]] != marked[self.links[:, 1]]].T
        rims[below, 2 * axis + 1] = True
        rims[above, 2 * axis] = True
        return rims


def cut(solid: Manifold, origin: np.ndarray, size: float) -> Cells:
    """Cut a solid along the planes of the grid with this origin and voxel size."""
    vertices, faces = mesh_of(solid)
    vertices = _snap_behind_planes((vertices - origin) / size, faces)
    cells = _cells(
        origin, size, *_slice_all_axes(Boundary.of_mesh(vertices, faces), np.zeros((1, 3), int), np.array([-1]), 0.0)
    )
    return replace(cells, rims=np.zeros_like(cells.rims))


def _snap_behind_planes(vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    corners = vertices[faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    planes = np.round(corners[:, :1] * 2**MAX_REFINEMENTS) / 2**MAX_REFINEMENTS
    face, axis = np.nonzero(
        (np.abs(corners - planes) < _SNAP_DISTANCE).all(axis=1) & (np.abs(normals) > _SNAP_DISTANCE)
    )
    moved = vertices.copy()
    moved[faces[face], axis[:, None]] = (planes[face, 0, axis] - _SNAP_OFFSET * np.sign(normals[face, axis]))[:, None]
    return moved


def _slice_all_axes(
    boundary: Boundary, cubes: np.ndarray, parents: np.ndarray, offset: float
) -> tuple[Boundary, np.ndarray, np.ndarray]:
    """Slice along each axis. A new region keeps its old region's parent, and adds its slab indices to `cubes`."""
    for axis in range(3):
        boundary, old, slabs = sliced(boundary, axis, offset)
        cubes = cubes[old]
        cubes[:, axis] += slabs
        parents = parents[old]
    return boundary, cubes, parents


def _cells(origin: np.ndarray, size: float, boundary: Boundary, cubes: np.ndarray, parents: np.ndarray) -> Cells:
    """The cells, from regions that each contain all the material of one voxel in `cubes`."""
    boundary, areas = _split_cut_faces(boundary)
    shells, regions = _shells(boundary, cubes)
    cubes = cubes[regions]
    corners, face, side = _triangulate(boundary, shells)
    owner = shells[face, side]
    triangles = boundary.points.take(corners, axis=0)
    triangles -= (cubes + 0.5).take(owner, axis=0)[:, None]
    triangles *= 2
    (ax, ay, az), (bx, by, bz), (cx, cy, cz) = triangles.transpose(1, 2, 0)
    volumes = np.bincount(owner, ((bx - ax) * (cy - ay) - (by - ay) * (cx - ax)) * (az + bz + cz) / 48, len(cubes))
    is_cell = volumes > _MIN_MEASURE
    number = np.append(np.where(is_cell, np.cumsum(is_cell) - 1, -1), -1)
    for cavity in np.flatnonzero(volumes < -_MIN_MEASURE):  # a cavity that lies wholly inside a voxel
        around = volumes * (regions == regions[cavity])
        number[cavity] = number[around.argmax()] if around.max() > 0 else -1
    owner = number[owner]
    order = np.argsort(owner, kind="stable")[(owner < 0).sum() :]
    joints = np.column_stack([number[shells], boundary.axes])[areas > _MIN_MEASURE]
    rims = np.zeros((is_cell.sum() + 1, 6), bool)
    for end in (0, 1):
        is_open = joints[:, end] < 0
        rims[joints[is_open, 1 - end], 2 * joints[is_open, 2] + end] = True
    return Cells(
        origin,
        size,
        cubes[is_cell],
        parents[regions][is_cell],
        rims[:-1],
        joints[(joints[:, :2] >= 0).all(axis=1)],
        replace(boundary, sides=shells).renumbered(number[:-1]),
        triangles.take(order, axis=0),
        owner[order],
        boundary.axes[face[order]] == ON_SURFACE,
    )


def _split_cut_faces(boundary: Boundary) -> tuple[Boundary, np.ndarray]:
    """Split each cut face into its connected patches. Also returns the faces' areas, with zero for surface faces."""
    made = np.flatnonzero(boundary.axes[boundary.faces] != ON_SURFACE)
    face = boundary.faces[made].astype(np.int64)
    ends = np.array([boundary.starts[made], boundary.ends[made]])
    loop = components(len(made), *np.argsort(face * len(boundary.points) + ends, kind="stable"))
    sample = np.zeros(loop.max(initial=-1) + 1, np.int64)
    sample[loop] = np.arange(len(loop))
    axis = boundary.axes[face]
    x, y = (boundary.points.ravel()[3 * ends + (axis + turn) % 3] for turn in (1, 2))
    areas = np.bincount(loop, (x[0] + x[1] - 2 * x[0, sample][loop]) * (y[1] - y[0]) / 2)

    patch = np.arange(len(areas))
    holes = np.flatnonzero(areas < -_AREA_ROUNDOFF)
    around = np.flatnonzero(np.isin(face, face[sample[holes]]) & (areas[loop] > 0))
    around = around[np.argsort(face[around], kind="stable")]
    for hole, (first, last) in zip(
        holes, np.searchsorted(face[around], face[sample[holes], None] + [0, 1]), strict=True
    ):
        if first < last:
            edges = around[first:last]
            spokes = x[:, edges] - x[:, sample[hole]].mean() + 1j * (y[:, edges] - y[:, sample[hole]].mean())
            loops, which = np.unique(loop[edges], return_inverse=True)
            encloses = np.bincount(which, np.angle(spokes[1] * spokes[0].conj())) > np.pi / 2
            encloses &= areas[loops] >= -areas[hole] - _AREA_ROUNDOFF
            patch[hole] = loops[np.where(encloses, areas[loops], 2 - areas[loops]).argmin()]

    count = len(boundary.axes)
    faces = boundary.faces.copy()
    faces[made] = count + patch[loop]
    is_used = np.bincount(faces, minlength=count + len(patch)) > 0
    old = np.append(np.arange(count), face[sample])[is_used]
    patches = replace(
        boundary, faces=(np.cumsum(is_used) - 1)[faces], sides=boundary.sides[old], axes=boundary.axes[old]
    )
    return patches, np.append(np.zeros(count), np.bincount(patch, areas, len(patch)))[is_used]


def _shells(boundary: Boundary, cubes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The connected shell on each side (faces, 2), or −1, and the region of each shell."""
    corner = (cubes % 2 @ [4, 2, 1])[boundary.sides]  # distinguishes the regions that share a point
    is_inner = boundary.sides >= 0
    ahead = np.flatnonzero(is_inner[:, 1][boundary.faces])
    behind = np.flatnonzero(is_inner[:, 0][boundary.faces])
    sides = np.concatenate([2 * boundary.faces[behind], 2 * boundary.faces[ahead] + 1])
    nodes = 8 * boundary.starts[np.concatenate([behind, ahead])] + corner.ravel()[sides]
    one_side = np.empty(8 * len(boundary.points), np.int32)
    one_side[nodes] = sides
    others = one_side[nodes]
    groups = components(is_inner.size, sides[others != sides], others[others != sides]).reshape(-1, 2)
    region = np.full(is_inner.size, -1)
    region[groups[is_inner]] = boundary.sides[is_inner]
    return np.where(is_inner, np.cumsum(region >= 0)[groups] - 1, -1), region[region >= 0]


def _triangulate(boundary: Boundary, shells: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points (n, 3) of the `Cells.triangles`, the face of each, and the side of that face which it bounds."""
    apex = np.zeros(len(shells), np.int64)
    np.maximum.at(apex, boundary.faces, boundary.starts)
    apex = apex[boundary.faces]
    has_z_area = (boundary.axes == ON_SURFACE) | (boundary.axes == 2)
    edges = np.flatnonzero(has_z_area[boundary.faces] & (boundary.starts != apex) & (boundary.ends != apex))
    behind, ahead = (edges[shells[boundary.faces[edges], side] >= 0] for side in (0, 1))
    corners = np.vstack(
        [
            np.column_stack([apex[behind], boundary.starts[behind], boundary.ends[behind]]),
            np.column_stack([apex[ahead], boundary.ends[ahead], boundary.starts[ahead]]),
        ]
    )
    return corners, boundary.faces[np.concatenate([behind, ahead])], np.repeat([0, 1], [len(behind), len(ahead)])
