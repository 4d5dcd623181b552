"""The outcome of the checks of a part, and the one test of whether it is feasible."""

from dataclasses import dataclass

import numpy as np
import openmdao.api as om

from mam_mdao.case.schema import Case
from mam_mdao.core.check import Check
from mam_mdao.core.part import Part
from mam_mdao.core.stages import StudyStage
from mam_mdao.design import DesignVariables
from mam_mdao.fem.cells.analysis import SurfaceAnalysis
from mam_mdao.fem.voxel.analysis import Analysis
from mam_mdao.geometry.level_set.surface import Surface
from mam_mdao.geometry.solids.undersides import Pillars
from mam_mdao.requirements import requirements_of
from mam_mdao.requirements.base import Requirement, stated_limit
from mam_mdao.requirements.constraints.corrector import FEASIBLE, violation
from mam_mdao.verification.figures import AsBuilt


@dataclass(frozen=True, eq=False)
class Verdict:
    """All that the checks of a part have found. Under MPI, only the first rank has the surface and the analyses."""

    figures: AsBuilt
    checks: list[list[Check]]  # for each of `requirements_of(case)`
    warnings: list[str]
    surface: Surface | None
    voxel_analysis: Analysis | None
    surface_analysis: SurfaceAnalysis | None
    supports: Pillars | None = None
    is_draft: bool = False  # its figures are good enough to steer by, and not for a result

    @property
    def all_checks(self) -> list[Check]:
        return [check for checks in self.checks for check in checks]

    @property
    def unmet(self) -> list[Check]:
        """The checks that make the part infeasible. A part is feasible if there are none."""
        return [check for check in self.all_checks if check.failures and check.required]

    @property
    def excess(self) -> float:
        """How far the part is from holding: the largest fraction by which it misses a limit."""
        return max([0.0, *(check.excess or 0 for check in self.all_checks if check.decides_holds)])


@dataclass(frozen=True, eq=False)
class CheckedDesign:
    design: DesignVariables
    part: Part
    verdict: Verdict
    sharpness: float | None  # of the projection that gave the part

    @property
    def cost(self) -> float:
        return self.verdict.figures.cost.total


def is_judged_as_built(case: Case) -> bool:
    """False for the paper's formulation, whose result is a density field and whose limits apply to that field."""
    return case.design.formulation != "paper" or (case.design.projection and case.design.local_strength)


def unmet_limits(case: Case, verdict: Verdict, model: tuple[om.Problem, StudyStage] | None = None) -> list[str]:
    """Why a result is infeasible; empty if it is feasible.

    `model` is the problem that has run at the design, if there is one. Only the paper's formulation reads it.
    """
    unmet = verdict.unmet
    if model is None or is_judged_as_built(case):
        return [message for check in unmet for message in check.failures]
    messages = []
    for requirement, checks in zip(requirements_of(case), verdict.checks, strict=True):
        messages += _violated_constraints(requirement, *model)
        if not requirement.is_modelled:
            messages += [message for check in checks if check in unmet for message in check.failures]
    return messages


def _violated_constraints(requirement: Requirement, problem: om.Problem, stage: StudyStage) -> list[str]:
    messages = []
    for name, upper in (requirement.constraints(stage) | requirement.caps()).items():
        excess = violation(problem, {name: upper})
        if not excess <= FEASIBLE:
            share = np.expm1(excess) if upper == 0 else excess  # a constraint with the bound 0 is a logarithm
            messages.append(f"{requirement.name or name} is {share:.1%} over its limit{stated_limit(requirement)}")
    return messages
