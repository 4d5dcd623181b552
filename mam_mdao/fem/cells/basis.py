"""Hierarchical shape functions on a cube from −1 to 1, and their integrals over a part of it.

Every integral is linear in the part's moments, ∫ xᵃ yᵇ zᶜ dV. So each kind of element matrix is one table, which the
moments of all cells multiply at once.
"""

import itertools
from functools import cache, cached_property

import numpy as np
from numba import uint64
from numpy.polynomial import Legendre, Polynomial
from scipy.special import roots_jacobi

from mam_mdao.fem.cells.tiles import aligned, tile_product
from mam_mdao.fem.element import CORNERS, lame
from mam_mdao.runtime.kernels import compiled

PAIRS = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))  # the order of a stress's components

_POWERS = 6  # along each axis, in the moments of a quadratic cell
_PLANAR = 40  # workspace for the products of two powers, in whole tiles
_LANES = 8  # and for the third
_sums = tile_product(_PLANAR, _LANES)


class Basis:
    """The serendipity space of one degree.

    Attributes
    ----------
    factors
        (functions, 3). Along each axis, 0 and 1 are the linear functions that are 1 at either end, and n ≥ 2 is an
        integrated Legendre polynomial, which is zero at both.
    values, derivatives
        The functions (functions, monomials) and their derivatives (3, functions, monomials), as the coefficients of
        the monomials whose exponents are `factors`.
    steps
        (monomials, 2): each but the first is an earlier one times the coordinate along an axis.
    exponents
        (moments, 3): the moments that the tables need, by ascending total degree.
    """

    def __init__(self, degree: int) -> None:
        self.degree = degree
        every = itertools.product(range(degree + 1), repeat=3)
        ranked = sorted((sum(n for n in each if n > 1), sum(each), each) for each in every)
        self.factors = np.array([each for order, _, each in ranked if order <= degree])
        axes = self.factors.argmax(axis=1)
        lower = self.factors - np.eye(3, dtype=int)[axes]
        self.steps = np.column_stack([(lower[:, None] == self.factors).all(axis=2).argmax(axis=1), axes])
        lines = [Polynomial([0.5, -0.5]), Polynomial([0.5, 0.5])]
        lines += [Legendre.basis(n - 1).integ(lbnd=-1).convert(kind=Polynomial) for n in range(2, degree + 1)]
        plain = [self._along(axis, lines) for axis in range(3)]
        derived = [self._along(axis, [line.deriv() for line in lines]) for axis in range(3)]
        self.values = np.prod(plain, axis=0)
        self.derivatives = np.array([derived[axis] * plain[axis - 1] * plain[axis - 2] for axis in range(3)])
        every = itertools.product(range(2 * degree + 2), repeat=3)
        self.exponents = np.array(sorted((each for each in every if sum(each) <= 2 * degree + 4), key=sum))
        self._number = np.full((2 * degree + 3,) * 3, -1)
        self._number[tuple(self.exponents.T)] = range(len(self.exponents))
        self._n_stiffness_moments = int(
            (self.exponents.sum(axis=1) <= 2 * degree + 2).sum()
        )  # of a product of two derivatives

    def __len__(self) -> int:
        return len(self.factors)

    def _along(self, axis: int, lines: list[Polynomial]) -> np.ndarray:
        padded = np.array([np.pad(line.coef, (0, self.degree + 1 - len(line.coef))) for line in lines])
        return padded[np.ix_(self.factors[:, axis], self.factors[:, axis])]

    def numbers(self, exponents: np.ndarray) -> np.ndarray:
        """The indices of the moments with these exponents (..., 3)."""
        return self._number[tuple(np.moveaxis(exponents, -1, 0))]

    def monomials(self, points: np.ndarray) -> np.ndarray:
        """(points, monomials)."""
        found = np.empty((len(self), len(points)), points.dtype)
        found[0] = 1
        along = np.ascontiguousarray(points.T)
        for number, (lower, axis) in enumerate(self.steps[1:], 1):
            np.multiply(found[lower], along[axis], out=found[number])
        return found.T

    def _table(self, left: np.ndarray, right: np.ndarray, count: int) -> np.ndarray:
        """(count, functions, functions): the coefficient of each of the first `count` moments in ∫ left · right dV."""
        moment = self.numbers(self.factors[:, None] + self.factors)
        return left @ (moment == np.arange(count)[:, None, None]).astype(float) @ right.T

    @cached_property
    def mass(self) -> np.ndarray:
        """(moments, functions, functions): ∫ Nₐ N_b dV."""
        return self._table(self.values, self.values, len(self.exponents))

    def _gradients(self) -> np.ndarray:
        """(3, 3, moments, functions, functions): ∫ ∂ᵢNₐ ∂ⱼN_b dV."""
        return np.array(
            [
                [self._table(left, right, self._n_stiffness_moments) for right in self.derivatives]
                for left in self.derivatives
            ]
        )

    @cached_property
    def geometric(self) -> np.ndarray:
        """(6, moments, functions, functions): ∫ ∇Nₐ · σ ∇N_b dV, for each component of σ."""
        products = self._gradients()
        return np.array([products[i, j] + products[j, i] if i != j else products[i, i] for i, j in PAIRS])

    @cached_property
    def on_octants(self) -> np.ndarray:
        """(8, functions, functions): each function in the basis of each octant, in the order of `CORNERS`."""
        points = np.array(list(itertools.product(np.linspace(-1, 1, self.degree + 1), repeat=3)))
        fit = np.linalg.pinv(self.values @ self.monomials(points).T)
        return np.array([self.values @ self.monomials(points / 2 + corner - 0.5).T @ fit for corner in CORNERS])

    @cached_property
    def whole(self) -> np.ndarray:
        """The moments of the whole cube."""
        return np.where(self.exponents % 2, 0, 2 / (self.exponents + 1)).prod(axis=1)

    def moments(self, triangles: np.ndarray, ranges: np.ndarray) -> np.ndarray:
        """(cells, moments), exactly, by the divergence theorem. Each of `ranges` (cells, 2) is a closed surface."""
        count = self.degree + 3
        outer, outer_weights = roots_jacobi(count, 1, 0)
        inner, inner_weights = roots_jacobi(count, 0, 0)
        first = np.repeat((1 + outer) / 2, count)
        second = (1 - first) * np.tile((1 + inner) / 2, count)
        weights = np.outer(outer_weights, inner_weights).ravel() / 8
        rule = np.column_stack([first, second, -weights])  # a tile subtracts
        workspace = aligned(_PLANAR * _LANES), aligned(len(rule) * _PLANAR), aligned(len(rule) * _LANES)
        a, b, c = self.exponents.T
        found = np.empty((len(ranges), len(self.exponents)))
        _integrate(triangles, ranges, rule, (_POWERS * a + b) * _LANES + c, found, *workspace)
        found /= c + 1
        return found


