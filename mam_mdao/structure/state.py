from typing import Any

import numpy as np
import openmdao.api as om

from mam_mdao.core.component import OnStructure, by_case
from mam_mdao.fem.dirichlet import DirichletConditions
from mam_mdao.fem.voxel.applied import has_distributed_loads
from mam_mdao.fem.voxel.choice import SOLVERS
from mam_mdao.fem.voxel.products import internal_forces, mutual_energy
from mam_mdao.fem.voxel.solver import TIGHT, Solver
from mam_mdao.fem.voxel.support_sets import solver_for
from mam_mdao.structure.loads import LoadInputs

_ADJOINT_TOLERANCE_FACTOR = (
    3  # relative to the state's step tolerance; an adjoint's error only perturbs the next design step
)
_MAX_ADJOINT_GUESSES = 8  # each saves iterations, and takes the memory of a displacement field


class StateSolver:
    """A run's controls of the stage `state`. They do nothing for a replacement that has its own solver."""

    def set_tolerances(self, state: float, adjoint: float) -> None:
        """Set the relative residuals of an iterative solver."""

    def set_step_tolerance(self, share: float) -> None:
        """Let an iterative solve end once its error is this fraction of the change since the last solve."""

    def omit_void(self) -> None:
        """Let a loose solve skip the void, for a model in which nothing depends on the strain there."""

    def release(self) -> None:
        """Free the solver's memory for other work. The next solve takes it again."""

    def snapshot(self) -> dict[str, Any]:
        """All that later solves depend on to the last bit: the guesses, and what is already solved."""
        return {}

    def restore(self, saved: dict[str, Any]) -> None:
        """Continue from a snapshot."""

    @property
    def solver_name(self) -> str:
        return "replaced"

    @property
    def solves(self) -> int:
        """How many stiffness matrices have been solved with."""
        return 0


