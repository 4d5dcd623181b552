"""The adaptive scale of a p-norm constraint."""

from typing import Any

import openmdao.api as om

from mam_mdao.core.stages import StudyStage
from mam_mdao.fem.aggregation import adapted_scale
from mam_mdao.requirements.base import Corrector, Requirement


class ScaleCorrector(Corrector):
    """Rescales the p-norm of a component to its peak times a `factor`, which subclasses take from the checks.

    The component is the requirement's last stage. It keeps the `peak` and the `norm` of its last evaluation, and
    multiplies the norm by the input that its `scale` names.
    """

    def __init__(self, requirement: Requirement, problem: om.Problem, stage: StudyStage) -> None:
        super().__init__(requirement, problem, stage)
        self.component: Any = problem.model.stage(requirement.stages()[-1].name)
        self.factor: Any = 1.0

    @classmethod
    def if_applicable(cls, requirement: Requirement, problem: om.Problem, stage: StudyStage) -> Corrector:
        """This corrector, or the general one if the model lacks the component or a discipline has replaced it."""
        last = requirement.stages()[-1:]
        applies = last and isinstance(problem.model.stage(last[0].name), last[0].component)
        return (cls if applies else Corrector)(requirement, problem, stage)

    def rescale(self, share: float) -> None:
        name = self.component.scale
        target = self.component.peak / self.component.norm * self.factor
        self.problem[name] = adapted_scale(self.problem[name], target, share)
