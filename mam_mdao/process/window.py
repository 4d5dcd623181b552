"""The melt pool of a calibrated laser, and the window of power and speed in which its tracks are sound.

Every function takes numbers or arrays, real or complex, in W, mm/s and mm.
"""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from mam_mdao.case.process import Machine, PowerLaw

REFERENCE_POWER = 200.0
REFERENCE_SPEED = 1000.0
_STEPS = 301  # along each side, of the search for the fastest setting
_INSIDE = 0.02  # how far from the window's edge that setting stays if it can, as a logarithm


def size_of(law: PowerLaw, power: Any, speed: Any) -> Any:
    """c (P / 200 W)^m (v / 1000 mm/s)^n."""
    return law.size * (power / REFERENCE_POWER) ** law.power_exponent * (speed / REFERENCE_SPEED) ** law.speed_exponent


def fused_depth(machine: Machine, depth: Any) -> Any:
    """From the top of the powder."""
    return depth + machine.layer_height if machine.depth_from == "plate" else depth


def excess(machine: Machine, width: Any, depth: Any) -> np.ndarray:
    """Lack of fusion and keyholing, as logarithms that are at most 0 in the window.

    The first is that of sqrt((hatch / width)² + (h / depth)²), by Tang, Pistorius and Beuth, Additive Manufacturing 14
    (2017) 39. The second is that of the depth over the width, over its limit.
    """
    assert machine.hatch_spacing and machine.keyhole_ratio
    gaps = (machine.hatch_spacing / width) ** 2 + (machine.layer_height / fused_depth(machine, depth)) ** 2
    return np.array([0.5 * np.log(gaps), np.log(depth / width / machine.keyhole_ratio)])


def track_limits(machine: Machine) -> np.ndarray:
    """(n, 3): the sides of the convex hull of the sound tracks, as a log P + b log v + c ≤ 0.

    No rule predicts balling well, so a setting must lie among the tracks that were sound. Those on one line give none.
    """
    points = np.log([track[:2] for track in machine.tracks]).reshape(-1, 2)
    if len(points) < 3 or np.linalg.matrix_rank(points - points[0], 0.01) < 2:
        return np.empty((0, 3))
    from scipy.spatial import ConvexHull  # a quarter of a second, which other cases need not wait for

    return ConvexHull(points).equations


def beyond_tracks(limits: np.ndarray, power: Any, speed: Any) -> np.ndarray:
    """For each of the `track_limits`, how far beyond it a setting is."""
    return np.tensordot(limits, np.broadcast_arrays(np.log(power), np.log(speed), 1.0), 1)


def pool(machine: Machine, power: Any, speed: Any) -> tuple[Any, Any]:
    """The width and the depth."""
    assert machine.melt_width and machine.melt_depth
    return size_of(machine.melt_width, power, speed), size_of(machine.melt_depth, power, speed)


def _settings(machine: Machine) -> tuple[np.ndarray, ...]:
    return np.meshgrid(np.geomspace(*machine.power, _STEPS), np.geomspace(*machine.speed, _STEPS))


@lru_cache(maxsize=8)  # every use of a study's start asks
def fastest(machine: Machine, power: float | None = None) -> tuple[float, float] | None:
    """The power and the speed that melt the most within the window, or None if it is empty.

    With a `power`, it is the fastest speed at the nearest power that has any.
    """
    powers, speeds = _settings(machine)
    worst = excess(machine, *pool(machine, powers, speeds)).max(axis=0)
    worst = np.maximum(worst, beyond_tracks(track_limits(machine), powers, speeds).max(axis=0, initial=-1))
    if worst.min() > 0:
        return None
    sound = worst <= max(-_INSIDE, worst.min())
    powers = powers[sound]
    speeds = speeds[sound]
    distance = np.zeros(len(powers)) if power is None else np.abs(powers - power)
    best = np.lexsort((powers, -speeds, distance))[0]
    return float(powers[best]), float(speeds[best])


def why_empty(machine: Machine) -> str | None:
    """What to change, if no power and speed of the machine are in the window."""
    if fastest(machine):
        return None
    assert machine.keyhole_ratio
    powers, speeds = _settings(machine)
    among = beyond_tracks(track_limits(machine), powers, speeds).max(axis=0, initial=-1) <= 0
    if not among.any():
        return "machine.tracks: none is within machine.power and machine.speed; widen those, or leave the tracks out"
    width, depth = pool(machine, powers[among], speeds[among])
    hatches = width * np.sqrt(np.maximum(1 - (machine.layer_height / fused_depth(machine, depth)) ** 2, 0))
    widest = hatches[depth <= machine.keyhole_ratio * width].max(initial=0)
    start = "no power and speed of this machine fuse the powder without keyholing"
    if widest > 0:
        return f"machine.hatch_spacing: {start}; lower it to {0.95 * widest:.2g} mm, or raise machine.keyhole_ratio"
    return f"machine.keyhole_ratio: {start}; raise it, or lower machine.layer_height"
