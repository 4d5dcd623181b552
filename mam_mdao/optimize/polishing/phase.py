"""The last phase of a run: a shape optimization of the surface, in steps that each cut the cells anew.

The first steps use only their own analysis. Each later step starts from a check of the part, which corrects that
analysis. How far such a step may move inwards is a trust region: it shrinks after a part that fails its check.
"""

import gc
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mam_mdao.core.part import Part
from mam_mdao.core.stages import StudyStage
from mam_mdao.drivers.choice import named_adapter
from mam_mdao.errors import SolveError
from mam_mdao.geometry.level_set.distance import Distance
from mam_mdao.optimize.checkpoint import Checkpoint, Snapshot
from mam_mdao.optimize.context import Context
from mam_mdao.optimize.continuation import MAX_POLISHED_EXCESS
from mam_mdao.optimize.monitor import Monitor
from mam_mdao.optimize.polishing.bounds import Bounds
from mam_mdao.optimize.polishing.parts import design_of, finished_part, rough_part
from mam_mdao.optimize.polishing.step import MAX_MOVE, TARGET, LastMove, MoveLimits, Step
from mam_mdao.requirements import deferred_caps
from mam_mdao.requirements.constraints.corrector import violation
from mam_mdao.runtime.resources import trim_heap
from mam_mdao.verification.checker import PartChecker
from mam_mdao.verification.verdict import CheckedDesign


class _Convergence(NamedTuple):
    """Polishing has converged when `patience` steps in a row predict less than `tolerance` of saving in volume."""

    tolerance: float
    patience: int
    max_checks: int


# On fewer elements than this, a small shift of a member is several per cent of the mass, and a check is quick.
_COARSE = 2000
_ON_COARSE_GRID, _ON_FINE_GRID = _Convergence(0.004, 3, 24), _Convergence(0.01, 1, 12)
_SETTLED_STEPS = 3  # without a check, so many in a row must be within the tolerance, since members shift slowly
_ITERATIONS = 5, 10  # of a step without a check and of one after a check
_MAX_UNCHECKED_STEPS = 26
# If no part holds after so many steps from a check, the model misjudges some place. Each further one aims lower.
_BEFORE_LAST_RESORT, _LAST_RESORT = 3, 0.015
_FOR_CHECKED_STEPS = 40  # iterations; with no more left, the steps without a check end
# In elements.
_FIRST_MOVE = 0.12  # the inward limit of the first step from a check
_LEAST_UNCHECKED_MOVE = 0.2  # it is also the largest inward limit after a check
_MOVE_PER_SAVING = 3.0  # without a check, the limit over the fraction of the volume that the last step has saved
_LEAST_MOVES = MoveLimits(inwards=0.02, outwards=0.1)
_AFTER_PASS = 0.08  # the least inward limit after a check that passes
_SHRINK, _GROW = 0.3, 1.5  # the inward limit after a check that fails, and after one that passes
# The first check, which is expected to fail, stops at its first cells if their utilization is above this. No later
# one does, since those cells may overstate a notch by half.
_DRAFT_ABOVE = 1.05
_GARBAGE_COLLECTED_FROM = 50_000  # elements; with fewer, the garbage of a step is not worth a tenth of a second

# Polishing has these stages, or does not need them. It would undo the effect of a replacement of any other.
_REPLACEABLE = ("simp", "process_map", "material", "outline", "supports", "scanning", "costing")


def polish(
    context: Context,
    earlier: CheckedDesign,
    stage: StudyStage,
    checkpoint: Checkpoint,
    before: Snapshot,
    saved: Snapshot | None,
    start: np.ndarray | None,
) -> tuple[CheckedDesign | None, str]:
    """A polished design that is better than the `earlier` one, if one is found, and the status.

    The first rank does all of it. Each checkpoint repeats the snapshot of the run `before` this phase, and `saved` is
    the snapshot of this phase to resume from. A level set to `start` from takes the place of the earlier shape.
    """
    monitor = context.monitor

    def work(
        checker: PartChecker, earlier: CheckedDesign, before: Snapshot
    ) -> tuple[CheckedDesign | None, str, Snapshot]:
        def snapshot() -> Snapshot:
            assert polishing
            return before | {"monitor": monitor.snapshot(), "polish": polishing.snapshot()}

        polishing = None
        try:
            if reason := obstacle_to_polishing(checker):
                raise _NotPolished(f"{reason}; design.polish = false says that this is meant")
            monitor.say("polishing the surface")
            polishing = _Polishing(checker, earlier, stage, monitor, start)
            if saved:
                polishing.restore(saved)
            status = polishing.run(lambda: checkpoint.offer(checker.structure.share, snapshot))
        except (_NotPolished, SolveError, MemoryError) as error:  # the parts so far are still valid
            has_part = polishing is not None and polishing.best is not None
            monitor.warn(f"the part is not polished{' to the end' * has_part}: {str(error) or 'out of memory'}")
            status = "failed" if has_part else "converged"
        return polishing.improvement() if polishing else None, status, monitor.snapshot()

    if earlier.verdict.excess > MAX_POLISHED_EXCESS:
        return None, "converged"
    best, status, progress = context.verifier.on_whole(work, earlier, before)
    monitor.restore(progress | {"seconds": 0.0})
    return best, status


