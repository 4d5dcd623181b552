"""The largest eigenvalues μ of A φ = μ K φ, where K is a stiffness matrix.

With the negated geometric stiffness as A, they are the reciprocals of the lowest buckling factors. With the mass
matrix, they are the reciprocals of the lowest squared angular frequencies. The method is block Davidson, preconditioned
by a solve with K; with an exact solve it is the Lanczos method. Several problems are iterated together, so that one
pass over the factors of K serves them all.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mam_mdao.errors import SolveError

Product = Callable[[np.ndarray], np.ndarray]  # of a matrix with vectors (count, nodes, 3)

_VECTORS_PER_MODE = 6  # the subspace restarts at this size; a larger one saves solves and takes memory
# A random start that happens to be near a higher mode has a small residual too. So the iteration takes at least this
# many steps (or one per mode), and goes on while a step raises the largest eigenvalue by more than this fraction.
_MIN_STEPS = 4
_MAX_RISE = 0.01


@dataclass(frozen=True, eq=False)
class Modes:
    values: np.ndarray  # μ, the largest first
    vectors: np.ndarray  # (modes, nodes, 3), with φᵀ K φ = 1
    converged: bool


@dataclass(frozen=True, eq=False)
class Tolerances:
    """When the iteration stops. `floor` and `harmless` may have one value per problem.

    Attributes
    ----------
    residual
        The largest residual, relative to the largest eigenvalue. An eigenvalue's error is about the square of this.
    floor
        A positive value that replaces the largest eigenvalue as the reference of `residual`, if that is smaller.
    exponent
        If given, all eigenvalues of all problems enter one p-norm with this exponent, and each residual is weighted by
        the eigenvalue's influence on the norm. Otherwise only the largest eigenvalue of each problem must converge.
    harmless, harmless_after
        Under tension the largest eigenvalues are small and clustered, and converge slowly. After `harmless_after`
        steps, a problem counts as converged if its largest eigenvalue plus the residual is below `harmless`.
    """

    residual: float
    max_steps: int
    floor: np.ndarray | float = 1e-30
    exponent: float | None = None
    harmless: np.ndarray | float = -np.inf
    harmless_after: int = 0


def hertz(value: Any) -> Any:
    """The frequency of a μ, for a mass in kg and a stiffness in N/mm."""
    return np.sqrt(1000 / value) / (2 * np.pi)


def _eigh(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if not np.isfinite(matrix).all():
        raise SolveError("the eigenvalue problem is not finite")
    return np.linalg.eigh(matrix)


class _Subspace:
    """Vectors that are orthonormal under K, with their products with K and A."""

    def __init__(self, product: Product, like: np.ndarray) -> None:
        shape = like.shape
        self._product = product
        self._count = shape[0]
        self._shape = -1, *shape[1:]
        self._stored = np.empty((3, _VECTORS_PER_MODE * self._count, int(np.prod(shape[1:]))), like.dtype)
        self._projected = np.empty((0, 0))  # of A
        self._rotation = np.empty((0, 0))  # from the vectors to the Ritz vectors
        self.values = np.empty(0)
        self.previous = -np.inf  # the largest value before the last step
        self.errors = np.full(self._count, np.inf)  # an eigenvalue lies within this distance of each value

    def add(self, vectors: np.ndarray, forces: np.ndarray) -> None:
        if len(self._projected) + len(vectors) > self._stored.shape[1]:
            kept = self._rotation[: 2 * self._count]
            for stored in self._stored:
                stored[: len(kept)] = self._combined(kept, stored)
            self._projected = kept @ self._projected @ kept.T
        size = len(self._projected)
        precision = np.finfo(self._stored.dtype)
        new = np.array([vectors, forces], precision.dtype).reshape(2, len(vectors), -1)
        new /= np.sqrt(np.maximum(np.vecdot(*new), precision.tiny))[:, None]
        new -= (new[0] @ self._stored[1, :size].T) @ self._stored[:2, :size]
        squares, rotation = _eigh(new[0] @ new[1].T)
        independent = squares > np.sqrt(precision.eps)
        new = (rotation[:, independent] / np.sqrt(squares[independent])).T @ new
        grown = size + new.shape[1]
        if grown > size:
            self._stored[:2, size:grown] = new
            self._stored[2, size:grown] = self._product(new[0].reshape(self._shape)).reshape(grown - size, -1)
            self._projected = np.pad(self._projected, (0, grown - size))
            self._projected[size:] = self._stored[2, size:grown] @ self._stored[0, :grown].T
            self._projected[:, size:] = self._projected[size:].T.copy()
        values, rotation = _eigh(self._projected)
        if not len(values):
            raise SolveError("the eigenvalue problem has no modes: its matrix is zero")
        self.previous = self.values[0] if len(self.values) else -np.inf
        self.values = values[::-1][: self._count]
        self._rotation = rotation.T[::-1]

    @staticmethod
    def _combined(weights: np.ndarray, stored: np.ndarray) -> np.ndarray:
        return weights.astype(stored.dtype) @ stored[: weights.shape[1]]

    def _ritz(self, which: int) -> np.ndarray:
        return self._combined(self._rotation[: self._count], self._stored[which]).reshape(self._shape)

    def residuals(self) -> np.ndarray:
        return self._ritz(2) - self.values[:, None, None].astype(self._stored.dtype) * self._ritz(1)

    def modes(self, converged: bool) -> Modes:
        return Modes(self.values, self._ritz(0), converged)


@dataclass(frozen=True, eq=False)
class Eigensolver:
    """Finds modes for one stiffness matrix K.

    Attributes
    ----------
    solve
        The product with K⁻¹.
    shape, precision
        Of the block of vectors of one problem: (modes, nodes, 3).
    stiffness
        The product with K. It is needed only if `solve` is approximate.
    mass
        The product with a mass matrix. If given, all problems share one random start, which saves solves.
    """

    solve: Product
    shape: tuple[int, ...]
    precision: type = float
    stiffness: Product | None = None
    mass: Product | None = None

    def largest_modes(
        self, products: Sequence[Product], tolerances: Tolerances, earlier: Sequence[Modes] = ()
    ) -> list[Modes]:
        """The modes for each of the `products` with an A. The `earlier` modes of similar problems are a warm start."""
        spaces = []
        for index, product in enumerate(products):
            start = self._warm_start(product, earlier[index]) if earlier else self._cold_start(product)
            spaces.append(_Subspace(product, start[0]))
            spaces[-1].add(*start)
        min_steps = 0 if earlier else max(_MIN_STEPS, self.shape[0])
        for step in range(tolerances.max_steps + 1):
            pending = _unconverged(spaces, tolerances, step, min_steps)
            active = [(space, modes) for space, modes in zip(spaces, pending, strict=True) if len(modes)]
            if not active or step == tolerances.max_steps:
                break
            self._expand(active)
        return [space.modes(not len(modes)) for space, modes in zip(spaces, pending, strict=True)]

    def _solved(self, forces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The displacements under the forces, and K times the displacements."""
        forces = forces.astype(self.precision, copy=False)
        vectors = self.solve(forces)
        return vectors, self.stiffness(vectors) if self.stiffness else forces

    def _random_start(self, product: Product) -> tuple[np.ndarray, np.ndarray]:
        forces = product(np.random.default_rng(0).normal(size=self.shape))
        return self._solved(forces / (np.abs(forces).max() or 1))

    @cached_property
    def _shared_start(self) -> tuple[np.ndarray, np.ndarray] | None:
        return self._random_start(self.mass) if self.mass else None

    def _cold_start(self, product: Product) -> tuple[np.ndarray, np.ndarray]:
        return self._shared_start or self._random_start(product)

    def _warm_start(self, product: Product, earlier: Modes) -> tuple[np.ndarray, np.ndarray]:
        vectors = earlier.vectors
        return (vectors, self.stiffness(vectors)) if self.stiffness else self._solved(product(vectors))

    def _expand(self, active: list[tuple[_Subspace, np.ndarray]]) -> None:
        """Add the preconditioned residuals of the listed modes to each subspace."""
        residuals = np.concatenate([space.residuals()[modes] for space, modes in active])
        corrections, forces = self._solved(residuals)
        errors = np.sqrt(np.abs(np.einsum("mni,mni->m", residuals, corrections)))
        first = 0
        for space, modes in active:
            own = slice(first, first + len(modes))
            space.errors[modes] = errors[own]
            space.add(corrections[own], forces[own])
            first = own.stop


def _unconverged(spaces: list[_Subspace], tolerances: Tolerances, step: int, min_steps: int) -> list[np.ndarray]:
    """For each problem, the indices of the modes that need another step. `min_steps` is 0 for a warm start."""
    floors, harmless, largest = np.broadcast_arrays(
        tolerances.floor, tolerances.harmless, [space.values[0] for space in spaces]
    )
    references = np.maximum(largest.max() if tolerances.exponent else largest, floors)
    pending = []
    for space, reference, floor, small in zip(spaces, references, floors, harmless, strict=True):
        values = space.values
        errors = space.errors[: len(values)]
        if tolerances.exponent:
            weighted = errors * np.clip((values + errors) / reference, 0, 1) ** (tolerances.exponent - 1)
        else:
            weighted = np.full(len(values), errors[0])
        unconverged = ~(weighted <= tolerances.residual * reference)
        if min_steps:
            is_rising = values[0] - space.previous > max(_MAX_RISE * reference, tolerances.residual * floor)
            unconverged |= step < min_steps or is_rising
        is_harmless = step >= tolerances.harmless_after and values[0] + errors[0] < small
        pending.append(np.flatnonzero(unconverged & (not is_harmless)))
    return pending
