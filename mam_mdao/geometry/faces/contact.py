"""The contact between a part and the region of a support or a load, as quadrature points."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self, TypeVar

import numpy as np

from mam_mdao.geometry.faces.skins import FaceShape, lengths, unit, vector_areas
from mam_mdao.geometry.shapes import Shape
from mam_mdao.geometry.voxelize import contains

_Found = TypeVar("_Found")

# Lengths are in multiples of a patch's size.
_INSIDE_TOLERANCE = 1e-3  # a point this close to a region is inside it
NEAR = 0.05  # the same for a surface that faces the region; the facets of a hole do not lie on its cylinder
_FACE_TOLERANCE = 0.15  # between a face and the same face of a part, which may be tessellated differently
_EDGE_TOLERANCE = 0.3  # between a point or line region and the part, whose edges are slightly rounded
_SAMPLE_EDGE = 0.36  # the longest edge of the triangles that sample a contact
_RIM_SAMPLE_EDGE = 0.12  # the same at the contact's rim; larger triangles would shift the centre of a small load
_FACE_SEARCH_EDGE = 1.0  # the same for the slow search on a face; larger triangles could bridge a hole
_MIN_FACING_COSINE = 0.7  # between directions that count as parallel
_CORNER_FRACTION = 0.95  # a triangle's corners are tested at this fraction of the way from its centroid


@dataclass(frozen=True, eq=False)
class Samples:
    """Quadrature points and their areas, in mm and mm²."""

    points: np.ndarray
    areas: np.ndarray
    triangles: np.ndarray  # the index of the triangle that each point lies on, or −1 inside the part

    def __len__(self) -> int:
        return len(self.areas)

    @classmethod
    def joined(cls, several: list[Self]) -> Self:
        return cls(*(np.concatenate(arrays) for arrays in zip(*(vars(each).values() for each in several), strict=True)))

    def only(self, kept: np.ndarray) -> Self:
        return type(self)(self.points.compress(kept, axis=0), self.areas[kept], self.triangles[kept])


@dataclass(frozen=True, eq=False)
class Contact:
    """A concentrated contact is a point or a line, and its areas are those of a strip as wide as its patch's size."""

    samples: Samples
    is_concentrated: bool = False


def subdivide(
    triangles: np.ndarray, side: np.ndarray | float, near: "Patch | None" = None
) -> tuple[np.ndarray, np.ndarray]:
    """Bisect `triangles` (n, 3, 3) until no edge exceeds `side`. Returns the pieces, and the parent index of each."""
    sides = np.broadcast_to(side, len(triangles))
    numbers = near.beside_bounds(triangles) if near else np.arange(len(triangles))
    triangles = triangles.take(numbers, axis=0) if near else triangles
    pieces = [(triangles[:0], numbers[:0])]
    while len(triangles):
        edges = np.array([lengths(triangles[:, corner] - triangles[:, corner - 2]) for corner in range(3)])
        longest = edges.max(axis=0)
        wanted = near.may_reach(triangles, longest) if near else True
        is_small = wanted & (longest <= sides[numbers])
        pieces.append((triangles.compress(is_small, axis=0), numbers[is_small]))
        large = np.flatnonzero(wanted & ~is_small)
        first = edges[:, large].argmax(axis=0)
        corners = 3 * large[:, None] + (first[:, None] + np.arange(3)) % 3
        halves = triangles.reshape(-1, 3).take(np.array([corners, corners]), axis=0)
        halves[0, :, 1] = halves[1, :, 0] = (halves[0, :, 0] + halves[0, :, 1]) / 2
        triangles = halves.reshape(-1, 3, 3)
        numbers = np.tile(numbers[large], 2)
    triangles, numbers = (np.concatenate(each) for each in zip(*pieces, strict=True))
    return triangles, numbers


def sample_triangles(triangles: np.ndarray, side: np.ndarray | float) -> Samples:
    """A three-point quadrature rule, exact for quadratics, on each piece that `subdivide` gives."""
    return _quadrature(*subdivide(triangles, side))


