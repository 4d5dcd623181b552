"""The shapes of design spaces and regions, in mm."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from manifold3d import Error, Manifold, ManifoldError, Mesh64, OpType

from mam_mdao.geometry.contents import CadFace, Item
from mam_mdao.geometry.facet_gaps import without_facet_gaps
from mam_mdao.geometry.graphs import components, indices_by_label
from mam_mdao.geometry.grid import Grid
from mam_mdao.geometry.voxelize import contains, voxelize

_SEGMENTS = 128  # a circle's polygon is then within 0.03% of its radius
_VOLUME_SAMPLES = 4e6  # for bodies that cannot be united; their winding numbers take some seconds at most


class Shape(ABC):
    bounds: np.ndarray  # (2, 3): the lower and upper corner
    cad_faces: tuple[CadFace, ...] = ()

    @abstractmethod
    def closest(self, points: np.ndarray) -> np.ndarray:
        """The nearest point of the shape to each of `points` (n, 3); a point inside is returned unchanged."""

    @abstractmethod
    def solid(self) -> Manifold | None:
        """The shape for boolean operations, or None if it is not a closed solid."""

    def cells(self, grid: Grid) -> np.ndarray:
        """The voxels whose centre is in the shape."""
        mask = np.zeros(grid.shape, bool)
        slices, window = grid.window(self.bounds)
        for index, plane in enumerate(mask[slices]):
            centres = window.centres(np.indices((1, *plane.shape)).reshape(3, -1).T + np.array([index, 0, 0]))
            plane[:] = (np.linalg.norm(self.closest(centres) - centres, axis=1) <= grid.tolerance).reshape(plane.shape)
        return mask


class BoxShape(Shape):
    def __init__(self, bounds: np.ndarray) -> None:
        self.bounds = bounds

    def closest(self, points: np.ndarray) -> np.ndarray:
        return np.clip(points, *self.bounds)

    def solid(self) -> Manifold | None:
        sides = self.bounds[1] - self.bounds[0]
        return Manifold.cube(sides).translate(self.bounds[0]) if sides.all() else None


class SphereShape(Shape):
    def __init__(self, centre: np.ndarray, radius: float) -> None:
        self.centre, self.radius = centre, radius
        self.bounds = np.array([centre - radius, centre + radius])

    def closest(self, points: np.ndarray) -> np.ndarray:
        return self.centre + _clip_length(points - self.centre, self.radius)

    def solid(self) -> Manifold:
        return Manifold.sphere(self.radius, _SEGMENTS).translate(self.centre)


class CylinderShape(Shape):
    def __init__(self, start: np.ndarray, end: np.ndarray, radius: float) -> None:
        self.start, self.radius = start, radius
        self.length = float(np.linalg.norm(end - start))
        self.axis = (end - start) / self.length
        reach = radius * np.sqrt(np.maximum(1 - self.axis**2, 0))
        self.bounds = np.array([np.minimum(start, end) - reach, np.maximum(start, end) + reach])

    def closest(self, points: np.ndarray) -> np.ndarray:
        along = ((points - self.start) @ self.axis)[:, None]
        across = points - self.start - along * self.axis
        return self.start + np.clip(along, 0, self.length) * self.axis + _clip_length(across, self.radius)

    def solid(self) -> Manifold:
        first = np.cross(self.axis, np.eye(3)[np.argmin(np.abs(self.axis))])
        first /= np.linalg.norm(first)
        frame = np.column_stack([first, np.cross(self.axis, first), self.axis, self.start])
        return Manifold.cylinder(self.length, self.radius, self.radius, _SEGMENTS).transform(frame)


class MeshShape(Shape):
    """Closed shells, the largest first: bodies are wound outwards, and cavities inwards."""

    def __init__(self, vertices: np.ndarray, shells: list[np.ndarray]) -> None:
        self.vertices, self.faces = _without_unused_vertices(vertices, np.vstack(shells))
        self._starts = np.cumsum([len(faces) for faces in shells[:-1]], dtype=int)
        self.bounds = np.array([self.vertices.min(axis=0), self.vertices.max(axis=0)])
        self.bodies: list[dict[str, Any]] = []  # every body of its file, selected or not
        self.objects: list[Item] = []  # the 3MF build items that it consists of
        self.notes: list[str] = []
        self.unit_is_known = True

    def closest(self, points: np.ndarray) -> np.ndarray:
        import igl

        on_surface = igl.point_mesh_squared_distance(points, self.vertices, self.faces)[2]
        return np.where(contains(self.vertices, self.faces, points)[:, None], points, on_surface)

    def cells(self, grid: Grid) -> np.ndarray:
        return voxelize(self.vertices, self.faces, grid)

    def solid(self) -> Manifold | None:
        union = Manifold()
        for faces in np.split(self.faces, self._starts):
            vertices, faces = _without_unused_vertices(self.vertices, faces)
            outward = _signed_volume(vertices, faces) > 0
            shell = solid_from(vertices, faces if outward else faces[:, ::-1])
            if shell is None:
                return None
            union = union + shell if outward else union - shell
        return union

    def volume(self) -> float:
        """The enclosed volume, with overlaps of bodies counted once."""
        solid = self.solid() if len(self._starts) else None
        if solid is not None:
            return solid.volume()
        if not len(self._starts):
            return _signed_volume(self.vertices, self.faces)
        grid = Grid.covering(self.bounds, float(np.ptp(self.bounds, axis=0).prod() / _VOLUME_SAMPLES) ** (1 / 3))
        return float(self.cells(grid).sum() * grid.size**3)


def _signed_volume(vertices: np.ndarray, faces: np.ndarray) -> float:
    first, second, third = (vertices - vertices[0])[faces.T]
    return float(np.vdot(first, np.cross(second, third)) / 6)


class UnionShape(Shape):
    def __init__(self, shapes: list[Shape]) -> None:
        self.shapes = shapes
        self.cad_faces = tuple(face for shape in shapes for face in shape.cad_faces)
        corners = np.vstack([shape.bounds for shape in shapes])
        self.bounds = np.array([corners.min(axis=0), corners.max(axis=0)])

    def closest(self, points: np.ndarray) -> np.ndarray:
        each = np.array([shape.closest(points) for shape in self.shapes])
        return each[np.linalg.norm(each - points, axis=2).argmin(axis=0), np.arange(len(points))]

    def cells(self, grid: Grid) -> np.ndarray:
        return np.logical_or.reduce([shape.cells(grid) for shape in self.shapes])

    def solid(self) -> Manifold | None:
        solids = [shape.solid() for shape in self.shapes]
        if any(solid is None for solid in solids):
            return None
        vertices, faces = zip(*map(mesh_of, solids), strict=True)
        starts = np.cumsum([0, *map(len, vertices)])
        bodies = [each + start for each, start in zip(faces, starts, strict=False)]
        moved = np.split(without_facet_gaps(np.vstack(vertices), bodies), starts[1:-1])
        return union_of(map(_manifold, moved, faces))


class DifferenceShape(Shape):
    """A shape without some others."""

    def __init__(self, shape: Shape, removed: list[Shape]) -> None:
        self._shape, self._removed = shape, removed
        self.bounds = shape.bounds
        self.cad_faces = tuple(face for each in (shape, *removed) for face in each.cad_faces)

    def closest(self, points: np.ndarray) -> np.ndarray:
        solid = self.solid()
        if solid is None:
            return self._shape.closest(points)
        vertices, faces = mesh_of(solid)
        return MeshShape(vertices, [faces]).closest(points)

    def cells(self, grid: Grid) -> np.ndarray:
        return self._shape.cells(grid) & ~UnionShape(self._removed).cells(grid)

    def solid(self) -> Manifold | None:
        return exact_difference(self._shape, self._removed)


def _without_unused_vertices(vertices: np.ndarray, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    used, index = np.unique(faces, return_inverse=True)
    return vertices[used], index.reshape(faces.shape)


def _manifold(vertices: np.ndarray, faces: np.ndarray) -> Manifold:
    return Manifold(Mesh64(np.array(vertices, float, order="C"), np.array(faces, np.uint64, order="C")))


def solid_from(vertices: np.ndarray, faces: np.ndarray) -> Manifold | None:
    """A mesh for boolean operations, or None if it is not closed."""
    try:
        solid = _manifold(vertices, faces)
    except ManifoldError:
        return None
    return solid if solid.status() == Error.NoError else None


def mesh_of(solid: Manifold) -> tuple[np.ndarray, np.ndarray]:
    """The vertices and the faces of a solid."""
    mesh = solid.to_mesh64()
    return np.array(mesh.vert_properties[:, :3]), np.array(mesh.tri_verts, np.int64)


def bounds_of(solid: Manifold) -> np.ndarray:
    """(2, 3): the lowest and the highest corner of a solid's bounding box."""
    return np.reshape(solid.bounding_box(), (2, 3))


def shells_of(solid: Manifold) -> Iterator[Manifold]:
    """The connected surfaces of a solid, one at a time. The shell of a cavity has a negative volume.

    Use this in place of `Manifold.decompose`, which allocates room for all vertices of the solid in every shell.
    """
    vertices, faces = mesh_of(solid)
    labels = components(len(vertices), faces[:, :2], faces[:, 1:])[faces[:, 0]]
    shells = indices_by_label(labels)
    for shell in shells:
        yield solid if len(shells) == 1 else _manifold(*_without_unused_vertices(vertices, faces[shell]))


def union_of(solids: Iterable[Manifold]) -> Manifold:
    return Manifold.batch_boolean(list(solids), OpType.Add)


def exact_difference(shape: Shape, removed: Iterable[Shape]) -> Manifold | None:
    """A shape without some others, or None if one of them is not a closed solid."""
    first, *others = solids = [each.solid() for each in (shape, *removed)]
    return None if any(solid is None for solid in solids) else first - union_of(others)


def _clip_length(vectors: np.ndarray, radius: float) -> np.ndarray:
    return vectors * (radius / np.maximum(np.sqrt(np.einsum("ni,ni->n", vectors, vectors)), radius))[:, None]
