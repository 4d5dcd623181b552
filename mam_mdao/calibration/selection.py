"""Selecting the rows to fit: those that match `--where`, have one alloy and one spot size, and did not fail."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from mam_mdao.calibration import cells, headings
from mam_mdao.calibration.headings import words
from mam_mdao.calibration.sheet import Column, Row, Sheet, listed
from mam_mdao.errors import InputError

Where = Mapping[str, str | float | Sequence[str | float]]

_FAILURE = re.compile(
    r"\b(ball(s|ed|ing)?|fail(s|ed|ure)?|discontinuous|broken|unstable|humping|bad|rejected|n ?ok|not ok"
    r"|no (track|melt|melting|bead)|no good|ng|humped|beaded|beading|bead up|interrupted|irregular|defective"
    r"|not? (continuous|stable|sound|good|usable))\b"
)
_NEGATION = re.compile(r"\b(no|not|non|without) (ball|fail|hump|broken|beading|beaded|interrupted|irregular|defective)")
_YES = {"1", "yes", "y", "true", "x", "ja", "wahr"}
_NO = {"0", "no", "n", "false", "nein", "falsch"}
_SOUND = re.compile(rf"{headings.SOUND_HEADING}|(no|not|non|without) .*")
_ALLOYS = {"ti64": "ti6al4v", "ss316l": "316l", "316lss": "316l", "inconel718": "in718"}
_MIXTURES = {"alloy": "alloys", "spot": "spots", "powder": "powder depths"}


def alloy_name(text: str) -> str:
    """One spelling for `Ti-6Al-4V`, `ti6al4v` and `Ti64`."""
    letters = words(text).replace(" ", "")
    return _ALLOYS.get(letters, letters)


def _value(text: str, unit: str) -> float | str:
    """The value by which cells are compared: a number in the internal unit of its kind, or else text."""
    digits, own = cells.split(text)
    number = cells.number(digits, "," if digits.rfind(",") > digits.rfind(".") else ".")
    scales = (headings.factor(own or unit, held) for held in headings.UNITS.values())
    scale = next(filter(None, scales), None) if digits else None
    if math.isnan(number) or (own not in ("", unit) and not scale):
        return alloy_name(text)
    return float(f"{number * (scale or 1):.9g}")


def _column_for(sheet: Sheet, wanted: str) -> Column | None:
    meaning = headings.recognise(wanted)
    quantity = meaning.quantity if meaning else wanted.casefold()
    usual = sheet.marks if quantity == "failed" else [sheet.columns[quantity]] if quantity in sheet.columns else []
    found = (
        headings.find_same(wanted, sheet.headings)
        or [column.index for column in usual]
        or headings.find_similar(wanted, sheet.headings)
    )
    if len(found) > 1:
        options = listed([sheet.headings[index] for index in found])
        raise InputError(f"{sheet.path}: --where {wanted}: it may be {options}; give one of them in full")
    if not found:
        return None
    heading = sheet.headings[found[0]]
    other = Column(found[0], heading, headings.split_unit(heading, "mm")[1])
    return next((column for column in sheet.columns.values() if column.index == other.index), other)


def pick(sheets: list[Sheet], where: Where) -> None:
    """Keep the rows that have, in each column of `where`, one of its values. A file without that column keeps all."""
    pooled: set[str] = set()
    for wanted, given in where.items():
        values = [str(each).strip() for each in ([given] if isinstance(given, str | int | float) else given)]
        columns = [_column_for(sheet, wanted.strip()) for sheet in sheets]
        if not any(columns):
            known = listed([heading for sheet in sheets for heading in sheet.headings])
            raise InputError(f"{sheets[0].path}: --where {wanted}: there is no such column; use one of {known}")
        present: dict[str, None] = {}
        unmatched = dict.fromkeys(values)
        for sheet, column in zip(sheets, columns, strict=True):
            if column is None:
                sheet.warnings.append(f"{sheet.path}: it has no column {wanted!r}, so --where keeps all its rows")
                continue
            has = {cell: _value(cell, column.unit) for cell in dict.fromkeys(row[column.index] for row in sheet.rows)}
            asked = {value: _value(value, column.unit) for value in values}
            present |= dict.fromkeys(has)
            unmatched = {value: None for value in unmatched if asked[value] not in has.values()}
            sheet.rows = [row for row in sheet.rows if has[row[column.index]] in asked.values()]
            pooled |= {name for name, each in sheet.columns.items() if each == column}
        for value in unmatched:
            fix = f"use one of {listed(list(present))}" if any(present) else "the column is empty, so fill it in"
            raise InputError(f"{sheets[0].path}: --where {wanted}: no row that is left has {value!r}; {fix}")
    _check_mixtures(sheets, [name for name in _MIXTURES if name not in pooled])


def values_of(sheets: list[Sheet], quantity: str) -> dict[str, int]:
    """The values of a column, each as it is first spelled, with its number of rows. The commonest is first."""
    counts: Counter[str] = Counter()
    spellings: dict[float | str, str] = {}
    for sheet in sheets:
        if column := sheet.columns.get(quantity):
            found = Counter(row[column.index] for row in sheet.rows if has_setting(sheet, row))
            for cell, count in found.items():
                if not cells.is_blank(cell):
                    counts[spellings.setdefault(_value(cell, column.unit), cell)] += count
    return dict(counts.most_common())


def _check_mixtures(sheets: list[Sheet], quantities: list[str]) -> None:
    """Refuse a mixture of alloys or spot sizes, which one law cannot fit. Mixed powder depths only cause a warning."""
    mixed = {name: values for name in quantities if len(values := values_of(sheets, name)) > 1}
    if not mixed:
        return
    found = []
    options = []
    left = sheets
    for name, values in mixed.items():
        heading = next(sheet.columns[name].heading for sheet in sheets if name in sheet.columns)
        counted = [f"{value[:60]} ({count} rows)" for value, count in list(values.items())[:12]]
        found.append(f"{len(values)} {_MIXTURES[name]} in {heading!r}: {', '.join(counted)}")
        value = next(iter(values_of(left, name) or values))
        left = [_with_cell(sheet, name, value) for sheet in left]  # so that some rows have all that is suggested
        options.append(f"--where {name}={value}" if re.fullmatch(r"[\w.,-]+", value) else f'--where "{name}={value}"')
    source = ", ".join(str(sheet.path) for sheet in sheets)
    message = f"{source}: the rows mix {'; and '.join(found)}; to choose, add for example {' '.join(options)}"
    if mixed.keys() != {"powder"}:
        raise InputError(message)
    sheets[0].warnings.append(message)


def _with_cell(sheet: Sheet, quantity: str, cell: str) -> Sheet:
    column = sheet.columns.get(quantity)
    return replace(sheet, rows=[row for row in sheet.rows if column is None or row[column.index] == cell])


def has_setting(sheet: Sheet, row: Row) -> bool:
    """Whether a row has a power or a speed, and so is not a footer."""
    return any(re.match(r"[-+]?[.,]?\d", row[sheet.columns[name].index]) for name in ("power", "speed"))


def says_failed(cell: str) -> bool:
    """Whether a cell holds a word such as `balled`. A keyhole is no failure here: the laws must cover it."""
    return bool(_FAILURE.search(words(cell))) and not _NEGATION.search(words(cell))


def columns_with_failures(sheet: Sheet) -> list[Column]:
    """The columns that say that some track failed, although their headings do not announce it."""
    read = {column.index for column in (*sheet.columns.values(), *sheet.marks)}
    return [
        Column(index, heading, "")
        for index, heading in enumerate(sheet.headings)
        if index not in read and any(map(says_failed, {row[index] for row in sheet.rows}))
    ]


def failures(sheet: Sheet) -> list[bool]:
    """For each row, whether a column marks its track as failed."""
    failed = [False] * len(sheet.rows)
    for column in sheet.marks:
        verdicts = {cell: _verdict(column, cell) for cell in dict.fromkeys(row[column.index] for row in sheet.rows)}
        failed = [before or bool(verdicts[row[column.index]]) for before, row in zip(failed, sheet.rows, strict=True)]
        unknown = [cell for cell, verdict in verdicts.items() if verdict is None]
        if _yes_means_failed(column) is None:  # free text, in which only a yes or a no is ambiguous
            unknown = [cell for cell in unknown if _is_yes(cell) is not None]
        if unknown:
            sheet.warnings.append(
                f"{sheet.path}: tracks with {listed(unknown)} in {column.heading!r} are taken as sound; "
                "if they are not, pick the sound ones with --where"
            )
    return failed


def _yes_means_failed(column: Column) -> bool | None:
    """Whether a yes in this column marks a failure. None for a column such as `Status`, where only words count."""
    if re.search(rf"\b{headings.SOUND_HEADING}\b", words(column.heading)):
        return False
    if column.requested or re.search(headings.FAILED_HEADING, words(column.heading)):
        return True
    return None


def _is_yes(cell: str) -> bool | None:
    text = re.sub(r"(?<=^[01]) 0+$", "", words(cell))
    return True if text in _YES else False if text in _NO else None


def _verdict(column: Column, cell: str) -> bool | None:
    """Whether the cell marks a failure, or None if the cell is ambiguous."""
    if (yes := _is_yes(cell)) is not None:
        failing = _yes_means_failed(column)
        return None if failing is None else yes == failing
    if says_failed(cell):
        return True
    return False if cells.is_blank(cell) or _SOUND.fullmatch(words(cell)) else None
