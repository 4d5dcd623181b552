"""The machines and the materials that ship. Every value has its source, or is marked as an assumption."""

from dataclasses import dataclass
from typing import Any

CAVEAT = (
    "Data sheets give typical values of test pieces, not design allowables, and no total of time or cost has been "
    "checked against a measured build."
)


@dataclass(frozen=True)
class Value:
    """A value as a case file would give it. Without a `source` it is an assumption, and `note` may say why."""

    value: Any
    source: str | None = None
    note: str = ""

    @property
    def origin(self) -> str:
        return "; ".join(filter(None, [self.source or "ASSUMPTION", self.note]))


_PAPER = "Ulu et al. 2019, Table 2"
_SHEET = "EOS data sheet, M 290"
_QUOTED_SHEET = f"{_SHEET}, as quoted by others"
_PRICES = "Simpson, Additive Manufacturing magazine, 2021"
_QUOTED_PRICES = f"{_PRICES}, as quoted by others"
_MAGAZINE = 'Additive Manufacturing magazine, "Why does my 3D printed part cost so much"'
_HOURLY = "with the price it makes 40 USD/h, where the price's source has 30 to 50"


def _lower(xy: float, z: float, source: str, state: str) -> Value:
    return Value(min(xy, z), source, f"the lower of {xy} MPa in the layers and {z} across them, {state}")


# The paper's values are the defaults of the keys themselves, so None stands for each.
_PAPERS_MACHINE = "power speed layer_height idle_power price maintenance_per_year life hours_per_year"
_PAPERS_MATERIAL = "price density waste_rate youngs_modulus poisson_ratio absorptivity a1 a2 a3 a4"
COSTS = {f"costs.{key}": Value(None, _PAPER) for key in ("labor", "electricity", "reject_rate")}
MACHINES: dict[str, dict[str, Value]] = {
    "ebm": {f"machine.{key}": Value(None, _PAPER) for key in _PAPERS_MACHINE.split()}
    | {f"machine.{key}": Value(None) for key in ("void_pitch", "setup_time", "recoat_time")},
    "laser": {
        "machine.chamber": Value([250, 250, 325], _QUOTED_SHEET),
        "machine.power": Value([400, 400], _QUOTED_SHEET, "its full power, for the beam's energy"),
        "machine.speed": Value([1000, 1000], note="without a calibration it affects nothing"),
        "machine.contour_speed": Value(800),
        "machine.recoat_time": Value("10 s", note="none is measured; a scheduling benchmark implies about this"),
        "machine.setup_time": Value(0, note="none is counted"),
        "machine.support_angle": Value(45),
        "machine.support_fill": Value(0.25),
        "machine.hatch_spacing": Value(0.08),
        "machine.keyhole_ratio": Value(1, note="keyholing begins near 0.5, but sound tracks in use are often deeper"),
        "machine.idle_power": Value(2000),
        "machine.price": Value(600_000, _MAGAZINE, "the middle of 400,000 to 800,000"),
        "machine.maintenance_per_year": Value(60_000, note=_HOURLY),
        "machine.life": Value(5, note=_HOURLY),
        "machine.hours_per_year": Value(4500, note=_HOURLY),
        "material.poisson_ratio": Value(0.3),
        "material.waste_rate": Value(0.05),
    },
}
# By machine, since a data sheet is for one. It also gives the layer and the rate of one laser while it melts.
MATERIALS: dict[str, dict[str, dict[str, Value]]] = {
    "ebm": {"ti6al4v": {f"material.{key}": Value(None, _PAPER) for key in _PAPERS_MATERIAL.split()}},
    "laser": {
        "ti6al4v": {
            "machine.layer_height": Value(0.03, _SHEET),
            "machine.volume_rate": Value(5.0, _SHEET),
            "material.yield_strength": _lower(945, 965, _QUOTED_SHEET, "heat treated"),
            "material.density": Value("4.41 g/cm^3", _QUOTED_SHEET),
            "material.youngs_modulus": Value("110 GPa", _QUOTED_SHEET),
            "material.price": Value(360, _QUOTED_PRICES),
        },
        "316l": {
            "machine.layer_height": Value(0.04, _SHEET),
            "machine.volume_rate": Value(3.7, _SHEET),
            "material.yield_strength": _lower(560, 490, _SHEET, "at this layer height"),
            "material.density": Value("7.97 g/cm^3", _SHEET),
            "material.youngs_modulus": Value("190 GPa"),
            "material.price": Value(80),
        },
        "alsi10mg": {
            "machine.layer_height": Value(0.03, _SHEET),
            "machine.volume_rate": Value(5.1, _SHEET),
            "material.yield_strength": _lower(260, 250, _SHEET, "after T6"),
            "material.density": Value("2.67 g/cm^3", _SHEET),
            "material.youngs_modulus": Value("70 GPa", _QUOTED_SHEET),
            "material.price": Value(78, _QUOTED_PRICES),
        },
        "in718": {
            "machine.layer_height": Value(0.04, _QUOTED_SHEET),
            "machine.volume_rate": Value(4.2, _QUOTED_SHEET),
            "material.yield_strength": _lower(1240, 1145, _QUOTED_SHEET, "heat treated"),
            "material.density": Value("8.15 g/cm^3", _QUOTED_SHEET),
            "material.youngs_modulus": Value("200 GPa", note="that of the wrought alloy"),
            "material.price": Value(120, _PRICES),
        },
    },
}


def preset_values(machine: str, material: str) -> dict[str, Value]:
    """By dotted key. A name that is no preset gives none."""
    return MACHINES.get(machine, {}) | MATERIALS.get(machine, {}).get(material, {}) | COSTS


def with_presets(data: dict[str, Any]) -> dict[str, Any]:
    """The tables of a case, with the presets' values for the keys that they lack."""
    tables = {name: data.get(name, {}) for name in ("machine", "material", "design")}
    machine = _preset_of(tables["machine"], "ebm")
    material = _preset_of(tables["material"], "ti6al4v")
    values = {key: each.value for key, each in preset_values(machine, material).items() if each.value is not None}
    if machine == "laser":  # its beads are far narrower than any wall
        values["design.fit_beads"] = False
    for dotted, value in values.items():
        name, key = dotted.split(".")
        if isinstance(tables[name], dict):
            tables[name] = {key: value} | tables[name]
    return data | {name: table for name, table in tables.items() if table != {}}


def _preset_of(table: Any, default: str) -> str:
    name = table.get("preset", default) if isinstance(table, dict) else getattr(table, "preset", default)
    return str(name).strip().lower()
