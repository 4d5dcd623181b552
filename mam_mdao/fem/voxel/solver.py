"""The interface of the linear solvers."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from mam_mdao.fem.dirichlet import DirichletConditions, as_conditions
from mam_mdao.fem.voxel.mesh import Mesh

TIGHT = 1e-9  # a relative residual at which an iterative solve is as good as a direct one


class Solver(ABC):
    """Solves K(modulus) u = f on the free degrees of freedom of a mesh. `fixed` is the conditions, or a mask."""

    name: str
    resumes_from_guesses = (
        True  # whether the displacements in a checkpoint can be used by the solver that resumes from it
    )
    void_modulus = 0.0  # a loose solve may omit the elements with this modulus; their strain is then undefined
    step_tolerance = 0.0  # an iterative solve may also end at this fraction of its guess's error, in the energy norm

    def __init__(self, mesh: Mesh, fixed: np.ndarray | DirichletConditions, poisson_ratio: float) -> None:
        self.mesh = mesh
        self.conditions = as_conditions(fixed)
        self.fixed = self.conditions.fixed
        self.poisson_ratio = poisson_ratio
        self.updates = 0  # factorizations, or rebuilt preconditioners
        self.iterations = 0  # of an iterative solver, summed over its solves

    def averaged(self, nodal: np.ndarray) -> np.ndarray:
        """`nodal` (cases, nodes, 3) with the mean at each node that several processes have."""
        return nodal

    def snapshot(self) -> dict[str, Any]:
        """What `restore` needs for a new solver to continue exactly as this one would."""
        return {"updates": self.updates}

    def restore(self, saved: dict[str, Any]) -> None:
        self.updates = saved["updates"]

    @abstractmethod
    def update(self, modulus: np.ndarray) -> None:
        """Prepare for solves with this Young's modulus of each element."""

    @abstractmethod
    def release(self) -> None:
        """Free the memory that `update` took, until it is called again."""

    @abstractmethod
    def solve(self, forces: np.ndarray, guess: np.ndarray | None = None, tolerance: float = TIGHT) -> np.ndarray:
        """The displacements for `forces` (cases, nodes, 3), zero where fixed. Raises SolveError if it fails."""
