"""The material, the machine and the prices. The defaults are Table 2 of the paper: Ti-6Al-4V in an electron beam."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from mam_mdao.case.tables import AnyCase, Dollars, Hours, Length, Number, PowerRange, SpeedRange, Stress, Table
from mam_mdao.case.units import in_unit

INCH_PER_MINUTE = 25.4 / 60  # in mm/s
_DENSEST = 25e-6  # kg/mm³, above osmium


class Material(Table):
    preset: Annotated[Literal["ti6al4v"], AnyCase] = Field(default="ti6al4v", description="the source of the defaults")
    file: str | None = Field(default=None, exclude=True, description="a TOML file whose `[material]` overrides them")
    price: Annotated[float, in_unit("USD/kg")] = Field(default=250.0, ge=0, description="`c_m`, of the powder")
    density: Annotated[float, in_unit("kg/mm^3")] = Field(default=4.5e-6, gt=0, description="`ρ`")
    waste_rate: Number = Field(default=0.01, ge=0, le=1, description="`η`, the share of unmelted powder that is lost")
    youngs_modulus: Stress = Field(default=100e3, description="`E0`")
    poisson_ratio: Number = Field(default=0.3, gt=-1, lt=0.5, description="`ν`")
    void_modulus: Stress = Field(default=1e-6, description="`Emin`")
    void_strength: Stress = Field(default=1e-6, description="`Ymin`")
    absorptivity: Number = Field(default=0.9, gt=0, le=1, description="`α`")
    a1: Annotated[float, in_unit("in^3/(W*min)")] = Field(default=0.000302, gt=0, description="melt rate for each watt")
    a2: Annotated[float, in_unit("in^3/min")] = Field(default=-0.08941, description="melt rate at no power")
    a3: Annotated[float, in_unit("MPa*um^0.5")] = Field(default=1643.44, ge=0, description="Hall-Petch slope")
    a4: Stress = Field(default=772.2, description="Hall-Petch base strength")

    @field_validator("density")
    @classmethod
    def _is_a_metal(cls, density: float) -> float:
        if density > _DENSEST:
            raise ValueError(f'{density:g} kg/mm^3 is denser than any metal; give its unit, such as "4.5 g/cm^3"')
        return density


class Machine(Table):
    preset: Annotated[Literal["ebm"], AnyCase] = Field(default="ebm", description="the source of the defaults")
    file: str | None = Field(default=None, exclude=True, description="a TOML file whose `[machine]` overrides them")
    power: PowerRange = Field(default=(1000.0, 5000.0), description="the lowest and highest beam power")
    speed: SpeedRange = Field(
        default=(10 * INCH_PER_MINUTE, 100 * INCH_PER_MINUTE), description="the lowest and highest speed"
    )
    layer_height: Length = Field(default=0.2, description="`h`")
    void_pitch: Length = Field(default=2.5, description="`s_void`, the scan pitch where nothing is melted")
    idle_power: Annotated[float, in_unit("W")] = Field(default=2000.0, ge=0, description="`P_idle`")
    price: Dollars = Field(default=1_100_000.0, description="`c_invest`")
    maintenance_per_year: Dollars = Field(default=50_000.0, description="`c_maintain`")
    life: Annotated[float, in_unit("year")] = Field(default=7.0, gt=0, le=100, description="`L`")
    hours_per_year: Hours = Field(default=7000.0, gt=0, le=8784, description="`H`")
    setup_time: Hours = Field(default=0.0, description="`t_setup`, for each build")
    recoat_time: Hours = Field(default=0.0, description="`t_recoat`, for each layer")


class Costs(Table):
    labor: Annotated[float, in_unit("USD/h")] = Field(default=26.0, ge=0, description="`c_labor`")
    electricity: Annotated[float, in_unit("USD/kWh")] = Field(default=0.03, ge=0, description="`c_elec`")
    reject_rate: Number = Field(default=0.035, ge=0, lt=1, description="`R`")
