"""The document of `mam calibrate` as text."""

from mam_mdao.output.tables import Document, Rows

_LEFT_OUT = {
    "not_picked": "that --where does not select",
    "failed": "of failed tracks",
    "zero": "with a zero",
    "not_measured": "without a measurement",
}


def calibration_rows(fit: Document) -> Rows:
    """Each coefficient, with its uncertainty and its source."""
    if fit["process"] == "laser":
        laws = [name for name in ("melt_width", "melt_depth") if fit[name]]
        values = {f"{name}.{key}": value for name in laws for key, value in fit[name].items()}
        units = {f"{name}.size": "mm at 200 W and 1000 mm/s" for name in laws}
    else:
        units = fit["units"]
        values = {name: fit[name] for name in units}
    rows = [["", "fit", "95%", "unit", "from"]]
    for name, value in values.items():
        margin = fit["uncertainty"].get(name)
        origin = "the data" if name in fit["fitted"] else "the case" if name in fit["kept"] else "unused"
        rows.append([name, f"{value:.6g}", "" if margin is None else f"± {margin:.2g}", units.get(name, ""), origin])
    return rows


def calibration_lines(fit: Document) -> list[str]:
    """The data that was read, the quality of the fit, and the resulting process settings."""
    lines = list(fit["notes"])
    for path, columns in fit["columns"].items():
        lines.append(f"Read from {path}: {', '.join(f'{name} = {heading!r}' for name, heading in columns.items())}.")
    if left_out := [f"{count} {_LEFT_OUT[reason]}" for reason, count in fit["left_out"].items() if count]:
        lines.append(f"Rows left out: {', '.join(left_out)}.")
    lines.append(f"Fitted: {', '.join(fit['fitted'])}.")
    if fit["kept"]:
        lines.append(f"Kept from the case, or its presets: {', '.join(fit['kept'])}.")
    errors = [f"{error:.1%} in {size}" for size in ("width", "depth") if (error := fit[f"{size}_error"]) is not None]
    if errors:
        lines.append(f"{fit['tracks']} tracks differ from the fit by {' and '.join(errors)} (rms of the logarithm).")
    if fit.get("yield_strength_scatter_mpa") is not None:
        lines.append(f"{fit['tensile_tests']} tensile tests scatter by {fit['yield_strength_scatter_mpa']:.3g} MPa.")
    if "power" in fit["fitted"]:
        power, speed = (" to ".join(f"{end:.4g}" for end in ends) for ends in fit["valid_range"].values())
        lines.append(f"The fit is valid from {power} W and {speed} mm/s.")
    return lines + (_laser_lines(fit) if fit["process"] == "laser" else [])


def _laser_lines(fit: Document) -> list[str]:
    lines = []
    window = fit["window"]
    if strength := fit["material"].get("yield_strength"):
        lines.append(f"The yield strength is {strength:.4g} MPa, the lowest of {fit['tensile_tests']} tensile tests.")
    if fit["depth_error"] is not None and "depth_from" in fit["kept"]:
        other = "plate" if window["depth_from"] == "powder" else "powder"
        lines.append(f"Depths are taken from the top of the {window['depth_from']}; if not, add --depth-from {other}.")
    if fastest := fit["fastest"]:
        lines.append(
            f"The fastest sound setting is {fastest['power_w']:.0f} W at {fastest['speed_mm_s']:.0f} mm/s. With a "
            f"hatch of {window['hatch_spacing']:g} mm and layers of {window['layer_height']:g} mm, it melts "
            f"{fastest['rate_mm3_s']:.3g} mm³/s."
        )
    return lines
