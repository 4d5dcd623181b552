# The public names. Type checkers and editors read this file, and so does lazy-loader, which needs relative imports.

from . import components as components
from .api.evaluating import evaluate as evaluate
from .api.quoting import quote as quote
from .api.running import run as run
from .api.verifying import verify as verify
from .calibration import calibrate as calibrate
from .case import Case as Case
from .case import bundled_cases as bundled_cases
from .case import case_from_dict as case_from_dict
from .case import load_case as load_case
from .case.discipline import Discipline as Discipline
from .case.units import in_unit as in_unit
from .core.built_part import BuiltPart as BuiltPart
from .core.check import Check as Check
from .core.component import ModelComponent as ModelComponent
from .drivers import IpoptDriver as IpoptDriver
from .drivers import MMADriver as MMADriver
from .errors import InputError as InputError
from .errors import SolveError as SolveError
from .fem.voxel.structure import Structure as Structure
from .model import MinimumCostModel as MinimumCostModel
from .output.result import Result as Result
from .output.stored import load_result as load_result
from .studies import build_problem as build_problem
