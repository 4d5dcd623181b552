"""Elasticity on the cells of a solid: the unknowns, the matrices, and the fields at any point."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numba import njit, prange
from scipy import sparse

from mam_mdao.fem.cut.basis import PAIRS, Basis, basis, stiffness_table
from mam_mdao.fem.cut.frontal import FrontalSolver
from mam_mdao.fem.element import lame
from mam_mdao.geometry.cutting import Cells, components

_EMPTY = 1e-9  # the stiffness of the rest of a cube, as a share of the material's; it keeps a sliver's matrix definite
_LINEAR = np.vstack([np.zeros(3, int), np.eye(3, dtype=int)])  # the exponents of 1, x, y and z
_CHUNK = 2000  # cells whose matrices are made at once


@dataclass(frozen=True, eq=False)
class Springs:
    """They tie points of the part to the ground."""

    cells: np.ndarray
    points: np.ndarray  # (n, 3), in mm
    stiffness: np.ndarray  # (n, 3): along each axis, in N/mm

    @classmethod
    def joined(cls, several: list[Self]) -> Self:
        return cls(*(np.concatenate(arrays) for arrays in zip(*(vars(each).values() for each in several), strict=True)))


@dataclass(frozen=True, eq=False)
class _Group:
    """The cells of one degree."""

    basis: Basis
    cells: np.ndarray
    functions: np.ndarray  # (cells, n), with −1 for one that a neighbour of a lower degree rules out
    moments: np.ndarray


class CutElements:
    """Each cell has a degree of its own. A displacement is (functions, 3), and several of them have the count first."""

    def __init__(self, cells: Cells, degrees: np.ndarray, modulus: float, poisson_ratio: float) -> None:
        self.cells = cells
        self._degrees = degrees
        self._modulus = modulus
        self._poisson_ratio = poisson_ratio
        self._functions = _numbered(cells, degrees)
        self.n_functions = int(self._functions.max()) + 1
        self.solver = FrontalSolver(cells, self._functions)
        self._groups: list[_Group] = []
        self._row = np.zeros(len(cells), np.int64)  # of each cell in its group

    def factorize(self, springs: Springs) -> None:
        """Integrate the cells, and prepare `solver`. Until then, the elements take little time and memory."""
        self._groups = [self._group(int(degree)) for degree in np.unique(self._degrees)]
        tied = self._spring_matrices(springs)

        def matrices(cells: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
            for group, among in self._by_group(cells):
                rows = self._row[cells[among]]
                table = stiffness_table(group.basis.degree, self._poisson_ratio)
                moments = (group.moments[rows] + _EMPTY * group.basis.whole)[:, : len(table)]
                batch = np.tensordot(self._modulus * self.cells.size / 2 * moments, table, 1)
                for matrix, cell in zip(batch, cells[among].tolist(), strict=True):
                    for axis, block in enumerate(tied.get(cell, ())):
                        matrix[axis::3, axis::3] += block
                yield group.functions[rows], batch

        self.solver.factorize(matrices)

    def _group(self, degree: int) -> _Group:
        own = basis(degree)
        cells = np.flatnonzero(self._degrees == degree)
        self._row[cells] = range(len(cells))
        is_cut = np.bincount(self.cells.owner, self.cells.outer)[cells] > 0
        ranges = np.searchsorted(self.cells.owner, cells[is_cut, None] + [0, 1])
        moments = np.tile(own.whole, (len(cells), 1))
        moments[is_cut] = own.moments(self.cells.triangles, ranges)
        return _Group(own, cells, self._functions[cells, : len(own)], moments)

    def _by_group(self, cells: np.ndarray) -> Iterator[tuple[_Group, np.ndarray]]:
        """Each group that has some of `cells`, and the places of those among them."""
        for group in self._groups:
            among = np.flatnonzero(self._degrees[cells] == group.basis.degree)
            if len(among):
                yield group, among

    def _spring_matrices(self, springs: Springs) -> dict[int, np.ndarray]:
        """For each cell that has springs, their matrices (3, n, n) along the three axes."""
        order = np.argsort(springs.cells, kind="stable")
        cells, starts = np.unique(springs.cells[order], return_index=True)
        local = self.cells.local(springs.cells, springs.points)
        matrices = {}
        for cell, own in zip(cells.tolist(), np.split(order, starts[1:]), strict=True):
            shapes = basis(int(self._degrees[cell]))
            values = shapes.monomials(local[own]) @ shapes.values.T
            matrices[cell] = (springs.stiffness[own].T[:, None] * values.T) @ values
        return matrices

    def forces(self, cells: np.ndarray, points: np.ndarray, applied: np.ndarray) -> np.ndarray:
        """(functions, 3), from the forces `applied` (n, 3) at points in mm."""
        forces = np.zeros((self.n_functions + 1, 3))
        for group, among in self._by_group(cells):
            monomials = group.basis.monomials(self.cells.local(cells[among], points[among]))
            values = monomials @ group.basis.values.T
            functions = group.functions[self._row[cells[among]]].ravel() % len(forces)
            for axis in range(3):
                forces[:, axis] += np.bincount(functions, (values * applied[among, axis, None]).ravel(), len(forces))
        return forces[:-1]

    def displacements(self, displacement: np.ndarray, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
        """(n, 3): one displacement at points in mm."""
        found = np.empty((len(cells), 3))
        for group, among in self._by_group(cells):
            polynomials = _gathered(displacement, group) @ group.basis.values
            found[among] = self._evaluated(group, polynomials, cells[among], points[among])
        return found

    def von_mises(
        self, displacement: np.ndarray, cells: np.ndarray, points: np.ndarray, normals: np.ndarray | None = None
    ) -> np.ndarray:
        """(n,): the stress of one displacement at points in mm.

        A point with a unit normal, and not one of zero, is on a free surface. Its stress is then the plane stress that
        the strain along the surface gives. That converges much sooner, above all on the flanks of a notch.
        """
        stress = np.empty((len(cells), 6))
        for group, among in self._by_group(cells):
            stress[among] = self._evaluated(group, self._stress(group, displacement), cells[among], points[among])
        return _von_mises(stress, np.zeros(points.shape) if normals is None else normals, self._poisson_ratio)

    def _evaluated(self, group: _Group, polynomials: np.ndarray, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
        found = np.empty((len(cells), polynomials.shape[1]))
        _evaluate(polynomials, group.basis.factors, self._row[cells], self.cells.local(cells, points), found)
        return found

    def _stress(self, group: _Group, displacement: np.ndarray) -> np.ndarray:
        """(cells, 6, monomials)."""
        bulk, shear = lame(self._poisson_ratio)
        own = _gathered(displacement, group) * (2 * self._modulus / self.cells.size)
        gradient = np.tensordot(own, group.basis.slopes, (2, 1))
        stress = shear * np.stack([gradient[:, i, j] + gradient[:, j, i] for i, j in PAIRS], axis=1)
        stress[:, :3] += bulk * np.trace(gradient, axis1=1, axis2=2)[:, None]
        return stress

    def mass(self, density: float) -> sparse.csr_array:
        """The consistent mass matrix of each of the three axes."""
        scale = density * (self.cells.size / 2) ** 3
        return self._assembled([np.tensordot(scale * group.moments, group.basis.mass, 1) for group in self._groups])

    def geometric(self, displacement: np.ndarray) -> sparse.csr_array:
        """The geometric stiffness of each of the three axes, from the best linear fit to the stress in each cell."""
        blocks = []
        for group in self._groups:
            shapes = group.basis
            table = shapes.geometric
            gram = group.moments[:, shapes.numbers(_LINEAR[:, None] + _LINEAR)]
            gram[:, range(1, 4), range(1, 4)] += 1e-4 * gram[:, :1, 0]  # a sliver has no slope across it
            mixed = group.moments[:, shapes.numbers(_LINEAR[:, None] + shapes.factors)]
            fit = np.linalg.solve(gram, mixed @ self._stress(group, displacement).transpose(0, 2, 1))
            raised = shapes.numbers(_LINEAR[:, None] + shapes.exponents[: table.shape[1]])
            block = np.empty((len(fit), *table.shape[2:]))
            for start in range(0, len(fit), _CHUNK):
                some = slice(start, start + _CHUNK)
                weighted = fit[some].transpose(0, 2, 1) @ group.moments[some][:, raised]
                block[some] = np.tensordot(weighted * (self.cells.size / 2), table, 2)
            blocks.append(block)
        return self._assembled(blocks)

    def _assembled(self, blocks: list[np.ndarray]) -> sparse.csr_array:
        size = self.n_functions + 1  # the last row and column take the absent functions
        total = sparse.csr_array((size, size))
        for group, block in zip(self._groups, blocks, strict=True):
            functions = (group.functions % size).astype(np.int32)
            places = np.repeat(functions, block.shape[1], axis=1).ravel(), np.tile(functions, block.shape[1]).ravel()
            total += sparse.csr_array((block.ravel(), places), (size, size))
        return total[:-1, :-1]


def _gathered(displacement: np.ndarray, group: _Group) -> np.ndarray:
    """(cells, 3, functions)."""
    return np.vstack([displacement, np.zeros(3)])[group.functions].transpose(0, 2, 1)


def _numbered(cells: Cells, degrees: np.ndarray) -> np.ndarray:
    """(cells, n): the number of each function of each cell.

    Cells share a function only where material joins them, so the two sides of a gap move freely. It is absent unless
    all that share it have its degree.
    """
    factors = basis(int(degrees.max())).factors
    slots = np.arange(len(cells) * len(factors)).reshape(len(cells), -1)
    first, second = [], []
    for axis, step in enumerate(np.eye(3, dtype=int)):
        upper = np.flatnonzero(factors[:, axis] == 1)
        lower = (factors[upper, None] - step == factors).all(axis=2).argmax(axis=1)
        below, above = cells.links[cells.links[:, 2] == axis, :2].T
        first.append(slots[below][:, upper].ravel())
        second.append(slots[above][:, lower].ravel())
    shared = components(slots.size, np.concatenate(first), np.concatenate(second)).reshape(slots.shape)
    present = np.ones(shared.max() + 1, bool)
    present[shared[np.where(factors > 1, factors, 0).sum(axis=1) > degrees[:, None]]] = False
    return np.where(present, np.cumsum(present) - 1, -1)[shared]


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
def _von_mises(stress: np.ndarray, normals: np.ndarray, poisson_ratio: float) -> np.ndarray:
    """From the invariants, once a strain across the surface has taken the traction on it away."""
    found = np.empty(len(stress))
    for point in range(len(stress)):
        xx, yy, zz, xy, xz, yz = stress[point]
        x, y, z = normals[point]
        traction = xx * x + xy * y + xz * z, xy * x + yy * y + yz * z, xz * x + yz * y + zz * z
        across = traction[0] * x + traction[1] * y + traction[2] * z
        trace = xx + yy + zz - across
        square = xx**2 + yy**2 + zz**2 + 2 * (xy**2 + xz**2 + yz**2)
        square += across**2 - 2 * (traction[0] ** 2 + traction[1] ** 2 + traction[2] ** 2)
        relief = poisson_ratio / (1 - poisson_ratio) * across
        square += 2 * relief * (relief - trace)
        found[point] = np.sqrt(max(1.5 * square - 0.5 * (trace - 2 * relief) ** 2, 0.0))
    return found
