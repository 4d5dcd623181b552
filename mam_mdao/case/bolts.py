"""The table that describes a bolt: its thread, its strength and how it is tightened."""

import re
from fractions import Fraction
from functools import lru_cache
from typing import Annotated, Any, NamedTuple

from pydantic import Field, field_validator, model_validator

from mam_mdao.case.tables import Force, Length, Number, Table
from mam_mdao.case.units import in_unit

# The coarse pitches of ISO 261, by diameter.
_PITCHES = {1.6: 0.35, 2: 0.4, 2.5: 0.45, 3: 0.5, 3.5: 0.6, 4: 0.7, 5: 0.8, 6: 1, 7: 1, 8: 1.25, 10: 1.5, 12: 1.75}
_PITCHES |= {14: 2, 16: 2, 18: 2.5, 20: 2.5, 22: 2.5, 24: 3, 27: 3, 30: 3.5, 33: 3.5, 36: 4}
_METRIC = re.compile(r"m(\d+(?:\.\d+)?)(?:[x×](\d+(?:\.\d+)?))?(?:[x×]\d+)?")
_UNIFIED = re.compile(r'(#?)(\d+/[1-9]\d*|\d*\.?\d+)"?-([1-9]\d*)(?:un[a-z]*)?')
_USUAL_UNIFIED = "#4-40", "#6-32", "#8-32", "#10-32", "1/4-28", "5/16-24", "3/8-24", "7/16-20", "1/2-20", "5/8-18"
_INCH = 25.4
_MAX_PITCH = 0.3  # of the diameter; a larger number after a metric size is the length of the bolt

# The least proof stress and tensile strength in MPa, from ISO 898-1, ISO 3506-1, SAE J429, NAS 4003, AMS 5662 and 5962.
GRADES = {
    "4.6": (240, 400),
    "5.6": (300, 500),
    "8.8": (640, 800),
    "10.9": (940, 1040),
    "12.9": (1100, 1220),
    "A2-70": (450, 700),
    "A4-70": (450, 700),
    "A4-80": (600, 800),
    "SAE 5": (634, 827),
    "SAE 8": (896, 1034),
    "A286": (827, 1103),
    "718": (1034, 1276),
    "718-220": (1379, 1517),
}


class Thread(NamedTuple):
    diameter: float
    pitch: float


@lru_cache
def thread_of(size: str) -> Thread:
    text = "".join(size.lower().split()).replace(",", ".")
    if (found := _METRIC.fullmatch(text)) and (diameter := float(found[1])) in _PITCHES:
        pitch = float(found[2] or 0)
        return Thread(diameter, pitch if 0 < pitch < _MAX_PITCH * diameter else _PITCHES[diameter])
    if found := _UNIFIED.fullmatch(text):
        is_numbered = found[1] or (found[2].isdigit() and int(found[3]) >= 24)
        number = float(Fraction(found[2]))
        thread = Thread(_INCH * (0.06 + 0.013 * number if is_numbered else number), _INCH / int(found[3]))
        if thread.pitch < _MAX_PITCH * thread.diameter:
            return thread
    raise ValueError(f'{size!r} is no thread; give one such as "M5", "M10x1.25", "1/4-28" or "#10-32"')


def fitting_holes(thread: Thread) -> tuple[float, float]:
    """The least and the greatest diameter of a hole for a bolt. The second is that of the coarse series of ISO 273."""
    return 0.99 * thread.diameter, 1.25 * thread.diameter + 0.1


def sizes_for(hole: float) -> list[str]:
    """The usual threads that fit a hole of this diameter. A metric one with the usual clearance comes first."""
    sizes = [f"M{diameter:g}" for diameter in _PITCHES if diameter not in (3.5, 7)]
    sizes.sort(key=lambda size: abs(1.1 * thread_of(size).diameter - hole))
    ranges = {size: fitting_holes(thread_of(size)) for size in [*sizes, *_USUAL_UNIFIED]}
    return [size for size, (least, most) in ranges.items() if least <= hole <= most]


def _plain(grade: str) -> str:
    return re.sub(r"grade|class|sae|inconel|[\s-]", "", grade.lower())


class Bolt(Table):
    size: str = Field(description='the thread, such as `"M5"`, `"M10x1.25"`, `"1/4-28"` or `"#10-32"`')
    grade: str = Field(default="8.8", description=f"one of {', '.join(GRADES)}")
    preload: Annotated[Force, Field(gt=0)] | None = Field(
        default=None, description="the highest that tightening gives; when absent, what the bolt and its seat allow"
    )
    friction: Number = Field(
        default=0.15, ge=0, le=1, description="on the mounting surface; with 0, the shank carries the shear"
    )
    tightening_factor: Number = Field(
        default=1.6, ge=1, le=4, description="the highest preload over the lowest; the default is for a torque wrench"
    )
    embedding: Annotated[float, in_unit("mm"), Field(ge=0, le=0.1)] = Field(
        default=0.008, description="by how much the surfaces settle after tightening"
    )
    seat_diameter: Length | None = Field(
        default=None, description="of the face that the head presses on; that of a plain washer when absent"
    )
    mounting_radius: Length | None = Field(
        default=None, description="how far the mounting surface reaches from the axis; four diameters when absent"
    )
    tool_diameter: Length | None = Field(
        default=None, description="of the room that is kept for a socket; about that for a hexagon head when absent"
    )
    tool_length: Length | None = Field(
        default=None, description="of that room; through the whole design space when absent"
    )

    @property
    def thread(self) -> Thread:
        return thread_of(self.size)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        """The size alone may stand for the table."""
        return cls._refuse_unknown({"size": data} if isinstance(data, str) else data)

    @field_validator("size")
    @classmethod
    def _check_size(cls, size: str) -> str:
        thread_of(size)
        return size

    @field_validator("grade", mode="before")
    @classmethod
    def _known_grade(cls, grade: Any) -> str:
        for name in GRADES:
            if _plain(name) == _plain(str(grade)):
                return name
        raise ValueError(f"{grade!r} is not one of {', '.join(GRADES)}; choose one that is no stronger than the bolt")
