"""The limits on buckling and on the first natural frequency. Their constraints are activated on demand."""

from typing import Any

import numpy as np

from mam_mdao.core.built_part import BuiltPart
from mam_mdao.core.check import Check
from mam_mdao.core.stages import Stage, StudyStage
from mam_mdao.fem.cells.moving.modes import Buckling, Vibration
from mam_mdao.fem.cells.moving.solid import MovingSolid
from mam_mdao.fem.eigen import hertz
from mam_mdao.requirements.base import Requirement, stated_limit
from mam_mdao.requirements.constraints.buckling import BucklingExcess
from mam_mdao.requirements.constraints.frequency import FrequencyExcess
from mam_mdao.requirements.constraints.modes import ModeCorrector, ModeExcess
from mam_mdao.requirements.on_surface import SurfaceLimit, SurfaceStep
from mam_mdao.shape.projection import load_bearing

_ACTIVE_FROM = 0.5  # of its limit; a smaller eigenvalue cannot reach the limit in one step of polishing
_NEED_MARGIN = 1.08  # on the check's estimate of the needed factor; nearer to it, the check of collapse takes long
_USUAL_NEED = 1.7  # times the safety factor; about the buckling factor that a strut needs with its imperfection


class _ModeLimit(Requirement):
    component: type[ModeExcess]
    is_modelled = True
    corrector = ModeCorrector

    def is_active(self, taken_on: tuple[str, ...] | None) -> bool:
        if self.case.design.formulation == "paper":
            return False
        return getattr(self.case.design, self.keys[0]) is not None if taken_on is None else self.name in taken_on

    def stages(self) -> list[Stage]:
        return [Stage(f"{self.name}_limit", self.component, (f"{self.name}_excess",), renames=load_bearing(self.case))]

    def constraints(self, stage: StudyStage) -> dict[str, float]:
        is_constraint = stage.shape and stage.minimizes_cost and self.is_active(stage.taken_on)
        return {f"{self.name}_excess": 0.0} if is_constraint else {}


class BucklingLimit(_ModeLimit):
    """No load case buckles the part at less than `design.buckling_factor` times its loads."""

    name = "buckling"
    keys = ("buckling_factor",)
    component = BucklingExcess

    def check(self, built: BuiltPart) -> list[Check]:
        if built.surface_analysis is None:
            return [Check.not_made("buckling")]
        analysis = built.surface_analysis
        factors = analysis.buckling_factors
        stated = self.case.design.least_buckling_factor
        needed = np.maximum(stated, analysis.needed_factors)
        least = np.where(analysis.collapse > 1, needed, stated)
        failures = [
            f"load case {name!r}: the part buckles at {factor:.3g} times the load, and "
            + (
                f"{stated:g} is asked for{stated_limit(self)}"
                if not factor >= stated
                else f"needs about {own:.3g} with its imperfection (design.imperfection)"
            )
            for name, factor, own in zip(self.case.load_cases, factors, least, strict=True)
            if not factor >= own
        ]
        worst = (factors / least).argmin()
        found = f"factor {factors[worst]:.3g}" if np.isfinite(factors[worst]) else "no load case buckles it"
        fields: dict[str, Any] = {
            "failures": failures,
            "reading": f"{found}; at least {least[worst]:.3g}",
            "feedback": {"response": (needed / factors).max()},
        }
        return [Check.at_least("buckling", factors[worst], least[worst], **fields)]

    def on_surface(self, solid: MovingSolid, step: SurfaceStep) -> list[SurfaceLimit]:
        design, analysis = self.case.design, step.analysis
        limits = []
        for own, case in enumerate(solid.cases):
            modes = Buckling(solid, own)
            expected = (_USUAL_NEED if design.imperfection else 1) * design.safety_factor
            least = max(
                design.least_buckling_factor, _NEED_MARGIN * analysis.needed_factors[case] if analysis else expected
            )
            largest = 1 / analysis.buckling_factors[case] if analysis else modes.peak(_ACTIVE_FROM / least / 2)
            if (ratio := least * largest) > _ACTIVE_FROM:
                limits.append(step.limit(modes, ratio))
        return limits


class FrequencyLimit(_ModeLimit):
    """The first natural frequency is at least `design.min_frequency`."""

    name = "frequency"
    keys = ("min_frequency",)
    component = FrequencyExcess

    @property
    def is_set(self) -> bool:
        return self._least > 0

    @property
    def _least(self) -> float:
        return self.case.design.min_frequency or 0.0

    def check(self, built: BuiltPart) -> list[Check]:
        if built.surface_analysis is None:
            return [Check.not_made("frequency")]
        found, least = built.surface_analysis.frequency, self._least
        message = f"the first natural frequency is {found:.4g} Hz, and {least:g} Hz is asked for{stated_limit(self)}"
        return [Check.at_least("frequency", found, least, "Hz", message, feedback={"response": (least / found) ** 2})]

    def on_surface(self, solid: MovingSolid, step: SurfaceStep) -> list[SurfaceLimit]:
        modes = Vibration(solid)
        is_known = len(self.case.support_sets) == 1  # the check reports only the lowest of all sets of supports
        found = step.analysis.frequency if step.analysis and is_known else hertz(modes.peak())
        ratio = (self._least / found) ** 2
        return [step.limit(modes, ratio)] if ratio > _ACTIVE_FROM else []
