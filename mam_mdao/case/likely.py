"""The plausible range of each quantity, in the unit of its key. A bare number outside it is probably in another unit.

The ranges are wide, since a value outside is refused. A value that is given with its unit is always accepted.
"""

import math
from collections.abc import Sequence

from mam_mdao.case.units import GRAVITY, PlausibleRange

MODULUS = PlausibleRange("metal", 1e3, 110e3, 1.3e6, ("GPa", "Pa", "kPa", "psi", "Msi"))
DENSITY = PlausibleRange("metal", 0.4e-6, 4.5e-6, 25e-6, ("g/cm^3", "kg/m^3", "t/mm^3", "g/mm^3", "lb/in^3"))
STRENGTH = PlausibleRange("metal", 5, 700, 5000, ("Pa", "GPa", "kPa", "psi"))
POWER = PlausibleRange("beam", 10, 1000, 200e3, ("kW",))
IDLE_POWER = PlausibleRange("machine", 30, 2000, 500e3, ("kW",))
SPEED = PlausibleRange("beam", 1, 300, 1e7, ("m/s",))
CONTOUR_SPEED = PlausibleRange("laser", 10, 800, 30e3, ("m/s", "mm/min"))
LAYER = PlausibleRange("machine", 0.002, 0.05, 5, ("um", "m", "in"))
PITCH = PlausibleRange("machine", 0.002, 0.1, 20, ("um", "m", "in"))
VOLUME_RATE = PlausibleRange("laser", 0.05, 5, 2000, ("mm^3/h", "cm^3/s", "m^3/s"))
RECOAT_TIME = PlausibleRange("machine", 0, 10 / 3600, 0.25, ("s", "min"))
SETUP_TIME = PlausibleRange("machine", 0, 2, 200, ("min", "s"))
CHAMBER = PlausibleRange("machine", 5, 250, 20e3, ("m",))

# A study may try unrealistic prices on purpose, so these ranges only warn.
ELECTRICITY_PRICE = PlausibleRange("tariff", 0, 0.1, 2, ("USD/MWh",), refuses=False)
CARBON_PRICE = PlausibleRange("tax", 0, 0.08, 2, ("USD/t",), refuses=False)
GRID_CARBON = PlausibleRange("power grid", 0, 0.4, 3, ("g/kWh",), refuses=False)

_GRAVITY_IN_INCHES = 386.2  # in/s², as the middle of the values that people use


def acceleration_problem(bare: Sequence[float]) -> str | None:
    """Why the bare components of an acceleration are probably not in mm/s², or None if they probably are."""
    size = math.hypot(*bare)
    if not size:
        return None
    largest = max(bare, key=abs)
    multiple = 5 * round(abs(largest) / _GRAVITY_IN_INCHES / 5)
    is_in_inches = 0 < multiple <= 200 and abs(abs(largest) / multiple - _GRAVITY_IN_INCHES) <= 0.25
    is_in_g = abs(math.remainder(largest, GRAVITY / 2)) <= 1e-3 * abs(largest)
    if size >= 0.95 * GRAVITY and (is_in_g or not is_in_inches):
        return None
    units = ("g", "m/s^2", "in/s^2", "mm/s^2")
    return (
        f"a bare number is in mm/s², and {largest:g} ({abs(largest) / GRAVITY:.2g} g) looks like another unit; write "
        + ", ".join(f'"{largest:g} {unit}"' for unit in units[:-1])
        + f' or "{largest:g} {units[-1]}"'
    )
