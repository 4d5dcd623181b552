"""Where the region of a support or a load meets a part."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self, TypeVar

import numpy as np

from mam_mdao.geometry.faces.skins import FaceShape, lengths, unit, vector_areas
from mam_mdao.geometry.shapes import Shape
from mam_mdao.geometry.voxelize import contains

_Found = TypeVar("_Found")

# In elements of the case.
_WITHIN = 1e-3  # this near to a region is in it
NEAR = 0.05  # and so is this near, for a surface that faces it: the facets of a hole stand off from its cylinder
_FACETED = 0.15  # from a face to that of a part, which another program may have cut into other facets
_ROUNDED_OFF = 0.3  # a point or a line may be this far from the part, whose edges are not quite sharp
_SIDE = 0.36  # of the triangles that sample a contact
_RIM_SIDE = 0.12  # and of those that its rim crosses; larger ones put a small load off its centre
_FACE_SIDE = 1.0  # and of those whose corners are sought on a face, which is slow; larger ones could bridge a hole
_FACING = 0.7  # a cosine
_TO_CORNERS = 0.95  # from the middle of a triangle, to the points that stand for its corners


@dataclass(frozen=True, eq=False)
class Samples:
    """Points that each stand for an area, in mm and mm²."""

    points: np.ndarray
    areas: np.ndarray
    triangles: np.ndarray  # the one that each lies on, or −1 inside the part

    def __len__(self) -> int:
        return len(self.areas)

    @classmethod
    def joined(cls, several: list[Self]) -> Self:
        return cls(*(np.concatenate(arrays) for arrays in zip(*(vars(each).values() for each in several), strict=True)))

    def only(self, kept: np.ndarray) -> Self:
        return type(self)(self.points.compress(kept, axis=0), self.areas[kept], self.triangles[kept])


@dataclass(frozen=True, eq=False)
class Contact:
    """A concentrated one is a point or a line, and its areas are those of a strip one element wide."""

    samples: Samples
    is_concentrated: bool = False


def halved(triangles: np.ndarray, side: float, near: "Patch | None" = None) -> tuple[np.ndarray, np.ndarray]:
    """The pieces of `triangles` (n, 3, 3), halved until no side is longer than `side`, and the number of each's own."""
    numbers = near.beside_bounds(triangles) if near else np.arange(len(triangles))
    triangles = triangles.take(numbers, axis=0) if near else triangles
    pieces = [(triangles[:0], numbers[:0])]
    while len(triangles):
        edges = np.array([lengths(triangles[:, corner] - triangles[:, corner - 2]) for corner in range(3)])
        longest = edges.max(axis=0)
        wanted = near.may_reach(triangles, longest) if near else True
        is_small = wanted & (longest <= side)
        pieces.append((triangles.compress(is_small, axis=0), numbers[is_small]))
        large = np.flatnonzero(wanted & (longest > side))
        first = edges[:, large].argmax(axis=0)
        corners = 3 * large[:, None] + (first[:, None] + np.arange(3)) % 3
        halves = triangles.reshape(-1, 3).take(np.array([corners, corners]), axis=0)
        halves[0, :, 1] = halves[1, :, 0] = (halves[0, :, 0] + halves[0, :, 1]) / 2
        triangles = halves.reshape(-1, 3, 3)
        numbers = np.tile(numbers[large], 2)
    triangles, numbers = (np.concatenate(each) for each in zip(*pieces, strict=True))
    return triangles, numbers


def sampled(triangles: np.ndarray, side: float) -> Samples:
    """On each piece that `halved` gives, the three points that integrate a quadratic."""
    return _on_pieces(*halved(triangles, side))


def _towards_corners(triangles: np.ndarray, share: float) -> np.ndarray:
    """(3 n, 3): the points at this share of the way from the middle of each triangle to its corners."""
    points = triangles * share
    points += (triangles[:, 0] + triangles[:, 1] + triangles[:, 2])[:, None] * ((1 - share) / 3)
    return points.reshape(-1, 3)


