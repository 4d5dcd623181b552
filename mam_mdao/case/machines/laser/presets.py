"""The presets of the laser and its materials. Every value has its source, or is marked as an assumption."""

from mam_mdao.case.machines.base import Preset, PresetValue

_SHEET = "EOS data sheet, M 290"
_QUOTED_SHEET = f"{_SHEET}, as quoted by others"
_PRICES = "Simpson, Additive Manufacturing magazine, 2021"
_QUOTED_PRICES = f"{_PRICES}, as quoted by others"
_MAGAZINE = 'Additive Manufacturing magazine, "Why does my 3D printed part cost so much"'
_HOURLY = "with the price it makes 40 USD/h, where the price's source has 30 to 50"


def _lower_strength(xy: float, z: float, source: str, state: str) -> PresetValue:
    return PresetValue(min(xy, z), source, f"the lower of {xy} MPa in the layers and {z} across them, {state}")


MACHINE: Preset = {
    "machine.chamber": PresetValue([250, 250, 325], _QUOTED_SHEET),
    "machine.power": PresetValue([400, 400], _QUOTED_SHEET, "its full power, for the beam's energy"),
    "machine.speed": PresetValue([1000, 1000], note="without a calibration it affects nothing"),
    "machine.contour_speed": PresetValue(800),
    "machine.recoat_time": PresetValue("10 s", note="none is measured; a scheduling benchmark implies about this"),
    "machine.setup_time": PresetValue(0, note="none is counted"),
    "machine.support_angle": PresetValue(45),
    "machine.support_fill": PresetValue(0.25),
    "machine.hatch_spacing": PresetValue(0.08),
    "machine.keyhole_ratio": PresetValue(
        1,
        note="keyholing begins near 0.5, but sound tracks in use are often deeper",
    ),
    "machine.idle_power": PresetValue(2000),
    "machine.price": PresetValue(600_000, _MAGAZINE, "the middle of 400,000 to 800,000"),
    "machine.maintenance_per_year": PresetValue(60_000, note=_HOURLY),
    "machine.life": PresetValue(5, note=_HOURLY),
    "machine.hours_per_year": PresetValue(4500, note=_HOURLY),
    "material.poisson_ratio": PresetValue(0.3),
    "material.waste_rate": PresetValue(0.05),
}
# A data sheet is for one machine, so it also gives the layer height and the build rate.
MATERIALS: dict[str, Preset] = {
    "ti6al4v": {
        "machine.layer_height": PresetValue(0.03, _SHEET),
        "machine.volume_rate": PresetValue(5.0, _SHEET),
        "material.yield_strength": _lower_strength(945, 965, _QUOTED_SHEET, "heat treated"),
        "material.density": PresetValue("4.41 g/cm^3", _QUOTED_SHEET),
        "material.youngs_modulus": PresetValue("110 GPa", _QUOTED_SHEET),
        "material.price": PresetValue(360, _QUOTED_PRICES),
    },
    "316l": {
        "machine.layer_height": PresetValue(0.04, _SHEET),
        "machine.volume_rate": PresetValue(3.7, _SHEET),
        "material.yield_strength": _lower_strength(560, 490, _SHEET, "at this layer height"),
        "material.density": PresetValue("7.97 g/cm^3", _SHEET),
        "material.youngs_modulus": PresetValue("190 GPa"),
        "material.price": PresetValue(80),
    },
    "alsi10mg": {
        "machine.layer_height": PresetValue(0.03, _SHEET),
        "machine.volume_rate": PresetValue(5.1, _SHEET),
        "material.yield_strength": _lower_strength(260, 250, _SHEET, "after T6"),
        "material.density": PresetValue("2.67 g/cm^3", _SHEET),
        "material.youngs_modulus": PresetValue("70 GPa", _QUOTED_SHEET),
        "material.price": PresetValue(78, _QUOTED_PRICES),
    },
    "in718": {
        "machine.layer_height": PresetValue(0.04, _QUOTED_SHEET),
        "machine.volume_rate": PresetValue(4.2, _QUOTED_SHEET),
        "material.yield_strength": _lower_strength(1240, 1145, _QUOTED_SHEET, "heat treated"),
        "material.density": PresetValue("8.15 g/cm^3", _QUOTED_SHEET),
        "material.youngs_modulus": PresetValue("200 GPa", note="that of the wrought alloy"),
        "material.price": PresetValue(120, _PRICES),
    },
}
