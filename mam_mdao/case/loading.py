"""Reading a case from a file, a bundled name or a dict, with overrides."""

import codecs
import copy
import difflib
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from mam_mdao.case.schema import Case
from mam_mdao.errors import InputError

_SHAPE_FIXES = {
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
    """Read the case at a path, or the bundled one of that name.

    `overrides` maps dotted keys to values, such as `{"material.price": 80, "load.0.force": [0, 0, "-9 kN"]}`.
    """
    path = _find(source)
    try:
        data = tomllib.loads(_decode(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}. A quantity with a unit needs quotes") from None
    return case_from_dict({"name": path.stem} | data, overrides, folder=path.parent, source=str(path))


def case_from_dict(
    data: Mapping[str, Any], overrides: Mapping[str, Any] | None = None, *, folder: Path = Path(), source: str = "case"
) -> Case:
    """Check a dict with the keys of a case file. Its paths are relative to `folder`; `source` names it in messages."""
    data = copy.deepcopy(dict(data))
    for key, value in (overrides or {}).items():
        _override(data, key, value, source)
    try:
        case = Case.model_validate(data, context={"folder": folder})
    except ValidationError as error:
        raise InputError("\n".join(f"{source}: {_describe(detail)}" for detail in error.errors())) from None
    case._source = source
    return case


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
    if Path(source).is_file():
        return Path(source)
    bundled = bundled_cases()
    if str(source) in bundled:
        return bundled[str(source)]
    near = difflib.get_close_matches(str(source), bundled, n=1)
    fix = f"did you mean {near[0]!r}?" if near else f"give a case file, or one of {', '.join(bundled)}"
    raise InputError(f"{source}: no such case file; {fix}")


def _decode(path: Path) -> str:
    try:
        raw = path.read_bytes()
        return raw.decode("utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8 text; a case is a TOML file, saved as UTF-8") from None


def _override(data: dict[str, Any], key: str, value: Any, source: str) -> None:
    parts = key.split(".")
    node: Any = data
    for depth, part in enumerate(parts):
        place: Any = part
        if isinstance(node, list) and part.isdecimal() and int(part) < len(node):
            place = int(part)
        elif not isinstance(node, dict):
            parent = ".".join(parts[:depth])
            fix = f"follow it with an index from 0 to {len(node) - 1}" if isinstance(node, list) else "it has no keys"
            raise InputError(f"{source}: cannot set {key}: {parent} is not a table; {fix}")
        if depth == len(parts) - 1:
            node[place] = value
        else:
            node = node[place] if isinstance(node, list) else node.setdefault(place, {})
    for first, second in (("element_size", "elements"), ("file", "box")):  # setting one replaces its alternative
        if parts[0] == "domain" and len(parts) == 2 and parts[1] in (first, second):
            node.pop(second if parts[1] == first else first, None)


def _describe(detail: Mapping[str, Any]) -> str:
    key = ".".join(str(part) for part in detail["loc"])
    if detail["type"] == "value_error":
        message = str(detail["ctx"]["error"])
    else:
        message = _SHAPE_FIXES.get(detail["type"]) or f"{detail['msg']}, not {detail['input']!r}".replace("Input", "it")
    return f"{key}: {message}" if key else message
