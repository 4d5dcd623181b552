"""The base class of the limits on buckling and frequency. Their constraints are activated only on demand."""

import math

import openmdao.api as om

from mam_mdao.core.check import Check
from mam_mdao.core.stages import Stage, StudyStage
from mam_mdao.requirements.base import Corrector, Requirement
from mam_mdao.requirements.constraints.modes import ModeCorrector, ModeExcess
from mam_mdao.shape.projection import load_bearing


class ModeLimit(Requirement):
    """Its check's `excess` is that of the largest eigenvalue over its limit."""

    component: type[ModeExcess]
    checked_in_place_of_constraints = True

    @property
    def is_asked_for(self) -> bool:
        """Whether the case names a limit."""
        raise NotImplementedError

    def is_posed(self, taken_on: tuple[str, ...] | None) -> bool:
        if self.case.design.formulation == "paper":
            return False
        return self.is_asked_for if taken_on is None else self.component.subject in taken_on

    def stages(self) -> list[Stage]:
        subject = self.component.subject
        return [Stage(f"{subject}_limit", self.component, (f"{subject}_excess",), renames=load_bearing(self.case))]

    def constraints(self, stage: StudyStage) -> dict[str, float]:
        is_constraint = stage.shape and stage.minimizes_cost and self.is_posed(stage.taken_on)
        return {f"{self.component.subject}_excess": 0.0} if is_constraint else {}

    def needs_rounds(self, stage: StudyStage) -> bool:
        return bool(self.constraints(stage))

    def demands(self, checks: list[Check], stage: StudyStage) -> list[str]:
        falls_short = any(0 < (check.excess or 0) < math.inf for check in checks)
        could_help = stage.shape and self.is_posed((self.component.subject,)) and not self.is_posed(stage.taken_on)
        return [self.component.subject] if falls_short and could_help else []

    def corrector(self, problem: om.Problem, stage: StudyStage) -> Corrector:
        make = ModeCorrector.if_applicable if self.constraints(stage) else Corrector
        return make(self, problem, stage)
