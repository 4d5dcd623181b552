"""The analysis of one design, without optimizing."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import openmdao.api as om

from mam_mdao.api.reporting import RunSummary, result_of
from mam_mdao.case.discipline import Discipline
from mam_mdao.case.schema import Case
from mam_mdao.core.internals import set_up_lean
from mam_mdao.design import DesignVariables
from mam_mdao.errors import InputError
from mam_mdao.model import MinimumCostModel
from mam_mdao.optimize.context import solve_accurately
from mam_mdao.optimize.monitor import Monitor
from mam_mdao.optimize.sources import DesignSource, GivenDesign, read_design
from mam_mdao.output.result import Result
from mam_mdao.parallel.failure import abort_on_partial_failure
from mam_mdao.parallel.split import build_structure, ranks_for
from mam_mdao.runtime.ranks import world
from mam_mdao.runtime.resources import threads_for, use_threads
from mam_mdao.studies import STUDIES, constraints, new_problem
from mam_mdao.verification.verdict import unmet_limits
from mam_mdao.verification.verifier import DIFFERENTIATED, Verifier


def evaluate(
    case: Case,
    *,
    density: float | None = None,
    power: float | None = None,
    design: DesignSource | None = None,
    finish: bool = False,
    gradients: bool = False,
    solver: str = "auto",
    threads: int | None = None,
    disciplines: Iterable[Discipline] = (),
) -> Result:
    """Cost and check one design, without optimizing.

    Parameters
    ----------
    case
        From `load_case` or `case_from_dict`.
    density, power
        One value for every element; by default, those that a run starts from.
    design
        In their place, a design on this case's grid. It may be a `Problem` or its `MinimumCostModel`, a `Result` or
        its folder, an array of densities, or a dict or an .npz file with `design_density` and perhaps `design_power`
        and `design_speed`. An array is either on the grid or has one value for each element. Prices that were
        changed in a `Problem` take the place of the case's.
    finish
        Finish the part as a run does: remove loose pieces, thicken thin walls, support overhangs, open cavities, and
        lower the power where a bead would not fit. Without it, such faults are reported and not repaired.
    gradients
        Add the total derivatives of the cost and of the first load case's compliance to `fields`.
    solver, threads, disciplines
        As for `run`. The disciplines of a `Problem` are not taken over.

    Returns
    -------
    Result
        Its `status` is "evaluated".
    """
    if design is not None and (density is not None or power is not None):
        raise InputError("design: give either a design, or a density and a power, not both")
    case = case.with_disciplines(disciplines)
    with use_threads(threads or threads_for(solver)) as count, abort_on_partial_failure(ranks_for(solver)):
        monitor = Monitor(0, None, None)
        structure = build_structure(case, solver, world())
        verifier = Verifier(structure)
        if design is None:
            given = GivenDesign(DesignVariables.uniform(structure, density, power).checked(structure))
        else:
            given = read_design(verifier, design, "design")
        monitor.warnings += structure.notes + given.warnings
        problem = new_problem(MinimumCostModel(case=case, solver=solver, structure=structure, taken_on=()))
        set_up_lean(problem, derivatives=gradients or structure.share.distributed)
        given.variables.put(problem)
        for name, price in verifier.on_whole(lambda checker: checker.costing.prices()).items():
            if name in given.prices:
                problem.set_val(name, given.prices[name], price.units)
                monitor.warn(
                    f"design: {name} is the problem's {given.prices[name]:g} {price.units}, and not the case's"
                )
        if given.sharpness is not None:
            problem["sharpness"] = given.sharpness
        problem.run_model()
        stage = replace(STUDIES["concurrent"][0], taken_on=())
        finish = finish and given.variables.level_set is None  # a polished part is finished
        if finish:
            checked = verifier.finished(problem, stage.process, None)
            solve_accurately(problem, checked)
        totals = _gradients(problem) if gradients else None
        if not finish:
            checked = verifier.as_given(problem, given.variables, given.sharpness)
        monitor.record(problem, constraints(case, stage))
        unmet = unmet_limits(case, checked.verdict, (problem, stage))
        return result_of(problem, checked, monitor, verifier, RunSummary("evaluated", not unmet, count), totals)


def _gradients(problem: om.Problem) -> dict[str, np.ndarray]:
    """Of the first load case. They are computed as products, so that under MPI they are split as the variables are."""
    problem.model.run_linearize()
    gradients: dict[str, np.ndarray] = {}
    for of in DIFFERENTIATED:
        rows = problem.compute_jacvec_product(
            [of], ["design_density", "design_power"], "rev", [np.eye(problem[of].size)[0]]
        )
        gradients |= {f"d_{of}_d_{wrt.removeprefix('design_')}": row for wrt, row in rows.items()}
    return gradients
