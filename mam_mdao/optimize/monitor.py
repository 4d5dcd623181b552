"""The history of a run, its progress reports, and its iteration limit."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import openmdao.api as om

from mam_mdao.drivers.adapter import Adapter, Stop
from mam_mdao.output.result import Iteration
from mam_mdao.requirements.constraints.corrector import violation

Progress = Callable[[Iteration | str], None]


class Monitor:
    def __init__(self, max_iterations: int, progress: Progress | None, interrupted: Callable[[], bool] | None) -> None:
        self.max_iterations = max_iterations
        self.say: Progress = progress or (lambda _: None)
        self.interrupted = interrupted or (lambda: False)
        self.history: list[Iteration] = []
        self.warnings: list[str] = []
        self.stage = 0
        self._started = time.perf_counter()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    @property
    def iterations(self) -> int:
        """The first row of the history is the start."""
        return max(len(self.history) - 1, 0)

    @property
    def remaining(self) -> int:
        return self.max_iterations - self.iterations

    def snapshot(self) -> dict[str, Any]:
        rows = np.array([tuple(vars(row).values()) for row in self.history])
        return {"history": rows, "seconds": self.seconds, "warnings": np.array(self.warnings, str)}

    def restore(self, saved: dict[str, Any]) -> None:
        self.history = [Iteration(int(row[0]), int(row[1]), *row[2:]) for row in saved["history"].tolist()]
        self.warnings = [str(warning) for warning in saved["warnings"]]
        self._started -= saved["seconds"]

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            self.say(f"warning: {message}")

    def record(self, problem: om.Problem, constraints: dict[str, float]) -> Iteration:
        cost, compliance, fraction = (problem[name].item() for name in ("cost", "total_compliance", "volume_fraction"))
        return self.add(cost, compliance, fraction, violation(problem, constraints))

    def add(self, cost: float, compliance: float, volume_fraction: float, violation: float) -> Iteration:
        row = Iteration(len(self.history), self.stage, self.seconds, cost, compliance, volume_fraction, violation)
        self.history.append(row)
        self.say(row)
        return row

    def drive(
        self,
        problem: om.Problem,
        adapter: Adapter,
        on_iteration: Callable[[], None],
        on_checkpoint: Callable[[], None] | None = None,
    ) -> str:
        """Run the problem's driver until it ends or the run must stop, and return the status."""
        share = problem.model.structure.share
        rows = len(self.history)

        def watch() -> None:
            on_iteration()
            if share.any(self.interrupted()):
                raise Stop("interrupted")
            if self.remaining <= 0:
                raise Stop("iteration_limit")

        status = adapter.run(problem, watch, on_checkpoint)
        if len(self.history) == rows:  # a driver that took no gradient from the model
            on_iteration()
        return "interrupted" if share.any(self.interrupted()) else status
