"""Quantities as users type them: a bare number in the key's unit, or a string with any unit of that kind."""

import math
import re
from dataclasses import dataclass
from functools import cache
from typing import Any

from pydantic_core import core_schema

_QUANTITY = re.compile(r"\s*([-+]?[\d.,]*\d[.]?(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_THOUSANDS = re.compile(r"([-+]?[1-9]\d{0,2}([.,])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
# Units that are read in any letter case: nobody who types "Mm" or "mpa" here means megametres or millipascals.
_ANY_CASE = {
    unit.lower(): unit
    for unit in "mm cm m in inch ft N kN lbf MPa GPa psi ksi W kW kWh kg g lb h s min year USD deg degree".split()  # noqa: SIM905
} | {"nmm": "N*mm", "knm": "kN*m"}
GRAVITY = 9806.65  # mm/s²
_TOWER = re.compile(r"(\^|\*\*)[^a-zA-Z]*(\^|\*\*)")


@cache
def _registry() -> Any:
    import pint  # half a second, which a case of bare numbers never pays

    registry: Any = pint.UnitRegistry()
    registry.define("USD = [currency]")
    return registry


def _number(text: str) -> float:
    if _GROUPED.fullmatch(text):
        whole, decimal = text.replace(",", ""), text.replace(",", ".")
        raise ValueError(f"the comma in {text!r} is ambiguous; write {whole} or {decimal}")
    grouped = _THOUSANDS.fullmatch(text)
    if grouped and (grouped[3] or text.count(grouped[2]) > 1):  # 1,234.5 and 1.234.567 have one reading
        return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise ValueError(f"{text!r} is not a number; write it like 1234.5, with no thousands separator") from None


def to_unit(value: object, unit: str) -> float:
    """`value` as a finite number of `unit`. An empty `unit` is a pure number."""
    example = f'a number of {unit}, or a string such as "2.5 {unit}"' if unit else "a plain number"
    if isinstance(value, str) and (match := _QUANTITY.fullmatch(value.replace("−", "-"))):
        number, given = _number(match[1]), match[2]
        if unit == "mm/s^2" and given.lower() == "g":  # and not a gram
            number *= GRAVITY
        elif given and given != unit:
            number = _convert(number, given, unit, example)
    elif isinstance(value, int | float) and not isinstance(value, bool):
        number = float(value) if abs(value) < 1e308 else math.inf
    else:
        raise ValueError(f"{value!r} is not a quantity; give {example}")
    if not math.isfinite(number):
        raise ValueError(f"{value!r} is not finite; give {example}")
    return number


def _convert(number: float, given: str, unit: str, example: str) -> float:
    registry = _registry()
    try:
        if _TOWER.search(given) or re.search(r"[,;#]", given):  # pint would evaluate these, or drop them
            raise ValueError(given)
        parsed = registry.parse_units(re.sub(r"[A-Za-z]+|\$", _spelled, given))
    except Exception:  # pint's parser raises a dozen kinds
        raise ValueError(f"unknown unit {given!r}; give {example}") from None
    if parsed.dimensionality != registry.parse_units(unit).dimensionality:
        raise ValueError(f"wrong unit: {given!r} does not convert to {unit or 'a plain number'}; give {example}")
    return float(registry.Quantity(number, parsed).to(unit).magnitude)


def _spelled(word: re.Match[str]) -> str:
    return {"$": "USD", "Nm": "N*m"}.get(word[0]) or _ANY_CASE.get(word[0].lower(), word[0])


@dataclass(frozen=True)
class in_unit:
    """Marks a field as a quantity that is stored in `unit`: `Annotated[float, in_unit("USD/kg")]`."""

    unit: str

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return core_schema.no_info_before_validator_function(lambda value: to_unit(value, self.unit), handler(source))

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        return handler(schema) | {"type": ["number", "string"], "unit": self.unit}


def millimetres_per(unit: str) -> float:
    """The length of `unit` in mm."""
    try:
        return to_unit(f"1 {unit}", "mm")
    except ValueError:
        raise ValueError(f'{unit!r} is not a unit of length; use "mm", "cm", "m" or "in"') from None
