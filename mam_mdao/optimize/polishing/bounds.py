"""The bounds on the surface: the solid regions inside it, the design space outside it, and the printing rules."""

import numpy as np
from scipy import ndimage

from mam_mdao.core.part import Part
from mam_mdao.geometry.faces.contact import Patch
from mam_mdao.geometry.faces.skins import unit
from mam_mdao.geometry.grid import spread
from mam_mdao.geometry.level_set.distance import MARGIN, Distance, sample_grid
from mam_mdao.geometry.level_set.front import Front
from mam_mdao.geometry.level_set.surface import continued
from mam_mdao.geometry.overhang import FROZEN_UNDERSIDE, overhangs
from mam_mdao.geometry.shapes import union_of
from mam_mdao.geometry.voxels import layers
from mam_mdao.verification.checker import PartChecker
from mam_mdao.verification.finishing import required_bead, wall_sides

# In elements.
_BEHIND_FACE = 0.05  # the surface stays this far behind an exact face, where its gradient does not yet vanish
_BEHIND_CONTACT = 0.6  # and this far behind a contact, so that its rim is not rounded off
_SKIN = 0.5  # what is kept around a load; the least thickness adds the rest
_MIN_THICKNESS = 1.2  # the samples show on the rim of a thinner wall, as ripples that raise its stress
_MAX_THICKENING = 0.1  # the most that a step adds to a wall that is too thin
_AT_CORNER = 0.1  # of the blurred mask of the corners; with less, their radius is larger
_FACING = 0.9  # the cosine between the normals of a vertex and of the face that it lies on
_BEAD_MARGIN = 1.05  # on the thickness that a bead needs, since a ray through the level set measures it roughly


