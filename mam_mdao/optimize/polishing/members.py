"""Finds the members that are as thin as they may be and carry little, and cuts out those that are not needed."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import ndimage

from mam_mdao.fem.cells.moving.solid import MovingSolid
from mam_mdao.geometry.balls import unbalanced_tree
from mam_mdao.geometry.level_set.distance import Distance
from mam_mdao.geometry.level_set.front import Front
from mam_mdao.optimize.polishing.bounds import Bounds

_THIN = 0.25  # elements; a member is thin if its surface can move no further inwards than this
_PASSES = 6  # of smoothing, which spread a test around a member
# The density of strain energy on the surface, over its mean, in a member that carries little and in a stump.
_IDLE, _UNLOADED = 0.5, 0.12
_LEAST_VERTICES = 15
_LEAST_LENGTH = 2.0  # cells, of a member that joins two others; they would bridge a shorter gap
# Of the surface of a member, and of a stub that has one cut and little load. With more, it is the flank of another.
_MAX_CUT, _MAX_CUT_OF_STUB = 0.3, 0.5
_STUMP_RINGS = 3, 3  # of vertices: those that any stump may have, and the further ones of a thin stump
_MAX_MEMBERS = 3  # each takes a solve to try
_MAX_RATIO = 1.15  # to a limit; on a part that is further over one, a trial says little
_TOLERATED = 3.0  # the rise of that ratio, over the member's share of the surface. The next steps recover most of it


class Members:
    """A member is a mask of the vertices of a front. `surplus` is how far each vertex may move inwards."""

    def __init__(self, front: Front, bounds: Bounds, solids: list[MovingSolid], surplus: np.ndarray) -> None:
        self._front = front
        self._bounds = bounds
        self._solids = solids
        self._shape = shape = front.shape
        self._kept = bounds.kept
        self._is_thin = front.smoothed(1.0 * (surplus < _THIN * 2 * shape.grid.size), _PASSES) > 0.4
        is_fixed = bounds.is_cut_off(front.vertices) | (shape.with_values(self._kept).at(front.vertices) > 0)
        self._is_removable = front.smoothed(1.0 * is_fixed, 2) == 0

    def pruned(self, ratio: float, ratio_without: Callable[[Distance], float]) -> Distance | None:
        """The shape without the members that are not needed, or None if it has none.

        `ratio` is the largest of a response to its limit. `ratio_without` solves without some samples, and gives it.
        """
        areas = self._front.areas
        removed = np.zeros(len(areas), bool)
        for member in self._idle() if ratio < _MAX_RATIO else []:
            samples = self._samples(removed | member)
            if samples and ratio_without(samples) <= max(ratio, 1) * (1 + _TOLERATED * areas @ member / areas.sum()):
                removed = self._with_stumps(removed | member)
        if not removed.any() or not (samples := self._samples(removed)):
            return None
        outside = self._shape.far * (1 - 2 * ndimage.gaussian_filter(samples.values, 1))
        return self._shape.with_values(np.minimum(self._shape.values, outside))

    def _densities(self, passes: int) -> np.ndarray:
        front = self._front
        energies = np.sum([solid.strain_energies() for solid in self._solids], axis=0)
        return front.smoothed(energies / front.areas, passes) * front.areas.sum() / energies.sum()

    def _idle(self) -> list[np.ndarray]:
        """Those that carry least come first. Each includes its mirror images."""
        front = self._front
        densities = self._densities(_PASSES)
        is_idle = self._is_thin & self._is_removable & (densities < _IDLE)
        regions = front.regions(is_idle, self._bounds.images(front.vertices))
        pieces = (regions == number for number in np.flatnonzero(np.bincount(regions) >= _LEAST_VERTICES))
        members = [each for each in pieces if self._is_member(each, float(np.median(densities[each])))]
        return sorted(members, key=lambda each: densities[each].mean())[:_MAX_MEMBERS]

    def _is_member(self, piece: np.ndarray, density: float) -> bool:
        front, shape = self._front, self._shape
        around = self._nearest_to(piece)
        box = tuple(slice(max(each.start - 1, 0), each.stop + 1) for each in ndimage.find_objects(around.view("u1"))[0])
        inside = shape.values[box] > 0
        own = around[box] & inside
        cut = ndimage.binary_dilation(own) & inside & ~own
        share = cut.sum() * shape.grid.size**2 / front.areas[piece].sum()
        if density < _IDLE / 2 and ndimage.label(cut, np.ones((3, 3, 3)))[1] <= ndimage.label(own)[1]:
            return bool(share < _MAX_CUT_OF_STUB)
        length = np.linalg.norm(np.ptp(front.vertices[piece], axis=0))
        cells = max(solid.loaded.cells.size for solid in self._solids)
        return bool(share < _MAX_CUT and length > _LEAST_LENGTH * cells)

    def _with_stumps(self, members: np.ndarray) -> np.ndarray:
        """The solids must have been solved without the members."""
        is_unloaded = self._is_removable & (self._densities(1) < _UNLOADED)
        for allowed, rings in zip((is_unloaded, is_unloaded & self._is_thin), _STUMP_RINGS, strict=True):
            for _ in range(rings):
                members = members | (allowed & (self._front.smoothed(1.0 * members, 1) > 0))
        return members

    @cached_property
    def _nearest_vertices(self) -> tuple[np.ndarray, np.ndarray]:
        near = self._shape.values > -self._shape.far
        return near, unbalanced_tree(self._front.vertices).query(self._shape.points(near))[1]

    def _nearest_to(self, members: np.ndarray) -> np.ndarray:
        """The samples in and around some members."""
        near, nearest = self._nearest_vertices
        samples = np.zeros(near.shape, bool)
        samples[near] = members[nearest]
        return samples

    def _samples(self, members: np.ndarray) -> Distance | None:
        """1 in the members and in all that hangs on them alone. None if a kept region or a support would be lost."""
        shape = self._shape
        samples = self._nearest_to(members)
        bodies = ndimage.label((shape.values > 0) & (self._kept | ~samples))[0]
        rest = bodies == np.bincount(bodies.ravel(), bodies.ravel() > 0).argmax()
        loose = (bodies > 0) & ~rest
        contacts = [touch.points for solid in self._solids for touch in solid.loaded.supports if len(touch.points)]
        if (loose & self._kept).any() or not all(shape.with_values(rest).at(each).any() for each in contacts):
            return None
        return shape.with_values((samples | ndimage.binary_dilation(loose, iterations=2)) & ~rest)
