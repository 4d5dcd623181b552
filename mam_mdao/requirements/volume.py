"""An upper bound on the fraction of the design space that the part fills."""

from mam_mdao.core.built_part import BuiltPart
from mam_mdao.core.check import Check
from mam_mdao.core.stages import StudyStage
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.requirements.base import BeforeRun, Requirement, stated_limit


class VolumeLimit(Requirement):
    name = "the volume"
    keys = ("volume_fraction",)
    is_modelled = True
    typical = 1.0

    def caps(self) -> dict[str, float]:
        limit = self.case.design.volume_fraction
        return {"volume_fraction": limit} if limit < 1 else {}

    def constraints(self, stage: StudyStage) -> dict[str, float]:
        return stage.bounds_of(self.caps()) if stage.shape else {}

    def check(self, built: BuiltPart) -> list[Check]:
        filled = built.value("volume_fraction").item()
        message = f"the volume is over its limit: the part fills {filled:.3g} of the design space{stated_limit(self)}"
        return [
            Check.at_most(name, filled, limit, "", message, decides_holds=False) for name, limit in self.caps().items()
        ]

    def refusal(self, structure: Structure, stage: StudyStage) -> str | None:
        if stage.minimizes_cost or "volume_fraction" in self.case.design.model_fields_set:
            return None
        return (
            "design.volume_fraction: the stiffest part needs a bound on its volume, or it is the full design space; "
            "give one, such as --set design.volume_fraction=0.3"
        )

    def warnings(self, before: BeforeRun) -> list[str]:
        limit = self.case.design.volume_fraction
        kept = before.structure.solid.mean()
        if kept > limit:
            return [
                f"design.volume_fraction: the solid regions and the elements at loads alone fill {kept:.3g} of the "
                f"design space, so no part will keep within {limit:g}; raise it, or make them smaller"
            ]
        if limit == 1 and not before.stage.minimizes_cost:
            return ["design.volume_fraction: with no bound under 1, the stiffest part is the full design space"]
        return []
