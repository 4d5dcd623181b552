"""From a finished design to a Result."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import openmdao.api as om

from mam_mdao.core.part import Part
from mam_mdao.design import DesignVariables
from mam_mdao.fem.voxel.applied import resultants
from mam_mdao.fem.voxel.fingerprint import data_digest
from mam_mdao.fem.voxel.solver import TIGHT
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.geometry.solids.undersides import triangles_of
from mam_mdao.optimize.monitor import Monitor
from mam_mdao.output.result import Result
from mam_mdao.verification.as_built import PartChecker, Verdict
from mam_mdao.verification.checked import CheckedDesign
from mam_mdao.verification.costing import cost_of, figures_of
from mam_mdao.verification.figures import LoadCase
from mam_mdao.verification.verifier import Verifier, make_room


def settle(problem: om.Problem, checked: CheckedDesign) -> None:
    """Run the model at a checked design, to full accuracy."""
    checked.design.put(problem)
    if checked.sharpness is not None:
        problem["sharpness"] = checked.sharpness
    problem.model.state_solver.set_tolerances(TIGHT, TIGHT)
    problem.model.state_solver.follow_steps(0.0)
    problem.run_model()


@dataclass(frozen=True)
class Outcome:
    """How a run or an evaluation ended, named as in a `Result`."""

    status: str
    feasible: bool
    threads: int
    study: str | None = None
    optimizer: str | None = None
    optimizer_options: dict[str, Any] = field(default_factory=dict)
    state_solves: int = 1


@dataclass(frozen=True, eq=False)
class _Arrays:
    """What a `Result` holds besides its figures."""

    structure: Structure
    design: DesignVariables
    part: Part
    inspection: Verdict
    gradients: dict[str, np.ndarray]


def result_of(
    problem: om.Problem,
    checked: CheckedDesign,
    monitor: Monitor,
    verifier: Verifier,
    outcome: Outcome,
    gradients: dict[str, np.ndarray] | None = None,
) -> Result:
    """The result for a problem that has been run at the checked design."""
    structure = problem.model.structure
    case = structure.case
    make_room(problem)
    arrays = _Arrays(structure, checked.design, checked.part, checked.verdict, gradients or {})

    def with_whole(checker: PartChecker, design: Any, part: Any, priced: Any, slopes: Any) -> dict[str, Any]:
        """The process that sees the whole part keeps it."""
        nonlocal arrays
        whole = Part(**part)
        verdict = checked.verdict if checker.structure is structure else checker.inspect(whole)
        verdict = checker.completed(verdict, whole)
        arrays = _Arrays(checker.structure, DesignVariables.from_arrays(design), whole, verdict, slopes)
        triangles = triangles_of(verdict.surface.solid if verdict.surface else None)
        prices = checker.costing.sensitivities(Part(**priced), triangles if case.design.projection else None)
        return {
            "prices": list(prices.items()),
            "figures": verdict.figures,
            "warnings": verdict.warnings,
            "forces": resultants(case, checker.structure.space.loads, verdict.figures.surface_volume_mm3 or 0),
        }

    priced = checked.part if case.design.projection else verifier.part_of(problem)
    found = verifier.on_whole(
        with_whole, design=arrays.design.arrays(), part=vars(arrays.part), priced=vars(priced), slopes=arrays.gradients
    )
    warnings = monitor.warnings + found["warnings"] + found["figures"].failures
    result = Result(
        case=case.name,
        solver=problem.model.state_solver.solver_name,
        iterations=monitor.iterations,
        seconds=monitor.seconds,
        elements=structure.share.n_elements,
        cost=cost_of(problem, structure),
        build_time_h=problem["build_time"].item(),
        volume_mm3=problem["volume"].item(),
        envelope_mm3=structure.envelope,
        volume_fraction=problem["volume_fraction"].item(),
        mass_kg=problem["mass"].item(),
        load_cases=_load_cases(problem, found["forces"]),
        as_built=found["figures"],
        figures=figures_of(problem, structure),
        price_sensitivities=dict(found["prices"]),
        warnings=list(dict.fromkeys(warnings)),
        sharpness=checked.sharpness,
        fingerprint=structure.fingerprint,
        data_digest=data_digest(case),
        interfaces=problem.model.interfaces,
        history=monitor.history,
        **vars(outcome),
        **vars(arrays),
    )
    return result if checked.part.level_set is None else _as_built(result)


def _as_built(result: Result) -> Result:
    """No density field stands for a polished part, so the figures of its design are those of the part."""
    built = result.as_built
    return replace(
        result,
        cost=built.cost,
        build_time_h=built.build_time_h,
        volume_mm3=built.volume_mm3,
        volume_fraction=built.volume_mm3 / result.envelope_mm3,
        mass_kg=built.mass_kg,
        figures=result.figures | built.figures,
    )


def _load_cases(problem: om.Problem, forces: list[list[float]]) -> list[LoadCase]:
    case = problem.model.structure.case
    allowable = problem["allowable_compliance"].item()
    rows = zip(case.load_cases, forces, problem["compliance"].tolist(), strict=True)
    return [LoadCase(*row, allowable) for row in rows]
