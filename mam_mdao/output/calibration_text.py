"""The document of `mam calibrate` as text."""

from mam_mdao.output.tables import Document, Rows


def calibration_rows(fit: Document) -> Rows:
    rows = [
        [name, f"{fit[name]:.6g}", f"± {fit['uncertainty'][name]:.2g}", unit] for name, unit in fit["units"].items()
    ]
    return [["", "fit", "95%", "unit"], *rows]


def calibration_lines(fit: Document) -> list[str]:
    power, speed = (" to ".join(f"{end:.4g}" for end in ends) for ends in fit["valid_range"].values())
    return [
        f"{fit['tracks']} tracks scatter by {fit['bead_width_scatter']:.1%} in width, and {fit['tensile_tests']} "
        f"tensile tests by {fit['yield_strength_scatter_mpa']:.3g} MPa. "
        f"The fit is valid from {power} W and {speed} mm/s."
    ]
