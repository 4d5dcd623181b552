"""What every requirement offers to the model, the studies, the rounds and the check of the built part."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import openmdao.api as om

from mam_mdao.case.schema import Case
from mam_mdao.core.check import Check
from mam_mdao.core.part import BuiltPart
from mam_mdao.core.stages import Stage, StudyStage
from mam_mdao.fem.cells.moving.solid import MovingSolid
from mam_mdao.fem.voxel.analysis import Analysis
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.requirements.on_surface import SurfaceLimit, SurfaceRound

FEASIBLE = 1e-3  # the violation that a result may have

# How a check moves a bound, as shares of it. Larger steps reach a part that passes sooner, but overshoot.
_SPARE = 0.01  # the distance from the limit that is aimed for
_BLIND_STEP = 0.05  # after a failure that does not say by how much
_LONGEST_STEP = 0.25
_LOOSENING = 0.3  # the part of a step back towards the limit that is taken


@dataclass(frozen=True, eq=False)
class Prospect:
    """What is known before a run. No part is much stiffer or stronger than the full design space."""

    structure: Structure
    stage: StudyStage
    strength: float  # that of the narrowest bead, which is the highest
    full: Callable[[], Analysis | None]  # the analysis of the full design space, if there is time and memory for it


class Requirement:
    """Something that the part must meet. It owns its components, its constraints, its check and its corrections."""

    limited = ""  # what its constraint limits, for a message
    keys: tuple[str, ...] = ()  # those of `[design]` that set its limit
    typical: float | None = None  # the size of its constraint, where that is not its bound
    element_fields: tuple[str, ...] = ()  # the names of its feedback and its snapshots that hold a value by element
    checked_in_place_of_constraints = False  # in a verified stage its check alone counts, and else its constraints

    def __init__(self, case: Case) -> None:
        self.case = case

    def is_posed(self, taken_on: tuple[str, ...] | None) -> bool:
        """Whether its stages are in the model.

        One that is dear and seldom active may wait until a run has `taken_on` what it `demands`. With None, there is no
        such run, and the case decides.
        """
        return True

    def demands(self, checks: list[Check], stage: StudyStage) -> list[str]:
        """What a stage would have to take on, for a part to pass the checks that this one has failed."""
        return []

    def stages(self) -> list[Stage]:
        """Its components. They come after the structure's response, and before the cost."""
        return []

    def inputs(self) -> dict[str, Any]:
        """The inputs of its stages that its corrector sets, with their first values."""
        return {}

    def constraints(self, stage: StudyStage) -> dict[str, float]:
        """The outputs that the optimizer must keep down in a stage of a study, with their upper bounds."""
        return {}

    def highest_power(self, structure: Structure, stage: StudyStage) -> float:
        """A bound on the power variables, where that takes the place of a constraint."""
        return math.inf

    def needs_rounds(self, stage: StudyStage) -> bool:
        """Whether one run of the driver cannot meet it, since its constraint is corrected between runs."""
        return False

    def refusal(self, structure: Structure, stage: StudyStage) -> str | None:
        """Why a run would be of no use, with the key and the fix. It must be certain, and need no solve."""
        return None

    def foresee(self, prospect: Prospect) -> list[str]:
        """Warnings before a run."""
        return []

    def check(self, built: BuiltPart) -> list[Check]:
        return []

    def corrector(self, problem: om.Problem, stage: StudyStage) -> "Corrector":
        return Corrector(self, problem, stage)

    def on_surface(self, solid: MovingSolid, start: SurfaceRound) -> list[SurfaceLimit]:
        """Its constraints in a round of polishing, under one set of supports. The solid is at the checked shape."""
        return []

    def failures(self, checks: list[Check]) -> list[str]:
        """Those of its checks' failures that count against a design."""
        return [message for check in checks for message in check.failures]

    def shortfalls(self, problem: om.Problem, checks: list[Check], stage: StudyStage) -> list[str]:
        """Why a design does not meet it, from its checks and a problem that has run; nothing if it does."""
        failures = self.failures(checks)
        violations = self.violations(problem, self.constraints(stage))
        if self.checked_in_place_of_constraints:
            return failures if stage.is_verified(self.case) else violations
        return failures + violations

    def stated_limit(self) -> str:
        """For a message, the keys of the case that set its limit, in brackets after a space."""
        values = [(key, getattr(self.case.design, key)) for key in self.keys]
        stated = ", ".join(f"design.{key} = {value:g}" for key, value in values if value is not None)
        return f" ({stated})" if stated else ""

    def hindrances(self, problem: om.Problem, stage: StudyStage) -> list[str]:
        """Of a design that meets it and fails another requirement: whether it is what stands in the way."""
        return []

    def violations(self, problem: om.Problem, bounds: dict[str, float]) -> list[str]:
        found = []
        for name, upper in bounds.items():
            excess = violation(problem, {name: upper})
            if not excess <= FEASIBLE:
                share = np.expm1(excess) if upper == 0 else excess  # a constraint at zero is a logarithm
                found.append(f"{self.limited or name} is {share:.1%} over its limit{self.stated_limit()}")
        return found


