"""The phase of topology optimization, as a continuation.

Each step sharpens the projection and runs the driver for a few iterations. Once the design is sharp enough, each step
ends with a check of the part as built, from which the requirements correct their constraints.
"""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from mam_mdao.core.check import Check
from mam_mdao.core.stages import StudyStage
from mam_mdao.design import DesignVariables
from mam_mdao.optimize.checkpoint import Snapshot
from mam_mdao.optimize.context import Context
from mam_mdao.optimize.descent import Descent, EarlierStage
from mam_mdao.requirements import corrector_of, deferred_caps, requirement_stages, requirements_of
from mam_mdao.requirements.constraints.corrector import FEASIBLE, violation
from mam_mdao.shape.projection import FINAL_SHARPNESS
from mam_mdao.verification.verdict import CheckedDesign, is_judged_as_built

_SHARPNESS = (1.5, 2, 3, 4, 6, 8, 12, FINAL_SHARPNESS)  # of the Heaviside projection, by step
_STEPS_WITHOUT_PROJECTION = 5
_CHECKED_FROM = 6  # the sharpness from which the design is worth checking, and at which a warm start begins
# Polishing makes about as cheap a part from this sharpness as from a higher one, and the checks take the most time.
_POLISHED_FROM = 8
MAX_POLISHED_EXCESS = 0.75  # a part that is further from a limit is not worth polishing
_TO_POLISH_AND_CONTINUE = 150  # iterations; with fewer left, only a part that already holds is polished
_STEP_LENGTH = (
    20  # iterations; longer steps are checked less often, and shorter ones leave the driver no time to settle
)

# A step with a soft projection is repeated while its cost still falls by this fraction, or its violation is this large.
_REPEAT_COST_CHANGE = 0.03
_REPEAT_VIOLATION = 0.05
_MAX_REPEATS = 3

# At the last sharpness, the run ends after a number of steps without progress. More steps give a cheaper part.
_COST_PROGRESS = 0.005  # the fall in cost that counts as progress for a part that holds
_EXCESS_PROGRESS = 0.15  # and the fall in excess for one that does not
_MAX_STALLED_STEPS = 2
_MAX_STALLED_STEPS_IF_PROMISING = 6  # while no part holds, or the steps give cheaper ones that almost do
# A sharp part changes by whole elements, so the last few per cent of an excess go slowly and irregularly.
_NEAR_MISS = 0.05
_MAX_STALLED_STEPS_AFTER_NEAR_MISS = 14
_MAX_LATE_CORRECTIONS = 5  # in a stage whose part is checked only once the design has settled


class _Rank(IntEnum):
    """Of a checked design, the best first. Checkpoints store the numbers."""

    FEASIBLE = 0
    HOLDS = 1
    FAILS = 2
    DISCONNECTED = 3


class _Merit(NamedTuple):
    rank: float
    figure: float  # the cost of a part that holds, and the excess of one that does not


