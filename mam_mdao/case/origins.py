"""Where each value of a case's machine, material and prices comes from."""

from typing import Any

from mam_mdao.case.machines import MACHINES
from mam_mdao.case.material import Material
from mam_mdao.case.presets import CAVEAT, preset_values, with_presets
from mam_mdao.case.reference import key_units
from mam_mdao.case.schema import Case, Costs
from mam_mdao.case.tables import Table


def preset_rows(machine: str, material: str) -> list[dict[str, Any]]:
    """Each value of a pair of presets, in the unit of its key."""
    data = with_presets({"machine": {"preset": machine}, "material": {"preset": material}})
    values = preset_values(machine, material)
    rows = []
    tables: dict[str, type[Table]] = {"machine": MACHINES[machine], "material": Material, "costs": Costs}
    for name, table in tables.items():
        for key, value, unit in key_units(table.model_validate(data.get(name, {})), f"{name}."):
            if each := values.get(key):
                row = {"key": key, "value": value, "unit": unit, "source": each.source, "note": each.note}
                rows.append(row | {"assumption": each.source is None, "origin": each.origin})
    return rows


def presets_document() -> dict[str, Any]:
    """The document of `mam presets --json`. Each material lists the values that depend on it."""
    machines = []
    materials = []
    for machine, table in MACHINES.items():
        own = table.materials
        rows = {material: preset_rows(machine, material) for material in own}
        material, first = next(iter(rows.items()))
        machines.append({"name": machine, "values": [row for row in first if row["key"] not in own[material]]})
        for material, values in own.items():
            listed = [row for row in rows[material] if row["key"] in values]
            materials.append({"name": material, "machine": machine, "values": listed})
    return {"machines": machines, "materials": materials, "caveat": CAVEAT}


def kept_presets(case: Case) -> list[dict[str, Any]]:
    """The `preset_rows` whose values the case keeps and uses."""
    own = {key: value for key, value, _ in key_units(case)}
    unused = unused_keys(case)
    rows = preset_rows(case.machine.preset, case.material.preset)
    return [row for row in rows if own.get(row["key"]) == row["value"] and row["key"] not in unused]


def unused_keys(case: Case) -> set[str]:
    """The dotted keys that have a value, but no effect on this case."""
    unused = {f"{table}.{key}" for table, keys in case.foreign_keys.items() for key in keys}
    if case.material.yield_strength:
        unused |= {"material.a3", "material.a4"}
    return unused | case.machine.unused_keys()
