"""The shapes of design spaces and regions, in mm."""

from abc import ABC, abstractmethod

import numpy as np
from manifold3d import Error, Manifold, ManifoldError, Mesh64

from mam_mdao.geometry.grid import Grid
from mam_mdao.geometry.voxelize import contains, voxelize

_SEGMENTS = 128  # a circle's polygon is then within 0.03% of its radius


class Shape(ABC):
    bounds: np.ndarray  # (2, 3): the lower and upper corner

    @abstractmethod
    def closest(self, points: np.ndarray) -> np.ndarray:
        """The nearest point of the shape to each of `points` (n, 3); a point inside is its own."""

    @abstractmethod
    def solid(self) -> Manifold | None:
        """The shape for boolean operations, or None if it is not a closed solid."""

    def cells(self, grid: Grid) -> np.ndarray:
        """The cubes whose centre is in the shape."""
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
        return self.centre + _shortened(points - self.centre, self.radius)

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
        return self.start + np.clip(along, 0, self.length) * self.axis + _shortened(across, self.radius)

    def solid(self) -> Manifold:
        first = np.cross(self.axis, np.eye(3)[np.argmin(np.abs(self.axis))])
        first /= np.linalg.norm(first)
        frame = np.column_stack([first, np.cross(self.axis, first), self.axis, self.start])
        return Manifold.cylinder(self.length, self.radius, self.radius, _SEGMENTS).transform(frame)


class MeshShape(Shape):
    def __init__(self, vertices: np.ndarray, faces: np.ndarray) -> None:
        self.vertices, self.faces = vertices, faces
        self.bounds = np.array([vertices.min(axis=0), vertices.max(axis=0)])

    def closest(self, points: np.ndarray) -> np.ndarray:
        import igl

        on_surface = igl.point_mesh_squared_distance(points, self.vertices, self.faces)[2]
        return np.where(contains(self.vertices, self.faces, points)[:, None], points, on_surface)

    def cells(self, grid: Grid) -> np.ndarray:
        return voxelize(self.vertices, self.faces, grid)

    def solid(self) -> Manifold | None:
        return solid_from(self.vertices, self.faces)


def solid_from(vertices: np.ndarray, faces: np.ndarray) -> Manifold | None:
    """A mesh for boolean operations, or None if it is not closed."""
    try:
        solid = Manifold(Mesh64(np.array(vertices, float, order="C"), np.array(faces, np.uint64, order="C")))
    except ManifoldError:
        return None
    return solid if solid.status() == Error.NoError else None


def _shortened(vectors: np.ndarray, radius: float) -> np.ndarray:
    return vectors * (radius / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), radius))
