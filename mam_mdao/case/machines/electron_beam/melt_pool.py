"""The process map of a material: bead width and strength from beam power and speed (equations 4, 5 and 7).

Every function takes numbers or arrays, real or complex, in W, mm/s, mm and MPa.
"""

from typing import Any

import numpy as np

from mam_mdao.case.material import Material, weakest

CUBIC_INCH_PER_MINUTE = 25.4**3 / 60  # in mm³/s


def _rate_per_watt(material: Material) -> float:
    """The mm³/s that each further watt melts."""
    return material.a1 * material.absorptivity * CUBIC_INCH_PER_MINUTE


def melting_power(material: Material) -> float:
    """The power at which the melt pool vanishes."""
    return -material.a2 / (material.a1 * material.absorptivity)


def melt_area(material: Material, power: Any, speed: Any) -> Any:
    """A = (a1 α P + a2) / v."""
    return _rate_per_watt(material) * (power - melting_power(material)) / speed


def bead_width(material: Material, power: Any, speed: Any) -> Any:
    """w = sqrt(8 A / π): the cross-section of the pool is a half disc of depth w / 2."""
    return np.sqrt(8 / np.pi * melt_area(material, power, speed))


def power_for_width(material: Material, width: Any, speed: Any) -> Any:
    """The power that melts a bead of this width."""
    return np.pi / 8 * width**2 * speed / _rate_per_watt(material) + melting_power(material)


def yield_strength(material: Material, width: Any) -> Any:
    """σy = a3 / sqrt(w / 2) + a4, with w in µm, unless the material states its strength."""
    stated: Any = material.yield_strength
    if stated is not None:
        return weakest(stated) + 0 * width
    return material.a3 / np.sqrt(500 * width) + material.a4
