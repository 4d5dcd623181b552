"""The part carries every load to a support, nowhere over its allowable stress.

A p-norm is not the peak, and the eroded grey design is not the part. So the norm is rescaled to its peak as the design
moves, and each check of the built part corrects the stress element by element: one sharp corner then costs material
at that corner only.
"""

import math
from typing import Any

import numpy as np
import openmdao.api as om
from scipy import ndimage

from mam_mdao.core.check import Check
from mam_mdao.core.part import BuiltPart
from mam_mdao.core.stages import Stage, StudyStage
from mam_mdao.fem.cells.analysis import SurfaceAnalysis
from mam_mdao.fem.cells.moving.solid import MovingSolid
from mam_mdao.geometry.grid import spread
from mam_mdao.requirements.base import Corrector, Prospect, Requirement, place_text
from mam_mdao.requirements.on_surface import SurfaceLimit, SurfaceRound
from mam_mdao.requirements.stress_excess import StressExcess
from mam_mdao.requirements.surface_stress import stress_limits
from mam_mdao.shape.projection import load_bearing
from mam_mdao.structure.stress import Stress

_EXPONENTS = (4, 6, 8, 12, 16)  # of the p-norm, by round; chasing the peak from the start ends in a poorer optimum
_FIRST_LIMIT = 0.85  # of the smooth stress; about what leaves the exported surface at its allowable
_AIM = 0.97  # the utilization that corrections steer for; nearer to 1, fewer rounds end with a part that holds
_EASING = 0.15  # the share of a correction that is taken where it lowers the stress; one that raises it is taken whole
_UNCOUNTED = 1e-3  # the weight of solid elements at supports and at point and line loads, which the check leaves out


class StressLimit(Requirement):
    """It is checked on every part, but constrains only where `design.local_strength` is on."""

    limited = "the aggregated stress"
    keys = ("safety_factor",)
    element_fields = ("worst", "nearby", "first_weight")
    checked_in_place_of_constraints = True

    def stages(self) -> list[Stage]:
        if not self.case.design.local_strength:
            return []
        return [
            Stage("von_mises", Stress, ("stress",)),
            Stage("stress_limit", StressExcess, ("stress_excess",), renames=load_bearing(self.case)),
        ]

    def inputs(self) -> dict[str, Any]:
        return {"stress_scale": 1.0, "stress_weight": 1.0} if self.case.design.local_strength else {}

    def constraints(self, stage: StudyStage) -> dict[str, float]:
        return {"stress_excess": 0.0} if self.case.design.local_strength and stage.minimizes_cost else {}

    def needs_rounds(self, stage: StudyStage) -> bool:
        return self.case.design.local_strength

    def foresee(self, prospect: Prospect) -> list[str]:
        analysis = prospect.full() if self.constraints(prospect.stage) else None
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
            for index, peak in enumerate(analysis.peaks)
            if not peak <= 1
        ]
        peak = float(analysis.peaks.max())
        feedback = _feedback(built, analysis) if self.case.design.projection else {}
        reading = f"utilization {peak:.3f}; at most 1"
        return [Check("strength", failures, peak - 1, feedback=feedback, reading=reading), self._supports(analysis)]

    def _supports(self, analysis: SurfaceAnalysis) -> Check:
        """The stress beside a support has no limit, and is left out. Its mean over the contact has one."""
        utilization = analysis.contact_utilization
        failures = [
            f"load case {self.case.load_cases[case]!r}: support.{support} bears a mean stress of "
            f"{analysis.contact_stress[case, support]:.4g} MPa, {utilization[case, support] - 1:.1%} over the "
            "allowable; give it a larger contact"
            for case, support in np.argwhere(~(utilization <= 1))
        ]
        peak = float(utilization.max())
        return Check("supports", failures, peak - 1, reading=f"mean utilization {peak:.3f}; at most 1")

    def on_surface(self, solid: MovingSolid, start: SurfaceRound) -> list[SurfaceLimit]:
        return stress_limits(solid, start)

    def corrector(self, problem: om.Problem, stage: StudyStage) -> Corrector:
        is_own = self.case.design.local_strength and isinstance(problem.model.stage("stress_limit"), StressExcess)
        return (_StressCorrector if is_own else Corrector)(self, problem, stage)


