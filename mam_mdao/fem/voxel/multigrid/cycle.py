"""The preconditioner: one multigrid cycle, symmetric and positive definite for any design."""

import numpy as np
from numba import prange

from mam_mdao.fem.voxel.multigrid.coarsest import CoarsestSolver, ordering
from mam_mdao.fem.voxel.multigrid.fine import FineOperator
from mam_mdao.fem.voxel.multigrid.galerkin import ElementCoarsening, StencilCoarsening
from mam_mdao.fem.voxel.multigrid.layout import THREADED_CHUNKS, halved
from mam_mdao.fem.voxel.multigrid.stencil import StencilOperator
from mam_mdao.fem.voxel.multigrid.sweep import RESIDUAL, Terms
from mam_mdao.fem.voxel.multigrid.transfer import Transfer
from mam_mdao.fem.voxel.simd import LANES, load, splat, store
from mam_mdao.runtime.kernels import threaded

_DEGREES = (3, 2, 3)  # of the smoother, from the finest level down; the last applies to all further levels
_VISITS = (1, 1, 2)  # coarse corrections for each visit of the level above: a V at the top, a W below
_FACTOR_WORK = 4000  # the coarsest level is the first whose rows × bandwidth² is under this, for each fine element


class Level:
    """One level of the hierarchy. Its smoother improves `solution` for the right-hand side `residual`."""

    def __init__(self, operator: FineOperator | StencilOperator, cases: int, dtype: type) -> None:
        self.operator = operator
        self.weights = operator.layout.vector(1, dtype)[0]
        self.solution, self.residual, self.spare = (operator.layout.vector(cases, dtype) for _ in range(3))

    def sweep(self, cases: np.ndarray, terms: Terms) -> None:
        """Apply the operator's sweep to `solution`, with the result in `spare`."""
        self.operator.sweep(cases, terms, self.weights, self.solution, self.residual, self.spare)

    def smooth(self, cases: np.ndarray, degree: int, from_zero: bool = False) -> None:
        """Chebyshev steps of the fourth kind (Lottes, 2023), which need only an upper bound on the spectrum."""
        for order in range(degree):
            momentum = max(2 * order - 1, 0) / (2 * order + 3)
            gain = (8 * order + 4) / (2 * order + 3)
            if from_zero and order == 0:
                _first_step(self.operator.layout.chunks, cases, gain, self.weights, self.residual, self.solution)
                continue
            self.sweep(
                cases, Terms(own=1 + momentum, kept=0.0 if from_zero and order == 1 else -momentum, weighted=gain)
            )
            self.solution, self.spare = self.spare, self.solution


class Cycle:
    """Approximates `top.solution` = K⁻¹ · `top.residual`, in the precision `dtype`."""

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

    def update(self, modulus: np.ndarray, cells: np.ndarray | None = None) -> None:
        """Rebuild every level for `modulus`, given at the places of the finest. It must be zero outside the `cells`."""
        self._fine.modulus[:] = modulus
        cells = self._fine.layout.cells if cells is None else cells
        for level in self._levels[:-1]:
            level.operator.layout.use(cells)
            cells = halved(cells)
        for level, transfer, coarsening in zip(self._levels, self._transfers, self._coarsenings, strict=False):
            level.operator.fill_relaxation(level.weights)
            transfer.update()
            coarsening.update()
        self._coarsest.update()

    def apply(self, cases: np.ndarray, depth: int = 0) -> None:
        level = self._levels[depth]
        if level is self._levels[-1]:
            self._coarsest.solve(cases, level.residual, level.solution)
            return
        below = self._levels[depth + 1]
        transfer = self._transfers[depth]
        degree = _DEGREES[min(depth, len(_DEGREES) - 1)]
        for visit in range(_VISITS[min(depth, len(_VISITS) - 1)]):
            level.smooth(cases, degree, from_zero=visit == 0)
            level.sweep(cases, RESIDUAL)
            transfer.restrict(cases, level.spare, below.residual)
            self.apply(cases, depth + 1)
            transfer.prolong(cases, below.solution, level.solution)
            if not depth:
                self._fine.project(cases, level.solution)
            level.smooth(cases, degree)


@threaded(THREADED_CHUNKS)
def _first_step(
    chunks: np.ndarray, cases: np.ndarray, gain: float, weights: np.ndarray, residual: np.ndarray, solution: np.ndarray
) -> None:
    length = solution.shape[2]
    for listed in range(len(cases)):
        for chunk in prange(len(chunks)):
            for axis in range(3):
                place = axis * length + LANES * (chunk + 1)
                at = 3 * length * cases[listed] + place
                store(solution, at, splat(solution, gain) * load(weights, place) * load(residual, at))
