"""The paper's process map: least squares for a1 to a4, with their uncertainty."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import optimize, stats

from mam_mdao.calibration.table import Measurements
from mam_mdao.case.machines.electron_beam import melt_pool
from mam_mdao.case.material import Material
from mam_mdao.case.schema import Case
from mam_mdao.errors import InputError

UNITS = {"a1": "in^3/(W*min)", "a2": "in^3/min", "a3": "MPa*um^0.5", "a4": "MPa"}
_MIN_MEASUREMENTS = 3  # for any coefficient
_TOLERANCES = {"xtol": 1e-14, "ftol": 1e-14, "gtol": 1e-14}


@dataclass(frozen=True)
class Line:
    """A slope and an intercept. Those that are not `free` are the case's, and have no covariance."""

    values: np.ndarray
    free: tuple[bool, bool]
    covariance: np.ndarray
    count: int = 0
    scatter: float | None = None

    @classmethod
    def kept(cls, values: np.ndarray) -> "Line":
        return cls(values, (False, False), np.zeros((2, 2)))

    @classmethod
    def fitted(cls, values: np.ndarray, free: tuple[bool, bool], jacobian: np.ndarray, residuals: np.ndarray) -> "Line":
        variance = residuals @ residuals / (len(residuals) - sum(free))
        inverse = np.linalg.pinv(jacobian * free)
        return cls(values, free, variance * inverse @ inverse.T, len(residuals), float(variance**0.5))

    @property
    def errors(self) -> np.ndarray:
        return np.sqrt(np.diag(self.covariance))

    @property
    def margins(self) -> np.ndarray:
        """Half the 95% intervals."""
        return self.errors * stats.t.ppf(0.975, self.count - sum(self.free))

    @property
    def rises(self) -> bool:
        """Whether the slope is significantly positive."""
        return bool(self.values[0] > self.margins[0])


def fit_paper(data: Measurements, case: Case, absorptivity: float) -> dict[str, Any]:
    """The part of the document for the paper's process map."""
    data.require("area")
    power = data.values["power"]
    speed = data.values["speed"]
    area = np.where(np.isnan(data.values["area"]), np.pi / 8 * data.values["width"] ** 2, data.values["area"])
    tracks = data.tracks("width", "area")
    rate = area[tracks] * speed[tracks] / melt_pool.CUBIC_INCH_PER_MINUTE
    melt = _fit_melt(absorptivity * power[tracks], rate, np.array([case.material.a1, case.material.a2]))
    strength = _fit_strength(data, melt, absorptivity, np.array([case.material.a3, case.material.a4]))
    free = dict(zip(UNITS, (*melt.free, *strength.free), strict=True))
    if not any(free.values()):
        raise InputError(
            f"{data.source}: the data cannot determine a1 and a2, or a3 and a4: it takes three or more sound tracks "
            f"with a bead width or a melt area, or three or more tensile tests, and it has {tracks.sum()} and "
            f"{data.tests.sum()}; add more, or, {data.how_to_name('width')}"
        )

    def by_name(first: np.ndarray, second: np.ndarray) -> dict[str, float | None]:
        return {name: float(each) if free[name] else None for name, each in zip(UNITS, [*first, *second], strict=True)}

    ranges = {"power_w": list(case.machine.power), "speed_mm_s": list(case.machine.speed)}
    if free["a1"]:
        ranges = {
            key: [float(each[tracks].min()), float(each[tracks].max())]
            for key, each in (("power_w", power), ("speed_mm_s", speed))
        }
    material = _material(melt.values, absorptivity)
    melting = tracks & (power > melt_pool.melting_power(material))
    width = melt_pool.bead_width(material, power[melting], speed[melting])
    measured = np.where(np.isnan(data.values["width"]), np.sqrt(8 / np.pi * area), data.values["width"])
    origins = free | dict.fromkeys(("power", "speed"), free["a1"])
    return dict(zip(UNITS, [*melt.values.tolist(), *strength.values.tolist()], strict=True)) | {
        "absorptivity": absorptivity,
        "units": UNITS,
        "standard_error": by_name(melt.errors, strength.errors),
        "uncertainty": by_name(melt.margins, strength.margins),
        "tracks": int(tracks.sum()),
        "tensile_tests": int(data.tests.sum()),
        "bead_width_scatter": None if melt.scatter is None else melt.scatter / 2,
        "yield_strength_scatter_mpa": strength.scatter,
        "valid_range": ranges,
        "width_error": _error(width, measured[melting]),
        "depth_error": _error(width / 2, data.values["depth"][melting]),
        "fitted": [name for name, is_free in origins.items() if is_free],
        "kept": [name for name, is_free in origins.items() if not is_free],
        "left_out": data.left_out("width", "area"),
        "notes": [f"The depths are not read: {data.unreadable['depth']}."] if "depth" in data.unreadable else [],
        "warnings": _warnings(data, case, melt, free),
    }


def _material(melt: np.ndarray, absorptivity: float) -> Material:
    return Material.model_construct(a1=melt[0], a2=melt[1], absorptivity=absorptivity)


