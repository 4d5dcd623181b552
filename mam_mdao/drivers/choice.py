"""The optimizers by name, with settings that suit many bounded variables and a few constraints."""

import importlib
import tempfile
from typing import Any

import openmdao.api as om
from openmdao.core.driver import Driver

from mam_mdao.drivers.base import Watched
from mam_mdao.drivers.ipopt import IPOPT_SETTINGS, IpoptDriver, stopping_settings
from mam_mdao.drivers.mma import MMADriver
from mam_mdao.drivers.split_mma import SplitMMADriver
from mam_mdao.errors import InputError
from mam_mdao.resources import usable_memory

OPTIMIZERS = ("auto", "ipopt", "mma", "snopt", "pyoptsparse-ipopt", "slsqp")
IPOPT_UP_TO = 1500  # variables; beyond, its own step takes longer than the model (docs/performance.md)
_SETTLED, _PATIENCE, _FEASIBLE = 5e-5, 5, 2e-4
_GET_PYOPTSPARSE = "install it with `conda install -c conda-forge pyoptsparse`, or from github.com/mdolab/pyoptsparse"


class SlsqpDriver(Watched, om.ScipyOptimizeDriver):
    @property
    def status(self) -> str:
        code = self._scipy_optimize_result.status
        return {0: "converged", 4: "infeasible", 9: "iteration_limit"}.get(code, "failed")


class PyOptSparseDriver(Watched, om.pyOptSparseDriver):
    def run(self) -> bool:
        if isinstance(self.options["output_dir"], str):
            return super().run()
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:  # or its logs land in the user's folder
            self.options["output_dir"] = folder
            try:
                return super().run()
            finally:
                self.options["output_dir"] = None

    @property
    def status(self) -> str:
        code = self.pyopt_solution.optInform.value
        if self.options["optimizer"] == "IPOPT":
            return {0: "converged", 1: "converged", 2: "infeasible", -1: "iteration_limit"}.get(code, "failed")
        return {0: "converged", 1: "infeasible", 3: "iteration_limit"}.get(code // 10, "failed")


def resolve_optimizer(name: str, variables: int, split: bool = False) -> str:
    """`name`, or what `auto` stands for at this size, or for variables that are `split` among ranks."""
    if name not in OPTIMIZERS:
        raise InputError(f"optimizer: {name!r} is not one of {', '.join(OPTIMIZERS)}")
    if split and name not in ("auto", "mma"):
        raise InputError(f"optimizer: {name} needs all variables in one process; with several ranks, use mma")
    return name if name != "auto" else "ipopt" if variables <= IPOPT_UP_TO and not split else "mma"


def response_scale(name: str, variables: int) -> float:
    """What to multiply responses of order 1 by. Our own drivers scale them themselves."""
    return 1.0 if name in ("ipopt", "mma") else float(variables)


def make_driver(name: str, variables: int, max_iterations: int, split: bool = False) -> Driver:
    """The driver of that name, for a problem that is scaled by `response_scale`."""
    driver: Any
    if name in ("ipopt", "mma"):
        kind = IpoptDriver if name == "ipopt" else SplitMMADriver if split else MMADriver
        driver = kind(tolerance=_SETTLED, patience=_PATIENCE, constraint_tolerance=_FEASIBLE)
    elif name == "slsqp":
        needed, memory = 68 * variables**2, usable_memory()
        if needed > memory / 2:
            raise InputError(
                f"optimizer: slsqp needs {needed / 1e9:.3g} GB for {variables:,} variables, and may take half of the "
                f"{memory / 1e9:.1f} GB that is free; use mma or ipopt"
            )
        driver = SlsqpDriver(optimizer="SLSQP", tol=1e-6 * variables, disp=False, singular_jac_behavior="ignore")
    else:
        optimizer = "SNOPT" if name == "snopt" else "IPOPT"
        _require_pyoptsparse(name, optimizer)
        driver = PyOptSparseDriver(optimizer=optimizer, print_results=False, singular_jac_behavior="ignore")
        if optimizer == "IPOPT":
            driver.opt_settings |= IPOPT_SETTINGS | stopping_settings(_SETTLED, _PATIENCE, _FEASIBLE * variables / 10)
            driver.opt_settings["file_print_level"] = 0
        else:
            driver.opt_settings |= snopt_settings(variables)
    limit_iterations(driver, max_iterations)
    return driver


def snopt_settings(variables: int) -> dict[str, Any]:
    """Every variable may leave its bound in one major iteration, which the default limits do not allow for."""
    return {
        "Major feasibility tolerance": _FEASIBLE,
        "Major optimality tolerance": 1e-3,
        "Iterations limit": min(10_000 * variables, 2**31 - 1),
        "Minor iterations limit": max(10_000, 3 * variables),
        "Verify level": -1,
        "iPrint": 0,
        "iSumm": 0,
    }


def prepare_round(driver: Driver, *, first: bool, move_limit: float, barrier: float) -> None:
    """Set a driver for one of many short runs on a problem that changes a little between them.

    A constraint on an aggregated peak is far from linear, and a design that has broken it badly seldom recovers, so
    the steps are kept short.
    """
    if isinstance(driver, MMADriver):
        steps = {"move_limit": move_limit, "initial_asymptote": 0.1, "asymptote_range": (0.002, 0.2)}
        driver.options.update(steps | {"warm_start": not first, "max_violation": 0.1})
    elif isinstance(driver, IpoptDriver):
        driver.options.update({"warm_start": not first, "max_violation": 0.05})
        driver.opt_settings |= {"mu_init": barrier, "mu_target": barrier}
    elif isinstance(driver, PyOptSparseDriver) and driver.options["optimizer"] == "IPOPT":
        push, violation = 1e-2 if first else 1e-6, 0.05 / _FEASIBLE * driver.opt_settings["constr_viol_tol"]
        driver.opt_settings |= {"mu_init": barrier, "mu_target": barrier, "bound_push": push, "bound_frac": push}
        driver.opt_settings["theta_max_fact"] = max(violation, 1.1)


def limit_iterations(driver: Driver, count: int) -> None:
    if isinstance(driver, PyOptSparseDriver):
        driver.opt_settings["max_iter" if driver.options["optimizer"] == "IPOPT" else "Major iterations limit"] = count
    else:
        driver.options["maxiter" if isinstance(driver, SlsqpDriver) else "max_iterations"] = count


def _require_pyoptsparse(name: str, optimizer: str) -> None:
    try:
        pyoptsparse = importlib.import_module("pyoptsparse")
    except ImportError:
        licence = (
            "; SNOPT also needs a licence and its source"
            if optimizer == "SNOPT"
            else "; or use ipopt, which is built in"
        )
        raise InputError(f"optimizer: {name} needs pyOptSparse: {_GET_PYOPTSPARSE}{licence}") from None
    try:
        pyoptsparse.OPT(optimizer)
    except Exception:  # the kind of error depends on its version
        fix = "install cyipopt, or use ipopt" if optimizer == "IPOPT" else "build it with your licensed SNOPT source"
        raise InputError(f"optimizer: this pyOptSparse has no {optimizer}; {fix}") from None
