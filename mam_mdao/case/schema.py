"""The case: a design space, its loads, the formulation and the prices."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator

from mam_mdao.case import melt_pool
from mam_mdao.case.process import Costs, Machine, Material
from mam_mdao.case.regions import Axes, Domain, Load, Region, Support
from mam_mdao.case.tables import Length, Number, Power, Table
from mam_mdao.case.units import in_unit

CASE_FORMAT = 1
_ADDITIONS = ("projection", "local_strength", "fit_beads", "round_corners")
_PAPER_DEFAULTS = {"volume_fraction": 0.4} | dict.fromkeys(_ADDITIONS, False)


class Design(Table):
    formulation: Literal["printable", "paper"] = Field(default="printable", description="sets the defaults below")
    volume_fraction: Number = Field(default=1.0, gt=0, le=1, description="`f`, an upper bound; 0.4 with `paper`")
    safety_factor: Number = Field(default=2.0, gt=0, description="`k`, on yield")
    filter_radius: Length | None = Field(default=None, description="`r`; 2.5 elements with `projection`, 1.5 without")
    penalty: Number = Field(default=3.0, ge=1, le=10, description="`p`, the SIMP exponent")
    initial_power: Power = Field(
        default=2000.0, description="where power starts, and stays in studies that do not free it"
    )
    free_speed: bool = Field(default=False, description="make speed a variable wherever power is one")
    projection: bool = Field(default=True, description="drive the design to black and white; off with `paper`")
    local_strength: bool = Field(
        default=True, description="bound the stress in place of the compliance; off with `paper`"
    )
    fit_beads: bool = Field(default=True, description="no bead wider than its wall; off with `paper`")
    round_corners: bool = Field(default=True, description="keep material out of square inner corners; off with `paper`")
    min_wall: Length | None = Field(default=None, description="the thinnest member")
    overhang_angle: Annotated[float, in_unit("degree"), Field(ge=15, le=75)] | None = Field(
        default=None, description="the shallowest overhang, measured from the build plate"
    )
    symmetry: Axes | None = Field(default=None, description='mirror planes by their normals, such as `"y"` or `"xy"`')
    min_melt_layers: Annotated[Number, Field(gt=0)] | None = Field(
        default=None, description="the least melt depth, in layers: against lack of fusion"
    )
    max_melt_layers: Annotated[Number, Field(gt=0)] | None = Field(
        default=None, description="the greatest melt depth, in layers: against overheating"
    )

    @model_validator(mode="before")
    @classmethod
    def _formulation_defaults(cls, data: Any) -> Any:
        return _PAPER_DEFAULTS | data if isinstance(data, dict) and data.get("formulation") == "paper" else data


class Case(Table):
    """A checked case, in the units of the case file's bare numbers. Make one with `load_case` or `case_from_dict`."""

    format: int = CASE_FORMAT
    name: str = "case"
    domain: Domain
    solid: tuple[Region, ...] = ()
    void: tuple[Region, ...] = ()
    support: tuple[Support, ...] = ()
    load: tuple[Load, ...] = ()
    design: Design = Design()
    material: Material = Material()
    machine: Machine = Machine()
    costs: Costs = Costs()
    _source: str = PrivateAttr("case")

    @property
    def source(self) -> str:
        """The file that the case came from, for messages."""
        return self._source

    @property
    def load_cases(self) -> list[str]:
        """The names of the load cases, in the order in which they first appear."""
        return list(dict.fromkeys(load.case for load in self.load))

    @property
    def bead_window(self) -> tuple[float, float]:
        """The narrowest and widest bead that the melt depth allows, in mm."""
        per_layer = 2 * self.machine.layer_height
        return per_layer * (self.design.min_melt_layers or 0), per_layer * (self.design.max_melt_layers or math.inf)

    def power_range(self, speed: float) -> tuple[float, float]:
        """The powers at `speed` that the machine has and the melt depth allows."""
        low, high = (melt_pool.power_for_width(self.material, width, speed) for width in self.bead_window)
        return max(low, self.machine.power[0]), min(high, self.machine.power[1])

    def to_dict(self) -> dict[str, Any]:
        """The case with every default filled in, as `case_from_dict` reads it."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)

    @field_validator("format")
    @classmethod
    def _readable(cls, number: int) -> int:
        if number != CASE_FORMAT:
            raise ValueError(f"this release reads format {CASE_FORMAT}, not {number}; upgrade mam-mdao")
        return number

    @model_validator(mode="after")
    def _process_is_possible(self) -> Self:
        least, (lowest, highest) = melt_pool.melting_power(self.material), self.machine.power
        if lowest <= least:
            raise ValueError(f"machine.power: {lowest:g} W is too low to melt; raise it above {least:.0f} W")
        if self.material.void_modulus >= self.material.youngs_modulus:
            raise ValueError("material.void_modulus: it must be far below material.youngs_modulus")
        speed = self.machine.speed[1]
        low, high = self.power_range(speed)
        if low > high:
            layers = [
                melt_pool.bead_width(self.material, power, speed) / (2 * self.machine.layer_height)
                for power in (lowest, highest)
            ]
            raise ValueError(
                f"design.min_melt_layers, design.max_melt_layers: at its top speed the machine melts {layers[0]:.3g} "
                f"to {layers[1]:.3g} layers deep; widen the window to meet that range, or change machine.speed"
            )
        return self
