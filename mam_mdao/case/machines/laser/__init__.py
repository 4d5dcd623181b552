"""The keys of a laser powder-bed machine."""

from dataclasses import fields
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from mam_mdao.case import likely
from mam_mdao.case.machines.base import Machine, Pitch, Preset, Setting, VolumeRate
from mam_mdao.case.machines.laser import presets
from mam_mdao.case.machines.window import PowerLaw, ProcessWindow
from mam_mdao.case.material import Material
from mam_mdao.case.tables import AnyCase, Length, Number, Power, Speed, Table
from mam_mdao.case.units import in_unit


class LaserMachine(Machine):
    """A laser with one build rate, with qualified settings, or with a calibrated melt pool."""

    # The presets fill in the keys that have no default.
    preset: Annotated[Literal["laser"], AnyCase]
    volume_rate: VolumeRate = Field(description="the build rate while the beam melts")
    contour_speed: Annotated[float, in_unit("mm/s", likely.CONTOUR_SPEED)] = Field(
        gt=0, description="of the one pass around the outline of each layer"
    )
    support_angle: Annotated[float, in_unit("degree")] = Field(
        ge=15, le=75, description="an underside that is flatter than this needs support"
    )
    support_fill: Number = Field(ge=0, le=1, description="the solid fraction of the supports' volume")
    setting: tuple[Setting, ...] = Field(default=(), max_length=8)
    melt_width: PowerLaw | None = Field(default=None, description="if calibrated: the law of the melt pool's width")
    melt_depth: PowerLaw | None = Field(default=None, description="if calibrated: the law of the melt pool's depth")
    depth_from: Annotated[Literal["powder", "plate"], AnyCase] = Field(
        default="powder", description="if calibrated: whether depths are measured from the `powder` or the `plate`"
    )
    hatch_spacing: Pitch = Field(description="if calibrated: the distance between neighbouring tracks")
    keyhole_ratio: Number = Field(gt=0, description="if calibrated: the greatest ratio of depth to width")
    tracks: tuple[tuple[Power, Speed, Length, Length], ...] = Field(
        default=(), description="if calibrated: the power, speed, width and depth of each sound track"
    )
    failed_tracks: tuple[tuple[Power, Speed], ...] = Field(
        default=(), description="if calibrated: the power and speed of each failed track"
    )

    preset_values: ClassVar[Preset] = presets.MACHINE
    materials: ClassVar[dict[str, Preset]] = presets.MATERIALS
    design_defaults: ClassVar[dict[str, Any]] = {"fit_beads": False}  # its beads are far narrower than any wall
    nested_tables: ClassVar[dict[str, type[Table]]] = {
        "`[[machine.setting]]`": Setting,
        "`machine.melt_width`, `machine.melt_depth`": PowerLaw,
    }
    variables: ClassVar[set[str]] = {
        *("design_setting", "setting", "side_area", "build_height", "support_volume"),
        *("melting_time", "contour_time", "recoating_time", "support_time"),
    }

    @property
    def settings(self) -> tuple[Setting, ...]:
        return self.setting

    @property
    def window(self) -> ProcessWindow | None:
        if self.melt_width is None:
            return None
        return ProcessWindow(**{field.name: getattr(self, field.name) for field in fields(ProcessWindow)})

    def check(self, material: Material, bead_window: tuple[float, float], has_own_map: bool) -> None:
        if material.yield_strength is None:
            raise ValueError("material.yield_strength: is missing; add it")
        if window := self.window:
            window.refuse_empty()

    def unused_keys(self) -> set[str]:
        unused = set()
        if self.setting or self.window:
            unused.add("machine.volume_rate")
        if self.setting and all(each.yield_strength for each in self.setting):
            unused.add("material.yield_strength")
        if not self.window:
            unused |= {"machine.hatch_spacing", "machine.keyhole_ratio", "machine.depth_from", "machine.speed"}
        return unused

    @field_validator("setting")
    @classmethod
    def _check_names(cls, settings: tuple[Setting, ...]) -> tuple[Setting, ...]:
        names = [each.name.strip().casefold() for each in settings]
        for each, name in zip(settings, names, strict=True):
            if names.count(name) > 1:
                raise ValueError(f"two are named {each.name!r}; rename one")
        return settings

    @model_validator(mode="after")
    def _check_source_of_rate(self) -> Self:
        if (self.melt_width is None) != (self.melt_depth is None):
            raise ValueError("melt_width and melt_depth go together; give both, as mam calibrate writes them")
        if self.setting and self.melt_width:
            raise ValueError("setting fixes the rate, and melt_width leaves power and speed free; keep one of the two")
        return self
