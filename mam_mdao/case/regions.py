"""The tables that name a part of space: the design space, regions, supports and loads."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, model_validator

from mam_mdao.case.tables import Force, Length, Moment, Point, Table
from mam_mdao.case.units import millimetres_per


def _beside_case(path: Path, info: ValidationInfo) -> Path:
    folder = (info.context or {}).get("folder", Path())
    return (folder / str(path).replace("\\", "/")).resolve()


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
Side = Literal["x-", "x+", "y-", "y+", "z-", "z+"]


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
    file: File | None = Field(default=None, description="an STL file")
    unit: Unit | None = Field(default=None, description="the unit of `file`; that of `[domain]` when absent")

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        self._exactly_one("box", "cylinder", "sphere", "face", "file")
        if self.unit is not None and self.file is None:
            raise ValueError('unit applies to a file only; write other lengths with their unit, such as "2 in"')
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
    file: File | None = Field(default=None, description="the design space as an STL file")
    box: tuple[Length, Length, Length] | None = Field(default=None, description="or a box with a corner at the origin")
    unit: Unit = Field(default="mm", description="the unit of `file`")
    element_size: Length | None = Field(default=None, description="the edge of the cubic elements")
    elements: int | None = Field(default=None, gt=0, description="or about how many lie inside the design space")
    build_direction: Side = Field(default="z+", description="the way the layers stack, `x-` to `z+`")
    cut: tuple[Region, ...] = Field(default=(), description="regions taken out of the design space")

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        self._exactly_one("file", "box")
        self._exactly_one("element_size", "elements")
        return self