class Corrector:
    """Keeps a requirement's smooth constraints true to the built part, over the rounds of one problem.

    This one knows nothing of the constraints' components: it lowers their bounds by what the checks find over them.
    """

    def __init__(self, requirement: Requirement, problem: om.Problem, stage: StudyStage) -> None:
        self.problem = problem
        self.stage = stage
        self.structure: Structure = problem.model.structure
        self._bounds = requirement.constraints(stage)
        self._lowered = dict.fromkeys(self._bounds, 0.0)  # by this share of each bound, or of 1

    def start(self) -> None:
        """Before the first round."""

    def start_round(self, step: int) -> None:
        """Before the model first runs in a round. `step` counts the rounds of a run from a cold start."""

    def rescale(self, share: float) -> None:
        """After the model has run: move by `share` of the way to where each aggregate equals its peak."""

    def correct(self, checks: list[Check]) -> None:
        """Learn from the requirement's checks of the design that the problem is at."""
        for name, upper in self._bounds.items():
            own = [check for check in checks if check.name == name or check.name not in self._bounds]
            wanted = [self._lowering(name, upper, check) for check in own]
            if wanted:
                before = self._lowered[name]
                change = min(max(*wanted, 0) - before, _LONGEST_STEP)
                self._lower(name, before + (change if change > 0 else _LOOSENING * change))

    def _lowering(self, name: str, upper: float, check: Check) -> float:
        """The share by which the bound would have to be lowered for the check just to pass."""
        if check.excess is None:
            return self._lowered[name] + (_BLIND_STEP if check.failures else 0)
        if not math.isfinite(check.excess):
            return self._lowered[name]
        return check.excess + _SPARE - violation(self.problem, {name: upper})

    def _lower(self, name: str, share: float) -> None:
        upper = self._bounds[name]
        self._lowered[name] = share
        self.problem.model.set_constraint_options(name, upper=upper - share * (abs(upper) or 1))

    def snapshot(self) -> dict[str, Any]:
        """What a checkpoint keeps of it, besides the requirement's inputs. No two requirements may share a name."""
        return {f"lowered_{name}": share for name, share in self._lowered.items() if share}

    def restore(self, saved: dict[str, Any]) -> None:
        for name in self._bounds:
            if f"lowered_{name}" in saved:
                self._lower(name, saved[f"lowered_{name}"])


def element_failures(built: BuiltPart, wrong: np.ndarray, what: str) -> list[str]:
    """A message about the solid elements that are `wrong`, if there are any."""
    if not wrong.any():
        return []
    first = built.structure.mesh.grid.centres(np.argwhere(built.cells)[wrong.argmax()])
    return [f"{wrong.sum()} element(s) {what}, the first at ({place_text(first)}) mm"]


def place_text(point: Iterable[float]) -> str:
    return ", ".join(f"{value:.5g}" for value in point)


def violation(problem: om.Problem, constraints: dict[str, float]) -> float:
    """The largest excess of a constraint over its bound; relative for a bound that is not zero."""
    return max(
        (float(np.max(problem[name] - upper) / (abs(upper) or 1)) for name, upper in constraints.items()), default=0.0
    )
