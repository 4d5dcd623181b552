"""One stage of a study, from where it starts or was stopped to its best design."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import openmdao.api as om

from mam_mdao.core.stages import StudyStage
from mam_mdao.design import DesignVariables
from mam_mdao.drivers.adapter import Adapter
from mam_mdao.optimize.checkpoint import Snapshot
from mam_mdao.optimize.monitor import Monitor
from mam_mdao.process.choice import initial_design
from mam_mdao.requirements.base import FEASIBLE, violation
from mam_mdao.studies import constraints, design_variables
from mam_mdao.verification.checked import CheckedDesign
from mam_mdao.verification.verifier import Verifier

_THINNEST = 0.02  # a density; steps in proportion to a lower one would hardly move


@dataclass(frozen=True, eq=False)
class EarlierStage:
    """What a stage keeps of the one before."""

    design: DesignVariables
    sharpness: float | None


class Descent:
    """One run of the driver. If it ends on an infeasible design, the best feasible one on its way takes that place."""

    demanded: tuple[str, ...] = ()  # the constraints that a stage lacks, if it has ended with the status "outgrown"
    hurries = False  # whether it ends at the first part that is fit to be polished

    def __init__(
        self,
        problem: om.Problem,
        adapter: Adapter,
        stage: StudyStage,
        verifier: Verifier,
        monitor: Monitor,
        earlier: EarlierStage | None,
    ) -> None:
        self.problem = problem
        self._adapter = adapter
        self._stage = stage
        self._verifier = verifier
        self._monitor = monitor
        self._earlier = earlier
        self._bounds = constraints(verifier.structure.case, stage)
        self._least = np.inf  # the objective of `_feasible`
        self._feasible: DesignVariables | None = None

    @property
    def has_rounds_left(self) -> bool:
        """After `run`: whether it has hurried, and could go on."""
        return False

    def run(self, at_rest: Callable[[], None]) -> tuple[CheckedDesign, str]:
        """The best design found, and the status. `at_rest` is called wherever a `snapshot` can be taken."""
        problem = self.problem

        def at_iterate() -> None:
            row = self._monitor.record(problem, self._bounds)
            self._limit_steps()
            objective = problem[self._stage.objective].item()
            if row.violation <= FEASIBLE / 2 and objective < self._least:
                self._least = objective
                self._feasible = DesignVariables.of(problem)

        self._adapter.limit_iterations(max(self._monitor.remaining, 1))
        self._limit_steps()
        status = self._monitor.drive(problem, self._adapter, at_iterate, at_rest)
        if self._feasible and violation(problem, self._bounds) > FEASIBLE:
            self._feasible.put(problem)
            problem.run_model()
            status = "failed" if status == "converged" else status
        return self._finished(), status

    def _limit_steps(self) -> None:
        if self._stage.shape:
            density = self.problem["design_density"]
            square, total = self._verifier.structure.share.sum(np.array([density @ density, density.sum()]))
            self._adapter.limit_steps(max(square / (total or 1), _THINNEST))

    def trial(self) -> None:
        """Go some way, without a check, so that the last row of the history tells how well this start will do."""
        self._adapter.limit_iterations(max(self._monitor.remaining, 1))
        self._monitor.drive(self.problem, self._adapter, self._record)

    def _record(self) -> None:
        self._monitor.record(self.problem, self._bounds)

    @property
    def best(self) -> CheckedDesign:
        """What `run` has returned, also after a `restore` of the snapshot that followed it."""
        return self._finished()

    def snapshot(self) -> Snapshot:
        problem = self.problem
        structure = problem.model.structure
        free = design_variables(structure, self._stage)
        return {
            "variables": {name: problem[name] for name in (*initial_design(structure.case), *free)},
            "state": problem.model.state_solver.snapshot(),
            "driver": self._adapter.snapshot(),
            "least": self._least,
            "feasible": self._feasible and self._feasible.arrays(),
        }

    def restore(self, saved: Snapshot) -> None:
        for name, value in saved["variables"].items():
            self.problem[name] = value
        self.problem.model.state_solver.restore(saved.get("state", {}))
        self._adapter.restore(saved.get("driver", {}))
        self._least = saved["least"]
        self._feasible = DesignVariables.from_arrays(saved["feasible"]) if "feasible" in saved else None

    def _finished(self) -> CheckedDesign:
        touch_up = self._earlier.design.touch_up if self._earlier else None
        return self._verifier.finished(self.problem, self._stage.process, touch_up)
