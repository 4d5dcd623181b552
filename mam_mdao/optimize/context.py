"""What the phases of a run on one grid share."""

from dataclasses import dataclass

import numpy as np
import openmdao.api as om

from mam_mdao.core.internals import number_runs_apart, set_up_lean
from mam_mdao.core.stages import StudyStage
from mam_mdao.design import DesignVariables
from mam_mdao.drivers.adapter import Adapter
from mam_mdao.fem.voxel.solver import TIGHT
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.model import MinimumCostModel
from mam_mdao.optimize.monitor import Monitor
from mam_mdao.process.choice import initial_design
from mam_mdao.studies import design_variables, pose
from mam_mdao.verification.verdict import CheckedDesign
from mam_mdao.verification.verifier import Verifier

# Relative residuals while optimizing. The figures of a result come from a last solve to full accuracy.
STATE_TOLERANCE, ADJOINT_TOLERANCE = 1e-5, 1e-3
STEP_TOLERANCE = 0.03  # of the change since the last solve, for a driver without a line search; more makes it noisy
_SMALL_GRID = 10_000  # elements; the paper's formulation takes seconds on it anyway, and keeps its reference figures


@dataclass(frozen=True, eq=False)
class Context:
    verifier: Verifier
    adapter: Adapter
    monitor: Monitor
    solver: str
    threads: int
    is_auto: bool  # the user has not chosen the optimizer

    @property
    def structure(self) -> Structure:
        return self.verifier.structure

    @property
    def may_change_optimizer(self) -> bool:
        """Options belong to one optimizer, so with any of them the optimizer stays."""
        return self.is_auto and not self.adapter.options

    def problem_for(self, stage: StudyStage, design: DesignVariables) -> om.Problem:
        """The problem of a stage, set up at its first design."""
        structure = self.structure
        model = MinimumCostModel(case=structure.case, solver=self.solver, structure=structure, taken_on=stage.taken_on)
        problem = pose(model, stage, self.adapter, self.monitor.max_iterations)
        number_runs_apart(problem)
        set_up_lean(problem)
        model.state_solver.set_tolerances(STATE_TOLERANCE, ADJOINT_TOLERANCE)
        is_long = structure.case.design.projection or structure.share.n_elements > _SMALL_GRID
        model.state_solver.set_step_tolerance(STEP_TOLERANCE if is_long and self.adapter.allows_rescaling else 0.0)
        if not model.reads_the_void:
            model.state_solver.omit_void()
        design.put(problem)
        free = design_variables(structure, stage)
        for name in ("power", "speed"):
            if f"{name}_offset" in free:  # one value for the whole part, which starts at the design's mean
                first = initial_design(structure.case)[f"design_{name}"]
                weights = design.density + 1e-12
                moment, total = structure.share.sum(
                    np.array([weights @ (getattr(design, name) - first), weights.sum()])
                )
                problem[f"design_{name}"], problem[f"{name}_offset"] = first, moment / total
        for name, bounds in free.items():
            problem[name] = np.clip(problem[name], *bounds)
        return problem


def solve_accurately(problem: om.Problem, checked: CheckedDesign) -> None:
    """Run the model at a checked design, to full accuracy."""
    checked.design.put(problem)
    if checked.sharpness is not None:
        problem["sharpness"] = checked.sharpness
    problem.model.state_solver.set_tolerances(TIGHT, TIGHT)
    problem.model.state_solver.set_step_tolerance(0.0)
    problem.run_model()
