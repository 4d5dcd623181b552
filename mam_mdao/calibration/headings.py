"""Recognising the quantity in a column's heading, and matching headings that a user names."""

import difflib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from mam_mdao.case.units import to_unit

# quantity: (its internal unit, the pattern of its plain headings)
_COLUMNS = {
    "power": ("W", r"((beam|laser) )?power|p"),
    "speed": ("mm/s", r"((beam|scan|travel) )?(speed|velocity)|v"),
    "width": ("mm", r"((bead|track|melt ?pool|melt) )?width|w"),
    "area": ("mm^2", r"((bead|track|melt ?pool|melt) )?area|a"),
    "strength": ("MPa", r"yield( strength| stress)?|rp ?0[.,]2|σ ?y"),
}
UNITS = {name: unit for name, (unit, _) in _COLUMNS.items()} | {"depth": "mm"}
LABELS = ("failed", "alloy", "spot", "powder")
SOUND_HEADING = r"(is )?(sound|ok|good|valid|pass(ed)?|success(ful)?|continuous|stable|usable)"
FAILED_HEADING = r"(is |has )?(ball(ed|ing)|fail(ed|ure)?|defect(s|ive)?|discontinuous|rejected|excluded?)"

_VERDICT = r"status|result|quality|regime|mode|outcome|class(ification)?|label|morphology|notes?|comments?|remarks?"
_MEASURED = "mean|avg|average|measured|experimental|exp|source|raw|of|the"
_POOL = f"{_MEASURED}|single|bead|track|line|molten|remelted|remelt|melted|melt|pool|mp|weld|seam|fusion|zone"
_BEAM = "laser|beam|scanning|scanner|scan|travel|nominal|set|input"
_MAX_LENGTH = 100  # characters of a heading; longer cells are prose


def _phrase(noun: str, others: str) -> str:
    """A pattern for the noun among neutral words. A symbol such as `w_w` may follow a whole word."""
    return rf"(({others}) ?)*({noun})( ?({others}))*((?<=[a-z]{{3}}) [a-z]( [a-z])?)?"


# Any other word means another quantity, such as a specimen's width or a width's standard deviation.
_PHRASES = {
    "power": _phrase("power|p|leistung", _BEAM),
    "speed": _phrase("speed|velocity|vs|v|geschwindigkeit", _BEAM),
    "width": _phrase("width|w|breite", _POOL),
    "depth": _phrase("depth|penetration|d|tiefe", f"{_POOL}|penetration"),
    "area": _phrase("area", f"{_POOL}|cross|sectional|section"),
    "strength": _phrase("yield|ys|rp ?0 2", f"{_MEASURED}|strength|stress|rp ?0 2"),
    "failed": _phrase(f"{FAILED_HEADING}|{SOUND_HEADING}|{_VERDICT}", "track|melt|melting|pool|published|flag|type"),
    "alloy": _phrase("alloy|material|metal|werkstoff", "powder|name|type|grade"),
    "spot": _phrase(
        "spot|d4σ|d4sigma|(d|dia|diameter) ?(laser|beam|spot)|(laser|beam|focus) ?(d|dia|diameter|radius|size|width)",
        "laser|beam|focus|focal|size|diameter|dia|radius",
    ),
    "powder": _phrase("layer|t ?(powder|layer)|powder ?(depth|thickness|height)", "powder|thickness|height"),
}


@dataclass(frozen=True)
class Heading:
    """A heading that was recognised. Of several for one quantity, the one with the lowest `rank` is read."""

    quantity: str
    unit: str
    rank: int


PLAIN = 0
_PHRASED = 1
_LETTER = 2  # `d` is a diameter if another column is the depth
_WRONG_UNIT = 3


def recognise(cell: str) -> Heading | None:
    """The meaning of a heading such as `Speed [mm/s]`, `Speed in mm/s`, `v / mm/s`, `speed_mm_s` or `v_scan (mm/s)`."""
    if len(cell) > _MAX_LENGTH:
        return None
    if plain := _plain(cell):
        return plain
    for name, unit in _splits(cell):
        for quantity, pattern in _PHRASES.items():
            if re.fullmatch(pattern, words(name)) and _is_unit_of(unit, quantity, cell):
                return Heading(quantity, unit, _LETTER if len(words(name)) == 1 else _PHRASED)
    return None


