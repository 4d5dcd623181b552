"""The geometric stiffness of the voxels, from the stress at their centres, and its derivatives."""

import numpy as np
from numba import prange

from mam_mdao.fem.cells.basis import PAIRS, basis
from mam_mdao.fem.element import CORNERS, lame
from mam_mdao.fem.voxel.mesh import Mesh
from mam_mdao.runtime.kernels import threaded


class GeometricStiffness:
    """K_σ is linear in the stress (elements, 6), whose components are in the order of `PAIRS`."""

    def __init__(self, mesh: Mesh, poisson_ratio: float) -> None:
        self._nodes = mesh.element_nodes()
        self._n_nodes = mesh.n_nodes
        linear = basis(1)
        order = np.argsort(linear.factors @ [4, 2, 1])
        table = np.tensordot(linear.whole[: linear.geometric.shape[1]], linear.geometric, (0, 1))
        self._table = np.ascontiguousarray(table[:, order][:, :, order] * mesh.grid.size / 2)
        lam, mu = lame(poisson_ratio)
        gradient = np.einsum("ik,aj->ijak", np.eye(3), (2 * CORNERS - 1) / (4 * mesh.grid.size))
        stress = mu * (gradient + gradient.swapaxes(0, 1)) + lam * np.multiply.outer(np.eye(3), np.trace(gradient))
        self._stress = np.array([stress[pair] for pair in PAIRS]).reshape(6, 24)

    def stress(self, displacement: np.ndarray) -> np.ndarray:
        """The stress for a Young's modulus of 1, from one displacement (nodes, 3)."""
        return displacement[self._nodes].reshape(-1, 24) @ self._stress.T

    def stress_transposed(self, seed: np.ndarray) -> np.ndarray:
        """(nodes, 3): the gradient of Σ seed · stress."""
        corners = (seed @ self._stress).reshape(-1, 3)
        return np.column_stack([np.bincount(self._nodes.ravel(), along, self._n_nodes) for along in corners.T])

    def product(self, stress: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """The product of K_σ with `vectors` (count, nodes, 3)."""
        size = np.abs(stress).max(axis=1)
        found = np.zeros(vectors.shape)
        _product(self._nodes, np.flatnonzero(size > 1e-14 * size.max()), self._table, stress, vectors, found)
        return found

    def energy(self, vectors: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """(elements, 6): the derivative of Σ weight · φᵀ K_σ φ with respect to the stress."""
        outer = np.zeros((len(self._nodes), 8, 8))
        for vector, weight in zip(vectors, weights, strict=True):
            corners = vector[self._nodes]
            outer += weight * corners @ corners.transpose(0, 2, 1)
        return outer.reshape(-1, 64) @ self._table.reshape(6, 64).T


@threaded(4000, fastmath=True)
def _product(
    nodes: np.ndarray, stressed: np.ndarray, table: np.ndarray, stress: np.ndarray, vectors: np.ndarray, out: np.ndarray
) -> None:
    for vector in prange(len(vectors)):
        matrix = np.empty((8, 8))
        corners = np.empty((3, 8))
        for element in stressed:
            matrix[:] = 0
            for component in range(6):
                for a in range(8):
                    for b in range(8):
                        matrix[a, b] += stress[element, component] * table[component, a, b]
            for a in range(8):
                for axis in range(3):
                    corners[axis, a] = vectors[vector, nodes[element, a], axis]
            for a in range(8):
                for axis in range(3):
                    total = 0.0
                    for b in range(8):
                        total += matrix[a, b] * corners[axis, b]
                    out[vector, nodes[element, a], axis] += total
