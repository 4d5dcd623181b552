"""The common interface through which a run configures and runs any OpenMDAO driver."""

import math
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np
import openmdao.api as om

from mam_mdao.core.internals import before_gradients
from mam_mdao.errors import InputError
from mam_mdao.runtime.suggestions import suggest_name

# A driver has converged when no constraint is violated by more than CONSTRAINT_TOLERANCE, and the relative change of
# the objective has been below OBJECTIVE_TOLERANCE in STEADY_ITERATIONS consecutive iterations. Tighter values gain a
# fraction of a percent and take many more iterations.
OBJECTIVE_TOLERANCE = 5e-5
STEADY_ITERATIONS = 5
CONSTRAINT_TOLERANCE = 2e-4


class Stop(Exception):
    """Raised in `on_iteration` to stop the driver. Its argument is the status to report."""


class Adapter:
    """Configures and runs a gradient-based driver on a problem with many bounded variables and a few constraints.

    This base class works with any driver that computes gradients. Each subclass sets the options of one driver.
    An option that the user has set is never overridden, and `restore_options` undoes every change.

    Parameters
    ----------
    driver
        An OpenMDAO driver.
    name
        The optimizer's name in results and checkpoints.
    options
        The user's options for the driver or its optimizer, in addition to those already set on the driver.
    """

    kind: ClassVar[type | None] = None  # the driver class that the adapter is for
    allows_rescaling = False  # whether the constraints may be rescaled between two iterations of one run

    def __init__(self, driver: Any, name: str, options: Mapping[str, Any] | None = None) -> None:
        self.driver = driver
        self.name = name
        self.options = dict(options or {})
        self._original_options = dict(driver.options.items())
        self._original_settings = dict(self.settings)
        defaults = self.kind().options.items() if self.kind else self._original_options.items()
        changed = {key: driver.options[key] for key, default in defaults if driver.options[key] != default}
        self._user_options = changed | self._original_settings | self.options
        self._gradients_left = math.inf
        self._runs = 0

    @property
    def settings(self) -> dict[str, Any]:
        """The options that the driver passes to its optimizer."""
        return getattr(self.driver, "opt_settings", {})

    def set_defaults(self, values: dict[str, Any]) -> None:
        """Set driver options or optimizer settings, except those that the user has set."""
        for key, value in values.items():
            if key not in self._user_options:
                self._container_of(key)[key] = value

    def _container_of(self, key: str) -> Any:
        return self.driver.options if key in self.driver.options else self.settings

    def _set_iteration_limit(self, key: str, count: int) -> None:
        """Set a limit on iterations, or keep the user's if that is lower."""
        self._container_of(key)[key] = min(count, self._user_options.get(key, count))

    def restore_options(self) -> None:
        for key, value in self._original_options.items():
            if self.driver.options[key] is not value:
                self.driver.options[key] = value
        self.settings.clear()
        self.settings.update(self._original_settings)

    def response_scale(self, variables: int) -> float:
        """The factor for responses of order 1 that makes each entry of their gradients of order 1."""
        return float(variables)

    def declare_variable(self, model: om.Group, name: str, lower: Any, upper: Any, top: Any) -> None:
        """Add a design variable, scaled so that `lower` is 0 and `top` is 1."""
        model.add_design_var(name, lower=lower, upper=upper, ref0=lower, ref=top)

    def prepare(self, variables: int, max_iterations: int) -> None:
        """Configure the driver for a new problem with this number of variables."""
        self.restore_options()
        self._gradients_left = math.inf
        for key, value in self.options.items():
            self._set(key, value)

    def _set(self, key: str, value: Any) -> None:
        options = self.driver.options
        if key not in options and not hasattr(self.driver, "opt_settings"):
            known = [name for name, _ in options.items()]
            near = suggest_name(key, known)
            fix = f"did you mean {near!r}?" if near else f"it has {', '.join(known)}"
            raise InputError(f"optimizer option {key}: {self.name} has no such option; {fix}")
        try:
            self._container_of(key)[key] = tuple(value) if isinstance(value, list) else value
        except (TypeError, ValueError) as error:
            raise InputError(f"optimizer option {key}: {self.name} does not take {value!r}: {error}") from None

    def prepare_continuation_step(self, first: bool, move_limit: float, barrier: float) -> None:
        """Configure the driver for one of many short runs, between which the problem changes a little.

        A p-norm constraint is strongly nonlinear, and a design that violates it badly seldom recovers. The step size is
        therefore limited, if the driver has an option for that.
        """

    def limit_steps(self, density: float) -> None:
        """Keep the next steps from removing all material of a grey design, if the driver can limit its steps.

        `density` is the typical density of the material. A step that cuts the load path leaves a design that is slow
        to solve, and far from any optimum.
        """

    def limit_iterations(self, count: int) -> None:
        """Limit the next run to `count` iterations."""
        self._gradients_left = count + 1

    def snapshot(self) -> dict[str, Any]:
        """The driver's internal state, as arrays by name."""
        return {}

    def restore(self, saved: dict[str, Any]) -> None:
        """Make the next run resume from a snapshot."""

    @property
    def status(self) -> str:
        """How the driver's last run ended: converged, iteration_limit, infeasible or failed."""
        return "converged" if self.driver.result.success else "failed"

    def run(
        self, problem: om.Problem, on_iteration: Callable[[], None], on_checkpoint: Callable[[], None] | None = None
    ) -> str:
        """Run the driver, and return its status or that of a `Stop`. The model is left at the last iterate.

        `on_iteration` is called once for each iterate, and `on_checkpoint` whenever a `snapshot` can be taken.
        """
        stop: Stop | None = None
        last: dict[str, np.ndarray] = {}

        def watch() -> None:
            nonlocal stop
            try:
                if stop is None:
                    if on_checkpoint is not None:
                        on_checkpoint()
                    on_iteration()
                    self._gradients_left -= 1
                    if self._gradients_left <= 0:
                        raise Stop("iteration_limit")
                    return
            except Stop as reason:
                stop = reason
                last.update({name: problem[name].copy() for name in problem.model.get_design_vars()})
            raise self._stop_exception()

        try:
            with before_gradients(problem.model, watch):
                self._run_driver(problem)
        except Exception:  # a driver may re-raise the stop exception as another type
            if stop is None:
                raise
        if stop is None:
            return self.status
        for name, values in last.items():  # the driver may have evaluated further points after the stop
            problem[name] = values
        problem.run_model()
        return stop.args[0]

    def _stop_exception(self) -> Exception:
        """The exception to raise inside the model to stop the driver."""
        return Stop()

    def _run_driver(self, problem: om.Problem) -> None:
        self._runs += 1
        problem.run_driver(case_prefix=f"run{self._runs}")  # so that a recorder can distinguish the runs
