"""The last phase of a run: steps of shape optimization that move the surface until a cheaper part holds."""

import gc
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mam_mdao.core.internals import without_recorders
from mam_mdao.core.part import Part
from mam_mdao.core.stages import StudyStage
from mam_mdao.drivers.adapter import Adapter
from mam_mdao.drivers.choice import named_adapter
from mam_mdao.errors import SolveError
from mam_mdao.fem.cells.analysis import SurfaceAnalysis
from mam_mdao.optimize.checkpoint import Checkpoint, Snapshot
from mam_mdao.optimize.context import Context
from mam_mdao.optimize.continuation import MAX_POLISHED_EXCESS
from mam_mdao.optimize.monitor import Monitor
from mam_mdao.optimize.polishing.bounds import Bounds
from mam_mdao.optimize.polishing.parts import design_of, finished_part
from mam_mdao.optimize.polishing.step import Step, StepSettings
from mam_mdao.parallel.mma import whole_adapter
from mam_mdao.requirements import deferred_caps
from mam_mdao.requirements.constraints.corrector import violation
from mam_mdao.runtime.resources import trim_heap
from mam_mdao.verification.checker import PartChecker
from mam_mdao.verification.verdict import CheckedDesign

# The large steps use only their own coarse analysis. Each later step starts from a check of the part.
_LARGE = StepSettings(aggressiveness=1.0, margin=0.03, move_limit=0.35, budget=0.12, fairing=0.8, iterations=6)
_SMALL = StepSettings(aggressiveness=0.2, margin=0.02, move_limit=0.2, budget=0.2, fairing=0.8, iterations=6)
_REPAIR = StepSettings(aggressiveness=0.0, margin=0.0, move_limit=0.18, budget=0.2, fairing=0.5, iterations=5)
_MARGIN_PER_FAILURE = 0.015  # each part that fails its check makes the next step aim this much further from the limits
_MIN_SAVING = 0.05  # the fraction of the mass that a large step must save for another to follow
_LINE_SEARCH_FACTOR = 3  # a driver with a line search takes so many times the iterations to leave an infeasible start
_MAX_LARGE_STEPS = 8
_MAX_CHECKED_STEPS = 10
# The notches of a large part take twice the iterations, which cost far less than one more check.
_LARGE_PART = 50_000  # elements
_FAR_FROM = 1.1  # the utilization
_DRAFT_ABOVE = 1.2  # the utilization on large cells; smaller ones seldom bring it under 1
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
) -> tuple[CheckedDesign | None, str]:
    """A polished design that is better than the `earlier` one, if one is found, and the status.

    The first rank does all of it. Each checkpoint repeats the snapshot of the run `before` this phase, and `saved` is
    the snapshot of this phase to resume from.
    """
    monitor, adapter = context.monitor, context.adapter
    if context.structure.share.distributed:
        adapter = whole_adapter(adapter)
    elif context.may_change_optimizer:
        adapter = named_adapter("mma")

    def work(
        checker: PartChecker, earlier: CheckedDesign, before: Snapshot
    ) -> tuple[CheckedDesign | None, str, Snapshot]:
        def snapshot() -> Snapshot:
            return before | {"monitor": monitor.snapshot(), "polish": polishing.snapshot()}

        try:
            if reason := obstacle_to_polishing(checker):
                raise _NotPolished(f"{reason}; design.polish = false says that this is meant")
            monitor.say("polishing the surface")
            polishing = _Polishing(checker, earlier, stage, adapter, monitor)
            if saved:
                polishing.restore(saved)
            with without_recorders(adapter.driver):  # each step has other variables, which a file cannot hold
                status = polishing.run(lambda: checkpoint.offer(checker.structure.share, snapshot))
        except (_NotPolished, SolveError, MemoryError) as error:  # the earlier part is still valid
            monitor.warn(f"the part is not polished: {str(error) or 'out of memory'}")
            return None, "converged", monitor.snapshot()
        return polishing.best, status, monitor.snapshot()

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
    """Checkpoints are written between the steps, so a resumed run repeats the step that it was stopped in."""

    def __init__(
        self, checker: PartChecker, earlier: CheckedDesign, stage: StudyStage, adapter: Adapter, monitor: Monitor
    ) -> None:
        self._checker = checker
        self._earlier = earlier
        self._stage = stage
        self._adapter = adapter
        self._monitor = monitor
        self._deferred = deferred_caps(checker.structure.case, stage)
        self._bounds = Bounds(checker, earlier.part, stage.process)
        self._shape = self._bounds.start
        del self._bounds.start  # it is large
        self._large_steps_left = _MAX_LARGE_STEPS
        self._checked_steps = 0
        self.best: CheckedDesign | None = None

    def snapshot(self) -> Snapshot:
        return {"shape": self._shape.values, "counts": np.array([self._large_steps_left, self._checked_steps])}

    def restore(self, saved: Snapshot) -> None:
        self._shape = self._shape.with_values(saved["shape"])
        self._large_steps_left, self._checked_steps = saved["counts"].tolist()

    def run(self, on_checkpoint: Callable[[], None]) -> str:
        checker, monitor, process = self._checker, self._monitor, self._stage.process
        while True:
            analysis = None
            if checker.structure.mesh.n_elements > _GARBAGE_COLLECTED_FROM:
                gc.collect()  # an OpenMDAO problem refers to itself, and would otherwise last for many steps
                trim_heap()
            on_checkpoint()
            is_checked = not self._large_steps_left
            part = finished_part(checker, self._bounds.exported(self._shape), self._earlier.part, process, is_checked)
            settings = _LARGE
            if is_checked:
                part = checker.with_settings(part, process)
                checked = self._checked(part)
                if self._is_acceptable(checked) and (self._checked_steps or monitor.remaining <= _SMALL.iterations):
                    if checked.cost < self._earlier.cost or self._unmet(checked) < self._unmet_in_full():
                        self.best = checked
                    else:
                        monitor.say("polishing has found no cheaper part")
                    return "converged"
                analysis = checked.verdict.surface_analysis
                del checked  # it is large, and would last through the next check
                if analysis is None or self._checked_steps == _MAX_CHECKED_STEPS:
                    raise _NotPolished("no polished part has passed every check")
                settings = self._settings_after_check(analysis)
            if monitor.remaining <= settings.iterations:
                raise _NotPolished("max_iterations leaves too few for it")
            if self._step(part, analysis, settings) == "interrupted":
                return "interrupted"

    def _settings_after_check(self, analysis: SurfaceAnalysis) -> StepSettings:
        settings = replace(_REPAIR, margin=_MARGIN_PER_FAILURE * self._checked_steps) if self._checked_steps else _SMALL
        factor = 1 if self._adapter.allows_rescaling else _LINE_SEARCH_FACTOR
        is_slow = self._checker.structure.mesh.n_elements > _LARGE_PART and analysis.demand.max() > _FAR_FROM
        return replace(settings, iterations=max(factor, 2 if is_slow else 1) * settings.iterations)

    def _step(self, part: Part, analysis: SurfaceAnalysis | None, settings: StepSettings) -> str:
        monitor = self._monitor
        step = Step(self._checker, self._bounds, self._shape, part, analysis, settings)
        stage = replace(self._stage, cap_bounds={}) if self._deferred else self._stage
        problem = step.posed(stage, self._adapter, settings.iterations, self._earlier.cost)
        self._adapter.prepare_continuation_step(True, move_limit=0.1, barrier=1e-3)
        self._adapter.limit_iterations(settings.iterations)
        before = problem["mass"].item()

        def on_iteration() -> None:
            cost = problem["cost"].item()
            monitor.add(cost, step.compliance, problem["volume_fraction"].item(), violation(problem, step.limits))

        status = monitor.drive(problem, self._adapter, on_iteration)
        self._shape = step.finish(problem)
        if analysis is not None:
            self._checked_steps += 1
        elif problem["mass"].item() < (1 - _MIN_SAVING) * before:
            self._large_steps_left -= 1
        else:
            self._large_steps_left = 0
        return status

    def _checked(self, part: Part, draft_above: float = _DRAFT_ABOVE) -> CheckedDesign:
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
