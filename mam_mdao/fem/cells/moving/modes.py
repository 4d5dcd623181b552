"""Buckling and vibration under a moving surface: the p-norm of the largest μ of A φ = μ K φ."""

import numpy as np

from mam_mdao.fem.aggregation import Aggregate, p_norm
from mam_mdao.fem.cells.basis import stress_table
from mam_mdao.fem.cells.moving.solid import MovingSolid
from mam_mdao.fem.cells.octree import QUADRATIC
from mam_mdao.fem.cells.stability import mass_product
from mam_mdao.fem.eigen import Eigensolver, Modes, Product, Tolerances

_MODES = 4  # in the norm; with fewer, the optimizer thins the member that is next to buckle
_EXPONENT = 12
_MAX_STEPS = 40
_HARMLESS_AFTER = 4  # steps, before a small eigenvalue is accepted as it is
_LEAST_VOLUME = 0.1  # of the 8 of a cell, added where its mean stress is taken; a sliver then has no modes of its own
_MONOMIALS = QUADRATIC.numbers(QUADRATIC.factors)


class _ModeNorm:
    tolerance = 0.03  # of the residuals, as a share of the largest μ

    def __init__(self, solid: MovingSolid) -> None:
        self.solid = solid
        self._found: list[Modes] = []  # the last modes, which are the next warm start
        self._at = np.empty(0)

    def _product(self) -> Product:
        """With A."""
        raise NotImplementedError

    def _slopes(self, squares: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """Of Σ weight φᵀ A φ by the moments and by the state, from each cell's Σ weight φ φᵀ (cells, 20, 20)."""
        raise NotImplementedError

    def _modes(self, harmless: float = -np.inf) -> Modes:
        if not np.array_equal(self._at, self.solid.offsets):
            elements = self.solid.elements
            solver = Eigensolver(elements.solver.solve, (_MODES, elements.n_functions, 3), elements.solver.precision)
            tolerances = Tolerances(
                self.tolerance, _MAX_STEPS, exponent=_EXPONENT, harmless=harmless, harmless_after=_HARMLESS_AFTER
            )
            self._found = solver.largest_modes([self._product()], tolerances, self._found)
            self._at = self.solid.offsets
        return self._found[0]

    def _norm(self) -> Aggregate:
        return p_norm(np.maximum(self._modes().values, 1e-30), _EXPONENT)

    def peak(self, harmless: float = -np.inf) -> float:
        """The largest μ. One that is under what is `harmless` may be rough, and is then of no further use."""
        return float(self._modes(harmless).values[0])

    def value(self) -> float:
        return float(self._norm().value)

    def gradient(self) -> np.ndarray:
        modes = self._modes()
        weights = self._norm().gradient * (modes.values > 0)
        own = self.solid.elements.own(np.sqrt(weights)[:, None, None] * modes.vectors).transpose(1, 2, 0, 3)
        own = own.reshape(*own.shape[:2], -1)
        by_moments, by_state = self._slopes(own @ own.swapaxes(1, 2))
        weighted = (weights * modes.values)[:, None, None] * modes.vectors
        by_moments -= self.solid.elements.stiffness_slopes(weighted, modes.vectors)
        return self.solid.by_offsets(by_moments, by_state)


class Vibration(_ModeNorm):
    """A is the mass, so μ is 1 / ω²."""

    def _product(self) -> Product:
        return mass_product(self.solid.loaded, self.solid.elements)

    def _slopes(self, squares: np.ndarray) -> tuple[np.ndarray, None]:
        scale = self.solid.loaded.case.material.density * (self.solid.loaded.cells.size / 2) ** 3
        return scale * np.tensordot(squares, QUADRATIC.mass, ((1, 2), (1, 2))), None


class Buckling(_ModeNorm):
    """A is the negated geometric stiffness of each cell's mean stress in one load case, so μ is 1 / the factor."""

    def __init__(self, solid: MovingSolid, case: int) -> None:
        super().__init__(solid)
        material = solid.loaded.case.material
        self._case = case
        self._table = -stress_table(material.poisson_ratio) * material.youngs_modulus

    def _stress(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Its polynomials (cells, 20, 6) and its means (cells, 6), negated and scaled for A, and the volumes."""
        solid = self.solid
        polynomials = np.tensordot(solid.elements.own(solid.displacements[[self._case]])[0], self._table, 2)
        volumes = solid.moments[:, :1] + _LEAST_VOLUME
        return polynomials, np.einsum("nm,nms->ns", solid.moments[:, _MONOMIALS], polynomials) / volumes, volumes

    def _product(self) -> Product:
        table = QUADRATIC.geometric
        factors = self._stress()[1][:, :, None] * self.solid.moments[:, None, : table.shape[1]]
        return self.solid.elements.product(np.tensordot(factors, table, 2))

    def _slopes(self, squares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        solid = self.solid
        polynomials, means, volumes = self._stress()
        energies = np.tensordot(squares, QUADRATIC.geometric, ((1, 2), (2, 3)))
        count = energies.shape[2]
        by_sum = np.einsum("nsk,nk->ns", energies, solid.moments[:, :count]) / volumes
        by_moments = np.zeros(solid.moments.shape)
        by_moments[:, :count] = np.einsum("nsk,ns->nk", energies, means)
        by_moments[:, _MONOMIALS] += np.einsum("nms,ns->nm", polynomials, by_sum)
        by_moments[:, 0] -= (by_sum * means).sum(axis=1)
        by_polynomial = solid.moments[:, _MONOMIALS, None] * by_sum[:, None]
        by_state = np.zeros(solid.displacements.shape)
        by_state[[self._case]] = solid.elements.assembled(
            np.tensordot(by_polynomial, self._table, ((1, 2), (2, 3)))[None]
        )
        return by_moments, by_state