def _towards_corners(triangles: np.ndarray, fraction: float) -> np.ndarray:
    """(3 n, 3): the points at `fraction` of the way from the centroid of each triangle to its corners."""
    points = triangles * fraction
    points += (triangles[:, 0] + triangles[:, 1] + triangles[:, 2])[:, None] * ((1 - fraction) / 3)
    return points.reshape(-1, 3)


def _quadrature(pieces: np.ndarray, numbers: np.ndarray) -> Samples:
    areas = lengths(vector_areas(pieces)) / 3
    points = _towards_corners(pieces.compress(areas > 0, axis=0), 0.5)
    return Samples(points, np.repeat(areas[areas > 0], 3), np.repeat(numbers[areas > 0], 3))


def unit_normals(triangles: np.ndarray) -> np.ndarray:
    return unit(vector_areas(triangles))


@dataclass(frozen=True, eq=False)
class Patch:
    """The region of a support or a load. Its tolerances and its samples scale with `size`, in mm.

    A region that is separated from the design space by a `gap`, like a pin in a wider hole, acts across the gap.
    """

    shape: Shape
    size: float
    gap: float = 0.0

    @classmethod
    def beside(cls, shape: Shape, size: float, vertices: np.ndarray, faces: np.ndarray) -> Self:
        """The patch of `shape`, with its gap to the design space that this mesh bounds."""
        if isinstance(shape, FaceShape):
            return cls(shape, size, (_FACE_TOLERANCE - NEAR) * size)
        touching = cls(shape, size)
        if touching.has(vertices).any():
            return touching
        points = touching._lattice(vertices, max_count=24)[0]
        nearest = _nearest(vertices[faces], shape.closest(points))
        return cls(shape, size, float(np.linalg.norm(nearest - shape.closest(nearest), axis=1).min()))

    def distance(self, points: np.ndarray) -> np.ndarray:
        return lengths(self.shape.closest(points) - points) if len(points) else np.empty(0)

    def has(self, points: np.ndarray) -> np.ndarray:
        within = self._is_near_bounds(points, _INSIDE_TOLERANCE * self.size)
        within[within] = self.distance(points[within]) <= _INSIDE_TOLERANCE * self.size
        return within

    def _is_near_bounds(self, points: np.ndarray, reach: np.ndarray | float) -> np.ndarray:
        bounds = zip(points.T, *self.shape.bounds, strict=True)
        return np.all([(along >= low - reach) & (along <= high + reach) for along, low, high in bounds], axis=0)

    def beside_bounds(self, triangles: np.ndarray) -> np.ndarray:
        """The indices of the triangles that are within reach of the region's bounding box."""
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
        near = self._is_near_bounds(corner, reach)
        near[near] = self.distance(corner[near]) <= reach[near]
        return near

    def contact(self, triangles: np.ndarray, sides: np.ndarray | float = np.inf) -> Contact:
        """The part's surface inside the region or, if there is none, the region's points inside the part."""
        samples = self.on_surface(triangles, sides)
        return Contact(samples) if len(samples) or self.face else self._inside(triangles)

    @property
    def face(self) -> FaceShape | None:
        return self.shape if isinstance(self.shape, FaceShape) else None

    @property
    def _is_flat(self) -> np.ndarray:
        return np.ptp(self.shape.bounds, axis=0) <= _INSIDE_TOLERANCE * self.size

    def on_surface(self, triangles: np.ndarray, sides: np.ndarray | float = np.inf) -> Samples:
        """Sample the surface in the region. Pieces that are not wholly inside are tested point by point.

        No piece of a triangle is longer than its entry in `sides`.
        """
        if self._is_flat.sum() >= 2:
            return _quadrature(triangles[:0], np.empty(0, int))
        sides = np.minimum(sides, (_FACE_SEARCH_EDGE if self.face else _SAMPLE_EDGE) * self.size)
        pieces, numbers = subdivide(triangles, sides, self)
        normals = unit_normals(pieces)
        corners = self.touches(_towards_corners(pieces, _CORNER_FRACTION), normals.repeat(3, axis=0)).reshape(-1, 3).T
        is_within = corners.all(axis=0)
        on_rim = corners.any(axis=0) & ~is_within & (not self.face)  # the rim of a face runs along edges
        found = []
        for some, side in (is_within, _SAMPLE_EDGE), (on_rim, _RIM_SAMPLE_EDGE), (~is_within & ~on_rim, _SAMPLE_EDGE):
            near = None if some is is_within else self
            samples = _quadrature(*subdivide(pieces[some], side * self.size, near))
            if near:
                samples = samples.only(self.touches(samples.points, normals[some][samples.triangles]))
            found.append(replace(samples, triangles=numbers[some][samples.triangles]))
        return Samples.joined(found)

    def touches(self, points: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """Whether the region acts on each point of a surface, given the surface's normals there."""
        if not len(points):
            return np.zeros(0, bool)
        if self.face:
            nearest, own = self.face.closest_with_normals(points)
            is_parallel = np.einsum("ni,ni->n", own, normals) > _MIN_FACING_COSINE
        else:
            nearest = self.shape.closest(points)
            is_parallel = (np.abs(normals[:, self._is_flat]) > _MIN_FACING_COSINE).all(axis=1)
        distance = lengths(nearest - points)
        ahead = np.einsum("ni,ni->n", nearest - points, normals)
        ahead = np.abs(ahead) if self.face else ahead
        is_near = (ahead > _MIN_FACING_COSINE * distance) & (distance <= self.gap + NEAR * self.size)
        return is_parallel & (is_near | (distance <= _INSIDE_TOLERANCE * self.size))

    def _lattice(self, vertices: np.ndarray, max_count: int) -> tuple[np.ndarray, np.ndarray]:
        """A lattice in the intersection of the bounding boxes of the region and `vertices`, and its spacings."""
        low, high = np.clip([vertices.min(axis=0), vertices.max(axis=0)], *self.shape.bounds)
        counts = np.clip(np.ceil(4 * (high - low) / self.size), 1, max_count).astype(int)
        steps = (high - low) / counts
        return low + steps * (np.indices(counts).reshape(3, -1).T + 0.5), steps

    def _inside(self, triangles: np.ndarray) -> Contact:
        points, steps = self._lattice(triangles.reshape(-1, 3), max_count=2000 if self.shape.solid() is None else 60)
        within = self.has(points)
        points = points[within] if within.any() else self.shape.closest(points)
        nearest = _nearest(triangles, points)
        distance = np.linalg.norm(nearest - points, axis=1)
        extent = np.sort(np.ptp(self.shape.bounds, axis=0))
        is_concentrated = bool(extent[1] < self.size / 2)
        kept = distance <= self.gap + self.size * (_EDGE_TOLERANCE if is_concentrated else _INSIDE_TOLERANCE)
        area = max(extent[2], self.size) * self.size / len(points) if is_concentrated else np.sort(steps)[1:].prod()
        return Contact(Samples(nearest[kept], np.full(kept.sum(), area), np.full(kept.sum(), -1)), is_concentrated)


def _nearest(triangles: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The nearest point of the solid to each point. A point inside is returned unchanged."""
    import igl

    vertices = triangles.reshape(-1, 3)
    faces = np.arange(len(vertices)).reshape(-1, 3)
    on_surface = igl.point_mesh_squared_distance(points, vertices, faces)[2]
    return np.where(contains(vertices, faces, points)[:, None], points, on_surface)


def for_each_region(patches: list[Patch], find: Callable[[Patch], _Found]) -> list[_Found]:
    """The result of `find` for each patch. Several load cases often act on one region, which is then searched once."""
    keys = [pickle.dumps(patch) for patch in patches]
    found = {key: find(patch) for key, patch in dict(zip(keys, patches, strict=True)).items()}
    return [found[key] for key in keys]
