"""Queries on a closed surface: samples, distances, rays, protrusions and cavities."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from manifold3d import Manifold

from mam_mdao.geometry.faces.skins import unit, vector_areas
from mam_mdao.geometry.shapes import mesh_of, shells_of, solid_from
from mam_mdao.geometry.voxelize import contains

_NEGLIGIBLE_VOLUME = 1e-4  # mm³, about that of a grain of powder
_MAX_SAMPLES = 20_000  # about the most that refinement adds; more would find smaller flaws on large flat faces


class SurfaceQueries:
    def __init__(self, solid: Manifold) -> None:
        self.solid = solid
        self.vertices, self.faces = mesh_of(solid)

    @cached_property
    def _tree(self) -> Any:
        import igl

        tree = igl.AABB()
        tree.init(self.vertices, self.faces)
        return tree

    def contains(self, points: np.ndarray) -> np.ndarray:
        return contains(self.vertices, self.faces, points) if len(points) else np.empty(0, bool)

    def distance(self, points: np.ndarray) -> np.ndarray:
        """From each of `points` (n, 3) to the surface."""
        if not len(points):
            return np.empty(0)
        return np.sqrt(self._tree.squared_distance(self.vertices, self.faces, np.ascontiguousarray(points))[0])

    def reaches(self, points: np.ndarray, distance: float) -> np.ndarray:
        """Which points are inside the solid, or within a distance of it."""
        if self.solid.is_empty():
            return np.zeros(len(points), bool)
        return self.contains(points) | (self.distance(points) <= distance)

    def ray_lengths(self, origins: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """How far each ray runs until it leaves the solid. It is infinite for a ray that starts outside."""
        faces, lengths, _ = self._tree.intersect_ray_first(self.vertices, self.faces, origins, directions)
        is_leaving = np.einsum("ij,ij->i", vector_areas(self.vertices[self.faces[faces]]), directions) > 0
        return np.where((faces >= 0) & is_leaving, lengths, np.inf)

    @property
    def spacing(self) -> float:
        """The smallest spacing of samples that is affordable on this surface."""
        return math.sqrt(4 * self.solid.surface_area() / _MAX_SAMPLES)

    def samples(self, spacing: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """Points at the vertices and the centres of faces that are refined to about `spacing`, and their normals."""
        spacing = max(spacing, self.spacing)
        vertices, faces = mesh_of(self.solid.refine_to_length(spacing))
        normals = vector_areas(vertices[faces])
        at_vertices = np.zeros(vertices.shape)
        np.add.at(at_vertices, faces, unit(normals)[:, None])
        is_proper = np.linalg.norm(normals, axis=1) > (1e-4 * spacing) ** 2
        points = np.vstack([vertices, vertices[faces[is_proper]].mean(axis=1)])
        return points, unit(np.vstack([at_vertices, normals[is_proper]]))


def protrusions(part: SurfaceQueries, limit: SurfaceQueries, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """Points of a part that lie outside the solid `limit`, and their distances from it.

    Where the surface of `limit` runs inside the part, the points beyond it are probed too, since a hole in `limit` may
    lie wholly inside the part. Points within a tenth of the tolerance are left out.
    """
    on_limit, normals = limit.samples()
    is_buried = part.distance(on_limit) > tolerance / 2
    is_buried[is_buried] = part.contains(on_limit[is_buried])
    probes = np.vstack([on_limit[is_buried] + factor * tolerance * normals[is_buried] for factor in (1.5, 5, 15, 45)])
    points = np.vstack([part.samples()[0], probes[part.contains(probes)]])
    distances = limit.distance(points)
    is_outside = distances > tolerance / 10
    # A point stays on its side if it moves by less than its distance, so neighbours can share one query.
    steps = 2.0 ** np.floor(np.log2(distances[is_outside, None]))
    shared, index = np.unique(np.round(points[is_outside] / steps) * steps, axis=0, return_inverse=True)
    is_outside[is_outside] = ~limit.contains(shared)[index]
    return points[is_outside], distances[is_outside]


def cavities_of(solid: Manifold) -> list[Manifold]:
    """The closed cavities of a solid, each as a solid, the largest first."""
    shells = [mesh_of(shell) for shell in shells_of(solid) if shell.volume() < -_NEGLIGIBLE_VOLUME]
    cavities = [inside - solid for vertices, faces in shells if (inside := solid_from(vertices, faces[:, ::-1]))]
    return sorted(cavities, key=Manifold.volume, reverse=True)
