"""A window of melt depth, against lack of fusion and overheating."""

import openmdao.api as om

from mam_mdao.core.check import Check
from mam_mdao.core.part import BuiltPart
from mam_mdao.core.stages import Stage, StudyStage
from mam_mdao.requirements.base import FEASIBLE, Corrector, Requirement, element_failures
from mam_mdao.requirements.constraints.melt import MeltExcess


class MeltWindow(Requirement):
    limited = "the melt depth"
    keys = ("min_melt_layers", "max_melt_layers")

    @property
    def _is_set(self) -> bool:
        return bool(self.case.design.min_melt_layers or self.case.design.max_melt_layers)

    def stages(self) -> list[Stage]:
        return [Stage("melt_window", MeltExcess, ("melt_excess",))] if self._is_set else []

    def constraints(self, stage: StudyStage) -> dict[str, float]:
        held_by_bounds = not (self.case.design.free_speed or self.case.own_process_map)  # see `Case.power_range`
        return {"melt_excess": 0.0} if self._is_set and stage.process != "fixed" and not held_by_bounds else {}

    def corrector(self, problem: om.Problem, stage: StudyStage) -> Corrector:
        return _Uncorrected(self, problem, stage)

    def check(self, built: BuiltPart) -> list[Check]:
        if not self._is_set:
            return []
        narrowest, widest = self.case.bead_window
        width = built.part.bead_width[built.part.solid]
        outside = (width < narrowest * (1 - FEASIBLE)) | (width > widest * (1 + FEASIBLE))
        failures = element_failures(built, outside, f"melt outside the window of depth{self.stated_limit()}")
        reading = f"too deep or too shallow in {outside.sum()} elements"
        return [Check("window", failures, decides_holds=False, reading=reading)]


class _Uncorrected(Corrector):
    """The constraint errs on the safe side already, and a bead that fails the check was narrowed to fit its wall."""

    def correct(self, checks: list[Check]) -> None:
        pass
