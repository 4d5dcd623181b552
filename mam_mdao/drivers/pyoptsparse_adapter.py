"""pyOptSparse's optimizers, through OpenMDAO's `pyOptSparseDriver`."""

import importlib
import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import openmdao.api as om
from openmdao.drivers.pyoptsparse_driver import UserRequestedException

from mam_mdao.core.internals import keeping_ctrl_c
from mam_mdao.drivers.adapter import CONSTRAINT_TOLERANCE, OBJECTIVE_TOLERANCE, STEADY_ITERATIONS, Adapter
from mam_mdao.drivers.ipopt import IPOPT_SETTINGS, stopping_settings
from mam_mdao.errors import InputError

_INSTALL_HINT = "install it with `conda install -c conda-forge pyoptsparse`, or from github.com/mdolab/pyoptsparse"
_ITERATION_LIMIT = {"IPOPT": "max_iter", "SNOPT": "Major iterations limit", "SLSQP": "MAXIT"}
_IPOPT_STATUS = {0: "converged", 1: "converged", 2: "infeasible", -1: "iteration_limit"}
_SNOPT_STATUS = {0: "converged", 1: "infeasible", 3: "iteration_limit"}  # by the tens of its code
_SLSQP_STATUS = {0: "converged", 4: "infeasible", 9: "iteration_limit"}


def require_pyoptsparse(optimizer: str) -> None:
    """Raise InputError unless pyOptSparse works and has this optimizer."""
    instead = "SNOPT also needs a licence and its source" if optimizer == "SNOPT" else "or use ipopt, which is built in"
    try:
        pyoptsparse = importlib.import_module("pyoptsparse")
    except Exception as error:  # a build for another NumPy raises one of several types
        if isinstance(error, ModuleNotFoundError) and error.name == "pyoptsparse":
            raise InputError(f"optimizer: {optimizer} needs pyOptSparse: {_INSTALL_HINT}; {instead}") from None
        raise InputError(
            f"optimizer: pyOptSparse is installed, but fails to load with {type(error).__name__}: {error}. "
            f"It may be built for another NumPy; {_INSTALL_HINT}, in a new environment"
        ) from None
    try:
        pyoptsparse.OPT(optimizer)
    except Exception as error:  # the type depends on the version of pyOptSparse
        fixes = {"IPOPT": "install cyipopt, or use ipopt", "SNOPT": "build it with your licensed SNOPT source"}
        reason = " ".join(re.sub(r"[|+]-*", " ", str(error)).split())
        raise InputError(
            f"optimizer: this pyOptSparse has no working {optimizer} ({reason}); "
            f"{fixes.get(optimizer, 'choose another')}"
        ) from None


def _status(driver: om.pyOptSparseDriver) -> str:
    inform = driver.pyopt_solution.optInform  # a dict before pyOptSparse 2.14.1, and None for some optimizers
    code: Any = inform.get("value") if isinstance(inform, dict) else getattr(inform, "value", None)
    match driver.options["optimizer"]:
        case "IPOPT":
            return _IPOPT_STATUS.get(code, "failed")
        case "SNOPT":
            return _SNOPT_STATUS.get(code // 10, "failed")
        case "SLSQP":
            return _SLSQP_STATUS.get(code, "failed")
    return "failed" if driver.fail else "converged"


@contextmanager
def _without_logs(driver: om.pyOptSparseDriver) -> Iterator[None]:
    """Write the optimizer's logs to a temporary folder, unless the user has set `output_dir`."""
    given = driver.options["output_dir"]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        driver.options["output_dir"] = given if isinstance(given, str) else folder
        try:
            yield
        finally:
            driver.options["output_dir"] = given


class PyOptSparseDriver(om.pyOptSparseDriver):
    """The driver of `optimizer="snopt"` and `"pyoptsparse-ipopt"`, with a `status` like that of `MMADriver`."""

    status = property(_status)

    def run(self) -> bool:
        with _without_logs(self):
            return super().run()


class PyOptSparseAdapter(Adapter):
    kind = om.pyOptSparseDriver

    def __init__(self, driver: Any, name: str, options: Mapping[str, Any] | None = None) -> None:
        self._optimizer = driver.options["optimizer"]
        require_pyoptsparse(self._optimizer)
        super().__init__(driver, name, options)

    def prepare(self, variables: int, max_iterations: int) -> None:
        super().prepare(variables, max_iterations)
        self.set_defaults({"print_results": False, "singular_jac_behavior": "ignore"})
        if self._optimizer in _ITERATION_LIMIT:
            self.set_defaults({_ITERATION_LIMIT[self._optimizer]: max_iterations})
        if self._optimizer == "IPOPT":
            self._violation = CONSTRAINT_TOLERANCE * variables / 10
            self.set_defaults(
                IPOPT_SETTINGS | stopping_settings(OBJECTIVE_TOLERANCE, STEADY_ITERATIONS, self._violation)
            )
            self.set_defaults({"file_print_level": 0})
        elif self._optimizer == "SNOPT":
            self.set_defaults(snopt_settings(variables))

    def prepare_continuation_step(self, first: bool, move_limit: float, barrier: float) -> None:
        if self._optimizer == "IPOPT":
            push = 1e-2 if first else 1e-6
            self.set_defaults({"mu_init": barrier, "mu_target": barrier, "bound_push": push, "bound_frac": push})
            self.set_defaults({"theta_max_fact": max(0.05 / CONSTRAINT_TOLERANCE * self._violation, 1.1)})

    def limit_iterations(self, count: int) -> None:
        if self._optimizer in _ITERATION_LIMIT:
            self._set_iteration_limit(_ITERATION_LIMIT[self._optimizer], count)
        else:
            super().limit_iterations(count)

    @property
    def status(self) -> str:
        return _status(self.driver)

    def _stop_exception(self) -> Exception:
        return UserRequestedException()

    def _run_driver(self, problem: om.Problem) -> None:
        with _without_logs(self.driver), keeping_ctrl_c(self.driver):
            super()._run_driver(problem)


def snopt_settings(variables: int) -> dict[str, Any]:
    """Every variable may leave its bound in one major iteration, which SNOPT's default limits do not allow."""
    return {
        "Major feasibility tolerance": CONSTRAINT_TOLERANCE,
        "Major optimality tolerance": 1e-3,
        "Iterations limit": min(10_000 * variables, 2**31 - 1),
        "Minor iterations limit": max(10_000, 3 * variables),
        "Verify level": -1,
        "iPrint": 0,
        "iSumm": 0,
    }
