"""The JSON Schema of a case file, and its keys as a Markdown page. Both come from the classes that check a case."""

from collections.abc import Iterable, Iterator
from typing import Any, get_args

from pydantic import BaseModel

from mam_mdao.case.discipline import discipline_class, installed_disciplines
from mam_mdao.case.schema import Case
from mam_mdao.case.units import in_unit

_TABLES = {
    "Top level": "Case",
    "`[domain]`": "Domain",
    "`[[solid]]`, `[[void]]`, `[[domain.cut]]`": "Region",
    "`surface`, in any region but a cut": "NearestFace",
    "`[[support]]`: a region, and": "Support",
    "`[[load]]`: a region, and": "Load",
    "`[[mass]]`: a region, and": "Mass",
    "`[[acceleration]]`": "Acceleration",
    "`[design]`": "Design",
    "`[material]`": "Material",
    "`[machine]`": "Machine",
    "`yield_strength`, as a table": "Strengths",
    "`[[machine.setting]]`": "Setting",
    "`machine.melt_width`, `machine.melt_depth`": "PowerLaw",
    "`[costs]`": "Costs",
}


def json_schema(disciplines: list[str] | None = None) -> dict[str, Any]:
    """With the keys of these disciplines, or of all that are installed."""
    schema = Case.model_json_schema()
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
    tables = schema["$defs"] | {"Case": schema}
    lines = [
        "# Keys of a case file",
        "",
        "`mam schema --markdown` writes this page. A bare number is in the unit shown; symbols are those of",
        "[the model](model.md). The defaults are the electron beam's; `mam presets` lists [the laser's](laser.md).",
    ]
    for title, name in (_TABLES | {f'`[[discipline]]` with `use = "{name}"`': name for name in disciplines}).items():
        lines += ["", f"## {title}", "", "| key | unit | default | meaning |", "| --- | --- | --- | --- |"]
        inherited = tables["Region"]["properties"] if name in ("Support", "Load", "Mass") else ()
        for key, field in tables[name]["properties"].items():
            if "description" in field and key not in inherited:
                default = "required" if key in tables[name].get("required", ()) else _shown(field.get("default"))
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


def _shown(default: Any) -> str:
    if isinstance(default, list):
        return f"[{', '.join(map(_shown, default))}]" if default else ""
    if isinstance(default, bool | str):
        return f"`{str(default).lower()}`"
    return "" if default is None else f"{default:.7g}"
