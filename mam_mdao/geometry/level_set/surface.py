"""From a smooth field on the elements to a closed surface with the exact faces of the case."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from manifold3d import Manifold, Mesh64
from scipy import ndimage
from skimage.measure import marching_cubes

from mam_mdao.geometry.grid import Grid
from mam_mdao.geometry.level_set.slivers import without_slivers
from mam_mdao.geometry.shapes import Shape, mesh_of, shells_of, solid_from
from mam_mdao.geometry.voxelize import voxelize
from mam_mdao.geometry.voxels.space import DesignSpace

_REACH = 2  # cubes by which a field is continued past its edge, so that the exact faces cut through material
_VOLUME_SLACK = 0.015
_FACET = 0.004  # elements by which a facet may stand off from a polished surface; less takes more triangles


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
        """With a mesh without slivers, which is off the solid by some hundredths of this `size` of element at most."""
        vertices, faces = without_slivers(*mesh_of(self.solid), size)
        return self if solid_from(vertices, faces) is None else self._rounded(vertices, faces, self.solid)

    @classmethod
    def _rounded(cls, vertices: np.ndarray, faces: np.ndarray, solid: Manifold) -> Self:
        step = 4 * float(np.spacing(np.float32(np.abs(vertices).max(initial=1))))
        single = np.round(vertices / step)  # on a lattice that single precision holds exactly
        while len(twins := np.setdiff1d(np.arange(len(single)), np.unique(single + 0, axis=0, return_index=True)[1])):
            # Where the surface touches itself, each copy of a vertex draws back towards its own triangles.
            touching = faces[np.isin(faces, twins).any(axis=1)]
            pull = np.zeros_like(vertices)
            np.add.at(pull, touching, vertices[touching].mean(axis=1, keepdims=True) - vertices[touching])
            pull = pull[twins] + 1e-12
            single[twins] += np.round(pull / np.abs(pull).max(axis=1, keepdims=True))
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
        """The wall of a cavity is none."""
        return sum(shell.volume() > 0 for shell in shells_of(self.solid))


def _unpickled(vertices: np.ndarray, faces: np.ndarray, exact: np.ndarray, triangles: np.ndarray) -> Surface:
    return Surface(vertices, faces, Manifold(Mesh64(exact, triangles)))


def continued(field: np.ndarray, known: np.ndarray, beyond: float) -> np.ndarray:
    """`field` on a grid padded all round, with each cube near a `known` one taking its value, and the rest `beyond`."""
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
    raise RuntimeError("marching cubes gave a surface that is not closed")


class SurfaceBuilder:
    def __init__(self, space: DesignSpace) -> None:
        self._space = space
        self.inexact: list[str] = []  # the shapes that are not closed, and stand in as their cubes
        self.solids = self._union("a solid region", space.solids)
        self.room = self._union("the design space", [space.outline]) - self._union(
            "a cut or void region", space.cuts + space.voids
        )

    def _union(self, name: str, shapes: list[Shape]) -> Manifold:
        union, grid = Manifold(), self._space.grid
        for shape in shapes:
            solid = self._space.exact_outline if shape is self._space.outline else shape.solid()
            if solid is None:
                self.inexact.append(name)
                solid = level_set(np.pad(shape.cells(grid), _REACH + 1).astype(float), 0.5, grid)
            union += solid
        return union

    def build(self, level: np.ndarray, cells: np.ndarray) -> Surface:
        """The part whose elements are `cells`, where `level` is at least ½.

        Where its volume is off theirs, the surface moves a little along the field to make up for it.
        """
        space = self._space
        field = continued(level, space.domain & ~space.solid & ~space.void, 0.0)
        wanted = cells.sum() * space.grid.size**3
        low, high, parts = 0.42, 0.58, []
        for _ in range(4):
            middle = (low + high) / 2
            parts.append(self._trimmed(level_set(field, middle, space.grid), cells))
            excess = parts[-1].volume() - wanted
            if abs(excess) <= _VOLUME_SLACK * wanted:
                break
            low, high = (middle, high) if excess > 0 else (low, middle)
        return Surface.of(min(parts, key=lambda part: abs(part.volume() - wanted)))

    def polished(self, free: Manifold) -> Surface:
        """The part whose free surface is that of `free`, without what has come loose from it."""
        grid = self._space.grid
        return Surface.of(self._trimmed(free.simplify(_FACET * grid.size), self._space.solid, play=1e-5))

    def _trimmed(self, free: Manifold, cells: np.ndarray, play: float = 1e-3) -> Manifold:
        """Cut to the exact faces, without the crumbs that this leaves where the grid has no element.

        To be rid of the shortest edges, any vertex may move by `play` elements.
        """
        grid = self._space.grid
        part = ((free + self.solids) ^ self.room).simplify(play * grid.size)
        pieces = sorted(shells_of(part), key=lambda piece: -piece.volume())
        kept = Manifold()
        for rank, piece in enumerate(pieces):
            corners = np.reshape(piece.bounding_box(), (2, 3))
            slices, window = grid.window(corners)
            if rank == 0 or (voxelize(*mesh_of(piece), window) & cells[slices]).any():
                kept += piece
        return part if len(pieces) == 1 else kept
