"""PETSc's conjugate gradients and multigrid, on the grid split among the ranks."""

import math
from typing import Any

import numpy as np

from mam_mdao.errors import InputError, SolveError
from mam_mdao.fem.dirichlet import DirichletConditions
from mam_mdao.fem.voxel.mesh import Mesh
from mam_mdao.fem.voxel.multigrid.fine import FineOperator
from mam_mdao.fem.voxel.multigrid.galerkin import ElementCoarsening, StencilCoarsening
from mam_mdao.fem.voxel.multigrid.layout import Layout
from mam_mdao.fem.voxel.multigrid.stencil import StencilOperator
from mam_mdao.fem.voxel.multigrid.transfer import Transfer
from mam_mdao.fem.voxel.solver import TIGHT, Solver
from mam_mdao.parallel.cuts import MAX_DIRECT_NODES, Cuts
from mam_mdao.parallel.levels import DistributedLevel
from mam_mdao.parallel.library import library
from mam_mdao.runtime.ranks import Ranks

_OPTIONS = {
    "ksp_type": "cg",
    "ksp_norm_type": "unpreconditioned",
    "ksp_max_it": 5000,
    "mg_levels_ksp_type": "chebyshev",
    "mg_levels_ksp_chebyshev_kind": "fourth",
    "mg_levels_ksp_chebyshev_eigenvalues": "0.1,1",  # the smoother's diagonal bounds the matrix
    "mg_levels_ksp_max_it": 3,
    "mg_levels_pc_type": "jacobi",
}


