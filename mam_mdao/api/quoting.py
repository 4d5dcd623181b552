"""The cost of a part that exists, measured on its surface, without a structural analysis."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from manifold3d import Manifold

from mam_mdao.case import Case, case_from_dict
from mam_mdao.core.variables import VARIABLES
from mam_mdao.errors import InputError
from mam_mdao.fem.voxel.structure import discretize
from mam_mdao.geometry.faces.regions import reach_beyond
from mam_mdao.geometry.files.reading import read_shape, size_warnings
from mam_mdao.geometry.shapes import mesh_of, shells_of
from mam_mdao.geometry.solids.queries import cavities_of
from mam_mdao.geometry.voxels.space import design_space
from mam_mdao.output.scene import assumptions_of
from mam_mdao.output.tables import Document
from mam_mdao.process.base import prices
from mam_mdao.process.choice import process_of
from mam_mdao.process.cost import cost_lines
from mam_mdao.process.envelope import Envelope
from mam_mdao.requirements.cavities import cavity_messages
from mam_mdao.requirements.chamber import chamber_checks
from mam_mdao.runtime.folders import RESULT_FORMAT
from mam_mdao.verification.costing import AsBuiltCost, cost_of
from mam_mdao.verification.figures import Figure, as_document
from mam_mdao.verification.removal import support_warnings

_MIN_BODY_SHARE = 1e-6  # of the volume; the union of bodies that touch may leave smaller fragments
_MAX_OVERSIZE = 1.1  # a part with more volume than this, relative to the design space, is probably in another unit


def quote(
    part: str | Path,
    case: Case | None = None,
    *,
    unit: str | None = None,
    body: int | str | None = None,
    power: float | None = None,
    speed: float | None = None,
    setting: str | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Document:
    """Cost a given part, built at one setting.

    Parameters
    ----------
    part
        An STL, OBJ, PLY, 3MF or STEP file.
    case
        Its design space is the envelope that an electron beam scans. Without one, the part's bounding box is.
    unit
        Of a file that carries none. The default is mm.
    body
        One body of the file, by name or number.
    power, speed
        In W and mm/s. The defaults are the initial power and the highest speed.
    setting
        The name of one of a laser's qualified settings. The default is the strongest.
    overrides
        Without a case, the prices and the machine, as for `load_case`.

    Returns
    -------
    dict
        The document of `mam quote --json`.
    """
    path = Path(part)
    shape = read_shape(path, unit, body)
    warnings = shape.notes + size_warnings(path, shape)
    solid = shape.solid()  # it lacks the inner faces of bodies that overlap
    vertices, faces = (shape.vertices, shape.faces) if solid is None else mesh_of(solid)
    triangles = vertices[faces]
    volume = shape.volume() if solid is None else solid.volume()
    # The reader has already warned of a file with several objects.
    if solid is not None and len(shape.objects) < 2 and (count := _count_bodies(solid)) > 1:
        warnings.append(f"{path} has {count} separate bodies, which are quoted as one part; give --body to quote one")
    extent = np.ptp(shape.bounds, axis=0)
    if case is None:
        domain = {"box": extent.tolist(), "element_size": float(extent.max()) / 64}
        case = case_from_dict({"domain": domain}, overrides, source="--set")
        envelope = Envelope(float(extent.prod()), extent)
        if case.discipline:
            raise InputError("--set: discipline: a quote takes disciplines from a case; give --case")
        structure = None
    else:
        space = design_space(case)
        envelope = Envelope.of(space)
        if volume > _MAX_OVERSIZE * envelope.volume:
            raise InputError(
                f"{path}: its {volume:,.6g} mm³ do not fit the {envelope.volume:,.6g} mm³ of the design space of "
                f"{case.source}; check --unit, or leave out --case"
            )
        if reach_beyond(shape.bounds, space.outline.bounds) > space.grid.size:
            warnings.append(f"{path} reaches outside the design space of {case.source}")
        structure = discretize(case, space) if case.discipline else None
    warnings += case.notes
    process = process_of(structure or case)
    beam = process.beam(power, speed, setting)
    width = process.width(beam.power, beam.speed)
    if structure is None:
        amounts = process.amounts(triangles, beam, envelope, volume)
        cost = cost_lines(case, prices(case) | amounts)
        figures = {name: Figure(amounts[name], VARIABLES[name][1]) for name in process.figures}
    else:  # a discipline may also read the part's voxels on the grid of the case
        density = shape.cells(structure.mesh.grid)[structure.mesh.cells] * 1.0
        costing = AsBuiltCost(structure)
        cost = as_document(cost_of(costing.run(process.uniform_part(beam, density), triangles, volume), structure))
        amounts = {name: costing.value(name, VARIABLES[name][1]).item() for name in costing.amounts}
        figures = costing.figures()
    warnings += [message for check in chamber_checks(case, vertices) for message in check.failures]
    defects = process.window(beam.power, beam.speed)
    warnings += [f"{process.label(beam)} is outside the window, with {name}" for name in defects if defects[name] > 0]
    if supports := process.supports(triangles):
        warnings += support_warnings(supports)
    warnings += cavity_messages(cavities_of(solid)) if solid else []
    return {
        "format": RESULT_FORMAT,
        "part": str(path),
        "bounds_mm": shape.bounds.tolist(),
        "volume_mm3": volume,
        "envelope_mm3": max(envelope.volume, volume),
        "mass_kg": amounts["mass"],
        "setting": process.label(beam),
        "power_w": beam.power,
        "speed_mm_s": beam.speed if process.has_free_beam else None,
        "bead_width_mm": float(width) if process.has_free_beam else None,
        "support_volume_mm3": amounts.get("support_volume"),
        "build_direction": case.domain.build_direction,
        "build_time_h": amounts["build_time"],
        "cost": cost,
        "figures": as_document(figures),
        "machine": case.machine.preset,
        "assumptions": assumptions_of(case),
        "warnings": warnings,
    }


def _count_bodies(solid: Manifold) -> int:
    """The number of shells that enclose material."""
    volumes = np.array([shell.volume() for shell in shells_of(solid)])
    return int(np.count_nonzero(volumes > _MIN_BODY_SHARE * volumes.sum()))
