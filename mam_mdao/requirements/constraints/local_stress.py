"""A limit on the stress at every vertex of a moving surface, by an augmented Lagrangian.

With g = log(stress / allowable), a multiplier λ and the penalty p, each vertex adds per area

    ψ = λ (exp(p g) − 1) / p         for g ≤ 0,
    ψ = λ g + p (λ + 1) g² / 2       for g > 0.

The exponential lets the optimizer see a limit before it is reached, and the quadratic keeps one outlier from dominating
the gradient. The sum Σ ψ ≤ 0 is one constraint with one adjoint. The driver finds its multiplier, which is the common
factor of all λ, and `update` moves each λ towards ψ′ after each iteration.
"""

import numpy as np

from mam_mdao.fem.cells.moving.stress import SurfaceStress
from mam_mdao.requirements.on_surface import SurfaceStep

_PENALTY = 2.5  # over the inward move limit in elements; a higher one makes the iterates oscillate
_MAX_PENALTY = 50.0
_RELAXATION = 0.3  # of the update of the multipliers
_MIN_MULTIPLIER = 0.1  # of their mean; from less, one takes too long to rise again
# The largest, before a check, where a peak may be an error of the cells, and after it. The second grows with the number
# of vertices, so that one notch of a large part can still outweigh the rest.
_MAX_UNCHECKED, _MAX_CHECKED, _MAX_PER_VERTEX = 100.0, 300.0, 0.03
# Multipliers converge slowly, so after a check all limits are lowered by the violation that remains, up to this much.
# A limit whose multiplier is at its bound is expensive, and is not lowered.
_MAX_SHIFT = 0.04
_SHIFT_RELAXATION = 0.15
_TINY = 1e-9


class LocalStress:
    """exp(Σ ψ / Σ λ) ≤ 1, for a `stress` that times its `weights` (cases, vertices) must stay under 1."""

    def __init__(self, stress: SurfaceStress, weights: np.ndarray, step: SurfaceStep) -> None:
        self.solid = stress.solid
        self._stress = stress
        self._weights = weights
        self._areas = step.front.areas
        self._multipliers = step.multipliers  # of all load cases, and shared with the other solids
        self._penalty = min(_PENALTY / step.inwards, _MAX_PENALTY)
        self._max_multiplier = (
            max(_MAX_CHECKED, _MAX_PER_VERTEX * len(self._areas)) if step.analysis else _MAX_UNCHECKED
        )
        self._shift = self._max_shift = _MAX_SHIFT if step.analysis else 0.0

    def excess(self) -> np.ndarray:
        """(cases, vertices): g."""
        return np.log(np.maximum(self._weights * self._stress.field(), _TINY))

    def _terms(self) -> tuple[np.ndarray, np.ndarray]:
        """ψ and ψ′."""
        multipliers, penalty = self._multipliers[self.solid.cases], self._penalty
        excess = self.excess() + self._shift * (1 - multipliers / self._max_multiplier)
        over = np.maximum(excess, 0)
        under = multipliers * np.exp(penalty * (excess - over))
        rise = penalty * (multipliers + 1) * over
        return (under - multipliers) / penalty + (multipliers + rise / 2) * over, under + rise

    def _shares(self) -> np.ndarray:
        return self._areas / (self._multipliers[self.solid.cases] @ self._areas).sum()

    def value(self) -> float:
        return float(np.exp((self._terms()[0] @ self._shares()).sum()))

    def gradient(self) -> np.ndarray:
        by_excess = self.value() * self._terms()[1] * self._shares()
        return self._stress.total_gradient(by_excess / np.maximum(self._stress.field(), _TINY))

    def update(self) -> None:
        multipliers = (1 - _RELAXATION) * self._multipliers[self.solid.cases] + _RELAXATION * self._terms()[1]
        multipliers /= np.average(multipliers.mean(axis=0), weights=self._areas)
        self._multipliers[self.solid.cases] = np.clip(multipliers, _MIN_MULTIPLIER, self._max_multiplier)
        self._shift = min(max(self._shift + _SHIFT_RELAXATION * self.excess().max(), 0), self._max_shift)
