"""Reading a case from a file, a bundled name or a dict, with overrides."""

import difflib
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from mam_mdao.case.regions import find_file
from mam_mdao.case.schema import Case
from mam_mdao.case.text import line_of, lower_keys, read_toml
from mam_mdao.errors import InputError

_STRUCTURE_MESSAGES = {
    "missing": "is missing; add it",
    "model_type": "must be a table of keys",
    "tuple_type": "must be a list; a repeated table takes double brackets, such as [[load]]",
}


def bundled_cases() -> dict[str, Path]:
    """The cases that ship with the package, by name."""
    package = Path(__file__).parents[1]
    folder = package / "cases" if (package / "cases").is_dir() else package.parent / "cases"  # a wheel, or a checkout
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def load_case(source: str | Path, overrides: Mapping[str, Any] | None = None) -> Case:
    """Read and validate a case file.

    Parameters
    ----------
    source
        Its path, or the name of a bundled case.
    overrides
        Values by dotted key, such as `{"material.price": 80, "load.0.force": [0, 0, "-9 kN"]}`.

    Raises
    ------
    InputError
        With every problem that was found, each with its key and its fix.
    """
    path = _find(source)
    data, text, notes = read_toml(path)
    return _validate({"name": path.stem} | data, overrides or {}, path.parent, str(path), text, notes)


def case_from_dict(
    data: Mapping[str, Any], overrides: Mapping[str, Any] | None = None, *, folder: Path = Path(), source: str = "case"
) -> Case:
    """Validate a dict with the keys of a case file.

    Parameters
    ----------
    data
        The tables and keys.
    overrides
        Values by dotted key, such as `{"material.price": 80, "load.0.force": [0, 0, "-9 kN"]}`.
    folder
        The folder that its paths are relative to.
    source
        The name of the case in messages.
    """
    return _validate(lower_keys(dict(data), source), overrides or {}, folder, source, "", [])


def stored_case(data: Mapping[str, Any], source: str) -> Case:
    """The `resolved_case` of a result. It stores all numbers without units, so their plausibility is not checked."""
    return _validate(lower_keys(dict(data), source), {}, Path(), source, "", [], is_user_input=False)


def _validate(
    data: dict[str, Any],
    overrides: Mapping[str, Any],
    folder: Path,
    source: str,
    text: str,
    notes: list[str],
    is_user_input: bool = True,
) -> Case:
    for key, value in overrides.items():
        _override(data, key.lower(), lower_keys(value, source), source)
    for table in ("material", "machine"):
        if isinstance(data.get(table), dict) and isinstance(data[table].get("file"), str):
            data[table] = _read_included(find_file(folder, data[table]["file"]), table, source) | data[table]
    warnings: list[str] = []
    try:
        case = Case.model_validate(data, context={"folder": folder, "warnings": warnings if is_user_input else None})
    except ValidationError as error:
        overridden = [key.lower() for key in overrides]
        raise InputError(
            "\n".join(_describe(detail, source, text, overridden) for detail in error.errors()[:20])
        ) from None
    case._source = source
    case._notes = notes + warnings
    return case


def _read_included(path: Path, table: str, source: str) -> dict[str, Any]:
    try:
        keys = read_toml(path)[0].get(table)
    except InputError as error:
        raise InputError(f"{source}: {table}.file: {error}") from None
    if not isinstance(keys, dict) or "file" in keys:
        raise InputError(f"{source}: {table}.file: {path} needs a [{table}] table that names no further file")
    return keys


def parse_override(text: str) -> tuple[str, Any]:
    """`key.path=value` as a pair. The value is TOML, or else a string."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {text}: write key.path=value, such as material.price=80")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), value.strip()


def _find(source: str | Path) -> Path:
    if os.path.isfile(source):  # noqa: PTH113  (Path.is_file raises on a name that is too long)
        return Path(source)
    bundled = bundled_cases()
    if str(source).lower() in bundled:
        return bundled[str(source).lower()]
    near = difflib.get_close_matches(str(source), bundled, n=1)
    fix = f"did you mean {near[0]!r}?" if near else f"give a case file, or one of {', '.join(bundled)}"
    raise InputError(f"{source}: no such case file; {fix}")


def _override(data: dict[str, Any], key: str, value: Any, source: str) -> None:
    parts = key.split(".")
    node: Any = data
    for depth, part in enumerate(parts):
        place: Any = part
        if isinstance(node, list) and part == str(len(node)) and depth == len(parts) - 1:
            node.append(None)  # the index after the last one adds a table
        if isinstance(node, list) and part.isdecimal() and int(part) < len(node):
            place = int(part)
        elif not isinstance(node, dict):
            parent = ".".join(parts[:depth])
            fix = f"follow it with an index from 0 to {len(node) - 1}" if isinstance(node, list) else "it has no keys"
            raise InputError(f"{source}: cannot set {key}: {parent} is not a table; {fix}")
        if depth == len(parts) - 1:
            node[place] = value
        else:
            empty: Any = [] if parts[depth + 1 :] == ["0"] else {}
            node = node[place] if isinstance(node, list) else node.setdefault(place, empty)
    for first, second in (("element_size", "elements"), ("file", "box")):  # setting one replaces its alternative
        if parts[0] == "domain" and len(parts) == 2 and parts[1] in (first, second):
            node.pop(second if parts[1] == first else first, None)


def _describe(detail: Mapping[str, Any], source: str, text: str, overridden: list[str]) -> str:
    keys = [key for key in detail["loc"] if not str(key).startswith("<")]
    if detail["type"] == "value_error":
        message = str(detail["ctx"]["error"])
    else:
        message = _STRUCTURE_MESSAGES.get(detail["type"]) or f"{detail['msg']}, not {detail['input']!r}".replace(
            "Input", "it"
        )
    prefix = f"{'.'.join(map(str, keys))}: " if keys else ""
    if named := re.match(r"unknown key '(.*?)'" if keys else r"unknown key '(.*?)'|([\w.]+)", message):
        keys += [named[1]] if named[1] is not None else named[2].split(".")
    path = ".".join(map(str, keys)) + "."
    line = None if any(path.startswith(f"{key}.") for key in overridden) else line_of(text, keys)
    return f"{source}{f', line {line}' if line else ''}: {prefix}{message}"
