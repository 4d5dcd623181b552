"""The keys and the preset of the paper's electron beam."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from mam_mdao.case.machines.base import PAPER, Machine, Pitch, Preset, PresetValue
from mam_mdao.case.machines.electron_beam import melt_pool
from mam_mdao.case.material import Material
from mam_mdao.case.tables import AnyCase


def _defaults(table: str, keys: str, source: str | None) -> Preset:
    return {f"{table}.{key}": PresetValue(None, source) for key in keys.split()}


class ElectronBeamMachine(Machine):
    """An electron beam that scans the whole design space."""

    preset: Annotated[Literal["ebm"], AnyCase] = "ebm"
    void_pitch: Pitch = Field(default=2.5, description="`s_void`, the scan pitch where nothing is melted")

    preset_values: ClassVar[Preset] = _defaults(
        "machine", "power speed layer_height idle_power price maintenance_per_year life hours_per_year", PAPER
    ) | _defaults("machine", "void_pitch setup_time recoat_time", None)
    materials: ClassVar[dict[str, Preset]] = {
        "ti6al4v": _defaults(
            "material", "price density waste_rate youngs_modulus poisson_ratio absorptivity a1 a2 a3 a4", PAPER
        )
    }
    other_keys: ClassVar[dict[str, set[str]]] = {
        "material": {"absorptivity", "a1", "a2", "a3", "a4"},
        "design": {"min_melt_layers", "max_melt_layers"},
    }

    def power_range(self, material: Material, bead_window: tuple[float, float], speed: float) -> tuple[float, float]:
        low, high = (melt_pool.power_for_width(material, width, speed) for width in bead_window)
        return max(low, self.power[0]), min(high, self.power[1])

    def check(self, material: Material, bead_window: tuple[float, float], has_own_map: bool) -> None:
        if has_own_map:
            return
        threshold = melt_pool.melting_power(material)
        if self.power[0] <= threshold:
            raise ValueError(f"machine.power: {self.power[0]:g} W is too low to melt; raise it above {threshold:.0f} W")
        speed = self.speed[1]
        low, high = self.power_range(material, bead_window, speed)
        if low > high:
            layers = [melt_pool.bead_width(material, power, speed) / (2 * self.layer_height) for power in self.power]
            raise ValueError(
                f"design.min_melt_layers, design.max_melt_layers: at its top speed the machine melts {layers[0]:.3g} "
                f"to {layers[1]:.3g} layers deep; widen the window to meet that range, or change machine.speed"
            )
