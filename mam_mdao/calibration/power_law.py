"""One power law of a melt pool, fitted in logarithms as far as the tracks determine it."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from mam_mdao.case.machines.window import MAX_EXPONENT, PowerLaw

KEYS = ("size", "power_exponent", "speed_exponent")
_LEAST_SPAN = 0.05  # of a setting's logarithm; over less, an exponent would be fitted to the scatter
_WIDEST_MARGIN = 1.0  # of an exponent; they are of this order, so beyond it the case's is the better guess
_CORRELATED = 0.95  # beyond it the tracks lie along one line, and vague exponents would mislead far from that line
_SIZES = (1e-6, 1e6)  # mm; beyond them the reference setting is too far from the tracks to mean anything


@dataclass(frozen=True)
class LawFit:
    """A law, with half the 95% interval of each key that was fitted: None if no track is left over to tell it."""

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
        The width or the depth of each.
    own
        The case's law, which gives what the tracks do not.
    spans
        The ranges of the two logarithms that the law will be used over. Where there is none, any exponent will do.

    Returns
    -------
    LawFit or None
        None if neither the tracks nor the case give the law.
    """
    if len(sizes) < (1 if own else len(KEYS)):
        return LawFit(own, {}, None) if own else None
    rows = np.column_stack([np.ones(len(sizes)), settings])
    free = np.array([True, *_varied(settings)])
    together = free.all() and abs(np.corrcoef(settings.T)[0, 1]) > _CORRELATED
    given = np.array([0, own.power_exponent, own.speed_exponent] if own else [0, 0, 0], dtype=float)
    while True:
        values, margins, residuals = _least_squares(rows, np.log(sizes), free, given)
        vague = np.abs(values) > MAX_EXPONENT
        if own or together:
            vague |= ~(margins <= _WIDEST_MARGIN)
        vague &= free & [False, True, True]
        if not vague.any():
            break
        free[np.argmax(np.where(vague, np.nan_to_num(margins, nan=np.inf), -1))] = False
    if own is None and np.any(~free[1:] & (spans >= _LEAST_SPAN)):
        return None
    if not np.log(_SIZES[0]) < values[0] < np.log(_SIZES[1]):
        return None
    values[0] = np.exp(values[0])
    margins[0] *= values[0]
    return LawFit(
        PowerLaw(**dict(zip(KEYS, values.tolist(), strict=True))),
        {KEYS[index]: None if np.isnan(margins[index]) else float(margins[index]) for index in np.flatnonzero(free)},
        float(np.sqrt(np.mean(residuals**2))),
    )


def _varied(settings: np.ndarray) -> np.ndarray:
    """Whether the power and the speed each vary on their own. At one energy for each length, neither does."""
    varied = np.ptp(settings, axis=0) >= _LEAST_SPAN
    if varied.all():
        power, speed = (settings - settings.mean(axis=0)).T
        apart = [
            np.ptp(one - other * (one @ other) / (other @ other)) for one, other in ((power, speed), (speed, power))
        ]
        return np.array(apart) >= _LEAST_SPAN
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
    if (spare := len(targets) - free.sum()) > 0:
        margins[free] = stats.t.ppf(0.975, spare) * np.sqrt(residuals @ residuals / spare * np.sum(inverse**2, axis=1))
    return values, margins, residuals
