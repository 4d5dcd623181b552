"""Adapters for the drivers of this package."""

from collections.abc import Callable
from typing import Any

import openmdao.api as om

from mam_mdao.drivers.adapter import PATIENCE, SETTLED, VIOLATION, Adapter, Stop
from mam_mdao.drivers.ipopt import IpoptDriver
from mam_mdao.drivers.mma import MMADriver

_THICK = 0.35  # a density; under it, MMA's usual steps would change the stiffness more than threefold


class _ArrayAdapter(Adapter):
    def response_scale(self, variables: int) -> float:
        return 1.0  # these drivers scale each function themselves

    def prepare(self, variables: int, max_iterations: int) -> None:
        super().prepare(variables, max_iterations)
        self.driver.forget()
        self.suggest({"tolerance": SETTLED, "patience": PATIENCE, "constraint_tolerance": VIOLATION})
        self.suggest({"max_iterations": max_iterations})

    def limit_iterations(self, count: int) -> None:
        self._cap("max_iterations", count)

    def snapshot(self) -> dict[str, Any]:
        return self.driver.snapshot()

    def restore(self, saved: dict[str, Any]) -> None:
        self.driver.restore(saved)

    @property
    def status(self) -> str:
        return self.driver.status

    def run(
        self, problem: om.Problem, at_iterate: Callable[[], None], at_rest: Callable[[], None] | None = None
    ) -> str:
        own = self.driver.callback

        def both() -> None:
            if own is not None:
                own()
            at_iterate()

        self.driver.callback = both
        self.driver.at_rest = at_rest
        try:
            self._run_driver(problem)
        except Stop as stop:
            return stop.args[0]
        finally:
            self.driver.callback = own
            self.driver.at_rest = None
        return self.status


class MMAAdapter(_ArrayAdapter):
    kind = MMADriver
    follows_rescaling = True  # it never compares one iterate's values with the next's

    def limit_steps(self, thickness: float) -> None:
        share = min(thickness / _THICK, 1)
        self.suggest({"move_limit": 0.1 * share, "initial_asymptote": 0.5 * share**1.5, "max_violation": 1.0})

    def prepare_round(self, first: bool, move_limit: float, barrier: float) -> None:
        self.suggest({"move_limit": move_limit, "initial_asymptote": 0.1, "asymptote_range": (0.002, 0.2)})
        self.suggest({"warm_start": not first, "max_violation": 0.1})


class IpoptAdapter(_ArrayAdapter):
    kind = IpoptDriver

    def limit_iterations(self, count: int) -> None:
        super().limit_iterations(count)
        if "max_iter" in self._chosen:  # IPOPT's own name for it, which would override the driver's
            self._cap("max_iter", count)

    def prepare_round(self, first: bool, move_limit: float, barrier: float) -> None:
        self.suggest({"warm_start": not first, "max_violation": 0.05})
        self.suggest({"mu_init": barrier, "mu_target": barrier})
