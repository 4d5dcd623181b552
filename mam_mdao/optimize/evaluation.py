"""The analysis of one design, without optimizing."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import openmdao.api as om

from mam_mdao.case.discipline import Discipline
from mam_mdao.case.schema import Case
from mam_mdao.errors import InputError
from mam_mdao.fem.structure import discretize
from mam_mdao.model import MinimumCostModel
from mam_mdao.optimize.candidate import Candidate, shortfalls
from mam_mdao.optimize.monitor import Monitor
from mam_mdao.optimize.reporting import result_of
from mam_mdao.resources import use_threads
from mam_mdao.results.as_built import Inspector
from mam_mdao.results.design import Design, Part
from mam_mdao.results.result import Result
from mam_mdao.results.stored import read_arrays
from mam_mdao.studies import STUDIES, constraints, new_problem


def evaluate(
    case: Case,
    *,
    density: float | None = None,
    power: float | None = None,
    design: str | Path | dict[str, np.ndarray] | None = None,
    gradients: bool = False,
    solver: str = "auto",
    threads: int | None = None,
    disciplines: Iterable[Discipline] = (),
) -> Result:
    """Analyse a uniform `density` and `power`, or a `design`: an .npz file or a dict with the arrays of fields.npz.

    The design is taken as it is, so a bead that does not fit or a loose piece is reported and not mended.
    """
    if design is not None and (density is not None or power is not None):
        raise InputError("design: give either a design, or a density and a power, not both")
    case = case.with_disciplines(disciplines)
    with use_threads(threads) as count:
        monitor, structure = Monitor(0, None, None), discretize(case)
        monitor.warnings += structure.notes
        if design is None:
            variables = Design.uniform(structure, density, power).checked(structure)
        elif isinstance(design, dict):
            variables = Design.from_fields(structure, design, "design")
        else:
            variables = Design.from_fields(structure, read_arrays(Path(design)), str(design))
        problem = new_problem(MinimumCostModel(case=case, solver=solver, structure=structure))
        problem.setup(mode="rev", derivatives=gradients)
        variables.put(problem)
        problem.run_model()
        stage = STUDIES["concurrent"][0]
        monitor.record(problem, constraints(case, stage))
        inspector = Inspector(structure)
        part = Part.of(problem, inspector.ledger.borrowed(problem)).touched_up(variables.touch_up)
        totals = _gradients(problem) if gradients else None
        problem.model.state.release()
        candidate = Candidate(variables, part, inspector.inspect(part), None)
        feasible = not shortfalls(problem, candidate, stage)
        return result_of(
            problem,
            candidate,
            monitor,
            inspector,
            status="evaluated",
            feasible=feasible,
            threads=count,
            gradients=totals,
        )


def _gradients(problem: om.Problem) -> dict[str, np.ndarray]:
    totals = problem.compute_totals(["cost", "compliance", "allowable_compliance"], ["design_density", "design_power"])
    return {f"d_{of}_d_{wrt.removeprefix('design_')}": rows[0].copy() for (of, wrt), rows in totals.items()}
