"""Adapters for the drivers of this package."""

from collections.abc import Callable
from typing import Any

import openmdao.api as om

from mam_mdao.drivers.adapter import CONSTRAINT_TOLERANCE, OBJECTIVE_TOLERANCE, STEADY_ITERATIONS, Adapter, Stop
from mam_mdao.drivers.ipopt import IpoptDriver
from mam_mdao.drivers.mma import MMADriver

_FULL_STEP_DENSITY = 0.35  # below this density, MMA's default steps would change the stiffness more than threefold


class _ArrayAdapter(Adapter):
    def response_scale(self, variables: int) -> float:
        return 1.0  # these drivers scale each function themselves

    def prepare(self, variables: int, max_iterations: int) -> None:
        super().prepare(variables, max_iterations)
        self.driver.reset()
        self.set_defaults({"tolerance": OBJECTIVE_TOLERANCE, "patience": STEADY_ITERATIONS})
        self.set_defaults({"constraint_tolerance": CONSTRAINT_TOLERANCE, "max_iterations": max_iterations})

    def limit_iterations(self, count: int) -> None:
        self._set_iteration_limit("max_iterations", count)

    def snapshot(self) -> dict[str, Any]:
        return self.driver.snapshot()

    def restore(self, saved: dict[str, Any]) -> None:
        self.driver.restore(saved)

    @property
    def status(self) -> str:
        return self.driver.status

    def run(
        self, problem: om.Problem, on_iteration: Callable[[], None], on_checkpoint: Callable[[], None] | None = None
    ) -> str:
        user_callback = self.driver.callback

        def callback() -> None:
            if user_callback is not None:
                user_callback()
            on_iteration()

        self.driver.callback = callback
        self.driver.on_checkpoint = on_checkpoint
        try:
            self._run_driver(problem)
        except Stop as stop:
            return stop.args[0]
        finally:
            self.driver.callback = user_callback
            self.driver.on_checkpoint = None
        return self.status


class MMAAdapter(_ArrayAdapter):
    kind = MMADriver
    allows_rescaling = True  # MMA has no line search, and so never compares the values of two iterates

    def limit_steps(self, density: float) -> None:
        factor = min(density / _FULL_STEP_DENSITY, 1)
        self.set_defaults({"move_limit": 0.1 * factor, "initial_asymptote": 0.5 * factor**1.5, "max_violation": 1.0})

    def prepare_continuation_step(self, first: bool, move_limit: float, barrier: float) -> None:
        self.set_defaults({"move_limit": move_limit, "initial_asymptote": 0.1, "asymptote_range": (0.002, 0.2)})
        self.set_defaults({"warm_start": not first, "max_violation": 0.1})


class IpoptAdapter(_ArrayAdapter):
    kind = IpoptDriver

    def limit_iterations(self, count: int) -> None:
        super().limit_iterations(count)
        if "max_iter" in self._user_options:  # IPOPT's own setting, which would override the driver's option
            self._set_iteration_limit("max_iter", count)

    def prepare_continuation_step(self, first: bool, move_limit: float, barrier: float) -> None:
        self.set_defaults({"warm_start": not first, "max_violation": 0.05})
        self.set_defaults({"mu_init": barrier, "mu_target": barrier})
