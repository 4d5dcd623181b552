"""The model's components in one place. Each is written beside its subject, and takes the option `structure`."""

from mam_mdao.core.component import FieldComponent, ModelComponent
from mam_mdao.core.variables import VARIABLES
from mam_mdao.process.areas import Areas
from mam_mdao.process.cost import Cost
from mam_mdao.process.electron_beam import BuildTime, ProcessMap
from mam_mdao.process.laser import LaserMap, LaserTime
from mam_mdao.process.supports import Outline, Supports
from mam_mdao.process.volume import Volume
from mam_mdao.requirements.beads import BeadFit
from mam_mdao.requirements.compliance import AllowableCompliance, ComplianceExcess
from mam_mdao.requirements.constraints.bolts import BoltExcess
from mam_mdao.requirements.constraints.buckling import BucklingExcess
from mam_mdao.requirements.constraints.displacement import DisplacementExcess
from mam_mdao.requirements.constraints.frequency import FrequencyExcess
from mam_mdao.requirements.constraints.melt import MeltExcess, WindowExcess
from mam_mdao.requirements.constraints.stress import StressExcess
from mam_mdao.requirements.wall_width import WallWidth
from mam_mdao.shape.filter import Filter
from mam_mdao.shape.fixed_regions import FixedRegions
from mam_mdao.shape.overhang import Overhang
from mam_mdao.shape.projection import Projection
from mam_mdao.shape.symmetry import Symmetry
from mam_mdao.structure.compliance import Compliance
from mam_mdao.structure.loads import Loads
from mam_mdao.structure.simp import Simp
from mam_mdao.structure.state import State
from mam_mdao.structure.stress import Stress

__all__ = [
    "VARIABLES",
    "AllowableCompliance",
    "Areas",
    "BeadFit",
    "BoltExcess",
    "BucklingExcess",
    "BuildTime",
    "Compliance",
    "ComplianceExcess",
    "Cost",
    "DisplacementExcess",
    "FieldComponent",
    "Filter",
    "FixedRegions",
    "FrequencyExcess",
    "LaserMap",
    "LaserTime",
    "Loads",
    "MeltExcess",
    "ModelComponent",
    "Outline",
    "Overhang",
    "ProcessMap",
    "Projection",
    "Simp",
    "State",
    "Stress",
    "StressExcess",
    "Supports",
    "Symmetry",
    "Volume",
    "WallWidth",
    "WindowExcess",
]
