"""A study from its start to its result."""

import json
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import openmdao.api as om
from openmdao.core.driver import Driver

from mam_mdao.case import Case
from mam_mdao.case.discipline import Discipline
from mam_mdao.core.internals import number_runs_apart, set_up_lean
from mam_mdao.core.stages import StudyStage
from mam_mdao.design import DesignVariables
from mam_mdao.drivers.adapter import Adapter
from mam_mdao.drivers.choice import named_adapter
from mam_mdao.errors import InputError
from mam_mdao.fem.voxel.fingerprint import data_digest
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.model import MinimumCostModel
from mam_mdao.optimize.checkpoint import Checkpoint, Identity, Snapshot, as_read
from mam_mdao.optimize.continuation import Continuation
from mam_mdao.optimize.descent import Descent, EarlierStage
from mam_mdao.optimize.monitor import Monitor, Progress
from mam_mdao.optimize.polishing import polished
from mam_mdao.optimize.reporting import Outcome, result_of, settle
from mam_mdao.optimize.sources import DesignSource, read_design
from mam_mdao.optimize.starting import coarser, first_stage_of, starting_design
from mam_mdao.output.result import Result
from mam_mdao.parallel.failure import failing_together
from mam_mdao.parallel.mma import whole_adapter
from mam_mdao.parallel.split import meshed, sharing
from mam_mdao.process.choice import process_of
from mam_mdao.requirements import refusals, requirements_of
from mam_mdao.runtime.ranks import world
from mam_mdao.runtime.resources import threads_for, use_threads
from mam_mdao.studies import choose_optimizer, count_variables, design_variables, pose, stages_of
from mam_mdao.verification.checked import CheckedDesign, hindrances, shortfalls
from mam_mdao.verification.verifier import Verifier, make_room

# Relative residuals while optimizing. The figures of a result come from a last solve to full accuracy.
STATE_TOLERANCE, ADJOINT_TOLERANCE = 1e-5, 1e-3
STEP_TOLERANCE = 0.03  # of the change since the last solve, for a driver without a line search; more makes it noisy
_SMALL_GRID = 10_000  # elements; the paper's formulation takes seconds on it anyway, and keeps its reference figures
_QUICKLY_SOLVED = 100_000  # elements; on more, a run that is not verified spares the memory of a solve beforehand
_UNFINISHED = ("interrupted", "iteration_limit")
_TO_GO_ON = 120  # iterations that the last rounds take, about
_TRIAL = 80  # iterations that each single setting is given
_WITHIN_REACH = 0.05  # the violation at the end of a trial that the later rounds can still make up for


