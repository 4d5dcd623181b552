"""The direct solver: a banded Cholesky factorization, ordered once."""

import itertools

import numba
import numpy as np
from scipy.linalg import LinAlgError, cho_solve_banded, cholesky_banded

from mam_mdao.errors import SolveError
from mam_mdao.fem.dirichlet import DirichletConditions, element_projectors
from mam_mdao.fem.element import stiffness_matrix
from mam_mdao.fem.voxel.mesh import Mesh
from mam_mdao.fem.voxel.products import internal_forces, writable
from mam_mdao.fem.voxel.solver import TIGHT, Solver
from mam_mdao.runtime.kernels import compiled
from mam_mdao.runtime.resources import blas_threads

_MIN_THREADED_BANDWIDTH = 1000  # bandwidth; in a narrower band, BLAS's threads only contend with the kernels'


def band_ordering(mesh: Mesh) -> tuple[np.ndarray, int]:
    """The rank of each node in the best of the six orders of the axes, and the half bandwidth that it gives."""
    orderings = []
    for axes in itertools.permutations(range(3)):
        transposed = mesh.has_node.transpose(axes)
        rank = (np.cumsum(transposed, dtype=np.int32).reshape(transposed.shape) - 1).transpose(np.argsort(axes))
        span = (rank[1:, 1:, 1:] - rank[:-1, :-1, :-1])[mesh.cells].max()
        orderings.append((rank[mesh.has_node], 3 * int(span) + 2))
    return min(orderings, key=lambda ordering: ordering[1])


class DirectSolver(Solver):
    name = "direct"

    def __init__(self, mesh: Mesh, fixed: np.ndarray | DirichletConditions, poisson_ratio: float) -> None:
        super().__init__(mesh, fixed, poisson_ratio)
        rank, bandwidth = band_ordering(mesh)
        self._row = 3 * rank[:, None] + np.arange(3)
        self._nodes = mesh.element_nodes()
        # An element with a node that slides has a matrix of its own, in which the constrained directions are decoupled.
        element = stiffness_matrix(mesh.grid.size, poisson_ratio)
        slides = np.isin(self._nodes, self.conditions.sliding).any(axis=1)
        free = element_projectors(self.conditions.projectors_at(self._nodes[slides]))
        self._matrices = np.vstack([element[None], free @ element @ free + element[0, 0] * (np.eye(24) - free)])
        self._kinds = np.cumsum(slides) * slides
        self._band_shape = 3 * mesh.n_nodes, bandwidth + 1  # LAPACK's lower band, transposed
        self.release()

    def release(self) -> None:
        self._band = self._factor = np.empty(self._band_shape)  # untouched pages take no memory

    def update(self, modulus: np.ndarray) -> None:
        self.updates += 1
        self._modulus = np.array(modulus, float)
        self._band.fill(0)
        self._band[self._row[self.fixed], 0] = 1
        rows = np.where(self.fixed, -1, self._row)
        _assemble(self._nodes, rows, self._matrices, self._kinds, writable(modulus), self._band)
        try:
            with blas_threads(numba.get_num_threads() if self._band_shape[1] > _MIN_THREADED_BANDWIDTH else 1):
                self._factor = cholesky_banded(self._band.T, overwrite_ab=True, lower=True, check_finite=False)
        except LinAlgError:
            raise SolveError(
                "the stiffness matrix is singular: some material is not held; raise material.void_modulus"
            ) from None

    def solve(self, forces: np.ndarray, guess: np.ndarray | None = None, tolerance: float = TIGHT) -> np.ndarray:
        displacement = self._substitute(forces)
        if tolerance <= TIGHT:  # one refinement: the matrix-free product keeps digits that assembly loses
            residual = forces - internal_forces(self.mesh, self.poisson_ratio, self._modulus, displacement)
            displacement += self._substitute(residual)
        if not np.isfinite(displacement).all():
            raise SolveError("the displacements are not finite; check the loads and the material")
        return displacement

    def _substitute(self, forces: np.ndarray) -> np.ndarray:
        ordered = np.empty((len(forces), self._row.size))
        ordered[:, self._row] = self.conditions.free(forces)
        solved = cho_solve_banded((self._factor, True), ordered.T, overwrite_b=True, check_finite=False)
        return np.ascontiguousarray(solved.T[:, self._row])


@compiled
def _assemble(
    nodes: np.ndarray, row: np.ndarray, matrices: np.ndarray, kinds: np.ndarray, modulus: np.ndarray, band: np.ndarray
) -> None:
    rows = np.empty(24, np.int64)
    for index in range(len(nodes)):
        element = matrices[kinds[index]]
        for local in range(24):
            rows[local] = row[nodes[index, local // 3], local % 3]
        for a in range(24):
            for b in range(24):
                if 0 <= rows[a] <= rows[b]:
                    band[rows[a], rows[b] - rows[a]] += modulus[index] * element[a, b]
