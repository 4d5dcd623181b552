"""Where each value of a case's machine, material and prices comes from."""

from typing import Any

from mam_mdao.case.presets import CAVEAT, MATERIALS, preset_values, with_presets
from mam_mdao.case.process import Costs, Machine, Material
from mam_mdao.case.reference import key_units
from mam_mdao.case.schema import Case
from mam_mdao.case.tables import Table

_TABLES: dict[str, type[Table]] = {"machine": Machine, "material": Material, "costs": Costs}


def preset_rows(machine: str, material: str) -> list[dict[str, Any]]:
    """Each value of a pair of presets, in the unit of its key."""
    data = with_presets({"machine": {"preset": machine}, "material": {"preset": material}})
    values = preset_values(machine, material)
    rows = []
    for name, table in _TABLES.items():
        for key, value, unit in key_units(table.model_validate(data.get(name, {})), f"{name}."):
            if each := values.get(key):
                row = {"key": key, "value": value, "unit": unit, "source": each.source, "note": each.note}
                rows.append(row | {"assumption": each.source is None, "origin": each.origin})
    return rows


def presets_document() -> dict[str, Any]:
    """That of `mam presets --json`. A material lists the values that differ with it."""
    machines = []
    materials = []
    for machine, own in MATERIALS.items():
        rows = {material: preset_rows(machine, material) for material in own}
        material, first = next(iter(rows.items()))
        machines.append({"name": machine, "values": [row for row in first if row["key"] not in own[material]]})
        for material, values in own.items():
            listed = [row for row in rows[material] if row["key"] in values]
            materials.append({"name": material, "machine": machine, "values": listed})
    return {"machines": machines, "materials": materials, "caveat": CAVEAT}


def kept_presets(case: Case) -> list[dict[str, Any]]:
    """The `preset_rows` whose value the case has, and uses."""
    own = {key: value for name in _TABLES for key, value, _ in key_units(getattr(case, name), f"{name}.")}
    unused = unused_keys(case)
    rows = preset_rows(case.machine.preset, case.material.preset)
    return [row for row in rows if own.get(row["key"]) == row["value"] and row["key"] not in unused]


def unused_keys(case: Case) -> set[str]:
    """The dotted keys that have a value, but no effect on this case."""
    machine = case.machine
    unused = {f"{table}.{key}" for table, keys in case.foreign_keys.items() for key in keys}
    if case.material.yield_strength:
        unused |= {"material.a3", "material.a4"}
    if machine.setting or machine.is_calibrated:
        unused.add("machine.volume_rate")
    if machine.setting and all(each.yield_strength for each in machine.setting):
        unused.add("material.yield_strength")
    if machine.preset == "laser" and not machine.is_calibrated:
        unused |= {"machine.hatch_spacing", "machine.keyhole_ratio", "machine.depth_from", "machine.speed"}
    return unused
