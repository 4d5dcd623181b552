"""The direct solve at the bottom of the hierarchy."""

import numpy as np
from scipy.linalg.lapack import dpbtrf, dpbtrs

from mam_mdao.errors import SolveError
from mam_mdao.fem.voxel.direct import band_ordering
from mam_mdao.fem.voxel.mesh import Mesh
from mam_mdao.fem.voxel.multigrid.layout import Layout
from mam_mdao.fem.voxel.multigrid.stencil import StencilOperator
from mam_mdao.fem.voxel.simd import LANES
from mam_mdao.geometry.grid import Grid


def ordering(layout: Layout) -> tuple[np.ndarray, int]:
    """`band_ordering` for the nodes of a level."""
    return band_ordering(Mesh(Grid(np.zeros(3), 1.0, layout.cells.shape), layout.cells))


class CoarsestSolver:
    def __init__(self, operator: StencilOperator) -> None:
        self._operator = operator
        layout = operator.layout
        rank, bandwidth = ordering(layout)
        nodes = layout.places(*np.nonzero(layout.has_node))[np.argsort(rank)]
        self._unknowns = (layout.stored(nodes)[:, None] + np.arange(3) * layout.length).ravel()
        rank_at = np.full(layout.size, -1)
        rank_at[nodes] = np.arange(len(nodes))

        node, neighbour, i, j = np.indices((len(nodes), 27, 3, 3), sparse=True)
        row, column = 3 * node + i, 3 * rank_at[nodes[node] + operator.offsets[neighbour]] + j
        in_band = (column >= row) & (column - row <= bandwidth)
        slot = operator.slots[nodes[node] // LANES].astype(np.int64)
        self._source = ((((slot * 27 + neighbour) * 3 + i) * 3 + j) * LANES + nodes[node] % LANES)[in_band]
        self._target = (row * bandwidth + column)[in_band]
        self._band = np.empty((len(self._unknowns), bandwidth + 1))

    def update(self) -> None:
        """Factorize. Supports can leave Pᵀ K P singular, and rounding indefinite, so the diagonal is raised."""
        entries = self._operator.entries
        values = entries.reshape(-1)[self._source]
        for shift in np.finfo(entries.dtype).eps * 8.0 ** np.arange(1, 7):
            self._band.fill(0)
            self._band.reshape(-1)[self._target] = values
            diagonal = self._band[:, 0]
            diagonal[:] = np.where(diagonal > 0, diagonal * (1 + float(shift)), 1)
            self._factor, failed = dpbtrf(self._band.T, lower=1, overwrite_ab=1)
            if not failed:
                return
        raise SolveError("the coarsest stiffness matrix is not positive definite")

    def solve(self, cases: np.ndarray, forces: np.ndarray, solution: np.ndarray) -> None:
        unknowns = cases[:, None] * forces[0].size + self._unknowns
        solution.reshape(-1)[unknowns] = dpbtrs(self._factor, forces.reshape(-1)[unknowns].T, lower=1)[0].T
