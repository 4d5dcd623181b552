"""One step of the method of moving asymptotes (Svanberg, 1987), solved through its dual.

The two asymptotes of a variable lie at the same distance s from it. With a step of t · s, function i becomes

    f_i + Σ_j s_j · (p_ij · t_j / (1 − t_j) − q_ij · t_j / (1 + t_j)),

where p and q are the positive and negative parts of its gradient, each with a little added for strict convexity.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import prange
from scipy.optimize import minimize

from mam_mdao.runtime.kernels import threaded

_PENALTY = 1000.0  # on the violation of a constraint, so that every subproblem has a solution
_BLOCK = 1024  # variables that a thread handles at a time


def mma_step(
    values: np.ndarray,
    gradients: np.ndarray,
    distance: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    multipliers: np.ndarray,
    total: Callable[[Any], Any] = lambda value: value,
) -> np.ndarray:
    """The step, between `low` and `high`, that minimizes row 0 with the other rows ≤ 0.

    Variables have a range of 1. `gradients` (1 + m, n) is overwritten, and `multipliers` (m) is a guess to update.
    If these are only some of the variables, `total` reduces a sum over them to the sum over all.
    """
    # Scaled to gradients that sum to 1, the step does not depend on the units of the functions.
    scales = total(np.array([np.abs(row).sum() for row in gradients]))
    floor = 1e-5 / total(len(distance))
    scales[scales == 0] = 1
    gradients /= scales[:, None]
    values = values / scales
    step = np.empty(len(distance))
    sums = np.empty((-(-len(distance) // _BLOCK), len(values)))

    def negative_dual(guess: np.ndarray) -> tuple[float, np.ndarray]:
        _minimize_lagrangian(sums, np.append(1.0, guess), gradients, floor, distance, low, high, step)
        changes = total(sums.sum(axis=0))
        slack = np.maximum(guess - _PENALTY, 0)
        excess = values[1:] + changes[1:]
        return -(changes[0] + guess @ excess - slack @ slack / 2), slack - excess

    if len(multipliers):
        options = {"ftol": 0, "gtol": 1e-9, "maxfun": 200 + 20 * len(multipliers), "maxls": 40}
        bounds = [(0, None)] * len(multipliers)
        multipliers[:] = minimize(
            negative_dual, multipliers, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        ).x
    negative_dual(multipliers)
    return step


@threaded(32, fastmath=True)
def _minimize_lagrangian(
    sums: np.ndarray,
    weights: np.ndarray,
    gradients: np.ndarray,
    floor: float,
    distance: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    step: np.ndarray,
) -> None:
    """Fill `step`, and for each block of variables the `sums` by which each function changes."""
    for block in prange(len(sums)):
        start = np.uint64(block * _BLOCK)
        count = np.uint64(min(_BLOCK, len(step) - block * _BLOCK))
        parts = np.zeros((2, _BLOCK))  # the weighted sums of p and of q
        for i in range(len(weights)):
            for j in range(count):
                derivative = gradients[i, start + j]
                convex = 1e-3 * abs(derivative) + floor
                parts[0, j] += weights[i] * (max(derivative, 0.0) + convex)
                parts[1, j] += weights[i] * (max(-derivative, 0.0) + convex)
        for j in range(count):
            root = np.sqrt(parts[1, j] / parts[0, j])
            s = distance[start + j]
            moved = min(max(s * (root - 1) / (root + 1), low[start + j]), high[start + j])
            shared = s * moved / ((s - moved) * (s + moved))
            step[start + j] = moved
            parts[0, j] = shared * (s + moved)
            parts[1, j] = shared * (s - moved)
        for i in range(len(weights)):
            total = 0.0
            for j in range(count):
                derivative = gradients[i, start + j]
                convex = 1e-3 * abs(derivative) + floor
                total += (max(derivative, 0.0) + convex) * parts[0, j] - (max(-derivative, 0.0) + convex) * parts[1, j]
            sums[block, i] = total
