"""Conjugate gradients in double precision, over a multigrid cycle in single precision."""

from typing import Any

import numpy as np

from mam_mdao.errors import SolveError
from mam_mdao.fem.dirichlet import DirichletConditions
from mam_mdao.fem.voxel.mesh import Mesh
from mam_mdao.fem.voxel.multigrid import vectors
from mam_mdao.fem.voxel.multigrid.cycle import Cycle
from mam_mdao.fem.voxel.multigrid.fine import FineOperator, Sliding
from mam_mdao.fem.voxel.multigrid.layout import Layout
from mam_mdao.fem.voxel.multigrid.sweep import PRODUCT
from mam_mdao.fem.voxel.products import writable
from mam_mdao.fem.voxel.simd import LANES
from mam_mdao.fem.voxel.solver import TIGHT, Solver
from mam_mdao.geometry.grid import spread
from mam_mdao.runtime.resources import blas_threads

_BATCH = 2  # cases solved together; more would add memory and no speed
# Times the void's modulus. A stiffer element has a stress that counts, so its displacements are needed.
_VOID_THRESHOLD = 1 + 1e-7
_NEGLIGIBLE_VOID = 1e-3  # times the tolerance; void whose relative stiffness is below this can be left out
_MAX_RESIDUAL = 0.01  # even after a long design step; above this, the solve may not yet have resolved a hinge


class _LoadInVoidError(Exception):
    """Some force acts on a node that the solve has left out."""


