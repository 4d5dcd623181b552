"""A window of melt depth, against lack of fusion and overheating."""

from typing import Any

import numpy as np
import openmdao.api as om

from mam_mdao.core.check import Check
from mam_mdao.core.component import ModelComponent
from mam_mdao.core.part import BuiltPart
from mam_mdao.core.stages import Stage, StudyStage
from mam_mdao.fem.voxel.share import Share
from mam_mdao.requirements.base import FEASIBLE, Corrector, Requirement, element_failures

_SHARPNESS = 1000.0
_FAR = 1e6  # stands in for a missing side of the window


def smooth_worst(share: Share, excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row of `excess` (rows, elements), its Kreisselmeier-Steinhauser sum and each element's share of that."""
    excess = _SHARPNESS * excess
    worst = share.max(excess.real.max(axis=1))
    terms = np.exp(excess - worst[:, None])
    total = share.sum(terms.sum(axis=1))
    return (worst + np.log(total)) / _SHARPNESS, terms / total[:, None]


class MeltExcess(ModelComponent):
    """How far the narrowest and the widest bead lie outside the window of melt depth, as logarithms ≤ 0.

    The extremes are Kreisselmeier-Steinhauser sums, which err on the safe side by log(elements) / 1000 at most.

    Inputs: `bead_width` (elements).

    Outputs: `melt_excess` (2).
    """

    def setup(self) -> None:
        self.reads("bead_width")
        self.writes("melt_excess")
        self.declare_partials("melt_excess", "bead_width")

    def _terms(self, width: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        narrowest, widest = np.clip(self.structure.case.bead_window, 1 / _FAR, _FAR)
        return smooth_worst(self.structure.share, np.log([narrowest / width, width / widest]))

    def compute(self, inputs: Any, outputs: Any) -> None:
        outputs["melt_excess"] = self._terms(inputs["bead_width"])[0]

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        width = inputs["bead_width"]
        partials["melt_excess", "bead_width"] = self._terms(width)[1] * [[-1], [1]] / width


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
