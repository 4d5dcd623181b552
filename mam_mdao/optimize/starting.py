"""What a run starts from, and what it can tell before its first step."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mam_mdao.components.process import process_of
from mam_mdao.errors import InputError
from mam_mdao.fem.structure import Structure
from mam_mdao.model import meshed
from mam_mdao.optimize.descent import Shape
from mam_mdao.optimize.examiner import Examiner
from mam_mdao.optimize.monitor import Monitor
from mam_mdao.results.as_built import Inspector
from mam_mdao.results.design import Design
from mam_mdao.results.result import Result
from mam_mdao.results.stored import load_result, read_arrays
from mam_mdao.studies import Stage, design_variables


def starting_design(examiner: Examiner, start: Result | str | Path | None, stage: Stage) -> Design:
    """What a stage does not free stays as in any other run."""
    design = Design.uniform(examiner.structure)
    if start is None:
        return design

    def resample(inspector: Inspector) -> dict[str, Any]:
        if isinstance(start, Result):
            return Design.resampled(inspector.structure, start.fields, "start").arrays()
        return Design.resampled(inspector.structure, read_arrays(Path(start) / "fields.npz"), str(start)).arrays()

    earlier, free = examiner.on_whole(resample), design_variables(examiner.structure, stage)
    return replace(
        design,
        **{name: earlier[f"design_{name}"] for name in ("density", "power", "speed") if f"design_{name}" in free},
    )


def first_stage_of(examiner: Examiner, result: Result | str | Path, monitor: Monitor) -> tuple[Shape, int]:
    """The shape and the state solves of a `structure` result, whose history the monitor takes over."""

    def read(inspector: Inspector) -> dict[str, Any]:
        stored = result.stored if isinstance(result, Result) else load_result(result)
        if (stored.document["study"], stored.document["fingerprint"]) != ("structure", inspector.structure.fingerprint):
            raise InputError("first_stage: it is not a result of the study structure on this case; run that first")
        return {key: stored.document[key] for key in ("seconds", "sharpness", "state_solves")} | {
            "history": np.array([list(row.values()) for row in stored.history]),
            "design": Design.from_fields(inspector.structure, stored.fields, "first_stage").arrays(),
        }

    found = examiner.on_whole(read)
    monitor.restore(found | {"warnings": monitor.warnings})
    return Shape(Design.from_arrays(found["design"]), found["sharpness"]), found["state_solves"]


def coarser(structure: Structure, solver: str, monitor: Monitor) -> Structure | None:
    """The case on elements twice as large, if it can be meshed with them."""
    case, size = structure.case, 2 * structure.mesh.grid.size
    radius = case.design.filter_radius and max(case.design.filter_radius, 1.5 * size)
    coarse = case.model_copy(update={
        "domain": case.domain.model_copy(update={"element_size": size, "elements": None}),
        "design": case.design.model_copy(update={"filter_radius": radius}),
    })  # fmt: skip
    try:
        return meshed(coarse, solver, structure.ranks)
    except InputError as error:
        monitor.warn(f"no coarse run was made at {size:g} mm: {error}")
        return None


def overstress(inspector: Inspector) -> dict[str, str]:
    """A `warning`, if the whole design space fails even at the strength of the narrowest bead."""
    case, space = inspector.structure.case, inspector.structure.space
    if inspector.lacks_memory(space.domain.size, space.domain.sum()):
        return {}
    strength = process_of(inspector.structure)(case.machine.power[0], case.machine.speed[1])[1]
    analysis, _ = inspector.analyse(space.domain & ~space.void, np.full(space.grid.shape, strength))
    if not analysis or analysis.peak <= 1:
        return {}
    worst, element = np.unravel_index(analysis.utilization.argmax(), analysis.utilization.shape)
    place = ", ".join(f"{value:.5g}" for value in analysis.mesh.element_centre(int(element)))
    return {
        "warning": f"even the full design space is overstressed: utilization {analysis.peak:.2f} in load case "
        f"{case.load_cases[worst]!r} at ({place}) mm. "
        "Unless that is a corner that can be rounded off, no part will hold"
    }