def obstacle_to_polishing(checker: PartChecker) -> str | None:
    """Why polishing would ignore a discipline of the case, if it would."""
    for each in checker.structure.case.discipline:
        if each.replaces and each.replaces not in _REPLACEABLE:
            return f"discipline {each.name} replaces the stage {each.replaces}, which polishing does without"
        if each.constraints() and checker.model_responses:
            return f"the constraints of discipline {each.name} depend on the analysis of the elements"
    return None


class _NotPolished(Exception):
    """Its argument is the reason."""


class _Polishing:
    """Checkpoints are written between the steps, so a resumed run repeats the step that it was stopped in.

    Attributes
    ----------
    best
        The cheapest part that has passed its check.
    """

    def __init__(
        self,
        checker: PartChecker,
        earlier: CheckedDesign,
        stage: StudyStage,
        monitor: Monitor,
        start: np.ndarray | None,
    ) -> None:
        self._checker = checker
        self._earlier = earlier
        self._monitor = monitor
        self._mma = named_adapter("mma")  # it has no line search, so the multipliers may change in each iteration
        self._deferred = deferred_caps(checker.structure.case, stage)
        self._stage = replace(stage, cap_bounds={}) if self._deferred else stage
        self._bounds = Bounds(checker, earlier.part, stage.process, start)
        self._shape = self._bounds.start
        del self._bounds.start  # it is large
        self._unchecked_left = _MAX_UNCHECKED_STEPS
        self._checks = 0
        self._stalled = 0  # steps in a row that have predicted no saving over the best part
        self._convergence = _ON_COARSE_GRID if checker.structure.mesh.n_elements < _COARSE else _ON_FINE_GRID
        self._inwards = MAX_MOVE if start is None else _LEAST_UNCHECKED_MOVE
        self._changes = np.ones(_SETTLED_STEPS)  # of the volume in the last steps, as fractions
        self._last: LastMove | None = None
        self._best_shape: Distance | None = None
        self.best: CheckedDesign | None = None

    def snapshot(self) -> Snapshot:
        return {
            "shape": self._shape.values,
            "counts": np.array([self._unchecked_left, self._checks]),
            "stalled": self._stalled,
            "inwards": self._inwards,
            "changes": self._changes,
            "last": self._last and dict(vars(self._last)),
            "best": self._best_shape and self._best_shape.values,
        }

    def restore(self, saved: Snapshot) -> None:
        self._shape = self._shape.with_values(saved["shape"])
        self._unchecked_left, self._checks = saved["counts"].tolist()
        self._inwards, self._changes = saved.get("inwards", _LEAST_UNCHECKED_MOVE), saved.get("changes", self._changes)
        self._stalled = int(saved.get("stalled", 0))
        self._last = LastMove(**saved["last"]) if "last" in saved else None
        if "best" in saved:
            self._check(self._shape.with_values(saved["best"]))

    def run(self, on_checkpoint: Callable[[], None]) -> str:
        while True:
            if self._checker.structure.mesh.n_elements > _GARBAGE_COLLECTED_FROM:
                gc.collect()  # an OpenMDAO problem refers to itself, and would otherwise last for many steps
                trim_heap()
            on_checkpoint()
            is_unchecked = self._unchecked_left and (self._monitor.remaining > _FOR_CHECKED_STEPS or not self._last)
            if status := self._unchecked_step() if is_unchecked else self._checked_step():
                return status

    def improvement(self) -> CheckedDesign | None:
        """The best part, if it is cheaper than the earlier one or meets more limits."""
        best = self.best
        if best and best.cost >= self._earlier.cost and not self._unmet(best) < self._unmet_in_full():
            self._monitor.say("polishing has found no cheaper part")
            return None
        return best

    def _unchecked_step(self) -> str | None:
        """Return a status to end with."""
        if self._monitor.remaining <= _ITERATIONS[0]:
            return "iteration_limit"
        part = rough_part(self._checker, self._shape, self._earlier.part, self._stage.process)
        moves = MoveLimits(self._inwards, self._inwards)
        step = Step(self._checker, self._bounds, self._shape, part, None, moves, self._last)
        # Every second step is often enough. A member that carries nothing may still hold up an overhang.
        may_prune = self._unchecked_left % 2 == 0 and not self._checker.structure.case.design.overhang_angle
        pruned = step.without_idle_members() if may_prune else None
        if pruned:
            del step
            step = Step(self._checker, self._bounds, pruned, part, None, moves, self._last)
        if (ratio := self._move(step, _ITERATIONS[0])) is None:
            return "interrupted"
        has_settled = self._changes.max() < self._convergence.tolerance and not pruned
        self._unchecked_left = 0 if has_settled else self._unchecked_left - 1
        self._inwards = float(np.clip(_MOVE_PER_SAVING * abs(1 - ratio), _LEAST_UNCHECKED_MOVE, MAX_MOVE))
        return None

    def _checked_step(self) -> str | None:
        """Return a status to end with."""
        self._unchecked_left = 0
        checked = self._check(self._shape)
        passes = self._is_acceptable(checked)
        tolerance, patience, max_checks = self._convergence
        if passes and self._checks and patience == 1 and self._changes[-1] < tolerance:
            return "converged"  # without a further step, which is slow on a fine grid
        part, analysis, mass = checked.part, checked.verdict.surface_analysis, checked.verdict.figures.mass_kg
        del checked  # it is large
        if analysis is None or self._checks >= max_checks:
            raise _NotPolished("its steps do not settle" if self.best else "no polished part has passed every check")
        if self._monitor.remaining <= _ITERATIONS[1]:
            return "iteration_limit"
        inwards = self._inwards * (_GROW if passes else _SHRINK) if self._checks else _FIRST_MOVE
        inwards = min(max(inwards, _AFTER_PASS if passes else _LEAST_MOVES.inwards), _LEAST_UNCHECKED_MOVE)
        moves = MoveLimits(inwards, min(max(_LEAST_MOVES.outwards, analysis.demand.max() - 1), MAX_MOVE))
        target = TARGET - (0 if self.best else _LAST_RESORT * max(self._checks - _BEFORE_LAST_RESORT, 0))
        step = Step(self._checker, self._bounds, self._shape, part, analysis, moves, self._last, target)
        if (ratio := self._move(step, _ITERATIONS[1])) is None:
            return "interrupted"
        self._checks += 1
        self._inwards = inwards
        is_no_better = self.best and ratio * mass > (1 - tolerance) * self.best.verdict.figures.mass_kg
        self._stalled = self._stalled + 1 if is_no_better else 0
        return "converged" if self._stalled >= patience else None

    def _move(self, step: Step, iterations: int) -> float | None:
        """Optimize, and return the ratio of the volumes after and before, or None if the run is interrupted."""
        monitor = self._monitor
        problem = step.posed(self._stage, self._mma, iterations)

        def on_iteration() -> None:
            cost = problem["cost"].item()
            monitor.add(cost, step.compliance, problem["volume_fraction"].item(), violation(problem, step.limits))
            step.update_limits()

        status = monitor.drive(problem, self._mma, on_iteration)
        self._shape, self._last, ratio = step.finish(problem)
        self._changes = np.append(self._changes[1:], abs(1 - ratio))
        return None if status == "interrupted" else ratio

    def _check(self, shape: Distance) -> CheckedDesign:
        """Finish and check the part of a shape, and keep it if it is the best."""
        checker, process = self._checker, self._stage.process
        part = finished_part(checker, self._bounds.exported(shape), self._earlier.part, process)
        checked = self._checked(checker.with_settings(part, process), np.inf if self._checks else _DRAFT_ABOVE)
        if self._is_acceptable(checked) and (self.best is None or checked.cost < self.best.cost):
            self.best, self._best_shape = checked, shape
        return checked

    def _checked(self, part: Part, draft_above: float) -> CheckedDesign:
        verdict = self._checker.check(part, draft_above=draft_above)
        self._monitor.say(verdict.figures.summary())
        return CheckedDesign(
            design_of(self._checker, part, self._earlier.design), part, verdict, self._earlier.sharpness
        )

    def _unmet(self, checked: CheckedDesign) -> set[str]:
        return {check.name for check in checked.verdict.unmet} - self._deferred

    def _unmet_in_full(self) -> set[str]:
        """The limits that the earlier part misses. A draft may have failed one that it meets."""
        earlier = self._earlier
        return self._unmet(self._checked(earlier.part, np.inf) if earlier.verdict.is_draft else earlier)

    def _is_acceptable(self, checked: CheckedDesign) -> bool:
        """Whether a part holds, and meets every limit that the earlier one did."""
        return checked.verdict.figures.holds and self._unmet(checked) <= self._unmet(self._earlier)
