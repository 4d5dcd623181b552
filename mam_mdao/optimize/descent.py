"""The phase of topology optimization, as a single run of the driver."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mam_mdao.core.stages import StudyStage
from mam_mdao.design import DesignVariables
from mam_mdao.optimize.checkpoint import Snapshot
from mam_mdao.optimize.context import Context
from mam_mdao.process.choice import initial_design
from mam_mdao.requirements.constraints.corrector import FEASIBLE, violation
from mam_mdao.studies import constraints, design_variables
from mam_mdao.verification.verdict import CheckedDesign

_MIN_STEP_DENSITY = 0.02  # steps in proportion to a lower density would hardly move the design


@dataclass(frozen=True, eq=False)
class EarlierStage:
    """What a stage of a study keeps of the one before."""

    design: DesignVariables
    sharpness: float | None


class Descent:
    """One run of the driver. If that ends at an infeasible design, the best feasible iterate takes its place.

    Attributes
    ----------
    needed_constraints
        After `run`: the inactive constraints that a check has shown to be needed. The stage must then start again.
    stops_early
        Whether `run` returns at the first part that is good enough to be polished.
    """

    needed_constraints: tuple[str, ...] = ()
    stops_early = False

    def __init__(
        self, context: Context, stage: StudyStage, design: DesignVariables, earlier: EarlierStage | None
    ) -> None:
        self.problem = context.problem_for(stage, design)
        self.stage = stage
        self._adapter = context.adapter
        self._verifier = context.verifier
        self._monitor = context.monitor
        self._earlier = earlier
        self._bounds = constraints(context.structure.case, stage)
        self._least = np.inf  # the objective of `_feasible`
        self._feasible: DesignVariables | None = None
        self._best: CheckedDesign | None = None

    @property
    def has_steps_left(self) -> bool:
        """After `run`: whether it has stopped early, and could continue."""
        return False

    @property
    def best(self) -> CheckedDesign:
        """The result of `run`, which is also there after a `restore` of the snapshot that followed it."""
        self._best = self._best or self._finished()
        return self._best

    def run(self, on_checkpoint: Callable[[], None]) -> str:
        """Optimize, and return the status. `on_checkpoint` is called wherever a `snapshot` can be taken."""
        problem = self.problem

        def on_iteration() -> None:
            row = self._monitor.record(problem, self._bounds)
            self._limit_steps()
            objective = problem[self.stage.objective].item()
            if row.violation <= FEASIBLE / 2 and objective < self._least:
                self._least = objective
                self._feasible = DesignVariables.of(problem)

        self._adapter.limit_iterations(max(self._monitor.remaining, 1))
        self._limit_steps()
        status = self._monitor.drive(problem, self._adapter, on_iteration, on_checkpoint)
        if self._feasible and violation(problem, self._bounds) > FEASIBLE:
            self._feasible.put(problem)
            problem.run_model()
            status = "failed" if status == "converged" else status
        return status

    def _limit_steps(self) -> None:
        if self.stage.shape:
            density = self.problem["design_density"]
            square, total = self._verifier.structure.share.sum(np.array([density @ density, density.sum()]))
            self._adapter.limit_steps(max(square / (total or 1), _MIN_STEP_DENSITY))

    def trial(self) -> None:
        """Iterate without a check, so that the last row of the history shows how good this start is."""
        self._adapter.limit_iterations(max(self._monitor.remaining, 1))
        self._monitor.drive(self.problem, self._adapter, self._record)

    def _record(self) -> None:
        self._monitor.record(self.problem, self._bounds)

    def snapshot(self) -> Snapshot:
        problem = self.problem
        structure = problem.model.structure
        free = design_variables(structure, self.stage)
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

    def _finished(self, draft_above: float = np.inf) -> CheckedDesign:
        touch_up = self._earlier.design.touch_up if self._earlier else None
        return self._verifier.finished(self.problem, self.stage.process, touch_up, draft_above)
