"""SciPy's optimizers, through OpenMDAO's `ScipyOptimizeDriver`."""

import openmdao.api as om

from mam_mdao.core.internals import scipy_result
from mam_mdao.drivers.adapter import Adapter
from mam_mdao.errors import InputError
from mam_mdao.runtime.resources import usable_memory

_SLSQP_STATUS = {0: "converged", 4: "infeasible", 9: "iteration_limit"}
_SLSQP_BYTES = 68  # for each pair of variables


def _status(driver: om.ScipyOptimizeDriver) -> str:
    result = scipy_result(driver)
    if driver.options["optimizer"] == "SLSQP":
        return _SLSQP_STATUS.get(result.status, "failed")
    return "converged" if result.success else "failed"


class SlsqpDriver(om.ScipyOptimizeDriver):
    """The driver of `optimizer="slsqp"`, with a `status` like that of `MMADriver`."""

    status = property(_status)


class ScipyAdapter(Adapter):
    kind = om.ScipyOptimizeDriver

    def prepare(self, variables: int, max_iterations: int) -> None:
        super().prepare(variables, max_iterations)
        self.set_defaults({"disp": False, "singular_jac_behavior": "ignore", "maxiter": max_iterations})
        if self.driver.options["optimizer"] != "SLSQP":
            return
        needed = _SLSQP_BYTES * variables**2
        memory = usable_memory()
        if needed > memory / 2:
            raise InputError(
                f"optimizer: slsqp needs {needed / 1e9:.3g} GB for {variables:,} variables, and may take half of the "
                f"{memory / 1e9:.1f} GB that is free; use mma or ipopt"
            )
        self.set_defaults({"tol": 1e-6 * variables})

    def limit_iterations(self, count: int) -> None:
        """The adapter stops the run, since the driver prints "Optimization FAILED" if it reaches its own limit."""
        super().limit_iterations(count)
        if "maxiter" not in self._user_options:
            self.settings["maxiter"] = 10 * (count + 1)

    @property
    def status(self) -> str:
        return _status(self.driver)
