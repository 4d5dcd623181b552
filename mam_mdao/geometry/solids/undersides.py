"""What a powder-bed build takes of a closed surface: its sides, its height, and the space under its undersides."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from mam_mdao.geometry.faces.skins import vector_areas
from mam_mdao.runtime.kernels import compiled

_COLUMNS = 400_000  # over the footprint; the volume of the supports is then within about 0.3%
_TURN = 0.4142  # radians; columns that follow no edge of a drawn part miss as much of it as they add
_AT_THE_ANGLE = 0.05  # degrees; a face that is drawn at the support angle needs none, however its file rounds it
_ON_THE_PLATE = 1e-5  # of the part's size
_PILLARS = 1200  # about so many stand for the supports in a picture
_SIGHT_COLUMNS = 60_000
_DIRECTIONS = [np.array(each) for each in itertools.product((-1, 0, 1), repeat=3) if each > (0, 0, 0)]


@dataclass(frozen=True)
class Extents:
    """In mm, mm² and mm³. The plate is at the part's lowest point."""

    height: float = 0.0
    area: float = 0.0
    side_area: float = 0.0  # the area times the sine of its normal's angle to the build direction
    overhang_area: float = 0.0  # that needs support, seen from the plate
    plate_area: float = 0.0
    support_volume: float = 0.0


@dataclass(frozen=True, eq=False)
class Pillars:
    """Evenly spaced lines through the supports, each from its foot (n, 3) to its head, and the volume it stands for."""

    feet: np.ndarray
    heads: np.ndarray
    volumes: np.ndarray
    hidden: np.ndarray  # those whose middle cannot be seen from outside along any axis or diagonal


def extents(triangles: np.ndarray, up: np.ndarray, angle: float) -> Extents:
    """Of `triangles` (n, 3, 3) that are built along `up`, where undersides flatter than `angle` need support."""
    normals = vector_areas(triangles)
    areas = np.linalg.norm(normals, axis=1)
    downward = -normals @ up
    heights = triangles @ up
    standing = heights.max(axis=1) <= heights.min() + _ON_THE_PLATE * np.ptp(triangles, axis=(0, 1)).max()
    hanging = _needs_support(normals, up, angle)
    columns = _Columns(triangles, up, _COLUMNS)
    _, feet, heads = columns.under(hanging)
    return Extents(
        height=float(np.ptp(heights)),
        area=float(areas.sum()),
        side_area=float(np.linalg.norm(np.cross(normals, up), axis=1).sum()),
        overhang_area=float(downward[hanging & ~standing].sum()),
        plate_area=float(downward[standing].sum()),
        support_volume=float((heads - feet).sum() * columns.pitch**2),
    )


def pillars(triangles: np.ndarray, up: np.ndarray, angle: float) -> Pillars:
    hanging = _needs_support(vector_areas(triangles), up, angle)
    columns = _Columns(triangles, up, 4 * _PILLARS)
    if (count := len(columns.under(hanging)[0])) > _PILLARS:
        columns = _Columns(triangles, up, 4 * _PILLARS**2 // count)
    numbers, low, high = columns.under(hanging)
    feet = columns.points(numbers, low)
    heads = columns.points(numbers, high)
    hidden = np.ones(len(numbers), bool)
    for direction in _DIRECTIONS:
        if hidden.any():
            sights = _Columns(triangles, direction / np.linalg.norm(direction), _SIGHT_COLUMNS)
            hidden &= sights.are_between((feet + heads) / 2)
    return Pillars(feet, heads, (high - low) * columns.pitch**2, hidden)


def _needs_support(normals: np.ndarray, up: np.ndarray, angle: float) -> np.ndarray:
    return -normals @ up > np.linalg.norm(normals, axis=1) * math.cos(math.radians(angle - _AT_THE_ANGLE))


class _Columns:
    """About `count` parallel lines along `up`, and where they cross the triangles, in order along each."""

    def __init__(self, triangles: np.ndarray, up: np.ndarray, count: int) -> None:
        first = np.cross(up, np.eye(3)[np.abs(up).argmin()])
        first /= np.linalg.norm(first)
        second = np.cross(up, first)
        self.pitch = math.sqrt(np.ptp(triangles @ first) * np.ptp(triangles @ second) / count)
        across = (math.cos(_TURN) * first + math.sin(_TURN) * second) / self.pitch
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
        self._least = _ON_THE_PLATE * np.ptp(triangles, axis=(0, 1)).max()

    def under(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The gaps under the `chosen` triangles, down to the part or the plate: their columns, feet and heads."""
        feet = np.where(np.diff(self._numbers, prepend=-1) == 0, np.roll(self._heights, 1), 0)
        gaps = chosen[self._triangles] & (self._heights - feet > self._least)
        return self._numbers[gaps], feet[gaps], self._heights[gaps]

    def points(self, numbers: np.ndarray, heights: np.ndarray) -> np.ndarray:
        return (np.column_stack([*np.divmod(numbers, self._width), heights]) + self._origin) @ np.linalg.inv(
            self._frame
        )

    def are_between(self, points: np.ndarray) -> np.ndarray:
        """Whether all four columns around each point have crossings on both sides of it."""
        local = points @ self._frame - self._origin
        numbers = np.floor(local[:, :2]).astype(np.int64) @ [self._width, 1]
        numbers = numbers + np.array([[0], [1], [self._width], [self._width + 1]])
        first = np.searchsorted(self._numbers, numbers, "left")
        last = np.searchsorted(self._numbers, numbers, "right") - 1
        heights = np.append(self._heights, 0)
        return ((first < last) & (heights[first] < local[:, 2]) & (local[:, 2] < heights[last])).all(axis=0)


@compiled
def _crossings(triangles: np.ndarray, width: int) -> np.ndarray:
    """(n, 4): the column, the height, the triangle, and 1 for an underside. The columns stand at the integers."""
    found = np.empty((0, 4))
    for is_counted in (False, True):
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
                        if is_counted:
                            found[count, 0] = i * width + j
                            found[count, 1] = (at_a * a[2] + at_b * b[2] + at_c * c[2]) / (at_a + at_b + at_c)
                            found[count, 2] = number
                            found[count, 3] = at_a < 0
                        count += 1
        if not is_counted:
            found = np.empty((count, 4))
    return found
