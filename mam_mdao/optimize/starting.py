"""What a run starts from, and what it can tell before its first step."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mam_mdao.components.process import process_of
from mam_mdao.errors import InputError
from mam_mdao.fem.structure import Structure, discretize
from mam_mdao.optimize.checkpoint import fingerprint
from mam_mdao.optimize.descent import Shape
from mam_mdao.optimize.monitor import Monitor
from mam_mdao.results.as_built import Inspector
from mam_mdao.results.design import Design
from mam_mdao.results.result import Result
from mam_mdao.results.stored import load_result, read_arrays
from mam_mdao.studies import Stage, design_variables


def starting_design(structure: Structure, start: Result | str | Path | None, stage: Stage) -> Design:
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


def first_stage_of(structure: Structure, result: Result | str | Path, monitor: Monitor) -> tuple[Shape, int]:
    """The shape and the state solves of a `structure` result, whose history the monitor takes over."""
    stored = result.stored if isinstance(result, Result) else load_result(result)
    document = stored.document
    if (document["study"], document["fingerprint"]) != ("structure", fingerprint(structure)):
        raise InputError("first_stage: it is not a result of the study structure on this case; run that first")
    rows = np.array([list(row.values()) for row in stored.history])
    monitor.restore({"history": rows, "seconds": document["seconds"], "warnings": monitor.warnings})
    design = Design.from_fields(structure, stored.fields, "first_stage")
    return Shape(design, document["sharpness"]), document["state_solves"]


def coarser(structure: Structure, monitor: Monitor) -> Structure | None:
    """The case on elements twice as large, if it can be meshed with them."""
    case, size = structure.case, 2 * structure.mesh.grid.size
    radius = case.design.filter_radius and max(case.design.filter_radius, 1.5 * size)
    coarse = case.model_copy(update={
        "domain": case.domain.model_copy(update={"element_size": size, "elements": None}),
        "design": case.design.model_copy(update={"filter_radius": radius}),
    })  # fmt: skip
    try:
        return discretize(coarse)
    except InputError as error:
        monitor.warn(f"no coarse run was made at {size:g} mm: {error}")
        return None


def overstress_warning(inspector: Inspector) -> list[str]:
    """Whether the whole design space fails even at the strength of the narrowest bead."""
    case, space = inspector.structure.case, inspector.structure.space
    strength = process_of(inspector.structure)(case.machine.power[0], case.machine.speed[1])[1]
    analysis, _ = inspector.analyse(space.domain & ~space.void, np.full(space.grid.shape, strength))
    if not analysis or analysis.peak <= 1:
        return []
    worst, element = np.unravel_index(analysis.utilization.argmax(), analysis.utilization.shape)
    place = ", ".join(f"{value:.5g}" for value in analysis.mesh.element_centre(int(element)))
    return [
        f"even the full design space is overstressed: utilization {analysis.peak:.2f} in load case "
        f"{case.load_cases[worst]!r} at ({place}) mm. Unless that is a corner that can be rounded off, no part will hold"
    ]
