"""One solver for each set of supports."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mam_mdao.fem.dirichlet import DirichletConditions
from mam_mdao.fem.voxel.boundary import Boundary
from mam_mdao.fem.voxel.solver import TIGHT, Solver


def solver_for(boundary: Boundary, make: Callable[[DirichletConditions, int], Solver]) -> Solver:
    """A solver of all load cases. `make` gives one for some conditions and a number of load cases."""
    solvers = [(make(conditions, len(cases)), cases) for conditions, cases in boundary.cases_by_conditions.items()]
    return solvers[0][0] if len(solvers) == 1 else _SolverPerSupportSet(solvers)


class _SolverPerSupportSet(Solver):
    def __init__(self, solvers: list[tuple[Solver, list[int]]]) -> None:
        self._solvers = solvers
        self._first = solvers[0][0]
        super().__init__(self._first.mesh, self._first.conditions, self._first.poisson_ratio)
        self.name = self._first.name
        self.resumes_from_guesses = all(solver.resumes_from_guesses for solver, _ in solvers)

    def averaged(self, nodal: np.ndarray) -> np.ndarray:
        return self._first.averaged(nodal)

    def snapshot(self) -> dict[str, Any]:
        return super().snapshot() | {str(index): solver.snapshot() for index, (solver, _) in enumerate(self._solvers)}

    def restore(self, saved: dict[str, Any]) -> None:
        super().restore(saved)
        for index, (solver, _) in enumerate(self._solvers):
            solver.restore(saved[str(index)])

    def update(self, modulus: np.ndarray) -> None:
        self.updates += 1
        for solver, _ in self._solvers:
            solver.update(modulus)

    def release(self) -> None:
        for solver, _ in self._solvers:
            solver.release()

    def solve(self, forces: np.ndarray, guess: np.ndarray | None = None, tolerance: float = TIGHT) -> np.ndarray:
        displacement = np.empty(forces.shape)
        for solver, cases in self._solvers:
            displacement[cases] = solver.solve(forces[cases], None if guess is None else guess[cases], tolerance)
        self.iterations = sum(solver.iterations for solver, _ in self._solvers)
        return displacement
