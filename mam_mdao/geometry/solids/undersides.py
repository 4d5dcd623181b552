"""The measures of a closed surface that a powder-bed build depends on: volume, areas, height and supports."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from manifold3d import Manifold

from mam_mdao.geometry.faces.skins import vector_areas
from mam_mdao.geometry.overhang import overhangs
from mam_mdao.geometry.shapes import mesh_of
from mam_mdao.runtime.kernels import compiled

_VOLUME_RAYS = 400_000  # over the footprint; with these, the volume of the supports is within about 0.3%
_RAY_GRID_ROTATION = 0.4142  # radians; a grid of rays that is aligned with no edge of the part has no systematic error
_PLATE_TOLERANCE = 1e-5  # of the part's size; a face this close to the lowest point stands on the plate
_PILLARS = 1200  # about this many represent the supports in a picture
_VISIBILITY_RAYS = 60_000  # for each direction
_VIEW_DIRECTIONS = [np.array(each) for each in itertools.product((-1, 0, 1), repeat=3) if each > (0, 0, 0)]


@dataclass(frozen=True)
class Measures:
    """In mm, mm² and mm³, named as the model's variables. The build plate is at the part's lowest point."""

    volume: float = 0.0
    build_height: float = 0.0
    surface_area: float = 0.0
    side_area: float = 0.0  # the area times the sine of the angle between its normal and the build direction
    overhang_area: float = 0.0  # projected onto the plate
    plate_area: float = 0.0


@dataclass(frozen=True, eq=False)
class Pillars:
    """Evenly spaced lines through the supports. Each has a foot (n, 3), a head (n, 3) and the volume it represents."""

    feet: np.ndarray
    heads: np.ndarray
    volumes: np.ndarray
    hidden: np.ndarray  # a mask of those whose middle cannot be seen from outside along any axis or diagonal


def triangles_of(solid: Manifold | None) -> np.ndarray:
    """The corners (n, 3, 3) of a solid's triangles. There are none without a solid."""
    if solid is None:
        return np.empty((0, 3, 3))
    vertices, faces = mesh_of(solid)
    return vertices[faces]


def measure(triangles: np.ndarray, up: np.ndarray, angle: float) -> Measures:
    """Measure `triangles` (n, 3, 3) that are built along `up`. Undersides flatter than `angle` are overhangs."""
    if not len(triangles):
        return Measures()
    normals = vector_areas(triangles)
    downward = -normals @ up
    heights = triangles @ up
    on_plate = heights.max(axis=1) <= heights.min() + _PLATE_TOLERANCE * np.ptp(triangles, axis=(0, 1)).max()
    return Measures(
        volume=float((normals * (triangles[:, 0] - triangles[0, 0])).sum() / 3),
        build_height=float(np.ptp(heights)),
        surface_area=float(np.linalg.norm(normals, axis=1).sum()),
        side_area=float(np.linalg.norm(np.cross(normals, up), axis=1).sum()),
        overhang_area=float(downward[overhangs(normals, up, angle) & ~on_plate].sum()),
        plate_area=float(downward[on_plate].sum()),
    )


def support_volume(triangles: np.ndarray, up: np.ndarray, angle: float) -> float:
    """The volume under the overhangs, down to the part or the plate."""
    if not len(triangles):
        return 0.0
    rays = _Rays(triangles, up, _VOLUME_RAYS)
    _, feet, heads = rays.under(overhangs(vector_areas(triangles), up, angle))
    return float((heads - feet).sum() * rays.pitch**2)


