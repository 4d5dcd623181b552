"""Elasticity on the cells of a solid: the unknowns, the matrices, and the fields at any point."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from mam_mdao.errors import SolveError
from mam_mdao.fem.cells.basis import stiffness_table, strain_table, stress_table
from mam_mdao.fem.cells.coupling import Coupling
from mam_mdao.fem.cells.multifrontal.solver import FrontalSolver
from mam_mdao.fem.cells.octree import QUADRATIC, Octree
from mam_mdao.fem.cells.polynomials import evaluate_in_chunks
from mam_mdao.fem.eigen import Product

VOID_STIFFNESS = 1e-7  # of the empty rest of a cube, relative to the material's; it keeps a sliver's matrix definite
LINEAR = QUADRATIC.factors[:4]  # the exponents of the first monomials: 1, z, y and x
_PRODUCTS = QUADRATIC.numbers(QUADRATIC.factors[:, None] + QUADRATIC.factors)  # the moment of two monomials
STRAIN_MONOMIALS = np.flatnonzero(
    np.abs(QUADRATIC.derivatives).max(axis=(0, 1)) > 1e-12
)  # the monomials that a strain has
_CHUNK = 500  # cells that are worked on at once; more fall out of the cache
# Iterative refinement ends when a correction is this small in the energy norm; the error left is a thousandth of it.
_REFINEMENT_TOLERANCE = 1e-6
_MAX_REFINEMENTS = 12
_LAST_REFINEMENT_TOLERANCE = 2e-3  # in a very thin part, the rounding of the residual keeps the corrections larger


@dataclass(frozen=True, eq=False)
class Springs:
    """Springs between points of the part and the ground, which model a support."""

    cells: np.ndarray
    points: np.ndarray  # (n, 3), in mm
    stiffness: np.ndarray  # (n, 3, 3), in N/mm

    @classmethod
    def joined(cls, several: list[Self]) -> Self:
        return cls(*(np.concatenate(arrays) for arrays in zip(*(vars(each).values() for each in several), strict=True)))


class CutElements:
    """Elements on the leaves of an octree. A displacement is (functions, 3), and several are (count, functions, 3)."""

    def __init__(self, cells: Octree, modulus: float, poisson_ratio: float) -> None:
        self.cells = cells
        self._modulus = modulus
        self._poisson_ratio = poisson_ratio
        self.to_cells = cells.functions
        self.n_functions = self.to_cells.shape[1]
        self.solver = FrontalSolver(cells)
        self.moments: np.ndarray = np.empty(0)
        self._springs: Springs | None = None

    def factorize(self, springs: Springs, moments: np.ndarray | None = None, void: float = VOID_STIFFNESS) -> None:
        """Assemble and factorize the stiffness matrix. `void` is the relative stiffness of the empty rest of each cube.

        The cells are integrated, unless their `moments` are given.
        """
        self.moments = self._integrate_moments() if moments is None else moments
        self._void = void
        if springs is not self._springs:
            self._springs = springs
            self._spring_cells, self._spring_blocks = self._spring_matrices(springs)
        table = stiffness_table(self._poisson_ratio)
        rows, columns = np.triu_indices(len(QUADRATIC))
        spring_blocks = self._spring_blocks.reshape(-1, len(QUADRATIC), 3, len(QUADRATIC), 3).swapaxes(2, 3)
        block_of = np.full(len(self.cells), -1)
        block_of[self._spring_cells] = range(len(spring_blocks))

        def matrices(some: np.ndarray) -> np.ndarray:
            blocks = np.tensordot(self._scaled_moments(some)[:, : len(table)], table, 1)
            has_springs = block_of[some] >= 0
            blocks[has_springs] += spring_blocks[block_of[some[has_springs], None], rows, columns]
            return blocks

        self.solver.factorize(matrices)

    def _scaled_moments(self, some: np.ndarray | slice) -> np.ndarray:
        """The moments of some cells, with the void's, scaled for the stiffness tables."""
        return (self.moments[some] + self._void * QUADRATIC.whole) * (self._modulus / 2 * self.cells.sizes[some, None])

    def _chunks(self) -> list[slice]:
        return [slice(start, start + _CHUNK) for start in range(0, len(self.cells), _CHUNK)]

    def gather(self, displacements: np.ndarray) -> np.ndarray:
        """(count, cells, 20, 3): the coefficients of several displacements in each cell's local basis."""
        local = np.empty((len(displacements), len(self.cells), len(QUADRATIC), 3))
        for each, displacement in zip(local, displacements, strict=True):
            each.reshape(-1, 3)[:] = self.to_cells @ displacement
        return local

    def scatter(self, forces: np.ndarray) -> np.ndarray:
        """The transpose of `gather`."""
        return np.stack([self.to_cells.T @ each.reshape(-1, 3) for each in forces])

    def solve(self, forces: np.ndarray, coupling: Coupling | None = None) -> np.ndarray:
        """The displacements, with iterative refinement to correct the rounding error of the factors."""
        inverse = coupling.solve if coupling else self.solver.solve
        displacements = inverse(forces)
        work = np.einsum("cni,cni->c", forces, displacements)
        for remaining in reversed(range(_MAX_REFINEMENTS)):
            residuals = (
                forces - self.internal_forces(displacements) - (coupling.forces(displacements) if coupling else 0)
            )
            correction = inverse(residuals)
            displacements += correction
            energy = np.abs(np.einsum("cni,cni->c", residuals, correction))
            if (energy <= (_REFINEMENT_TOLERANCE if remaining else _LAST_REFINEMENT_TOLERANCE) ** 2 * work).all():
                return displacements
        raise SolveError("the stiffness matrix is nearly singular: some of the part hangs on an edge or a point")

    def internal_forces(self, displacements: np.ndarray) -> np.ndarray:
        """The product of the stiffness matrix with the displacements."""
        local = self.gather(displacements)
        of_springs = self._spring_blocks @ local[:, self._spring_cells].reshape(
            len(local), len(self._spring_cells), -1, 1
        )
        for some in self._chunks():
            stress = np.tensordot(local[:, some], stress_table(self._poisson_ratio), 2)
            integrals = self._scaled_moments(some).take(_PRODUCTS, axis=1) @ stress
            local[:, some] = np.tensordot(integrals, strain_table(), ((2, 3), (2, 3)))
        local[:, self._spring_cells] += of_springs.reshape(len(local), len(self._spring_cells), -1, 3)
        return self.scatter(local)

    def stiffness_gradient(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """(cells, moments): the gradient of Σ leftᵀ K right, summed over pairs of displacements."""
        first = self.gather(left).swapaxes(0, 1)
        second = self.gather(right).swapaxes(0, 1)
        strain_rows = strain_table()[:, :, STRAIN_MONOMIALS].transpose(0, 1, 3, 2).copy()
        stress_rows = stress_table(self._poisson_ratio)[:, :, STRAIN_MONOMIALS].transpose(0, 1, 3, 2).copy()
        moments = _PRODUCTS[np.ix_(STRAIN_MONOMIALS, STRAIN_MONOMIALS)]
        to_moments = np.eye(moments.max() + 1)[moments]
        gradient = np.zeros(self.moments.shape)
        for some in self._chunks():
            strain = np.tensordot(first[some], strain_rows, 2).reshape(-1, 6 * len(left), len(STRAIN_MONOMIALS))
            stress = np.tensordot(second[some], stress_rows, 2).reshape(strain.shape)
            gradient[some, : moments.max() + 1] = np.tensordot(strain.swapaxes(1, 2) @ stress, to_moments, 2)
        return gradient * (self._modulus / 2 * self.cells.sizes[:, None])

    def _integrate_moments(self) -> np.ndarray:
        cells = self.cells
        is_cut = np.bincount(cells.owner, cells.outer) > 0
        ranges = np.searchsorted(cells.owner, np.flatnonzero(is_cut)[:, None] + [0, 1])
        moments = np.tile(QUADRATIC.whole, (len(cells), 1))
        moments[is_cut] = QUADRATIC.moments(cells.triangles, ranges)
        return moments

    def _shapes(self, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
        return QUADRATIC.monomials(self.cells.local(cells, points)) @ QUADRATIC.values.T

    def _spring_matrices(self, springs: Springs) -> tuple[np.ndarray, np.ndarray]:
        """The cells that have springs, and their spring matrices (cells, 60, 60)."""
        order = np.argsort(springs.cells, kind="stable")
        cells, starts = np.unique(springs.cells[order], return_index=True)
        shapes = self._shapes(springs.cells, springs.points)

        def matrix(some: np.ndarray) -> np.ndarray:
            blocks = (springs.stiffness[some].transpose(1, 2, 0)[:, :, None] * shapes[some].T) @ shapes[some]
            return blocks.transpose(2, 0, 3, 1).reshape(3 * len(QUADRATIC), -1)

        return cells, np.array([matrix(some) for some in np.split(order, starts[1:])])

    def _by_cell(self, cells: np.ndarray, points: np.ndarray) -> sparse.csr_array:
        """(points, 20 cells): the value of each cell's local basis at points in mm."""
        count = len(QUADRATIC)
        columns = (count * cells[:, None] + np.arange(count)).ravel()
        shape = len(cells), self.to_cells.shape[0]
        return sparse.csr_array(
            (self._shapes(cells, points).ravel(), columns, count * np.arange(len(cells) + 1)), shape
        )

    def interpolation(self, cells: np.ndarray, points: np.ndarray) -> sparse.csr_array:
        """(points, functions): the value of each function at points in mm."""
        return self._by_cell(cells, points) @ self.to_cells

    def volumes(self) -> np.ndarray:
        """(functions,): the integral of each function over the part, which is its force under a unit body force."""
        integrals = self.moments[:, QUADRATIC.numbers(QUADRATIC.factors)] @ QUADRATIC.values.T
        return self.to_cells.T @ (integrals * (self.cells.sizes[:, None] / 2) ** 3).ravel()

    @property
    def volume(self) -> float:
        return float(self.moments[:, 0] @ (self.cells.sizes / 2) ** 3)

    def forces(self, cells: np.ndarray, points: np.ndarray, applied: np.ndarray) -> np.ndarray:
        """(functions, 3), from the forces `applied` (n, 3) at points in mm."""
        return self.to_cells.T @ (self._by_cell(cells, points).T @ applied)

    def displacements(self, displacement: np.ndarray, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
        """(n, 3): one displacement at points in mm."""
        found = np.empty(points.shape)
        polynomials = QUADRATIC.values.T @ self.gather(displacement[None])[0]
        for some, values in evaluate_in_chunks(self.cells, polynomials, cells, points):
            found[some] = values[:, :3]
        return found

    def stress(self, displacements: np.ndarray) -> np.ndarray:
        """(count, cells, monomials, 6): the stress of several displacements, as a polynomial in each cell."""
        local = self.gather(displacements)
        local *= (2 * self._modulus / self.cells.sizes)[:, None, None]
        return np.tensordot(local, stress_table(self._poisson_ratio), 2)

    def stress_transposed(self, by_stress: np.ndarray) -> np.ndarray:
        local = np.tensordot(by_stress, stress_table(self._poisson_ratio), ((2, 3), (2, 3)))
        return self.scatter(local * (2 * self._modulus / self.cells.sizes)[:, None, None])

    def mass(self, density: float) -> Product:
        """The product with the consistent mass matrix."""
        scale = density * (self.cells.sizes[:, None] / 2) ** 3
        return self.product(np.tensordot(scale * self.moments, QUADRATIC.mass, 1))

    def mass_gradient(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """(cells, moments): the gradient of Σ leftᵀ M right for a unit density, summed over pairs of displacements."""
        products = np.einsum("cnai,cnbi->nab", self.gather(left), self.gather(right), optimize=True)
        return (self.cells.sizes[:, None] / 2) ** 3 * np.tensordot(products, QUADRATIC.mass, ((1, 2), (1, 2)))

    def gram(self) -> np.ndarray:
        """(cells, 20, 20): the integrals of the products of two monomials, with the share of the void."""
        return (self.moments + self._void * QUADRATIC.whole).take(_PRODUCTS, axis=1)

    def linear_gram(self) -> np.ndarray:
        """(cells, 4, 4): the matrix of a linear fit over the material of each cell."""
        gram = self.moments[:, _PRODUCTS[:4, :4]]
        gram[:, range(1, 4), range(1, 4)] += 1e-4 * gram[:, :1, 0]  # damps the gradient across a sliver
        return gram

    def softening(self, stress: np.ndarray) -> Product:
        """The product with the negated geometric stiffness, from a linear fit to the `stress` in each cell."""
        table = QUADRATIC.geometric
        mixed = self.moments[:, QUADRATIC.numbers(LINEAR[:, None] + QUADRATIC.factors)]
        fit = np.linalg.solve(self.linear_gram(), mixed @ stress)
        fit *= -self.cells.sizes[:, None, None] / 2
        raised = QUADRATIC.numbers(LINEAR[:, None] + QUADRATIC.exponents[: table.shape[1]])
        rows, columns = np.triu_indices(len(QUADRATIC))
        upper = table[:, :, rows, columns].reshape(-1, len(rows))
        used = np.flatnonzero(np.abs(upper).max(axis=1) > 1e-14)
        upper = upper[used]
        pair = np.empty(table.shape[2:], int)
        pair[rows, columns] = pair[columns, rows] = range(len(rows))
        blocks = np.empty((len(fit), *pair.shape))
        for some in self._chunks():
            stressed = fit[some].transpose(0, 2, 1) @ self.moments[some].take(raised, axis=1)
            blocks[some] = (stressed.reshape(len(stressed), -1).take(used, axis=1) @ upper).take(pair, axis=1)
        return self.product(blocks)

    def product(self, blocks: np.ndarray) -> Product:
        """The product with a matrix that has these blocks (cells, 20, 20) for each of the three axes."""

        def product(vectors: np.ndarray) -> np.ndarray:
            local = self.to_cells @ vectors.transpose(1, 0, 2).reshape(self.n_functions, -1)
            columns = self.to_cells.T @ (blocks @ local.reshape(*blocks.shape[:2], -1)).reshape(local.shape)
            return columns.reshape(self.n_functions, -1, 3).transpose(1, 0, 2)

        return product
