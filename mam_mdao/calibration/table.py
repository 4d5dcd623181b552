"""Measurements from CSV, as spreadsheets save it."""

import csv
import io
import re
from pathlib import Path

import numpy as np

from mam_mdao.case.text import read_text
from mam_mdao.case.units import to_unit
from mam_mdao.errors import InputError

# quantity: (the unit that it is held in, its headings)
COLUMNS = {
    "power": ("W", r"((beam|laser) )?power|p"),
    "speed": ("mm/s", r"((beam|scan|travel) )?(speed|velocity)|v"),
    "width": ("mm", r"((bead|track|melt ?pool|melt) )?width|w"),
    "area": ("mm^2", r"((bead|track|melt ?pool|melt) )?area|a"),
    "strength": ("MPa", r"yield( strength| stress)?|rp ?0[.,]2|σ ?y"),
}
_BLANK = re.compile(r"[-–—]*|#?n/?a|n\.a\.|nan", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?[\d.,]*\d([eE][-+]?\d+)?")
_GROUPS = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
Row = tuple[int, list[str]]  # a line's number and its cells


def read_measurements(path: Path) -> tuple[dict[str, np.ndarray], list[str]]:
    """Every quantity of COLUMNS for each row, NaN where it was not measured; and warnings."""
    delimiter, headings, rows = _split(path, read_text(path)[0])
    if rows and not any(_NUMBER.fullmatch(_cell(rows[0], column)) for column, _ in headings.values()):
        below = {name: _cell(rows[0], column).strip("[]()") for name, (column, _) in headings.items()}
        headings, rows = {name: (column, unit or below[name]) for name, (column, unit) in headings.items()}, rows[1:]
    warnings, kept = [], []
    for row in rows:
        if any(re.match(r"[-+]?[.,]?\d", _cell(row, headings[name][0])) for name in ("power", "speed")):
            kept.append(row)
        else:
            warnings.append(f"{path}, line {row[0]}: it has no power and speed, and is left out")
    cells = {name: [_cell(row, column) for row in kept] for name, (column, _) in headings.items()}
    decimal = _decimal_mark(path, delimiter, [cell for column in cells.values() for cell in column])
    table = {name: np.full(len(kept), np.nan) for name in COLUMNS}
    for name, (_, unit) in headings.items():
        if not unit:
            warnings.append(f"{path}: the {name} column names no unit, and is read as {COLUMNS[name][0]}")
        try:
            factor = to_unit(f"1 {unit}", COLUMNS[name][0])
        except ValueError as error:
            raise InputError(
                f"{path}: the {name} column: {str(error).partition(';')[0]}; head it like {name} [{COLUMNS[name][0]}]"
            ) from None
        for index, cell in enumerate(cells[name]):
            if name in ("power", "speed") or not _BLANK.fullmatch(cell):
                table[name][index] = factor * _positive(cell, decimal, f"{path}, line {kept[index][0]}: {name}")
    return table, warnings


def _cell(row: Row, column: int) -> str:
    return re.sub(r"(?<=\d)[\s'](?=\d{3})", "", row[1][column].strip()) if column < len(row[1]) else ""


def _split(path: Path, text: str) -> tuple[str, dict[str, tuple[int, str]], list[Row]]:
    """The delimiter, each quantity's column and unit, and the rows under the heading that are not empty."""
    for delimiter in "\t;,|":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [(reader.line_num, cells) for cells in reader if any(cell.strip() for cell in cells)]
        except csv.Error:
            continue
        for index, (line, cells) in enumerate(rows[:100]):
            found = [(*heading, column) for column, cell in enumerate(cells) if (heading := _heading(cell))]
            headings = {name: (column, unit) for name, unit, column in found}
            if {"power", "speed"} <= headings.keys():
                if len(found) > len(headings):
                    raise InputError(f"{path}, line {line}: two columns give the same quantity; keep one")
                rows = [row for row in rows[index + 1 :] if row[1] != cells]
                if long := [number for number, each in rows if any(each[len(cells) :])]:
                    raise InputError(
                        f"{path}, line {long[0]}: it has more cells than the heading; put decimal commas in quotes, "
                        "or separate the cells with semicolons"
                    )
                return delimiter, headings, rows
    raise InputError(
        f"{path}: no row heads a power and a speed column; head the columns like Power [W], Speed [mm/s], "
        "Bead width [mm] or Melt area [mm^2], and Yield strength [MPa]"
    )


def _heading(cell: str) -> tuple[str, str] | None:
    """The quantity and the unit of `Speed [mm/s]`, `speed (mm/s)`, `Speed in mm/s`, `v / mm/s` or `speed_mm_s`."""
    text = " ".join(cell.replace("_", " ").split())
    for name, (_, pattern) in COLUMNS.items():
        match = re.fullmatch(
            rf"(?:{pattern})(?: ?[\[(](?P<within>.*)[\])]|(?:,| ?/| in(?= [^s ]+$)(?! min))? (?P<after>.+))?",
            text,
            re.IGNORECASE,
        )
        if match:
            unit = (match["within"] or match["after"] or "").strip()
            unit = re.sub(r"(?<=[a-z])([23])$", r"^\1", unit.replace(" ", "/") if "_" in cell else unit)
            if match["after"] and not _converts(unit, COLUMNS[name][0]):
                continue  # another quantity, such as "power density"
            return name, unit
    return None


def _converts(unit: str, wanted: str) -> bool:
    try:
        return to_unit(f"1 {unit}", wanted) > 0
    except ValueError:
        return False


def _decimal_mark(path: Path, delimiter: str, cells: list[str]) -> str:
    """A mark that cannot be grouping thousands decides for the whole file."""
    numbers = [cell for cell in cells if _NUMBER.fullmatch(cell)]
    last = {cell: max(".,", key=cell.rfind) for cell in numbers if "." in cell or "," in cell}
    certain = {mark for cell, mark in last.items() if not _GROUPS[mark].fullmatch(cell)}
    if len(certain) > 1 or (
        not certain and (len(set(last.values())) > 1 or ("," in last.values() and delimiter != ";"))
    ):
        raise InputError(
            f"{path}: its commas and points are ambiguous; use one decimal mark, and no thousands separator"
        )
    return next(iter(certain or set(last.values())), ".")


def _positive(cell: str, decimal: str, place: str) -> float:
    grouping = "," if decimal == "." else "."
    whole = cell.partition(decimal)[0]
    try:
        value = float(cell.replace(grouping, "").replace(decimal, "."))
    except ValueError:
        value = np.nan
    if not 0 < value < np.inf or (grouping in whole and not _GROUPS[grouping].fullmatch(whole)):
        raise InputError(
            f"{place}: {cell!r} is not a positive number; correct it, or leave the cell of a failed test empty"
        )
    return value
