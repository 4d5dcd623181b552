"""What a part must meet. Each requirement has its components, its constraints and its check in one file."""

from mam_mdao.case.schema import Case
from mam_mdao.core.stages import StudyStage
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.requirements.added import AddedRequirement
from mam_mdao.requirements.base import Requirement
from mam_mdao.requirements.beads import BeadsFit
from mam_mdao.requirements.buckling import BucklingLimit
from mam_mdao.requirements.chamber import FitsChamber
from mam_mdao.requirements.compliance import ComplianceLimit
from mam_mdao.requirements.displacement import DisplacementLimit
from mam_mdao.requirements.frequency import FrequencyLimit
from mam_mdao.requirements.laser_window import LaserWindow
from mam_mdao.requirements.melt_depth import MeltWindow
from mam_mdao.requirements.min_wall import MinimumWall
from mam_mdao.requirements.one_body import OneBody
from mam_mdao.requirements.stress import StressLimit
from mam_mdao.requirements.volume import VolumeLimit

# To add one, write its file and list it here. Constraints and failures come in this order.
REQUIREMENTS = (
    ComplianceLimit,
    StressLimit,
    BucklingLimit,
    FrequencyLimit,
    OneBody,
    DisplacementLimit,
    VolumeLimit,
    BeadsFit,
    MeltWindow,
    LaserWindow,
    MinimumWall,
    FitsChamber,
)


def requirements_of(case: Case) -> list[Requirement]:
    """Those that ship, then one for each discipline. One that the case does not ask for adds nothing."""
    return [kind(case) for kind in REQUIREMENTS] + [AddedRequirement(case, each) for each in case.discipline]


def refusals(structure: Structure, stage: StudyStage) -> list[str]:
    """Why a run on a whole structure would be of no use; nothing if it might be."""
    return [reason for each in requirements_of(structure.case) if (reason := each.refusal(structure, stage))]
