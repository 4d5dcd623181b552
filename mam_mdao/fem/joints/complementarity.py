"""A small dense linear complementarity problem, by a primal-dual interior-point method."""

import numpy as np
from scipy.linalg import lu_factor, lu_solve

_MAX_STEPS = 80
# Of the residual, and of the product of an unknown and its gap, once the offset is scaled to 1.
_TOLERANCE = 1e-10
_GAP = 1e-12
_TO_BOUNDARY = 0.995


def solve_complementarity(matrix: np.ndarray, offset: np.ndarray, is_bounded: np.ndarray) -> np.ndarray | None:
    """The x for which w = `matrix` x + `offset` is zero, except that x ≥ 0, w ≥ 0 and x w = 0 where it `is_bounded`.

    The matrix must be scaled to entries of about 1, and may be singular. None means that there is no solution.
    """
    scale = np.abs(offset).max()
    if not scale:
        return np.zeros(len(offset))
    offset = offset / scale
    bounded = np.flatnonzero(is_bounded)
    x, gaps = 1.0 * is_bounded, np.ones(len(bounded))
    for _ in range(_MAX_STEPS):
        residual = matrix @ x + offset
        residual[bounded] -= gaps
        products = x[bounded] * gaps
        size = np.abs(x).max()
        if np.abs(residual).max() < _TOLERANCE * (1 + size) and products.max(initial=0) < _GAP * max(size, _GAP**0.5):
            return scale * x
        newton = matrix.copy()
        newton[bounded, bounded] += gaps / x[bounded]
        factors = lu_factor(newton, overwrite_a=True, check_finite=False)
        target = np.zeros(len(bounded))
        for _ in range(2):  # Mehrotra's predictor and corrector
            right = -residual
            right[bounded] += (target - products) / x[bounded]
            step = lu_solve(factors, right, check_finite=False)
            gap_step = (target - products - gaps * step[bounded]) / x[bounded]
            length = 1 / max(1, np.append(-step[bounded] / x[bounded], -gap_step / gaps).max(initial=0) / _TO_BOUNDARY)
            reached = (x[bounded] + length * step[bounded]) @ (gaps + length * gap_step)
            mean = products.sum() / max(len(bounded), 1)
            target = (reached / (products.sum() or 1)) ** 2 * mean - length * step[bounded] * gap_step
        x, gaps = x + length * step, gaps + length * gap_step
        if not np.isfinite(x).all():
            break
    return None