@cache
def basis(degree: int) -> Basis:
    return Basis(degree)


@cache
def stiffness_table(poisson_ratio: float) -> np.ndarray:
    """(moments, pairs, 3, 3): the upper triangle of a quadratic cell's blocks, row by row, for a modulus of 1."""
    lam, mu = lame(poisson_ratio)
    products = basis(2)._gradients()
    table = lam * products + mu * products.swapaxes(0, 1)
    table[range(3), range(3)] += mu * np.trace(products)
    rows, columns = np.triu_indices(len(basis(2)))
    return np.ascontiguousarray(table.transpose(2, 3, 4, 0, 1)[:, rows, columns])


@cache
def strain_table() -> np.ndarray:
    """As `stress_table`, for the engineering strain."""
    return stress_table(0.0) * [1, 1, 1, 2, 2, 2]


@cache
def stress_table(poisson_ratio: float) -> np.ndarray:
    """(functions, 3, monomials, 6): the stress of each quadratic function along each axis, for a modulus of 1."""
    lam, mu = lame(poisson_ratio)
    gradient = np.einsum("ai,jfm->famij", np.eye(3), basis(2).derivatives)
    stress = mu * np.stack([gradient[..., i, j] + gradient[..., j, i] for i, j in PAIRS], axis=-1)
    stress[..., :3] += lam * np.trace(gradient, axis1=3, axis2=4)[..., None]
    return stress


@compiled
def _integrate(
    triangles: np.ndarray,
    ranges: np.ndarray,
    rule: np.ndarray,
    wanted: np.ndarray,
    found: np.ndarray,
    sums: np.ndarray,
    planar: np.ndarray,
    vertical: np.ndarray,
) -> None:
    """Sum xᵃ yᵇ zᶜ⁺¹ over the projection of each triangle along z."""
    for cell in range(len(ranges)):
        for n in range(uint64(ranges[cell, 0]), uint64(ranges[cell, 1])):
            x1 = triangles[n, 1, 0] - triangles[n, 0, 0]
            y1 = triangles[n, 1, 1] - triangles[n, 0, 1]
            z1 = triangles[n, 1, 2] - triangles[n, 0, 2]
            x2 = triangles[n, 2, 0] - triangles[n, 0, 0]
            y2 = triangles[n, 2, 1] - triangles[n, 0, 1]
            z2 = triangles[n, 2, 2] - triangles[n, 0, 2]
            projected = x1 * y2 - y1 * x2
            if projected == 0:
                continue
            for point in range(len(rule)):
                x = triangles[n, 0, 0] + rule[point, 0] * x1 + rule[point, 1] * x2
                y = triangles[n, 0, 1] + rule[point, 0] * y1 + rule[point, 1] * y2
                z = triangles[n, 0, 2] + rule[point, 0] * z1 + rule[point, 1] * z2
                of_x = 1.0
                of_z = projected * rule[point, 2]
                for a in range(_POWERS):
                    of_z *= z
                    vertical[_LANES * point + a] = of_z
                    of_y = 1.0
                    for b in range(_POWERS):
                        planar[_PLANAR * point + _POWERS * a + b] = of_x * of_y
                        of_y *= y
                    of_x *= x
            _sums(sums, 0, planar, 0, 1, _PLANAR, vertical, 0, len(rule), 1.0)
        for moment in range(len(wanted)):
            found[cell, moment] = sums[uint64(wanted[moment])]
            sums[uint64(wanted[moment])] = 0.0
