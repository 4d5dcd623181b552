"""The cost of a part that exists, from its exact volume: no grid and no solve."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mam_mdao.case import Case, case_from_dict
from mam_mdao.core.variables import VARIABLES
from mam_mdao.errors import InputError
from mam_mdao.fem.structure import discretize
from mam_mdao.folders import RESULT_FORMAT
from mam_mdao.geometry.reading import read_shape, size_warnings
from mam_mdao.geometry.regions import reach_beyond
from mam_mdao.geometry.shapes import MeshShape
from mam_mdao.geometry.space import design_space
from mam_mdao.output.tables import Document
from mam_mdao.process import melt_pool
from mam_mdao.process.choice import process_of
from mam_mdao.process.cost import cost_lines, prices
from mam_mdao.process.electron_beam import exact_amounts, initial_design
from mam_mdao.verification.costing import AsBuiltCost, cost_of, figures_of
from mam_mdao.verification.figures import as_document


def quote(
    part: str | Path,
    case: Case | None = None,
    *,
    unit: str | None = None,
    body: int | str | None = None,
    power: float | None = None,
    speed: float | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Document:
    """Cost a given part, built at one power and speed.

    Parameters
    ----------
    part
        An STL, OBJ, PLY, 3MF or STEP file.
    case
        Its design space is the envelope that the beam scans. Without one, the part's bounding box is.
    unit
        Of a file that carries none. The default is mm.
    body
        One body of the file, by name or number.
    power, speed
        In W and mm/s. The defaults are the initial power and the highest speed.
    overrides
        Without a case, the prices and the machine, as for `load_case`.

    Returns
    -------
    dict
        The document of `mam quote --json`.
    """
    path = Path(part)
    shape = read_shape(path, unit, body)
    warnings, volume, extent = shape.notes + size_warnings(path, shape), shape.volume(), np.ptp(shape.bounds, axis=0)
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
    envelope = max(envelope, volume)
    power, speed = machine_setting(case, "power", power), machine_setting(case, "speed", speed)
    structure = discretize(case) if case.discipline else None
    width = (
        melt_pool.bead_width(case.material, power, speed)
        if structure is None
        else process_of(structure).width(power, speed)
    )

    amounts = exact_amounts(case, volume, envelope, extent, power, speed, width)
    cost, figures = cost_lines(case, envelope, prices(case) | amounts), {}
    if structure is not None:  # the disciplines see the part on the case's grid
        fields = {"density": _density(shape, structure), "power": power, "speed": speed, "bead_width": width}
        fields["yield_strength"] = process_of(structure)(power, speed)[1]
        stages = AsBuiltCost(structure).stages
        costed = stages.run(amounts | fields)
        amounts |= {name: costed.get_val(name, VARIABLES[name][1]).item() for name in stages.outputs & amounts.keys()}
        cost, figures = as_document(cost_of(costed, structure)), as_document(figures_of(costed, structure))
    return {
        "format": RESULT_FORMAT,
        "part": str(path),
        "bounds_mm": shape.bounds.tolist(),
        "volume_mm3": volume,
        "envelope_mm3": envelope,
        "mass_kg": amounts["mass"],
        "power_w": power,
        "speed_mm_s": speed,
        "bead_width_mm": float(width),
        "build_direction": case.domain.build_direction,
        "build_time_h": amounts["build_time"],
        "cost": cost,
        "figures": figures,
        "warnings": warnings,
    }


def _density(shape: MeshShape, structure: Any) -> np.ndarray:
    return shape.cells(structure.mesh.grid)[structure.mesh.cells] * 1.0


def machine_setting(case: Case, name: str, value: float | None) -> float:
    """A power or a speed that the machine has, or else the one that a run starts from."""
    low, high = getattr(case.machine, name)
    if value is not None and not low * (1 - 1e-6) <= value <= high * (1 + 1e-6):
        cold = name == "power" and value <= melt_pool.melting_power(case.material)
        fix = "; it is too low to melt" if cold else f", or widen machine.{name}"
        raise InputError(f"{name}: {value:g} is out of range; give {low:g} to {high:g}{fix}")
    return initial_design(case)[f"design_{name}"] if value is None else value
