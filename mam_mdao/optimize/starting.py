"""What a run starts from, and what it can tell before its first step."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mam_mdao.core.stages import StudyStage
from mam_mdao.design import DesignVariables
from mam_mdao.errors import InputError
from mam_mdao.fem.voxel.fingerprint import data_digest
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.optimize.descent import EarlierStage
from mam_mdao.optimize.monitor import Monitor
from mam_mdao.optimize.sources import GivenDesign
from mam_mdao.output.result import Result
from mam_mdao.output.stored import load_result
from mam_mdao.parallel.split import meshed
from mam_mdao.studies import design_variables
from mam_mdao.verification.as_built import PartChecker
from mam_mdao.verification.verifier import Verifier


def starting_design(verifier: Verifier, start: GivenDesign | None, stage: StudyStage) -> DesignVariables:
    """What a stage does not free stays as in any other run."""
    design = DesignVariables.uniform(verifier.structure)
    if start is None:
        return design
    free = design_variables(verifier.structure, stage)
    names = [name for name in ("density", "power", "speed", "setting") if f"design_{name}" in free]
    return replace(design, **{name: getattr(start.variables, name) for name in names})


def first_stage_of(verifier: Verifier, result: Result | str | Path, monitor: Monitor) -> tuple[EarlierStage, int]:
    """The shape and the state solves of a `structure` result, whose history the monitor takes over."""

    def read(checker: PartChecker) -> dict[str, Any]:
        stored = result.stored if isinstance(result, Result) else load_result(result)
        if (stored.document["study"], stored.document["fingerprint"]) != ("structure", checker.structure.fingerprint):
            raise InputError("first_stage: it is not a result of the study structure on this case; run that first")
        if stored.document.get("data_digest") not in (None, data_digest(checker.structure.case)):
            raise InputError("first_stage: a discipline's data file has changed since that result; run it again")
        design = DesignVariables.from_fields(checker.structure, stored.fields, "first_stage")
        return {key: stored.document[key] for key in ("seconds", "sharpness", "state_solves")} | {
            "history": np.array([list(row.values()) for row in stored.history if not row["stage"]]),
            "design": replace(design, level_set=None).arrays(),
        }

    found = verifier.on_whole(read)
    monitor.restore(found | {"warnings": monitor.warnings})
    return EarlierStage(DesignVariables.from_arrays(found["design"]), found["sharpness"]), found["state_solves"]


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
        return meshed(coarse, solver, structure.ranks)
    except InputError as error:
        monitor.warn(f"no coarse run was made at {size:g} mm: {error}")
        return None
