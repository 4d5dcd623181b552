"""Elasticity on the cells of a solid: the unknowns, the matrices, and the fields at any point."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numba import njit, prange
from scipy import sparse

from mam_mdao.fem.criterion import VON_MISES
from mam_mdao.fem.cut.basis import stiffness_table, stress_table
from mam_mdao.fem.cut.frontal import FrontalSolver
from mam_mdao.fem.cut.octree import QUADRATIC, Octree
from mam_mdao.fem.eigen import Product

_EMPTY = 1e-7  # the stiffness of the rest of a cube, as a share of the material's; it keeps a sliver's matrix definite
_LINEAR = np.vstack([np.zeros(3, int), np.eye(3, dtype=int)])  # the exponents of 1, x, y and z
_CHUNK = 2000  # cells whose matrices are made at once


@dataclass(frozen=True, eq=False)
class Springs:
    """They tie points of the part to the ground."""

    cells: np.ndarray
    points: np.ndarray  # (n, 3), in mm
    stiffness: np.ndarray  # (n, 3, 3), in N/mm

    @classmethod
    def joined(cls, several: list[Self]) -> Self:
        return cls(*(np.concatenate(arrays) for arrays in zip(*(vars(each).values() for each in several), strict=True)))


class CutElements:
    """Its cells are the leaves of an octree. A displacement is (functions, 3), and several have the count first."""

    def __init__(self, cells: Octree, modulus: float, poisson_ratio: float) -> None:
        self.cells = cells
        self._modulus = modulus
        self._poisson_ratio = poisson_ratio
        self._functions = cells.functions()
        self.n_functions = int(self._functions.numbers.max()) + 1
        self.solver = FrontalSolver(cells, self._functions.numbers)
        self._moments = np.empty(0)

    def factorize(self, springs: Springs, moments: np.ndarray | None = None, empty: float = _EMPTY) -> None:
        """Prepare `solver`. Until then, the elements take little time and memory.

        The cells are integrated, unless their `moments` are given.
        """
        cells = self.cells
        self._moments = self._integrated() if moments is None else moments
        table = stiffness_table(QUADRATIC.degree, self._poisson_ratio)
        scaled = (self._moments + empty * QUADRATIC.whole)[:, : len(table)] * self._modulus * cells.sizes[:, None] / 2
        tied = self._spring_matrices(springs)

        def matrices(some: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
            batch = np.tensordot(scaled[some], table, 1)
            for matrix, cell in zip(batch, some.tolist(), strict=True):
                if cell in tied:
                    matrix += tied[cell]
            whole = np.searchsorted(some, self._functions.first_halved)
            yield self._functions.numbers[some[:whole], : len(QUADRATIC)], batch[:whole]
            if whole < len(some):
                yield self._in_functions(some[whole:], batch[whole:])

        self.solver.factorize(matrices)

    def _integrated(self) -> np.ndarray:
        cells = self.cells
        is_cut = np.bincount(cells.owner, cells.outer) > 0
        ranges = np.searchsorted(cells.owner, np.flatnonzero(is_cut)[:, None] + [0, 1])
        moments = np.tile(QUADRATIC.whole, (len(cells), 1))
        moments[is_cut] = QUADRATIC.moments(cells.triangles, ranges)
        return moments

    @property
    def to_cells(self) -> sparse.csr_array:
        """From the coefficients of the functions to those of each cell's own basis."""
        return self._functions.to_leaves

    def _in_functions(self, cells: np.ndarray, batch: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The matrices of halved cells, from their own basis to the functions that reach them."""
        numbers = self._functions.numbers[cells]
        count = (numbers >= 0).sum(axis=1).max()
        weights = np.zeros((len(cells), 3 * count, batch.shape[1]))
        for axis in range(3):
            weights[:, axis::3, axis::3] = self._functions.weights[cells - self._functions.first_halved, :count]
        return numbers[:, :count], weights @ batch @ weights.transpose(0, 2, 1)

    def _shapes(self, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
        return QUADRATIC.monomials(self.cells.local(cells, points)) @ QUADRATIC.values.T

    def _spring_matrices(self, springs: Springs) -> dict[int, np.ndarray]:
        """For each cell that has springs, their matrix (60, 60)."""
        order = np.argsort(springs.cells, kind="stable")
        cells, starts = np.unique(springs.cells[order], return_index=True)
        shapes = self._shapes(springs.cells, springs.points)

        def matrix(own: np.ndarray) -> np.ndarray:
            blocks = (springs.stiffness[own].transpose(1, 2, 0)[:, :, None] * shapes[own].T) @ shapes[own]
            return blocks.transpose(2, 0, 3, 1).reshape(3 * len(QUADRATIC), -1)

        return {cell: matrix(own) for cell, own in zip(cells.tolist(), np.split(order, starts[1:]), strict=True)}

    def interpolation(self, cells: np.ndarray, points: np.ndarray) -> sparse.csr_array:
        """(points, functions): the value of each function at points in mm."""
        to_leaves = self._functions.to_leaves
        columns = (len(QUADRATIC) * cells[:, None] + np.arange(len(QUADRATIC))).ravel()
        starts = len(QUADRATIC) * np.arange(len(cells) + 1)
        shapes = self._shapes(cells, points).ravel()
        return sparse.csr_array((shapes, columns, starts), (len(cells), to_leaves.shape[0])) @ to_leaves

    def volumes(self) -> np.ndarray:
        """(functions,): the integral of each over the part, which is its share of a force on each mm³."""
        integrals = self._moments[:, QUADRATIC.numbers(QUADRATIC.factors)] @ QUADRATIC.values.T
        return self._functions.to_leaves.T @ (integrals * (self.cells.sizes[:, None] / 2) ** 3).ravel()

    @property
    def volume(self) -> float:
        return float(self._moments[:, 0] @ (self.cells.sizes / 2) ** 3)

    def forces(self, cells: np.ndarray, points: np.ndarray, applied: np.ndarray) -> np.ndarray:
        """(functions, 3), from the forces `applied` (n, 3) at points in mm."""
        return self.interpolation(cells, points).T @ applied

    def _by_cell(self, displacement: np.ndarray) -> np.ndarray:
        """(cells, 3, 20)."""
        return (self._functions.to_leaves @ displacement).reshape(len(self.cells), -1, 3).transpose(0, 2, 1)

    def _evaluated(self, polynomials: np.ndarray, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
        found = np.empty((len(cells), polynomials.shape[1]))
        _evaluate(np.ascontiguousarray(polynomials), QUADRATIC.factors, cells, self.cells.local(cells, points), found)
        return found

    def displacements(self, displacement: np.ndarray, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
        """(n, 3): one displacement at points in mm."""
        return self._evaluated(np.tensordot(self._by_cell(displacement), QUADRATIC.values, 1), cells, points)

    def von_mises(
        self,
        displacement: np.ndarray,
        cells: np.ndarray,
        points: np.ndarray,
        normals: np.ndarray | None = None,
        weights: np.ndarray = VON_MISES,
    ) -> np.ndarray:
        """(n, 2): the stress of one displacement at points in mm, and the traction on the surface there.

        A point with a unit normal, and not one of zero, is on a free surface. Its stress is then the plane stress that
        the strain along the surface gives. That converges much sooner, above all on the flanks of a notch. Its
        traction would be zero if the solution were exact. `weights` are those of `stress_weights`.
        """
        stress = self._evaluated(self._stress(displacement), cells, points)
        return _von_mises(stress, np.zeros(points.shape) if normals is None else normals, self._poisson_ratio, weights)

    def _stress(self, displacement: np.ndarray) -> np.ndarray:
        """(cells, 6, monomials)."""
        own = self._by_cell(displacement) * (2 * self._modulus / self.cells.sizes)[:, None, None]
        return np.tensordot(own, stress_table(self._poisson_ratio).transpose(1, 0, 3, 2), 2)

    def mass(self, density: float) -> Product:
        """The product with the consistent mass matrix."""
        scale = density * (self.cells.sizes[:, None] / 2) ** 3
        return self.product(np.tensordot(scale * self._moments, QUADRATIC.mass, 1))

    def softening(self, displacement: np.ndarray) -> Product:
        """The product with the negated geometric stiffness, from the best linear fit to the stress in each cell."""
        table = QUADRATIC.geometric
        gram = self._moments[:, QUADRATIC.numbers(_LINEAR[:, None] + _LINEAR)]
        gram[:, range(1, 4), range(1, 4)] += 1e-4 * gram[:, :1, 0]  # a sliver has no slope across it
        mixed = self._moments[:, QUADRATIC.numbers(_LINEAR[:, None] + QUADRATIC.factors)]
        fit = np.linalg.solve(gram, mixed @ self._stress(displacement).transpose(0, 2, 1))
        fit *= -self.cells.sizes[:, None, None] / 2
        raised = QUADRATIC.numbers(_LINEAR[:, None] + QUADRATIC.exponents[: table.shape[1]])
        blocks = np.empty((len(fit), *table.shape[2:]))
        for start in range(0, len(fit), _CHUNK):
            some = slice(start, start + _CHUNK)
            blocks[some] = np.tensordot(fit[some].transpose(0, 2, 1) @ self._moments[some][:, raised], table, 2)
        return self.product(blocks)

    def product(self, blocks: np.ndarray) -> Product:
        """With a matrix that is the same along each axis, and has these blocks (cells, 20, 20)."""
        to_leaves = self._functions.to_leaves

        def product(vectors: np.ndarray) -> np.ndarray:
            own = to_leaves @ vectors.transpose(1, 0, 2).reshape(self.n_functions, -1)
            columns = to_leaves.T @ (blocks @ own.reshape(*blocks.shape[:2], -1)).reshape(own.shape)
            return columns.reshape(self.n_functions, -1, 3).transpose(1, 0, 2)

        return product


@njit(cache=True, parallel=True, fastmath=True)
def _evaluate(
    polynomials: np.ndarray, exponents: np.ndarray, rows: np.ndarray, points: np.ndarray, found: np.ndarray
) -> None:
    for block in prange(len(points) // 1000 + 1):
        powers = np.ones((3, exponents.max() + 1))
        monomials = np.empty(len(exponents))
        for point in range(1000 * block, min(1000 * block + 1000, len(points))):
            for axis in range(3):
                for power in range(1, powers.shape[1]):
                    powers[axis, power] = powers[axis, power - 1] * points[point, axis]
            for n in range(len(exponents)):
                monomials[n] = powers[0, exponents[n, 0]] * powers[1, exponents[n, 1]] * powers[2, exponents[n, 2]]
            for component in range(found.shape[1]):
                total = 0.0
                for n in range(len(exponents)):
                    total += polynomials[rows[point], component, n] * monomials[n]
                found[point, component] = total


@njit(cache=True, fastmath=True)
def _von_mises(stress: np.ndarray, normals: np.ndarray, poisson_ratio: float, weights: np.ndarray) -> np.ndarray:
    """Once a strain across the surface has taken the traction on it away."""
    found = np.empty((len(stress), 2))
    for point in range(len(stress)):
        xx, yy, zz, xy, xz, yz = stress[point]
        x, y, z = normals[point]
        traction = xx * x + xy * y + xz * z, xy * x + yy * y + yz * z, xz * x + yz * y + zz * z
        across = traction[0] * x + traction[1] * y + traction[2] * z
        relief = poisson_ratio / (1 - poisson_ratio) * across
        half = (across + relief) / 2
        u, v, w = traction[0] - half * x, traction[1] - half * y, traction[2] - half * z
        xx, yy, zz = xx - 2 * u * x, yy - 2 * v * y, zz - 2 * w * z
        xy, xz, yz = xy - u * y - v * x, xz - u * z - w * x, yz - v * z - w * y
        mean = (xx + yy + zz) / 3
        normal = weights[0] * (xx - mean) ** 2 + weights[1] * (yy - mean) ** 2 + weights[2] * (zz - mean) ** 2
        found[point, 0] = np.sqrt(1.5 * normal + 3 * (weights[3] * xy**2 + weights[4] * xz**2 + weights[5] * yz**2))
        found[point, 1] = np.sqrt(traction[0] ** 2 + traction[1] ** 2 + traction[2] ** 2)
    return found