class Continuation(Descent):
    """Checkpoints are written between the steps, so a resumed run repeats the step that it was stopped in."""

    def __init__(
        self, context: Context, stage: StudyStage, design: DesignVariables, earlier: EarlierStage | None, warm: bool
    ) -> None:
        super().__init__(context, stage, design, earlier)
        self._case = case = context.structure.case
        self._requirements = requirements_of(case)
        self._verified = stage.is_verified(case)
        self._correctors = [corrector_of(requirement, self.problem, stage) for requirement in self._requirements]
        self._deferred = deferred_caps(case, stage)
        self._schedule: list[float | None] = [None] * _STEPS_WITHOUT_PROJECTION
        if earlier:
            self._schedule = [earlier.sharpness]
        elif case.design.projection:
            self._schedule = [value for value in _SHARPNESS if value >= _CHECKED_FROM or not warm]
        self._index = 0  # of the step
        self._length = int(np.clip(self._monitor.remaining // self._planned_steps, 2, _STEP_LENGTH))
        self._merit = _Merit(np.inf, np.inf)  # of the best design
        self._stalled = 0  # steps at the last sharpness since there was progress
        self._objective = np.inf  # after the last step
        self._late_corrections = 0

    @property
    def _planned_steps(self) -> int:
        """The schedule, and two more steps to settle in."""
        return len(self._schedule) + 2

    @property
    def has_steps_left(self) -> bool:
        return self._index < len(self._schedule) - 1

    def run(self, on_checkpoint: Callable[[], None]) -> str:
        while True:
            on_checkpoint()
            if self._index == 0:
                for corrector in self._correctors:
                    corrector.start()
            is_last = not self.has_steps_left
            sharpness = self._schedule[-1 if is_last else self._index]
            interrupted = self._repeated_step(sharpness) == "interrupted"
            stopped = interrupted or self._monitor.remaining <= 0
            is_due = (sharpness or 0) >= (_POLISHED_FROM if self.stops_early and not is_last else _CHECKED_FROM)
            if not self._verified:
                is_done = is_last and self._has_settled() and (stopped or self._meets_its_constraints_as_built())
            elif (stopped and not self._best) or (is_due and not interrupted):
                is_done = self._check(is_last)
            else:
                is_done = False
            if stopped:
                self.needed_constraints = ()
            if is_done or stopped or self.needed_constraints:
                return "interrupted" if interrupted else "iteration_limit" if stopped and not is_done else "converged"
            self._index += 1

    def trial(self) -> None:
        for corrector in self._correctors:
            corrector.start()
        self._length = _STEP_LENGTH
        for sharpness in self._schedule:
            if self._step(sharpness, first=self._index == 0) == "interrupted" or self._monitor.remaining <= 0:
                break
            self._index += 1

    def snapshot(self) -> Snapshot:
        corrected = [name for stage in requirement_stages(self._case, ()) for name in stage.corrected]
        corrections: Snapshot = {"inputs": {name: self.problem[name] for name in corrected}}
        for corrector in self._correctors:
            corrections |= corrector.snapshot()
        return super().snapshot() | {
            "margins": corrections,
            "schedule": np.array([sharpness or 0.0 for sharpness in self._schedule]),
            "counts": np.array([self._index, self._length, self._stalled]),
            "merit": np.array(self._merit),
            "objective": self._objective,
            "best": self._verifier.snapshot_of(self._best),
        }

    def restore(self, saved: Snapshot) -> None:
        self._best = self._verifier.restored(saved.get("best"))  # first, while the solver holds no memory
        super().restore(saved)
        corrections = saved.get("margins", {})
        for name, value in corrections.get("inputs", {}).items():
            self.problem[name] = value
        for corrector in self._correctors:
            corrector.restore(corrections)
        self._schedule = [sharpness or None for sharpness in saved["schedule"].tolist()]
        self._index, self._length, self._stalled = saved["counts"].tolist()
        self._merit = _Merit(*saved["merit"].tolist())
        if self._best and not self.stops_early:  # the stored merit may be that of a draft
            self._merit = self._merit_of(self._best)
        self._objective = saved["objective"]

    def _repeated_step(self, sharpness: float | None) -> str:
        """Run a step, and repeat it if the driver's constraints can be rescaled only between its runs.

        Such a driver must catch up while the projection is soft, because a sharp design changes too slowly.
        """
        is_soft = self._verified and not self._earlier and (sharpness or 0) < _CHECKED_FROM
        for repeat in range(_MAX_REPEATS if is_soft and not self._adapter.allows_rescaling else 1):
            status = self._step(sharpness, first=self._index == 0 and repeat == 0)
            if status == "interrupted" or self._monitor.remaining < self._planned_steps * self._length:
                break
            start = self._monitor.history[-self._length :][0]
            end = self._monitor.history[-1]
            is_falling = end.cost <= (1 - _REPEAT_COST_CHANGE) * start.cost
            if not is_falling and max(start.violation, end.violation) < _REPEAT_VIOLATION:
                break
        return status

    def _step(self, sharpness: float | None, first: bool) -> str:
        problem = self.problem
        step = self._index  # counted from a cold start
        if sharpness:
            step += len(_SHARPNESS) - len(self._schedule)
            problem["sharpness"] = sharpness
        for corrector in self._correctors:
            corrector.start_step(step)
        problem.run_model()
        if first and self._earlier and self._verified:  # the result must be no worse than the stage's first part
            checked = self._finished()
            self._consider(checked, is_last=False)
            self._correct(checked)
            problem.run_model()
        self._rescale(1.0)
        # A sharp projection turns a small step of the variables into a large one of the design.
        move_limit = min(0.1, 0.5 / sharpness) if sharpness and self.stage.shape else 0.1
        self._adapter.prepare_continuation_step(first, move_limit, barrier=max(0.03 * 0.6**step, 1e-3))
        self._adapter.limit_iterations(self._length - 1)

        def on_iteration() -> None:
            self._monitor.record(problem, self._bounds)
            if self._verified and self._adapter.allows_rescaling:
                self._rescale(0.3)

        return self._monitor.drive(problem, self._adapter, on_iteration)

    def _rescale(self, relaxation: float) -> None:
        for corrector in self._correctors:
            corrector.rescale(relaxation)

    def _without_deferred(self, checks: list[Check]) -> list[Check]:
        return [check for check in checks if check.name not in self._deferred]

    def _correct(self, checked: CheckedDesign) -> None:
        for corrector, checks in zip(self._correctors, checked.verdict.checks, strict=True):
            corrector.correct(self._without_deferred(checks))

    def _has_settled(self) -> bool:
        """Whether the objective is constant at a feasible design, or for so long that it will not become feasible."""
        before = self._objective
        self._objective = self.problem[self.stage.objective].item()
        is_constant = abs(self._objective - before) <= _COST_PROGRESS / 5 * abs(self._objective)
        self._stalled = self._stalled + 1 if is_constant else 0
        return self._stalled >= (1 if violation(self.problem, self._bounds) <= FEASIBLE else 4)

    def _meets_its_constraints_as_built(self) -> bool:
        """For a settled design. If its part misses a limit that the model meets, the constraint is corrected."""
        is_feasible = violation(self.problem, self._bounds) <= FEASIBLE
        if not (is_judged_as_built(self._case) and is_feasible and self._late_corrections < _MAX_LATE_CORRECTIONS):
            return True
        checked = self._finished()
        pairs = zip(self._requirements, checked.verdict.checks, strict=True)
        if not any(check.failures for each, checks in pairs if each.constraints(self.stage) for check in checks):
            self._best = checked
            return True
        self._correct(checked)
        self._late_corrections += 1
        return False

    def _check(self, is_last: bool) -> bool:
        """Check the design as built and correct the constraints. Return whether the continuation should end."""
        checked = self._finished(0.0 if self.stops_early and not is_last else np.inf)
        self._consider(checked, is_last)
        self._correct(checked)
        self._monitor.say(checked.verdict.figures.summary())
        self._note_needed_constraints(checked)
        before = self._objective
        self._objective = checked.cost
        if checked is self._best and self.stops_early and self._is_ready_for_polishing(checked):
            return True
        if checked is self._best and self._merit.rank == _Rank.FEASIBLE and is_last:
            return checked.cost > (1 - _COST_PROGRESS) * before
        return self._stalled >= self._allowed_stalled_steps(checked)

    def _is_ready_for_polishing(self, checked: CheckedDesign) -> bool:
        unmet = {check.name for check in self._without_deferred(checked.verdict.unmet)}
        left_to_polishing = {name for each in self._requirements for name in each.met_by_polishing}
        is_near = unmet <= left_to_polishing and checked.verdict.excess <= MAX_POLISHED_EXCESS
        is_near &= self._monitor.remaining >= _TO_POLISH_AND_CONTINUE
        return (is_near or not unmet) and (checked.sharpness or 0) >= _POLISHED_FROM

    def _missing_constraints(self, checked: CheckedDesign) -> tuple[str, ...]:
        """The inactive constraints that could be activated, and whose limits the part misses."""
        return tuple(
            each.name
            for each, checks in zip(self._requirements, checked.verdict.checks, strict=True)
            if self.stage.shape and each.is_active((each.name,)) and not each.is_active(self.stage.taken_on)
            if any(0 < (check.excess or 0) < np.inf for check in checks)
        )

    def _note_needed_constraints(self, checked: CheckedDesign) -> None:
        """A sharp design cannot change its topology, so a constraint that it turns out to need means a new start."""
        missing = self._missing_constraints(checked)
        if not missing or self._merit.rank == _Rank.FEASIBLE:
            return
        names = " and ".join(missing)
        if self._verifier.structure.space is None:
            self._monitor.warn(f"the constraint on {names} cannot be split among processes; run this case in one")
        elif self._monitor.remaining >= self._planned_steps * _STEP_LENGTH / 2:
            self._monitor.say(f"starting again, with a constraint on {names}")
            self.needed_constraints = missing

    def _allowed_stalled_steps(self, latest: CheckedDesign) -> int:
        if self._merit.rank == _Rank.FAILS and self._merit.figure < _NEAR_MISS:
            return _MAX_STALLED_STEPS_AFTER_NEAR_MISS
        is_cheaper = latest.cost < (1 - 3 * _COST_PROGRESS) * self.best.cost and not self._missing_constraints(latest)
        return _MAX_STALLED_STEPS_IF_PROMISING if self._merit.rank >= _Rank.FAILS or is_cheaper else _MAX_STALLED_STEPS

    def _merit_of(self, checked: CheckedDesign) -> _Merit:
        verdict = checked.verdict
        if verdict.figures.holds:
            return _Merit(_Rank.HOLDS if self._without_deferred(verdict.unmet) else _Rank.FEASIBLE, checked.cost)
        return _Merit(_Rank.FAILS if verdict.figures.connected else _Rank.DISCONNECTED, verdict.excess)

    def _consider(self, checked: CheckedDesign, is_last: bool) -> None:
        """Keep the design if it is the best so far, and count the steps without progress."""
        merit = self._merit_of(checked)
        needed = _COST_PROGRESS if checked.verdict.figures.holds else _EXCESS_PROGRESS
        is_progress = merit < _Merit(self._merit.rank, (1 - needed) * self._merit.figure)
        self._stalled = self._stalled + 1 if is_last and not is_progress else 0
        if merit < self._merit:
            self._best = checked
            self._merit = merit
