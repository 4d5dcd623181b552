"""Detects the faces and the holes of a solid, on which supports and loads usually act."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from mam_mdao.geometry.faces.skins import FaceShape, unit, vector_areas
from mam_mdao.geometry.graphs import components, indices_by_label

_SMOOTH_ANGLE = 50.0  # degrees between adjacent facets of one cylinder, which then has eight or more
_FLAT_ANGLE = 1e-3  # radians between adjacent facets of one flat face
_MIN_HOLE_SIZE = 1e-3  # of the solid's diagonal; a hole that is shorter or narrower is a defect of the mesh
_MAX_HOLE_AXES = 50  # the number of directions that are searched for holes


@dataclass(frozen=True, eq=False)
class Hole:
    """The `radius` of a hole that is not round is the mean distance of its wall from its axis."""

    start: np.ndarray
    end: np.ndarray
    radius: float
    is_round: bool = True
    triangles: np.ndarray = field(default_factory=lambda: np.empty(0, int))

    @property
    def length(self) -> float:
        return float(np.linalg.norm(self.end - self.start))


@dataclass(frozen=True, eq=False)
class Flat:
    bounds: np.ndarray
    normal: np.ndarray
    area: float
    triangles: np.ndarray = field(default_factory=lambda: np.empty(0, int))


class Facets:
    """The triangles of a closed surface, and their adjacency."""

    def __init__(self, vertices: np.ndarray, faces: np.ndarray) -> None:
        from trimesh.graph import face_adjacency

        self.vertices = vertices
        self.faces = faces
        self.triangles = vertices[faces]
        self.diagonal = float(np.linalg.norm(np.ptp(vertices, axis=0)))
        self.areas = np.linalg.norm(vector_areas(self.triangles), axis=1)
        self._sides = np.linalg.norm(np.roll(self.triangles, -1, axis=1) - np.roll(self.triangles, -2, axis=1), axis=2)
        self._pairs, self._edges = face_adjacency(faces, return_edges=True)
        self._is_needle = 2 * self.areas < 1e-6 * self.diagonal * self._sides.max(axis=1)
        self.normals = self._repair_normals(unit(vector_areas(self.triangles)), self._edges)
        first, second = self.normals[self._pairs.T]
        self._angles = np.arctan2(np.linalg.norm(np.cross(first, second), axis=1), (first * second).sum(axis=1))

    def _repair_normals(self, normals: np.ndarray, edges: np.ndarray) -> np.ndarray:
        """The normal of a needle triangle is unreliable, so use that of the neighbour along its longest edge."""
        order = np.argsort(np.tile(np.linalg.norm(np.subtract(*self.vertices[edges.T]), axis=1), 2))
        own, other = np.vstack([self._pairs, self._pairs[:, ::-1]])[order].T
        unknown = self._is_needle.copy()
        while (next_to_known := unknown[own] & ~unknown[other]).any():
            normals[own[next_to_known]] = normals[other[next_to_known]]
            unknown[own[next_to_known]] = False
        return normals

    def _labels_across(self, edges: np.ndarray) -> np.ndarray:
        return components(len(self.faces), *self._pairs[edges].T)

    def patches(self, angle: float) -> np.ndarray:
        """For each triangle the number of its face, which ends at creases that are sharper than `angle` degrees."""
        return self._labels_across(self._angles <= np.radians(angle) + 1e-6)

    def borders(self, labels: np.ndarray) -> np.ndarray:
        """(n, 2): the vertices of each edge between triangles with different `labels`."""
        return self._edges[np.not_equal(*labels[self._pairs.T])]

    def face(self, numbers: np.ndarray) -> FaceShape:
        """The face made of these triangles, with angle-weighted vertex normals."""
        triangles = self.triangles[numbers]
        sides = unit(np.roll(triangles, -1, axis=1) - triangles)
        angles = np.arccos(np.clip(-(sides * np.roll(sides, 1, axis=1)).sum(axis=2), -1, 1)).ravel()
        normals = np.repeat(self.normals[numbers], 3, axis=0)
        at_vertex = sparse.csr_array((np.ones(len(angles)), (np.arange(len(angles)), self.faces[numbers].ravel())))
        own, other = (at_vertex @ at_vertex.T).nonzero()
        weights = (angles[other] + 1e-9) * (
            (normals[own] * normals[other]).sum(axis=1) > np.cos(np.radians(_SMOOTH_ANGLE))
        )
        return FaceShape(triangles, unit(sparse.csr_array((weights, (own, other))) @ normals).reshape(-1, 3, 3))

    def point_on(self, numbers: np.ndarray) -> np.ndarray:
        """A point of these triangles that is well clear of their edges: the centroid of the widest."""
        sides = self._sides[numbers]
        widest = (self.areas[numbers] / (sides.sum(axis=1) + 1e-300)).round(9).argmax()
        return self.triangles[numbers[widest]].mean(axis=0)

    def hole_at(self, triangle: int) -> np.ndarray | None:
        """The triangles of the hole whose wall contains `triangle`, or None."""
        smooth = np.flatnonzero(self.smooth_patches == self.smooth_patches[triangle])
        if self._wall(smooth).is_hole:
            return smooth
        return next((hole.triangles for hole in self.holes if triangle in hole.triangles), None)

    @cached_property
    def smooth_patches(self) -> np.ndarray:
        return self.patches(_SMOOTH_ANGLE)

    def _wall(self, numbers: np.ndarray) -> FaceShape:
        return FaceShape(self.triangles[numbers], np.repeat(self.normals[numbers, None], 3, axis=1))

    @cached_property
    def holes(self) -> list[Hole]:
        """The holes of any cross-section, the widest first."""
        holes = []
        taken = np.zeros(len(self.faces), bool)
        for axis in self._hole_axes():
            walls = (np.abs(self.normals @ axis) < 0.03)[self._pairs].all(axis=1)
            # A smooth wall is a hole even where a slit or a keyway joins it to others.
            for edges in (walls & (self._angles < np.radians(_SMOOTH_ANGLE)), walls):
                for numbers in indices_by_label(self._labels_across(edges), min_size=6):
                    if not taken[numbers].any() and self.areas[numbers].any() and self._wall(numbers).is_hole:
                        holes.append(self._measure_hole(numbers, axis))
                        taken[numbers] = True
        min_size = _MIN_HOLE_SIZE * self.diagonal
        holes = [hole for hole in holes if min(hole.length, 2 * hole.radius) > min_size]
        return sorted(holes, key=lambda hole: (-float(f"{hole.radius:.3g}"), *hole.start.round(3)))

    def _hole_axes(self) -> list[np.ndarray]:
        """Candidate axes of holes. Adjacent facets of a hole meet in a concave edge that is parallel to its axis."""
        first, second = self.normals[self._pairs.T]
        here, there = self.triangles.mean(axis=1)[self._pairs.T]
        concave = (((there - here) * (first - second)).sum(axis=1) > 0) & (self._angles > _FLAT_ANGLE)
        axes = unit(np.cross(first, second))[concave]
        weights = self._angles[concave]
        found: list[np.ndarray] = []
        while weights.sum() > np.pi and len(found) < _MAX_HOLE_AXES:
            rounded = np.round(axes * np.sign(axes @ [1.0, 0.37, 0.11])[:, None], 2) + 0
            keys = np.unique(rounded, axis=0, return_inverse=True)[1]
            best = keys == np.bincount(keys, weights).argmax()
            axis = np.linalg.svd(axes[best], full_matrices=False)[2][0]
            found.append(axis * np.sign(axis[np.abs(axis).argmax()]))
            rest = ~best & (np.abs(axes @ axis) < 0.9999)
            axes = axes[rest]
            weights = weights[rest]
        return found

    def _measure_hole(self, numbers: np.ndarray, axis: np.ndarray) -> Hole:
        across = np.linalg.svd(axis[None])[2][1:]
        middle = self._wall(numbers).centre
        corners = self.triangles[numbers].reshape(-1, 3) - middle
        flat = corners @ across.T
        centre = np.linalg.lstsq(np.column_stack([2 * flat, np.ones(len(flat))]), (flat**2).sum(axis=1))[0][:2]
        radii = np.linalg.norm(flat - centre, axis=1)
        is_smooth = np.ptp(self.smooth_patches[numbers]) == 0  # the corners of a square lie on a circle too
        is_round = bool(is_smooth and np.ptp(radii) < 0.03 * radii.max())
        base = middle + centre @ across if is_round else middle
        distances = -(corners[::3] * self.normals[numbers]).sum(axis=1)
        radius = np.median(radii) if is_round else np.average(distances, weights=self.areas[numbers])
        height = corners @ axis
        return Hole(base + height.min() * axis, base + height.max() * axis, float(radius), is_round, numbers)

    def flats(self) -> list[Flat]:
        """The flat faces of 1% of the surface or more, the largest first, without the facets of round holes."""
        curved = np.concatenate([[], *(hole.triangles for hole in self.holes if hole.is_round)])
        flats = []
        for numbers in indices_by_label(self._labels_across(self._angles < _FLAT_ANGLE)):
            area = float(self.areas[numbers].sum())
            if area >= 0.01 * self.areas.sum() and not np.isin(numbers, curved).any():
                normal = unit(self.areas[numbers] @ self.normals[numbers])
                flats.append(Flat(self._wall(numbers).bounds, normal, area, numbers))
        return sorted(flats, key=lambda flat: -flat.area)
