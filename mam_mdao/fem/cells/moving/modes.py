"""Buckling and vibration as responses of shape optimization: the p-norm of the largest μ of A φ = μ K φ."""

import numpy as np

from mam_mdao.fem.aggregation import Aggregate, p_norm
from mam_mdao.fem.cells.moving.solid import MovingSolid
from mam_mdao.fem.cells.octree import QUADRATIC
from mam_mdao.fem.eigen import Modes, Product, Tolerances

_MODES = 4  # in the norm; with fewer, the optimizer thins the member that is next to buckle
_EXPONENT = 12
_MAX_STEPS = 40
_HARMLESS_AFTER = 4  # steps, before a small eigenvalue is accepted as it is
# Added to a cell's volume (8 if it is full) in its mean stress, so that a sliver has no modes of its own.
_VOLUME_REGULARIZATION = 0.1
_MONOMIALS = QUADRATIC.numbers(QUADRATIC.factors)


class _ModeNorm:
    tolerance = 0.03  # of the residuals, relative to the largest μ

    def __init__(self, solid: MovingSolid) -> None:
        self.solid = solid
        self._found: list[Modes] = []  # the last modes, which are the next warm start
        self._offsets = np.empty(0)

    def _product(self) -> Product:
        """The product with A."""
        raise NotImplementedError

    def _partials(self, squares: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """∂(Σ w φᵀ A φ) / ∂(moments, displacements), from each cell's Σ w φ φᵀ (cells, 20, 20)."""
        raise NotImplementedError

    def _modes(self, harmless: float = -np.inf) -> Modes:
        if not np.array_equal(self._offsets, self.solid.offsets):
            tolerances = Tolerances(
                self.tolerance, _MAX_STEPS, exponent=_EXPONENT, harmless=harmless, harmless_after=_HARMLESS_AFTER
            )
            self._found = self.solid.eigensolver(_MODES).largest_modes([self._product()], tolerances, self._found)
            self._offsets = self.solid.offsets
        return self._found[0]

    def _norm(self) -> Aggregate:
        return p_norm(np.maximum(self._modes().values, 1e-30), _EXPONENT)

    def peak(self, harmless: float = -np.inf) -> float:
        """The largest μ. If it is below `harmless` it may be inaccurate, and the response must not be used further."""
        return float(self._modes(harmless).values[0])

    def value(self) -> float:
        return float(self._norm().value)

    def gradient(self) -> np.ndarray:
        modes = self._modes()
        weights = self._norm().gradient * (modes.values > 0)
        local = self.solid.elements.gather(np.sqrt(weights)[:, None, None] * modes.vectors).transpose(1, 2, 0, 3)
        local = local.reshape(*local.shape[:2], -1)
        by_moments, by_displacements = self._partials(local @ local.swapaxes(1, 2))
        weighted = (weights * modes.values)[:, None, None] * modes.vectors
        by_moments -= self.solid.elements.stiffness_gradient(weighted, modes.vectors)
        return self.solid.total_gradient(by_moments, by_displacements)


class Vibration(_ModeNorm):
    """A is the mass, so μ is 1 / ω²."""

    def _product(self) -> Product:
        return self.solid.mass_product()

    def _partials(self, squares: np.ndarray) -> tuple[np.ndarray, None]:
        scale = self.solid.loaded.case.material.density * (self.solid.loaded.cells.size / 2) ** 3
        return scale * np.tensordot(squares, QUADRATIC.mass, ((1, 2), (1, 2))), None


class Buckling(_ModeNorm):
    """A is the negated geometric stiffness of each cell's mean stress in one load case, so μ is 1 / the factor."""

    def __init__(self, solid: MovingSolid, case: int) -> None:
        super().__init__(solid)
        self._case = case

    def _stress(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The stress polynomials (cells, 20, 6) and means (cells, 6), negated and scaled for A, and the volumes."""
        solid = self.solid
        polynomials = solid.stress[self._case] * (-solid.loaded.cells.size / 2)
        volumes = solid.moments[:, :1] + _VOLUME_REGULARIZATION
        return polynomials, np.einsum("nm,nms->ns", solid.moments[:, _MONOMIALS], polynomials) / volumes, volumes

    def _product(self) -> Product:
        table = QUADRATIC.geometric
        factors = self._stress()[1][:, :, None] * self.solid.moments[:, None, : table.shape[1]]
        return self.solid.elements.product(np.tensordot(factors, table, 2))

    def _partials(self, squares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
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
        by_displacements = np.zeros(solid.displacements.shape)
        by_displacements[[self._case]] = solid.elements.stress_transposed(
            by_polynomial[None] * (-solid.loaded.cells.size / 2)
        )
        return by_moments, by_displacements
