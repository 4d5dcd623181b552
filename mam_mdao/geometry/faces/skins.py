"""Regions that are faces of the design space, and the layers of material (skins) under those faces."""

from functools import cached_property
from typing import Self

import numpy as np
from manifold3d import Manifold
from scipy import ndimage
from skimage.measure import marching_cubes

from mam_mdao.geometry.cones import Cone, perpendiculars
from mam_mdao.geometry.shapes import Shape, solid_from

MAX_BORE_DRAFT = 0.27  # the sine of the angle between a bore and its axis; a steeper wall is a chamfer
_MAX_NORMAL_GAP = np.radians(150)  # between the normals around a hole; a triangular hole has 120°
_BLOCK = 6  # lattice points along a block; exact distances are computed only in blocks near the skin's boundary
_MAX_LATTICE_POINTS = 3e7  # a skin that needs more gets no mesh


def cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The cross product of vectors (n, 3), without the copies that `np.cross` makes."""
    product = np.empty(first.shape)
    for i in range(3):
        np.multiply(first[:, i - 2], second[:, i - 1], out=product[:, i])
        product[:, i] -= first[:, i - 1] * second[:, i - 2]
    return product


def lengths(vectors: np.ndarray) -> np.ndarray:
    """The norms along the last axis. For short vectors this is several times as fast as `np.linalg.norm`."""
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def vector_areas(triangles: np.ndarray) -> np.ndarray:
    return cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]) / 2


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(lengths(vectors), 1e-300)[..., None]


def barycentric(triangles: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(n, 3): the weights of the corners, for one point on each triangle."""
    spokes = [triangles[:, corner] - points for corner in range(3)]
    areas = [lengths(cross(spokes[corner - 2], spokes[corner - 1])) + 1e-300 for corner in range(3)]
    return np.transpose(areas / np.sum(areas, axis=0))


def goes_round(vector_areas: np.ndarray, axis: np.ndarray) -> bool:
    """Whether the normals of some triangles leave no wide gap around an axis."""
    across = perpendiculars(axis) @ vector_areas.T
    sizes = np.hypot(*across)
    turns = np.sort(np.arctan2(*across)[sizes >= 1e-6 * sizes.max()])
    return bool(np.diff(turns, append=turns[0] + 2 * np.pi).max() < _MAX_NORMAL_GAP)


