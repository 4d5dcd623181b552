"""Conjugate gradients in double precision, over a multigrid cycle in single precision."""

from typing import Any

import numpy as np

from mam_mdao.errors import SolveError
from mam_mdao.fem.holds import Hold
from mam_mdao.fem.mesh import Mesh
from mam_mdao.fem.multigrid import vectors
from mam_mdao.fem.multigrid.cycle import Cycle
from mam_mdao.fem.multigrid.fine import FineOperator, Sliding
from mam_mdao.fem.multigrid.layout import Layout
from mam_mdao.fem.products import writable
from mam_mdao.fem.solver import TIGHT, Solver
from mam_mdao.resources import blas_threads

_BATCH = 4  # cases solved together; more would add memory and no speed


class MultigridSolver(Solver):
    """A solve that stalls is repeated with the cycle in double precision, and raises SolveError if that fails too."""

    name = "multigrid"
    single_precision_limit = 500  # iterations
    double_precision_limit = 5000

    def __init__(self, mesh: Mesh, fixed: np.ndarray | Hold, poisson_ratio: float, cases: int = 1) -> None:
        super().__init__(mesh, fixed, poisson_ratio)
        # Rows run along the longest side, to fill the lanes; threads split the second longest.
        self._axes = np.argsort(mesh.cells.shape, kind="stable")[[1, 0, 2]]
        self._layout = layout = Layout(mesh.cells.transpose(self._axes))
        self._nodes, self._elements = (
            layout.places(*np.array(np.nonzero(mask))[self._axes]).astype(np.int32)
            for mask in (mesh.has_node, mesh.cells)
        )
        node, axis = np.nonzero(self.fixed[:, self._axes])
        places = self._nodes[self.hold.sliding].astype(np.int64)
        order = np.argsort(places)
        sliding = Sliding(places[order], self.hold.projectors[np.ix_(order, self._axes, self._axes)])
        held = np.sort(axis * layout.size + self._nodes[node])
        self._operator = FineOperator(layout, held, poisson_ratio, np.float64, sliding)
        self._batch = min(cases, _BATCH)
        self._precision: type = np.float32
        self.release()

    def release(self) -> None:
        self._vectors: list[np.ndarray] = []  # the solution, the residual, the direction, and −K times it
        self._cycle: Any = None

    def snapshot(self) -> dict[str, Any]:
        return super().snapshot() | {"double": self._precision is np.float64}

    def restore(self, saved: dict[str, Any]) -> None:
        super().restore(saved)
        if saved.get("double"):
            self._precision = np.float64

    def _allocate(self) -> None:
        self.release()
        self._vectors = [self._layout.vector(self._batch, np.float64) for _ in range(4)]
        self._cycle = Cycle(self._operator.in_precision(self._precision), self._batch, self._precision)

    def update(self, modulus: np.ndarray) -> None:
        self.updates += 1
        stiffest = modulus.max()
        self._stiffness = stiffest * self.mesh.grid.size  # the operators work with a modulus and an edge of 1
        self._operator.modulus[self._elements] = modulus / stiffest
        if self._cycle is None:
            self._allocate()
        with blas_threads(1):
            try:
                self._cycle.update(self._operator.modulus)
            except SolveError as error:
                self._use_double_precision(error)

    def solve(self, forces: np.ndarray, guess: np.ndarray | None = None, tolerance: float = TIGHT) -> np.ndarray:
        displacement = np.zeros(forces.shape)
        with blas_threads(1):
            for start in range(0, len(forces), self._batch):
                batch = slice(start, start + self._batch)
                arguments = forces[batch], None if guess is None else guess[batch], tolerance, displacement[batch]
                try:
                    self._iterate(*arguments)
                except SolveError as error:
                    self._use_double_precision(error)
                    self._iterate(*arguments)
        return displacement

    def _use_double_precision(self, error: SolveError) -> None:
        if self._precision is np.float64:
            raise error
        self._precision = np.float64
        self._allocate()
        self._cycle.update(self._operator.modulus)

    def _iterate(self, forces: np.ndarray, guess: np.ndarray | None, tolerance: float, out: np.ndarray) -> None:
        chunks, top = self._layout.chunks, self._cycle.top
        solution, residual, direction, change = self._vectors
        norms = np.array(
            [self._start(case, forces[case], None if guess is None else guess[case]) for case in range(len(forces))]
        )
        cases = np.flatnonzero(norms)
        curvature, errors = np.zeros(len(forces)), np.zeros(len(forces))
        limit = self.single_precision_limit if self._precision is np.float32 else self.double_precision_limit

        # The first direction is the guess: the best multiple of it is never worse than a start from zero.
        for iteration in range(limit + 1):
            self._operator.project(cases, direction)  # the cycle has rounded it
            self._operator.subtract_product(cases, direction, change)
            for case in cases:
                curvature[case] = -vectors.dot(chunks, direction[case], change[case])
                slope = vectors.dot(chunks, direction[case], residual[case])
                length = slope / curvature[case] if curvature[case] > 0 else 0.0
                errors[case] = (
                    vectors.advance(
                        chunks,
                        length,
                        direction[case],
                        change[case],
                        solution[case],
                        residual[case],
                        top.residual[case],
                        top.solution[case],
                    )
                    ** 0.5
                )
            cases = cases[~(errors[cases] <= tolerance)]
            if not len(cases) or iteration == limit or not np.isfinite(errors).all():
                break
            self.iterations += 1
            self._cycle.apply(cases)
            for case in cases:  # the flexible form, which a preconditioner that rounds calls for
                conjugate = iteration > 0 and curvature[case] > 0
                keep = vectors.dot(chunks, top.solution[case], change[case]) / curvature[case] if conjugate else 0.0
                vectors.turn(chunks, keep, top.solution[case], direction[case], change[case])
        if len(cases):
            raise SolveError(
                f"the multigrid solver did not converge: its relative residual is {errors.max():.1e} after {iteration} "
                f"iterations, and {tolerance:g} is needed; use the direct solver, or raise material.void_modulus"
            )

        for case in np.flatnonzero(norms):
            # Scaling to the least energy makes the error of fᵀu the square of the solution's.
            vectors.unpack(self._nodes, self._axes, solution[case], out[case])
            work = float(np.vdot(forces[case], out[case])) / norms[case]
            best = work / (work - vectors.dot(chunks, solution[case], residual[case]))
            out[case] *= best * norms[case] / self._stiffness

    def _start(self, case: int, forces: np.ndarray, guess: np.ndarray | None) -> float:
        """Lay out one case, with its forces scaled to a norm of 1, and return their norm."""
        chunks = self._layout.chunks
        solution, residual, direction, change = (vector[case] for vector in self._vectors)
        for vector in (solution, direction, change):
            vectors.scale(chunks, 0.0, vector)
        for nodal, padded in ((forces, residual), (guess, direction)):
            if nodal is not None:
                vectors.pack(self._nodes, self._axes, writable(nodal), padded)
                padded.reshape(-1)[self._operator.fixed] = 0
        self._operator.project(np.array([case]), self._vectors[1])
        norm = vectors.dot(chunks, residual, residual) ** 0.5
        if not np.isfinite(norm):
            raise SolveError("the forces are not finite; check the loads")
        if norm:
            vectors.scale(chunks, 1 / norm, residual)
        return norm
