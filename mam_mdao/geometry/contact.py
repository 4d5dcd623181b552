"""Where the region of a support or a load meets a part."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mam_mdao.geometry.faces import FaceShape, unit, vector_areas
from mam_mdao.geometry.shapes import Shape
from mam_mdao.geometry.voxelize import contains

# In elements of the case.
_WITHIN = 1e-3  # this near to a region is in it
NEAR = 0.05  # and so is this near, for a surface that faces it: the facets of a hole stand off from its cylinder
_FACETED = 0.15  # from a face to that of a part, which another program may have cut into other facets
_ROUNDED_OFF = 0.3  # a point or a line may be this far from the part, whose edges are not quite sharp
_SIDE = 0.36  # of the triangles that sample a contact
_FACING = 0.7  # a cosine
_GAUSS = (np.eye(3) * 3 + 1) / 6  # the three points that integrate a quadratic over a triangle


@dataclass(frozen=True, eq=False)
class Samples:
    """Points that each stand for an area, in mm and mm²."""

    points: np.ndarray
    areas: np.ndarray
    triangles: np.ndarray  # the one that each lies on, or −1 inside the part

    def __len__(self) -> int:
        return len(self.areas)

    def only(self, kept: np.ndarray) -> Self:
        return type(self)(self.points[kept], self.areas[kept], self.triangles[kept])


@dataclass(frozen=True, eq=False)
class Contact:
    """A concentrated one is a point or a line, and its areas are those of a strip one element wide."""

    samples: Samples
    is_concentrated: bool = False


def halved(triangles: np.ndarray, side: float, near: "Patch | None" = None) -> tuple[np.ndarray, np.ndarray]:
    """The pieces of `triangles` (n, 3, 3), halved until no side is longer than `side`, and the number of each's own."""
    numbers = np.arange(len(triangles))
    pieces = [(triangles[:0], numbers[:0])]
    while len(triangles):
        lengths = np.linalg.norm(triangles - np.roll(triangles, -1, axis=1), axis=2)
        longest = lengths.max(axis=1)
        wanted = near.may_reach(triangles, longest) if near else np.ones(len(triangles), bool)
        pieces.append((triangles[wanted & (longest <= side)], numbers[wanted & (longest <= side)]))
        large = np.flatnonzero(wanted & (longest > side))
        a, b, c = (triangles[large, (lengths[large].argmax(axis=1) + turn) % 3] for turn in range(3))
        triangles = np.vstack([np.stack([a, (a + b) / 2, c], axis=1), np.stack([(a + b) / 2, b, c], axis=1)])
        numbers = np.tile(numbers[large], 2)
    triangles, numbers = (np.concatenate(each) for each in zip(*pieces, strict=True))
    return triangles, numbers


def sampled(triangles: np.ndarray, side: float, near: "Patch | None" = None) -> Samples:
    """Three points on each piece that `halved` gives."""
    pieces, numbers = halved(triangles, side, near)
    areas = np.linalg.norm(vector_areas(pieces), axis=1) / 3
    samples = Samples((_GAUSS @ pieces).reshape(-1, 3), np.repeat(areas, 3), np.repeat(numbers, 3))
    return samples.only(samples.areas > 0)


def unit_normals(triangles: np.ndarray) -> np.ndarray:
    return unit(vector_areas(triangles))