def run(
    case: Case,
    study: str = "concurrent",
    optimizer: str = "auto",
    *,
    driver: Driver | None = None,
    optimizer_options: Mapping[str, Any] | None = None,
    solver: str = "auto",
    max_iterations: int | None = None,
    threads: int | None = None,
    start: DesignSource | None = None,
    coarse_levels: int = 0,
    first_stage: Result | str | Path | None = None,
    disciplines: Iterable[Discipline] = (),
    checkpoint: str | Path | None = None,
    resume: bool = False,
    progress: Progress | None = None,
    interrupted: Callable[[], bool] | None = None,
) -> Result:
    """Optimize a case, through the continuation and the checks of its formulation.

    Parameters
    ----------
    case
        From `load_case` or `case_from_dict`.
    study
        "concurrent", "sequential", "uniform", "structure" or "stiffest".
    optimizer
        "auto", "mma", "ipopt", "slsqp", "snopt" or "pyoptsparse-ipopt".
    driver
        In place of `optimizer`, any OpenMDAO driver that takes gradients, bounds and inequality constraints. It is run
        once in each round. The options that you have set on it are kept, and it is given back as it came.
    optimizer_options
        Options of the driver, or settings of its optimizer, by name. The run never overrides them.
    solver
        The linear solver: "auto", "direct", "multigrid", or "petsc", with which all processes of an MPI launch share
        the run. Each of them then gets the figures, and the first gets the whole fields.
    max_iterations
        For all rounds together. The default is 800 for each stage of the study, or 400 without a projection.
    threads
        The default is every usable core.
    start
        A design to start from, in any form that `evaluate` takes. A `Problem`, a `Result` or a folder may be on
        another grid.
    coarse_levels
        Make a start first, on so many grids whose elements are 2, 4, ... times as large.
    first_stage
        This case's `structure` result, for `sequential` to go on from.
    disciplines
        Disciplines to add, or to replace stages with, after those of the case.
    checkpoint
        A file that is written as the run goes.
    resume
        Go on from the checkpoint, if it exists.
    progress
        Called with each row of the history, and with each message.
    interrupted
        Called at each iteration. Once it returns True, the run ends with the best design so far.

    Returns
    -------
    Result
        A design that is unconverged or infeasible is returned too, and says so in `status`.

    Raises
    ------
    InputError
        If the case or an argument is wrong.
    SolveError
        If a linear solve fails.
    """
    case = case.with_disciplines(disciplines)
    stages = stages_of(study)
    if max_iterations is None:
        max_iterations = (800 if case.design.projection else 400) * len(stages)
    if max_iterations < 0 or coarse_levels < 0:
        raise InputError("max_iterations and coarse_levels cannot be negative")
    if first_stage is not None and len(stages) == 1:
        raise InputError(f"first_stage: {study} has one stage only; give it to sequential, or use start")
    with use_threads(threads or threads_for(solver)) as count, failing_together(sharing(solver)), ExitStack() as stack:
        monitor = Monitor(max_iterations, progress, interrupted)
        structure = meshed(case, solver, world())
        adapter = choose_optimizer(structure, study, optimizer, driver, optimizer_options)
        stack.callback(adapter.restore_options)
        identity = Identity(structure.fingerprint, study, adapter.name, data_digest(case))
        store = Checkpoint(Path(checkpoint) if checkpoint else None, identity, resume, structure.share)
        settings = _Settings(study, solver, count, is_auto=optimizer == "auto" and driver is None)
        for note in structure.notes:
            monitor.warn(note)
        if store.doublings is not None:
            coarse_levels = store.doublings
        elif reasons := structure.from_whole(partial(refusals, stage=stages[0])):
            raise InputError("\n".join(f"{case.source}: {reason}" for reason in reasons))
        elif first_stage:
            coarse_levels = 0
        grids = [structure]
        while len(grids) <= coarse_levels and (coarse := coarser(grids[-1], solver, monitor)):
            grids.append(coarse)
        for doublings in range(len(grids) - 1, 0, -1):
            grid = grids[doublings]
            # `auto` chooses anew for each grid, unless there are options, which belong to one optimizer.
            own = choose_optimizer(grid, study, "auto") if settings.is_auto and not adapter.options else adapter
            apart = Monitor(max_iterations, progress, interrupted)
            start = _Run(grid, settings, own, apart, store, doublings).result(start, None)
        return _Run(structure, settings, adapter, monitor, store).result(start, first_stage)


@dataclass(frozen=True)
class _Settings:
    study: str
    solver: str
    threads: int
    is_auto: bool  # the user has left the optimizer to us