class PetscSolver(Solver):
    """Forces are summed over the ranks that share a node, and each of them gets its displacement."""

    name = "petsc"
    resumes_from_guesses = False  # a run may resume with another number of ranks
    _levels: Any = None
    _coarsenings: Any
    _coarsest: Any
    _rhs: Any
    _solution: Any

    def __init__(
        self, mesh: Mesh, fixed: np.ndarray | DirichletConditions, poisson_ratio: float, cuts: Cuts, ranks: Ranks
    ) -> None:
        super().__init__(mesh, fixed, poisson_ratio)
        self._cuts, self._ranks = cuts, ranks
        # The axes are ordered as in PETSc's vectors, unless the rows would be too short to fill the SIMD lanes.
        self._axes = np.arange(3) if mesh.cells.shape[2] >= 14 else np.argsort(mesh.cells.shape, kind="stable")
        self._krylov: Any = None

    def release(self) -> None:
        if self._krylov is not None:
            for each in (self._krylov, self._coarsest, self._rhs, self._solution):
                each.destroy()
            for level in self._levels:
                level.matrix.destroy()
            self._krylov = self._levels = self._coarsenings = None
            library("PETSc").garbage_cleanup(self._ranks.comm)

    def _allocate(self) -> None:
        mesh, axes = self.mesh, self._axes
        layout = Layout(mesh.cells.transpose(axes))
        nodes, self._elements = (
            layout.places(*np.argwhere(mask).T[axes]).astype(np.int32) for mask in (mesh.has_node, mesh.cells)
        )
        node, axis = np.nonzero(self.fixed[:, axes])
        operators: list[Any] = [
            FineOperator(layout, np.sort(axis * layout.size + nodes[node]), self.poisson_ratio, np.float64)
        ]
        self._coarsenings = []
        for depth in range(self._cuts.levels):
            above, below = operators[-1], StencilOperator(operators[-1].layout.coarsened(), np.float64)
            kind = StencilCoarsening if depth else ElementCoarsening
            self._coarsenings.append(kind(above, below, Transfer(above.layout, below.layout)))
            operators.append(below)
        self._levels = [
            DistributedLevel(self._cuts, self._ranks, depth, each, axes) for depth, each in enumerate(operators)
        ]
        self._slots = self._levels[0].slots(np.argwhere(mesh.has_node))
        self._rhs, self._solution = (self._levels[0].grid.createGlobalVec() for _ in range(2))
        self._coarsest = None

    def _new_krylov(self) -> Any:
        petsc, levels = library("PETSc"), self._levels[::-1]
        krylov = petsc.KSP().create(self._ranks.comm)
        krylov.setOperators(levels[-1].matrix, levels[-1].diagonal)
        cycle = krylov.getPC()
        cycle.setType("mg")
        cycle.setMGLevels(len(levels))
        cycle.getMGCoarseSolve().setOperators(self._coarsest)
        for number, level in list(enumerate(levels))[1:]:
            cycle.setMGInterpolation(number, levels[number - 1].grid.createInterpolation(level.grid)[0])
            cycle.getMGSmoother(number).setOperators(level.matrix, level.diagonal)
        direct = math.prod(levels[0].grid.getSizes()) <= MAX_DIRECT_NODES  # otherwise algebraic multigrid
        coarse = {
            "pc_type": "redundant",
            "redundant_pc_type": "cholesky",
            "redundant_pc_factor_mat_ordering_type": "nd",
        }
        coarse = coarse if direct else {"pc_type": "gamg"}
        options = petsc.Options()
        wanted = _OPTIONS | {f"mg_coarse_{name}": value for name, value in coarse.items()}
        self._defaults = {name: value for name, value in wanted.items() if not options.hasName(name)}
        for name, value in self._defaults.items():
            options[name] = value
        self._own_tolerance = not options.hasName("ksp_rtol")
        try:
            krylov.setFromOptions()
            krylov.setUp()
        except petsc.Error as error:
            raise InputError(f"--petsc-options: PETSc refuses them: {str(error).splitlines()[-1]}") from None
        finally:
            for name in self._defaults:  # so that they affect no other solver in this process
                del options[name]
        krylov.setInitialGuessNonzero(True)
        return krylov

    def update(self, modulus: np.ndarray) -> None:
        self.updates += 1
        if self._levels is None:
            self._allocate()
        stiffest = self._ranks.max(modulus.max())
        self._stiffness = stiffest * self.mesh.grid.size  # the operators work with a modulus and an edge of 1
        self._levels[0].operator.modulus[self._elements] = modulus / stiffest
        for level, coarsening in zip(self._levels, self._coarsenings, strict=False):
            level.update_bound()
            coarsening.update()
        self._coarsest = self._levels[-1].assemble_matrix(self._coarsest)
        self._krylov = self._krylov or self._new_krylov()

    def solve(self, forces: np.ndarray, guess: np.ndarray | None = None, tolerance: float = TIGHT) -> np.ndarray:
        fine, krylov, rhs, solution = self._levels[0], self._krylov, self._rhs, self._solution
        if self._own_tolerance:  # with a looser one, the path of a run would depend on the number of ranks
            krylov.setTolerances(rtol=min(tolerance, TIGHT))
        displacement = np.zeros(forces.shape)
        for case, nodal in enumerate(forces):
            fine.scatter_add(self._slots, np.where(self.fixed, 0, nodal), rhs)
            if not rhs.norm():
                continue
            self._start_from(None if guess is None else guess[case])
            krylov.solve(rhs, solution)
            self.iterations += krylov.getIterationNumber()
            if krylov.getConvergedReason() <= 0:
                reason = next(
                    name for name, code in vars(krylov.ConvergedReason).items() if code == krylov.getConvergedReason()
                )
                raise SolveError(
                    f"PETSc's solver did not converge: {reason} after {krylov.getIterationNumber()} iterations; "
                    "check --petsc-options, or raise material.void_modulus"
                )
            self._scale_to_least_energy()
            displacement[case] = np.where(self.fixed, 0, fine.values_at(self._slots, solution) / self._stiffness)
        return displacement

    def averaged(self, nodal: np.ndarray) -> np.ndarray:
        if self._ranks.size == 1:
            return nodal
        if self._levels is None:
            self._allocate()
        fine, totals = self._levels[0], []
        for values in (np.ones(nodal.shape[1:]), *nodal):
            fine.scatter_add(self._slots, values, self._rhs)
            totals.append(fine.values_at(self._slots, self._rhs))
        return np.array(totals[1:]) / totals[0]

    def _start_from(self, guess: np.ndarray | None) -> None:
        """The best multiple of a guess is never worse than a start from zero."""
        self._solution.set(0)
        if guess is not None:
            fine, copies = self._levels[0], self._solution.duplicate()
            fine.scatter_add(self._slots, np.ones(guess.shape), copies)
            fine.scatter_add(self._slots, guess, self._solution)
            self._solution.array /= np.maximum(copies.array, 1)
            copies.destroy()
            self._scale_to_least_energy()

    def _scale_to_least_energy(self) -> None:
        product = self._solution.duplicate()
        self._levels[0].matrix.mult(self._solution, product)
        energy = product.dot(self._solution)
        product.destroy()
        self._solution.scale(self._rhs.dot(self._solution) / energy if energy > 0 else 0.0)
