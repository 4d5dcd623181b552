"""Quantities as users type them: a bare number in the key's unit, or a string with any unit of that kind."""

import math
import re
from functools import cache, partial
from typing import Any

from pydantic import BeforeValidator

_QUANTITY = re.compile(r"\s*([-+]?[\d.,]*\d[.]?(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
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
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise ValueError(f"{text!r} is not a number; write it like 1234.5, with no thousands separator") from None


def to_unit(value: object, unit: str) -> float:
    """`value` as a finite number of `unit`. An empty `unit` is a pure number."""
    example = f'a number of {unit}, or a string such as "2.5 {unit}"' if unit else "a plain number"
    if isinstance(value, str) and (match := _QUANTITY.fullmatch(value.replace("−", "-"))):
        number, given = _number(match[1]), match[2]
        if given and given != unit:
            number = _convert(number, given, unit, example)
    elif isinstance(value, int | float) and not isinstance(value, bool):
        number = float(value)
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
        parsed = registry.parse_units(given.replace("$", "USD"))
    except Exception:  # pint's parser raises a dozen kinds
        raise ValueError(f"unknown unit {given!r}; give {example}") from None
    if parsed.dimensionality != registry.parse_units(unit).dimensionality:
        raise ValueError(f"wrong unit: {given!r} does not convert to {unit or 'a plain number'}; give {example}")
    return float(registry.Quantity(number, parsed).to(unit).magnitude)


def in_unit(unit: str) -> BeforeValidator:
    """Marks a field of the schema as a quantity that is stored in `unit`."""
    return BeforeValidator(partial(to_unit, unit=unit))


def millimetres_per(unit: str) -> float:
    """The length of `unit` in mm."""
    try:
        return to_unit(f"1 {unit}", "mm")
    except ValueError:
        raise ValueError(f'{unit!r} is not a unit of length; use "mm", "cm", "m" or "in"') from None
