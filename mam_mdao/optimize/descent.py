"""One stage of a study, from where it starts or was stopped to its best design."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import openmdao.api as om

from mam_mdao.drivers.choice import limit_iterations
from mam_mdao.optimize.candidate import FEASIBLE, Candidate
from mam_mdao.optimize.checkpoint import Snapshot
from mam_mdao.optimize.examiner import Examiner
from mam_mdao.optimize.monitor import Monitor, violation
from mam_mdao.results.design import Design
from mam_mdao.studies import Stage, constraints, design_variables


@dataclass(frozen=True, eq=False)
class Shape:
    """What a stage keeps of the one before."""

    design: Design
    sharpness: float | None


class Descent:
    """One run of the driver. If it ends on an infeasible design, the best feasible one on its way takes that place."""

    def __init__(
        self, problem: om.Problem, stage: Stage, examiner: Examiner, monitor: Monitor, earlier: Shape | None
    ) -> None:
        self._problem, self._stage, self._examiner, self._monitor = problem, stage, examiner, monitor
        self._earlier, self._bounds = earlier, constraints(examiner.structure.case, stage)
        self._least = np.inf
        self._feasible: Design | None = None

    def run(self, at_rest: Callable[[], None]) -> tuple[Candidate, str]:
        """The best design found, and the status. `at_rest` is called wherever a `snapshot` can be taken."""
        problem, objective = self._problem, self._stage.objective

        def at_iterate() -> None:
            feasible = self._monitor.record(problem, self._bounds).violation <= FEASIBLE / 2
            if feasible and problem[objective].item() < self._least:
                self._least, self._feasible = problem[objective].item(), Design.of(problem)

        limit_iterations(problem.driver, max(self._monitor.remaining, 1))
        problem.driver.at_rest = at_rest
        status = self._monitor.drive(problem, at_iterate)
        if self._feasible and violation(problem, self._bounds) > FEASIBLE:
            self._feasible.put(problem)
            problem.run_model()
            status = "failed" if status == "converged" else status
        return self._candidate(), status

    def snapshot(self) -> Snapshot:
        problem = self._problem
        names = [
            "design_density",
            "design_power",
            "design_speed",
            *design_variables(problem.model.structure, self._stage),
        ]
        return {
            "variables": {name: problem[name] for name in names},
            "state": problem.model.state.snapshot(),
            "driver": problem.driver.snapshot(),
            "least": self._least,
            "feasible": self._feasible and self._feasible.arrays(),
        }

    def restore(self, saved: Snapshot) -> None:
        for name, value in saved["variables"].items():
            self._problem[name] = value
        self._problem.model.state.restore(saved["state"])
        self._problem.driver.restore(saved.get("driver", {}))
        self._least = saved["least"]
        self._feasible = Design.from_arrays(saved["feasible"]) if "feasible" in saved else None

    def _candidate(self) -> Candidate:
        touch_up: Any = self._earlier and self._earlier.design.touch_up
        return self._examiner.finished(self._problem, self._stage.process, touch_up)
