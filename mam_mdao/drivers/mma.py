"""The method of moving asymptotes as an OpenMDAO driver."""

from typing import Any

import numpy as np

from mam_mdao.drivers.base import ArrayDriver
from mam_mdao.drivers.mma_step import mma_step


class MMADriver(ArrayDriver):
    """Svanberg's method of moving asymptotes: one evaluation and one gradient per iteration, O(m · n) work and memory.

    It suits many variables with bounds and few constraints. An equality is posed as whichever of its two inequalities
    binds, and a variable without both bounds gets a range of ten times its size.

    Parameters
    ----------
    max_iterations
        The maximum number of iterations.
    tolerance, patience, constraint_tolerance
        The run has converged when the relative change of the objective has been below `tolerance` in `patience`
        consecutive iterations, and no constraint is violated by more than `constraint_tolerance`.
    max_violation
        A step that adds more violation than this is shortened.
    warm_start
        Resume from the internal state of the last run.
    move_limit
        The largest step, as a fraction of a variable's range.
    initial_asymptote, asymptote_range
        The initial distance of the asymptotes, and its lower and upper bound, as fractions of a variable's range.
    expand, contract
        The factors on that distance after two steps in the same direction, and after a reversal.

    Attributes
    ----------
    status
        How the last run ended: "converged", "iteration_limit", "infeasible" or "failed".
    """

    checkpoints_after_gradients = False

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.reset()

    def reset(self) -> None:
        self._distance = self._last_step = self._multipliers = np.empty(0)
        self._progress: dict[str, Any] = {}  # the iterate and the stopping test, during a run
        self._saved: dict[str, Any] = {}

    def snapshot(self) -> dict[str, Any]:
        if not len(self._distance):
            return self._saved
        vectors = {"distance": self._distance, "last_step": self._last_step}
        vectors |= {"x": self._progress["x"]} if self._progress else {}
        ends = np.cumsum(self.sizes())[:-1]
        named = {key: dict(zip(self.variables, np.split(each, ends), strict=True)) for key, each in vectors.items()}
        return self._progress | named | {"multipliers": self._multipliers, "signs": self._signs}

    def restore(self, saved: dict[str, Any]) -> None:
        self._saved = saved

    def declare_options(self) -> None:
        super().declare_options()
        declare = self.options.declare
        declare("move_limit", default=0.1, lower=0, desc="The largest step, as a fraction of a variable's range")
        declare("initial_asymptote", default=0.5, lower=0, desc="Initial distance of the asymptotes, over the range")
        declare("asymptote_range", default=(1e-6, 10.0), types=tuple, desc="Bounds on the asymptotes' distance")
        declare("expand", default=1.2, lower=1, desc="Factor on the distance after two steps in one direction")
        declare("contract", default=0.7, lower=0, upper=1, desc="Factor on the distance after a reversal")

    def minimize(self, x: np.ndarray) -> str:
        options = self.options
        self._set_up_subproblem(x)
        steady_iterations, previous = 0, (np.inf, np.inf)
        saved, self._saved = self._saved, {}
        if saved:
            self._distance, self._last_step = (self._concatenate(saved[key]) for key in ("distance", "last_step"))
            self._multipliers = saved["multipliers"]
        if "x" in saved:
            x, self._signs = self._concatenate(saved["x"]), saved["signs"]
            steady_iterations, previous = saved["calm"], saved["before"]
        del saved
        for iteration in range(options["max_iterations"] + 1):
            if self.on_checkpoint is not None:
                self._progress = {"x": x, "calm": steady_iterations, "before": np.array(previous)}
                self.on_checkpoint()
                self._progress = {}
            values, gradients = self.values(x), self.gradients(x)
            if self.total(not (np.isfinite(values).all() and np.isfinite(gradients).all())):
                return "failed"
            violation = self.violation(values)
            feasible = violation <= options["constraint_tolerance"]
            is_steady = abs(values[0] - previous[0]) <= options["tolerance"] * max(abs(values[0]), 1e-6)
            is_steady = is_steady and (feasible or abs(violation - previous[1]) <= 1e-3 * violation)
            steady_iterations = steady_iterations + 1 if is_steady else 0
            previous = values[0], violation
            if steady_iterations >= options["patience"]:
                return "converged" if feasible else "infeasible"
            if iteration == options["max_iterations"]:
                break
            step = self._step(x, values, gradients)
            for _ in range(4 if options["max_violation"] else 0):
                if self.violation(self.values(self._moved(x, step))) <= violation + options["max_violation"]:
                    break
                step /= 2
            turn = np.sign(step * self._last_step).astype(np.intp)
            self._distance *= np.array([1, options["expand"], options["contract"]])[turn]
            np.clip(self._distance, *options["asymptote_range"], out=self._distance)
            x, self._last_step = self._moved(x, step), step
        return "iteration_limit"

    def _concatenate(self, named: dict[str, np.ndarray]) -> np.ndarray:
        return np.concatenate([named[name][:size] for name, size in zip(self.variables, self.sizes(), strict=True)])

    def _set_up_subproblem(self, x: np.ndarray) -> None:
        """The rows of the subproblem are the objective, then each finite bound of each constraint."""
        span, lower, upper = self.upper - self.lower, self.constraint_lower, self.constraint_upper
        self._span = np.where(np.isfinite(span), np.maximum(span, 1e-30), 10 * np.maximum(np.abs(x), 1))
        above, below = np.flatnonzero(np.isfinite(upper)), np.flatnonzero(np.isfinite(lower) & (lower != upper))
        self._rows = np.concatenate([[0], 1 + above, 1 + below])
        self._signs = np.concatenate([np.ones(1 + len(above)), -np.ones(len(below))])
        self._limits = np.concatenate([[0], upper[above], lower[below]])
        self._equalities = np.flatnonzero(lower[above] == upper[above])
        sizes = len(x), len(self._rows) - 1
        if not self.options["warm_start"] or (len(self._distance), len(self._multipliers)) != sizes:
            self._distance = np.full(len(x), float(self.options["initial_asymptote"]))
            self._last_step, self._multipliers = np.zeros(len(x)), np.ones(sizes[1])

    def _step(self, x: np.ndarray, values: np.ndarray, gradients: np.ndarray) -> np.ndarray:
        """The next step, as a fraction of each variable's range."""
        reach = np.minimum(0.9 * self._distance, self.options["move_limit"])
        low, high = np.maximum((self.lower - x) / self._span, -reach), np.minimum((self.upper - x) / self._span, reach)
        for _ in range(1 + len(self._equalities)):
            rows = gradients[self._rows]
            rows *= self._span
            rows *= self._signs[:, None]
            excess = self._signs * (values[self._rows] - self._limits)
            step = mma_step(excess, rows, self._distance, low, high, self._multipliers, self.total)
            slack = self._equalities[self._multipliers[self._equalities] == 0]
            if not len(slack):
                break
            self._signs[1 + slack] *= -1
        return step

    def _moved(self, x: np.ndarray, step: np.ndarray) -> np.ndarray:
        return np.clip(x + step * self._span, self.lower, self.upper)