class Bounds:
    """For the shapes that come from one `part`, whose power may change as `process` says; see `finish`.

    Their `start` is the surface of that part, unless another is `given`.
    """

    def __init__(self, checker: PartChecker, part: Part, process: str, given: np.ndarray | None = None) -> None:
        self._structure = structure = checker.structure
        self._size = size = structure.mesh.grid.size
        self._geometry = checker.geometry
        bead = required_bead(structure, part, "fixed" if process == "uniform" else process)
        self._wall_width = max(wall_sides(structure, part, process)[-1] * size, _BEAD_MARGIN * bead)
        grid = sample_grid(structure.mesh.grid)
        self.room, near, nearest = Distance.with_nearest(checker.geometry.room, grid)
        self._beside = self.room.band(2) & near
        self._on_faces = nearest[self._beside[near]]  # for each sample beside a face of the design space
        first = self._first(part) if given is None else given
        clamps = union_of(solid for patch in checker.geometry.supports if (solid := patch.shape.solid()) is not None)
        self._kept = Distance.of(checker.geometry.solids, grid).values
        floor = np.maximum(self._kept - _BEHIND_FACE * size, np.minimum(Distance.of(clamps, grid).values, first))
        for patch in checker.geometry.loads + checker.geometry.masses:
            self._keep(patch, floor)
        self._floor = self.room.with_values(floor)
        self._corners = self._near_corners()
        self._find_contacts(checker)
        self.start = self.smoothed(self.room.with_values(first))

    def _find_contacts(self, checker: PartChecker) -> None:
        """Which of the points on the faces of the design space are contacts."""
        room = self.room
        self._is_contact = np.zeros(len(self._on_faces), bool)
        for patch in checker.geometry.supports + checker.geometry.loads + checker.geometry.masses:
            near = patch.may_reach(self._on_faces[:, None], np.zeros(len(self._on_faces)))
            self._is_contact |= near
        case = self._structure.case
        if case.design.overhang_angle:  # what stands on the underside of the design space must stay on it
            outwards = unit((self._on_faces - room.points(self._beside)) * room.values[self._beside, None])
            self._is_contact |= self._is_underside(outwards)

    def _is_underside(self, normals: np.ndarray) -> np.ndarray:
        case = self._structure.case
        up = layers.upwards(case.domain.build_direction)
        return overhangs(normals, up, case.design.overhang_angle or 0, FROZEN_UNDERSIDE)

    def _first(self, part: Part) -> np.ndarray:
        """About the distance from the part's surface, extended through the exact faces."""
        space = self._structure.space
        level = continued(spread(space.domain, part.level), space.domain & ~space.solid & ~space.void, 0.0)
        level = level[(slice(3 - MARGIN, MARGIN - 3),) * 3]
        return 3 * self._size * (ndimage.zoom(level, 2, order=1, mode="nearest", grid_mode=True) - 0.5)

    def _keep(self, patch: Patch, floor: np.ndarray) -> None:
        skin = _SKIN * self._size + patch.gap
        slices, window = self.room.grid.window(patch.shape.bounds + np.array([[-1], [1]]) * (skin + self.room.far))
        points = window.centres(np.indices(window.shape).reshape(3, -1).T)
        np.maximum(floor[slices], skin - patch.distance(points).reshape(window.shape), out=floor[slices])

    def _near_corners(self) -> Distance:
        """From 1 at the square inner corners that `design.round_corners` keeps empty, to 0 some elements away."""
        structure = self._structure
        mesh = structure.mesh
        corners = spread(mesh.cells, 1 - np.broadcast_to(structure.density_ceiling, mesh.n_elements))
        return Distance(mesh.grid, np.minimum(ndimage.gaussian_filter(corners, 1.5, mode="nearest") / _AT_CORNER, 1))

    def clamped(self, shape: Distance) -> Distance:
        """The shape within the bounds, and symmetric where the kept regions let it be."""
        values = shape.values
        for plane in self._geometry.planes:
            image = shape.with_values(values).mirrored(plane)
            is_paired = plane in self._geometry.exact_planes or np.abs(values - image) < self._size / 4
            values = np.where(is_paired, (values + image) / 2, values)
        values = np.maximum(values, self._floor.values)
        room = self.room.values[self._beside]
        through = np.where(room < 0, shape.with_values(values).at(self._on_faces), values[self._beside])
        values = np.minimum(values, self.room.values + _BEHIND_FACE * self._size)
        through = np.minimum(through, room + _BEHIND_CONTACT * self._size)
        values[self._beside] = np.where(self._is_contact, through, values[self._beside])
        return shape.with_values(np.clip(values, -shape.far, shape.far))

    def smoothed(self, shape: Distance) -> Distance:
        """The shape within the bounds, as a smooth distance function."""
        front = Front(self.clamped(shape), self.is_free)
        return self.clamped(front.moved(np.zeros(len(front))))

    @property
    def kept(self) -> np.ndarray:
        """The samples in or beside a solid region, a load or a clamp."""
        return self._floor.values > -self._size / 2

    def images(self, points: np.ndarray) -> list[np.ndarray]:
        """The mirror images of some points."""
        images = [points]
        for plane in self._geometry.planes:
            images += [plane.images(each) for each in images]
        return images[1:]

    def exported(self, shape: Distance) -> Distance:
        """The shape with its surface well behind each exact face that it lies on, so that the face stays exact."""
        buried = np.maximum(self._kept + _BEHIND_FACE * self._size - shape.values, 0)
        sunk = shape.with_values(shape.values - np.minimum(4 * buried, self._size / 4))
        at_faces = shape.at(self._on_faces)
        share = np.clip(at_faces / (_BEHIND_FACE * self._size), 0, 1) * (self.room.values[self._beside] < 0)
        sunk.values[self._beside] += share * np.maximum(at_faces - shape.values[self._beside], 0)
        return sunk

    def is_free(self, points: np.ndarray) -> np.ndarray:
        """Which points of the surface are neither behind a face of the design space nor on a kept region."""
        return (self.room.at(points) > 0) & (self._floor.at(points) < -_BEHIND_FACE * self._size)

    def sites(self, front: Front) -> np.ndarray:
        """The points of the part that the vertices represent. One that is behind a face represents a point on it."""
        return front.vertices + np.minimum(self.room.at(front.vertices), 0)[:, None] * front.normals

    def is_cut_off(self, points: np.ndarray) -> np.ndarray:
        """Which lie so far behind a face that they represent no point of the part."""
        return self.room.at(points) < -3 * _BEHIND_FACE * self._size

    def surplus(self, front: Front, step: float) -> np.ndarray:
        """How far each vertex can move inwards before its wall is too thin, up to `step`. It may be negative."""
        case = self._structure.case
        size = self._size
        up = layers.upwards(case.domain.build_direction)
        in_layer = self._wall_width * np.sqrt(np.maximum(1 - (front.normals @ up) ** 2, 0))
        least = np.maximum(in_layer, max(layers.cubes_for(case.design.min_wall, size), _MIN_THICKNESS) * size)
        solid = front.shape.with_values(np.minimum(front.shape.values, self.room.values))
        return front.smoothed(front.thickness(solid, least.max() + 2 * step) - least, 3) / 2

    def offsets(self, front: Front, step: float, surplus: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest offset of each vertex, in a step that moves none further than `step`."""
        case = self._structure.case
        size = self._size
        behind = np.minimum(self.room.at(front.vertices), 0)
        floor = self._floor.at(front.vertices)
        lower = np.minimum(behind - surplus, np.where(floor < -2 * _BEHIND_FACE * size, _MAX_THICKENING * size, 0))
        lower = np.clip(np.maximum(lower, np.minimum(floor, 0)), -step, step)
        upper = step * (1 - self._corners.at(front.vertices))
        # A vertex behind a face would still add to the smooth fill, but not to the part.
        ahead = self.room.at(front.vertices + _BEHIND_FACE * size * front.normals) - behind
        is_on_face = (behind < 0) & (ahead < -_FACING * _BEHIND_FACE * size)
        upper = np.where(is_on_face, np.clip(behind + _BEHIND_FACE * size, 0, upper), upper)
        if case.design.overhang_angle:
            mobility = np.maximum(1 - 2 * front.smoothed(1.0 * self._is_underside(front.normals), 2), 0)
            lower *= mobility
            upper *= mobility
        return np.minimum(lower, upper), upper
