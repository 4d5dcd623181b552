"""The material, the machine and the prices.

The defaults are Table 2 of the paper: Ti-6Al-4V in an electron beam. Other presets fill in their own values.
"""

from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from mam_mdao.case import likely
from mam_mdao.case.tables import (
    AnyCase,
    Dollars,
    Hours,
    Length,
    Number,
    Power,
    PowerRange,
    Speed,
    SpeedRange,
    Stress,
    Table,
)
from mam_mdao.case.units import in_unit

INCH_PER_MINUTE = 25.4 / 60  # in mm/s
_MOST_ANISOTROPY = 1.5  # Hill's criterion stays convex, and no printed metal comes near it

# The keys that belong to one machine's process, and that the other refuses.
KEYS_OF = {
    "ebm": {
        "material": {"absorptivity", "a1", "a2", "a3", "a4"},
        "machine": {"void_pitch"},
        "design": {"min_melt_layers", "max_melt_layers"},
    },
    "laser": {
        "machine": {
            *("volume_rate", "contour_speed", "support_angle", "support_fill", "setting"),
            *("melt_width", "melt_depth", "depth_from", "hatch_spacing", "keyhole_ratio", "tracks", "failed_tracks"),
        }
    },
}


Modulus = Annotated[float, in_unit("MPa", likely.MODULUS), Field(gt=0)]
Strength = Annotated[float, in_unit("MPa", likely.STRENGTH), Field(gt=0)]
Layer = Annotated[float, in_unit("mm", likely.LAYER), Field(gt=0)]
Pitch = Annotated[float, in_unit("mm", likely.PITCH), Field(gt=0)]
ChamberSide = Annotated[float, in_unit("mm", likely.CHAMBER), Field(gt=0)]


class Strengths(Table):
    xy: Strength = Field(description="in the layers")
    z: Strength = Field(description="along the build direction")

    @model_validator(mode="after")
    def _are_alike(self) -> Self:
        if max(self.xy / self.z, self.z / self.xy) > _MOST_ANISOTROPY:
            raise ValueError(f"xy and z are over {_MOST_ANISOTROPY} times apart; give the lower one as one number")
        return self


# Messages leave out the names in angle brackets.
YieldStrength = Annotated[
    Annotated[Strength, Tag("<number>")] | Annotated[Strengths, Tag("<table>")],
    Discriminator(lambda value: "<table>" if isinstance(value, dict | Strengths) else "<number>"),
]
VolumeRate = Annotated[float, in_unit("mm^3/s", likely.VOLUME_RATE), Field(gt=0)]


def weakest(strength: float | Strengths) -> float:
    return min(strength.xy, strength.z) if isinstance(strength, Strengths) else strength


class Material(Table):
    preset: Annotated[Literal["ti6al4v", "316l", "alsi10mg", "in718"], AnyCase] = Field(
        default="ti6al4v", description="the source of the defaults; the electron beam has `ti6al4v` only"
    )
    file: str | None = Field(default=None, exclude=True, description="a TOML file whose `[material]` overrides them")
    price: Annotated[float, in_unit("USD/kg")] = Field(default=250.0, ge=0, description="`c_m`, of the powder")
    density: Annotated[float, in_unit("kg/mm^3", likely.DENSITY)] = Field(default=4.5e-6, gt=0, description="`ρ`")
    waste_rate: Number = Field(default=0.01, ge=0, le=1, description="`η`, the share of unmelted powder that is lost")
    youngs_modulus: Modulus = Field(default=100e3, description="`E0`")
    poisson_ratio: Number = Field(default=0.3, gt=-1, lt=0.5, description="`ν`")
    void_modulus: Stress = Field(default=1e-6, description="`Emin`")
    void_strength: Stress = Field(default=1e-6, description="`Ymin`")
    absorptivity: Number = Field(default=0.9, gt=0, le=1, description="`α`")
    a1: Annotated[float, in_unit("in^3/(W*min)")] = Field(default=0.000302, gt=0, description="melt rate for each watt")
    a2: Annotated[float, in_unit("in^3/min")] = Field(default=-0.08941, description="melt rate at no power")
    a3: Annotated[float, in_unit("MPa*um^0.5")] = Field(default=1643.44, ge=0, description="Hall-Petch slope")
    a4: Strength = Field(default=772.2, description="Hall-Petch base strength")
    yield_strength: YieldStrength | None = Field(
        default=None, description="one number, or `{ xy, z }`; it takes the place of `a3` and `a4`"
    )

    @field_validator("density")
    @classmethod
    def _is_a_metal(cls, density: float) -> float:
        if density > likely.DENSITY.most:
            raise ValueError(f'{density:g} kg/mm^3 is denser than any metal; give its unit, such as "4.5 g/cm^3"')
        return density


class Setting(Table):
    """A qualified parameter set of a laser."""

    name: str = Field(min_length=1, description="of its body in part.3mf")
    volume_rate: VolumeRate = Field(description="while the beam melts")
    yield_strength: YieldStrength | None = Field(default=None, description="the material's when absent")


