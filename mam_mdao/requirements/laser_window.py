"""A calibrated laser's tracks neither lack fusion nor keyhole. Its strength is that of sound metal only."""

import numpy as np

from mam_mdao.core.check import Check
from mam_mdao.core.part import BuiltPart
from mam_mdao.core.stages import Stage, StudyStage
from mam_mdao.process.choice import process_of
from mam_mdao.requirements.base import Requirement, element_failures
from mam_mdao.requirements.constraints.melt import WindowExcess


class LaserWindow(Requirement):
    limited = "the window of power and speed"
    checked_in_place_of_constraints = True

    def stages(self) -> list[Stage]:
        return [Stage("melt_window", WindowExcess, ("melt_excess",))] if self.case.machine.window else []

    def constraints(self, stage: StudyStage) -> dict[str, float]:
        return {"melt_excess": 0.0} if self.case.machine.window and stage.process != "fixed" else {}

    def check(self, built: BuiltPart) -> list[Check]:
        part = built.part
        if not self.case.machine.window:
            return []
        if not part.solid.any():
            return [Check.not_made("window")]
        defects = process_of(built.structure).window(part.power[part.solid], part.speed[part.solid])
        failures = [
            message
            for name, excess in defects.items()
            for message in element_failures(built, excess > 1e-9, f"are outside the window, with {name}")
        ]
        worst = {name: float(np.exp(excess.max())) for name, excess in defects.items()}
        reading = f"{', '.join(f'{name} {value:.3f}' for name, value in worst.items())}; each at most 1"
        return [Check("window", failures, max(worst.values()) - 1, reading=reading)]
