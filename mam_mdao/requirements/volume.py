"""An upper bound on the share of the design space that is filled."""

import openmdao.api as om

from mam_mdao.core.check import Check
from mam_mdao.core.stages import StudyStage
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.requirements.base import Prospect, Requirement

_AT_THE_BOUND = 0.97  # of the bound; a design with more has no material to spare


class VolumeLimit(Requirement):
    limited = "the volume"
    keys = ("volume_fraction",)
    typical = 1.0

    def _bounds(self) -> dict[str, float]:
        limit = self.case.design.volume_fraction
        return {"volume_fraction": limit} if limit < 1 else {}

    def constraints(self, stage: StudyStage) -> dict[str, float]:
        return self._bounds() if stage.shape else {}

    def refusal(self, structure: Structure, stage: StudyStage) -> str | None:
        if stage.minimizes_cost or "volume_fraction" in self.case.design.model_fields_set:
            return None
        return (
            "design.volume_fraction: the stiffest part needs a bound on its volume, or it is the full design space; "
            "give one, such as --set design.volume_fraction=0.3"
        )

    def foresee(self, prospect: Prospect) -> list[str]:
        limit = self.case.design.volume_fraction
        kept = prospect.structure.solid.mean()
        if kept > limit:
            return [
                f"design.volume_fraction: the solid regions and the elements at loads alone fill {kept:.3g} of the "
                f"design space, so no part will keep within {limit:g}; raise it, or make them smaller"
            ]
        if limit == 1 and not prospect.stage.minimizes_cost:
            return ["design.volume_fraction: with no bound under 1, the stiffest part is the full design space"]
        return []

    def hindrances(self, problem: om.Problem, stage: StudyStage) -> list[str]:
        limit = self.case.design.volume_fraction
        if limit == 1 or problem["volume_fraction"].item() < _AT_THE_BOUND * limit:
            return []
        return [f"design.volume_fraction = {limit:g} leaves no more material to meet the other limits with; raise it"]

    def shortfalls(self, problem: om.Problem, checks: list[Check], stage: StudyStage) -> list[str]:
        return self.violations(problem, self._bounds())  # in a stage that cannot change the shape, too
