"""The verdict on a part from any source."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from mam_mdao.case.discipline import Discipline
from mam_mdao.case.schema import Case
from mam_mdao.core.part import Part
from mam_mdao.design import DesignVariables
from mam_mdao.errors import InputError
from mam_mdao.fem.voxel.applied import resultants
from mam_mdao.fem.voxel.fingerprint import data_digest
from mam_mdao.fem.voxel.structure import Structure, discretize
from mam_mdao.geometry.files.reading import read_shape, size_warnings
from mam_mdao.geometry.level_set.surface import Surface
from mam_mdao.geometry.shapes import MeshShape
from mam_mdao.geometry.solids.undersides import triangles_of
from mam_mdao.optimize.monitor import Monitor
from mam_mdao.output.result import Iteration, Result
from mam_mdao.output.tables import point
from mam_mdao.process.base import Beam
from mam_mdao.process.choice import process_of
from mam_mdao.requirements import requirements_of
from mam_mdao.runtime.resources import use_threads
from mam_mdao.verification.as_built import PartChecker, Verdict
from mam_mdao.verification.figures import LoadCase

_OUTSIDE = 0.01  # of the part's volume; less comes from the facets of a file
_WHOLE = 0.95  # of a solid region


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
        From `load_case` or `case_from_dict`. Its element size sets how local the measure of stress is.
    unit, body, power, speed, setting
        As for `quote`. The whole part is built at one setting.
    threads, disciplines
        As for `run`.

    Returns
    -------
    Result
        Its `status` is "evaluated". It is `feasible` if the part holds and keeps within its displacement limits.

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
        structure = discretize(case)
        checker = PartChecker(structure)
        surface = Surface.of(solid)
        warnings = structure.notes + shape.notes + size_warnings(path, shape) + _misfits(path, shape, surface, checker)
        design, printed = _on_elements(structure, shape, beam)
        envelope = max(checker.costing.envelope.volume, surface.volume)
        process = process_of(structure)
        verdict = checker.completed(checker.inspect(printed, surface), printed)
        prices = checker.costing.sensitivities(printed, triangles_of(solid))
        amounts = checker.costing.amounts
    built = verdict.figures
    compliance = verdict.analysis.compliance.tolist() if verdict.analysis else [None] * len(case.load_cases)
    total = sum(filter(None, compliance))
    forces = resultants(case, structure.space.loads, surface.volume)
    return Result(
        case=case.name,
        study=None,
        optimizer=None,
        solver="direct",
        status="evaluated",
        feasible=_meets_limits(case, verdict),
        iterations=0,
        state_solves=1,
        seconds=monitor.seconds,
        threads=count,
        elements=structure.mesh.n_elements,
        cost=built.cost,
        build_time_h=built.build_time_h,
        volume_mm3=built.volume_mm3,
        envelope_mm3=envelope,
        volume_fraction=amounts["volume_fraction"],
        mass_kg=built.mass_kg,
        load_cases=[LoadCase(*each, None) for each in zip(case.load_cases, forces, compliance, strict=True)],
        as_built=built,
        figures=built.figures,
        price_sensitivities=prices,
        warnings=list(dict.fromkeys(warnings + verdict.warnings + built.failures)),
        sharpness=None,
        fingerprint=structure.fingerprint,
        history=[Iteration(0, 0, monitor.seconds, built.cost.total, total, amounts["volume_fraction"], 0.0)],
        structure=structure,
        design=design,
        part=printed,
        inspection=verdict,
        gradients={},
        data_digest=data_digest(case),
        verified={"part": str(path), "power_w": beam.power, "speed_mm_s": beam.speed, "setting": process.label(beam)},
    )


def _meets_limits(case: Case, verdict: Verdict) -> bool:
    """The rules of printing are left out: they are checked on the elements, which such a part need not follow."""
    pairs = zip(requirements_of(case), verdict.checks, strict=True)
    limits = [check for requirement, checks in pairs if requirement.checked_in_place_of_constraints for check in checks]
    return verdict.figures.holds and not any(check.failures for check in limits)


def _on_elements(structure: Structure, shape: MeshShape, beam: Beam) -> tuple[DesignVariables, Part]:
    density = shape.cells(structure.mesh.grid)[structure.mesh.cells] * 1.0
    part = process_of(structure).uniform_part(beam, density)
    return DesignVariables(density, part.power, part.speed, np.zeros(len(density), np.int8), setting=part.setting), part


def _misfits(path: Path, shape: MeshShape, surface: Surface, checker: PartChecker) -> list[str]:
    """Warnings where the part does not keep to the regions of the case. One that is far off is refused."""
    space = checker.structure.space
    source = checker.structure.case.source
    outside = (surface.solid - checker.surfaces.room).volume() / surface.volume
    if outside > 0.5:
        raise InputError(
            f"{path}: {outside:.0%} of it lies outside the design space of {source}. It reaches from "
            f"{point(shape.bounds[0])} to {point(shape.bounds[1])} mm, and the design space from "
            f"{point(space.outline.bounds[0])} to {point(space.outline.bounds[1])}; check --unit, and export it in the "
            "coordinates of the design space"
        )
    warnings = [
        f"{path}: it lacks {1 - share:.0%} of solid.{index}"
        for index, share in enumerate(space.solid_shares(surface.solid))
        if share < _WHOLE
    ]
    if outside > _OUTSIDE:
        warnings.append(f"{path}: {outside:.0%} of it lies outside the design space, or in a cut or a void region")
    return warnings
