"""Signed distance functions, positive inside, sampled twice in each element along each axis."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Self

import numpy as np
from manifold3d import Manifold
from scipy import ndimage, sparse

from mam_mdao.geometry.faces.skins import unit, vector_areas
from mam_mdao.geometry.grid import Grid
from mam_mdao.geometry.level_set.surface import MirrorPlane, level_set, symmetrized
from mam_mdao.geometry.shapes import mesh_of, solid_from
from mam_mdao.geometry.voxelize import voxelize

MARGIN = 2  # elements by which the samples reach past the grid on each side
_RELAXATIONS = 4  # in each, a vertex slides towards the middle of its neighbours, and steps back onto the surface
_MAX_SUBDIVIDED = 40_000  # triangles; four times as many would slow the check
_LONGEST_STEP = 0.1  # samples
_FACET = 8  # samples; the long facets of a drawing are cut to this, since they slow the search for the nearest
_FEW_FACETS = 5000  # are searched as they are; on cut ones, a tie between two faces falls otherwise than its image
_CURVATURE_STEP = 1.5  # samples
_FAR = 3  # samples; a distance is known up to here


def sample_grid(elements: Grid) -> Grid:
    """The samples are at the centres of the voxels of this grid."""
    shape = tuple(2 * (count + 2 * MARGIN) for count in elements.shape)
    return Grid(elements.origin - MARGIN * elements.size, elements.size / 2, shape)


@dataclass(frozen=True, eq=False)
class Distance:
    """A level set function, in mm. Its solid is where it is positive."""

    grid: Grid
    values: np.ndarray

    @classmethod
    def of(cls, solid: Manifold, grid: Grid) -> Self:
        return cls.with_nearest(solid, grid)[0]

    @classmethod
    def with_nearest(cls, solid: Manifold, grid: Grid) -> tuple[Self, np.ndarray, np.ndarray]:
        """Also gives the mask of the samples that are near the surface, and the nearest point to each of those."""
        if solid.is_empty():
            outside = cls(grid, np.full(grid.shape, -_FAR * grid.size, np.float32))
            return outside, np.zeros(grid.shape, bool), np.empty((0, 3))
        signs = cls(grid, np.where(voxelize(*mesh_of(solid), grid), np.float32(1), np.float32(-1)))
        near = signs.band()
        searched = solid.refine_to_length(_FACET * grid.size) if solid.num_tri() > _FEW_FACETS else solid
        distance, _, nearest = closest(signs.points(near), *mesh_of(searched))
        values = signs.values * np.float32(signs.far)
        values[near] = signs.values[near] * np.minimum(distance, signs.far)
        return cls(grid, values), near, nearest

    @property
    def far(self) -> float:
        """The largest distance that the function represents."""
        return _FAR * self.grid.size

    def with_values(self, values: np.ndarray) -> Self:
        return replace(self, values=values.astype(np.float32, copy=False))

    def band(self, samples: int = _FAR) -> np.ndarray:
        """The samples that have one of the other sign within so many along each axis."""
        inside = self.values >= 0
        return ndimage.maximum_filter(inside, 2 * samples + 1) & ndimage.maximum_filter(~inside, 2 * samples + 1)

    def points(self, mask: np.ndarray) -> np.ndarray:
        return self.grid.centres(np.argwhere(mask))

    @cached_property
    def _spline(self) -> np.ndarray:
        return ndimage.spline_filter(self.values, 3, np.float32)

    def at(self, points: np.ndarray, cubic: bool = False) -> np.ndarray:
        """Interpolated at `points` (n, 3)."""
        places = ((points - self.grid.origin) / self.grid.size - 0.5).T
        if cubic:
            return ndimage.map_coordinates(self._spline, places, prefilter=False, mode="mirror")
        return ndimage.map_coordinates(self.values, places, order=1, mode="nearest")

    def curvature(self, points: np.ndarray, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The larger principal curvature, which is positive in a groove, and the step along it that measures it."""
        step = _CURVATURE_STEP * self.grid.size
        first = unit(np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)]))
        second = np.cross(normals, first)
        middle = 2 * self.at(points, cubic=True)

        def along(angles: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
            tangents = step * (np.cos(angles) * first.T + np.sin(angles) * second.T).T
            sides = self.at(points + tangents, cubic=True) + self.at(points - tangents, cubic=True)
            return (sides - middle) / step**2, tangents

        # By Euler's formula, the normal curvature is a constant plus a harmonic of twice the angle.
        harmonic = sum(along(angle)[0] * np.exp(2j * angle) for angle in np.arange(3) * np.pi / 3)
        return along(np.angle(harmonic) / 2)

    def contour(self, grown: float = 0.0) -> Manifold:
        """Its solid by marching cubes, with the surface moved outwards by `grown`."""
        return level_set(np.pad((self.values + grown) / self.grid.size, 3, constant_values=-_FAR), 0, self.grid)

    def mirrored(self, plane: MirrorPlane) -> np.ndarray:
        """The values at the mirror images of the samples."""
        axis = plane.axis
        last = round(2 * (plane.position - self.grid.origin[axis]) / self.grid.size - 1, 3)
        below, above = (
            self.values.take(index - np.arange(self.grid.shape[axis]), axis, mode="clip")
            for index in (math.floor(last), math.ceil(last))
        )
        return below + np.float32(last % 1) * (above - below)

    def solid(self) -> Manifold:
        """The solid with even triangles, whose vertices lie on a cubic spline and so do not show the grid."""
        return self._relaxed(self.contour(), _RELAXATIONS)

    def smooth_solid(self, planes: Iterable[MirrorPlane]) -> Manifold:
        """The same with each triangle cut into four, unless there are many. One half is mirrored in each plane.

        On a thin member, the edges between the larger triangles raise the stress by up to a tenth.
        """
        solid = self.solid()
        if solid.num_tri() <= _MAX_SUBDIVIDED:
            solid = self._relaxed(solid.refine(2), 2)
        return reduce(symmetrized, planes, solid)

    def _relaxed(self, contour: Manifold, count: int) -> Manifold:
        if contour.is_empty():
            return contour
        vertices, faces = mesh_of(contour)
        corners = faces.ravel()
        of_faces = sparse.csr_array((np.ones(faces.size), (corners, np.arange(faces.size) // 3)))
        edges = sparse.csr_array((np.ones(faces.size), (corners, np.roll(faces, -1, axis=1).ravel())))
        longest = _LONGEST_STEP * self.grid.size
        for _ in range(count):
            normals = unit(of_faces @ vector_areas(vertices[faces]))
            to_middle = edges @ vertices / edges.sum(axis=1)[:, None] - vertices
            vertices += (to_middle - np.einsum("ni,ni->n", to_middle, normals)[:, None] * normals) / 2
            vertices += np.clip(self.at(vertices, cubic=True), -longest, longest)[:, None] * normals
        return solid_from(vertices, faces)


def closest(points: np.ndarray, vertices: np.ndarray, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each point its distance from a mesh, the nearest face, and the nearest point on that."""
    import igl

    squares, face, nearest = igl.point_mesh_squared_distance(points, vertices, faces)
    return np.sqrt(squares), face, nearest
