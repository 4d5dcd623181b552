"""The tables that describe geometry: the design space, regions, supports and loads."""

import unicodedata
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from mam_mdao.case import likely
from mam_mdao.case.bolts import Bolt
from mam_mdao.case.tables import AnyCase, Force, Length, Moment, Number, Point, Table
from mam_mdao.case.units import in_unit, is_bare, is_typed, millimetres_per, to_unit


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
        pass  # the error is reported when the file is read
    return path.resolve()


def _resolve_path(path: Path, info: ValidationInfo) -> Path:
    return find_file((info.context or {}).get("folder", Path()), path)


def _length_unit(unit: str) -> str:
    millimetres_per(unit)
    return unit


def _axes(letters: str) -> str:
    if not letters or not set(letters.lower()) <= set("xyz"):
        raise ValueError(f'{letters!r} names no axes; use any of x, y and z, such as "xyz" or "z"')
    return letters.lower()


def _directions(word: str) -> str:
    try:
        return "normal" if word.strip().lower() == "normal" else _axes(word)
    except ValueError as error:
        raise ValueError(f'{error}, or "normal"') from None


File = Annotated[Path, AfterValidator(_resolve_path)]
Unit = Annotated[str, AfterValidator(_length_unit)]
Axes = Annotated[str, AfterValidator(_axes)]
Side = Annotated[Literal["x-", "x+", "y-", "y+", "z-", "z+"], AnyCase]
Body = Annotated[int, Field(strict=True, ge=0)] | str
Rate = Annotated[float, in_unit("mm/s^2")]
Inertia = Annotated[float, in_unit("kg*mm^2"), Field(ge=0)]
_FORMATS = "STL, OBJ, PLY, 3MF or STEP"


def _check_file_keys(table: "Region | Domain") -> None:
    if table.file is None and (table.body is not None or millimetres_per(table.unit or "mm") != 1):
        raise ValueError('unit and body apply to a file only; write other lengths with their unit, such as "2 in"')


class Box(Table):
    min: Point
    max: Point

    @model_validator(mode="after")
    def _check_corners(self) -> Self:
        if any(low > high for low, high in zip(self.min, self.max, strict=True)):
            raise ValueError("min is above max on an axis; swap them")
        return self


class Cylinder(Table):
    start: Point = Field(alias="from")
    end: Point = Field(alias="to")
    radius: Length

    @model_validator(mode="after")
    def _check_length(self) -> Self:
        if self.start == self.end:
            raise ValueError("from and to are the same point; give the two ends of the axis")
        return self


class Sphere(Table):
    center: Point
    radius: Length


class NearestFace(Table):
    at: Point = Field(description="a point on the face, or near it")
    angle: Annotated[float, in_unit("degree"), Field(gt=0, lt=180)] | None = Field(
        default=None, description="go on over fillets, and end only at creases that are sharper than this"
    )
    hole: bool = Field(default=False, description="take the whole wall of the hole there, past its corners")
    depth: Length | None = Field(
        default=None,
        description="for a `[[solid]]` or a `[[void]]`, the depth under the face; one element when absent",
    )


