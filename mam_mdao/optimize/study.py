"""The phases of a study on one grid, in order: topology optimization for each stage, and then polishing."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import openmdao.api as om

from mam_mdao.core.stages import StudyStage
from mam_mdao.design import DesignVariables
from mam_mdao.optimize.caps import CapSearch
from mam_mdao.optimize.checkpoint import Checkpoint, Snapshot, copied
from mam_mdao.optimize.context import Context, solve_accurately
from mam_mdao.optimize.continuation import Continuation
from mam_mdao.optimize.descent import Descent, EarlierStage
from mam_mdao.optimize.monitor import Monitor
from mam_mdao.optimize.polishing.phase import obstacle_to_polishing, polish
from mam_mdao.optimize.sources import GivenDesign
from mam_mdao.optimize.starting import first_stage_of, given_part, starting_design
from mam_mdao.output.result import Result
from mam_mdao.process.choice import process_of
from mam_mdao.requirements import caps_of, requirements_of
from mam_mdao.studies import count_variables, stages_of
from mam_mdao.verification.checker import PartChecker
from mam_mdao.verification.verdict import CheckedDesign
from mam_mdao.verification.verifier import release_memory

UNFINISHED = ("interrupted", "iteration_limit")
_SOLVED_BEFOREHAND = 100_000  # elements; on more, a run that is not verified saves the memory of a solve for warnings
# In iterations:
_TO_CONTINUE = 120  # about what the last continuation steps take
_FOR_AN_ATTEMPT = 250  # about what a whole run takes
_FOR_A_TRIAL = 80  # what each qualified setting is given, where the whole part is built at one
_RECOVERABLE = 0.05  # the violation at the end of a trial that the later steps can still remove


class Outcome(NamedTuple):
    """The best design, and the problem of its stage, which has been solved accurately at it."""

    best: CheckedDesign
    status: str
    problem: om.Problem
    stage: StudyStage


@dataclass
class StudyRun:
    """`doublings` is how often the case's element size was doubled for this grid. Only its own grid is polished."""

    context: Context
    study: str
    checkpoint: Checkpoint
    start: GivenDesign | None
    doublings: int = 0
    solves: int = 0
    _earlier: EarlierStage | None = None
    _taken_on: tuple[str, ...] = ()  # the constraints that the checks have shown to be needed
    _stops_early: bool = True  # until polishing has failed on an early part
    _caps: CapSearch | None = None
    _is_announced: bool = False

    def run(self, first_stage: Result | str | Path | None = None) -> Outcome:
        context = self.context
        stages = stages_of(self.study)
        saved = self.checkpoint.take(context.structure.share)
        if saved:
            self._restore(saved)
        else:
            self._caps = CapSearch(context.verifier) if self._defers_caps(stages[-1]) else None
            if first_stage is not None and count_variables(context.structure, stages[1]):
                self._earlier, self.solves = first_stage_of(context.verifier, first_stage, context.monitor)
        outcome = self._run_stages(saved)
        if self.doublings:
            return outcome
        return self._or_start(self._meet_caps(outcome, self._caps) if self._caps else outcome)

    def _or_start(self, outcome: Outcome) -> Outcome:
        """The part that the run has started from takes the place of its own, if it is feasible and better."""
        context, start, best = self.context, self.start, outcome.best
        is_verified = outcome.stage.is_verified(context.structure.case)
        if not (start and start.is_part and is_verified) or outcome.status == "interrupted":
            return outcome
        given = given_part(context.verifier, start, outcome.problem, *stages_of(self.study))
        if given and not given.verdict.unmet and (best.verdict.unmet or given.cost < best.cost):
            context.monitor.say("the part of the start is still the best")
            best = given
        solve_accurately(outcome.problem, best)
        return outcome._replace(best=best)

    def _polishes(self, stage: StudyStage) -> bool:
        case = self.context.structure.case
        return case.design.polish and stage.is_verified(case)

    def _defers_caps(self, stage: StudyStage) -> bool:
        """Whether the caps are left to a `CapSearch`, which needs polishing and the iterations for two attempts."""
        context = self.context
        has_caps = bool(caps_of(context.structure.case)) and context.monitor.remaining >= 2 * _FOR_AN_ATTEMPT
        return has_caps and self._polishes(stage) and not context.verifier.on_whole(obstacle_to_polishing)

    def _meet_caps(self, outcome: Outcome, caps: CapSearch) -> Outcome:
        monitor = self.context.monitor
        caps.consider(outcome.best)
        while outcome.status not in UNFINISHED and monitor.remaining >= _FOR_AN_ATTEMPT:
            if not caps.plan_attempt(outcome.best, outcome.problem):
                break
            monitor.say(f"starting again, with a constraint on {' and '.join(caps.bounds)}")
            release_memory(outcome.problem)
            self._earlier = None
            self._stops_early = True
            outcome = self._run_stages({})
            caps.consider(outcome.best)
        assert caps.best
        if caps.best.design is outcome.best.design:
            return outcome
        problem = self.context.problem_for(outcome.stage, caps.best.design)
        solve_accurately(problem, caps.best)
        return Outcome(
            caps.best, "interrupted" if outcome.status == "interrupted" else "converged", problem, outcome.stage
        )

    def _run_stages(self, saved: Snapshot) -> Outcome:
        """From the first stage, or from the one after `_earlier`. A stage that has no variables is left out."""
        context = self.context
        first, *later = stages_of(self.study)
        stages = [first, *(stage for stage in later if count_variables(context.structure, stage))]
        for index in range(self._earlier is not None, len(stages)):
            context.monitor.stage = index
            polishes = index == len(stages) - 1 and self._polishes(stages[index]) and not self.doublings
            outcome = self._run_stage(stages[index], polishes, saved)
            outcome = outcome._replace(best=context.verifier.in_full(outcome.best))
            saved = {}
            self._earlier = EarlierStage(outcome.best.design, outcome.best.sharpness)
            self.solves += outcome.problem.model.state_solver.solves
            if outcome.status in UNFINISHED:
                break
        return outcome

    def _run_stage(self, stage: StudyStage, polishes: bool, saved: Snapshot) -> Outcome:
        context, monitor = self.context, self.context.monitor
        saved_polishing = saved.get("polish") if polishes else None
        descent, status = self._optimize_topology(stage, polishes, saved.get("descent"), is_done=bool(saved_polishing))
        best = descent.best
        solve_accurately(descent.problem, best)  # now, since polishing takes the driver away from this problem
        if status != "converged" or not polishes:
            return Outcome(best, status, descent.problem, descent.stage)

        before = copied(self._snapshot(descent))
        release_memory(descent.problem)
        monitor.stage += 1
        is_first_attempt = self._stops_early and not descent.stage.cap_bounds
        surface = self.start.variables.level_set if self.start and is_first_attempt else None
        polished, status = polish(context, best, descent.stage, self.checkpoint, before, saved_polishing, surface)
        if polished and self._caps and not best.verdict.is_draft:
            self._caps.consider(best)
        if polished or status != "converged" or not descent.has_steps_left or monitor.remaining < _TO_CONTINUE:
            return Outcome(polished or best, status, descent.problem, descent.stage)

        monitor.say("continuing the topology optimization")
        monitor.stage -= 1
        monitor.warnings = before["monitor"]["warnings"].tolist()
        self._stops_early = False
        return self._run_stage(stage, polishes, {"descent": before["descent"]})

    def _optimize_topology(
        self, stage: StudyStage, polishes: bool, saved: Snapshot | None, is_done: bool
    ) -> tuple[Descent, str]:
        """Start again for as long as the checks show that another constraint is needed."""
        context = self.context
        while True:
            if stage.is_verified(context.structure.case):
                stage = replace(stage, taken_on=self._taken_on if stage.shape else ())
            if self._caps:
                stage = replace(stage, cap_bounds=dict(self._caps.bounds))
            descent = self._descent(context, stage, self._first_design(stage, bool(saved)))
            descent.stops_early = polishes and self._stops_early
            if not self._is_announced:
                self._announce(descent, bool(saved))
            if saved:
                descent.restore(saved)
            if is_done:
                return descent, "converged"
            status = descent.run(
                partial(self.checkpoint.offer, context.structure.share, partial(self._snapshot, descent))
            )
            if not descent.needed_constraints:
                return descent, status
            self._taken_on += descent.needed_constraints
            self.solves += descent.problem.model.state_solver.solves
            saved = None

    def _descent(self, context: Context, stage: StudyStage, design: DesignVariables) -> Descent:
        case = context.structure.case
        is_corrected = any(
            each.corrector.needs_continuation and each.constraints(stage) for each in requirements_of(case)
        )
        if case.design.projection or is_corrected:
            return Continuation(context, stage, design, self._earlier, warm=self.start is not None)
        return Descent(context, stage, design, self._earlier)

    def _first_design(self, stage: StudyStage, resumed: bool) -> DesignVariables:
        if self._earlier:
            return self._earlier.design
        context = self.context
        design = starting_design(context.structure, self.start, stage)
        process = process_of(context.structure)
        if stage.process != "uniform" or resumed or not process.single_settings():
            return design

        def at(number: int) -> DesignVariables:
            return replace(design, setting=np.full(len(design.density), float(number)))

        def after_trial(number: int) -> tuple[float, float]:
            context.monitor.say(f"trying the setting {process.names[number]}")
            monitor = Monitor(min(_FOR_A_TRIAL, context.monitor.max_iterations), None, context.monitor.interrupted)
            self._descent(replace(context, monitor=monitor), stage, at(number)).trial()
            return max(monitor.history[-1].violation, _RECOVERABLE), monitor.history[-1].cost

        given = self.start.single_setting if self.start else None
        return at(min(process.single_settings(), key=after_trial) if given is None else given)

    def _announce(self, descent: Descent, resumed: bool) -> None:
        """Say what is run, and warn if the case looks infeasible."""
        context, structure, monitor = self.context, self.context.structure, self.context.monitor
        self._is_announced = True
        sides = " × ".join(f"{side:.5g}" for side in structure.extent)
        line = (
            f"{structure.case.name}: {self.study}, {sides} mm in {structure.share.n_elements:,} elements, "
            f"optimizer {context.adapter.name}{' (auto)' if context.is_auto else ''}, "
            f"solver {descent.problem.model.state_solver.solver_name}, "
            f"{context.threads} thread(s){structure.ranks.each}"
        )
        monitor.say(f"{line}; resuming after iteration {monitor.iterations}" if resumed else line)
        if not (resumed or self._earlier):
            may_solve = descent.stage.is_verified(structure.case) or structure.share.n_elements <= _SOLVED_BEFOREHAND
            for warning in context.verifier.on_whole(PartChecker.warnings_before_run, descent.stage, may_solve):
                monitor.warn(warning)

    def _snapshot(self, descent: Descent) -> Snapshot:
        earlier = self._earlier
        return {
            "doublings": self.doublings,
            "solves": self.solves,
            "earlier": earlier and {"design": earlier.design.arrays(), "sharpness": earlier.sharpness},
            "hurries": self._stops_early,
            "taken_on": np.array(self._taken_on, str),
            "caps": self._caps and self._caps.snapshot(),
            "monitor": self.context.monitor.snapshot(),
            "descent": descent.snapshot(),
        }

    def _restore(self, saved: Snapshot) -> None:
        self.solves = saved["solves"]
        self._stops_early = saved["hurries"]
        self._taken_on = tuple(str(name) for name in saved["taken_on"])
        self.context.monitor.restore(saved["monitor"])
        if earlier := saved.get("earlier"):
            self._earlier = EarlierStage(DesignVariables.from_arrays(earlier["design"]), earlier.get("sharpness"))
        if "caps" in saved:
            self._caps = CapSearch(self.context.verifier)
            self._caps.restore(saved["caps"])
