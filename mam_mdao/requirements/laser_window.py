"""A calibrated laser's tracks neither lack fusion nor keyhole. Its strength is that of sound metal only."""

from typing import Any

import numpy as np

from mam_mdao.core.check import Check
from mam_mdao.core.component import ModelComponent
from mam_mdao.core.part import BuiltPart
from mam_mdao.core.stages import Stage, StudyStage
from mam_mdao.process import window
from mam_mdao.process.choice import process_of
from mam_mdao.requirements.base import Requirement, element_failures
from mam_mdao.requirements.melt_depth import smooth_worst


class WindowExcess(ModelComponent):
    """Lack of fusion, ½ log((hatch / w)² + (h / d)²), and keyholing, log(d / (w · limit)), each at its worst.

    The first also counts how far a setting is outside the hull of the sound tracks, where it may ball.

    The depth is d = c (P / 200 W)^m (v / 1000 mm/s)^n. The worst is a Kreisselmeier-Steinhauser sum.

    Inputs: `power`, `speed` and `bead_width` (elements).

    Outputs: `melt_excess` (2).
    """

    def setup(self) -> None:
        self._machine: Any = self.structure.case.machine
        self._limits = window.track_limits(self._machine)
        self.reads("power", "speed", "bead_width")
        self.writes("melt_excess")
        self.declare_partials("melt_excess", "*")

    def _terms(self, inputs: Any) -> tuple[np.ndarray, np.ndarray]:
        depth = window.size_of(self._machine.melt_depth, inputs["power"], inputs["speed"])
        return depth, window.excess(self._machine, inputs["bead_width"], depth)

    def _worst(self, inputs: Any, excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The two sums, and each element's share by the two defects and then by each limit of the tracks."""
        share = self.structure.share
        beyond = window.beyond_tracks(self._limits, inputs["power"], inputs["speed"])
        cold, by_cold = smooth_worst(share, np.vstack([excess[:1], beyond]).reshape(1, -1))
        hot, by_hot = smooth_worst(share, excess[1:])
        return np.append(cold, hot), np.insert(by_cold.reshape(-1, excess.shape[1]), 1, by_hot, axis=0)

    def compute(self, inputs: Any, outputs: Any) -> None:
        outputs["melt_excess"] = self._worst(inputs, self._terms(inputs)[1])[0]

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        machine = self._machine
        width = inputs["bead_width"]
        depth, excess = self._terms(inputs)
        shares, by_limit = np.split(self._worst(inputs, excess)[1], [2])
        of_width = (machine.hatch_spacing / width) ** 2 / np.exp(2 * excess[0])
        ones = np.ones(len(width))
        by_log_depth = shares * [(of_width - 1) * depth / window.fused_depth(machine, depth), ones]
        partials["melt_excess", "bead_width"] = -shares * [of_width, ones] / width
        exponents = {"power": machine.melt_depth.power_exponent, "speed": machine.melt_depth.speed_exponent}
        for column, (name, exponent) in enumerate(exponents.items()):
            by_logarithm = by_log_depth * exponent
            by_logarithm[0] += self._limits[:, column] @ by_limit
            partials["melt_excess", name] = by_logarithm / inputs[name]


class LaserWindow(Requirement):
    limited = "the window of power and speed"
    checked_in_place_of_constraints = True

    def stages(self) -> list[Stage]:
        return [Stage("melt_window", WindowExcess, ("melt_excess",))] if self.case.machine.is_calibrated else []

    def constraints(self, stage: StudyStage) -> dict[str, float]:
        return {"melt_excess": 0.0} if self.case.machine.is_calibrated and stage.process != "fixed" else {}

    def check(self, built: BuiltPart) -> list[Check]:
        part = built.part
        if not self.case.machine.is_calibrated:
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
