"""The table `[material]`. Its defaults are Ti-6Al-4V in Table 2 of the paper; other presets fill in their own."""

from typing import Annotated, Self

from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from mam_mdao.case import likely
from mam_mdao.case.tables import AnyCase, Number, Stress, Table
from mam_mdao.case.units import in_unit

DEFAULT_MATERIAL = "ti6al4v"
_MAX_ANISOTROPY = 1.5  # up to this ratio Hill's criterion is convex, and no printed metal comes near it

Modulus = Annotated[float, in_unit("MPa", likely.MODULUS), Field(gt=0)]
Strength = Annotated[float, in_unit("MPa", likely.STRENGTH), Field(gt=0)]


class Strengths(Table):
    xy: Strength = Field(description="in the plane of the layers")
    z: Strength = Field(description="along the build direction")

    @model_validator(mode="after")
    def _check_anisotropy(self) -> Self:
        if max(self.xy / self.z, self.z / self.xy) > _MAX_ANISOTROPY:
            raise ValueError(f"xy and z are over {_MAX_ANISOTROPY} times apart; give the lower one as one number")
        return self


# Error messages omit the tags, which are in angle brackets.
YieldStrength = Annotated[
    Annotated[Strength, Tag("<number>")] | Annotated[Strengths, Tag("<table>")],
    Discriminator(lambda value: "<table>" if isinstance(value, dict | Strengths) else "<number>"),
]


def weakest(strength: float | Strengths) -> float:
    return min(strength.xy, strength.z) if isinstance(strength, Strengths) else strength


class Material(Table):
    preset: Annotated[str, AnyCase] = Field(
        default=DEFAULT_MATERIAL, description="the source of the defaults; `mam presets` lists those of each machine"
    )
    file: str | None = Field(default=None, exclude=True, description="a TOML file whose `[material]` gives defaults")
    price: Annotated[float, in_unit("USD/kg")] = Field(
        default=250.0, ge=0, description="`c_m`, the price of the powder"
    )
    density: Annotated[float, in_unit("kg/mm^3", likely.DENSITY)] = Field(
        default=4.5e-6, gt=0, description="`ρ`, of the solid"
    )
    waste_rate: Number = Field(
        default=0.01, ge=0, le=1, description="`η`, the fraction of unmelted powder that is lost"
    )
    youngs_modulus: Modulus = Field(default=100e3, description="`E0`, of the solid")
    poisson_ratio: Number = Field(default=0.3, gt=-1, lt=0.5, description="`ν`")
    void_modulus: Stress = Field(default=1e-6, description="`Emin`, the modulus of void elements")
    void_strength: Stress = Field(default=1e-6, description="`Ymin`, the strength of void elements")
    absorptivity: Number = Field(default=0.9, gt=0, le=1, description="`α`, the absorbed fraction of the beam's power")
    a1: Annotated[float, in_unit("in^3/(W*min)")] = Field(default=0.000302, gt=0, description="melt rate per watt")
    a2: Annotated[float, in_unit("in^3/min")] = Field(default=-0.08941, description="melt rate at zero power")
    a3: Annotated[float, in_unit("MPa*um^0.5")] = Field(default=1643.44, ge=0, description="Hall-Petch coefficient")
    a4: Strength = Field(default=772.2, description="Hall-Petch base strength")
    yield_strength: YieldStrength | None = Field(
        default=None, description="one number, or `{ xy, z }`; it replaces `a3` and `a4`"
    )

    @field_validator("density")
    @classmethod
    def _check_density(cls, density: float) -> float:
        if density > likely.DENSITY.highest:
            raise ValueError(f'{density:g} kg/mm^3 is denser than any metal; give its unit, such as "4.5 g/cm^3"')
        return density
