"""The JSON Schema of a case file, and its keys as a Markdown page. Both come from the classes that validate a case."""

from collections.abc import Iterable, Iterator
from typing import Any, get_args

from pydantic import BaseModel

from mam_mdao.case.discipline import discipline_class, installed_disciplines
from mam_mdao.case.machines import DEFAULT_MACHINE, MACHINES
from mam_mdao.case.machines.base import Machine
from mam_mdao.case.presets import material_presets
from mam_mdao.case.schema import Case
from mam_mdao.case.units import in_unit

_TABLES = {
    "Top level": "Case",
    "`[domain]`": "Domain",
    "`[[solid]]`, `[[void]]`, `[[domain.cut]]`": "Region",
    "`surface`, in any region but a cut": "NearestFace",
    "`[[support]]`: a region, and": "Support",
    "`bolt`, in a support": "Bolt",
    "`[[load]]`: a region, and": "Load",
    "`[[mass]]`: a region, and": "Mass",
    "`[[acceleration]]`": "Acceleration",
    "`[design]`": "Design",
    "`[material]`": "Material",
    "`yield_strength`, as a table": "Strengths",
    "`[costs]`": "Costs",
    "`[machine]`": "Machine",
}


def json_schema(disciplines: list[str] | None = None) -> dict[str, Any]:
    """The schema with the keys of these disciplines, or of all that are installed."""
    schema = Case.model_json_schema()
    schema["$defs"]["Material"]["properties"]["preset"]["enum"] = material_presets()
    # The presets fill in the keys without a default, and `preset` itself may come from `machine.file`.
    schema["properties"]["machine"]["anyOf"] = schema["properties"]["machine"].pop("oneOf")
    for machine in MACHINES.values():
        schema["$defs"][machine.__name__].pop("required", None)
    names = installed_disciplines() if disciplines is None else disciplines
    for name in names:
        table = discipline_class(name).model_json_schema()
        table["properties"]["use"] = {"const": name}
        table["required"] = ["use", *table.get("required", [])]
        schema["$defs"] |= table.pop("$defs", {}) | {name: table}
    others = {"type": "object", "required": ["use"], "properties": {"use": {"not": {"enum": names}}}}
    schema["$defs"]["Discipline"] = {"anyOf": [*({"$ref": f"#/$defs/{name}"} for name in names), others]}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema"} | schema


def keys_page(disciplines: list[str]) -> str:
    schema = json_schema(disciplines)
    tables = schema["$defs"] | {"Case": schema, "Machine": Machine.model_json_schema() | {"required": []}}
    tables["Machine"]["properties"]["preset"]["default"] = DEFAULT_MACHINE
    titles = dict(_TABLES)
    bases = dict.fromkeys(("Support", "Load", "Mass"), "Region")
    for preset, machine in MACHINES.items():
        titles[f'`[machine]` with `preset = "{preset}"`'] = machine.__name__
        titles |= {title: table.__name__ for title, table in machine.nested_tables.items()}
        bases[machine.__name__] = "Machine"
    titles |= {f'`[[discipline]]` with `use = "{name}"`': name for name in disciplines}
    lines = [
        "# Keys of a case file",
        "",
        "`mam schema --markdown` writes this page. A bare number is in the unit shown; symbols are those of",
        "[the model](model.md). The defaults are the electron beam's; `mam presets` lists [the laser's](laser.md).",
    ]
    for title, name in titles.items():
        lines += ["", f"## {title}", "", "| key | unit | default | meaning |", "| --- | --- | --- | --- |"]
        inherited = tables[bases[name]]["properties"] if name in bases else ()
        for key, field in tables[name]["properties"].items():
            if "description" in field and key not in inherited:
                default = "required" if key in tables[name].get("required", ()) else _formatted(field.get("default"))
                lines.append(f"| `{key}` | {_unit(field)} | {default} | {field['description']} |")
    return "\n".join([*lines, ""])


def key_units(table: BaseModel, prefix: str = "") -> Iterator[tuple[str, Any, str]]:
    """Each dotted key of a case that has a value, with that value as JSON and its unit."""
    values = table.model_dump(mode="json", by_alias=True, exclude_none=True)
    for name, field in type(table).model_fields.items():
        key, value = field.alias or name, getattr(table, name)
        if isinstance(value, BaseModel):
            yield from key_units(value, f"{prefix}{key}.")
        elif isinstance(value, tuple) and all(isinstance(each, BaseModel) for each in value):
            for index, each in enumerate(value):
                yield from key_units(each, f"{prefix}{key}.{index}.")
        elif key in values:
            yield f"{prefix}{key}", values[key], _unit_in([field.annotation, *field.metadata])


def _unit_in(annotations: Iterable[Any]) -> str:
    found = (each.unit if isinstance(each, in_unit) else _unit_in(get_args(each)) for each in annotations)
    return next(filter(None, found), "")


def _unit(field: dict[str, Any]) -> str:
    nested = (_unit(each) for each in field.get("anyOf", []) + field.get("oneOf", []) + field.get("prefixItems", []))
    return f"`{field['unit']}`" if field.get("unit") else next(filter(None, nested), "")


def _formatted(default: Any) -> str:
    if isinstance(default, list):
        return f"[{', '.join(map(_formatted, default))}]" if default else ""
    if isinstance(default, bool | str):
        return f"`{str(default).lower()}`"
    return "" if default is None else f"{default:.7g}"
