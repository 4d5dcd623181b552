"""Filling in a case from the presets of its machine and its material."""

from typing import Any

from mam_mdao.case.machines import MACHINES, machine_with_material, preset_of
from mam_mdao.case.machines.base import PAPER, Preset, PresetValue
from mam_mdao.case.material import DEFAULT_MATERIAL

CAVEAT = (
    "Data sheets give typical values of test pieces, not design allowables, and no total of time or cost has been "
    "checked against a measured build."
)
_COSTS = {f"costs.{key}": PresetValue(None, PAPER) for key in ("labor", "electricity", "reject_rate")}


def material_presets() -> list[str]:
    """The names of the materials of all machines."""
    return list(dict.fromkeys(name for machine in MACHINES.values() for name in machine.materials))


def preset_values(machine: str, material: str) -> Preset:
    """The values of a pair of presets. Raises ValueError if there is no such pair."""
    for key, name, known in (("machine", machine, list(MACHINES)), ("material", material, material_presets())):
        if name not in known:
            raise ValueError(f"{key}.preset: there is no preset {name!r}; use one of {', '.join(known)}")
    table = MACHINES[machine]
    if material not in table.materials:
        owner = machine_with_material(material)
        raise ValueError(f'material.preset: {material} needs machine.preset = "{owner}"; add that')
    return table.preset_values | table.materials[material] | _COSTS


def with_presets(data: dict[str, Any]) -> dict[str, Any]:
    """The tables of a case, with the presets' values for the keys that they lack."""
    machine = preset_of(data.get("machine"))
    preset = preset_values(machine, preset_of(data.get("material"), DEFAULT_MATERIAL))
    values = {key: each.value for key, each in preset.items() if each.value is not None}
    values |= {f"design.{key}": value for key, value in MACHINES[machine].design_defaults.items()}
    filled = dict(data)
    for dotted, value in values.items():
        name, key = dotted.split(".")
        if isinstance(table := filled.get(name, {}), dict):
            filled[name] = {key: value} | table
    return filled
