"""The terms that large displacements add to the strain and to the internal forces.

The quadratic part of the Green strain is replaced by its linear fit in each cell. Its integrals are then exact on the
cut cells, a rigid rotation of any size causes no stress, and a thin wall does not lock as it bends.
"""

import numpy as np

from mam_mdao.fem.cells.basis import PAIRS, strain_table
from mam_mdao.fem.cells.check.cell_stress import CellStress
from mam_mdao.fem.cells.elements import LINEAR, STRAIN_MONOMIALS, CutElements
from mam_mdao.fem.cells.octree import QUADRATIC
from mam_mdao.fem.element import lame
from mam_mdao.runtime.kernels import compiled, inlined

_TERMS = len(STRAIN_MONOMIALS)
_EXPONENTS = QUADRATIC.factors[STRAIN_MONOMIALS]
_MOMENTS = QUADRATIC.numbers(LINEAR[:, None, None] + _EXPONENTS[:, None] + _EXPONENTS)  # (4, terms, terms)
# (60, 9 terms): from a cell's coefficients to those of ∂uᵢ/∂xⱼ, by i, j and the monomial.
_TO_GRADIENT = np.einsum("ai,jfm->faijm", np.eye(3), QUADRATIC.derivatives[:, :, STRAIN_MONOMIALS]).reshape(60, -1)
_ROWS, _COLUMNS = np.transpose(PAIRS)
_COMPONENT = np.empty((3, 3), np.int64)
_COMPONENT[_ROWS, _COLUMNS] = _COMPONENT[_COLUMNS, _ROWS] = range(6)
_LANES = 32  # cells that the kernel works on at once, along the last axis of its arrays


class GreenStrain:
    def __init__(self, elements: CutElements, cells: CellStress, modulus: float, poisson_ratio: float) -> None:
        self._elements = elements
        self._cells = cells
        self._halves = elements.cells.sizes[:, None] / 2
        self._moments = _in_lanes(elements.moments[:, : _MOMENTS.max() + 1])
        lam, mu = lame(poisson_ratio)
        self._elasticity = modulus * (2 * mu * np.eye(6) + np.pad(np.full((3, 3), lam), (0, 3)))

    def terms(self, displacement: np.ndarray, stress_fit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The stress (cells, 4, 6) of the quadratic strain, and the forces (cells, 60) of a stress as it rotates."""
        cells = self._cells
        local = self._elements.gather(displacement[None]).reshape(len(self._halves), -1)
        gradients = (_TO_GRADIENT.T @ _in_lanes(local / self._halves)).reshape(-1, 3, 3, _TERMS, _LANES)
        stress = _in_lanes(cells.coefficients(stress_fit))
        strain, forces = np.zeros(stress.shape), np.zeros(gradients.shape)
        _integrate(self._moments, gradients, stress, strain, forces)
        of_strain = cells.coefficients(cells.to_orthonormal @ _by_cell(strain / 2, len(local))) @ self._elasticity
        forces = _TO_GRADIENT @ forces.reshape(len(forces), -1, _LANES)
        return of_strain, _by_cell(forces, len(local)) * self._halves**2

    def forces(self, stress: np.ndarray, of_rotation: np.ndarray) -> np.ndarray:
        """(functions, 3): the internal forces of a stress (cells, 20, 6), plus those from `terms`."""
        local = self._cells.integrals(stress).reshape(len(stress), -1) @ strain_table().reshape(60, -1).T
        return self._elements.scatter((local * self._halves**2 + of_rotation)[None])[0]


def _in_lanes(by_cell: np.ndarray) -> np.ndarray:
    """From (cells, ...) to (groups, ..., lanes)."""
    padded = np.concatenate([by_cell, np.zeros((-len(by_cell) % _LANES, *by_cell.shape[1:]))])
    return np.moveaxis(padded.reshape(-1, _LANES, *by_cell.shape[1:]), 1, -1).copy()


def _by_cell(in_lanes: np.ndarray, count: int) -> np.ndarray:
    return np.moveaxis(in_lanes, -1, 1).reshape(-1, *in_lanes.shape[1:-1])[:count]


@inlined
def _add_product(total: np.ndarray, first: np.ndarray, second: np.ndarray) -> None:
    for lane in range(len(total)):
        total[lane] += first[lane] * second[lane]


@compiled
def _integrate(
    moments: np.ndarray, gradients: np.ndarray, stress: np.ndarray, strain: np.ndarray, forces: np.ndarray
) -> None:
    """With H the gradient and p each linear monomial, add ∫ p HᵀH to `strain` and the integrals of H σ to `forces`."""
    weighted = np.empty(_LANES)
    for group in range(len(moments)):
        for k in range(4):
            for m in range(_TERMS):
                for i in range(3):
                    for j in range(3):
                        weighted[:] = 0.0
                        for n in range(_TERMS):
                            _add_product(weighted, moments[group, _MOMENTS[k, m, n]], gradients[group, i, j, n])
                        for other in range(3):
                            component = _COMPONENT[j, other]
                            _add_product(forces[group, i, other, m], stress[group, k, component], weighted)
                            if j <= other:
                                _add_product(strain[group, k, component], gradients[group, i, other, m], weighted)
