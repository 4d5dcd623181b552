"""The cost of a part that exists, from its exact volume: no grid and no solve."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mam_mdao.case import Case, case_from_dict
from mam_mdao.core.variables import VARIABLES
from mam_mdao.errors import InputError
from mam_mdao.fem.voxel.structure import discretize
from mam_mdao.geometry.faces.regions import reach_beyond
from mam_mdao.geometry.files.reading import read_shape, size_warnings
from mam_mdao.geometry.shapes import MeshShape, mesh_of
from mam_mdao.geometry.voxels.space import design_space
from mam_mdao.output.scene import assumptions_of
from mam_mdao.output.tables import Document
from mam_mdao.process.choice import process_of
from mam_mdao.process.cost import cost_lines, prices
from mam_mdao.requirements.chamber import chamber_checks
from mam_mdao.runtime.folders import RESULT_FORMAT
from mam_mdao.verification.costing import AsBuiltCost, cost_of, figures_of
from mam_mdao.verification.figures import Figure, as_document
from mam_mdao.verification.removal import removal_warnings

_SPECK = 1e-6  # of the volume; joining bodies that touch may leave such bits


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
    warnings = shape.notes + size_warnings(path, shape) + _separate(path, shape)
    volume = shape.volume()
    extent = np.ptp(shape.bounds, axis=0)
    if case is None:
        domain = {"box": extent.tolist(), "element_size": float(extent.max()) / 64}
        case, envelope = case_from_dict({"domain": domain}, overrides, source="--set"), float(extent.prod())
        if case.discipline:
            raise InputError("--set: discipline: a quote takes disciplines from a case; give --case")
    else:
        space = design_space(case)
        envelope, extent = float(space.domain.sum() * space.grid.size**3), np.ptp(space.outline.bounds, axis=0)
        if volume > 1.1 * envelope:
            raise InputError(
                f"{path}: its {volume:,.6g} mm³ do not fit the {envelope:,.6g} mm³ of the design space of "
                f"{case.source}; check --unit, or leave out --case"
            )
        if reach_beyond(shape.bounds, space.outline.bounds) > space.grid.size:
            warnings.append(f"{path} reaches outside the design space of {case.source}")
    warnings += case.notes
    envelope = max(envelope, volume)
    structure = discretize(case) if case.discipline else None
    process = process_of(structure or case)
    beam = process.beam(power, speed, setting)
    width, strength = process(beam.power, beam.speed, beam.setting)
    solid = shape.solid() if process.builds_supports else None  # without the faces where its bodies overlap
    vertices, faces = (shape.vertices, shape.faces) if solid is None else mesh_of(solid)
    amounts = process.exact_amounts(vertices[faces], volume, beam, envelope, extent)
    cost = cost_lines(case, envelope, prices(case) | amounts)
    figures = {name: Figure(amounts[name], VARIABLES[name][1]) for name in process.figures}
    if structure is not None:  # the disciplines see the part on the case's grid
        fields = {"density": _density(shape, structure), "bead_width": width, "yield_strength": strength}
        stages = AsBuiltCost(structure).stages
        costed = stages.run(amounts | fields | {name: value for name, value in vars(beam).items() if value is not None})
        amounts |= {name: costed.get_val(name, VARIABLES[name][1]).item() for name in stages.outputs & amounts.keys()}
        cost = as_document(cost_of(costed, structure))
        figures |= figures_of(costed, structure)
    warnings += [message for check in chamber_checks(case, vertices) for message in check.failures]
    defects = process.window(beam.power, beam.speed)
    warnings += [f"{process.label(beam)} is outside the window, with {name}" for name in defects if defects[name] > 0]
    if supports := process.supports(vertices[faces]):
        warnings += removal_warnings(solid, supports)
    return {
        "format": RESULT_FORMAT,
        "part": str(path),
        "bounds_mm": shape.bounds.tolist(),
        "volume_mm3": volume,
        "envelope_mm3": envelope,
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


def _separate(path: Path, shape: MeshShape) -> list[str]:
    """A warning about bodies that do not touch, unless the file's reader has told of its several objects."""
    solid = shape.solid() if len(shape.bodies) > 1 and len(shape.objects) < 2 else None
    volumes = np.array([each.volume() for each in solid.decompose()] if solid else [])
    count = np.count_nonzero(volumes > _SPECK * volumes.sum())
    if count < 2:
        return []
    return [f"{path} has {count} separate bodies, which are quoted as one part; give --body to quote one"]


def _density(shape: MeshShape, structure: Any) -> np.ndarray:
    return shape.cells(structure.mesh.grid)[structure.mesh.cells] * 1.0