class State(OnStructure, LoadInputs, StateSolver, om.ImplicitComponent):
    """R = K(E) u − f for each load case, and R = u at the constrained degrees of freedom.

    One factorization for each set of supports serves its load cases and adjoints, and is kept while E stays the same.
    An adjoint whose right-hand side is a multiple of f, as for compliance, is that multiple of u and takes no solve.

    Inputs: `youngs_modulus` (elements); `force` and `moment` (loads × 3); and with a pressure or an acceleration,
    `nodal_force` (load cases × nodes × 3).

    Outputs: `displacement` (load cases × nodes × 3).

    Parameters
    ----------
    solver
        The name of the linear solver.
    tolerance, adjoint_tolerance
        The relative residuals of an iterative solve of the state, and of an adjoint.
    """

    def initialize(self) -> None:
        super().initialize()
        self.options.declare("solver", default="auto", values=SOLVERS, desc="The linear solver")
        self.options.declare("tolerance", default=TIGHT, lower=0, desc="Relative residual of an iterative state solve")
        self.options.declare("adjoint_tolerance", default=TIGHT, lower=0, desc="The same for derivatives")

    def setup(self) -> None:
        structure = self.structure
        self._mesh, self._boundary = structure.mesh, structure.boundary
        self._loaded = np.flatnonzero(self._boundary.loaded() | has_distributed_loads(structure.case))
        self._poisson_ratio = structure.case.material.poisson_ratio
        self._solvers: list[Solver] = []
        self._step_tolerance = 0.0
        self.solver = solver_for(self._boundary, self._new_solver)
        self.reads("youngs_modulus")
        self.read_loads()
        self.writes("displacement")
        self._modulus = np.empty(0)  # of the solver's last update
        self._solution: Any = None
        self._solved_to: float | None = None  # the solution's tolerance; None once the modulus has changed
        self._forces: Any = None  # the solution's forces, on the loaded nodes
        self._adjoints: dict[int, np.ndarray] = {}  # guesses, by their order after a linearization
        self._adjoint_index = 0

    def _new_solver(self, conditions: DirichletConditions, cases: int) -> Solver:
        solver = self.structure.share.solver(self.options["solver"], self._mesh, conditions, self._poisson_ratio, cases)
        self._solvers.append(solver)
        return solver

    def _stiffness_times(self, modulus: np.ndarray, displacement: np.ndarray) -> np.ndarray:
        free = self._boundary.free
        return free(internal_forces(self._mesh, self._poisson_ratio, modulus, free(displacement)))

    def _constrained(self, vectors: np.ndarray) -> np.ndarray:
        return vectors - self._boundary.free(vectors)

    def _prepare(self, modulus: np.ndarray) -> None:
        if self.structure.share.any(not np.array_equal(modulus, self._modulus)):
            self._modulus = np.empty(0)
            self._solved_to = None
            self.solver.update(modulus)
            self._modulus = modulus.copy()

    def set_tolerances(self, state: float, adjoint: float) -> None:
        self.options.update({"tolerance": state, "adjoint_tolerance": adjoint})

    def set_step_tolerance(self, share: float) -> None:
        self._step_tolerance = share

    def omit_void(self) -> None:
        for solver in self._solvers:
            solver.void_modulus = self.structure.case.material.void_modulus

    def _solved(self, forces: np.ndarray, guess: np.ndarray | None, tolerance: float, factor: float = 1) -> np.ndarray:
        for solver in self._solvers:
            solver.step_tolerance = factor * self._step_tolerance
        return self.solver.solve(forces, guess, tolerance)

    @property
    def solver_name(self) -> str:
        return self.solver.name

    @property
    def solves(self) -> int:
        return self.solver.updates

    def release(self) -> None:
        self.solver.release()
        self._modulus = np.empty(0)

    def snapshot(self) -> dict[str, Any]:
        if not self.solver.resumes_from_guesses:
            return {"solver": self.solver.snapshot()}
        return {
            "modulus": self._modulus,
            "solution": self._solution,
            "tolerance": self._solved_to,
            "solver": self.solver.snapshot(),
            "forces": self._forces,
            "adjoints": {str(index): guess for index, guess in self._adjoints.items()},
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.solver.restore(saved["solver"])
        if not self.solver.resumes_from_guesses:
            return
        if len(saved.get("modulus", ())):
            self._prepare(saved["modulus"])
            self.solver.restore(saved["solver"])
        self._solution = saved.get("solution")
        self._adjoints = {int(index): guess for index, guess in saved.get("adjoints", {}).items()}
        self._solved_to = saved.get("tolerance")
        self._forces = saved.get("forces")

    @by_case
    def apply_nonlinear(self, inputs: Any, outputs: Any, residuals: Any) -> None:
        displacement = outputs["displacement"]
        unbalanced = self._stiffness_times(inputs["youngs_modulus"], displacement) - self.forces(inputs, inputs)
        residuals["displacement"] = self.solver.averaged(unbalanced) + self._constrained(displacement)

    @by_case
    def solve_nonlinear(self, inputs: Any, outputs: Any) -> None:
        modulus = inputs["youngs_modulus"]
        forces = self.forces(inputs, inputs)
        tolerance = self.options["tolerance"]
        self._prepare(modulus.real)
        loaded = forces.real[:, self._loaded]
        if self.structure.share.any(tolerance != self._solved_to or not np.array_equal(loaded, self._forces)):
            self._solution = self._solved(np.ascontiguousarray(forces.real), self._solution, tolerance)
            self._solved_to = tolerance
            self._forces = loaded
        outputs["displacement"] = self._solution
        if self.under_complex_step:
            change = forces.imag - self._stiffness_times(modulus.imag, self._solution)
            outputs["displacement"] += 1j * self.solver.solve(change)

    def linearize(self, inputs: Any, outputs: Any, partials: Any) -> None:
        self._prepare(inputs["youngs_modulus"].real)
        self._adjoint_index = 0

    @by_case
    def apply_linear(
        self, inputs: Any, outputs: Any, d_inputs: Any, d_outputs: Any, d_residuals: Any, mode: str
    ) -> None:
        if "displacement" not in d_residuals:
            return
        seed = d_residuals["displacement"]
        if "displacement" in d_outputs:
            source, target = (d_outputs["displacement"], seed) if mode == "fwd" else (seed, d_outputs["displacement"])
            target += self._stiffness_times(inputs["youngs_modulus"], source) + self._constrained(source)
        if mode == "fwd":
            if "youngs_modulus" in d_inputs:
                seed += self._stiffness_times(d_inputs["youngs_modulus"], outputs["displacement"])
            seed -= self.forces(inputs, d_inputs)
            return
        if "youngs_modulus" in d_inputs:
            cases = [case for case in range(len(seed)) if seed[case].any()]
            some = cases if len(cases) < len(seed) else slice(None)
            left, right = (self._boundary.free(each)[some] for each in (seed, outputs["displacement"]))
            void = self._solvers[0].void_modulus  # omitted elements get a zero derivative
            stiff = np.flatnonzero(inputs["youngs_modulus"].real > void) if void else slice(None)
            d_inputs["youngs_modulus"][stiff] += mutual_energy(self._mesh, self._poisson_ratio, left, right, stiff)
        self.add_work(inputs, d_inputs, -seed)

    @by_case
    def solve_linear(self, d_outputs: Any, d_residuals: Any, mode: str) -> None:
        source, target = (d_residuals, d_outputs) if mode == "fwd" else (d_outputs, d_residuals)
        right, solution = source["displacement"], target["displacement"]
        multiples = [self._multiple_of_load(case, forces) for case, forces in enumerate(right)]
        if None in multiples:
            guess = self._adjoints.get(self._adjoint_index)
            solution[:] = solved = self._solved(
                right, guess, self.options["adjoint_tolerance"], _ADJOINT_TOLERANCE_FACTOR
            )
            if self._adjoint_index < _MAX_ADJOINT_GUESSES:
                self._adjoints[self._adjoint_index] = solved
            self._adjoint_index += 1
        else:
            np.multiply(np.array(multiples)[:, None, None], self._solution, out=solution)
        solution += self._constrained(right)

    def _multiple_of_load(self, case: int, right: np.ndarray) -> float | None:
        if self._solved_to is None:
            return None
        forces, there = self._forces[case], right[self._loaded]
        share = self.structure.share
        elsewhere = np.count_nonzero(right) - np.count_nonzero(there)
        elsewhere, mixed, square = share.sum(np.array([elsewhere, np.vdot(forces, there), np.vdot(forces, forces)]))
        if elsewhere or not square:
            return None
        misfit, size = share.max(np.abs([there - mixed / square * forces, there]).max(axis=(1, 2), initial=0))
        return float(mixed / square) if misfit <= 1e-13 * size else None
