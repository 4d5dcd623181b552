"""What a metal or a machine could have, in the units of the keys. A bare number outside is in another unit.

The ranges are wide, since each is a refusal. A value that is given with its unit is taken as it is.
"""

from mam_mdao.case.units import Likely

MODULUS = Likely("metal", 1e3, 110e3, 1.3e6, ("GPa", "Pa", "kPa", "psi", "Msi"))
DENSITY = Likely("metal", 0.4e-6, 4.5e-6, 25e-6, ("g/cm^3", "kg/m^3", "t/mm^3", "g/mm^3", "lb/in^3"))
STRENGTH = Likely("metal", 5, 700, 5000, ("Pa", "GPa", "kPa", "psi"))
POWER = Likely("beam", 10, 1000, 200e3, ("kW",))
IDLE_POWER = Likely("machine", 30, 2000, 500e3, ("kW",))
SPEED = Likely("beam", 1, 300, 1e7, ("m/s",))
CONTOUR_SPEED = Likely("laser", 10, 800, 30e3, ("m/s", "mm/min"))
LAYER = Likely("machine", 0.002, 0.05, 5, ("um", "m", "in"))
PITCH = Likely("machine", 0.002, 0.1, 20, ("um", "m", "in"))
VOLUME_RATE = Likely("laser", 0.05, 5, 2000, ("mm^3/h", "cm^3/s", "m^3/s"))
RECOAT_TIME = Likely("machine", 0, 10 / 3600, 0.25, ("s", "min"))
SETUP_TIME = Likely("machine", 0, 2, 200, ("min", "s"))
CHAMBER = Likely("machine", 5, 250, 20e3, ("m",))

# A study may well try a price that nobody pays, so these only warn.
ELECTRICITY_PRICE = Likely("tariff", 0, 0.1, 2, ("USD/MWh",), refuses=False)
CARBON_PRICE = Likely("tax", 0, 0.08, 2, ("USD/t",), refuses=False)
GRID_CARBON = Likely("power grid", 0, 0.4, 3, ("g/kWh",), refuses=False)
