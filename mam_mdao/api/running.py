"""A study from its start to its result."""

import json
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from openmdao.core.driver import Driver

from mam_mdao.api.reporting import RunSummary, result_of
from mam_mdao.case import Case
from mam_mdao.case.discipline import Discipline
from mam_mdao.errors import InputError
from mam_mdao.fem.voxel.fingerprint import file_digests
from mam_mdao.optimize.caps import MAX_ATTEMPTS
from mam_mdao.optimize.checkpoint import Checkpoint, Identity
from mam_mdao.optimize.context import Context
from mam_mdao.optimize.monitor import Monitor, Progress
from mam_mdao.optimize.sources import DesignSource, GivenDesign, read_design
from mam_mdao.optimize.starting import coarser
from mam_mdao.optimize.study import UNFINISHED, StudyRun
from mam_mdao.output.result import Result
from mam_mdao.parallel.failure import abort_on_partial_failure
from mam_mdao.parallel.split import build_structure, ranks_for
from mam_mdao.requirements import caps_of, refusals
from mam_mdao.runtime.ranks import world
from mam_mdao.runtime.resources import threads_for, use_threads
from mam_mdao.studies import choose_optimizer, stages_of
from mam_mdao.verification.verdict import unmet_limits
from mam_mdao.verification.verifier import Verifier

_VOLUME_BOUND_ACTIVE = 0.97  # of the bound; a design with more volume is limited by it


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
        once in each continuation step. The options that you have set on it are kept, and the others are restored.
        Polishing always uses MMA.
    optimizer_options
        Options of the driver, or settings of its optimizer, by name. The run never overrides them.
    solver
        The linear solver: "auto", "direct", "multigrid", or "petsc", with which all processes of an MPI launch share
        the run. Each of them then gets the figures, and the first gets the whole fields.
    max_iterations
        For the whole run. The default for each stage of the study is 800, or 3200 if the case has a cap, or 400
        without a projection.
    threads
        The default is every usable core.
    start
        A design to start from, in any form that `evaluate` takes. A `Problem`, a `Result` or a folder may be on
        another grid. A polished result keeps its members, and the run never ends costlier than its part.
    coarse_levels
        Find a start first, on this many grids whose elements are 2, 4, ... times as large.
    first_stage
        This case's `structure` result, for `sequential` to continue from.
    disciplines
        Disciplines to add, or to replace stages with, after those of the case.
    checkpoint
        A file that is written during the run.
    resume
        Resume from the checkpoint, if it exists.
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
        max_iterations = (800 * (MAX_ATTEMPTS if caps_of(case) else 1) if case.design.projection else 400) * len(stages)
    if max_iterations < 0 or coarse_levels < 0:
        raise InputError("max_iterations and coarse_levels cannot be negative")
    if first_stage is not None and len(stages) == 1:
        raise InputError(f"first_stage: {study} has one stage only; give it to sequential, or use start")
    with (
        use_threads(threads or threads_for(solver)) as count,
        abort_on_partial_failure(ranks_for(solver)),
        ExitStack() as stack,
    ):
        monitor = Monitor(max_iterations, progress, interrupted)
        structure = build_structure(case, solver, world())
        adapter = choose_optimizer(structure, study, optimizer, driver, optimizer_options)
        stack.callback(adapter.restore_options)
        identity = Identity(structure.fingerprint, study, adapter.name, *file_digests(case).values())
        store = Checkpoint(Path(checkpoint) if checkpoint else None, identity, resume, structure.share)
        for note in structure.notes:
            monitor.warn(note)
        if store.doublings is not None:
            coarse_levels = store.doublings
        elif reasons := structure.from_whole(partial(refusals, stage=stages[0])):
            raise InputError("\n".join(f"{case.source}: {reason}" for reason in reasons))
        elif first_stage:
            coarse_levels = 0
        context = Context(Verifier(structure), adapter, monitor, solver, count, optimizer == "auto" and driver is None)
        grids = [structure]
        while len(grids) <= coarse_levels and (coarse := coarser(grids[-1], solver, monitor)):
            grids.append(coarse)
        for doublings in range(len(grids) - 1, 0, -1):
            grid = grids[doublings]
            on_grid = replace(
                context,
                verifier=Verifier(grid),
                adapter=choose_optimizer(grid, study, "auto") if context.may_change_optimizer else adapter,
                monitor=Monitor(max_iterations, progress, interrupted),
            )
            start = _result(StudyRun(on_grid, study, store, _read_start(on_grid, start), doublings), None)
        return _result(StudyRun(context, study, store, _read_start(context, start)), first_stage)


def _read_start(context: Context, start: DesignSource | None) -> GivenDesign | None:
    if start is None:
        return None
    given = read_design(context.verifier, start, "start", any_grid=True)
    if given.prices:
        context.monitor.warn(f"start: the run takes {', '.join(given.prices)} from the case, and not from the problem")
    return given


def _result(study: StudyRun, first_stage: Result | str | Path | None) -> Result:
    best, status, problem, stage = study.run(first_stage)
    context, monitor = study.context, study.context.monitor
    case = context.structure.case
    unmet = unmet_limits(case, best.verdict, (problem, stage))
    monitor.warnings += unmet
    if status in UNFINISHED:
        monitor.warnings.append(f"not converged: {status.replace('_', ' ')} after {monitor.iterations} iterations")
    elif unmet:
        status = "infeasible"
        limit = case.design.volume_fraction
        if limit < 1 and problem["volume_fraction"].item() >= _VOLUME_BOUND_ACTIVE * limit:
            monitor.warnings.append(
                f"design.volume_fraction = {limit:g} leaves no more material to meet the other limits with; raise it"
            )
    elif status != "converged":
        status = "iteration_limit"
        monitor.warnings.append(
            "not converged: the optimizer could make no more progress; this is its best feasible design"
        )
    summary = RunSummary(
        status=status,
        feasible=not unmet,
        threads=context.threads,
        study=study.study,
        optimizer=context.adapter.name,
        optimizer_options=json.loads(json.dumps(context.adapter.options, default=str)),
        state_solves=study.solves,
    )
    return result_of(problem, best, monitor, context.verifier, summary)
