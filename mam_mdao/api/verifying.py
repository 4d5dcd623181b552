"""The verdict on a part from any source."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from mam_mdao.api.reporting import RunSummary, result_as_built
from mam_mdao.case.discipline import Discipline
from mam_mdao.case.schema import Case
from mam_mdao.design import DesignVariables
from mam_mdao.errors import InputError
from mam_mdao.fem.voxel.structure import Structure, discretize
from mam_mdao.geometry.faces.features import Features
from mam_mdao.geometry.faces.fitting import holes_in
from mam_mdao.geometry.faces.regions import is_bonded
from mam_mdao.geometry.files.reading import read_shape, size_warnings
from mam_mdao.geometry.level_set.surface import Surface
from mam_mdao.geometry.shapes import MeshShape, mesh_of
from mam_mdao.geometry.voxels.space import design_space
from mam_mdao.optimize.monitor import Monitor
from mam_mdao.output.result import Result
from mam_mdao.output.tables import point
from mam_mdao.process.base import Beam
from mam_mdao.process.choice import process_of
from mam_mdao.requirements.beads import widths_in_layer
from mam_mdao.runtime.resources import use_threads
from mam_mdao.verification.checker import PartChecker
from mam_mdao.verification.verdict import CheckedDesign, unmet_limits

_WHOLE_REGION = 0.95  # of the volume of a solid region; a part with less of it gets a warning
_FILLED = 0.9  # of a region's volume in the design space; a part with more has no hole there that matters
_MAX_FITS = 5  # the walls are sampled more finely for a narrower bead, which may reveal a thinner one
_BEAD_SHARE = 0.999  # of a wall; two measurements of the same wall differ by their rounding


def verify(
    part: str | Path,
    case: Case,
    *,
    unit: str | None = None,
    body: int | str | None = None,
    power: float | None = None,
    speed: float | None = None,
    setting: str | None = None,
    threads: int | None = None,
    disciplines: Iterable[Discipline] = (),
) -> Result:
    """Check and cost a given part, under the supports, the loads and the process of a case.

    Parameters
    ----------
    part
        An STL, OBJ, PLY, 3MF or STEP file, in the coordinates of the case.
    case
        From `load_case` or `case_from_dict`.
    unit, body, power, speed, setting
        As for `quote`. The whole part is built at one setting. Without `power`, it is the highest whose beads fit.
    threads, disciplines
        As for `run`.

    Returns
    -------
    Result
        Its `status` is "evaluated". It is `feasible` if the part meets every limit of the case.

    Raises
    ------
    InputError
        If the file is no closed solid, or lies nowhere near the design space.
    """
    case = case.with_disciplines(disciplines)
    path = Path(part)
    beam = process_of(case).beam(power, speed, setting)
    shape = read_shape(path, unit, body)
    solid = shape.solid()
    if solid is None:
        raise InputError(f"{path}: its surface meets itself at an edge, so it is no closed solid; export it again")
    with use_threads(threads) as count:
        monitor = Monitor(0, None, None)
        structure = _structure_of(case)
        checker = PartChecker(structure)
        process = process_of(structure)
        surface = Surface.of(solid)
        _refuse_misplaced(path, shape, surface, checker)
        _refuse_own_holes(path, surface, checker)
        monitor.warnings += structure.notes + shape.notes + size_warnings(path, shape)
        monitor.warnings += [
            f"{path}: it lacks {1 - share:.0%} of solid.{index}"
            for index, share in enumerate(structure.space.solid_shares(solid))
            if share < _WHOLE_REGION
        ]
        density = shape.cells(structure.mesh.grid)[structure.mesh.cells] * 1.0
        if power is None:
            beam = _highest_that_fits(checker, beam, density, surface)
        printed = process.uniform_part(beam, density)
        touch_up = np.zeros(len(density), np.int8)
        design = DesignVariables(density, printed.power, printed.speed, touch_up, setting=printed.setting)
        verdict = checker.check(printed, surface)
        compliance = float(verdict.surface_analysis.compliance.sum()) if verdict.surface_analysis else 0.0
        monitor.add(verdict.figures.cost.total, compliance, checker.costing.amounts["volume_fraction"], 0.0)
        summary = RunSummary("evaluated", not unmet_limits(case, verdict), count)
        result = result_as_built(checker, CheckedDesign(design, printed, verdict, None), monitor, summary)
    verified = {"part": str(path), "power_w": beam.power, "speed_mm_s": beam.speed, "setting": process.label(beam)}
    return replace(result, verified=verified)


def _structure_of(case: Case) -> Structure:
    """The case on its own grid or, if that is refused, on one that loses nothing. No check depends on the grid."""
    try:
        return discretize(case, warns_of_grid=False)
    except InputError:
        return discretize(case, design_space(case, is_covering=True), warns_of_grid=False)


def _highest_that_fits(checker: PartChecker, beam: Beam, density: np.ndarray, surface: Surface) -> Beam:
    """The beam at the highest power that fits every wall and both windows, or at the machine's lowest if none fits."""
    process = process_of(checker.structure)
    case = checker.structure.case
    if "power" not in process.ranges():
        return beam
    # Where a window of defects bounds the power, the process starts from the fastest beam inside it.
    if not process.window(beam.power, beam.speed):
        beam = replace(beam, power=case.machine.power[1])
    for _ in range(_MAX_FITS):
        built = checker.built(process.uniform_part(beam, density), surface)
        room = np.clip(_BEAD_SHARE * widths_in_layer(built).min(initial=np.inf), *case.bead_window)
        power = float(process.power_for(room * (1 - 1e-9), beam.speed))
        if power >= beam.power:
            break
        beam = replace(beam, power=power)
    return beam


def _refuse_misplaced(path: Path, shape: MeshShape, surface: Surface, checker: PartChecker) -> None:
    space = checker.structure.space
    outside = (surface.solid - checker.geometry.domain).volume() / surface.volume
    if outside > 0.5:
        raise InputError(
            f"{path}: {outside:.0%} of it lies outside the design space of {checker.structure.case.source}. It reaches "
            f"from {point(shape.bounds[0])} to {point(shape.bounds[1])} mm, and the design space from "
            f"{point(space.outline.bounds[0])} to {point(space.outline.bounds[1])}; check --unit, and export it in the "
            "coordinates of the design space"
        )


def _refuse_own_holes(path: Path, surface: Surface, checker: PartChecker) -> None:
    """Joints are found in the design space. A region in a hole that only the part has would be bonded to its wall."""
    case, space = checker.structure.case, checker.structure.space
    features = cache(lambda: Features(*mesh_of(surface.solid)))
    for key, shapes in (("support", space.supports), ("load", space.loads)):
        for index, (table, shape) in enumerate(zip(getattr(case, key), shapes, strict=True)):
            if is_bonded(table) or (region := shape.solid()) is None:
                continue
            if (region ^ surface.solid).volume() >= _FILLED * (region ^ checker.geometry.room).volume():
                continue
            holes = holes_in(features(), shape, checker.geometry.patch_size, key == "support", False)
            if centres := [hole.centre.tolist() for hole in holes if hole.is_round]:
                bonding = 'joint = "bonded"' if key == "support" else "bearing = false"
                raise InputError(
                    f"{case.source}: {key}.{index}: it acts in the hole of {path} at {point(centres[0])} mm, "
                    f"which the design space does not have; add the hole as a [[domain.cut]], or give it {bonding}"
                )