def _on_pieces(pieces: np.ndarray, numbers: np.ndarray) -> Samples:
    areas = lengths(vector_areas(pieces)) / 3
    points = _towards_corners(pieces.compress(areas > 0, axis=0), 0.5)
    return Samples(points, np.repeat(areas[areas > 0], 3), np.repeat(numbers[areas > 0], 3))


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
        touching = cls(shape, size)
        if touching.has(vertices).any():
            return touching
        points = touching._lattice(vertices, most=24)[0]
        nearest = _nearest(vertices[faces], shape.closest(points))
        return cls(shape, size, float(np.linalg.norm(nearest - shape.closest(nearest), axis=1).min()))

    def distance(self, points: np.ndarray) -> np.ndarray:
        return lengths(self.shape.closest(points) - points) if len(points) else np.empty(0)

    def has(self, points: np.ndarray) -> np.ndarray:
        within = self._is_by_bounds(points, _WITHIN * self.size)
        within[within] = self.distance(points[within]) <= _WITHIN * self.size
        return within

    def _is_by_bounds(self, points: np.ndarray, reach: np.ndarray | float) -> np.ndarray:
        bounds = zip(points.T, *self.shape.bounds, strict=True)
        return np.all([(along >= low - reach) & (along <= high + reach) for along, low, high in bounds], axis=0)

    def beside_bounds(self, triangles: np.ndarray) -> np.ndarray:
        """The numbers of the triangles that may come near enough to be touched."""
        reach = self.gap + NEAR * self.size
        numbers = np.arange(len(triangles))
        for axis, (low, high) in enumerate(self.shape.bounds.T):
            a, b, c = (triangles.reshape(-1).take(9 * numbers + 3 * corner + axis) for corner in range(3))
            numbers = numbers[
                (np.maximum(np.maximum(a, b), c) >= low - reach) & (np.minimum(np.minimum(a, b), c) <= high + reach)
            ]
        return numbers

    def may_reach(self, triangles: np.ndarray, longest: np.ndarray) -> np.ndarray:
        reach = longest + self.gap + NEAR * self.size
        corner = triangles[:, 0]
        near = self._is_by_bounds(corner, reach)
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
        """The pieces that lie in the region with all their corners are taken whole. The others are asked closely."""
        triangles = triangles if self._is_flat.sum() < 2 else triangles[:0]
        pieces, numbers = halved(triangles, (_FACE_SIDE if self.face else _SIDE) * self.size, self)
        normals = unit_normals(pieces)
        corners = self.touches(_towards_corners(pieces, _TO_CORNERS), normals.repeat(3, axis=0)).reshape(-1, 3).T
        is_within = corners.all(axis=0)
        on_rim = corners.any(axis=0) & ~is_within & (not self.face)  # the rim of a face runs along edges
        found = []
        for some, side in (is_within, _SIDE), (on_rim, _RIM_SIDE), (~is_within & ~on_rim, _SIDE):
            near = None if some is is_within else self
            samples = _on_pieces(*halved(pieces[some], side * self.size, near))
            if near:
                samples = samples.only(self.touches(samples.points, normals[some][samples.triangles]))
            found.append(replace(samples, triangles=numbers[some][samples.triangles]))
        return Samples.joined(found)

    def touches(self, points: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """Whether the region acts on each point of a surface, which has these normals there."""
        if not len(points):
            return np.zeros(0, bool)
        if self.face:
            nearest, own = self.face.closest_with_normals(points)
            is_parallel = np.einsum("ni,ni->n", own, normals) > _FACING
        else:
            nearest = self.shape.closest(points)
            is_parallel = (np.abs(normals[:, self._is_flat]) > _FACING).all(axis=1)
        distance = lengths(nearest - points)
        ahead = np.einsum("ni,ni->n", nearest - points, normals)
        ahead = np.abs(ahead) if self.face else ahead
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


def for_each_region(patches: list[Patch], find: Callable[[Patch], _Found]) -> list[_Found]:
    """What `find` gives for each patch. Several load cases often act on one region, which is then searched once."""
    keys = [pickle.dumps(patch) for patch in patches]
    found = {key: find(patch) for key, patch in dict(zip(keys, patches, strict=True)).items()}
    return [found[key] for key in keys]
