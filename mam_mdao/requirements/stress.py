"""The part carries every load to a support, and nowhere exceeds its allowable stress."""

import math
from typing import Any

import numpy as np
from scipy import ndimage

from mam_mdao.core.built_part import BuiltPart
from mam_mdao.core.check import Check
from mam_mdao.core.stages import Stage, StudyStage
from mam_mdao.fem.cells.analysis import SurfaceAnalysis
from mam_mdao.fem.cells.moving.solid import MovingSolid
from mam_mdao.fem.exclusion import SINGULAR_REACH
from mam_mdao.geometry.faces.skins import lengths
from mam_mdao.requirements.base import BeforeRun, Requirement, place_text
from mam_mdao.requirements.constraints.stress import StressCorrector, StressExcess
from mam_mdao.requirements.on_surface import SurfaceLimit, SurfaceStep
from mam_mdao.requirements.surface_stress import stress_limit
from mam_mdao.shape.projection import load_bearing
from mam_mdao.structure.stress import Stress


class StressLimit(Requirement):
    """The stress is checked on every part, but is a constraint only with `design.local_strength`."""

    name = "the aggregated stress"
    keys = ("safety_factor",)
    element_fields = ("worst", "nearby", "first_weight")
    is_modelled = True
    met_by_polishing = ("strength",)  # it rounds the creases of a part
    corrector = StressCorrector

    def stages(self) -> list[Stage]:
        if not self.case.design.local_strength:
            return []
        renames, corrected = load_bearing(self.case), ("stress_scale", "stress_weight")
        return [
            Stage("von_mises", Stress, ("stress",)),
            Stage("stress_limit", StressExcess, ("stress_excess",), renames=renames, corrected=corrected),
        ]

    def constraints(self, stage: StudyStage) -> dict[str, float]:
        return {"stress_excess": 0.0} if self.case.design.local_strength and stage.minimizes_cost else {}

    def warnings(self, before: BeforeRun) -> list[str]:
        analysis = before.full() if self.constraints(before.stage) else None
        if not analysis or analysis.peak <= 1:
            return []
        worst = int(analysis.utilization.max(axis=1).argmax())
        return [
            f"even the full design space is overstressed: utilization {analysis.peak:.2f} in load case "
            f"{self.case.load_cases[worst]!r} at ({place_text(analysis.worst_place(worst))}) mm. "
            "Unless that is a corner that can be rounded off, no part will hold"
        ]

    def check(self, built: BuiltPart) -> list[Check]:
        analysis = built.surface_analysis
        messages = [
            *(
                f"load case {load.case!r}: the part does not join all of load.{n}"
                for n, load in enumerate(self.case.load)
            ),
            *(f"the part does not join all of mass.{index}" for index in range(len(self.case.mass))),
        ]
        failures = [f"{messages[index]} to a support" for index in built.loose_loads]
        if built.not_analysed:
            failures.append(built.not_analysed)
        if analysis is None:
            return [Check("strength", failures, math.inf, reading="not made"), Check.not_made("supports")]
        failures += [
            f"load case {self.case.load_cases[index]!r}: the part is overstressed by {peak - 1:.1%} "
            f"(utilization {peak:.3f}) at ({place_text(analysis.worst_place(index))}) mm"
            f"{_beside_point_load(built, analysis.worst_place(index))}"
            for index, peak in enumerate(analysis.peaks)
            if not peak <= 1
        ]
        if len(analysis.unresolved):
            failures.append(
                f"the check cannot resolve the part around ({place_text(analysis.unresolved[0])}) mm within its "
                "memory; a hole, a notch or a wall there is very small for a part of this size"
            )
        peak = float(analysis.peaks.max())
        feedback = _feedback(built, analysis) if self.case.design.projection else {}
        reading = f"utilization {peak:.3f}; at most 1"
        return [Check("strength", failures, peak - 1, feedback=feedback, reading=reading), self._supports(analysis)]

    def _supports(self, analysis: SurfaceAnalysis) -> Check:
        """The stress beside a rigid support is singular and is excluded, so its mean over the contact is checked."""
        utilization = analysis.contact_utilization
        failures = [
            f"load case {self.case.load_cases[case]!r}: support.{support} bears a mean stress of "
            f"{analysis.contact_stress[case, support]:.4g} MPa, {utilization[case, support] - 1:.1%} over the "
            "allowable; give it a larger contact"
            for case, support in np.argwhere(~(utilization <= 1))
        ]
        peak = float(utilization.max(initial=0))
        return Check("supports", failures, peak - 1, reading=f"mean utilization {peak:.3f}; at most 1")

    def on_surface(self, solid: MovingSolid, step: SurfaceStep) -> list[SurfaceLimit]:
        return [stress_limit(solid, step)]


def _beside_point_load(built: BuiltPart, place: list[float]) -> str:
    """Advice for a place that no change of the shape could relieve."""
    for index, samples in enumerate(built.geometry.loaded_areas[: len(built.structure.case.load)]):
        if (lengths(samples.points[samples.triangles < 0] - place) < 2 * SINGULAR_REACH).any():
            return f", beside load.{index}, which acts on a point or a line; give that load an area"
    return ""


def _feedback(built: BuiltPart, analysis: SurfaceAnalysis) -> dict[str, Any]:
    """The `worst` utilization of the surface or the contact at each element, and the worst `nearby`."""
    mesh = built.structure.mesh
    at_contacts = np.repeat(analysis.contact_utilization.max(axis=0), [len(each) for each in analysis.contacts])
    values = np.concatenate([analysis.demand.max(axis=0), at_contacts])
    worst = np.zeros(mesh.cells.shape)
    points = np.vstack([analysis.points, *analysis.contacts])
    np.maximum.at(worst, built.cubes_at(points), values)
    return {"worst": worst[mesh.cells], "nearby": ndimage.maximum_filter(worst, 3)[mesh.cells]}