class PowerLaw(Table):
    """c (P / 200 W)^m (v / 1000 mm/s)^n."""

    size: Length = Field(description="`c`, the value at 200 W and 1000 mm/s")
    power_exponent: Number = Field(ge=-5, le=5, description="`m`")
    speed_exponent: Number = Field(ge=-5, le=5, description="`n`")


class Machine(Table):
    preset: Annotated[Literal["ebm", "laser"], AnyCase] = Field(
        default="ebm", description="the process, and the source of the defaults"
    )
    file: str | None = Field(default=None, exclude=True, description="a TOML file whose `[machine]` overrides them")
    power: PowerRange = Field(default=(1000.0, 5000.0), description="the lowest and highest beam power")
    speed: SpeedRange = Field(
        default=(10 * INCH_PER_MINUTE, 100 * INCH_PER_MINUTE), description="the lowest and highest speed"
    )
    layer_height: Layer = Field(default=0.2, description="`h`")
    void_pitch: Pitch = Field(default=2.5, description="`s_void`, the scan pitch where nothing is melted")
    idle_power: Annotated[float, in_unit("W", likely.IDLE_POWER)] = Field(default=2000.0, ge=0, description="`P_idle`")
    price: Dollars = Field(default=1_100_000.0, description="`c_invest`")
    maintenance_per_year: Dollars = Field(default=50_000.0, description="`c_maintain`")
    life: Annotated[float, in_unit("year")] = Field(default=7.0, gt=0, le=100, description="`L`")
    hours_per_year: Hours = Field(default=7000.0, gt=0, le=8784, description="`H`")
    setup_time: Annotated[float, in_unit("h", likely.SETUP_TIME)] = Field(
        default=0.0, ge=0, description="`t_setup`, for each build"
    )
    recoat_time: Annotated[float, in_unit("h", likely.RECOAT_TIME)] = Field(
        default=0.0, ge=0, description="`t_recoat`, for each layer"
    )
    chamber: tuple[ChamberSide, ChamberSide, ChamberSide] | None = Field(
        default=None, description="the plate's two sides, then the height"
    )
    volume_rate: VolumeRate | None = Field(default=None, description="laser: while the beam melts")
    contour_speed: Annotated[float, in_unit("mm/s", likely.CONTOUR_SPEED), Field(gt=0)] | None = Field(
        default=None, description="laser: one pass around each layer's outline"
    )
    support_angle: Annotated[float, in_unit("degree"), Field(ge=15, le=75)] | None = Field(
        default=None, description="laser: an underside that is flatter than this needs support"
    )
    support_fill: Annotated[Number, Field(ge=0, le=1)] | None = Field(
        default=None, description="laser: the solid share of the supports' volume"
    )
    setting: tuple[Setting, ...] = Field(default=(), max_length=8)
    melt_width: PowerLaw | None = Field(default=None, description="calibrated laser: the law of the melt pool's width")
    melt_depth: PowerLaw | None = Field(default=None, description="calibrated laser: the law of its depth")
    depth_from: Annotated[Literal["powder", "plate"], AnyCase] = Field(
        default="powder", description="calibrated laser: the top of which the depth is measured from"
    )
    hatch_spacing: Pitch | None = Field(default=None, description="calibrated laser: between neighbouring tracks")
    keyhole_ratio: Annotated[Number, Field(gt=0)] | None = Field(
        default=None, description="calibrated laser: the greatest depth over width"
    )
    tracks: tuple[tuple[Power, Speed, Length, Length], ...] = Field(
        default=(), description="calibrated laser: the power, speed, width and depth of each sound track"
    )
    failed_tracks: tuple[tuple[Power, Speed], ...] = Field(
        default=(), description="calibrated laser: the power and speed of each failed one"
    )

    @property
    def is_calibrated(self) -> bool:
        """Whether a laser's power and speed are free, within the window that its laws give."""
        return self.melt_width is not None

    @field_validator("setting")
    @classmethod
    def _named_apart(cls, settings: tuple[Setting, ...]) -> tuple[Setting, ...]:
        names = [each.name.strip().casefold() for each in settings]
        for each, name in zip(settings, names, strict=True):
            if names.count(name) > 1:
                raise ValueError(f"two are named {each.name!r}; rename one")
        return settings

    @model_validator(mode="after")
    def _has_one_rate(self) -> Self:
        if (self.melt_width is None) != (self.melt_depth is None):
            raise ValueError("melt_width and melt_depth go together; give both, as mam calibrate writes them")
        if self.setting and self.is_calibrated:
            raise ValueError("setting fixes the rate, and melt_width leaves power and speed free; keep one of the two")
        return self


class Costs(Table):
    labor: Annotated[float, in_unit("USD/h")] = Field(default=26.0, ge=0, description="`c_labor`")
    electricity: Annotated[float, in_unit("USD/kWh", likely.ELECTRICITY_PRICE)] = Field(
        default=0.03, ge=0, description="`c_elec`"
    )
    reject_rate: Number = Field(default=0.035, ge=0, lt=1, description="`R`")
