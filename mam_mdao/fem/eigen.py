"""The largest eigenvalues μ of A φ = μ K φ, where K is a stiffness matrix.

With the negated geometric stiffness as A, they are the reciprocals of the lowest buckling factors; with the mass, those
of the lowest squared angular frequencies. The method is block Davidson, preconditioned by a solve with K, which with an
exact solve is Lanczos's. Several problems go in step, so that one pass over the factors of K serves them all.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

Product = Callable[[np.ndarray], np.ndarray]  # of a matrix with vectors (count, nodes, 3)
Solve = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]  # from forces to displacements, and K times those

_ROOM = 6  # a subspace restarts at this many vectors for each mode; more save solves and take memory


@dataclass(frozen=True, eq=False)
class Modes:
    values: np.ndarray  # μ, the largest first
    vectors: np.ndarray  # (modes, nodes, 3), with φᵀ K φ = 1
    errors: np.ndarray  # for each value, an eigenvalue lies within this distance


def hertz(value: Any) -> Any:
    """The frequency of a μ, for a mass in kg and a stiffness in N/mm."""
    return np.sqrt(1000 / value) / (2 * np.pi)


class _Subspace:
    """Vectors that are orthonormal under K, with their products with K and A."""

    def __init__(self, product: Product, like: np.ndarray) -> None:
        shape = like.shape
        self._product = product
        self._count = shape[0]
        self._shape = -1, *shape[1:]
        self._stored = np.empty((3, _ROOM * self._count, int(np.prod(shape[1:]))), like.dtype)
        self._projected = np.empty((0, 0))  # of A
        self._turn = np.empty((0, 0))  # from the vectors to the modes
        self.values = np.empty(0)
        self.errors = np.full(self._count, np.inf)

    def add(self, vectors: np.ndarray, stiff: np.ndarray) -> None:
        if len(self._projected) + len(vectors) > self._stored.shape[1]:
            kept = self._turn[: 2 * self._count]
            for stored in self._stored:
                stored[: len(kept)] = self._combined(kept, stored)
            self._projected = kept @ self._projected @ kept.T
        size = len(self._projected)
        precision = np.finfo(self._stored.dtype)
        new = np.array([vectors, stiff], precision.dtype).reshape(2, len(vectors), -1)
        new /= np.sqrt(np.maximum(np.vecdot(*new), precision.tiny))[:, None]
        new -= (new[0] @ self._stored[1, :size].T) @ self._stored[:2, :size]
        squares, turn = np.linalg.eigh(new[0] @ new[1].T)
        independent = squares > np.sqrt(precision.eps)
        new = (turn[:, independent] / np.sqrt(squares[independent])).T @ new
        grown = size + new.shape[1]
        if grown > size:
            self._stored[:2, size:grown] = new
            self._stored[2, size:grown] = self._product(new[0].reshape(self._shape)).reshape(grown - size, -1)
            self._projected = np.pad(self._projected, (0, grown - size))
            self._projected[size:] = self._stored[2, size:grown] @ self._stored[0, :grown].T
            self._projected[:, size:] = self._projected[size:].T.copy()
        values, turn = np.linalg.eigh(self._projected)
        self.values = values[::-1][: self._count]
        self._turn = turn.T[::-1]

    @staticmethod
    def _combined(weights: np.ndarray, stored: np.ndarray) -> np.ndarray:
        return weights.astype(stored.dtype) @ stored[: weights.shape[1]]

    def _ritz(self, which: int) -> np.ndarray:
        return self._combined(self._turn[: self._count], self._stored[which]).reshape(self._shape)

    def residuals(self) -> np.ndarray:
        return self._ritz(2) - self.values[:, None, None].astype(self._stored.dtype) * self._ritz(1)

    def modes(self) -> Modes:
        return Modes(self.values, self._ritz(0), self.errors[: len(self.values)])


def largest_modes(
    products: list[Product],
    starts: list[tuple[np.ndarray, np.ndarray]],
    solve: Solve,
    unsettled: Callable[[list[np.ndarray], list[np.ndarray]], list[np.ndarray]],
    steps: int,
) -> list[Modes]:
    """For each of the `products` with an A, as many modes as its start has vectors.

    A start is those vectors and K times them, in the precision that the search is to have. `unsettled(values, errors)`
    marks the modes of each problem that need another step, of which there are no more than `steps`.
    """
    spaces = [_Subspace(product, start[0]) for product, start in zip(products, starts, strict=True)]
    for space, start in zip(spaces, starts, strict=True):
        space.add(*start)
    for _ in range(steps):
        wanted = unsettled([space.values for space in spaces], [space.errors[: len(space.values)] for space in spaces])
        open_ones = [(space, np.flatnonzero(mask)) for space, mask in zip(spaces, wanted, strict=True) if mask.any()]
        if not open_ones:
            break
        residuals = np.concatenate([space.residuals()[modes] for space, modes in open_ones])
        corrections, stiff = solve(residuals)
        errors = np.sqrt(np.abs(np.einsum("mni,mni->m", residuals, corrections)))
        first = 0
        for space, modes in open_ones:
            own = slice(first, first + len(modes))
            space.errors[modes] = errors[own]
            space.add(corrections[own], stiff[own])
            first = own.stop
    return [space.modes() for space in spaces]
