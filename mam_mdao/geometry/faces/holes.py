"""Finds the holes of a solid among its faces."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mam_mdao.geometry.cones import Cone, perpendiculars
from mam_mdao.geometry.faces.facets import SMOOTH_ANGLE, Facets
from mam_mdao.geometry.faces.segmenting import Face
from mam_mdao.geometry.faces.skins import MAX_BORE_DRAFT, cross, goes_round, lengths, unit
from mam_mdao.geometry.graphs import components, indices_by_label

_MIN_SIZE = 1e-3  # of the solid's diagonal; a hole that is shorter or narrower is a defect of the mesh
_SAME = 0.01  # of a radius: the difference between two radii or two axes that count as one
_MAX_SLOPE = 1.8  # of a conical hole; a countersink has up to 120°
# As multiples of the bore's radius, how far from the axis these reach:
_THREAD = 1.4
_TEARDROP = 1.6
_COUNTERSINK = 2.5
_MAX_SKEW = 0.2  # the mean component of a wall's normals around the axis; a coarse thread has 0.1
_MAX_DRAFT = 0.1  # the sine of the angle between the axis and the wall of a hole that is not round
_MAX_AXES = 50  # the number of directions that are searched for such holes


@dataclass(frozen=True, eq=False)
class Hole:
    """The `radius` is that of the middle of the bore or, if the hole is not round, the mean distance of its wall.

    A recess is a pocket with a floor that is not round. It can take a pin, but is not listed as a hole.
    """

    start: np.ndarray
    end: np.ndarray
    radius: float
    is_round: bool
    triangles: np.ndarray
    is_recess: bool = False

    @property
    def length(self) -> float:
        return float(np.linalg.norm(self.end - self.start))

    @property
    def centre(self) -> np.ndarray:
        return (self.start + self.end) / 2

    @property
    def cylinder(self) -> Cone:
        return Cone(self.centre, unit(self.end - self.start), self.radius)


def find_holes(facets: Facets, faces: list[Face]) -> list[Hole]:
    """The holes and the recesses, the widest first."""
    search = _Search(facets, faces)
    holes = [*search.round_holes(), *search.other_holes()]
    holes = [hole for hole in holes if min(hole.length, 2 * hole.radius) > _MIN_SIZE * facets.diagonal]
    return sorted(holes, key=lambda hole: (-float(f"{hole.radius:.3g}"), *hole.start.round(3)))


@dataclass(frozen=True)
class _View:
    """A face as seen from an axis. The components of its normals are means over its area."""

    low: float
    high: float
    inner: float
    outer: float
    radius: float  # the mean
    inward: float
    skew: float
    draft: float


def _signed(axis: np.ndarray) -> np.ndarray:
    return axis * np.sign(axis[np.abs(axis).round(6).argmax()])


class _Search:
    def __init__(self, facets: Facets, faces: list[Face]) -> None:
        self._facets = facets
        self._faces = faces
        self._taken = np.array([not face.area for face in faces])
        self._labels = np.empty(len(facets), int)
        for number, face in enumerate(faces):
            self._labels[face.triangles] = number
        self._borders = np.flatnonzero(~facets.is_within(self._labels))
        self._pairs = self._labels[facets.pairs[self._borders]]

    @cached_property
    def _neighbours(self) -> list[dict[int, bool]]:
        """For each face its neighbours, and whether they meet in a sharp convex edge."""
        facets, edges = self._facets, self._borders
        is_ridge = ~facets.is_concave[edges] & (facets.angles[edges] > SMOOTH_ANGLE / 4)
        neighbours: list[dict[int, bool]] = [{} for _ in self._faces]
        for first, second, ridge in np.unique(np.column_stack([self._pairs, is_ridge]), axis=0).tolist():
            neighbours[first][second] = neighbours[second][first] = bool(ridge)
        return neighbours

    def _triangles(self, faces: list[int]) -> np.ndarray:
        return np.concatenate([self._faces[each].triangles for each in faces])

    def _view(self, face: int, cone: Cone) -> _View:
        facets, numbers = self._facets, self._faces[face].triangles
        heights, spokes = cone.split(facets.triangles[numbers])
        radii = lengths(spokes)
        outward = unit(spokes.sum(axis=1))
        normals, weights = facets.normals[numbers], facets.areas[numbers] / facets.areas[numbers].sum()
        skew = np.abs(cross(normals, outward) @ cone.axis)
        means = (radii.mean(axis=1), -(normals * outward).sum(axis=1), skew, np.abs(normals @ cone.axis))
        return _View(heights.min(), heights.max(), radii.min(), radii.max(), *(weights @ each for each in means))

    def _goes_round(self, numbers: np.ndarray, axis: np.ndarray) -> bool:
        return goes_round(self._facets.areas[numbers, None] * self._facets.normals[numbers], axis)

    def _surface_of_revolution(self, face: Face) -> Cone | None:
        """The axis that all normals of a curved face meet, as a cylinder. It may be a torus, or a rough mesh."""
        facets, numbers = self._facets, face.triangles
        normals, weights = facets.normals[numbers], facets.areas[numbers] / face.area
        if len(numbers) < 16 or lengths(weights @ normals) > 0.5:
            return None
        middle = weights @ facets.centres[numbers]
        moments = cross(facets.centres[numbers] - middle, normals)
        coupling = (weights * normals.T) @ moments
        shift = -np.linalg.pinv((weights * normals.T) @ normals, rtol=0.01) @ coupling
        axis = np.linalg.eigh((weights * moments.T) @ moments + coupling.T @ shift)[1][:, 0]
        corners = facets.corners(numbers)
        cone = Cone.through(corners, axis, facets.noise)
        if cone and cone.distance(corners).max() < _SAME * cone.radius:  # as after a cut; this axis is more exact
            return Cone(cone.point, cone.axis, 0.0)
        return Cone(middle + np.cross(axis, shift @ axis), axis, 0.0)

    def _bores(self) -> list[tuple[int, Cone]]:
        """The concave faces of revolution, each with its radius in its middle. The likeliest bore is first."""
        bores = []
        for number, face in enumerate(self._faces):
            if self._taken[number] or face.normal is not None:
                continue
            if (cone := face.cone or self._surface_of_revolution(face)) is None:
                continue
            view = self._view(number, cone)
            is_open = view.inner > 0.2 * view.outer and abs(cone.slope) < _MAX_SLOPE
            if view.inward > 0.3 and is_open and (face.cone or view.skew < _MAX_SKEW / 4):
                middle = (view.low + view.high) / 2
                radius = cone.radius + cone.slope * middle if face.cone else view.radius
                if not face.cone and view.draft > MAX_BORE_DRAFT:
                    radius = view.inner
                bore = Cone(cone.point + middle * cone.axis, _signed(cone.axis), radius, cone.slope)
                bores.append((view.draft > MAX_BORE_DRAFT, float(f"{radius:.3g}"), -face.area, number, bore))
        return [(number, bore) for *_, number, bore in sorted(bores, key=lambda each: each[:4])]

    def round_holes(self) -> list[Hole]:
        bores = self._bores()
        numbers = np.array([number for number, _ in bores], int)
        points, axes = (np.reshape([getattr(bore, key) for _, bore in bores], (-1, 3)) for key in ("point", "axis"))
        holes = []
        for number, bore in bores:
            if self._taken[number]:
                continue
            is_coaxial = (lengths(bore.split(points)[1]) < _SAME * bore.radius) & (np.abs(axes @ bore.axis) > 1 - 1e-4)
            pieces = self._pieces(number, bore, numbers[is_coaxial & ~self._taken[numbers]].tolist())
            if self._goes_round(self._triangles(pieces), bore.axis) and self._is_half_closed(pieces, bore):
                wall = self._with_chamfers(pieces, bore)
                self._taken[wall] = True
                heights = bore.split(self._facets.corners(self._triangles(wall)))[0]
                start, end = (bore.point + height * bore.axis for height in (heights.min(), heights.max()))
                holes.append(Hole(start, end, bore.radius, True, self._triangles(wall)))
        return holes

    def _is_half_closed(self, pieces: list[int], bore: Cone) -> bool:
        """Whether the faces cover over half a turn. The rounded corners of a square pocket may share an axis."""
        spokes = bore.split(self._facets.triangles[self._triangles(pieces)])[1]
        x, y = np.moveaxis(spokes @ perpendiculars(bore.axis).T, -1, 0)
        turns = np.unwrap(np.arctan2(y, x), axis=1)
        steps = np.linspace(turns.min(axis=1), turns.max(axis=1), 12)
        return len(np.unique(np.floor(np.degrees(steps) % 360 / 5))) * 5 > 180

    def _pieces(self, first: int, bore: Cone, coaxial: list[int]) -> list[int]:
        """The faces of one bore: those that a slit or another hole parts, and those of a thread or a groove."""
        views = {number: self._view(number, bore) for number in coaxial}
        slack = _SAME * bore.radius

        def continues(number: int) -> bool:
            view = views[number]
            return abs(view.draft - views[first].draft) < 0.05 and (
                view.inner < views[first].outer + slack and view.outer > views[first].inner - slack
            )

        joined = [first]
        for number in joined:
            for other in self._neighbours[number].keys() - joined:
                if not self._taken[other] and other not in views:
                    views[other] = self._view(other, bore)
                if self._taken[other] or not _is_thread(views[other], bore.radius):
                    continue
                joined.append(other)
            if number in coaxial and continues(number):
                own = views[number]
                joined += [
                    other
                    for other in coaxial
                    if other not in joined and continues(other)
                    if min(own.high, views[other].high) - max(own.low, views[other].low) > slack
                ]
        core = [number for number in joined if number in coaxial and continues(number)]
        low, high = min(views[number].low for number in core), max(views[number].high for number in core)

        def is_inside(view: _View, margin: float) -> bool:
            return low - margin < view.low and view.high < high + margin

        between = [n for n in joined if n not in core and is_inside(views[n], -slack)]
        # A thread may end on a flank or a root. Without one, what lies beyond is a shoulder or a counterbore.
        beyond = [n for n in joined if n not in core and views[n].inward > 0.1 and is_inside(views[n], bore.radius / 2)]
        return core + (sorted({*between, *beyond}) if between else [])

    def _with_chamfers(self, pieces: list[int], bore: Cone) -> list[int]:
        """With the chamfers and fillets at its mouths, and with the flats of a teardrop or a D."""
        wall = list(pieces)
        for number in wall:
            for other, is_ridge in self._neighbours[number].items():
                if self._taken[other] or other in wall:
                    continue
                view = self._view(other, bore)
                is_chamfer = view.skew < _MAX_SKEW and view.draft > 0.05 and view.outer < _COUNTERSINK * bore.radius
                is_flat = view.draft < _MAX_DRAFT and not is_ridge and view.outer < _TEARDROP * bore.radius
                is_flat &= view.skew > _MAX_SKEW / 4 or self._faces[other].normal is not None
                is_wider = view.inner > (1 - _SAME) * min(bore.radius, self._view(number, bore).inner)
                if view.inward > 0.2 and ((is_chamfer and is_wider) or is_flat):
                    wall.append(other)
        return wall

    def other_holes(self) -> list[Hole]:
        """Closed walls that are parallel to an axis, such as a slot or a window."""
        facets = self._facets
        areas = np.array([face.area for face in self._faces])
        holes = []
        for axis in self._axes():
            drafts = np.bincount(self._labels, facets.areas * np.abs(facets.normals @ axis))
            is_wall = (drafts < _MAX_DRAFT * areas) & ~self._taken
            loops = components(len(areas), *self._pairs[is_wall[self._pairs].all(axis=1)].T)
            for loop in indices_by_label(np.where(is_wall, loops + 1, 0)):
                if is_wall[loop[0]] and (hole := self._closed_wall(loop.tolist(), axis)):
                    holes.append(hole)
                    self._taken[loop] = True
        return holes

    def _axes(self) -> list[np.ndarray]:
        """Candidates. Adjacent facets of a hole meet in a concave edge that is parallel to its axis."""
        facets = self._facets
        is_free = ~self._taken[self._labels[facets.pairs]].any(axis=1)
        edges = np.flatnonzero(facets.is_concave & is_free & (facets.angles > 1e-3))
        axes = unit(cross(*facets.normals[facets.pairs[edges].T]))
        keys = np.rint(50 * axes * np.sign(axes @ [1.0, 0.37, 0.11])[:, None]).astype(int) @ [1, 128, 128**2]
        groups = np.unique(keys, return_inverse=True)[1]
        turns = np.bincount(groups, facets.angles[edges])
        scores = np.bincount(groups, facets.angles[edges] * facets.edge_lengths[edges]) * (turns > np.pi / 4)
        found: list[np.ndarray] = []
        for group in np.argsort(-scores)[: min(np.count_nonzero(scores), _MAX_AXES)]:
            own = axes[groups == group]
            found.append(_signed(np.linalg.eigh(own.T @ own)[1][:, -1]))
        return found

    def _closed_wall(self, loop: list[int], axis: np.ndarray) -> Hole | None:
        facets, numbers = self._facets, self._triangles(loop)
        areas, normals = facets.areas[numbers], facets.normals[numbers]
        middle = areas @ facets.centres[numbers] / areas.sum()
        radius = -areas @ ((facets.centres[numbers] - middle) * normals).sum(axis=1) / areas.sum()
        if radius <= 0 or not self._goes_round(numbers, axis) or self._opening(numbers, middle, axis) > radius:
            return None
        axis = _signed(np.linalg.eigh(np.cov(normals.T, aweights=areas, bias=True))[1][:, 0])
        heights = (facets.corners(numbers) - middle) @ axis
        is_own = np.isin(self._pairs, loop)
        rim = self._borders[is_own[:, 0] != is_own[:, 1]]
        is_floor = facets.is_concave[rim] & (facets.angles[rim] > 0.01)
        is_recess = facets.edge_lengths[rim][is_floor].sum() > 0.25 * facets.edge_lengths[rim].sum()
        start, end = middle + heights.min() * axis, middle + heights.max() * axis
        return Hole(start, end, float(radius), False, numbers, bool(is_recess))

    def _opening(self, numbers: np.ndarray, middle: np.ndarray, axis: np.ndarray) -> float:
        """The width of the gap in the wall's section through `middle`. A slit is narrower than its hole's radius."""
        triangles = self._facets.triangles[numbers] - middle
        is_above = triangles @ axis > 1.234e-6 * self._facets.diagonal
        cut = triangles[is_above.any(axis=1) & ~is_above.all(axis=1)]
        heights = cut @ axis - 1.234e-6 * self._facets.diagonal
        after, later = np.roll(cut, -1, axis=1), np.roll(heights, -1, axis=1)
        crosses = np.sign(later) != np.sign(heights)
        points = cut + (after - cut) * (heights / np.where(crosses, heights - later, 1))[..., None]
        segments = (points * (crosses * np.sign(later))[..., None]).sum(axis=1)
        return float(lengths(segments.sum(axis=0))) if len(segments) else np.inf


def _is_thread(view: _View, radius: float) -> bool:
    """Whether a face could be a flank, a root or a crest in a bore of this radius."""
    return (
        view.skew < _MAX_SKEW and view.inward > -0.1 and radius / _THREAD < view.inner <= view.outer < _THREAD * radius
    )