def _error(fitted: np.ndarray, measured: np.ndarray) -> float | None:
    """The root mean square of the logarithm's residual."""
    known = measured > 0
    return float(np.sqrt(np.mean(np.log(fitted[known] / measured[known]) ** 2))) if known.any() else None


def _warnings(data: Measurements, case: Case, melt: Line, free: dict[str, bool]) -> list[str]:
    warnings = []
    if melt.scatter and melt.scatter > 0.3:
        warnings.append(
            f"the bead widths scatter by {melt.scatter / 2:.0%} about the fit, so this process map may not suit the "
            "machine"
        )
    for names, rows, more in (
        (("a1", "a2"), data.tracks("width", "area"), "tracks, over a wider range of power"),
        (("a3", "a4"), data.tests, "tensile tests, over a wider range of bead width"),
    ):
        kept = [name for name in names if not free[name]]
        if kept and rows.any():
            warnings.append(f"the data cannot determine {' and '.join(kept)}, so the case's is kept; add more {more}")
    if free["a4"] and case.material.yield_strength is not None:
        warnings.append("the case's material.yield_strength takes the place of a3 and a4; remove it to use the fit")
    return warnings


def _fit_melt(absorbed: np.ndarray, rate: np.ndarray, own: np.ndarray) -> Line:
    """A v = a1 α P + a2, fitted in logarithms: the error of a track grows with its size.

    If the tracks show no slope, as at one power, a2 stays the case's and a1 makes the line pass through them.
    """
    if len(rate) < _MIN_MEASUREMENTS:
        return Line.kept(own)
    rows = np.column_stack([absorbed, np.ones(len(rate))])
    ends = np.array([absorbed.min(), absorbed.max()])
    start = np.log(rate).mean()
    if np.ptp(ends) >= 1e-3 * ends[1]:
        shares = np.column_stack([ends[1] - absorbed, absorbed - ends[0]]) / np.ptp(ends)
        # The unknowns are the logarithms of the rates at the two ends, which keeps every rate positive.
        fit = optimize.least_squares(lambda x: np.log(shares @ np.exp(x) / rate), np.full(2, start), **_TOLERANCES)
        values = np.linalg.solve(np.column_stack([ends, np.ones(2)]), np.exp(fit.x))
        line = Line.fitted(values, (True, True), rows / (rows @ values)[:, None], fit.fun)
        if line.rises:
            return line

    def through(logarithm: np.ndarray) -> np.ndarray:  # of the rate at the lowest power
        return np.array([(np.exp(logarithm[0]) - own[1]) / ends[0], own[1]])

    lowest = np.log(own[1]) if own[1] > 0 else -np.inf  # for a slope above zero
    first = [max(start, lowest + 1)]
    fit = optimize.least_squares(lambda x: np.log(rows @ through(x) / rate), first, bounds=(lowest, np.inf))
    line = Line.fitted(through(fit.x), (True, False), rows / (rows @ through(fit.x))[:, None], fit.fun)
    return line if line.rises else Line.kept(own)


def _fit_strength(data: Measurements, melt: Line, absorptivity: float, own: np.ndarray) -> Line:
    """σy = a3 / sqrt(w / 2) + a4, with w in µm. If the tests show no slope, a3 stays the case's."""
    power, speed, strength = (data.values[name][data.tests] for name in ("power", "speed", "strength"))
    if len(strength) < _MIN_MEASUREMENTS:
        return Line.kept(own)

    def rows_for(melt: np.ndarray) -> np.ndarray:
        material = _material(melt, absorptivity)
        if np.any(power <= melt_pool.melting_power(material)):
            raise InputError(
                f"{data.source}: by a1 and a2, the power of a tensile test is too low to melt; add tracks at that power"
            )
        return np.column_stack([(500 * melt_pool.bead_width(material, power, speed)) ** -0.5, np.ones(len(power))])

    def line_for(melt: np.ndarray, sloped: bool) -> Line:
        rows = rows_for(melt)
        if sloped:
            values = np.linalg.lstsq(rows, strength)[0]
        else:
            values = np.array([own[0], np.mean(strength - own[0] * rows[:, 0])])
        return Line.fitted(values, (sloped, True), rows, rows @ values - strength)

    widths = rows_for(melt.values)[:, 0] ** -2
    steps = 1e-3 * melt.errors + 1e-9 * np.where(melt.values, np.abs(melt.values), 1e-6)
    for sloped in (True, False) if np.ptp(widths) >= 0.01 * widths.max() else (False,):
        line = line_for(melt.values, sloped)
        # The strength is fitted to the fitted width, as the model uses it, so the width's uncertainty is propagated.
        carried = np.array(
            [(line_for(melt.values + step, sloped).values - line.values) / step.sum() for step in np.diag(steps)]
        ).T
        line = replace(line, covariance=line.covariance + carried @ melt.covariance @ carried.T)
        if line.rises if sloped else line.values[1] > 0:
            return line
    return Line.kept(own)
