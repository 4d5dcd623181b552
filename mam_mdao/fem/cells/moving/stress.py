"""The stress on a moving surface, and its p-norm."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mam_mdao.fem.aggregation import p_norm
from mam_mdao.fem.cells.moving.solid import MovingSolid
from mam_mdao.fem.cells.octree import QUADRATIC
from mam_mdao.fem.cells.stress import deviator_matrices
from mam_mdao.fem.criterion import stress_weights
from mam_mdao.geometry.faces.skins import lengths
from mam_mdao.geometry.level_set.front import Front

_DEPTH = 0.4  # level-set samples; a vertex uses the cell this far beneath it, which the surface will not leave


class SurfaceStress:
    """The equivalent stress at one site for each vertex of a front. The sites of free vertices move with the offsets.

    The surface is free of traction, as in the check, except at the sites that a load or a support has `acted_on`.
    """

    def __init__(self, solid: MovingSolid, front: Front, sites: np.ndarray, acted_on: np.ndarray) -> None:
        self.solid = solid
        self.front = front
        self._offsets = np.empty(0)
        self._fields: dict[int, np.ndarray] = {}  # at those offsets, by the number of smoothing passes
        cells = solid.loaded.cells
        material = solid.loaded.case.material
        under = solid.cells_at(sites - _DEPTH * front.shape.grid.size * front.normals)
        self._in_cells = np.flatnonzero(under >= 0)
        self._cells = under[self._in_cells]
        self._columns = (len(QUADRATIC) * self._cells[:, None] + np.arange(len(QUADRATIC))).ravel()
        self._start = cells.local(self._cells, sites[self._in_cells])
        self._direction = (front.normals * front.free[:, None])[self._in_cells] * 2 / cells.size
        free_normals = (front.normals * ~acted_on[:, None])[self._in_cells]
        self._to_deviator = deviator_matrices(free_normals, material.poisson_ratio, stress_weights(solid.loaded.case))

    def _update(self) -> None:
        solid = self.solid
        if self._offsets is solid.offsets:
            return
        local = self._start + solid.offsets[self._in_cells, None] * self._direction
        monomials = QUADRATIC.monomials(local + 1e-30j * self._direction)  # a complex step for the derivatives
        self._evaluation = self._evaluation_matrix(monomials.real)
        polynomials = solid.stress.transpose(1, 2, 0, 3).reshape(-1, 6 * len(solid.cases))
        vectors = (self._evaluation @ polynomials).reshape(len(local), -1, 6) @ self._to_deviator
        self._stress = lengths(vectors)
        vectors /= np.maximum(self._stress, 1e-300)[:, :, None]
        self._by_tensor = vectors @ self._to_deviator.swapaxes(1, 2)
        derivatives = (self._evaluation_matrix(1e30 * monomials.imag) @ polynomials).reshape(vectors.shape)
        self._by_own_offset = np.einsum("nci,nci->nc", self._by_tensor, derivatives)
        self._fields = {}
        self._offsets = solid.offsets

    def _evaluation_matrix(self, monomials: np.ndarray) -> sparse.csr_array:
        """The matrix that evaluates the cells' polynomials at the sites."""
        count = len(QUADRATIC)
        shape = len(self._cells), count * len(self.solid.moments)
        return sparse.csr_array((monomials.ravel(), self._columns, count * np.arange(shape[0] + 1)), shape)

    def field(self, passes: int) -> np.ndarray:
        """(cases, vertices), in MPa, after this many passes of smoothing."""
        self._update()
        if passes not in self._fields:
            stress = np.zeros((len(self.front), len(self.solid.cases)))
            stress[self._in_cells] = self._stress
            self._fields[passes] = np.ascontiguousarray(self.front.smoothed(stress, passes).T)
        return self._fields[passes]

    def total_gradient(self, by_field: np.ndarray, passes: int) -> np.ndarray:
        """The gradient of a response with respect to the offsets, from its derivative with respect to the `field`."""
        solid = self.solid
        by_stress = self.front.smoothed(by_field.T, passes, transposed=True)[self._in_cells]
        by_polynomial = self._evaluation.T @ (by_stress[:, :, None] * self._by_tensor).reshape(len(by_stress), -1)
        by_polynomial = by_polynomial.reshape(len(solid.moments), len(QUADRATIC), -1, 6).transpose(2, 0, 1, 3)
        gradient = solid.total_gradient(by_displacements=solid.elements.stress_transposed(by_polynomial))
        gradient[self._in_cells] += (by_stress * self._by_own_offset).sum(axis=1)
        return gradient


@dataclass(frozen=True, eq=False)
class StressNorm:
    """The p-norm over the surface of a smoothed stress times its `weights` (cases, vertices)."""

    stress: SurfaceStress
    weights: np.ndarray
    exponent: float
    passes: int

    @property
    def solid(self) -> MovingSolid:
        return self.stress.solid

    def of(self, weighted: np.ndarray) -> float:
        return float(p_norm(weighted, self.exponent, self.stress.front.areas).value)

    def value(self) -> float:
        return self.of(self.weights * self.stress.field(self.passes))

    def gradient(self) -> np.ndarray:
        weighted = self.weights * self.stress.field(self.passes)
        by_field = p_norm(weighted, self.exponent, self.stress.front.areas).gradient * self.weights
        return self.stress.total_gradient(by_field, self.passes)
