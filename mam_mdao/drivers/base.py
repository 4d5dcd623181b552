"""The base class of this package's drivers, which presents the problem as flat arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mam_mdao.core.internals import DriverBase

_INFINITE = 1e20  # a larger bound counts as no bound


class ArrayDriver(DriverBase):
    """Minimizes `values(x)[0]`, with bounds on `x` and on the other values. Everything is in the driver's scaling.

    `callback()` is called after each gradient evaluation, which happens once for each iterate. An exception from it
    ends the run and reaches the caller of `run_driver`. `on_checkpoint()` is also called once for each iterate, when a
    `snapshot` can be taken. A new driver can resume from that snapshot and the model's values.
    """

    callback: Callable[[], None] | None = None
    on_checkpoint: Callable[[], None] | None = None
    checkpoints_after_gradients = True  # if False, `minimize` calls `on_checkpoint` itself

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.status = "not_run"  # then converged, iteration_limit, infeasible or failed

    def snapshot(self) -> dict[str, Any]:
        """The driver's internal state, as arrays by name."""
        raise NotImplementedError

    def restore(self, saved: dict[str, Any]) -> None:
        """Make the next run resume from a snapshot."""
        raise NotImplementedError

    def reset(self) -> None:
        """Discard the state of earlier runs, before a run on another problem."""
        raise NotImplementedError

    def declare_options(self) -> None:
        declare = self.options.declare
        declare("max_iterations", default=400, types=int, lower=0, desc="Maximum number of iterations")
        declare("tolerance", default=1e-6, lower=0, desc="Tolerance on the relative change of the objective")
        declare("patience", default=5, types=int, lower=1, desc="Consecutive iterations that must meet the tolerance")
        declare("constraint_tolerance", default=1e-6, lower=0, desc="Largest violation that counts as feasible")
        declare("max_violation", default=None, lower=0, allow_none=True, desc="Shorten a step that adds more violation")
        declare("warm_start", default=False, types=bool, desc="Resume from the internal state of the last run")

    def get_exit_status(self) -> str:
        return "SUCCESS" if self.status == "converged" else self.status.upper()

    def run(self) -> bool:
        self.begin()
        self._evaluated: np.ndarray | None = None
        self._gradients: np.ndarray | None = None
        start = self.start_values()
        self.lower, self.upper = self.bounds("design_var", self.variables)
        self.constraint_lower, self.constraint_upper = self.bounds("constraint", self.constraints)
        self.status = "failed"  # if an exception ends the run
        try:
            self.status = self.minimize(np.clip(start, self.lower, self.upper, out=start))
        finally:
            self._gradients = None
            self.end()
        return self.status != "converged"

    def sizes(self) -> list[int]:
        """The length of each design variable in `x`."""
        return [meta["size"] for meta in self.variables.values()]

    def total(self, value: Any) -> Any:
        """Reduce a sum over `x` to the sum over all design variables, for a subclass that holds only some of them."""
        return value

    def minimize(self, x: np.ndarray) -> str:
        """Leave the model at the last iterate, and return the status."""
        raise NotImplementedError

    def values(self, x: np.ndarray) -> np.ndarray:
        """The objective, then every constraint."""
        if self._evaluated is None or self.total(not np.array_equal(x, self._evaluated)):
            self._evaluated = self._gradients = None
            self.put_variables(x)
            self.run_iteration()
            self._values = np.concatenate([np.ravel(value) for value in self.response_values()])
            self._evaluated = x.copy()
        return self._values

    def gradients(self, x: np.ndarray) -> np.ndarray:
        """The Jacobian of `values`."""
        self.values(x)
        if self._gradients is None:
            self._gradients = self.response_gradients()
            if self.on_checkpoint is not None and self.checkpoints_after_gradients:
                self.on_checkpoint()
            if self.callback is not None:
                self.callback()
        return self._gradients

    def excess(self, values: np.ndarray) -> np.ndarray:
        """How far each constraint is outside its bounds; negative inside."""
        return np.maximum(self.constraint_lower - values[1:], values[1:] - self.constraint_upper)

    def violation(self, values: np.ndarray) -> float:
        return float(self.excess(values).max(initial=0))

    def bounds(self, kind: str, variables: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
        scaled = self.scaled_bounds(kind)
        lower, upper = [np.empty(0)], [np.empty(0)]
        for name, meta in variables.items():
            bounds = scaled[name]
            pair = (bounds.equals,) * 2 if meta.get("equals") is not None else (bounds.lower, bounds.upper)
            for side, value, missing in zip((lower, upper), pair, (-np.inf, np.inf), strict=True):
                value = np.broadcast_to(missing if value is None else np.ravel(value), meta["size"])
                side.append(np.where(np.abs(value) < _INFINITE, value, missing))
        return np.concatenate(lower), np.concatenate(upper)
