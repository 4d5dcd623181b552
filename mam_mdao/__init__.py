"""The cheapest metal 3D-printed part that holds: shape and beam power, optimized together in OpenMDAO."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mam_mdao.runtime import forking

if TYPE_CHECKING:
    from mam_mdao.calibration import calibrate
    from mam_mdao.case import Case, bundled_cases, case_from_dict, load_case
    from mam_mdao.case.discipline import Discipline
    from mam_mdao.case.units import in_unit
    from mam_mdao.core.check import Check
    from mam_mdao.core.component import ModelComponent
    from mam_mdao.core.part import BuiltPart
    from mam_mdao.drivers import IpoptDriver, MMADriver
    from mam_mdao.errors import InputError, SolveError
    from mam_mdao.fem.voxel.structure import Structure
    from mam_mdao.model import MinimumCostModel
    from mam_mdao.optimize.evaluation import evaluate
    from mam_mdao.optimize.running import run
    from mam_mdao.optimize.verifying import verify
    from mam_mdao.output.quote import quote
    from mam_mdao.output.result import Result
    from mam_mdao.output.stored import load_result
    from mam_mdao.studies import build_problem

forking.install()

# Imported on first use, so that `mam --help` does not wait for OpenMDAO and Numba.
_MODULES = {
    "BuiltPart": "core.part",
    "Case": "case",
    "Check": "core.check",
    "ModelComponent": "core.component",
    "Structure": "fem.structure",
    "Discipline": "case.discipline",
    "InputError": "errors",
    "IpoptDriver": "drivers",
    "MMADriver": "drivers",
    "MinimumCostModel": "model",
    "calibrate": "calibration",
    "load_result": "output.stored",
    "quote": "output.quote",
    "Result": "output.result",
    "SolveError": "errors",
    "build_problem": "studies",
    "bundled_cases": "case",
    "case_from_dict": "case",
    "evaluate": "optimize.evaluation",
    "in_unit": "case.units",
    "load_case": "case",
    "run": "optimize.running",
    "verify": "optimize.verifying",
}
__all__ = [
    "BuiltPart",
    "Case",
    "Check",
    "Discipline",
    "InputError",
    "IpoptDriver",
    "MMADriver",
    "MinimumCostModel",
    "ModelComponent",
    "Result",
    "SolveError",
    "Structure",
    "build_problem",
    "bundled_cases",
    "calibrate",
    "case_from_dict",
    "evaluate",
    "in_unit",
    "load_case",
    "load_result",
    "quote",
    "run",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
