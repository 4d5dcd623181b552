"""The process map of a material: bead width and strength from beam power and speed (equations 4, 5 and 7).

Every function takes numbers or arrays, real or complex, in W, mm/s, mm and MPa.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from mam_mdao.case.process import weakest

if TYPE_CHECKING:
    from mam_mdao.case.process import Material
    from mam_mdao.case.schema import Case

_CUBIC_INCH_PER_MINUTE = 25.4**3 / 60  # in mm³/s


def melt_slope(material: Material) -> float:
    """mm³/s melted for each further watt."""
    return material.a1 * material.absorptivity * _CUBIC_INCH_PER_MINUTE


def melting_power(material: Material) -> float:
    """The power at which the melt pool vanishes."""
    return -material.a2 / (material.a1 * material.absorptivity)


def melt_area(material: Material, power: Any, speed: Any) -> Any:
    """A = (a1 α P + a2) / v."""
    return melt_slope(material) * (power - melting_power(material)) / speed


def bead_width(material: Material, power: Any, speed: Any) -> Any:
    """w = sqrt(8 A / π): the pool is half a disc, so it is w / 2 deep."""
    return np.sqrt(8 / np.pi * melt_area(material, power, speed))


def power_for_width(material: Material, width: Any, speed: Any) -> Any:
    """The power that draws a bead of this width."""
    return np.pi / 8 * width**2 * speed / melt_slope(material) + melting_power(material)


def yield_strength(material: Material, width: Any) -> Any:
    """σy = a3 / sqrt(w / 2) + a4, with w in µm, unless the material states its strength."""
    stated: Any = material.yield_strength
    if stated is not None:
        return weakest(stated) + 0 * width
    return material.a3 / np.sqrt(500 * width) + material.a4


def power_range(case: Case, speed: float) -> tuple[float, float]:
    """The powers at `speed` that the machine has and that the window of melt depth allows."""
    low, high = (power_for_width(case.material, width, speed) for width in case.bead_window)
    return max(low, case.machine.power[0]), min(high, case.machine.power[1])


def refuse_impossible(case: Case) -> None:
    """Raise ValueError if the machine cannot melt the material, or not within the window of depth."""
    least = melting_power(case.material)
    lowest = case.machine.power[0]
    if lowest <= least:
        raise ValueError(f"machine.power: {lowest:g} W is too low to melt; raise it above {least:.0f} W")
    speed = case.machine.speed[1]
    low, high = power_range(case, speed)
    if low > high:
        layers = [
            bead_width(case.material, power, speed) / (2 * case.machine.layer_height) for power in case.machine.power
        ]
        raise ValueError(
            f"design.min_melt_layers, design.max_melt_layers: at its top speed the machine melts {layers[0]:.3g} "
            f"to {layers[1]:.3g} layers deep; widen the window to meet that range, or change machine.speed"
        )