def _feedback(built: BuiltPart, analysis: SurfaceAnalysis) -> dict[str, Any]:
    """The `worst` utilization of the surface or the contact at each element, and the worst `nearby`."""
    mesh = built.structure.mesh
    at_contacts = np.repeat(analysis.contact_utilization.max(axis=0), [len(each) for each in analysis.contacts])
    values = np.concatenate([(analysis.utilization * analysis.counted).max(axis=0), at_contacts])
    worst = np.zeros(mesh.cells.shape)
    points = np.vstack([analysis.points, *analysis.contacts])
    np.maximum.at(worst, built.cubes_at(points), values)
    return {"worst": worst[mesh.cells], "nearby": ndimage.maximum_filter(worst, 3)[mesh.cells]}


class _StressCorrector(Corrector):
    """Sets `stress_scale` and `stress_weight`, and the exponent of the p-norm."""

    def __init__(self, requirement: Requirement, problem: om.Problem, stage: StudyStage) -> None:
        super().__init__(requirement, problem, stage)
        self._norm: StressExcess = problem.model.stage("stress_limit")
        self._limit = _FIRST_LIMIT if stage.is_verified(self.structure.case) else 1.0
        self._adopted = False
        self._first_weight = np.ones(self.structure.mesh.n_elements)

    def start(self) -> None:
        """Discount the stress that even the full design space has at supports and loads: no design can lower it."""
        if not self.stage.shape:
            return
        problem = self.problem
        density = problem["design_density"].copy()
        problem["design_density"] = 1.0
        problem.run_model()
        touching = self.structure.at_boundary
        self._first_weight[touching] *= 1 / np.maximum(self._norm.by_element[touching] / (0.8 * self._limit), 1)
        self._first_weight[self._left_out() & self.structure.solid] = _UNCOUNTED
        problem["stress_weight"] = self._first_weight
        problem["design_density"] = density

    def _left_out(self) -> np.ndarray:
        structure = self.structure
        nodes = np.array(structure.boundary.supported().all(axis=0))
        for load, nodal in zip(structure.case.load, structure.boundary.loads, strict=True):
            nodes[nodal.nodes] |= load.box is not None and np.count_nonzero(np.subtract(load.box.max, load.box.min)) < 2
        return structure.mesh.touching(nodes)

    def start_round(self, step: int) -> None:
        if self.stage.minimizes_cost:
            self._norm.options["exponent"] = _EXPONENTS[min(step, len(_EXPONENTS) - 1)]

    def rescale(self, share: float) -> None:
        wanted = self._norm.peak / self._norm.norm / self._limit
        self.problem["stress_scale"] = self.problem["stress_scale"] ** (1 - share) * wanted**share

    def correct(self, checks: list[Check]) -> None:
        feedback = checks[0].feedback
        if feedback and self.stage.shape:
            self._reweigh(feedback["nearby"] / _AIM)
        elif feedback:
            self._adopt(np.maximum(feedback["worst"], 1e-3))

    def _reweigh(self, built: np.ndarray) -> None:
        """Move the weights so that the model sees the stress that the part has around each element."""
        share = self.structure.share
        halo = share.halo(1)
        seen = spread(halo.cells, halo.extend(self._norm.by_element / self._limit))
        seen = halo.own(ndimage.maximum_filter(seen, 3)[halo.cells])
        error = np.log(np.clip(built / np.maximum(seen, 1e-9), 0.7, 1.3))
        raised = np.maximum(error, np.log(np.clip(built, 1, 1.2)))
        # Stress to spare counts only where the stress is high.
        trusted = (built > 0) * np.minimum(np.maximum(seen, built), 1) ** 4
        weight = self.problem["stress_weight"] * np.exp(np.where(built > 1, raised, _EASING * trusted * error))
        self.problem["stress_weight"] = np.clip(weight, 0.5 * self._first_weight, 3 * self._first_weight)
        highest = share.max(built.max())
        if highest < 1 and share.max(seen.max()) > 0.9:
            self._limit = min(self._limit / max(highest, 0.9) ** 0.5, 1.3)

    def _adopt(self, built: np.ndarray) -> None:
        """Make the stress that of the checked part itself, for a stage that keeps its shape."""
        seen = np.maximum(self._norm.by_element, 1e-30)
        self.problem["stress_weight"] = self.problem["stress_weight"] * built / seen
        # Nothing but power can lower the stress now, so it aims at the limit itself, and lower after a miss.
        aim = 0.999
        miss = max(self.structure.share.max(built.max()) / aim, 1)
        self._limit = (self._limit if self._adopted else aim) / miss
        self._adopted = True

    def snapshot(self) -> dict[str, Any]:
        return {"limit": self._limit, "adopted": self._adopted, "first_weight": self._first_weight}

    def restore(self, saved: dict[str, Any]) -> None:
        self._limit = saved["limit"]
        self._adopted = saved["adopted"]
        self._first_weight = saved["first_weight"]
