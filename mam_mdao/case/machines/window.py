"""The process window of a calibrated machine: the powers and speeds at which its tracks are sound.

Powers, speeds and sizes are numbers or arrays, real or complex, in W, mm/s and mm.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from pydantic import Field

from mam_mdao.case.tables import Length, Number, Table

REFERENCE_POWER = 200.0
REFERENCE_SPEED = 1000.0
MAX_EXPONENT = 5
_SEARCH_STEPS = 301  # of power and of speed, in the search for the fastest setting
_ON_THE_HULL = 1e-6
_EDGE_MARGIN = 0.02  # a logarithm; the fastest setting gives up a little speed to stay this far inside the window


class PowerLaw(Table):
    """c (P / 200 W)^m (v / 1000 mm/s)^n."""

    size: Length = Field(description="`c`, the value at 200 W and 1000 mm/s")
    power_exponent: Number = Field(ge=-MAX_EXPONENT, le=MAX_EXPONENT, description="`m`")
    speed_exponent: Number = Field(ge=-MAX_EXPONENT, le=MAX_EXPONENT, description="`n`")

    def __call__(self, power: Any, speed: Any) -> Any:
        by_power = (power / REFERENCE_POWER) ** self.power_exponent
        return self.size * by_power * (speed / REFERENCE_SPEED) ** self.speed_exponent


def _hull(points: np.ndarray) -> np.ndarray:
    if len(points) < 3 or np.linalg.matrix_rank(points - points[0], 0.01) < 2:
        return np.empty((0, 3))
    from scipy.spatial import ConvexHull  # a slow import, which other cases do not need

    return ConvexHull(points).equations


def _cut_off(points: np.ndarray, failed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The most points that a line can separate from a failed one, and the limit that touches those points."""
    turns = np.radians(np.arange(360))
    normals = np.column_stack([np.cos(turns), np.sin(turns)])
    beyond = normals @ (points - failed).T
    is_kept = beyond < -_EDGE_MARGIN
    reach = np.where(is_kept, beyond, -np.inf).max(axis=1, initial=-np.inf)
    best = np.lexsort((reach, -is_kept.sum(axis=1)))[0]
    offset = reach[best] if is_kept.any() else -_EDGE_MARGIN
    return points[is_kept[best]], np.append(normals[best], -normals[best] @ failed - offset)


@dataclass(frozen=True)
class ProcessWindow:
    """The window between lack of fusion, keyholing and balling. Its attributes are keys of `[machine]`."""

    power: tuple[float, float]
    speed: tuple[float, float]
    melt_width: PowerLaw
    melt_depth: PowerLaw
    depth_from: str
    layer_height: float
    hatch_spacing: float
    keyhole_ratio: float
    tracks: tuple[tuple[float, float, float, float], ...]
    failed_tracks: tuple[tuple[float, float], ...]

    def fused_depth(self, depth: Any) -> Any:
        """The melt depth, measured from the top of the powder."""
        return depth + self.layer_height if self.depth_from == "plate" else depth

    def excess(self, width: Any, depth: Any) -> np.ndarray:
        """Lack of fusion and keyholing, as logarithms that are at most 0 in the window.

        The first is that of sqrt((hatch / width)² + (h / depth)²), by Tang, Pistorius and Beuth, Additive
        Manufacturing 14 (2017) 39. The second is that of the ratio of depth to width, divided by its limit.
        """
        gaps = (self.hatch_spacing / width) ** 2 + (self.layer_height / self.fused_depth(depth)) ** 2
        return np.array([0.5 * np.log(gaps), np.log(depth / width / self.keyhole_ratio)])

    @cached_property
    def track_limits(self) -> np.ndarray:
        """(n, 3): the sides of the convex hull of the sound tracks, as a log P + b log v + c ≤ 0.

        No rule predicts balling well, so a setting must lie among the sound tracks. A failed track among them is cut
        off, with as few of them as possible. Collinear tracks set no limit, except towards failed ones.
        """
        points = np.log([track[:2] for track in self.tracks]).reshape(-1, 2)
        limits = _hull(points)
        for failed in np.log(self.failed_tracks).reshape(-1, 2) if len(points) else ():
            if (limits @ np.append(failed, 1)).max(initial=-1) <= _ON_THE_HULL:
                points, cut = _cut_off(points, failed)
                limits = np.vstack([limits, cut])
        hull = _hull(points)
        return hull if len(hull) else limits

    def beyond_tracks(self, power: Any, speed: Any) -> np.ndarray:
        """How far a setting is beyond each of the `track_limits`."""
        return np.tensordot(self.track_limits, np.broadcast_arrays(np.log(power), np.log(speed), 1.0), 1)

    def defects(self, power: Any, speed: Any, width: Any) -> dict[str, np.ndarray]:
        """For each defect by name, a logarithm that is positive where the defect occurs."""
        cold, hot = self.excess(width, self.melt_depth(power, speed))
        defects = {"lack of fusion": cold, "keyholing": hot}
        if len(self.track_limits):
            defects["risk of balling"] = self.beyond_tracks(power, speed).max(axis=0) - 1e-9
        return defects

    def _search_grid(self) -> tuple[np.ndarray, ...]:
        return np.meshgrid(np.geomspace(*self.power, _SEARCH_STEPS), np.geomspace(*self.speed, _SEARCH_STEPS))

    @lru_cache(maxsize=8)  # noqa: B019  (equal windows share the search, which every `Process.start` needs)
    def fastest(self, power: float | None = None) -> tuple[float, float] | None:
        """The power and the speed with the highest build rate in the window, or None if the window is empty.

        With a `power`, it is the highest speed at the nearest power that is in the window.
        """
        powers, speeds = self._search_grid()
        worst = self.excess(self.melt_width(powers, speeds), self.melt_depth(powers, speeds)).max(axis=0)
        worst = np.maximum(worst, self.beyond_tracks(powers, speeds).max(axis=0, initial=-1))
        if worst.min() > 0:
            return None
        sound = worst <= max(-_EDGE_MARGIN, worst.min())
        powers = powers[sound]
        speeds = speeds[sound]
        distance = np.zeros(len(powers)) if power is None else np.abs(powers - power)
        best = np.lexsort((powers, -speeds, distance))[0]
        return float(powers[best]), float(speeds[best])

    def refuse_empty(self) -> None:
        """Raise ValueError, with the key to change, if no power and speed of the machine are in the window."""
        if self.fastest():
            return
        powers, speeds = self._search_grid()
        among = self.beyond_tracks(powers, speeds).max(axis=0, initial=-1) <= 0
        if not among.any():
            raise ValueError(
                "machine.tracks: none is within machine.power and machine.speed; widen those, or leave the tracks out"
            )
        width, depth = self.melt_width(powers, speeds)[among], self.melt_depth(powers, speeds)[among]
        hatches = width * np.sqrt(np.maximum(1 - (self.layer_height / self.fused_depth(depth)) ** 2, 0))
        widest = hatches[depth <= self.keyhole_ratio * width].max(initial=0)
        problem = "no power and speed of this machine fuse the powder without keyholing"
        if widest > 0:
            raise ValueError(
                f"machine.hatch_spacing: {problem}; lower it to {0.95 * widest:.2g} mm, or raise machine.keyhole_ratio"
            )
        raise ValueError(f"machine.keyhole_ratio: {problem}; raise it, or lower machine.layer_height")
