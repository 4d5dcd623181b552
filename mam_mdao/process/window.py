"""The melt pool of a calibrated laser, and the window of power and speed in which its tracks are sound.

Every function takes numbers or arrays, real or complex, in W, mm/s and mm.
"""

from __future__ import annotations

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


def pool(machine: Machine, power: Any, speed: Any) -> tuple[Any, Any]:
    """The width and the depth."""
    assert machine.melt_width and machine.melt_depth
    return size_of(machine.melt_width, power, speed), size_of(machine.melt_depth, power, speed)


def fastest(machine: Machine, power: float | None = None) -> tuple[float, float] | None:
    """The power and the speed that melt the most within the window, or None if it is empty.

    With a `power`, it is the fastest speed at the nearest power that has any.
    """
    powers, speeds = np.meshgrid(np.geomspace(*machine.power, _STEPS), np.geomspace(*machine.speed, _STEPS))
    worst = excess(machine, *pool(machine, powers, speeds)).max(axis=0)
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
    width, depth = pool(machine, *np.meshgrid(np.geomspace(*machine.power, 61), np.geomspace(*machine.speed, 61)))
    hatches = width * np.sqrt(np.maximum(1 - (machine.layer_height / fused_depth(machine, depth)) ** 2, 0))
    widest = hatches[depth <= machine.keyhole_ratio * width].max(initial=0)
    start = "no power and speed of this machine fuse the powder without keyholing"
    if widest > 0:
        return f"machine.hatch_spacing: {start}; lower it to {0.95 * widest:.2g} mm, or raise machine.keyhole_ratio"
    return f"machine.keyhole_ratio: {start}; raise it, or lower machine.layer_height"
