"""A calibration as process.toml."""

import json
from typing import Any

from mam_mdao.calibration.paper import UNITS

_KEPT = "kept from the case"


def process_toml(fit: dict[str, Any]) -> str:
    """A file for `[material] file` and `[machine] file` of a case.

    Parameters
    ----------
    fit
        What `calibrate` returns.
    """
    lines = [
        f"# Fitted to {fit['tracks']} tracks and {fit['tensile_tests']} tensile tests; ± is half the 95% interval.",
        "# Keys that are absent, such as the price, the density and the modulus, stay those of the presets.",
        *(_laser_lines(fit) if fit.get("process") == "laser" else _paper_lines(fit)),
    ]
    return "\n".join(lines) + "\n"


def _paper_lines(fit: dict[str, Any]) -> list[str]:
    kept = fit.get("kept", [])
    lines = ["[material]", f"absorptivity = {fit['absorptivity']!r}"]
    for name, unit in UNITS.items():
        if name in kept:
            lines.append(f"{name} = {fit[name]!r}  # {_KEPT}, in {unit}")
        else:
            lines.append(f"{name} = {fit[name]:.8g}  # ± {fit['uncertainty'][name]:.2g} {unit}")
    return [
        *lines,
        "",
        f"[machine]  # {_KEPT if 'power' in kept else 'the range of the tracks'}, in W and mm/s",
        f"power = {fit['valid_range']['power_w']}",
        f"speed = {fit['valid_range']['speed_mm_s']}",
    ]


def _laser_lines(fit: dict[str, Any]) -> list[str]:
    of_tracks = _KEPT if "power" in fit["kept"] else "the range of the sound tracks"
    comments = {
        "yield_strength": f"MPa; fitted, as the lowest of {fit['tensile_tests']} tensile tests",
        "power": f"W; {of_tracks}",
        "speed": f"mm/s; {of_tracks}",
        "tracks": "the power, speed, width and depth of each sound track, in W, mm/s and mm",
        "failed_tracks": "the power and speed of each failed track",
    }
    lines = []
    for table in ("material", "machine"):
        lines += ["", f"[{table}]"]
        for key, value in fit[table].items():
            comment = comments.get(key, _KEPT if key in fit["kept"] else "")
            comment = f"  # {comment}" if comment else ""
            if isinstance(value, dict):
                lines += _law_lines(fit, key)
            elif key.endswith("tracks"):
                rows = [f"    [{', '.join(f'{each:.8g}' for each in row)}]," for row in value]
                lines += [f"{key} = [{comment}", *rows, "]"]
            else:
                lines.append(f"{key} = {json.dumps(value)}{comment}")
    return lines


def _law_lines(fit: dict[str, Any], name: str) -> list[str]:
    origins = []
    for key in fit[name]:
        dotted = f"{name}.{key}"
        if dotted in fit["fitted"]:
            margin = fit["uncertainty"][dotted]
            origins.append(f"{key} fitted" if margin is None else f"{key} fitted ± {margin:.2g}")
        else:
            origins.append(f"{key} {_KEPT if dotted in fit['kept'] else 'unused, since the range is one value'}")
    return [
        f"# In mm at 200 W and 1000 mm/s: {'; '.join(origins)}.",
        f"{name} = {{ {', '.join(f'{key} = {value!r}' for key, value in fit[name].items())} }}",
    ]
