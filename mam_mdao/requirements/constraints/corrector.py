"""Corrections that keep a smooth constraint of the model in agreement with the checks of the built part."""

import math
from typing import Any

import numpy as np
import openmdao.api as om

from mam_mdao.core.check import Check
from mam_mdao.core.stages import StudyStage
from mam_mdao.fem.aggregation import adapted_scale
from mam_mdao.fem.voxel.structure import Structure

FEASIBLE = 1e-3  # the violation that the optimizer may leave in a constraint of the model

# How a check moves a bound, as fractions of the bound. Larger steps reach a feasible part sooner, but overshoot.
_TARGET_MARGIN = 0.01
_STEP_WITHOUT_EXCESS = 0.05  # after a failed check that does not say by how much it failed
_MAX_STEP = 0.25
_LOOSENING_RELAXATION = 0.3  # the fraction that is applied of a step back towards the limit


class Corrector:
    """Lowers the `bounds` of a requirement's constraints by as much as the checks exceed the model's values.

    It knows nothing of the `component` that gives the constraint, so it also serves one that a discipline supplies.
    """

    needs_continuation = False  # whether a single run of the driver would be far from meeting the limit

    def __init__(self, problem: om.Problem, stage: StudyStage, bounds: dict[str, float], component: Any = None) -> None:
        self.problem = problem
        self.stage = stage
        self.structure: Structure = problem.model.structure
        self.component = component
        self._bounds = bounds
        self._lowered = dict.fromkeys(bounds, 0.0)  # by this fraction of each bound, or of 1

    def start(self) -> None:
        """Called before the first continuation step."""

    def start_step(self, step: int) -> None:
        """Called before the model first runs in a continuation step. `step` counts from a cold start."""

    def rescale(self, relaxation: float) -> None:
        """Called after the model has run, to move the scale of each aggregate towards where it equals its peak."""

    def correct(self, checks: list[Check]) -> None:
        """Called with the requirement's checks of the design that the problem is at."""
        for name, upper in self._bounds.items():
            own = [check for check in checks if check.name == name or check.name not in self._bounds]
            if own:
                before = self._lowered[name]
                change = min(max(0, *(self._needed_lowering(name, upper, check) for check in own)) - before, _MAX_STEP)
                self._lower(name, before + (change if change > 0 else _LOOSENING_RELAXATION * change))

    def _needed_lowering(self, name: str, upper: float, check: Check) -> float:
        """The fraction by which the bound would have to be lowered for the check just to pass."""
        if check.excess is None:
            return self._lowered[name] + (_STEP_WITHOUT_EXCESS if check.failures else 0)
        if not math.isfinite(check.excess):
            return self._lowered[name]
        return check.excess + _TARGET_MARGIN - violation(self.problem, {name: upper})

    def _lower(self, name: str, fraction: float) -> None:
        upper = self._bounds[name]
        self._lowered[name] = fraction
        self.problem.model.set_constraint_options(name, upper=upper - fraction * (abs(upper) or 1))

    def snapshot(self) -> dict[str, Any]:
        """Its state for a checkpoint, except the inputs that it sets. No two requirements may use the same name."""
        return {f"lowered_{name}": fraction for name, fraction in self._lowered.items() if fraction}

    def restore(self, saved: dict[str, Any]) -> None:
        for name in self._bounds:
            if f"lowered_{name}" in saved:
                self._lower(name, saved[f"lowered_{name}"])


class ScaleCorrector(Corrector):
    """Rescales the p-norm of a component to its peak times a `factor`, which subclasses take from the checks.

    The component keeps the `peak` and the `norm` of its last evaluation, and multiplies the norm by the input that its
    `scale` names.
    """

    needs_continuation = True
    factor: Any = 1.0

    def rescale(self, relaxation: float) -> None:
        name = self.component.scale
        target = self.component.peak / self.component.norm * self.factor
        self.problem[name] = adapted_scale(self.problem[name], target, relaxation)


class RatioCorrector(ScaleCorrector):
    """Its factor follows the ratio of the check's feedback `response` to the model's peak, both over their limit."""

    target_margin: float  # corrections aim this far inside the limit
    loosening_relaxation: float  # the fraction that is applied of a correction that loosens the constraint

    def correct(self, checks: list[Check]) -> None:
        if (response := checks[0].feedback.get("response")) is not None:
            change = float(np.clip(self.target_margin * response / self.component.peak / self.factor, 0.4, 1.5))
            self.factor *= change if change > 1 else change**self.loosening_relaxation

    def snapshot(self) -> dict[str, Any]:
        scale = self.component.scale
        return {f"{scale}_ratio": self.factor, scale: self.problem[scale]}

    def restore(self, saved: dict[str, Any]) -> None:
        scale = self.component.scale
        self.factor = saved[f"{scale}_ratio"]
        self.problem[scale] = saved[scale]


def violation(problem: om.Problem, constraints: dict[str, float]) -> float:
    """The largest excess of a constraint over its bound; relative for a bound that is not zero."""
    return max(
        (float(np.max(problem[name] - upper) / (abs(upper) or 1)) for name, upper in constraints.items()), default=0.0
    )
