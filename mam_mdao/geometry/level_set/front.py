"""The surface of a level set as a mesh whose vertices move along their normals."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from mam_mdao.geometry.balls import unbalanced_tree
from mam_mdao.geometry.faces.skins import barycentric, unit, vector_areas
from mam_mdao.geometry.graphs import components
from mam_mdao.geometry.level_set.distance import Distance, closest
from mam_mdao.geometry.shapes import mesh_of

_BLUR = 1.0  # samples
_RAY_STEP = 0.25  # samples


class Front:
    """An offset has one value for each vertex, in mm, and is positive outwards.

    Attributes
    ----------
    vertices, normals
        (n, 3).
    free
        (n,): which vertices lie on no exact face, according to `is_free(vertices)`.
    areas
        (n,): each vertex's share of the surface.
    """

    def __init__(self, shape: Distance, is_free: Callable[[np.ndarray], np.ndarray]) -> None:
        self.shape = shape
        self.vertices, self._faces = mesh_of(shape.solid())
        self.free = is_free(self.vertices)
        count = len(self.vertices)
        corners = self._faces.ravel()
        of_faces = sparse.csr_array((np.full(len(corners), 1 / 3), (corners, np.arange(len(corners)) // 3)))
        areas = vector_areas(self.vertices[self._faces])
        self.areas = of_faces @ np.linalg.norm(areas, axis=1)
        self._edges = corners, np.roll(self._faces, -1, axis=1).ravel()
        joined = sparse.csr_array((np.ones(len(corners)), self._edges), (count, count)) + sparse.eye_array(count)
        weighted = joined * self.areas
        self._mean = sparse.csr_array(weighted / weighted.sum(axis=1)[:, None])
        self.normals = unit(self.smoothed(unit(of_faces @ areas), 1))

    def __len__(self) -> int:
        return len(self.vertices)

    def smoothed(self, values: np.ndarray, passes: int, transposed: bool = False) -> np.ndarray:
        """Each pass takes the mean over a vertex and its neighbours. Eight make a blur of about one element."""
        mean = self._mean.T if transposed else self._mean
        for _ in range(passes):
            values = mean @ values
        return values

    def patches(self, size: float, images: list[np.ndarray]) -> np.ndarray:
        """For each vertex the number of its patch: a connected piece of the surface in one voxel of this size.

        `images` has the mirror images of the vertices. A patch and its mirror images are one.
        """
        voxels = np.floor((self.vertices - self.shape.grid.origin) / size)
        first, second = self._edges
        together = (voxels[first] == voxels[second]).all(axis=1)
        patch = components(len(self), first[together], second[together])
        if not images:
            return patch
        centres, *mirrored = (_means(patch, points) for points in (self.vertices, *images))
        distance, twin = KDTree(centres).query(np.vstack(mirrored))
        own = np.tile(np.arange(len(centres)), len(images))
        is_pair = (twin[np.arange(len(twin)) - own + twin] == own) & (distance < size / 2)
        return components(len(centres), own[is_pair], twin[is_pair])[patch]

    def regions(self, chosen: np.ndarray, images: list[np.ndarray]) -> np.ndarray:
        """For each vertex the number of its connected region of `chosen` ones. A region and its `images` are one."""
        twins = [unbalanced_tree(self.vertices).query(each)[1] for each in images]
        first = np.concatenate([self._edges[0], *[np.arange(len(self))] * len(twins)])
        second = np.concatenate([self._edges[1], *twins])
        together = chosen[first] & chosen[second]
        return components(len(self), first[together], second[together])

    def concavity(self, passes: int) -> np.ndarray:
        """The offset that would take each vertex to the mean of those around it. It is positive in a groove."""
        return np.einsum("ni,ni->n", self.smoothed(self.vertices, passes) - self.vertices, self.normals)

    @cached_property
    def curvature(self) -> tuple[np.ndarray, sparse.csr_array]:
        """`Distance.curvature` at each vertex, and its derivative with respect to the offsets."""
        curvature, tangents = self.shape.curvature(self.vertices, self.normals)
        ahead, behind = (self._interpolation(self.vertices + sign * tangents)[2] for sign in (1, -1))
        return curvature, sparse.csr_array(ahead + behind - 2 * sparse.eye_array(len(self))) / (
            tangents[0] @ tangents[0]
        )

    def _interpolation(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, sparse.csr_array]:
        """The distances and the nearest points on the surface, and the matrix that interpolates the vertices there."""
        distance, face, nearest = closest(points, self.vertices, self._faces)
        corners = self._faces[face]
        entries = barycentric(self.vertices[corners], nearest).ravel(), corners.ravel(), 3 * np.arange(len(face) + 1)
        return distance, nearest, sparse.csr_array(entries, (len(face), len(self)))

    def fillets(self, radius: float, some: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The offsets that let a ball of this radius, which is under the shape's `far`, reach `some` vertices."""
        centres = mesh_of(self.shape.contour(radius))
        return np.maximum(closest(self.vertices[some], *centres)[0] - radius, 0)

    def thickness(self, solid: Distance, enough: float) -> np.ndarray:
        """How far the inward normal of each vertex runs through a `solid` that it starts at, up to `enough`."""
        step = _RAY_STEP * solid.grid.size
        length = np.zeros(len(self))
        active = np.arange(len(self))
        for depth in np.arange(step / 2, enough + step, step):
            inside = solid.at(self.vertices[active] - depth * self.normals[active])
            length[active] += np.clip(inside + step / 2, 0, step)
            active = active[(inside > -step / 2) | (depth < solid.grid.size)]
        return length

    def moved(self, offsets: np.ndarray, smoothing: float = 1.0) -> Distance:
        """The level set after the move. Each sample takes the offset of its nearest point on the surface.

        With `smoothing`, it first becomes a smooth distance function again. With none, it changes by the offsets alone.
        """
        shape = self.shape
        near = shape.band()
        points = shape.points(near)
        distance, nearest, spread = self._interpolation(points)
        is_behind = np.einsum("ni,ni->n", points - nearest, spread @ self.normals) < 0
        is_inside = np.where(distance < shape.grid.size / 2, is_behind, shape.values[near] >= 0)
        values = np.where(shape.values >= 0, np.float32(shape.far), np.float32(-shape.far))
        values[near] = np.where(is_inside, distance, -distance)
        blurred = ndimage.gaussian_filter(values, _BLUR)
        values = 2 * blurred - ndimage.gaussian_filter(blurred, _BLUR)  # without the facets, and nearly as curved
        missing = self.smoothed(shape.with_values(values).at(self.vertices, cubic=True), 4)
        # On an exact face, the blur would round the edges off.
        free = smoothing * spread @ self.smoothed(1.0 * self.free, 1)
        values[near] = free * (values[near] - spread @ missing) + (1 - free) * shape.values[near] + spread @ offsets
        return shape.with_values(np.clip(values, -shape.far, shape.far))


def _means(groups: np.ndarray, points: np.ndarray) -> np.ndarray:
    return np.column_stack([np.bincount(groups, along) for along in points.T]) / np.bincount(groups)[:, None]
