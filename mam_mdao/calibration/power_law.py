"""One power law of a melt pool, fitted in logarithms as far as the tracks determine it."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from mam_mdao.case.machines.window import MAX_EXPONENT, PowerLaw

KEYS = ("size", "power_exponent", "speed_exponent")
_MIN_SPAN = 0.05  # of a setting's logarithm; over a smaller range, an exponent would be fitted to the scatter
_MAX_MARGIN = 1.0  # exponents are of this order, so with a larger uncertainty the case's value is the better estimate
_MAX_CORRELATION = 0.95  # above it the tracks are nearly collinear, and uncertain exponents mislead far from that line
_SIZE_RANGE = (1e-6, 1e6)  # mm; outside it, the reference setting is too far from the tracks to be meaningful


@dataclass(frozen=True)
class LawFit:
    """A law, with half the 95% interval of each fitted key. A margin is None without degrees of freedom."""

    law: PowerLaw
    margins: dict[str, float | None]
    error: float | None


def fit_law(settings: np.ndarray, sizes: np.ndarray, own: PowerLaw | None, spans: np.ndarray) -> LawFit | None:
    """Fit c (P / 200 W)^m (v / 1000 mm/s)^n.

    Parameters
    ----------
    settings
        For each track, the logarithms of its power and its speed over their reference values.
    sizes
        The width or the depth of each track.
    own
        The case's law, which gives the values that the tracks do not determine.
    spans
        The ranges of the two logarithms that the law will be used over. Over no range, the exponent is irrelevant.

    Returns
    -------
    LawFit or None
        None if neither the tracks nor the case give the law.
    """
    if len(sizes) < (1 if own else len(KEYS)):
        return LawFit(own, {}, None) if own else None
    rows = np.column_stack([np.ones(len(sizes)), settings])
    free = np.array([True, *_varied(settings)])
    is_collinear = free.all() and abs(np.corrcoef(settings.T)[0, 1]) > _MAX_CORRELATION
    given = np.array([0, own.power_exponent, own.speed_exponent] if own else [0, 0, 0], dtype=float)
    while True:
        values, margins, residuals = _least_squares(rows, np.log(sizes), free, given)
        uncertain = np.abs(values) > MAX_EXPONENT
        if own or is_collinear:
            uncertain |= ~(margins <= _MAX_MARGIN)
        uncertain &= free & [False, True, True]
        if not uncertain.any():
            break
        free[np.argmax(np.where(uncertain, np.nan_to_num(margins, nan=np.inf), -1))] = False
    if own is None and np.any(~free[1:] & (spans >= _MIN_SPAN)):
        return None
    if not np.log(_SIZE_RANGE[0]) < values[0] < np.log(_SIZE_RANGE[1]):
        return None
    values[0] = np.exp(values[0])
    margins[0] *= values[0]
    return LawFit(
        PowerLaw(**dict(zip(KEYS, values.tolist(), strict=True))),
        {KEYS[index]: None if np.isnan(margins[index]) else float(margins[index]) for index in np.flatnonzero(free)},
        float(np.sqrt(np.mean(residuals**2))),
    )


def _varied(settings: np.ndarray) -> np.ndarray:
    """Whether the power and the speed each vary independently. At a constant line energy, neither does."""
    varied = np.ptp(settings, axis=0) >= _MIN_SPAN
    if varied.all():
        power, speed = (settings - settings.mean(axis=0)).T
        apart = [
            np.ptp(one - other * (one @ other) / (other @ other)) for one, other in ((power, speed), (speed, power))
        ]
        return np.array(apart) >= _MIN_SPAN
    return varied


def _least_squares(
    rows: np.ndarray, targets: np.ndarray, free: np.ndarray, given: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The values, half their 95% intervals, and the residuals."""
    values = np.where(free, 0, given)
    inverse = np.linalg.pinv(rows[:, free])
    values[free] = inverse @ (targets - rows @ values)
    residuals = rows @ values - targets
    margins = np.full(len(values), np.nan)
    if (degrees_of_freedom := len(targets) - free.sum()) > 0:
        variance = residuals @ residuals / degrees_of_freedom
        margins[free] = stats.t.ppf(0.975, degrees_of_freedom) * np.sqrt(variance * np.sum(inverse**2, axis=1))
    return values, margins, residuals
