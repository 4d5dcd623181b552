"""A window of melt depth, against lack of fusion and overheating."""

import numpy as np

from mam_mdao.core.built_part import BuiltPart
from mam_mdao.core.check import Check
from mam_mdao.core.stages import Stage, StudyStage
from mam_mdao.requirements.base import Requirement, element_failures, printed_elements, stated_limit
from mam_mdao.requirements.constraints.corrector import FEASIBLE, Corrector
from mam_mdao.requirements.constraints.melt import MeltExcess


class _Uncorrected(Corrector):
    """The constraint is conservative already, and a bead that fails the check was narrowed to fit its wall."""

    def correct(self, checks: list[Check]) -> None:
        pass


class MeltWindow(Requirement):
    name = "the melt depth"
    keys = ("min_melt_layers", "max_melt_layers")
    corrector = _Uncorrected

    @property
    def is_set(self) -> bool:
        return bool(self.case.design.min_melt_layers or self.case.design.max_melt_layers)

    def stages(self) -> list[Stage]:
        return [Stage("melt_window", MeltExcess, ("melt_excess",))]

    def constraints(self, stage: StudyStage) -> dict[str, float]:
        held_by_bounds = not (self.case.design.free_speed or self.case.own_process_map)  # see `Case.power_range`
        return {"melt_excess": 0.0} if stage.process != "fixed" and not held_by_bounds else {}

    def check(self, built: BuiltPart) -> list[Check]:
        narrowest, widest = self.case.bead_window
        width = built.part.bead_width[printed_elements(built)]
        excess = np.maximum(1 - width / (narrowest or 1e-12), width / widest - 1)
        outside = excess > FEASIBLE
        failures = element_failures(built, outside, f"melt outside the window of depth{stated_limit(self)}")
        reading = f"too deep or too shallow in {outside.sum()} elements"
        return [Check("window", failures, float(excess.max() - FEASIBLE), decides_holds=False, reading=reading)]
