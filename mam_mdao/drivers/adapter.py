"""The one interface through which a run uses any driver."""

import math
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np
import openmdao.api as om

from mam_mdao.core.internals import before_gradients
from mam_mdao.errors import InputError
from mam_mdao.runtime.suggestions import meant

# One run of a driver has converged when it is feasible to VIOLATION, and the objective has changed by less than
# SETTLED of itself in PATIENCE steps in a row. Tighter values buy a fraction of a percent with many more steps.
SETTLED = 5e-5
PATIENCE = 5
VIOLATION = 2e-4


class Stop(Exception):
    """Ends a driver's run from `at_iterate`, with the status as its argument."""


class Adapter:
    """Fits a gradient driver to a problem with many bounded variables and a few constraints, and runs it.

    This class needs nothing of the driver but that it takes gradients. Its subclasses know their driver's options.
    An option that the user has set is never overridden, and `give_back` leaves the driver as it came.

    Parameters
    ----------
    driver
        An OpenMDAO driver.
    name
        What results and checkpoints call it.
    options
        The user's options for the driver or its optimizer, besides those that the driver came with.
    """

    kind: ClassVar[type | None] = None  # the driver class whose options the adapter knows
    follows_rescaling = False  # whether the constraints may be rescaled between two iterations of one run

    def __init__(self, driver: Any, name: str, options: Mapping[str, Any] | None = None) -> None:
        self.driver = driver
        self.name = name
        self.options = dict(options or {})
        self._options_as_given = dict(driver.options.items())
        self._settings_as_given = dict(self.settings)
        defaults = self.kind().options.items() if self.kind else self._options_as_given.items()
        changed = {key: driver.options[key] for key, default in defaults if driver.options[key] != default}
        self._chosen = changed | self._settings_as_given | self.options
        self._gradients_left = math.inf
        self._runs = 0

    @property
    def settings(self) -> dict[str, Any]:
        """The options that the driver hands on to its optimizer."""
        return getattr(self.driver, "opt_settings", {})

    def suggest(self, values: dict[str, Any]) -> None:
        """Set options or settings, but for those that the user has."""
        for key, value in values.items():
            if key not in self._chosen:
                self._holder_of(key)[key] = value

    def _holder_of(self, key: str) -> Any:
        return self.driver.options if key in self.driver.options else self.settings

    def _cap(self, key: str, count: int) -> None:
        """Set a limit on iterations, or keep the user's if that is lower."""
        self._holder_of(key)[key] = min(count, self._chosen.get(key, count))

    def give_back(self) -> None:
        for key, value in self._options_as_given.items():
            if self.driver.options[key] is not value:
                self.driver.options[key] = value
        self.settings.clear()
        self.settings.update(self._settings_as_given)

    def response_scale(self, variables: int) -> float:
        """What to multiply responses of order 1 by, so that each entry of a gradient is of order 1."""
        return float(variables)

    def declare_variable(self, model: om.Group, name: str, lower: Any, upper: Any, top: Any) -> None:
        """Add a design variable, scaled so that `lower` is 0 and `top` is 1."""
        model.add_design_var(name, lower=lower, upper=upper, ref0=lower, ref=top)

    def prepare(self, variables: int, max_iterations: int) -> None:
        """Set the driver for a new problem with so many variables."""
        self.give_back()
        self._gradients_left = math.inf
        for key, value in self.options.items():
            self._set(key, value)

    def _set(self, key: str, value: Any) -> None:
        options = self.driver.options
        if key not in options and not hasattr(self.driver, "opt_settings"):
            known = [name for name, _ in options.items()]
            near = meant(key, known)
            fix = f"did you mean {near!r}?" if near else f"it has {', '.join(known)}"
            raise InputError(f"optimizer option {key}: {self.name} has no such option; {fix}")
        try:
            self._holder_of(key)[key] = tuple(value) if isinstance(value, list) else value
        except (TypeError, ValueError) as error:
            raise InputError(f"optimizer option {key}: {self.name} does not take {value!r}: {error}") from None

    def prepare_round(self, first: bool, move_limit: float, barrier: float) -> None:
        """Set the driver for one of many short runs on a problem that changes a little between them.

        A constraint on a p-norm is far from linear, and a design that has broken it badly seldom recovers, so the
        steps are kept short where the driver has a way to.
        """

    def limit_steps(self, thickness: float) -> None:
        """Keep the next steps from taking a grey design to nothing, where the driver has a way to.

        `thickness` is the density of its typical material. A step that cuts the load path leaves a design that is slow
        to solve, and far from any optimum.
        """

    def limit_iterations(self, count: int) -> None:
        """Let the next run take no more than so many steps."""
        self._gradients_left = count + 1

    def snapshot(self) -> dict[str, Any]:
        """The driver's own state, as arrays by name."""
        return {}

    def restore(self, saved: dict[str, Any]) -> None:
        """Make the next run go on from a snapshot."""

    @property
    def status(self) -> str:
        """How the driver's last run ended: converged, iteration_limit, infeasible or failed."""
        return "converged" if self.driver.result.success else "failed"

    def run(
        self, problem: om.Problem, at_iterate: Callable[[], None], at_rest: Callable[[], None] | None = None
    ) -> str:
        """Run the driver, and return its status or that of a `Stop`. The model is left at the last iterate.

        `at_iterate` is called once for each iterate, and `at_rest` wherever a `snapshot` is whole.
        """
        stop: Stop | None = None
        last: dict[str, np.ndarray] = {}

        def watch() -> None:
            nonlocal stop
            try:
                if stop is None:
                    if at_rest is not None:
                        at_rest()
                    at_iterate()
                    self._gradients_left -= 1
                    if self._gradients_left <= 0:
                        raise Stop("iteration_limit")
                    return
            except Stop as reason:
                stop = reason
                last.update({name: problem[name].copy() for name in problem.model.get_design_vars()})
            raise self._ending()

        try:
            with before_gradients(problem.model, watch):
                self._run_driver(problem)
        except Exception:  # a driver may turn the exception that stops it into any other
            if stop is None:
                raise
        if stop is None:
            return self.status
        for name, values in last.items():  # and it may have tried further points
            problem[name] = values
        problem.run_model()
        return stop.args[0]

    def _ending(self) -> Exception:
        """What to raise in the model to end the driver's run."""
        return Stop()

    def _run_driver(self, problem: om.Problem) -> None:
        self._runs += 1
        problem.run_driver(case_prefix=f"run{self._runs}")  # a recorder keeps the runs apart