@dataclass(frozen=True, eq=False)
class Patch:
    """The region of a support or a load, for a case whose elements have this `size`.

    One that stands off from the design space by a `gap`, as a pin does in a wider hole, reaches across it.
    """

    shape: Shape
    size: float
    gap: float = 0.0

    @classmethod
    def beside(cls, shape: Shape, size: float, vertices: np.ndarray, faces: np.ndarray) -> Self:
        """With its gap to the design space, which is this mesh."""
        if isinstance(shape, FaceShape):
            return cls(shape, size, (_FACETED - NEAR) * size)
        points = cls(shape, size)._lattice(vertices, most=24)[0]
        nearest = _nearest(vertices[faces], shape.closest(points))
        return cls(shape, size, float(np.linalg.norm(nearest - shape.closest(nearest), axis=1).min()))

    def distance(self, points: np.ndarray) -> np.ndarray:
        return np.linalg.norm(self.shape.closest(points) - points, axis=1) if len(points) else np.empty(0)

    def has(self, points: np.ndarray) -> np.ndarray:
        return self.distance(points) <= _WITHIN * self.size

    def may_reach(self, triangles: np.ndarray, longest: np.ndarray) -> np.ndarray:
        reach = longest + self.gap + NEAR * self.size
        corner = triangles[:, 0]
        near = np.abs(corner - np.clip(corner, *self.shape.bounds)).max(axis=1) <= reach
        near[near] = self.distance(corner[near]) <= reach[near]
        return near

    def contact(self, triangles: np.ndarray) -> Contact:
        """The part's surface in the region or, if it has none there, the region's points in the part."""
        samples = self.on_surface(triangles)
        return Contact(samples) if len(samples) or self.face else self._inside(triangles)

    @property
    def face(self) -> FaceShape | None:
        return self.shape if isinstance(self.shape, FaceShape) else None

    @property
    def _is_flat(self) -> np.ndarray:
        return np.ptp(self.shape.bounds, axis=0) <= _WITHIN * self.size

    def on_surface(self, triangles: np.ndarray) -> Samples:
        samples = sampled(triangles if self._is_flat.sum() < 2 else triangles[:0], _SIDE * self.size, self)
        return samples.only(self.touches(samples.points, unit_normals(triangles[samples.triangles])))

    def touches(self, points: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """Whether the region acts on each point of a surface, which has these normals there."""
        if not len(points):
            return np.zeros(0, bool)
        towards = self.shape.closest(points) - points
        distance = np.linalg.norm(towards, axis=1)
        ahead = np.einsum("ni,ni->n", towards, normals)
        if self.face:
            ahead = np.abs(ahead)
            is_parallel = np.einsum("ni,ni->n", self.face.normals_at(points), normals) > _FACING
        else:
            is_parallel = (np.abs(normals[:, self._is_flat]) > _FACING).all(axis=1)
        is_near = (ahead > _FACING * distance) & (distance <= self.gap + NEAR * self.size)
        return is_parallel & (is_near | (distance <= _WITHIN * self.size))

    def _lattice(self, vertices: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
        """Points all over the box that the region and some vertices share, and their spacing along each axis."""
        low, high = np.clip([vertices.min(axis=0), vertices.max(axis=0)], *self.shape.bounds)
        counts = np.clip(np.ceil(4 * (high - low) / self.size), 1, most).astype(int)
        steps = (high - low) / counts
        return low + steps * (np.indices(counts).reshape(3, -1).T + 0.5), steps

    def _inside(self, triangles: np.ndarray) -> Contact:
        points, steps = self._lattice(triangles.reshape(-1, 3), most=2000 if self.shape.solid() is None else 60)
        within = self.has(points)
        points = points[within] if within.any() else self.shape.closest(points)
        nearest = _nearest(triangles, points)
        distance = np.linalg.norm(nearest - points, axis=1)
        extent = np.sort(np.ptp(self.shape.bounds, axis=0))
        is_concentrated = bool(extent[1] < self.size / 2)
        kept = distance <= self.gap + self.size * (_ROUNDED_OFF if is_concentrated else _WITHIN)
        area = max(extent[2], self.size) * self.size / len(points) if is_concentrated else np.sort(steps)[1:].prod()
        return Contact(Samples(nearest[kept], np.full(kept.sum(), area), np.full(kept.sum(), -1)), is_concentrated)


def _nearest(triangles: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The nearest point of the solid to each point. One inside is its own."""
    import igl

    vertices = triangles.reshape(-1, 3)
    faces = np.arange(len(vertices)).reshape(-1, 3)
    on_surface = igl.point_mesh_squared_distance(points, vertices, faces)[2]
    return np.where(contains(vertices, faces, points)[:, None], points, on_surface)
