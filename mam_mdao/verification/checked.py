"""A design that has been finished and checked."""

from dataclasses import dataclass

import openmdao.api as om

from mam_mdao.core.part import Part
from mam_mdao.core.stages import StudyStage
from mam_mdao.design import DesignVariables
from mam_mdao.requirements import requirements_of
from mam_mdao.verification.as_built import Verdict


@dataclass(frozen=True, eq=False)
class CheckedDesign:
    design: DesignVariables
    part: Part
    verdict: Verdict
    sharpness: float | None  # of the projection that gave the part

    @property
    def cost(self) -> float:
        return self.verdict.figures.cost.total


def shortfalls(problem: om.Problem, checked: CheckedDesign, stage: StudyStage) -> list[str]:
    """Why a design does not meet what its case asks; nothing if it does. The problem has run at the design."""
    pairs = zip(requirements_of(problem.model.structure.case), checked.verdict.checks, strict=True)
    return [message for requirement, checks in pairs for message in requirement.shortfalls(problem, checks, stage)]


def hindrances(problem: om.Problem, checked: CheckedDesign, stage: StudyStage) -> list[str]:
    """The limits that a design with `shortfalls` is held back by."""
    pairs = zip(requirements_of(problem.model.structure.case), checked.verdict.checks, strict=True)
    met = [requirement for requirement, checks in pairs if not requirement.shortfalls(problem, checks, stage)]
    return [message for requirement in met for message in requirement.hindrances(problem, stage)]
