"""Measurements from CSV files, in W, mm/s, mm and MPa."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from pathlib import Path

import numpy as np

from mam_mdao.calibration import cells, headings, selection
from mam_mdao.calibration.headings import LABELS, UNITS
from mam_mdao.calibration.selection import Where
from mam_mdao.calibration.sheet import Sheet, listed, read_sheet
from mam_mdao.case.units import to_unit
from mam_mdao.errors import InputError

LASER_WIDTH = 0.5  # mm; a laser's tracks in a powder bed are narrower, and the paper's beads are wider
_MAX_WIDTH = 25.0  # mm; a column without a unit whose median is greater must be in µm
_MAX_NUMBER = 1e15  # in any unit; a strength in Pa has 10 digits
_SETTING = ("power", "speed")
_SIZES = ("width", "depth", "area")
_OTHER_NAMES = {"balling": "failed", "balled": "failed", "velocity": "speed", "yield_strength": "strength"}


@dataclass(frozen=True)
class Measurements:
    """Each quantity of `UNITS` for each row, NaN where it was not measured.

    Each fit needs either depths or areas, so errors in those columns are kept in `unreadable` until a fit requires one.
    """

    sheets: list[Sheet]
    values: dict[str, np.ndarray]
    failed: np.ndarray
    not_picked: int
    unreadable: dict[str, str]

    @property
    def source(self) -> str:
        return ", ".join(str(sheet.path) for sheet in self.sheets)

    @property
    def tests(self) -> np.ndarray:
        """A mask of the rows that are tensile tests."""
        return (self.values["strength"] > 0) & ~self._zero(_SETTING)

    def tracks(self, *sizes: str) -> np.ndarray:
        """A mask of the sound tracks that have at least one of these sizes, and none that is zero."""
        return self._measured(sizes) & ~self._zero((*_SETTING, *sizes))

    def left_out(self, *sizes: str) -> dict[str, int]:
        """How many rows a fit of these sizes leaves out, by the reason."""
        unused = ~self.tracks(*sizes) & ~self.tests & ~self.failed
        zero = self._zero((*_SETTING, *sizes, "strength"))
        return {
            "not_picked": self.not_picked,
            "failed": int(self.failed.sum()),
            "zero": int(np.sum(unused & zero)),
            "not_measured": int(np.sum(unused & ~zero)),
        }

    def require(self, quantity: str) -> None:
        """Raise InputError if the column of this quantity could not be read."""
        if quantity in self.unreadable:
            raise InputError(self.unreadable[quantity])

    def how_to_name(self, quantity: str) -> str:
        """The fix for a column that was not recognised."""
        known = listed([heading for sheet in self.sheets for heading in sheet.headings])
        return f"if one of {known} gives the {quantity}, add --column {quantity}=HEADING"

    def _measured(self, quantities: Sequence[str]) -> np.ndarray:
        return np.any([self.values[name] > 0 for name in quantities], axis=0)

    def _zero(self, quantities: Sequence[str]) -> np.ndarray:
        return np.any([self.values[name] == 0 for name in quantities], axis=0)


def read_files(paths: Sequence[Path], columns: Mapping[str, str], where: Where) -> Measurements:
    """The rows of all the files that `where` picks. `calibrate` describes the parameters."""
    requested = {_quantity(name): heading.strip().strip("\"'“”").strip() for name, heading in columns.items()}
    sheets = [read_sheet(path, requested) for path in paths]
    for name, heading in requested.items():
        if heading and not any(name in sheet.columns and sheet.columns[name].requested for sheet in sheets):
            known = listed([each for sheet in sheets for each in sheet.headings])
            raise InputError(f"{paths[0]}: --column {name}: no heading is like {heading!r}; use one of {known}")
    for sheet in sheets:
        _drop_footers(sheet)
        if "failed" not in requested:
            sheet.marks += selection.columns_with_failures(sheet)
    count = sum(len(sheet.rows) for sheet in sheets)
    selection.pick(sheets, where)
    unreadable: dict[str, str] = {}
    failed = np.array([each for sheet in sheets for each in _mark_failures(sheet)], dtype=bool)
    tables = [_values(sheet, unreadable) for sheet in sheets]
    values = {name: np.concatenate([table[name] for table in tables]) for name in UNITS}
    return Measurements(sheets, values, failed, count - len(failed), unreadable)


def _quantity(name: str) -> str:
    quantity = name.strip().casefold()
    quantity = _OTHER_NAMES.get(quantity, quantity)
    if quantity not in (*UNITS, *LABELS):
        raise InputError(f"--column {name}: there is no such quantity; use one of {', '.join([*UNITS, *LABELS])}")
    return quantity


def _drop_footers(sheet: Sheet) -> None:
    for row in sheet.rows:
        if not selection.has_setting(sheet, row):
            sheet.warnings.append(f"{sheet.path}, line {row.line}: it has no power and speed, and is left out")
    sheet.rows = [row for row in sheet.rows if selection.has_setting(sheet, row)]


def _mark_failures(sheet: Sheet) -> list[bool]:
    """Mark the failed tracks and erase their sizes. A word such as `balled` in a size's cell also marks a failure."""
    sizes = [column.index for name, column in sheet.columns.items() if name in _SIZES]
    marked = zip(selection.failures(sheet), sheet.rows, strict=True)
    failed = [mark or any(selection.says_failed(row[index]) for index in sizes) for mark, row in marked]
    for row in compress(sheet.rows, failed):
        row.cells[:] = ["" if index in sizes else cell for index, cell in enumerate(row.cells)]
    return failed