def _plain(cell: str) -> Heading | None:
    text = " ".join(cell.replace("_", " ").split())
    for name, (wanted, pattern) in _COLUMNS.items():
        match = re.fullmatch(
            rf"(?:{pattern})(?: ?[\[(](?P<within>[^\[\]]*)[\])]|(?:,| ?/| in(?= [^s ]+$)(?! min))? (?P<after>.+))?",
            text,
            re.IGNORECASE,
        )
        if match:
            unit = (match["within"] or match["after"] or "").strip()
            unit = unit.replace(" ", "/") if "_" in cell else unit
            if not unit or factor(unit, wanted):
                return Heading(name, unit, PLAIN)
            if match["within"]:  # without brackets it is another quantity, such as "power density"
                return Heading(name, unit, _WRONG_UNIT)
    return None


def _splits(cell: str) -> Iterator[tuple[str, str]]:
    """Each way to read a heading as a name and a unit, the longest unit first."""
    if match := re.fullmatch(r"(.*)[\[(]([^\[\]()]*)[\])](.*)", cell, re.DOTALL):
        yield f"{match[1]} {match[3]}", match[2].strip()
    parts = [part for part in re.split(r"[\s_,]+", cell) if part not in ("", "/", "per")]
    for count in (2, 1):
        name = parts[:-count]
        unit = "/".join(parts[-count:])
        if name:
            yield " ".join(name).removesuffix(" in"), unit
    yield cell, ""


def _is_unit_of(unit: str, quantity: str, cell: str) -> bool:
    if quantity in ("failed", "alloy"):
        return not unit or cell.endswith((")", "]"))
    if not unit or (quantity == "area" and factor(unit, "mm")):
        return True
    return factor(unit, UNITS.get(quantity, "mm")) is not None


def split_unit(cell: str, wanted: str) -> tuple[str, str]:
    """The name and the unit of any heading. A unit without brackets counts only if it converts to `wanted`."""
    bracketed = cell.endswith((")", "]"))
    return next((name.strip(), unit) for name, unit in _splits(cell) if bracketed or not unit or factor(unit, wanted))


def respell(unit: str) -> str:
    """Respell units such as `mm2`, `mm s-1`, `mmps` and `UM` for pint."""
    unit = re.sub(r"(?i)\b[uµμ]m(?![a-z])", "um", unit)
    unit = re.sub(r"(?i)(?<=m)(ps|[ ·*./]?s(\^?-1|⁻¹)|[ /]per[ /]s)$", "/s", unit)
    return re.sub(r"(?<=[a-z])([23])$", r"^\1", unit)


def factor(unit: str, wanted: str) -> float | None:
    """How many of `wanted` make one `unit`, or None if it does not convert."""
    try:
        return to_unit(f"1 {respell(unit)}", wanted) if re.match(r"[^\W\d]", unit) else None
    except ValueError:
        return None


def words(text: str) -> str:
    """Text without its letter case and punctuation."""
    return " ".join(re.findall(r"[^\W_]+", text.casefold().replace("μ", "u")))


def _letters(text: str) -> str:
    return words(text).replace(" ", "")


def find_same(wanted: str, headings: Sequence[str]) -> list[int]:
    """The columns with this heading, ignoring letter case, punctuation and the unit."""
    for form in (str, _letters, _without_unit):
        if form(wanted) and (found := [index for index, each in enumerate(headings) if form(each) == form(wanted)]):
            return found
    return []


def find_similar(wanted: str, headings: Sequence[str]) -> list[int]:
    """The columns whose heading contains this one, or else differs from it by a typing error."""
    name = _without_unit(wanted)
    if len(name) < 3:
        return []
    names = [_without_unit(each[:_MAX_LENGTH]) for each in headings]
    containing = [index for index, each in enumerate(names) if name in each]
    close = difflib.get_close_matches(name, names, cutoff=0.85)
    return containing or [index for index, each in enumerate(names) if each in close]


def _without_unit(heading: str) -> str:
    return _letters(re.sub(r"[\[(][^\[\]()]*[\])]\W*$", "", heading))
