"""Reading text files, and TOML with the mistakes that are common in typed or pasted files."""

import re
import tomllib
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import charset_normalizer

from mam_mdao.errors import InputError
from mam_mdao.runtime import limits

# Without "ascii" in the list, the library may read valid UTF-8 as Windows-1252.
_ENCODINGS = ["ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
_MAX_CHAOS = 1.0  # the library's default refuses some short texts with many accents
_QUOTED_PATH = re.compile(r'(?i)(\bfile\s*=\s*")([^"\n]*)"')
_BACKSLASH = re.compile(r"\\\\|\\(?!u[0-9a-fA-F]{4})")


def read_text(path: Path) -> tuple[str, list[str]]:
    """The text with plain line ends, and a warning if a line outside comments was read as Windows-1252."""
    try:
        if path.stat().st_size > limits.TEXT_BYTES:
            raise InputError(f"{path}: it is over {limits.TEXT_BYTES / 1e6:g} MB, too large for a text of this kind")
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    decoded = charset_normalizer.from_bytes(raw, threshold=_MAX_CHAOS, cp_isolation=_ENCODINGS).best()
    text = re.sub(r"\r+\n?", "\n", str(decoded)).lstrip("\ufeff").rstrip("\x1a\0")
    if decoded is None or "\0" in text:
        raise InputError(f"{path}: it is not a text file in Unicode or Windows-1252; save it as text, in UTF-8")
    notes = [
        f"{path}: line {number} is not UTF-8, and was read as Windows-1252: {line.strip()!r}; if that is wrong, "
        "save the file as UTF-8"
        for number, line in enumerate(text.split("\n") if decoded.encoding == "cp1252" else (), 1)
        if not line.partition("#")[0].isascii()
    ]
    return text, notes[:1]


def parse_toml(text: str) -> dict[str, Any]:
    """Parse TOML, reading backslashes in paths as separators. In plain TOML, "cad\\new.stl" has a line break."""
    return tomllib.loads(_QUOTED_PATH.sub(lambda match: f'{match[1]}{_BACKSLASH.sub("/", match[2])}"', text))


def read_toml(path: Path) -> tuple[dict[str, Any], str, list[str]]:
    """The tables with their keys in lower case, the text, and the warnings."""
    text, notes = read_text(path)
    try:
        return lower_keys(parse_toml(text), str(path)), text, notes
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}. {_likely_cause(text, str(error))}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{path}: a number in it has thousands of digits; shorten it") from None
    except RecursionError:
        raise InputError(f"{path}: its brackets are nested too deeply to be a case") from None


def _likely_cause(text: str, error: str) -> str:
    """The likely cause of a syntax error, such as an invisible character from a web page or a word processor."""
    lines = text.split("\n")
    place = re.search(r"at line (\d+), column (\d+)", error)
    line = lines[int(place[1]) - 1] if place else lines[-1]
    if line.lstrip().startswith(("```", "~~~")):
        return "That line is the code fence of a pasted Markdown block; delete it, and the one at the other end"
    for character in re.sub(r"\"[^\"]*\"|'[^']*'|#.*", "", line):
        code = f"U+{ord(character):04X}"
        if unicodedata.category(character) == "Zs" and character != " ":
            kind = "non-breaking" if character in "\u00a0\u2007\u202f" else "typographic"
            return (
                f"That line has a {kind} space ({code}), which pasting leaves behind; replace each with a plain space"
            )
        if unicodedata.category(character) == "Cf":
            return f"That line has an invisible character ({code}), which pasting leaves behind; type the line again"
        if character in "−–—‑":
            return f"That line has a typographic minus or dash ({code}); replace it with a plain -"
    return 'Text and quantities with a unit go in straight quotes, such as "2.5 mm"'


def lower_keys(value: Any, source: str) -> Any:
    """A copy with every key in lower case. Tables whose names differ only in case are joined."""
    if isinstance(value, list | tuple):
        return [lower_keys(each, source) for each in value]
    if not isinstance(value, dict):
        return value
    table: dict[str, Any] = {}
    for key, each in value.items():
        name, each = str(key).lower(), lower_keys(each, source)
        if name not in table:
            table[name] = each
        elif isinstance(each, dict) and isinstance(table[name], dict) and not each.keys() & table[name].keys():
            table[name] |= each
        elif all(isinstance(rows, list) and rows and isinstance(rows[0], dict) for rows in (each, table[name])):
            table[name] += each
        else:
            raise InputError(f"{source}: {name} is given twice, once as {key}; keep one")
    return table


def line_of(text: str, keys: Sequence[str | int]) -> int | None:
    """The line that gives the value at `keys`, or else the line of the deepest table that contains it."""
    lines, found, deepest, start = text.split("\n"), None, 0, 1
    for count in range(1, min(len(lines), 1000) + 1):
        try:
            node = lower_keys(parse_toml("\n".join(lines[:count])), "")
        except tomllib.TOMLDecodeError:  # inside a value of several lines
            continue
        depth = 0
        for key in keys:
            try:
                node, depth = node[key], depth + 1
            except (KeyError, IndexError, TypeError):
                break
        if depth > deepest:
            found, deepest = start, depth
        if depth == len(keys):
            break
        start = count + 1
    return found
