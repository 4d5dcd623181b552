"""The limits that a part must meet. Each is a response, a limit and a message, in one file."""

import openmdao.api as om

from mam_mdao.case.schema import Case
from mam_mdao.core.stages import Stage, StudyStage
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.requirements.added import AddedRequirement
from mam_mdao.requirements.base import Requirement
from mam_mdao.requirements.beads import BeadsFit
from mam_mdao.requirements.bolts import BoltsHold
from mam_mdao.requirements.cavities import NoCavities
from mam_mdao.requirements.chamber import FitsChamber
from mam_mdao.requirements.collapse import NoCollapse
from mam_mdao.requirements.compliance import ComplianceLimit
from mam_mdao.requirements.constraints.corrector import Corrector
from mam_mdao.requirements.design_space import InsideDesignSpace
from mam_mdao.requirements.displacement import DisplacementLimit
from mam_mdao.requirements.holes import HolesInPlace
from mam_mdao.requirements.laser_window import LaserWindow
from mam_mdao.requirements.loads import LoadsInPlace
from mam_mdao.requirements.melt_depth import MeltWindow
from mam_mdao.requirements.min_wall import MinimumWall
from mam_mdao.requirements.modes import BucklingLimit, FrequencyLimit
from mam_mdao.requirements.one_body import OneBody
from mam_mdao.requirements.overhang import SelfSupporting
from mam_mdao.requirements.stress import StressLimit
from mam_mdao.requirements.symmetry import Symmetric
from mam_mdao.requirements.volume import VolumeLimit

# To add one, write its file and list it here. Constraints and checks come in this order.
REQUIREMENTS = (
    ComplianceLimit,
    StressLimit,
    BucklingLimit,
    NoCollapse,
    FrequencyLimit,
    BoltsHold,
    HolesInPlace,
    LoadsInPlace,
    OneBody,
    DisplacementLimit,
    VolumeLimit,
    InsideDesignSpace,
    BeadsFit,
    MeltWindow,
    LaserWindow,
    MinimumWall,
    SelfSupporting,
    Symmetric,
    NoCavities,
    FitsChamber,
)


def requirements_of(case: Case) -> list[Requirement]:
    """The built-in requirements that the case sets, and then one for each discipline."""
    built_in = [requirement for kind in REQUIREMENTS if (requirement := kind(case)).is_set]
    return built_in + [AddedRequirement(case, each) for each in case.discipline]


def requirement_stages(case: Case, taken_on: tuple[str, ...] | None) -> list[Stage]:
    return [stage for each in requirements_of(case) if each.is_active(taken_on) for stage in each.stages()]


def caps_of(case: Case) -> dict[str, float]:
    return {name: bound for each in requirements_of(case) for name, bound in each.caps().items()}


def deferred_caps(case: Case, stage: StudyStage) -> set[str]:
    """The caps that a phase does not judge its parts by, since `optimize.caps` steers the polished part to them."""
    return set() if stage.cap_bounds is None else set(caps_of(case))


def corrector_of(requirement: Requirement, problem: om.Problem, stage: StudyStage) -> Corrector:
    """Its own corrector, or the general one if the model lacks its component or a discipline has replaced that."""
    bounds = requirement.constraints(stage)
    if requirement.is_active(stage.taken_on) and (stages := requirement.stages()):
        component = problem.model.stage(stages[-1].name)
        if isinstance(component, stages[-1].component):
            return requirement.corrector(problem, stage, bounds, component)
    return Corrector(problem, stage, bounds)


def refusals(structure: Structure, stage: StudyStage) -> list[str]:
    """The reasons why a run on a whole structure cannot succeed."""
    return [reason for each in requirements_of(structure.case) if (reason := each.refusal(structure, stage))]