class Region(Table):
    box: Box | None = Field(default=None, description="`{ min, max }`, two opposite corners")
    cylinder: Cylinder | None = Field(default=None, description="`{ from, to, radius }`")
    sphere: Sphere | None = Field(default=None, description="`{ center, radius }`")
    face: Side | None = Field(default=None, description="a side of the design space's bounding box, `x-` to `z+`")
    surface: NearestFace | None = Field(default=None, description="`{ at }`, one face of the design space; see below")
    file: File | None = Field(default=None, description=f"a solid in {_FORMATS}")
    unit: Unit | None = Field(
        default=None, description="the unit of a `file` that states none; that of `[domain]` when absent"
    )
    body: Body | None = Field(default=None, description="one body of `file`, by its name or its number from 0")
    regions: tuple["Region", ...] | None = Field(
        default=None, min_length=1, description="several regions that act as one, such as the two ears of a clevis"
    )

    @property
    def members(self) -> list["Region"]:
        """The single regions that it consists of."""
        return [member for each in self.regions for member in each.members] if self.regions else [self]

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        """`depth` may be given next to `surface` as well as inside it."""
        if (
            isinstance(data, dict)
            and isinstance(data.get("surface"), dict)
            and "depth" in data.keys() - data["surface"]
        ):
            data = data | {"surface": data["surface"] | {"depth": data["depth"]}}
            del data["depth"]
        return cls._refuse_unknown(data)

    @model_validator(mode="after")
    def _check_one_shape(self) -> Self:
        self._require_exactly_one("box", "cylinder", "sphere", "face", "surface", "file", "regions")
        _check_file_keys(self)
        return self


class _Contact(Region):
    """A region in which a support, a load or a mass acts on the part."""

    @model_validator(mode="after")
    def _check_no_depth(self) -> Self:
        if any(each.surface and each.surface.depth for each in self.members):
            raise ValueError("only a [[solid]] or a [[void]] takes a depth; remove it, or add a [[solid]] with it")
        return self


class Support(_Contact):
    fix: Annotated[str, AfterValidator(_directions)] = Field(
        default="xyz", description='the fixed directions, or `"normal"` to slide along the face'
    )
    cases: tuple[str, ...] | None = Field(default=None, description="the load cases in which it acts; all when absent")
    joint: Annotated[Literal["pin", "ball", "link", "bolt", "contact", "bonded"], AnyCase] | None = Field(
        default=None,
        description="`pin`, `ball`, `link`, `bolt`, `contact` or `bonded`; see [joints](joints.md) for the default",
    )
    direction: tuple[Number, Number, Number] | None = Field(
        default=None, description="of a link; or of a bolt, from its head to its tip"
    )
    bolt: Bolt | None = Field(default=None, description='`{ size }`; it implies `joint = "bolt"`')

    @model_validator(mode="after")
    def _check_joint(self) -> Self:
        joint = self.joint or ("bolt" if self.bolt else None)
        if self.bolt and joint != "bolt":
            raise ValueError(f'it has a bolt, and joint = "{joint}"; remove one of them')
        if joint == "bolt" and not self.bolt:
            raise ValueError('a bolt needs its size; add one such as bolt = { size = "M5" }')
        if joint == "link" and not self.direction:
            raise ValueError("a link needs its direction; add one such as direction = [0, 0, 1]")
        if self.direction and (joint not in ("link", "bolt") or not any(self.direction)):
            raise ValueError("direction is a vector other than zero, and is for a link or a bolt; correct or remove it")
        if joint not in (None, "bonded") and not all(self.axes):
            raise ValueError(f'joint = "{joint}" decides which directions are fixed; remove fix')
        return self

    @property
    def slides(self) -> bool:
        return self.fix == "normal"

    @property
    def axes(self) -> list[bool]:
        """Whether the support fixes each of x, y and z."""
        return [axis in self.fix for axis in "xyz"]

    @field_validator("cases", mode="before")
    @classmethod
    def _normalize_cases(cls, names: Any) -> Any:
        if names in ([], ()):
            raise ValueError("it names no load case; name one, or remove the key to hold in all")
        return [names] if isinstance(names, str) else names