@dataclass
class _Run:
    """The stages of a study on one grid, whose elements are the case's own after so many `doublings`."""

    structure: Structure
    settings: _Settings
    adapter: Adapter
    monitor: Monitor
    store: Checkpoint
    doublings: int = 0
    earlier: EarlierStage | None = None
    solves: int = 0
    taken_on: tuple[str, ...] = ()  # the constraints that the checks have shown to be needed
    hurries: bool = True  # until polishing has failed on an early part

    def result(self, start: DesignSource | None, first_stage: Result | str | Path | None) -> Result:
        structure = self.structure
        monitor = self.monitor
        stages = stages_of(self.settings.study)
        verifier = Verifier(structure)
        saved = self.store.take(structure.share)
        if saved:
            self._restore(saved)
        elif first_stage is not None and count_variables(structure, stages[1]):
            self.earlier, self.solves = first_stage_of(verifier, first_stage, monitor)
        first = int(self.earlier is not None)
        is_announced = False
        for monitor.stage, stage in list(enumerate(stages))[first:]:
            status = "outgrown"
            while status == "outgrown":
                if stage.is_verified(structure.case):
                    stage = replace(stage, taken_on=self.taken_on if stage.shape else ())
                problem = self._posed(stage, self._first_design(stage, verifier, None if saved else start, bool(saved)))
                if not is_announced:
                    self._announce(problem, bool(saved))
                    self._foresee(verifier, stage, bool(saved))
                    is_announced = True
                descent = self._descent(problem, stage, verifier, warm=start is not None)
                polishes = self._is_last(stages) and self._polishes(stage)
                descent.hurries = polishes and self.hurries
                polishing = saved.get("polish") if polishes else None
                if saved:
                    descent.restore(saved["descent"])
                    saved = {}
                at_rest = partial(self.store.offer, structure.share, partial(self._snapshot, descent))
                best, status = (descent.best, "converged") if polishing else descent.run(at_rest)
                self.taken_on += descent.demanded
                self.solves += problem.model.state_solver.solves if status == "outgrown" else 0
                if status != "outgrown":
                    settle(problem, best)  # now, since polishing takes the driver away from this problem
                if status == "converged" and polishes:
                    best, status, saved = self._polished(descent, best, stage, verifier, polishing)
            self.earlier = EarlierStage(best.design, best.sharpness)
            self.solves += problem.model.state_solver.solves
            if status in _UNFINISHED or self._is_last(stages):
                break
        unmet = shortfalls(problem, best, stage)
        if unmet and status not in _UNFINISHED:
            unmet += hindrances(problem, best, stage)
        outcome = Outcome(
            status=_conclude(status, unmet, monitor),
            feasible=not unmet,
            threads=self.settings.threads,
            study=self.settings.study,
            optimizer=self.adapter.name,
            optimizer_options=json.loads(json.dumps(self.adapter.options, default=str)),
            state_solves=self.solves,
        )
        return result_of(problem, best, monitor, verifier, outcome)

    def _is_last(self, stages: tuple[StudyStage, ...]) -> bool:
        return self.monitor.stage >= len(stages) - 1 or not count_variables(self.structure, stages[-1])

    def _polishes(self, stage: StudyStage) -> bool:
        case = self.structure.case
        return case.design.polish and stage.is_verified(case) and not self.doublings

    def _polished(
        self, descent: Descent, best: CheckedDesign, stage: StudyStage, verifier: Verifier, saved: Snapshot | None
    ) -> tuple[CheckedDesign, str, Snapshot]:
        """If it has failed on a part that was hurried, the status is "outgrown", and the rest is what to go on from."""
        snapshot = self._snapshot(descent)
        make_room(descent.problem)
        self.monitor.stage += 1
        adapter = self.adapter
        if self.structure.share.distributed:
            adapter = whole_adapter(adapter)
        elif self.settings.is_auto and not adapter.options:
            adapter = named_adapter("mma")
        found, status = polished(verifier, best, stage, adapter, self.monitor, self.store, snapshot, saved)
        can_go_on = descent.has_rounds_left and self.monitor.remaining >= _TO_GO_ON
        if found is not best or status != "converged" or not can_go_on:
            return found, status, {}
        self.monitor.say("going on with the rounds")
        self.monitor.stage -= 1
        self.monitor.warnings = snapshot["monitor"]["warnings"].tolist()
        self.hurries = False
        return best, "outgrown", {"descent": as_read(snapshot["descent"])}

    def _first_design(
        self, stage: StudyStage, verifier: Verifier, start: DesignSource | None, resumed: bool
    ) -> DesignVariables:
        if self.earlier:
            return self.earlier.design
        given = None if start is None else read_design(verifier, start, "start", any_grid=True)
        design = starting_design(verifier, given, stage)
        process = process_of(self.structure)
        if stage.process != "uniform" or resumed or not process.single_settings():
            return design

        def at(number: int) -> DesignVariables:
            return replace(design, setting=np.full(len(design.density), float(number)))

        def outcome(number: int) -> tuple[float, float]:
            self.monitor.say(f"trying the setting {process.names[number]}")
            monitor = Monitor(min(_TRIAL, self.monitor.max_iterations), None, self.monitor.interrupted)
            replace(self, monitor=monitor)._descent(self._posed(stage, at(number)), stage, verifier, False).trial()
            return max(monitor.history[-1].violation, _WITHIN_REACH), monitor.history[-1].cost

        return at(min(process.single_settings(), key=outcome))

    def _posed(self, stage: StudyStage, design: DesignVariables) -> om.Problem:
        """The problem of a stage, at its first design."""
        structure = self.structure
        solver = self.settings.solver
        model = MinimumCostModel(case=structure.case, solver=solver, structure=structure, taken_on=stage.taken_on)
        problem = pose(model, stage, self.adapter, self.monitor.max_iterations)
        number_runs_apart(problem)
        set_up_lean(problem)
        model.state_solver.set_tolerances(STATE_TOLERANCE, ADJOINT_TOLERANCE)
        is_long = structure.case.design.projection or structure.share.n_elements > _SMALL_GRID
        model.state_solver.follow_steps(STEP_TOLERANCE if is_long and self.adapter.allows_rescaling else 0.0)
        if not model.reads_the_void:
            model.state_solver.leave_out_void()
        design.put(problem)
        for name, bounds in design_variables(structure, stage).items():
            problem[name] = np.clip(problem[name], *bounds)
        return problem

    def _descent(self, problem: om.Problem, stage: StudyStage, verifier: Verifier, warm: bool) -> Descent:
        case = self.structure.case
        if case.design.projection or any(requirement.needs_rounds(stage) for requirement in requirements_of(case)):
            return Continuation(problem, self.adapter, stage, verifier, self.monitor, self.earlier, warm)
        return Descent(problem, self.adapter, stage, verifier, self.monitor, self.earlier)

    def _foresee(self, verifier: Verifier, stage: StudyStage, resumed: bool) -> None:
        if not (resumed or self.earlier):
            solves = stage.is_verified(self.structure.case) or self.structure.share.n_elements <= _QUICKLY_SOLVED
            for warning in verifier.foresee(stage, solves):
                self.monitor.warn(warning)

    def _announce(self, problem: om.Problem, resumed: bool) -> None:
        structure = self.structure
        settings = self.settings
        sides = " × ".join(f"{side:.5g}" for side in structure.extent)
        optimizer = f"{self.adapter.name} (auto)" if settings.is_auto else self.adapter.name
        line = (
            f"{structure.case.name}: {settings.study}, {sides} mm in {structure.share.n_elements:,} elements, "
            f"optimizer {optimizer}, solver {problem.model.state_solver.solver_name}, "
            f"{settings.threads} thread(s){structure.ranks.each}"
        )
        self.monitor.say(f"{line}; resuming after iteration {self.monitor.iterations}" if resumed else line)

    def _snapshot(self, descent: Descent) -> Snapshot:
        earlier = self.earlier and {"design": self.earlier.design.arrays(), "sharpness": self.earlier.sharpness}
        own: Snapshot = {"doublings": self.doublings, "solves": self.solves, "earlier": earlier}
        own["hurries"] = self.hurries
        own["taken_on"] = np.array(self.taken_on, str)
        return own | {"monitor": self.monitor.snapshot(), "descent": descent.snapshot()}

    def _restore(self, saved: Snapshot) -> None:
        self.solves = saved["solves"]
        self.hurries = saved.get("hurries", True)
        self.taken_on = tuple(str(name) for name in saved.get("taken_on", ()))
        self.monitor.restore(saved["monitor"])
        if earlier := saved.get("earlier"):
            self.earlier = EarlierStage(DesignVariables.from_arrays(earlier["design"]), earlier.get("sharpness"))


def _conclude(status: str, unmet: list[str], monitor: Monitor) -> str:
    """The status of the result, from that of its last stage; what is amiss goes to the warnings."""
    monitor.warnings += unmet
    if status in _UNFINISHED:
        monitor.warnings.append(f"not converged: {status.replace('_', ' ')} after {monitor.iterations} iterations")
    elif unmet:
        return "infeasible"
    elif status != "converged":
        monitor.warnings.append(
            "not converged: the optimizer could make no more progress; this is its best feasible design"
        )
        return "iteration_limit"
    return status
