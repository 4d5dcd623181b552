"""A study from its start to its result."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import openmdao.api as om

from mam_mdao.case import Case, melt_pool
from mam_mdao.drivers.choice import limit_iterations, make_driver, resolve_optimizer
from mam_mdao.errors import InputError
from mam_mdao.fem.structure import Structure, discretize
from mam_mdao.optimize.candidate import FEASIBLE, Candidate, candidate_of, shortfalls, verified
from mam_mdao.optimize.continuation import Continuation
from mam_mdao.optimize.monitor import Monitor, Progress, violation
from mam_mdao.optimize.reporting import result_of, settle
from mam_mdao.resources import use_threads
from mam_mdao.results.as_built import Inspector
from mam_mdao.results.design import Design, read_arrays
from mam_mdao.results.result import Result
from mam_mdao.studies import Stage, build_problem, constraints, count_variables, design_variables, stages_of

# Relative residuals while optimizing. The figures of a result come from a last solve to full accuracy.
STATE_TOLERANCE, ADJOINT_TOLERANCE = 1e-5, 1e-3


def run(
    case: Case,
    study: str = "concurrent",
    optimizer: str = "auto",
    *,
    solver: str = "auto",
    max_iterations: int | None = None,
    threads: int | None = None,
    start: Result | str | Path | None = None,
    coarse_levels: int = 0,
    progress: Progress | None = None,
    interrupted: Callable[[], bool] | None = None,
) -> Result:
    """Optimize `case`. A design that is unconverged or infeasible is returned too, and says so in `status`.

    `start` is an earlier result or its folder, on any grid. `coarse_levels` makes one first, on elements that are
    2, 4, ... times as large. `progress` gets each `Iteration` and each message; the run ends once `interrupted()`.
    """
    stages = stages_of(study)
    if max_iterations is None:
        max_iterations = (600 if case.design.projection else 400) * len(stages)
    if max_iterations < 0 or coarse_levels < 0:
        raise InputError("max_iterations and coarse_levels cannot be negative")
    with use_threads(threads) as count:
        monitor, structure = Monitor(max_iterations, progress, interrupted), discretize(case)
        variables = max(count_variables(structure, stage) for stage in stages)
        chosen = resolve_optimizer(optimizer, variables)
        make_driver(chosen, variables, 0)  # a missing optimizer is refused before any solve
        for note in structure.notes:
            monitor.warn(note)
        if coarse_levels and (coarse := _coarser(structure, monitor)):
            start = run(
                coarse, study, optimizer, solver=solver, max_iterations=max_iterations, threads=count, start=start,
                coarse_levels=coarse_levels - 1, progress=progress, interrupted=interrupted,
            )  # fmt: skip
        inspector, solves = Inspector(structure), 0
        best: Candidate | None = None
        for monitor.stage, stage in enumerate(stages):
            problem = build_problem(
                case, study, optimizer=chosen, solver=solver, stage=monitor.stage, structure=structure
            )
            _set_up(problem, best.design if best else _starting_design(structure, start, stage), stage)
            state = problem.model.state.solver
            if not best:
                monitor.say(
                    f"{case.name}: {study}, {structure.mesh.n_elements:,} elements, optimizer {chosen}"
                    f"{' (auto)' * (optimizer == 'auto')}, solver {state.name}, {count} thread(s)"
                )
                if verified(case, stage):
                    _warn_if_overstressed(inspector, monitor)
            if (
                case.design.projection
                or case.design.local_strength
                or "displacement_excess" in constraints(case, stage)
            ):
                best, status = Continuation(problem, stage, inspector, monitor, best, warm=start is not None).run()
            else:
                best, status = _optimize(problem, stage, inspector, monitor, best)
            settle(problem, best)
            solves += state.updates
            if status in ("interrupted", "iteration_limit") or not count_variables(structure, stages[-1]):
                break
        assert best
        unmet = shortfalls(problem, best, stage)
        status = _conclude(status, unmet, monitor)
        return result_of(
            problem,
            best,
            monitor,
            status=status,
            feasible=not unmet,
            threads=count,
            study=study,
            optimizer=chosen,
            solves=solves,
        )


def _conclude(status: str, unmet: list[str], monitor: Monitor) -> str:
    """The status of the result, from that of its last stage; what is amiss goes to the warnings."""
    monitor.warnings += unmet
    if status in ("interrupted", "iteration_limit"):
        monitor.warnings.append(f"not converged: {status.replace('_', ' ')} after {monitor.iterations} iterations")
    elif unmet:
        return "infeasible"
    elif status != "converged":
        monitor.warnings.append(
            "not converged: the optimizer could make no more progress; this is its best feasible design"
        )
        return "iteration_limit"
    return status


def _optimize(
    problem: om.Problem, stage: Stage, inspector: Inspector, monitor: Monitor, earlier: Candidate | None
) -> tuple[Candidate, str]:
    """One run of the driver. If it ends on an infeasible design, the best feasible one on its way takes that place."""
    bounds = constraints(inspector.structure.case, stage)
    least, best = np.inf, None

    def at_iterate() -> None:
        nonlocal least, best
        if monitor.record(problem, bounds).violation <= FEASIBLE / 2 and problem[stage.objective].item() < least:
            least, best = problem[stage.objective].item(), Design.of(problem)

    limit_iterations(problem.driver, max(monitor.remaining, 1))
    status = monitor.drive(problem, at_iterate)
    if best and violation(problem, bounds) > FEASIBLE:
        best.put(problem)
        problem.run_model()
        status = "failed" if status == "converged" else status
    return candidate_of(problem, inspector, stage.process, earlier.design.touch_up if earlier else None), status


def _starting_design(structure: Structure, start: Result | str | Path | None, stage: Stage) -> Design:
    """What a stage does not free stays as in any other run."""
    design = Design.uniform(structure)
    if start is None:
        return design
    if isinstance(start, Result):
        earlier = Design.resampled(structure, start.fields, "start")
    else:
        earlier = Design.resampled(structure, read_arrays(Path(start) / "fields.npz"), str(start))
    free = design_variables(structure, stage)
    return replace(
        design, **{name: getattr(earlier, name) for name in ("density", "power", "speed") if f"design_{name}" in free}
    )


def _set_up(problem: om.Problem, design: Design, stage: Stage) -> None:
    problem.setup(mode="rev")
    problem.model.state.options.update({"tolerance": STATE_TOLERANCE, "adjoint_tolerance": ADJOINT_TOLERANCE})
    design.put(problem)
    for name, bounds in design_variables(problem.model.structure, stage).items():
        problem[name] = np.clip(problem[name], *bounds)


def _coarser(structure: Structure, monitor: Monitor) -> Case | None:
    """The case on elements twice as large, if it can be meshed with them."""
    case, size = structure.case, 2 * structure.mesh.grid.size
    radius = case.design.filter_radius and max(case.design.filter_radius, 1.5 * size)
    coarse = case.model_copy(update={
        "domain": case.domain.model_copy(update={"element_size": size, "elements": None}),
        "design": case.design.model_copy(update={"filter_radius": radius}),
    })  # fmt: skip
    try:
        discretize(coarse)
    except InputError as error:
        monitor.warn(f"no coarse run was made at {size:g} mm: {error}")
        return None
    return coarse


def _warn_if_overstressed(inspector: Inspector, monitor: Monitor) -> None:
    case, space = inspector.structure.case, inspector.structure.space
    narrowest = melt_pool.bead_width(case.material, case.machine.power[0], case.machine.speed[1])
    strength = np.full(space.grid.shape, melt_pool.yield_strength(case.material, narrowest))
    analysis, _ = inspector.analyse(space.domain & ~space.void, strength)
    if analysis and analysis.peak > 1:
        worst, element = np.unravel_index(analysis.utilization.argmax(), analysis.utilization.shape)
        place = ", ".join(f"{value:.5g}" for value in analysis.mesh.element_centre(int(element)))
        monitor.warn(
            f"even the full design space is overstressed: utilization {analysis.peak:.2f} in load case "
            f"{case.load_cases[worst]!r} at ({place}) mm. "
            "Unless that is a corner that can be rounded off, no part will hold"
        )
