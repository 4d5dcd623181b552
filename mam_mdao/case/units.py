"""Quantities as users type them: a bare number in the key's unit, or a string with any unit of that kind."""

import math
import re
from dataclasses import dataclass
from functools import cache
from typing import Any

from pydantic_core import core_schema

from mam_mdao.case.spelling import masses_as_forces, normalize_unit, refuse_ambiguous

_QUANTITY = re.compile(r"\s*([-+]?[\d.,]*\d[.]?(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_THOUSANDS = re.compile(r"([-+]?[1-9]\d{0,2}([.,])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
GRAVITY = 9806.65  # mm/s²
_NESTED_POWER = re.compile(r"(\^|\*\*)[^a-zA-Z]*(\^|\*\*)")


@cache
def _registry() -> Any:
    import pint  # a slow import, which a case with only bare numbers does not need

    registry: Any = pint.UnitRegistry()
    registry.define("USD = [currency]")
    return registry


def _number(text: str) -> float:
    if _GROUPED.fullmatch(text):
        whole, decimal = text.replace(",", ""), text.replace(",", ".")
        raise ValueError(f"the comma in {text!r} is ambiguous; write {whole} or {decimal}")
    grouped = _THOUSANDS.fullmatch(text)
    if grouped and (grouped[3] or text.count(grouped[2]) > 1):  # 1,234.5 and 1.234.567 are unambiguous
        return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise ValueError(f"{text!r} is not a number; write it like 1234.5, with no thousands separator") from None


def _split_quantity(text: str) -> re.Match[str] | None:
    """The number and the unit. A dollar sign may come first."""
    return _QUANTITY.fullmatch(re.sub(r"^\s*\$\s*([\d.,]+)", r"\1 $", text.replace("−", "-")))


def is_bare(value: object) -> bool:
    """Whether a quantity is given without a unit."""
    match = _split_quantity(value) if isinstance(value, str) else None
    return not (match and match[2])


def is_typed(info: Any) -> bool:
    """Whether a validator has what a user typed. The case in a stored result is not checked for slips."""
    return (info.context or {}).get("warnings") is not None


def to_unit(value: object, unit: str) -> float:
    """`value` as a finite number of `unit`. An empty `unit` is a pure number."""
    example = f'a number of {unit}, or a string such as "2.5 {unit}"' if unit else "a plain number"
    if isinstance(value, str) and (match := _split_quantity(value)):
        number, given = _number(match[1]), match[2]
        if unit == "mm/s^2" and given.lower() == "g":  # standard gravity, not a gram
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


def _parsed(given: str) -> Any:
    """The unit that a text names, or None."""
    if _NESTED_POWER.search(given) or re.search(r"[,;#]", given):  # pint would evaluate these, or drop them
        return None
    try:
        return _registry().parse_units(normalize_unit(given))
    except Exception:  # pint's parser raises many kinds of exception
        return None


def _base_units(unit: Any) -> Any:
    """The base units. Unlike the dimensions, they distinguish an angle from a plain number."""
    return _registry().get_root_units(unit)[1]


def _convert(number: float, given: str, unit: str, example: str) -> float:
    refuse_ambiguous(given)
    registry = _registry()
    parsed = _parsed(given)
    if parsed is None:
        raise ValueError(f"unknown unit {given!r}; give {example}")
    wanted = registry.parse_units(unit)
    if unit == "Hz" and _base_units(parsed) == _base_units(registry.rpm):  # to pint, a turn in a second is 2π Hz
        wanted = registry.parse_units("turn/s")
    if _base_units(parsed) != _base_units(wanted):
        problem = f"wrong unit: {given!r} does not convert to {unit or 'a plain number'}"
        if (force := _parsed(masses_as_forces(given))) is not None and _base_units(force) == _base_units(wanted):
            raise ValueError(
                f'{problem}, since it has a mass; for its weight write "{number:g} {masses_as_forces(given)}"'
            )
        raise ValueError(f"{problem}; give {example}")
    return float(registry.Quantity(number, parsed).to(wanted).magnitude)


@dataclass(frozen=True)
class PlausibleRange:
    """The nonzero values that a quantity could have, and the other units that people give it in."""

    owner: str  # what has the quantity, for messages
    lowest: float
    typical: float
    highest: float
    units: tuple[str, ...]
    refuses: bool = True  # otherwise a value outside only causes a warning

    def problem_with(self, number: float, unit: str) -> str | None:
        """Why a bare number is implausible, with the unit that would make it most typical. None if it is plausible."""
        if number <= 0 or self.lowest <= number <= self.highest:
            return None
        sizes = {other: to_unit(f"{number!r} {other}", unit) for other in self.units}
        fitting = [other for other, size in sizes.items() if size and self.lowest <= size <= self.highest]
        problem = f"a bare number is in {unit}, and no {self.owner} has {number:g} {unit}"
        if not fitting:
            return f'{problem}; give it with its unit, or as "{number:g} {unit}" if you mean that'
        other = min(fitting, key=lambda other: abs(math.log(sizes[other] / self.typical)))
        return f'{problem}; did you mean "{number:g} {other}"?'


@dataclass(frozen=True)
class in_unit:
    """Marks a field as a quantity that is stored in `unit`: `Annotated[float, in_unit("USD/kg")]`."""

    unit: str
    likely: PlausibleRange | None = None

    def _read(self, value: object, info: Any) -> float:
        number = to_unit(value, self.unit)
        if self.likely is None or not is_typed(info) or not is_bare(value):
            return number
        if problem := self.likely.problem_with(number, self.unit):
            if self.likely.refuses:
                raise ValueError(problem)
            info.context["warnings"].append(f"{info.field_name}: {problem}")
        return number

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return core_schema.with_info_before_validator_function(self._read, handler(source))

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        return handler(schema) | {"type": ["number", "string"], "unit": self.unit}


def millimetres_per(unit: str) -> float:
    """The length of `unit` in mm."""
    try:
        return to_unit(f"1 {unit}", "mm")
    except ValueError:
        raise ValueError(f'{unit!r} is not a unit of length; use "mm", "cm", "m" or "in"') from None
