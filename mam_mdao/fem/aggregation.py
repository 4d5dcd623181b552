"""Smooth upper bounds of a maximum, with their gradients, and the adaptive scale that makes a p-norm equal its peak.

The functions accept complex values, for complex-step derivatives.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np


class Reduction(Protocol):
    """Combines the partial results of the processes among which the values are distributed."""

    def max(self, value: Any, /) -> Any: ...

    def sum(self, value: Any, /) -> Any: ...


class Aggregate(NamedTuple):
    value: Any
    gradient: np.ndarray  # with respect to the values
    peak: Any  # the true maximum, without an imaginary part


def p_norm(values: np.ndarray, exponent: float, weights: Any = 1.0, across: Reduction | None = None) -> Aggregate:
    """(Σ weight · valueᵖ)^(1/p) over all values. None may be negative, and one must be positive."""
    peak = values.real.max(initial=0)
    peak = across.max(peak) if across else peak
    relative = values / peak
    raised = weights * relative ** (exponent - 1)
    total = (raised * relative).sum()
    total = across.sum(total) if across else total
    ratio = total ** (1 / exponent)
    return Aggregate(peak * ratio, raised * (ratio / total), peak)


def kreisselmeier_steinhauser(values: np.ndarray, rho: float, across: Reduction | None = None) -> Aggregate:
    """log(Σ exp(ρ · value)) / ρ over the last axis. It exceeds the maximum by log(count) / ρ at most."""
    peak = values.real.max(axis=-1)
    peak = across.max(peak) if across else peak
    terms = np.exp(rho * (values - peak[..., None]))
    total = terms.sum(axis=-1)
    total = across.sum(total) if across else total
    return Aggregate(peak + np.log(total) / rho, terms / total[..., None], peak)


def adapted_scale(scale: Any, target: Any, relaxation: float) -> Any:
    """The next scale of a p-norm (Le et al. 2010): a geometric step of this relaxation factor towards `target`."""
    return scale ** (1 - relaxation) * target**relaxation