class Load(_Contact):
    case: str = Field(default="default", description="loads that share this name act together")
    force: tuple[Force, Force, Force] = Field(default=(0.0, 0.0, 0.0), description="the resultant force")
    moment: tuple[Moment, Moment, Moment] = Field(
        default=(0.0, 0.0, 0.0), description="a couple, distributed in proportion to a rigid rotation"
    )
    point: Point | None = Field(default=None, description="where the force acts; the region's centroid when absent")
    pressure: Annotated[float, in_unit("MPa")] | None = Field(
        default=None, description="acts into the part, on a `surface` or a `face`"
    )
    bearing: bool | None = Field(
        default=None, description="the force is that of a pin, which pushes on half of its hole; true in a hole"
    )
    max_displacement: Length | None = Field(
        default=None, description="the maximum displacement of a loaded node in this load case"
    )

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if self.pressure is not None and not all(each.surface or each.face for each in self.members):
            raise ValueError(
                "a pressure acts on a face, and this region is a volume; give it `surface = { at = [x, y, z] }` or a "
                "`face`"
            )
        if (self.bearing or self.point) and not any(self.force) and (self.pressure or any(self.moment)):
            key = "bearing" if self.bearing else "point"
            raise ValueError(f"{key} applies to a force, and there is none; give a force, or remove {key}")
        return self


class Mass(_Contact):
    mass: Annotated[float, in_unit("kg"), Field(gt=0)] = Field(
        description="a carried mass, which is neither printed nor costed"
    )
    point: Point | None = Field(default=None, description="the centre of mass; spread over the region when absent")
    size: tuple[Length, Length, Length] | None = Field(default=None, description="the sides of a uniform box")
    inertia: tuple[Inertia, Inertia, Inertia] | None = Field(
        default=None, description="or its moments of inertia about x, y and z through its centre"
    )

    @model_validator(mode="after")
    def _check_inertia(self) -> Self:
        if self.size and self.inertia:
            raise ValueError("it has size and inertia; give one of them")
        return self


class Acceleration(Table):
    case: str | None = Field(default=None, description="the load case that it acts in; all when absent")
    vector: tuple[Rate, Rate, Rate] = Field(
        default=(0.0, 0.0, 0.0),
        description='acts on the part and its masses like gravity; `"-9 g"` is nine times standard gravity',
    )
    inertia_relief: bool = Field(
        default=False, description="in place of `vector`: no support acts, and the part's inertia balances its loads"
    )

    @field_validator("vector", mode="before")
    @classmethod
    def _check_unit(cls, vector: Any, info: ValidationInfo) -> Any:
        if is_typed(info) and isinstance(vector, list | tuple):
            bare = [to_unit(each, "mm/s^2") for each in vector if is_bare(each)]
            if problem := likely.acceleration_problem(bare):
                raise ValueError(problem)
        return vector

    @model_validator(mode="after")
    def _check_nonzero(self) -> Self:
        if any(self.vector) and self.inertia_relief:
            raise ValueError("inertia relief finds the acceleration itself; remove vector")
        if not any(self.vector) and not self.inertia_relief:
            raise ValueError('its vector is zero or missing; give one such as [0, 0, "-1 g"], or inertia_relief = true')
        return self


class Domain(Table):
    file: File | None = Field(default=None, description=f"the design space, in {_FORMATS}")
    box: tuple[Length, Length, Length] | None = Field(default=None, description="or a box with a corner at the origin")
    unit: Unit | None = Field(default=None, description="the unit of a `file` that states none; mm when absent")
    body: Body | None = Field(default=None, description="one body of `file`, by its name or its number from 0")
    element_size: Length | None = Field(default=None, description="the edge length of the voxels")
    elements: int | None = Field(
        default=None, gt=0, lt=2**63, description="or the approximate number of elements in the design space"
    )
    build_direction: Side = Field(default="z+", description="the direction in which the layers stack, `x-` to `z+`")
    cut: tuple[Region, ...] = Field(default=(), description="regions taken out of the design space")

    @model_validator(mode="after")
    def _check_alternatives(self) -> Self:
        self._require_exactly_one("file", "box")
        self._require_exactly_one("element_size", "elements")
        if any(each.surface for cut in self.cut for each in cut.members):
            raise ValueError("a cut cannot be a `surface`, since the cuts make the faces; use a [[void]] with a depth")
        _check_file_keys(self)
        return self