def _values(sheet: Sheet, unreadable: dict[str, str]) -> dict[str, np.ndarray]:
    present = [name for name in sheet.columns if name in UNITS]
    texts = {name: [row[sheet.columns[name].index] for row in sheet.rows] for name in present}
    try:
        decimal = cells.decimal_mark(sheet.path, sheet.delimiter, list(texts.values()))
    except InputError as error:  # perhaps only the depths use another decimal mark
        texts.pop("depth", None)
        decimal = cells.decimal_mark(sheet.path, sheet.delimiter, list(texts.values()))
        unreadable["depth"] = str(error)
    table = {name: np.full(len(sheet.rows), np.nan) for name in UNITS}
    warnings = {}
    for name in sorted(texts, key=lambda name: name != "width"):  # first, since they give the scale of the rest
        try:
            table[name], warnings[name] = _column(sheet, name, texts[name], decimal, table["width"])
        except InputError as error:
            if name not in ("depth", "area"):
                raise
            unreadable[name] = str(error)
    for name, column in sorted(sheet.columns.items(), key=lambda item: item[1].index):
        if warnings.get(name):
            misheaded_area = name == "area" and column.unit
            (sheet.notes if misheaded_area else sheet.warnings).append(f"{sheet.path}: {warnings[name]}")
    return table


def _column(sheet: Sheet, name: str, texts: list[str], decimal: str, widths: np.ndarray) -> tuple[np.ndarray, str]:
    """The values, and what was assumed about their unit. A cell's own unit overrides the column's."""
    values = np.full(len(texts), np.nan)
    bare = np.zeros(len(texts), dtype=bool)
    factors = {"": 1.0}
    for index, text in enumerate(texts):
        if name not in _SETTING and (cells.is_blank(text) or selection.says_failed(text)):
            continue
        place = f"{sheet.path}, line {sheet.rows[index].line}: {name}"
        digits, unit = cells.split(text)
        number = cells.number(digits, decimal)
        if not 0 <= number < _MAX_NUMBER:
            fix = "correct it" if name in _SETTING else "correct it, or leave the cell of a failed test empty"
            raise InputError(f"{place}: {text[:60]!r} is not a positive number of a plausible size; {fix}")
        if unit not in factors:
            factors[unit] = _factor(unit, name, place, "correct it")
        values[index] = number * factors[unit]
        bare[index] = not unit
    unit = sheet.columns[name].unit
    assumed = ""
    if not unit and np.any(values[bare] > 0):
        unit = _likely_unit(sheet, name, float(np.median(values[bare & (values > 0)])), widths[widths > 0])
        assumed = f"the {name} column names no unit, and is read as {unit}"
        if unit != UNITS[name]:
            assumed += f', since its values cannot be {UNITS[name]}; to name the unit, add --column "{name}=[{unit}]"'
    elif name == "area" and headings.factor(unit, "mm"):
        assumed = f"the area column is headed {unit}, and is read as {unit}^2."
        unit = f"{headings.respell(unit)}^2"
    values[bare] *= _factor(unit, name, f"{sheet.path}: the {name} column", f"head it like {name} [{UNITS[name]}]")
    return values, assumed


def _factor(unit: str, name: str, place: str, fix: str) -> float:
    try:
        return to_unit(f"1 {headings.respell(unit)}", UNITS[name])
    except ValueError as error:
        raise InputError(f"{place}: {str(error).partition(';')[0]}; {fix}") from None


def _likely_unit(sheet: Sheet, name: str, median: float, widths: np.ndarray) -> str:
    """The default unit of a column, unless its median rules that out."""
    width = float(np.median(widths)) if len(widths) else None
    if name == "depth" and width:
        lengths = {"mm": 1.0, "um": 1e-3, "m": 1e3}
        return min(lengths, key=lambda unit: abs(np.log(median * lengths[unit] / width)))
    if name in ("width", "depth"):
        return "um" if median > _MAX_WIDTH else "m" if median < _MAX_WIDTH / 5000 else "mm"
    if name == "area" and median > _MAX_WIDTH**2:
        return "um^2"
    if name in _SETTING and median < 5 and width and width < LASER_WIDTH and "strength" not in sheet.columns:
        return "kW" if name == "power" else "m/s"
    return UNITS[name]
