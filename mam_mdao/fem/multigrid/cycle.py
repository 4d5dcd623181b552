"""The preconditioner: one multigrid cycle, symmetric and positive definite for any design."""

import numpy as np
from numba import njit, prange

from mam_mdao.fem.multigrid.coarsest import CoarsestSolver, ordering
from mam_mdao.fem.multigrid.fine import FineOperator
from mam_mdao.fem.multigrid.galerkin import ElementCoarsening, StencilCoarsening
from mam_mdao.fem.multigrid.stencil import StencilOperator
from mam_mdao.fem.multigrid.transfer import Transfer
from mam_mdao.fem.simd import load, splat, store

_DEGREES = (3, 2, 3)  # of the smoother, from the finest level down; the last holds for the rest
_VISITS = (1, 1, 2)  # coarse corrections for each visit of the level above: a V at the top, a W below
_FACTOR_WORK = 4000  # the coarsest level is the first whose rows × bandwidth² is under this, for each fine element
_NOTHING = np.empty(0, np.int64)


class Level:
    def __init__(self, operator: FineOperator | StencilOperator, cases: int, dtype: type) -> None:
        self.operator, layout = operator, operator.layout
        self.weights = layout.vector(1, dtype)[0]
        self.solution, self.residual, self.step = (layout.vector(cases, dtype) for _ in range(3))

    def smooth(self, cases: np.ndarray, degree: int) -> None:
        """Chebyshev steps of the fourth kind (Lottes, 2023), which need only an upper bound on the spectrum.

        The last step is left out of the residual.
        """
        for order in range(degree):
            if order:
                self.take_step(cases)
            keep, gain = max(2 * order - 1, 0) / (2 * order + 3), (8 * order + 4) / (2 * order + 3)
            _relax(
                self.operator.layout.chunks, cases, keep, gain, self.weights, self.residual, self.step, self.solution
            )

    def take_step(self, cases: np.ndarray) -> None:
        self.operator.subtract_product(cases, self.step, self.residual)


class Cycle:
    """Approximates `top.solution` = K⁻¹ · `top.residual`, from a solution of zero, in the precision `dtype`."""

    def __init__(self, fine: FineOperator, cases: int, dtype: type) -> None:
        self._fine = fine
        self.top = Level(self._fine, cases, dtype)
        self._levels = [self.top]
        self._transfers: list[Transfer] = []
        self._coarsenings: list[ElementCoarsening | StencilCoarsening] = []
        budget = _FACTOR_WORK * max(int(fine.layout.cells.sum()), 5000)
        while True:
            above = self._levels[-1].operator
            operator = StencilOperator(above.layout.coarsened(), dtype)
            transfer = Transfer(above.layout, operator.layout)
            self._transfers.append(transfer)
            self._levels.append(Level(operator, cases, dtype))
            if isinstance(above, FineOperator):
                self._coarsenings.append(ElementCoarsening(above, operator, transfer))
            else:
                self._coarsenings.append(StencilCoarsening(above, operator, transfer))
            rank, bandwidth = ordering(operator.layout)
            if 3 * len(rank) * bandwidth**2 <= budget:
                break
        self._coarsest = CoarsestSolver(operator)

    def update(self, modulus: np.ndarray) -> None:
        """Rebuild every level for `modulus`, given at the places of the finest."""
        self._fine.modulus[:] = modulus
        for level, coarsening in zip(self._levels, self._coarsenings, strict=False):
            level.operator.fill_relaxation(level.weights)
            coarsening.update()
        self._coarsest.update()

    def apply(self, cases: np.ndarray, depth: int = 0) -> None:
        level = self._levels[depth]
        if level is self._levels[-1]:
            self._coarsest.solve(cases, level.residual, level.solution)
            return
        below, transfer = self._levels[depth + 1], self._transfers[depth]
        degree = _DEGREES[min(depth, len(_DEGREES) - 1)]
        for visit in range(_VISITS[min(depth, len(_VISITS) - 1)]):
            if visit:
                level.take_step(cases)
            level.smooth(cases, degree)
            level.take_step(cases)
            transfer.restrict(cases, level.residual, below.residual, below.solution)
            self.apply(cases, depth + 1)
            transfer.prolong(cases, below.solution, _NOTHING if depth else self._fine.fixed, level.step, level.solution)
            if not depth:
                self._fine.project(cases, level.step, level.solution)
            level.take_step(cases)
            level.smooth(cases, degree)


@njit(cache=True, parallel=True)
def _relax(
    chunks: np.ndarray,
    cases: np.ndarray,
    keep: float,
    gain: float,
    weights: np.ndarray,
    residual: np.ndarray,
    step: np.ndarray,
    solution: np.ndarray,
) -> None:
    size = step.shape[2]
    for case in cases:
        for chunk in prange(len(chunks)):
            for axis in range(3):
                place = axis * size + chunks[chunk]
                at = 3 * size * case + place
                value = splat(step, keep) * load(step, at) + splat(step, gain) * load(weights, place) * load(
                    residual, at
                )
                store(step, at, value)
                store(solution, at, load(solution, at) + value)
