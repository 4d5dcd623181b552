"""No bolt yields, slips, lets its joint open or crushes its seat. Its constraint is activated on demand."""

import numpy as np

from mam_mdao.core.built_part import BuiltPart
from mam_mdao.core.check import Check
from mam_mdao.core.stages import Stage, StudyStage
from mam_mdao.fem.cells.check.joints import JointResult, joint_results
from mam_mdao.fem.cells.moving.bolts import BoltResponse
from mam_mdao.fem.cells.moving.solid import MovingSolid
from mam_mdao.fem.joints.vdi2230 import BoltForces, Fastening
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.geometry.faces.joints import joints_of
from mam_mdao.requirements.base import Requirement, place_text
from mam_mdao.requirements.constraints.bolts import BoltCorrector, BoltExcess
from mam_mdao.requirements.on_surface import SurfaceLimit, SurfaceStep

_ACTIVE_FROM = 0.5  # of its limit; a smaller demand cannot reach the limit in one step of polishing
_MARGIN = 1.03  # a step of polishing sees only part of how prying changes
_FAILURES = {
    "strength": "is overstressed; choose a larger size or a higher grade",
    "slip": "slips; give it more preload or friction, or friction = 0 to let its shank carry the shear",
    "separation": "lets the joint open; give it more preload, or a larger size",
    "pressure": "crushes its seat or the wall of its hole; give it less preload, more material under the head, or a "
    "larger washer (seat_diameter)",
}


class BoltsHold(Requirement):
    name = "bolts"
    is_modelled = True
    met_by_polishing = ("bolts",)
    corrector = BoltCorrector

    @property
    def is_set(self) -> bool:
        return any(each.bolt for each in self.case.support)

    def is_active(self, taken_on: tuple[str, ...] | None) -> bool:
        return self.case.design.formulation != "paper" and (taken_on is None or self.name in taken_on)

    def stages(self) -> list[Stage]:
        return [Stage("bolt_limit", BoltExcess, ("bolt_excess",))]

    def constraints(self, stage: StudyStage) -> dict[str, float]:
        return {"bolt_excess": 0.0} if stage.shape and stage.minimizes_cost and self.is_active(stage.taken_on) else {}

    def refusal(self, structure: Structure, stage: StudyStage) -> str | None:
        for index, (table, shape) in enumerate(zip(self.case.support, structure.space.supports, strict=True)):
            for fastening in (Fastening.of(self.case, table.bolt, joint) for joint in joints_of(shape) if table.bolt):
                if fastening.safeties(BoltForces()).strength < 1:
                    return (
                        f"support.{index}.bolt.preload: the bolt would yield while it is tightened; give at most "
                        f"{fastening.permissible_preload:.0f} N, or a higher grade"
                    )
        return None

    def check(self, built: BuiltPart) -> list[Check]:
        bolts = [x for x in built.surface_analysis.joints if x.fastening] if built.surface_analysis else []
        if not bolts:
            is_acting = any(self.case.support[n].bolt for acting in self.case.support_sets for n in acting)
            return [Check.not_made("bolts")] if is_acting else [Check("bolts", reading="none acts")]
        found = [
            (safety, kind, bolt, case)
            for bolt in bolts
            for case, safeties in zip(bolt.cases, bolt.safeties, strict=True)
            for kind, safety in safeties._asdict().items()
        ]
        failures = [
            f"load case {self.case.load_cases[case]!r}: the bolt of support.{bolt.support} at "
            f"({place_text(bolt.joint.centre)}) mm, with a margin of {safety - 1:.1%}, {_FAILURES[kind]}"
            for safety, kind, bolt, case in found
            if not safety >= 1
        ]
        demand = _demand(bolts)
        least, kind = min(each[:2] for each in found)
        reading = f"least safety {least:.3g}, on {kind}; at least 1"
        excess = max(demand, 1 / least) if least >= 1 else max(demand, _MARGIN)  # the safety on slip may be zero
        return [Check("bolts", failures, excess - 1, feedback={"response": demand}, reading=reading)]

    def on_surface(self, solid: MovingSolid, step: SurfaceStep) -> list[SurfaceLimit]:
        bolts = joint_results(solid, lambda points: np.full(len(points), self.case.least_strength))
        if step.analysis and any(each.fastening for each in bolts):
            bolts = [each for each in step.analysis.joints if each.cases == solid.cases]
        ratio = _MARGIN * _demand(bolts)
        return [step.limit(BoltResponse(solid), ratio)] if ratio > _ACTIVE_FROM else []


def _demand(joints: list[JointResult]) -> float:
    return max((x.fastening.demand(forces, x.seat) for x in joints if x.fastening for forces in x.forces), default=0.0)
