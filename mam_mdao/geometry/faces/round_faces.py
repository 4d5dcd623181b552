"""Finds the cylinders and cones of a mesh, by growing each from a few triangles for as long as its vertices fit."""

import numpy as np

from mam_mdao.geometry.cones import Cone
from mam_mdao.geometry.faces.facets import Facets
from mam_mdao.geometry.faces.skins import cross, lengths, unit
from mam_mdao.geometry.graphs import indices_by_label

MAX_STEP = np.radians(35)  # between the facets of a round face; a prism with ten sides or fewer has flat faces
_SLACK = 5e-3  # of a triangle's height: how far its vertices may be off the surface, besides their rounding
_SIMILAR = 2.5  # the ratio of the areas of adjacent triangles that probably belong to one face
_SEED = 10  # triangles
_MAX_FAILED_SEEDS = 3  # in one group of similar triangles
_MAX_SEEDS = 4000  # these take about two seconds, and go to the largest groups
_MAX_SAG = 5  # times that of the triangles so far; a chord that cuts deeper is a flat on a shaft or in a hole
_MAX_BAND_WIDTH = 4  # radii; a longer cylinder that runs into a similar one is a face of its own
_MAX_SLOPE = 10.0
_MAX_ROUNDS = 30


def fit_cone(facets: Facets, numbers: np.ndarray) -> Cone | None:
    """The cylinder or the cone that all these triangles lie on, if there is one."""
    normals, weights = facets.normals[numbers], facets.areas[numbers]
    corners = facets.corners(numbers)
    if len(corners) < 8 or not weights.any():
        return None
    spread = normals - weights @ normals / weights.sum()
    for vectors in (normals, spread):  # the normals of a cylinder lie in a plane through the origin
        cone = Cone.through(corners, np.linalg.eigh((weights * vectors.T) @ vectors)[1][:, 0], facets.noise)
        if cone and abs(cone.slope) < _MAX_SLOPE and lie_on(facets, cone, numbers).all():
            return cone
    return None


def lie_on(facets: Facets, cone: Cone, numbers: np.ndarray) -> np.ndarray:
    return cone.distance(facets.triangles[numbers]).max(axis=1) <= facets.noise + _SLACK * facets.heights[numbers]


class RoundFaces:
    """The search among the triangles in the mask `free`. No search starts on those that are `likely_flat`.

    `flats` labels the coplanar triangles.
    """

    def __init__(self, facets: Facets, flats: np.ndarray, free: np.ndarray, likely_flat: np.ndarray) -> None:
        self._facets = facets
        self._flats = flats
        self._free = np.append(free, False)  # the last entry stands for no neighbour
        self._may_seed = np.append(free & ~likely_flat, False)
        smooth = (facets.angles < MAX_STEP) & free[facets.pairs].all(axis=1)
        own, other = np.vstack([facets.pairs[smooth], facets.pairs[smooth, ::-1]]).T
        edges = np.tile(np.flatnonzero(smooth), 2)
        order = np.lexsort((-facets.edge_lengths[edges], own))
        rank = np.minimum(np.arange(len(own)) - np.searchsorted(own[order], own[order]), 2)
        # For each triangle its smooth edges, the longest first, and the triangles across them.
        self._edges, self._across = np.full((2, len(facets), 3), -1)
        self._edges[own[order], rank] = edges[order]
        self._across[own[order], rank] = other[order]
        is_shortest = facets.edge_lengths[self._edges] <= (1 + 1e-9) * facets.sides.min(axis=1, keepdims=True)
        self._along = np.where(is_shortest & (np.ptp(facets.sides, axis=1) > facets.noise)[:, None], -1, self._across)
        small, large = np.sort(facets.areas[facets.pairs], axis=1).T
        self._similar = facets.labels_across(smooth & (large < _SIMILAR * small))
        self._groups = indices_by_label(self._similar)

    def find(self) -> list[tuple[np.ndarray, Cone]]:
        """The triangles and the surface of each round face."""
        found: list[tuple[np.ndarray, Cone]] = []
        seeds = 0
        for label in np.argsort(-np.bincount(self._similar, self._facets.areas * self._may_seed[:-1]), kind="stable"):
            group = self._groups[label]
            failures = 0
            while failures < _MAX_FAILED_SEEDS and len(left := group[self._may_seed[group]]):
                if (seeds := seeds + 1) > _MAX_SEEDS:
                    return found
                numbers = self._seed(left[len(left) // 2])
                cone = fit_cone(self._facets, numbers) if self._has_enough_facets(numbers) else None
                if cone:
                    numbers, cone = self._grown(numbers, cone)
                self._may_seed[numbers] = False
                if cone and not self._is_band_of_a_fillet(numbers, cone):
                    self._free[numbers] = False
                    found.append((numbers, cone))
                else:
                    failures += 1
        return found

    def _seed(self, first: int) -> np.ndarray:
        """Triangles that are joined by their long edges, which on a cylinder run along its axis."""
        numbers = [first]
        for number in numbers:
            numbers += [each for each in self._along[number].tolist() if self._may_seed[each] and each not in numbers]
            if len(numbers) >= _SEED:
                break
        return np.array(numbers)

    def _has_enough_facets(self, numbers: np.ndarray) -> bool:
        """A flat face and a facet of the fillet on either side also lie on a cylinder, but differ in width."""
        areas = np.bincount(np.unique(self._flats[numbers], return_inverse=True)[1], self._facets.areas[numbers])
        return len(areas) > 3 or (len(areas) == 3 and areas.max() < 1.5 * areas.min())

    def _grown(self, numbers: np.ndarray, cone: Cone) -> tuple[np.ndarray, Cone]:
        facets = self._facets
        for _ in range(_MAX_ROUNDS):
            beside = self._across[numbers].ravel()
            labels = np.unique(self._similar[beside[self._free[beside]]])
            near = np.setdiff1d(np.concatenate([numbers[:0], *(self._groups[label] for label in labels)]), numbers)
            near = near[self._free[near]]
            near = near[lie_on(facets, cone, near)]
            sag = _MAX_SAG * cone.distance(facets.centres[numbers]).max() + facets.noise
            near = near[cone.distance(facets.centres[near]) <= sag]
            if not len(near):
                break
            numbers = np.append(numbers, near)
            cone = cone.fitted(facets.corners(numbers), facets.noise)
        return numbers, cone

    def _is_band_of_a_fillet(self, numbers: np.ndarray, cone: Cone) -> bool:
        """Any ring of a torus or a sphere lies on a cone. But then triangles of a similar size go on beyond its rim."""
        facets = self._facets
        is_border = (self._across[numbers] >= 0) & ~np.isin(self._across[numbers], numbers)
        edges, beyond = self._edges[numbers][is_border], self._across[numbers][is_border]
        start, end = facets.vertices[facets.edges[edges].T]
        around = unit(cross(np.broadcast_to(cone.axis, start.shape), cone.split((start + end) / 2)[1]))
        turns = np.abs(np.einsum("ni,ni->n", end - start, around))
        heights, spokes = cone.split(facets.corners(numbers))
        width = np.hypot(np.ptp(heights), np.ptp(lengths(spokes)))
        goes_on = 2 * facets.areas[beyond] > width / _SIMILAR * facets.edge_lengths[edges]
        goes_on &= self._free[beyond] & (turns > 0.9 * facets.edge_lengths[edges])
        is_narrow = width < _MAX_BAND_WIDTH * lengths(spokes).max()
        return bool(is_narrow and turns[goes_on].sum() > 0.5 * facets.areas[numbers].sum() / width)
