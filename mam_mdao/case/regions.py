"""The tables that name a part of space: the design space, regions, supports and loads."""

import unicodedata
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, model_validator

from mam_mdao.case.tables import AnyCase, Force, Length, Moment, Point, Table
from mam_mdao.case.units import millimetres_per


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def find_file(folder: Path, name: str | Path) -> Path:
    """`name` under `folder` as Windows or macOS would find it: with either separator, and in any letter case."""
    path = folder / str(name).replace("\\", "/")
    try:
        if not path.exists() and path.parent != path:
            near = [
                each for each in find_file(Path(), path.parent).iterdir() if _folded(each.name) == _folded(path.name)
            ]
            path = near[0] if len(near) == 1 else path
    except OSError:
        pass  # whoever reads the file says what is wrong
    return path.resolve()


def _beside_case(path: Path, info: ValidationInfo) -> Path:
    return find_file((info.context or {}).get("folder", Path()), path)


def _length_unit(unit: str) -> str:
    millimetres_per(unit)
    return unit


def _axes(letters: str) -> str:
    if not letters or not set(letters.lower()) <= set("xyz"):
        raise ValueError(f'{letters!r} names no axes; use any of x, y and z, such as "xyz" or "z"')
    return letters.lower()


File = Annotated[Path, AfterValidator(_beside_case)]
Unit = Annotated[str, AfterValidator(_length_unit)]
Axes = Annotated[str, AfterValidator(_axes)]
Side = Annotated[Literal["x-", "x+", "y-", "y+", "z-", "z+"], AnyCase]
Body = Annotated[int, Field(strict=True, ge=0)] | str
_FORMATS = "STL, OBJ, PLY, 3MF or STEP"


def _only_with_a_file(table: "Region | Domain") -> None:
    if table.file is None and (table.body is not None or millimetres_per(table.unit or "mm") != 1):
        raise ValueError('unit and body apply to a file only; write other lengths with their unit, such as "2 in"')


class Box(Table):
    min: Point
    max: Point

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if any(low > high for low, high in zip(self.min, self.max, strict=True)):
            raise ValueError("min is above max on an axis; swap them")
        return self


class Cylinder(Table):
    start: Point = Field(alias="from")
    end: Point = Field(alias="to")
    radius: Length

    @model_validator(mode="after")
    def _has_length(self) -> Self:
        if self.start == self.end:
            raise ValueError("from and to are the same point; give the two ends of the axis")
        return self


class Sphere(Table):
    center: Point
    radius: Length


class Region(Table):
    box: Box | None = Field(default=None, description="`{ min, max }`, two opposite corners")
    cylinder: Cylinder | None = Field(default=None, description="`{ from, to, radius }`")
    sphere: Sphere | None = Field(default=None, description="`{ center, radius }`")
    face: Side | None = Field(default=None, description="a side of the design space's bounding box, `x-` to `z+`")
    file: File | None = Field(default=None, description=f"a solid in {_FORMATS}")
    unit: Unit | None = Field(
        default=None, description="for a `file` that carries none; that of `[domain]` when absent"
    )
    body: Body | None = Field(default=None, description="one body of `file`, by its name or its number from 0")

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        self._exactly_one("box", "cylinder", "sphere", "face", "file")
        _only_with_a_file(self)
        return self


class Support(Region):
    fix: Axes = Field(default="xyz", description="the directions that are held")


class Load(Region):
    case: str = Field(default="default", description="loads that share this name act together")
    force: tuple[Force, Force, Force] = Field(default=(0.0, 0.0, 0.0), description="the resultant")
    moment: tuple[Moment, Moment, Moment] = Field(
        default=(0.0, 0.0, 0.0), description="about the loaded nodes' centroid"
    )
    max_displacement: Length | None = Field(
        default=None, description="how far a loaded node may move in this load case"
    )


class Domain(Table):
    file: File | None = Field(default=None, description=f"the design space, in {_FORMATS}")
    box: tuple[Length, Length, Length] | None = Field(default=None, description="or a box with a corner at the origin")
    unit: Unit | None = Field(default=None, description="for a `file` that carries none; mm when absent")
    body: Body | None = Field(default=None, description="one body of `file`, by its name or its number from 0")
    element_size: Length | None = Field(default=None, description="the edge of the cubic elements")
    elements: int | None = Field(
        default=None, gt=0, lt=2**63, description="or about how many lie inside the design space"
    )
    build_direction: Side = Field(default="z+", description="the way the layers stack, `x-` to `z+`")
    cut: tuple[Region, ...] = Field(default=(), description="regions taken out of the design space")

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        self._exactly_one("file", "box")
        self._exactly_one("element_size", "elements")
        _only_with_a_file(self)
        return self
