"""A calibrated laser's tracks neither lack fusion nor keyhole. Its strength is that of sound metal only."""

import numpy as np

from mam_mdao.core.built_part import BuiltPart
from mam_mdao.core.check import Check
from mam_mdao.core.stages import Stage, StudyStage
from mam_mdao.process.choice import process_of
from mam_mdao.requirements.base import Requirement, element_failures, printed_elements
from mam_mdao.requirements.constraints.melt import WindowExcess


class LaserWindow(Requirement):
    name = "the window of power and speed"
    is_modelled = True

    @property
    def is_set(self) -> bool:
        return bool(self.case.machine.window)

    def stages(self) -> list[Stage]:
        return [Stage("melt_window", WindowExcess, ("melt_excess",))]

    def constraints(self, stage: StudyStage) -> dict[str, float]:
        return {"melt_excess": 0.0} if stage.process != "fixed" else {}

    def check(self, built: BuiltPart) -> list[Check]:
        part = built.part
        printed = printed_elements(built)
        defects = process_of(built.structure).window(part.power[printed], part.speed[printed])
        failures = [
            message
            for name, excess in defects.items()
            for message in element_failures(built, excess > 1e-9, f"are outside the window, with {name}")
        ]
        worst = {name: float(np.exp(excess.max())) for name, excess in defects.items()}
        reading = f"{', '.join(f'{name} {value:.3f}' for name, value in worst.items())}; each at most 1"
        return [Check("window", failures, max(worst.values()) - 1, reading=reading)]
