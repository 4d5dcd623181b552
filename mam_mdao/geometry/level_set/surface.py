"""From a smooth field on the elements to a closed surface with the exact faces of the case."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple, Self

import numpy as np
from manifold3d import Manifold, Mesh64
from scipy import ndimage
from skimage.measure import marching_cubes

from mam_mdao.errors import SolveError
from mam_mdao.geometry.grid import Grid
from mam_mdao.geometry.level_set.slivers import without_slivers
from mam_mdao.geometry.shapes import Shape, bounds_of, mesh_of, shells_of, solid_from
from mam_mdao.geometry.voxelize import voxelize
from mam_mdao.geometry.voxels.layers import enclosed
from mam_mdao.geometry.voxels.space import DesignSpace

_REACH = 2  # voxels by which a field is extended past its edge, so that the exact faces cut through material
_VOLUME_TOLERANCE = 0.015
_FACET = 0.008  # elements by which a facet may stand off from a polished surface; less takes more triangles


class MirrorPlane(NamedTuple):
    axis: int
    position: float  # mm
    side: int = 1  # the half that a symmetric solid is made from: the upper (1) or the lower (−1)

    def images(self, points: np.ndarray) -> np.ndarray:
        return np.where(np.arange(3) == self.axis, 2 * self.position - points, points)


@dataclass(frozen=True, eq=False)
class Surface:
    """A closed triangle mesh whose vertices are distinct in single precision, as an STL file needs."""

    vertices: np.ndarray
    faces: np.ndarray
    solid: Manifold

    @classmethod
    def of(cls, solid: Manifold) -> Self:
        return cls._rounded(*mesh_of(solid), solid)

    def tidied(self, size: float) -> Self:
        """The surface as it is exported: without slivers, for which it moves by a few hundredths of `size` at most."""
        if self.solid.is_empty():
            return self
        rounded = self._rounded(*without_slivers(*mesh_of(self.solid), size), self.solid)
        solid = solid_from(rounded.vertices, rounded.faces)
        return self if solid is None else type(self)(rounded.vertices, rounded.faces, solid)

    @classmethod
    def _rounded(cls, vertices: np.ndarray, faces: np.ndarray, solid: Manifold) -> Self:
        step = 4 * float(np.spacing(np.float32(np.abs(vertices).max(initial=1))))
        single = np.round(vertices / step)  # on a lattice that single precision holds exactly
        while len(twins := np.setdiff1d(np.arange(len(single)), np.unique(single + 0, axis=0, return_index=True)[1])):
            # Where the surface touches itself, each copy of a vertex moves towards its own triangles.
            touching = faces[np.isin(faces, twins).any(axis=1)]
            inwards = np.zeros_like(vertices)
            np.add.at(inwards, touching, vertices[touching].mean(axis=1, keepdims=True) - vertices[touching])
            inwards = inwards[twins] + 1e-12
            single[twins] += np.round(inwards / np.abs(inwards).max(axis=1, keepdims=True))
        return cls(single * step, faces, solid)

    def __reduce__(self) -> tuple[Any, ...]:
        """A Manifold cannot be pickled, but its mesh can."""
        mesh = self.solid.to_mesh64()
        return _unpickled, (self.vertices, self.faces, np.array(mesh.vert_properties[:, :3]), np.array(mesh.tri_verts))

    @property
    def volume(self) -> float:
        return self.solid.volume()

    @property
    def bodies(self) -> int:
        """The number of separate pieces. The wall of a cavity does not count as one."""
        return sum(shell.volume() > 0 for shell in shells_of(self.solid))


def _unpickled(vertices: np.ndarray, faces: np.ndarray, exact: np.ndarray, triangles: np.ndarray) -> Surface:
    return Surface(vertices, faces, Manifold(Mesh64(exact, triangles)))


def continued(field: np.ndarray, known: np.ndarray, beyond: float) -> np.ndarray:
    """`field` on a padded grid. Each voxel near a `known` one takes its value, and the others are `beyond`."""
    known = np.pad(known, _REACH + 1)
    if not known.any():
        return np.full(known.shape, beyond)
    nearest = ndimage.distance_transform_edt(~known, return_distances=False, return_indices=True)
    values = np.pad(field.astype(np.float32), _REACH + 1)[tuple(nearest)]
    return np.where(ndimage.maximum_filter(known, 2 * _REACH + 1), values, beyond)


def level_set(field: np.ndarray, level: float, grid: Grid) -> Manifold:
    """The solid where a `continued` field is at or above `level`."""
    offset = field - level
    if offset.max() < 0:
        return Manifold()
    for gap in (1e-3, 1.7e-2):  # a value at the level itself would put several vertices on one point
        # A pattern in the gap settles the ties between a cube's faces, which two cubes might decide differently.
        margin = gap * (1 + 0.1 * np.sin(np.arange(field.size, dtype=np.float32)).reshape(field.shape))
        vertices, faces, _, _ = marching_cubes(
            offset + np.where(offset >= 0, margin, -margin), 0, gradient_direction="ascent"
        )
        solid = solid_from(grid.centres(vertices.astype(float) - _REACH - 1), faces)
        if solid is not None:
            return solid
    raise SolveError("marching cubes gave a surface that is not closed")


def symmetrized(solid: Manifold, plane: MirrorPlane) -> Manifold:
    """One half of a solid, and the mirror image of that half.

    Marching cubes splits a twisted square and its mirror image along different diagonals, so a symmetric field alone
    does not give a symmetric surface.
    """
    normal = np.eye(3)[plane.axis]
    half = solid.translate(-plane.position * normal).trim_by_plane(plane.side * normal, 0)
    return (half + half.mirror(normal)).translate(plane.position * normal)


class SurfaceBuilder:
    """Makes the surfaces of the parts of one design space.

    Attributes
    ----------
    solids, voids
        The union of the solid regions and the rings of joints, and that of the void regions and the room for tools.
    domain, room
        The design space after its cuts, and the same without the void regions.
    inexact
        The names of the shapes that are not closed, and that are represented by their voxels.
    """

    def __init__(self, space: DesignSpace) -> None:
        self._space = space
        self.inexact: list[str] = []
        self.solids = self._union("a solid region", space.solids + space.rings)
        self.voids = self._union("a void region", space.voids + space.tool_rooms)
        self.domain = self._union("the design space", [space.outline]) - self._union("a cut", space.cuts)
        self.room = self.domain - self.voids

    def _union(self, name: str, shapes: list[Shape]) -> Manifold:
        union, grid = Manifold(), self._space.grid
        for shape in shapes:
            solid = self._space.exact_outline if shape is self._space.outline else shape.solid()
            if solid is None:
                self.inexact.append(name)
                solid = level_set(np.pad(shape.cells(grid), _REACH + 1).astype(float), 0.5, grid)
            union += solid
        return union

    def build(self, level: np.ndarray, cells: np.ndarray, planes: Iterable[MirrorPlane] = ()) -> Surface:
        """The part whose elements are `cells`, where `level` is at least ½. The field is symmetric about `planes`.

        The threshold is adjusted a little, so that the volume is that of the elements.
        """
        space = self._space
        field = continued(level, space.domain & ~space.solid & ~space.void, 0.0)
        wanted = cells.sum() * space.grid.size**3
        is_hollow = bool(enclosed(cells).any())
        low, high, parts = 0.42, 0.58, []
        for _ in range(4):
            middle = (low + high) / 2
            free = reduce(symmetrized, planes, level_set(field, middle, space.grid))
            parts.append(self._trimmed(free, cells, keeps_cavities=is_hollow))
            excess = parts[-1].volume() - wanted
            if abs(excess) <= _VOLUME_TOLERANCE * wanted:
                break
            low, high = (middle, high) if excess > 0 else (low, middle)
        return Surface.of(min(parts, key=lambda part: abs(part.volume() - wanted)))

    def polished(self, free: Manifold) -> Surface:
        """The part whose free surface is that of `free`, without loose fragments and with its cavities filled."""
        grid = self._space.grid
        return Surface.of(self._trimmed(free.simplify(_FACET * grid.size), self._space.solid, tolerance=1e-5))

    def _trimmed(
        self, free: Manifold, cells: np.ndarray, tolerance: float = 1e-3, keeps_cavities: bool = False
    ) -> Manifold:
        """Cut to the exact faces, without the fragments that contain none of `cells`.

        To remove the shortest edges, any vertex may move by `tolerance` elements.
        """
        grid = self._space.grid
        part = ((free + self.solids) ^ self.room).simplify(tolerance * grid.size)
        shells = sorted(shells_of(part), key=lambda shell: -shell.volume())
        if len(shells) <= 1:
            return part
        kept = shells[0]
        for shell in shells[1:]:
            slices, window = grid.window(bounds_of(shell))
            if shell.volume() > 0 and (voxelize(*mesh_of(shell), window) & cells[slices]).any():
                kept += shell
        if shells[-1].volume() > 0:
            return kept
        return kept ^ (part if keeps_cavities else self.room)
