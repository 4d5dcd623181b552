"""What a run starts from: a given design, the result of a first stage, or a coarser grid."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import openmdao.api as om

from mam_mdao.core.stages import StudyStage
from mam_mdao.design import DesignVariables
from mam_mdao.errors import InputError
from mam_mdao.fem.voxel.fingerprint import has_other_files
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.optimize.descent import EarlierStage
from mam_mdao.optimize.monitor import Monitor
from mam_mdao.optimize.sources import GivenDesign
from mam_mdao.output.result import Result
from mam_mdao.output.stored import load_result
from mam_mdao.parallel.split import build_structure
from mam_mdao.shape.projection import FINAL_SHARPNESS
from mam_mdao.studies import design_variables, volume_bound
from mam_mdao.verification.checker import PartChecker
from mam_mdao.verification.verdict import CheckedDesign
from mam_mdao.verification.verifier import Verifier


def starting_design(structure: Structure, start: GivenDesign | None, *stages: StudyStage) -> DesignVariables:
    """The variables that some stages free are taken from the start. The others are as in any other run."""
    design = DesignVariables.uniform(structure, volume_bound(structure.case, stages[0]))
    if start is None:
        return design
    free = {name for stage in stages for name in design_variables(structure, stage)}
    given = start.variables
    names = [name for name in ("density", "power", "speed", "setting") if {f"design_{name}", f"{name}_offset"} & free]
    added = {name: value for name, value in given.added.items() if name in free}
    return replace(design, added=added, **{name: getattr(given, name) for name in names})


def given_part(
    verifier: Verifier, start: GivenDesign, problem: om.Problem, *stages: StudyStage
) -> CheckedDesign | None:
    """The part of a start, checked for this case, if these stages could give it. The problem is left at its design."""
    given, share = start.variables, verifier.structure.share
    design = starting_design(verifier.structure, start, *stages)
    fields = [each for each in (design.power, design.speed, design.setting) if each is not None]
    if stages[-1].process == "uniform" and any(share.max(each.max()) + share.max(-each.min()) > 0 for each in fields):
        return None
    design = replace(design, touch_up=given.touch_up, level_set=given.level_set)
    design.put(problem)
    problem["sharpness"] = start.sharpness or FINAL_SHARPNESS
    problem.run_model()
    return verifier.as_given(problem, design, problem["sharpness"].item())


def first_stage_of(verifier: Verifier, result: Result | str | Path, monitor: Monitor) -> tuple[EarlierStage, int]:
    """The shape and the state solves of a `structure` result, whose history the monitor takes over."""

    def read(checker: PartChecker) -> tuple[EarlierStage, int, dict[str, Any]]:
        stored = result.stored if isinstance(result, Result) else load_result(result)
        document = stored.document
        if (document["study"], document["fingerprint"]) != ("structure", checker.structure.fingerprint):
            raise InputError("first_stage: it is not a result of the study structure on this case; run that first")
        if has_other_files(document, checker.structure.case):
            raise InputError("first_stage: a geometry file or a data file has changed since that result; run it again")
        design = replace(DesignVariables.from_fields(checker.structure, stored.fields, "first_stage"), level_set=None)
        history = np.array([list(row.values()) for row in stored.history if not row["stage"]])
        progress = {"history": history, "seconds": document["seconds"]}
        return EarlierStage(design, document["sharpness"]), document["state_solves"], progress

    earlier, solves, progress = verifier.on_whole(read)
    monitor.restore(progress | {"warnings": monitor.warnings})
    return earlier, solves


def coarser(structure: Structure, solver: str, monitor: Monitor) -> Structure | None:
    """The case on elements twice as large, if it can be meshed with them."""
    case, size = structure.case, 2 * structure.mesh.grid.size
    radius = case.design.filter_radius and max(case.design.filter_radius, 1.5 * size)
    coarse = case.model_copy(
        update={
            "domain": case.domain.model_copy(update={"element_size": size, "elements": None}),
            "design": case.design.model_copy(update={"filter_radius": radius}),
        }
    )
    try:
        return build_structure(coarse, solver, structure.ranks)
    except InputError as error:
        monitor.warn(f"no coarse run was made at {size:g} mm: {error}")
        return None
