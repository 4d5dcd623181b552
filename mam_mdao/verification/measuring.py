"""The figures of a part as built, taken from its analyses and its checks."""

import math
from dataclasses import replace

import numpy as np

from mam_mdao.core.built_part import BuiltPart
from mam_mdao.core.check import Check
from mam_mdao.core.part import Part
from mam_mdao.fem.cells.analysis import SurfaceAnalysis
from mam_mdao.process.choice import process_of
from mam_mdao.verification.costing import AsBuiltCost, cost_of
from mam_mdao.verification.figures import AsBuilt, BoltFigures, BuiltLoadCase, Margin


def figures_as_built(built: BuiltPart, costing: AsBuiltCost, checks: list[Check]) -> AsBuilt:
    """`costing` has last been run for this part."""
    structure = built.structure
    case = structure.case
    own = built.analysis
    analysis = built.surface_analysis
    volume = costing.amounts["volume"]
    overhanging = 0 if case.design.overhang_angle else None
    if built.overhangs:
        overhanging = np.unique(built.cubes_at(built.overhangs.points), axis=1).shape[1]
    process = process_of(structure)
    deciding = [check for check in checks if check.decides_holds]
    return AsBuilt(
        cost=cost_of(costing.stages.problem, structure),
        build_time_h=built.value("build_time", "h").item(),
        volume_mm3=volume,
        surface_volume_mm3=built.surface.volume if built.surface else None,
        mass_kg=built.value("mass", "kg").item(),
        bodies=built.bodies,
        cavities=len(built.cavities),
        cavity_volume_mm3=float(sum(cavity.volume() for cavity in built.cavities)),
        overhanging_elements=overhanging,
        connected=built.surface is not None and not built.loose_loads,
        peak_stress_mpa=float(own.stress[:, own.counted].max()) if own else None,
        utilization=own.peak if own else None,
        holds=not any(check.failures for check in deciding),
        beads_fit=not any(check.failures for check in checks if check.name == "beads"),
        load_cases=[_load_case(built, index) for index in range(len(case.load_cases)) if own or analysis],
        failures=[message for check in checks for message in check.failures],
        figures=costing.figures(),
        checks=[check.name for check in deciding],
        surface_utilization=float(analysis.peaks.max()) if analysis else None,
        buckling_factor=_finite(analysis.buckling_factors.min()) if analysis else None,
        first_frequency_hz=analysis.frequency if analysis else None,
        check_cube_mm=analysis.cube_size if analysis else None,
        margins=[Margin(each.name, not each.failures, _margin(each), each.reading) for each in checks],
        support_centres_mm=analysis.support_centres.tolist() if analysis else None,
        support_volume_mm3=built.value("support_volume", "mm**3").item() if process.builds_supports else None,
        setting_volumes_mm3=_by_setting(built.part, process.names, volume),
        bolts=_bolts(analysis, case.load_cases) if analysis else [],
    )


def _bolts(analysis: SurfaceAnalysis, load_cases: list[str]) -> list[BoltFigures]:
    return [
        BoltFigures(
            support=each.support,
            case=load_cases[case],
            size=fastening.bolt.size,
            grade=fastening.bolt.grade,
            place=(each.joint.centre.round(3) + 0).tolist(),
            preload_n=fastening.preload,
            least_preload_n=fastening.least_preload,
            tension_n=forces.tension,
            shear_n=forces.shear,
            bolt_force_n=fastening.preload + forces.added,
            margins={name: _finite(safety - 1) for name, safety in safeties._asdict().items()},
        )
        for each in analysis.joints
        if (fastening := each.fastening)
        for case, forces, safeties in zip(each.cases, each.forces, each.safeties, strict=True)
    ]


def _by_setting(part: Part, names: tuple[str, ...], volume: float) -> dict[str, float] | None:
    if part.setting is None:
        return None
    shares = np.bincount(part.setting.astype(int), part.built, len(names)) / max(part.built.sum(), 1e-30)
    return dict(zip(names, (volume * shares).tolist(), strict=True))


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _margin(check: Check) -> float | None:
    return None if check.excess is None else _finite(0 - check.excess)


def _load_case(built: BuiltPart, index: int) -> BuiltLoadCase:
    case = built.structure.case
    name = case.load_cases[index]
    own = built.analysis
    figures = BuiltLoadCase(
        name=name,
        compliance_nmm=None,
        displacement_mm=None,
        peak_stress_mpa=float(own.stress[index, own.counted].max()) if own else None,
        utilization=float(own.utilization[index].max()) if own else None,
        place=own.worst_place(index) if own else None,
    )
    if built.surface_analysis:
        figures = _with_surface(figures, built.surface_analysis, index, [load.case == name for load in case.load])
    # The compliance is that of the voxels where they have one, so that the deck of voxels repeats it.
    return replace(figures, compliance_nmm=float(own.compliance[index])) if own else figures


def _with_surface(figures: BuiltLoadCase, analysis: SurfaceAnalysis, index: int, loads: list[bool]) -> BuiltLoadCase:
    stress = analysis.stress[index]
    counted = analysis.counted[index]
    moved = analysis.displacement[np.flatnonzero(loads)]
    return replace(
        figures,
        compliance_nmm=float(analysis.compliance[index]),
        displacement_mm=float(moved.max() if len(moved) else analysis.largest_displacement[index]),
        surface_utilization=float(analysis.peaks[index]),
        surface_stress_mpa=float(stress[counted].max()),
        surface_place=analysis.worst_place(index),
        left_out_stress_mpa=_finite(stress[~counted].max(initial=-np.inf)),
        contact_stress_mpa=analysis.contact_stress[index].tolist(),
        reactions_n=(analysis.reactions[index] + 0).tolist(),
        reaction_moments_nmm=(analysis.reaction_moments[index] + 0).tolist(),
        buckling_factor=_finite(analysis.buckling_factors[index]),
    )
