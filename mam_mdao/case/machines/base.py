"""The keys that all machines have, and what a case asks of a machine."""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

from pydantic import Field

from mam_mdao.case import likely
from mam_mdao.case.machines.window import ProcessWindow
from mam_mdao.case.material import DEFAULT_MATERIAL, Material, YieldStrength
from mam_mdao.case.tables import Dollars, Hours, PowerRange, SpeedRange, Table
from mam_mdao.case.units import in_unit

PAPER = "Ulu et al. 2019, Table 2"
_INCH_PER_MINUTE = 25.4 / 60  # in mm/s

Layer = Annotated[float, in_unit("mm", likely.LAYER), Field(gt=0)]
Pitch = Annotated[float, in_unit("mm", likely.PITCH), Field(gt=0)]
ChamberSide = Annotated[float, in_unit("mm", likely.CHAMBER), Field(gt=0)]
VolumeRate = Annotated[float, in_unit("mm^3/s", likely.VOLUME_RATE), Field(gt=0)]


@dataclass(frozen=True)
class PresetValue:
    """A value as a case file would give it, or None for the key's default. Without a `source` it is an assumption."""

    value: Any
    source: str | None = None
    note: str = ""

    @property
    def origin(self) -> str:
        return "; ".join(filter(None, [self.source or "ASSUMPTION", self.note]))


Preset = dict[str, PresetValue]  # by dotted key


class Setting(Table):
    """A qualified parameter set."""

    name: str = Field(min_length=1, description="the name of its body in part.3mf")
    volume_rate: VolumeRate = Field(description="the build rate while the beam melts")
    yield_strength: YieldStrength | None = Field(default=None, description="the material's when absent")


class Machine(Table):
    """The keys that all machines have. Each process adds its own in a subclass."""

    # Fingerprints omit the values that equal their defaults. So these defaults, which are the paper's, must not
    # change; a subclass gives its own in `preset_values`.
    preset: str = Field(description="the process, and the source of the defaults")
    file: str | None = Field(default=None, exclude=True, description="a TOML file whose `[machine]` gives defaults")
    power: PowerRange = Field(default=(1000.0, 5000.0), description="the lowest and highest beam power")
    speed: SpeedRange = Field(
        default=(10 * _INCH_PER_MINUTE, 100 * _INCH_PER_MINUTE), description="the lowest and highest speed"
    )
    layer_height: Layer = Field(default=0.2, description="`h`, the thickness of a layer")
    idle_power: Annotated[float, in_unit("W", likely.IDLE_POWER)] = Field(
        default=2000.0, ge=0, description="`P_idle`, the power that the machine draws besides the beam"
    )
    price: Dollars = Field(default=1_100_000.0, description="`c_invest`, the purchase price")
    maintenance_per_year: Dollars = Field(default=50_000.0, description="`c_maintain`, the yearly maintenance")
    life: Annotated[float, in_unit("year")] = Field(default=7.0, gt=0, le=100, description="`L`, the service life")
    hours_per_year: Hours = Field(default=7000.0, gt=0, le=8784, description="`H`, the hours of use per year")
    setup_time: Annotated[float, in_unit("h", likely.SETUP_TIME)] = Field(
        default=0.0, ge=0, description="`t_setup`, the set-up time per build"
    )
    recoat_time: Annotated[float, in_unit("h", likely.RECOAT_TIME)] = Field(
        default=0.0, ge=0, description="`t_recoat`, the recoating time per layer"
    )
    chamber: tuple[ChamberSide, ChamberSide, ChamberSide] | None = Field(
        default=None, description="the two sides of the build plate, then the height"
    )

    preset_values: ClassVar[Preset] = {}
    materials: ClassVar[dict[str, Preset]] = {DEFAULT_MATERIAL: {}}  # the values that depend on `material.preset`
    design_defaults: ClassVar[dict[str, Any]] = {}  # for keys of `[design]`
    other_keys: ClassVar[dict[str, set[str]]] = {}  # the keys of `[material]` and `[design]` that only it uses
    nested_tables: ClassVar[dict[str, type[Table]]] = {}  # by their titles in the reference of keys
    variables: ClassVar[set[str]] = set()  # those in the model's table of variables that only this process has

    @classmethod
    def own_keys(cls) -> dict[str, set[str]]:
        """By table, the keys that belong to this process. A case with another machine refuses them."""
        return cls.other_keys | {"machine": cls.model_fields.keys() - Machine.model_fields.keys()}

    @property
    def settings(self) -> tuple[Setting, ...]:
        """The qualified settings, among which a study chooses for each element."""
        return ()

    @property
    def window(self) -> ProcessWindow | None:
        """The calibrated window of power and speed, if the machine has one."""
        return None

    def power_range(self, material: Material, bead_window: tuple[float, float], speed: float) -> tuple[float, float]:
        """The powers at `speed` that the machine has and whose beads are within `bead_window`."""
        return self.power

    def check(self, material: Material, bead_window: tuple[float, float], has_own_map: bool) -> None:
        """Raise ValueError, with the key and the fix, if the machine cannot build with this material.

        `has_own_map` says that a discipline replaces the process map.
        """

    def unused_keys(self) -> set[str]:
        """The dotted keys whose values have no effect, given the machine's other values."""
        return set()