class MultigridSolver(Solver):
    """A loose solve leaves out the void, whose nodes keep their displacements in the scaled guess.

    A solve that stalls, or whose loads lie in the void, is repeated with all elements, and then with the cycle in
    double precision. If that fails too, it raises SolveError.
    """

    name = "multigrid"
    single_precision_limit = 500  # iterations
    double_precision_limit = 5000

    def __init__(
        self, mesh: Mesh, fixed: np.ndarray | DirichletConditions, poisson_ratio: float, cases: int = 1
    ) -> None:
        super().__init__(mesh, fixed, poisson_ratio)
        # Rows run along the longest side, to fill the lanes; threads split the second longest.
        self._axes = np.argsort(mesh.cells.shape, kind="stable")[[1, 0, 2]]
        self._layout = layout = Layout(mesh.cells.transpose(self._axes))
        self._nodes = layout.places_of(mesh.has_node, self._axes)
        self._elements = layout.places_of(mesh.cells, self._axes)
        node, axis = np.nonzero(self.fixed[:, self._axes])
        places = self._nodes[self.conditions.sliding].astype(np.int64)
        order = np.argsort(places)
        sliding = Sliding(places[order], self.conditions.projectors[np.ix_(order, self._axes, self._axes)])
        held = np.sort(axis * layout.size + self._nodes[node])
        self._operator = FineOperator(layout, held, poisson_ratio, np.float64, sliding)
        self._batch = min(cases, _BATCH)
        self._precision: type = np.float32
        self.release()

    def release(self) -> None:
        self._vectors: list[np.ndarray] = []  # the solution, the residual, the direction, and K times it
        self._cycle: Any = None
        self._with_void: bool | None = (
            None  # whether the cycle includes the void; None until it is built for the modulus
        )

    def snapshot(self) -> dict[str, Any]:
        return super().snapshot() | {"double": self._precision is np.float64}

    def restore(self, saved: dict[str, Any]) -> None:
        super().restore(saved)
        if saved.get("double"):
            self._precision = np.float64

    def update(self, modulus: np.ndarray) -> None:
        self.updates += 1
        stiffest = modulus.max()
        self._stiffness = stiffest * self.mesh.grid.size  # the operators work with a modulus and an edge of 1
        self._modulus = modulus / stiffest
        self._void = _VOID_THRESHOLD * self.void_modulus / stiffest
        self._needs_void = bool(self._modulus.min() > self._void)  # there is none to leave out, or a solve has failed
        self._with_void = None

    def _prepare(self, with_void: bool) -> None:
        if self._cycle is None:
            self._vectors = [self._layout.vector(self._batch, np.float64) for _ in range(4)]
            self._cycle = Cycle(self._operator.in_precision(self._precision), self._batch, self._precision)
        if self._with_void != with_void:
            kept = with_void | (self._modulus > self._void)
            self._operator.modulus[self._elements] = self._modulus * kept
            self._cycle.update(self._operator.modulus, spread(self.mesh.cells, kept).transpose(self._axes))
            nodes = np.flatnonzero(self._layout.in_use[self._nodes])
            self._packing = nodes, self._layout.stored(self._nodes[nodes]), self._axes
            self._with_void = with_void

    def solve(self, forces: np.ndarray, guess: np.ndarray | None = None, tolerance: float = TIGHT) -> np.ndarray:
        displacement = np.zeros(forces.shape) if guess is None else np.array(guess, float, order="C")
        with blas_threads(1):
            for start in range(0, len(forces), self._batch):
                batch = slice(start, start + self._batch)
                self._solve_batch(writable(forces[batch]), tolerance, displacement[batch])
        return displacement

    def _solve_batch(self, forces: np.ndarray, tolerance: float, displacement: np.ndarray) -> None:
        while True:
            with_void = self._needs_void or self._void > _NEGLIGIBLE_VOID * tolerance
            try:
                self._prepare(with_void)
                return self._iterate(forces, tolerance, displacement)
            except _LoadInVoidError:
                self._needs_void = True
            except SolveError:
                self.release()
                if not with_void:
                    self._needs_void = True
                elif self._precision is np.float32:
                    self._precision = np.float64
                else:
                    raise

    def _iterate(self, forces: np.ndarray, tolerance: float, displacement: np.ndarray) -> None:
        """`displacement` has the guess, and gets the solution."""
        chunks = self._layout.chunks
        top = self._cycle.top
        operator = self._operator
        solution, residual, direction, product = self._vectors
        norms = np.array(
            [self._start(case, forces[case], displacement[case], tolerance) for case in range(len(forces))]
        )
        cases = np.flatnonzero(norms)
        curvature, errors, unbalanced, gain, gains = np.zeros((5, len(forces)))
        multiple = np.zeros(len(forces))  # the best multiple of each guess
        is_kept = np.zeros(len(forces), bool)
        limit = self.single_precision_limit if self._precision is np.float32 else self.double_precision_limit

        # The first direction is the guess: the best multiple of it is never worse than a start from zero.
        for iteration in range(limit + 1):
            operator.project(cases, direction)  # the cycle has rounded it
            operator.sweep(cases, PRODUCT, residual[0], direction, residual, product)
            curvature[cases] = operator.energies
            for case, descent in zip(cases, operator.works, strict=True):
                length = descent / curvature[case] if curvature[case] > 0 else 0.0
                square, unbalanced[case] = vectors.advance(
                    chunks, length, direction[case], product[case], solution[case], residual[case], top.residual[case]
                )
                errors[case] = square**0.5
                gain[case] = length * descent if iteration else 0.0
                if not iteration:
                    multiple[case] = length * norms[case] / self._stiffness
            gains += gain  # of energy since the guess; the last gain estimates the remaining error
            is_near = (errors <= _MAX_RESIDUAL) & (gain < self.step_tolerance**2 * gains)
            cases = cases[~((errors <= tolerance) | is_near)[cases]]
            if not iteration:  # a guess that is the solution keeps its last digits
                is_kept = (errors <= tolerance) & (np.abs(multiple - 1) < 1e-13)
            if not len(cases) or iteration == limit or not np.isfinite(errors).all():
                break
            self.iterations += 1
            self._cycle.apply(cases)
            for case in cases:  # the flexible form, since the preconditioner has rounding errors
                conjugate = iteration > 0 and curvature[case] > 0
                beta = -vectors.dot(chunks, top.solution[case], product[case]) / curvature[case] if conjugate else 0.0
                vectors.update_direction(chunks, beta, top.solution[case], direction[case])
        if len(cases):
            raise SolveError(
                f"the multigrid solver did not converge: its relative residual is {errors.max():.1e} after {iteration} "
                f"iterations, and {tolerance:g} is needed; use the direct solver, or raise material.void_modulus"
            )

        displacement[norms == 0] = 0
        for case in np.flatnonzero(~is_kept & (norms > 0)):
            scale = norms[case] / self._stiffness
            displacement[case] *= multiple[case]
            vectors.unpack(*self._packing, scale, solution[case], displacement[case])
            # Scaling to the least energy makes the error of fᵀu the square of the solution's.
            work = float(np.vdot(forces[case], displacement[case])) / (scale * norms[case])
            displacement[case] *= work / (work - unbalanced[case])

    def _start(self, case: int, forces: np.ndarray, guess: np.ndarray, tolerance: float) -> float:
        """Pack one load case, with its unconstrained forces scaled to a norm of 1, and return their norm."""
        used = LANES * (len(self._layout.chunks) + 1)
        solution, residual, direction = (vector[case, :, :used] for vector in self._vectors[:3])
        solution[:] = residual[:] = direction[:] = 0
        whole = np.vdot(forces, forces)
        if not np.isfinite(whole):
            raise SolveError("the forces are not finite; check the loads")
        vectors.pack(*self._packing, forces, self._vectors[1][case])
        vectors.pack(*self._packing, guess, self._vectors[2][case])
        if not self._with_void and sum(map(np.dot, residual, residual)) < (1 - tolerance**2) * whole:
            raise _LoadInVoidError
        self._operator.project(np.array([case]), self._vectors[1])
        norm = float(sum(map(np.dot, residual, residual)) ** 0.5)
        residual *= 1 / (norm or 1)
        return norm