def pillars(triangles: np.ndarray, up: np.ndarray, angle: float) -> Pillars:
    """The supports under the overhangs."""
    hanging = overhangs(vector_areas(triangles), up, angle)
    rays = _Rays(triangles, up, 4 * _PILLARS)
    if (count := len(rays.under(hanging)[0])) > _PILLARS:
        rays = _Rays(triangles, up, 4 * _PILLARS**2 // count)
    numbers, low, high = rays.under(hanging)
    feet = rays.points(numbers, low)
    heads = rays.points(numbers, high)
    hidden = np.ones(len(numbers), bool)
    for direction in _VIEW_DIRECTIONS:
        if hidden.any():
            view = _Rays(triangles, direction / np.linalg.norm(direction), _VISIBILITY_RAYS)
            hidden &= view.are_between((feet + heads) / 2)
    return Pillars(feet, heads, (high - low) * rays.pitch**2, hidden)


class _Rays:
    """About `count` parallel rays along `up`, and their intersections with the triangles, sorted along each ray."""

    def __init__(self, triangles: np.ndarray, up: np.ndarray, count: int) -> None:
        first = np.cross(up, np.eye(3)[np.abs(up).argmin()])
        first /= np.linalg.norm(first)
        second = np.cross(up, first)
        self.pitch = math.sqrt(np.ptp(triangles @ first) * np.ptp(triangles @ second) / count)
        across = (math.cos(_RAY_GRID_ROTATION) * first + math.sin(_RAY_GRID_ROTATION) * second) / self.pitch
        self._frame = np.column_stack([across, np.cross(up, across), up])
        local = triangles @ self._frame
        self._origin = local.min(axis=(0, 1)) - [0.618, 0.382, 0]
        local -= self._origin
        self._width = int(local[:, :, 1].max()) + 2
        found = _crossings(local, self._width)
        found = found[np.lexsort((found[:, 3], found[:, 1], found[:, 0]))]
        self._numbers = found[:, 0].astype(np.int64)
        self._heights = found[:, 1]
        self._triangles = found[:, 2].astype(np.int64)
        self._min_gap = _PLATE_TOLERANCE * np.ptp(triangles, axis=(0, 1)).max()

    def under(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The gaps under the `chosen` triangles, down to the part or the plate: their rays and end heights."""
        feet = np.where(np.diff(self._numbers, prepend=-1) == 0, np.roll(self._heights, 1), 0)
        gaps = chosen[self._triangles] & (self._heights - feet > self._min_gap)
        return self._numbers[gaps], feet[gaps], self._heights[gaps]

    def points(self, numbers: np.ndarray, heights: np.ndarray) -> np.ndarray:
        return (np.column_stack([*np.divmod(numbers, self._width), heights]) + self._origin) @ np.linalg.inv(
            self._frame
        )

    def are_between(self, points: np.ndarray) -> np.ndarray:
        """Whether each of the four rays around a point meets the surface on both sides of the point."""
        local = points @ self._frame - self._origin
        numbers = np.floor(local[:, :2]).astype(np.int64) @ [self._width, 1]
        numbers = numbers + np.array([[0], [1], [self._width], [self._width + 1]])
        first = np.searchsorted(self._numbers, numbers, "left")
        last = np.searchsorted(self._numbers, numbers, "right") - 1
        heights = np.append(self._heights, 0)
        return ((first < last) & (heights[first] < local[:, 2]) & (local[:, 2] < heights[last])).all(axis=0)


@compiled
def _crossings(triangles: np.ndarray, width: int) -> np.ndarray:
    """(n, 4): the ray, the height, the triangle, and 1 for an underside. The rays are at integer x and y."""
    found = np.empty((0, 4))
    for is_second_pass in (False, True):
        count = 0
        for number in range(len(triangles)):
            a = triangles[number, 0]
            b = triangles[number, 1]
            c = triangles[number, 2]
            for i in range(int(min(a[0], b[0], c[0])) + 1, int(max(a[0], b[0], c[0])) + 1):
                for j in range(int(min(a[1], b[1], c[1])) + 1, int(max(a[1], b[1], c[1])) + 1):
                    at_a = (b[0] - i) * (c[1] - j) - (b[1] - j) * (c[0] - i)
                    at_b = (c[0] - i) * (a[1] - j) - (c[1] - j) * (a[0] - i)
                    at_c = (a[0] - i) * (b[1] - j) - (a[1] - j) * (b[0] - i)
                    if min(at_a, at_b, at_c) > 0 or max(at_a, at_b, at_c) < 0:
                        if is_second_pass:
                            found[count, 0] = i * width + j
                            found[count, 1] = (at_a * a[2] + at_b * b[2] + at_c * c[2]) / (at_a + at_b + at_c)
                            found[count, 2] = number
                            found[count, 3] = at_a < 0
                        count += 1
        if not is_second_pass:
            found = np.empty((count, 4))
    return found
