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
_GRAMS = "write g for grams, or grain for 64.8 mg"
_AMBIGUOUS = {  # in any letter case
    "ton": _TONS,
    "tons": _TONS,
    "mt": _TONS,
    "kt": "write the number in tonnes",
    "cwt": "write the number in kg or lb",
    "gr": _GRAMS,
    "grs": _GRAMS,
    "dn": "write daN for ten newtons, or the number in N",
    "gal": "write the number in litres or in^3",
    "gallon": "write the number in litres or in^3",
    "gallons": "write the number in litres or in^3",
    "pt": "write the number in mm",
}
# Nobody means thousandths of these, so a small m before them probably stands for a million.
_MILLI = re.compile(r"m(n|psi|lbf?|kgf|kip|w|wh|j|hz|usd|tonne)", re.IGNORECASE)
_PREFIXED_DOLLARS = re.compile(r"(?<![A-Za-z])(?!k\$)[A-Za-z]+\$")
_WORD = re.compile(r'[A-Za-z_]+|[$"″]')
_FORCES = {"lb": "lbf", "lbs": "lbf", "pound": "lbf", "pounds": "lbf", "kg": "kgf", "t": "tf", "tonne": "tf"}


def refuse_ambiguous(unit: str) -> None:
    """Raise ValueError for a unit that has two readings."""
    if dollars := _PREFIXED_DOLLARS.search(unit):
        raise ValueError(f"the unit {dollars[0]!r} is ambiguous; write the number in full, in USD")
    for word in _WORD.findall(unit):
        fix = _AMBIGUOUS.get(word.lower())
        if _MILLI.fullmatch(word) and word.lower() not in _BY_LOWER_CASE and (word[0] == "m" or word == "Mn"):
            fix = "write a capital M for a million, as in MN, or use a unit with no prefix"
        if fix:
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
