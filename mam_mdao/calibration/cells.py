"""Numbers in CSV cells, with either decimal mark and with or without a unit."""

import re
from pathlib import Path

import numpy as np

from mam_mdao.errors import InputError

_BLANK = re.compile(r"[-–—?]*|#?n/?a|n\.[adm]\.|nan|none|null|missing|not measured|#div/0!|#value!", re.IGNORECASE)
_QUANTITY = re.compile(r"([-+]?[\d.,]*\d(?:[eE][-+]?\d+)?)\s*([^\W\d].*)?")
_GROUPS = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}


def is_blank(cell: str) -> bool:
    """Whether a cell says that nothing was measured."""
    return bool(_BLANK.fullmatch(cell))


def split(cell: str) -> tuple[str, str]:
    """The digits and the unit of `1 000 W`. Both are empty if the cell is no quantity."""
    match = _QUANTITY.fullmatch(re.sub(r"(?<=\d)[\s'](?=\d{3})", "", cell))
    return (match[1], match[2] or "") if match else ("", "")


def decimal_mark(path: Path, delimiter: str, columns: list[list[str]]) -> str:
    """The decimal mark of a file. One mark that cannot be a thousands separator decides for all cells."""
    digits = [[split(cell)[0] for cell in column] for column in columns]
    last = {each: max(".,", key=each.rfind) for column in digits for each in column if "." in each or "," in each}
    certain = {mark for each, mark in last.items() if not _GROUPS[mark].fullmatch(each)}
    marks = certain or set(last.values())
    is_ambiguous = ("," in marks and delimiter != ";") or (delimiter != "," and any(map(_may_group, digits)))
    if len(marks) > 1 or (is_ambiguous and not certain):
        raise InputError(
            f"{path}: its commas and points are ambiguous; use one decimal mark, and no thousands separator"
        )
    return next(iter(marks), ".")


def _may_group(column: list[str]) -> bool:
    """Whether a column may have thousands separators: next to 800, the cell 1.200 probably means 1200."""
    return all(any(re.fullmatch(form, each) for each in column) for form in (r"\d{3}", r"\d[.,]\d{3}"))


def number(digits: str, decimal: str) -> float:
    """The value of the digits, or NaN if they are not a number with this decimal mark."""
    grouping = "," if decimal == "." else "."
    whole = digits.partition(decimal)[0]
    if grouping in whole and not _GROUPS[grouping].fullmatch(whole):
        return np.nan
    try:
        return float(digits.replace(grouping, "").replace(decimal, "."))
    except ValueError:
        return np.nan
