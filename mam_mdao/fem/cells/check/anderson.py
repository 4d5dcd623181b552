"""Anderson's acceleration of a fixed-point iteration."""

import numpy as np

_STALE = 300  # times the last residual; an iterate that is further off says little about a nonlinear map


class Anderson:
    """Combines the last `depth` iterates into the one that has the least residual."""

    def __init__(self, depth: int) -> None:
        self._depth = depth
        self._residuals = self._iterates = np.empty(0)
        self._gram = np.zeros((depth, depth))
        self.count = 0

    def __call__(self, iterate: np.ndarray, residual: np.ndarray) -> np.ndarray:
        if not self.count:  # rows take no memory until they are written
            self._residuals = np.empty((self._depth, len(residual)))
            self._iterates = np.empty((self._depth, len(iterate)))
        row = self.count % self._depth
        self.count += 1
        used = min(self.count, self._depth)
        self._residuals[row], self._iterates[row] = residual, iterate
        self._gram[row, :used] = self._gram[:used, row] = products = self._residuals[:used] @ residual
        of_differences = self._gram[:used, :used] - products - products[:, None] + products[row]
        is_near = self._gram.diagonal()[:used] <= _STALE**2 * products[row]
        weights = np.linalg.lstsq(of_differences * np.outer(is_near, is_near), products[row] - products, rcond=1e-12)[0]
        weights[row] += 1 - weights.sum()
        return weights @ self._iterates[:used]
