"""Elasticity on the cells of a solid: the unknowns, the matrices, and the fields at any point."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from mam_mdao.errors import SolveError
from mam_mdao.fem.cells.basis import stiffness_table, strain_table, stress_table
from mam_mdao.fem.cells.frontal import FrontalSolver
from mam_mdao.fem.cells.octree import QUADRATIC, Octree
from mam_mdao.fem.cells.reading import evaluated, plane_stress
from mam_mdao.fem.criterion import VON_MISES
from mam_mdao.fem.eigen import Product

_EMPTY = 1e-7  # the stiffness of the rest of a cube, as a share of the material's; it keeps a sliver's matrix definite
_LINEAR = np.vstack([np.zeros(3, int), np.eye(3, dtype=int)])  # the exponents of 1, x, y and z
_PRODUCTS = QUADRATIC.numbers(QUADRATIC.factors[:, None] + QUADRATIC.factors)  # the moment of two monomials
_SLOPED = np.flatnonzero(np.abs(QUADRATIC.slopes).max(axis=(0, 1)) > 1e-12)  # the monomials that a strain has
_CHUNK = 500  # cells that are worked on at once; more fall out of the cache
_SETTLED = 1e-6  # the last correction, in the norm of the energy; it leaves a thousandth of that, or less
_CORRECTIONS = 12
_BEARABLE = 2e-3  # after them all; in a hair-thin part, the rounding of the residual itself keeps them larger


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
        self.to_cells = cells.functions
        self.n_functions = self.to_cells.shape[1]
        self.solver = FrontalSolver(cells)
        self._moments: np.ndarray = np.empty(0)
        self._springs: Springs | None = None

    def factorize(self, springs: Springs, moments: np.ndarray | None = None, empty: float = _EMPTY) -> None:
        """Prepare `solver`. Until then, the elements take little time and memory.

        The cells are integrated, unless their `moments` are given.
        """
        self._moments = self._integrated() if moments is None else moments
        self._empty = empty
        if springs is not self._springs:
            self._springs = springs
            self._tied, self._ties = self._spring_matrices(springs)
        table = stiffness_table(self._poisson_ratio)
        rows, columns = np.triu_indices(len(QUADRATIC))
        ties = self._ties.reshape(-1, len(QUADRATIC), 3, len(QUADRATIC), 3).swapaxes(2, 3)
        tie = np.full(len(self.cells), -1)
        tie[self._tied] = range(len(ties))

        def matrices(some: np.ndarray) -> np.ndarray:
            blocks = np.tensordot(self._stiff_moments(some)[:, : len(table)], table, 1)
            is_tied = tie[some] >= 0
            blocks[is_tied] += ties[tie[some[is_tied], None], rows, columns]
            return blocks

        self.solver.factorize(matrices)

    def _stiff_moments(self, some: np.ndarray | slice) -> np.ndarray:
        """Those of some cells, scaled for the tables of the stiffness."""
        return (self._moments[some] + self._empty * QUADRATIC.whole) * (
            self._modulus / 2 * self.cells.sizes[some, None]
        )

    def _chunks(self) -> list[slice]:
        return [slice(start, start + _CHUNK) for start in range(0, len(self.cells), _CHUNK)]

    def own(self, displacements: np.ndarray) -> np.ndarray:
        """(count, cells, 20, 3): the coefficients that each cell has of several displacements."""
        own = np.empty((len(displacements), len(self.cells), len(QUADRATIC), 3))
        for each, displacement in zip(own, displacements, strict=True):
            each.reshape(-1, 3)[:] = self.to_cells @ displacement
        return own

    def assembled(self, forces: np.ndarray) -> np.ndarray:
        """The transpose of `own`."""
        return np.stack([self.to_cells.T @ each.reshape(-1, 3) for each in forces])

    def solve(self, forces: np.ndarray) -> np.ndarray:
        """The displacements, with what the rounding of the factors has left corrected by iterative refinement."""
        moved = self.solver.solve(forces)
        work = np.einsum("cni,cni->c", forces, moved)
        for left in reversed(range(_CORRECTIONS)):
            residuals = forces - self._resistance(moved)
            correction = self.solver.solve(residuals)
            moved += correction
            energy = np.abs(np.einsum("cni,cni->c", residuals, correction))
            if (energy <= (_SETTLED if left else _BEARABLE) ** 2 * work).all():
                return moved
        raise SolveError("the stiffness matrix is nearly singular: some of the part hangs on an edge or a point")

    def _resistance(self, displacements: np.ndarray) -> np.ndarray:
        """Their product with the stiffness matrix."""
        own = self.own(displacements)
        of_springs = self._ties @ own[:, self._tied].reshape(len(own), len(self._tied), -1, 1)
        for some in self._chunks():
            stress = np.tensordot(own[:, some], stress_table(self._poisson_ratio), 2)
            integrals = self._stiff_moments(some).take(_PRODUCTS, axis=1) @ stress
            own[:, some] = np.tensordot(integrals, strain_table(), ((2, 3), (2, 3)))
        own[:, self._tied] += of_springs.reshape(len(own), len(self._tied), -1, 3)
        return self.assembled(own)

    def stiffness_slopes(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """(cells, moments): the derivative of Σ leftᵀ K right, over pairs of displacements."""
        first = self.own(left).swapaxes(0, 1)
        second = self.own(right).swapaxes(0, 1)
        strain_rows = strain_table()[:, :, _SLOPED].transpose(0, 1, 3, 2).copy()
        stress_rows = stress_table(self._poisson_ratio)[:, :, _SLOPED].transpose(0, 1, 3, 2).copy()
        moments = _PRODUCTS[np.ix_(_SLOPED, _SLOPED)]
        to_moments = np.eye(moments.max() + 1)[moments]
        slopes = np.zeros(self._moments.shape)
        for some in self._chunks():
            strain = np.tensordot(first[some], strain_rows, 2).reshape(-1, 6 * len(left), len(_SLOPED))
            stress = np.tensordot(second[some], stress_rows, 2).reshape(strain.shape)
            slopes[some, : moments.max() + 1] = np.tensordot(strain.swapaxes(1, 2) @ stress, to_moments, 2)
        return slopes * (self._modulus / 2 * self.cells.sizes[:, None])

    def _integrated(self) -> np.ndarray:
        cells = self.cells
        is_cut = np.bincount(cells.owner, cells.outer) > 0
        ranges = np.searchsorted(cells.owner, np.flatnonzero(is_cut)[:, None] + [0, 1])
        moments = np.tile(QUADRATIC.whole, (len(cells), 1))
        moments[is_cut] = QUADRATIC.moments(cells.triangles, ranges)
        return moments

    def _shapes(self, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
        return QUADRATIC.monomials(self.cells.local(cells, points)) @ QUADRATIC.values.T

    def _spring_matrices(self, springs: Springs) -> tuple[np.ndarray, np.ndarray]:
        """The cells that have springs, and the matrices (cells, 60, 60) of those."""
        order = np.argsort(springs.cells, kind="stable")
        cells, starts = np.unique(springs.cells[order], return_index=True)
        shapes = self._shapes(springs.cells, springs.points)

        def matrix(own: np.ndarray) -> np.ndarray:
            blocks = (springs.stiffness[own].transpose(1, 2, 0)[:, :, None] * shapes[own].T) @ shapes[own]
            return blocks.transpose(2, 0, 3, 1).reshape(3 * len(QUADRATIC), -1)

        return cells, np.array([matrix(own) for own in np.split(order, starts[1:])])

    def _by_cell(self, cells: np.ndarray, points: np.ndarray) -> sparse.csr_array:
        """(points, 20 cells): the value of each cell's own basis at points in mm."""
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
        """(functions,): the integral of each over the part, which is its share of a force on each mm³."""
        integrals = self._moments[:, QUADRATIC.numbers(QUADRATIC.factors)] @ QUADRATIC.values.T
        return self.to_cells.T @ (integrals * (self.cells.sizes[:, None] / 2) ** 3).ravel()

    @property
    def volume(self) -> float:
        return float(self._moments[:, 0] @ (self.cells.sizes / 2) ** 3)

    def forces(self, cells: np.ndarray, points: np.ndarray, applied: np.ndarray) -> np.ndarray:
        """(functions, 3), from the forces `applied` (n, 3) at points in mm."""
        return self.to_cells.T @ (self._by_cell(cells, points).T @ applied)

    def displacements(self, displacement: np.ndarray, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
        """(n, 3): one displacement at points in mm."""
        found = np.empty(points.shape)
        for some, values in evaluated(self.cells, QUADRATIC.values.T @ self.own(displacement[None])[0], cells, points):
            found[some] = values[:, :3]
        return found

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
        found = np.empty((len(points), 2))
        normals = np.zeros(points.shape) if normals is None else normals
        for some, stress in evaluated(self.cells, self._stress(displacement), cells, points):
            plane_stress(stress, normals[some], self._poisson_ratio, np.array(weights, float), found[some])
        return found

    def _stress(self, displacement: np.ndarray) -> np.ndarray:
        """(cells, monomials, 6)."""
        own = self.own(displacement[None])[0] * (2 * self._modulus / self.cells.sizes)[:, None, None]
        return np.tensordot(own, stress_table(self._poisson_ratio), 2)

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
        fit = np.linalg.solve(gram, mixed @ self._stress(displacement))
        fit *= -self.cells.sizes[:, None, None] / 2
        raised = QUADRATIC.numbers(_LINEAR[:, None] + QUADRATIC.exponents[: table.shape[1]])
        rows, columns = np.triu_indices(len(QUADRATIC))
        upper = table[:, :, rows, columns].reshape(-1, len(rows))
        used = np.flatnonzero(np.abs(upper).max(axis=1) > 1e-14)
        upper = upper[used]
        pair = np.empty(table.shape[2:], int)
        pair[rows, columns] = pair[columns, rows] = range(len(rows))
        blocks = np.empty((len(fit), *pair.shape))
        for some in self._chunks():
            stressed = fit[some].transpose(0, 2, 1) @ self._moments[some].take(raised, axis=1)
            blocks[some] = (stressed.reshape(len(stressed), -1).take(used, axis=1) @ upper).take(pair, axis=1)
        return self.product(blocks)

    def product(self, blocks: np.ndarray) -> Product:
        """With a matrix that is the same along each axis, and has these blocks (cells, 20, 20)."""

        def product(vectors: np.ndarray) -> np.ndarray:
            own = self.to_cells @ vectors.transpose(1, 0, 2).reshape(self.n_functions, -1)
            columns = self.to_cells.T @ (blocks @ own.reshape(*blocks.shape[:2], -1)).reshape(own.shape)
            return columns.reshape(self.n_functions, -1, 3).transpose(1, 0, 2)

        return product