class FaceShape(Shape):
    """Triangles (n, 3, 3) that face out of the material. `normals` are the smooth face's vertex normals.

    `bore` is the axis of a round hole, if the face is the wall of one.
    """

    def __init__(self, triangles: np.ndarray, normals: np.ndarray, bore: Cone | None = None) -> None:
        self.bore = bore
        self.triangles = triangles
        self.normals = normals
        self.bounds = np.array([triangles.min(axis=(0, 1)), triangles.max(axis=(0, 1))])
        self._vector_areas = vector_areas(triangles)
        self._areas = np.linalg.norm(self._vector_areas, axis=1)
        self.area = float(self._areas.sum())
        self.centre = self._areas @ triangles.mean(axis=1) / self.area

    def _nearest(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        import igl

        corners = self.triangles.reshape(-1, 3)
        return igl.point_mesh_squared_distance(points, corners, np.arange(len(corners)).reshape(-1, 3))[1:]

    def closest(self, points: np.ndarray) -> np.ndarray:
        return self._nearest(points)[1]

    def solid(self) -> None:
        return None

    def normals_at(self, points: np.ndarray) -> np.ndarray:
        """The smooth face's normal nearest to each point. The normals of a round hole all intersect its axis."""
        return self._normals_on(*self._nearest(points)) if len(points) else np.empty((0, 3))

    def closest_with_normals(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`closest` and `normals_at` in one search."""
        numbers, nearest = self._nearest(points)
        return nearest, self._normals_on(numbers, nearest)

    def facet_normals_at(self, points: np.ndarray) -> np.ndarray:
        return unit(self._vector_areas[self._nearest(points)[0]]) if len(points) else np.empty((0, 3))

    def _normals_on(self, numbers: np.ndarray, points: np.ndarray) -> np.ndarray:
        weights = barycentric(self.triangles.take(numbers, axis=0), points)
        return unit(np.einsum("nc,nci->ni", weights, self.normals.take(numbers, axis=0)))

    def pieces(self, triangles: np.ndarray, numbers: np.ndarray) -> Self:
        """A part of the face, made of `triangles` that each lie in the face's triangle with the index in `numbers`."""
        normals = self._normals_on(np.repeat(numbers, 3), triangles.reshape(-1, 3))
        return type(self)(triangles, normals.reshape(-1, 3, 3), self.bore)

    @property
    def unit_pressure_resultant(self) -> np.ndarray:
        """The resultant force of a unit pressure on the face, and its moment about `centre`."""
        arms = self.triangles.mean(axis=1) - self.centre
        return -np.concatenate([self._vector_areas.sum(axis=0), np.cross(arms, self._vector_areas).sum(axis=0)])

    @cached_property
    def axis(self) -> np.ndarray:
        """The axis of a round hole, or else the direction that is most nearly perpendicular to all normals."""
        if self.bore:
            return self.bore.axis
        axis = np.linalg.eigh(self._vector_areas.T @ unit(self._vector_areas))[1][:, 0]
        return axis * np.sign(axis[np.abs(axis).argmax()])

    def centre_of(self, points: np.ndarray, areas: np.ndarray) -> np.ndarray:
        """The centroid of points on the face. For a round hole, it is on the axis and halfway along them."""
        if not self.bore:
            return areas @ points / areas.sum()
        heights, spokes = self.bore.split(points)
        spans = areas * lengths(np.cross(self.facet_normals_at(points), self.axis)) / lengths(spokes)
        return self.bore.point + self.axis * np.average(heights, weights=spans + 1e-300)

    @property
    def middle(self) -> np.ndarray:
        return self.centre_of(self.triangles.mean(axis=1), self._areas)

    def bearing_shares(self, points: np.ndarray) -> np.ndarray:
        """For points on the wall of a hole, how much of their area faces a pin. None of a chamfer does."""
        drafts = np.abs(unit(self._vector_areas) @ self.axis)
        numbers = self._nearest(points)[0]
        shares = np.sqrt(1 - np.minimum(drafts[numbers], 1) ** 2)
        is_bore = (drafts < MAX_BORE_DRAFT) & (self._areas > 0)
        if not (self.bore and is_bore.any()):
            return shares
        widest = lengths(self.bore.split(self.triangles[is_bore])[1]).max()
        return shares * (is_bore[numbers] | (lengths(self.bore.split(points)[1]) < 0.995 * widest))


class SkinShape(Shape):
    """The points within `depth` of a face, clipped to the design space's `bounds`. `size` is the element size."""

    def __init__(self, face: FaceShape, depth: float, size: float, bounds: np.ndarray) -> None:
        self.face = face
        self.depth = depth
        self.bounds = np.clip(face.bounds + np.array([[-depth], [depth]]), *bounds)
        self._pitch = min(depth, size) / 2

    def closest(self, points: np.ndarray) -> np.ndarray:
        on_face = self.face.closest(points)
        away = points - on_face
        return on_face + away * self.depth / np.maximum(np.linalg.norm(away, axis=1, keepdims=True), self.depth)

    def solid(self) -> Manifold | None:
        return None if self._mesh is None else solid_from(*self._mesh)

    @cached_property
    def _mesh(self) -> tuple[np.ndarray, np.ndarray] | None:
        pitch = self._pitch
        low = self.bounds[0] - 1.37 * pitch  # no plane of the lattice lies on a face that was drawn in round numbers
        blocks = np.ceil((self.bounds[1] + 2 * pitch - low) / pitch / _BLOCK).astype(int)
        if blocks.prod() * _BLOCK**3 > _MAX_LATTICE_POINTS:
            return None

        def within(indices: np.ndarray) -> np.ndarray:
            points = low + pitch * indices
            return self.depth - np.linalg.norm(self.face.closest(points) - points, axis=1)

        rough = within(_BLOCK * np.indices(blocks).reshape(3, -1).T + (_BLOCK - 1) / 2).reshape(blocks)
        field = ndimage.zoom(rough, _BLOCK, np.float32, order=0, grid_mode=True, mode="nearest")
        near = np.abs(field) < (_BLOCK + 1) * pitch
        field[near] = within(np.argwhere(near))
        field += np.copysign(1e-4 * pitch, field)
        vertices, faces, _, _ = marching_cubes(np.pad(field, 1, constant_values=-pitch), 0, gradient_direction="ascent")
        return low + pitch * (vertices.astype(float) - 1), faces
