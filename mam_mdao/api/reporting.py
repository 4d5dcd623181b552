"""From a checked design to a Result."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import openmdao.api as om

from mam_mdao.core.part import Part
from mam_mdao.fem.voxel.applied import resultants
from mam_mdao.fem.voxel.fingerprint import file_digests
from mam_mdao.geometry.solids.undersides import triangles_of
from mam_mdao.optimize.monitor import Monitor
from mam_mdao.output.result import Result
from mam_mdao.verification.checker import PartChecker
from mam_mdao.verification.costing import cost_of, figures_of
from mam_mdao.verification.figures import LoadCase
from mam_mdao.verification.verdict import CheckedDesign
from mam_mdao.verification.verifier import Verifier, release_memory


@dataclass(frozen=True)
class RunSummary:
    """How a run or an evaluation ended, named as in a `Result`."""

    status: str
    feasible: bool
    threads: int
    study: str | None = None
    optimizer: str | None = None
    optimizer_options: dict[str, Any] = field(default_factory=dict)
    state_solves: int = 1


def result_as_built(
    checker: PartChecker, checked: CheckedDesign, monitor: Monitor, summary: RunSummary, priced: Part | None = None
) -> Result:
    """The result whose figures are those of the part as built.

    With `priced`, the price sensitivities are those of that design of the model, and not of the part.
    """
    structure = checker.structure
    case = structure.case
    verdict = checker.with_supports(checked.verdict)
    built = verdict.figures
    triangles = None if priced else triangles_of(verdict.surface.solid if verdict.surface else None)
    envelope = max(checker.costing.envelope.volume, built.volume_mm3)
    forces = resultants(case, structure.space.loads, built.volume_mm3)
    analysis = verdict.surface_analysis
    compliance = analysis.compliance.tolist() if analysis else [None] * len(forces)
    return Result(
        case=case.name,
        solver="direct",
        iterations=monitor.iterations,
        seconds=monitor.seconds,
        elements=structure.mesh.n_elements,
        cost=built.cost,
        build_time_h=built.build_time_h,
        volume_mm3=built.volume_mm3,
        envelope_mm3=envelope,
        volume_fraction=built.volume_mm3 / envelope,
        mass_kg=built.mass_kg,
        load_cases=[LoadCase(*each, None) for each in zip(case.load_cases, forces, compliance, strict=True)],
        as_built=built,
        figures=built.figures,
        price_sensitivities=checker.costing.sensitivities(priced or checked.part, triangles),
        warnings=list(dict.fromkeys(monitor.warnings + verdict.warnings + built.failures)),
        sharpness=checked.sharpness,
        fingerprint=structure.fingerprint,
        history=monitor.history,
        structure=structure,
        design=checked.design,
        part=checked.part,
        inspection=verdict,
        gradients={},
        **file_digests(case),  # type: ignore[arg-type]
        **vars(summary),
    )


def result_of(
    problem: om.Problem,
    checked: CheckedDesign,
    monitor: Monitor,
    verifier: Verifier,
    summary: RunSummary,
    gradients: dict[str, np.ndarray] | None = None,
) -> Result:
    """The result for a problem that has been run at the checked design. Under MPI, the first rank's is whole."""
    structure = verifier.structure
    release_memory(problem)
    whole: list[Result] = []

    def work(checker: PartChecker, checked: CheckedDesign, priced: Part | None, gradients: Any) -> dict[str, Any]:
        if checker.structure is not structure:  # the surface and its analyses were not kept
            checked = replace(checked, verdict=checker.check(checked.part))
        whole.append(replace(result_as_built(checker, checked, monitor, summary, priced), gradients=gradients))
        return {name: value for name, value in vars(whole[0]).items() if name not in local}

    local = {"structure": structure, "design": checked.design, "part": checked.part, "inspection": checked.verdict}
    local["gradients"] = gradients or {}
    priced = None if structure.case.design.projection else verifier.part_of(problem)
    shared = verifier.on_whole(work, checked, priced, local["gradients"])
    result = whole[0] if whole else Result(**shared, **local)  # type: ignore[arg-type]
    allowable = problem["allowable_compliance"].item()
    rows = zip(result.load_cases, problem["compliance"].tolist(), strict=True)
    result = replace(
        result,
        solver=problem.model.state_solver.solver_name,
        load_cases=[LoadCase(each.name, each.force_n, compliance, allowable) for each, compliance in rows],
        figures=figures_of(problem, structure) | result.figures,
        interfaces=problem.model.interfaces,
    )
    if checked.part.level_set is not None:  # no density field represents a polished part
        return result
    return replace(
        result,
        cost=cost_of(problem, structure),
        build_time_h=problem["build_time"].item(),
        volume_mm3=problem["volume"].item(),
        envelope_mm3=structure.envelope,
        volume_fraction=problem["volume_fraction"].item(),
        mass_kg=problem["mass"].item(),
        figures=figures_of(problem, structure),
    )
