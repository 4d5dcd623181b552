"""A solver for supports whose nodes are free to turn together, as those of a ball joint or a link are."""

from typing import Any

import numpy as np

from mam_mdao.errors import SolveError
from mam_mdao.fem.dirichlet import DirichletConditions
from mam_mdao.fem.voxel.products import internal_forces
from mam_mdao.fem.voxel.solver import TIGHT, Solver

_MODE_TOLERANCE = 0.1  # of the solution's; the error of a constraint mode leaves a moment at the joint


class ReleasedSolver(Solver):
    """Adds a constraint mode for each released motion to the solution of a solver that has those nodes `held`."""

    resumes_from_guesses = False

    def __init__(self, held: Solver, conditions: DirichletConditions) -> None:
        super().__init__(held.mesh, conditions, held.poisson_ratio)
        self.name = held.name
        self._held = held
        self._motions = np.zeros((len(conditions.released), *conditions.fixed.shape))
        self._motions[:, conditions.released_nodes] = conditions.released
        self._inner: np.ndarray | None = None  # of the modes, which is the next guess
        self._solved_to = np.inf

    def snapshot(self) -> dict[str, Any]:
        return super().snapshot() | {"held": self._held.snapshot()}

    def restore(self, saved: dict[str, Any]) -> None:
        super().restore(saved)
        self._held.restore(saved["held"])

    def update(self, modulus: np.ndarray) -> None:
        self.updates += 1
        self._held.update(modulus)
        self._modulus = np.array(modulus, float)
        self._solved_to = np.inf

    def release(self) -> None:
        self._held.release()

    def _find_modes(self, tolerance: float) -> None:
        def forces(vectors: np.ndarray) -> np.ndarray:
            return internal_forces(self.mesh, self.poisson_ratio, self._modulus, vectors)

        self._inner = self._held.solve(-self._held.conditions.free(forces(self._motions)), self._inner, tolerance)
        self._modes = self._motions + self._inner
        self._stiffness = np.tensordot(self._modes, forces(self._modes), ((1, 2), (1, 2)))
        if np.linalg.eigvalsh(self._stiffness)[0] <= 0:
            raise SolveError("the part can turn on its joints")
        self._solved_to = tolerance

    def solve(self, forces: np.ndarray, guess: np.ndarray | None = None, tolerance: float = TIGHT) -> np.ndarray:
        held = self._held
        held.void_modulus, held.step_tolerance = self.void_modulus, self.step_tolerance
        if self._solved_to > (wanted := _MODE_TOLERANCE * tolerance):
            self._find_modes(wanted)
        amounts = np.linalg.solve(self._stiffness, np.tensordot(self._modes, forces, ((1, 2), (1, 2)))).T
        if guess is not None:
            guess = guess - np.tensordot(np.tensordot(guess, self._motions, ((1, 2), (1, 2))), self._modes, 1)
        displacement = held.solve(held.conditions.free(forces), guess, tolerance)
        self.iterations = held.iterations
        return displacement + np.tensordot(amounts, self._modes, 1)
