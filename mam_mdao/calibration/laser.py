"""Fitting a laser's melt pool: the laws of its width and depth, the range of its sound tracks, and its window."""

from typing import Any

import numpy as np

from mam_mdao.calibration import selection
from mam_mdao.calibration.power_law import KEYS, LawFit, fit_law
from mam_mdao.calibration.table import LASER_WIDTH, Measurements
from mam_mdao.case.loading import case_from_dict
from mam_mdao.case.machines.laser import LaserMachine
from mam_mdao.case.machines.window import REFERENCE_POWER, REFERENCE_SPEED
from mam_mdao.case.schema import Case
from mam_mdao.errors import InputError

ANY_DOMAIN = {"domain": {"box": [1, 1, 1], "element_size": 1}}
WINDOW_KEYS = ("layer_height", "hatch_spacing", "keyhole_ratio", "depth_from")
_WARNING_MARGIN = 0.5  # if half the 95% interval of an exponent is larger, a warning asks for more tracks


def fit_laser(data: Measurements, case: Case, depth_from: str | None) -> dict[str, Any]:
    """The laser's part of the document. Its `machine` and `material` are the tables of process.toml."""
    data.require("depth")
    tracks = data.tracks("width", "depth")
    if not tracks.any() and not data.tests.any():
        raise InputError(
            f"{data.source}: it has no sound track with a width or a depth, and no tensile test; "
            f"{data.how_to_name('width')}"
        )
    preset = case_from_dict(ANY_DOMAIN | {"machine": {"preset": "laser"}, "material": {"preset": case.material.preset}})
    own = case.machine
    if not isinstance(own, LaserMachine):
        layer = own.model_dump(include={"layer_height"}, exclude_unset=True)
        own = LaserMachine.model_validate(preset.machine.model_dump() | layer)
    fits = _fit_laws(data, tracks, own)
    keys = {"preset": "laser"} | {name: fit.law.model_dump() for name, fit in fits.items()}
    if fits:
        keys |= _range_and_tracks(data, tracks, own)
    keys |= {key: getattr(own, key) for key in WINDOW_KEYS if getattr(own, key) != getattr(preset.machine, key)}
    if depth_from:
        keys["depth_from"] = depth_from
    machine = LaserMachine.model_validate(own.model_dump(exclude={"setting"}) | keys)

    material: dict[str, Any] = case.material.model_dump(include={"preset"}, exclude_unset=True)
    if data.tests.any():
        material["yield_strength"] = float(data.values["strength"][data.tests].min())
    margins = {f"{name}.{key}": margin for name, fit in fits.items() for key, margin in fit.margins.items()}
    origins = {f"{name}.{key}": key in fit.margins for name, fit in fits.items() for key in KEYS}
    unused = [key for key, fitted in origins.items() if not fitted and not own.window]
    origins |= dict.fromkeys(("power", "speed"), bool(tracks.any()))
    origins |= {"yield_strength": bool(data.tests.any())}
    origins |= {key: False for key in WINDOW_KEYS if not (key == "depth_from" and depth_from)}
    return {
        "melt_width": keys.get("melt_width"),
        "melt_depth": keys.get("melt_depth"),
        "uncertainty": margins,
        "width_error": fits["melt_width"].error if fits else None,
        "depth_error": fits["melt_depth"].error if fits else None,
        "tracks": int(tracks.sum()),
        "tensile_tests": int(data.tests.sum()),
        "valid_range": {"power_w": list(machine.power), "speed_mm_s": list(machine.speed)},
        "window": {key: getattr(machine, key) for key in WINDOW_KEYS},
        "fastest": _fastest(machine),
        "fitted": [key for key, fitted in origins.items() if fitted],
        "kept": [key for key, fitted in origins.items() if not fitted and key not in unused],
        "unused": unused,
        "left_out": data.left_out("width", "depth"),
        "material": material,
        "machine": keys,
        "notes": [],
        "warnings": _warnings(data, case, machine, margins),
    }


def _fit_laws(data: Measurements, tracks: np.ndarray, own: LaserMachine) -> dict[str, LawFit]:
    """Both laws, or none if there are only tensile tests and the case has none."""
    if not tracks.any() and not own.window:
        return {}
    settings = np.column_stack([data.values["power"], data.values["speed"]])[tracks]
    logarithms = np.log(settings / [REFERENCE_POWER, REFERENCE_SPEED])
    spans = np.ptp(logarithms, axis=0) if tracks.any() else np.zeros(2)
    fits = {}
    for size in ("width", "depth"):
        name = f"melt_{size}"
        sizes = data.values[size][tracks]
        measured = sizes > 0
        fit = fit_law(logarithms[measured], sizes[measured], getattr(own, name), spans)
        if fit is None:
            fix = "measure three or more, in which power and speed each vary while the other stays"
            raise InputError(
                f"{data.source}: machine.{name}: {measured.sum()} sound tracks with a {size} cannot determine it, and "
                f"the case has none to keep; {fix if measured.any() else data.how_to_name(size)}; "
                "or name with --case a case that has melt_width and melt_depth"
            )
        fits[name] = fit
    return fits


def _range_and_tracks(data: Measurements, tracks: np.ndarray, own: LaserMachine) -> dict[str, Any]:
    if not tracks.any():
        return own.model_dump(mode="json", include={"power", "speed", "tracks", "failed_tracks"})
    rows = np.column_stack([data.values[name] for name in ("power", "speed", "width", "depth")])
    power, speed = rows[tracks, :2].T
    return {
        "power": [float(power.min()), float(power.max())],
        "speed": [float(speed.min()), float(speed.max())],
        "tracks": rows[tracks & np.all(rows > 0, axis=1)].tolist(),
        "failed_tracks": rows[data.failed & np.all(rows[:, :2] > 0, axis=1), :2].tolist(),
    }


def _fastest(machine: LaserMachine) -> dict[str, float] | None:
    setting = machine.window.fastest() if machine.window else None
    if setting is None:
        return None
    power, speed = setting
    return {"power_w": power, "speed_mm_s": speed, "rate_mm3_s": speed * machine.hatch_spacing * machine.layer_height}


def _warnings(data: Measurements, case: Case, machine: LaserMachine, margins: dict[str, float | None]) -> list[str]:
    warnings = []
    if machine.window and case.machine.settings:
        warnings.append("the case's [[machine.setting]] tables fix the rate; remove them before it names this file")
    if unsure := [
        key for key, margin in margins.items() if "exponent" in key and (margin is None or margin > _WARNING_MARGIN)
    ]:
        warnings.append(f"the tracks hardly determine {', '.join(unsure)}; add more, over a wider range")
    widths = data.values["width"][data.tracks("width")]
    if len(widths) and np.median(widths) > 4 * LASER_WIDTH:
        warnings.append(f"tracks {np.median(widths):.3g} mm wide are not those of a powder bed; check the unit")
    for alloy in map(selection.alloy_name, selection.values_of(data.sheets, "alloy")):
        if alloy in LaserMachine.materials and alloy != case.material.preset:
            warnings.append(
                f"the tracks are of {alloy}, but the layer height and the strength are those of "
                f"{case.material.preset}; add --set material.preset={alloy}"
            )
    return warnings
