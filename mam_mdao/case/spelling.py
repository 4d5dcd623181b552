"""Converts units as engineers type them into the spelling that pint reads."""

import re

# These are read in any letter case: nobody who types "Mm" or "mpa" here means megametres or millipascals.
_ANY_CASE = (
    "mm cm m in inch inches ft N kN daN lbf kgf kip Pa kPa MPa GPa psi ksi bar W kW kWh MWh kg g lb tonne h hr s sec "
    "min year years USD deg degree degrees rad Hz kHz rpm"
)
_OTHER_NAMES = {
    "nmm": "N*mm",
    "knm": "kN*m",
    "kips": "kip",
    "lbs": "lb",
    "msi": "Mpsi",
    "mil": "thou",  # to pint, a mil is an angle
    "mils": "thou",
    "ipm": "in/min",
    "hrs": "h",
}
_BY_LOWER_CASE = {unit.lower(): unit for unit in _ANY_CASE.split()} | _OTHER_NAMES
_CASE_SENSITIVE = {"$": "USD", "Nm": "N*m", '"': "in", "″": "in"}

_TONS = "write tonne for 1000 kg, short_ton for 2000 lb, or long_ton for 2240 lb"
_NEWTONS = "write MN for a million newtons, or millinewton for a thousandth of one"
_AMBIGUOUS = {"mt": _TONS, "Mt": _TONS, "MT": _TONS, "mN": _NEWTONS, "mn": _NEWTONS, "Mn": _NEWTONS}
_WORD = re.compile(r'[A-Za-z_]+|[$"″]')
_FORCES = {"lb": "lbf", "lbs": "lbf", "pound": "lbf", "pounds": "lbf", "kg": "kgf", "t": "tf", "tonne": "tf"}


def refuse_ambiguous(unit: str) -> None:
    for word in _WORD.findall(unit):
        if fix := _TONS if word.lower() in ("ton", "tons") else _AMBIGUOUS.get(word):
            raise ValueError(f"the unit {word!r} is ambiguous; {fix}")


def normalize_unit(unit: str) -> str:
    """Respell forms such as `N/mm2`, `kg m-3`, `N-m`, `N.m` and `KIP`."""
    unit = re.sub(r"(?<=[A-Za-z])(-?[1-4])(?![\d.])", r"^\1", unit)
    unit = re.sub(r"(?<=[A-Za-z])\s*[-‑–.⋅•]\s*(?=[A-Za-z])", "*", unit)
    unit = re.sub(r"(?<=[A-Za-z])\.$", "", unit)
    return _WORD.sub(lambda word: _CASE_SENSITIVE.get(word[0]) or _BY_LOWER_CASE.get(word[0].lower(), word[0]), unit)


def masses_as_forces(unit: str) -> str:
    """The unit with each mass replaced by its weight, such as `ft-lbf` for `ft-lb`."""
    return _WORD.sub(lambda word: _FORCES.get(word[0].lower(), word[0]), unit)
