"""Buckling and vibration under a moving surface: the p-norm of the largest μ of A φ = μ K φ."""

import itertools

import numpy as np

from mam_mdao.fem.cells.basis import stress_table
from mam_mdao.fem.cells.moving.solid import MovingSolid
from mam_mdao.fem.cells.octree import QUADRATIC
from mam_mdao.fem.cells.stability import mass_product
from mam_mdao.fem.eigen import Modes, Product, largest_modes

_MODES = 4  # in the norm; with fewer, the optimizer thins the member that is next to buckle
_EXPONENT = 12
_MATTERS = 0.7  # of the largest μ; a smaller one adds next to nothing to the norm, and need not converge
_STEPS = 40
_PATIENCE = 4  # steps, before a small μ is believed. Under tension it would take them all to settle
_LEAST_VOLUME = 0.1  # of the 8 of a cell, added where its mean stress is taken; a sliver then has no modes of its own
_MONOMIALS = QUADRATIC.numbers(QUADRATIC.factors)


class _ModeNorm:
    tolerance = 0.03  # of the residuals, as a share of the largest μ

    def __init__(self, solid: MovingSolid) -> None:
        self.solid = solid
        self._found = Modes(np.empty(0), np.empty(0), np.empty(0))
        self._at = np.empty(0)

    def _product(self) -> Product:
        """With A."""
        raise NotImplementedError

    def _slopes(self, squares: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """Of Σ weight φᵀ A φ by the moments and by the state, from each cell's Σ weight φ φᵀ (cells, 20, 20)."""
        raise NotImplementedError

    def _modes(self, harmless: float = -np.inf) -> Modes:
        if np.array_equal(self._at, self.solid.offsets):
            return self._found
        product = self._product()
        solve = self.solid.elements.solver.solve
        start = self._found.vectors
        if not len(start):
            start = np.random.default_rng(0).normal(size=(_MODES, self.solid.elements.n_functions, 3))
        forces = product(start).astype(self.solid.elements.solver.precision)
        steps = itertools.count()

        def unsettled(values: list[np.ndarray], errors: list[np.ndarray]) -> list[np.ndarray]:
            if next(steps) >= _PATIENCE and values[0][0] + errors[0][0] < harmless:
                return [np.zeros(len(values[0]), bool)]
            matters = values[0] + errors[0] > _MATTERS * values[0][0]
            return [matters & (errors[0] > self.tolerance * abs(values[0][0]))]

        (self._found,) = largest_modes(
            [product], [(solve(forces), forces)], lambda residuals: (solve(residuals), residuals), unsettled, _STEPS
        )
        self._at = self.solid.offsets
        return self._found

    def peak(self, harmless: float = -np.inf) -> float:
        """The largest μ. One that is under what is `harmless` may be rough, and is then of no further use."""
        return float(self._modes(harmless).values[0])

    def value(self) -> float:
        values = np.maximum(self._modes().values, 1e-30)
        return float(values[0] * np.linalg.norm(values / values[0], _EXPONENT))

    def gradient(self) -> np.ndarray:
        modes = self._modes()
        weights = (np.maximum(modes.values, 0) / self.value()) ** (_EXPONENT - 1)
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
