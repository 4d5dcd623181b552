"""A CSV file as spreadsheets save it: its heading, its rows, and which column gives which quantity."""

import csv
import io
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from mam_mdao.calibration import headings
from mam_mdao.calibration.headings import UNITS, recognise
from mam_mdao.case.text import read_text
from mam_mdao.errors import InputError

_TITLE_ROWS = 100  # how many rows are searched for the heading


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]

    def __getitem__(self, index: int) -> str:
        return self.cells[index].strip() if index < len(self.cells) else ""


@dataclass(frozen=True)
class Column:
    index: int
    heading: str
    unit: str
    requested: bool = False


@dataclass
class Sheet:
    """The rows under a heading. `marks` are the columns that may say that a track failed."""

    path: Path
    delimiter: str
    headings: list[str]
    rows: list[Row]
    columns: dict[str, Column] = field(default_factory=dict)
    marks: list[Column] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def headings_read(self) -> dict[str, str]:
        """The heading of the column that is read for each quantity."""
        read = {name: column.heading for name, column in self.columns.items()}
        if self.marks:
            read["failed"] = ", ".join(column.heading for column in self.marks)
        return read


def listed(texts: list[str], most: int = 20) -> str:
    """Quote a user's texts for a message, and shorten long ones."""
    shown = [repr(text[:60]) for text in texts if text]
    return ", ".join(shown[:most] + ([f"and {len(shown) - most} more"] if shown[most:] else []))


def read_sheet(path: Path, requested: Mapping[str, str]) -> Sheet:
    """Read the first row that has headings for a power and a speed, and the rows under it.

    Parameters
    ----------
    path
        The file.
    requested
        Headings by quantity. An empty one leaves the quantity unread, and one that this file lacks is ignored.
    """
    text = read_text(path)[0]
    widest: list[str] = []
    for delimiter in "\t;,|":
        rows = _rows(text, delimiter)
        for index, row in enumerate(rows[:_TITLE_ROWS]):
            names = [cell.strip().strip("\"'“”").strip() for cell in _unwrapped(row, delimiter).cells]
            widest = max(widest, names, key=lambda cells: sum(map(bool, cells)))
            if _is_heading_row(names, requested):
                body = [each for each in rows[index + 1 :] if each.cells != row.cells]
                if len(names) > len(row.cells):
                    body = [_unwrapped(each, delimiter) for each in body]
                sheet = Sheet(path, delimiter, names, body)
                _refuse_long_rows(sheet)
                _assign(sheet, requested)
                if {"power", "speed"} <= sheet.columns.keys():
                    _read_row_of_units(sheet)
                    return sheet
    raise InputError(
        f"{path}: no row heads a power and a speed column; head the columns like Power [W], Speed [mm/s], "
        "Bead width [mm] or Melt area [mm^2], Depth [mm], and Yield strength [MPa], or name them with "
        f"--column power=HEADING --column speed=HEADING. It has {listed(widest) or 'no text'}"
    )


def _rows(text: str, delimiter: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        return [Row(reader.line_num, cells) for cells in reader if any(cell.strip() for cell in cells)]
    except csv.Error:
        return []


def _unwrapped(row: Row, delimiter: str) -> Row:
    """Split a row that is one quoted cell, as a spreadsheet saves it after opening it with the wrong delimiter."""
    inner = [] if any(row.cells[1:]) else _rows(row.cells[0], delimiter)
    return Row(row.line, inner[0].cells) if len(inner) == 1 else row


def _is_heading_row(names: list[str], requested: Mapping[str, str]) -> bool:
    if sum(map(bool, names)) < 2:
        return False
    known = {heading.quantity for heading in map(recognise, names) if heading}
    return all(each in known or _matches(each, requested.get(each, ""), names) for each in ("power", "speed"))


def _refuse_long_rows(sheet: Sheet) -> None:
    for row in sheet.rows:
        if any(row.cells[len(sheet.headings) :]):
            raise InputError(
                f"{sheet.path}, line {row.line}: it has more cells than the heading; put decimal commas in quotes, "
                "or separate the cells with semicolons"
            )


def _matches(quantity: str, wanted: str, names: list[str]) -> list[int]:
    """The columns that `--column quantity=wanted` may mean. A unit alone, as in `[um]`, means the usual column."""
    meanings = [heading.quantity if heading else None for heading in map(recognise, names)]
    if re.fullmatch(r"[\[(].*[\])]", wanted):
        return [index for index, meaning in enumerate(meanings) if meaning == quantity]
    near = [index for index in headings.find_similar(wanted, names) if meanings[index] in (None, quantity)]
    return headings.find_same(wanted, names) or [index for index in near if meanings[index]] or near


def _assign(sheet: Sheet, requested: Mapping[str, str]) -> None:
    """Give each quantity the column that was asked for, or else the one whose heading says so."""
    for quantity, wanted in requested.items():
        found = _matches(quantity, wanted, sheet.headings)
        if len(found) > 1:
            raise InputError(
                f"{sheet.path}: --column {quantity}: {wanted!r} may be "
                f"{listed([sheet.headings[index] for index in found])}; give one of them in full"
            )
        if found:
            sheet.columns[quantity] = _requested(sheet, quantity, wanted, found[0])
    taken = [column.index for column in sheet.columns.values()]
    if len(set(taken)) < len(taken):
        raise InputError(f"{sheet.path}: --column names one column for two quantities; give each its own")
    known = {index: meaning for index, name in enumerate(sheet.headings) if (meaning := recognise(name))}
    for quantity in (*UNITS, *headings.LABELS):
        own = {index: each for index, each in known.items() if each.quantity == quantity and index not in taken}
        if quantity in sheet.columns or requested.get(quantity) == "" or not own:
            continue
        rank = min(each.rank for each in own.values())
        best = [Column(index, sheet.headings[index], each.unit) for index, each in own.items() if each.rank == rank]
        if quantity == "failed":
            sheet.marks = best
            continue
        sheet.columns[quantity] = best[0]
        if len(best) > 1:
            choice = f"{listed([each.heading for each in best])}; choose one with --column {quantity}=HEADING"
            if rank == headings.PLAIN:
                raise InputError(f"{sheet.path}: two columns give the same quantity: {choice}")
            sheet.notes.append(f"{sheet.path}: the {quantity} is read from the first of {choice}.")
    if "failed" in sheet.columns:
        sheet.marks = [sheet.columns["failed"]]


def _requested(sheet: Sheet, quantity: str, wanted: str, index: int) -> Column:
    """The column that a user asked for. A unit in the request overrides that of the heading."""
    heading = sheet.headings[index]
    held = UNITS.get(quantity, "mm")
    own = headings.split_unit(heading, held)[1]
    given = headings.split_unit(wanted, held)[1] if wanted.endswith((")", "]")) else ""
    if given and headings.factor(own, held) not in (None, headings.factor(given, held)):
        sheet.warnings.append(f"{sheet.path}: {heading!r} is read as {given}, as --column {quantity} asks")
    return Column(index, heading, given or own, requested=True)


def _read_row_of_units(sheet: Sheet) -> None:
    measured = {name: column for name, column in sheet.columns.items() if name in UNITS}
    if not sheet.rows or any(re.match(r"[-+]?[.,]?\d", sheet.rows[0][each.index]) for each in measured.values()):
        return
    row = sheet.rows.pop(0)
    for name, column in sheet.columns.items():
        unit = column.unit or row[column.index].strip("[]()")
        sheet.columns[name] = Column(column.index, column.heading, unit, column.requested)
