"""The stress on a moving surface."""

import numpy as np
from scipy import sparse

from mam_mdao.fem.cells.moving.solid import MovingSolid
from mam_mdao.fem.cells.octree import QUADRATIC
from mam_mdao.fem.cells.stress import deviator_matrices
from mam_mdao.fem.criterion import stress_weights
from mam_mdao.geometry.faces.skins import lengths
from mam_mdao.geometry.level_set.distance import Distance
from mam_mdao.geometry.level_set.front import Front

_DEPTH = 0.4  # level-set samples; a vertex uses the cell this far beneath it, which the surface will not leave
# The cells miss the peak in a fillet. It is (1 + c (κ h)²)^¼ times their stress, for a curvature κ and cells of size h.
# This c is fitted to the check, and the factor of a sharp notch grows as √κ.
_NOTCH = 5.0
_NOTCH_GAIN = 0.6  # of a change of the curvature; the check confirms only this part of the relief


class SurfaceStress:
    """The equivalent stress at one site for each vertex of a front. The sites of free vertices move with the offsets.

    The surface is free of traction, as in the check, except at the sites that a load or a support has `acted_on`.
    The curvature of the faces that do not move is that of the `room`.
    """

    def __init__(
        self, solid: MovingSolid, front: Front, sites: np.ndarray, acted_on: np.ndarray, room: Distance
    ) -> None:
        self.solid = solid
        self.front = front
        self._offsets = np.empty(0)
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
        is_free = front.free & (front.smoothed(1.0 * acted_on, 2) == 0)  # the level set has a rim around a contact
        curvature, by_offset = front.curvature
        self._curvature = cells.size * np.where(
            is_free, curvature, room.curvature(sites, front.normals)[0] * ~front.free
        )
        self._curvature_by_offset = sparse.csr_array(by_offset * (_NOTCH_GAIN * cells.size * is_free)[:, None])

    def _update(self) -> None:
        solid = self.solid
        if self._offsets is solid.offsets:
            return
        local = self._start + solid.offsets[self._in_cells, None] * self._direction
        monomials = QUADRATIC.monomials(local + 1e-30j * self._direction)  # a complex step for the derivatives
        self._evaluation = self._evaluation_matrix(monomials.real)
        polynomials = solid.stress.transpose(1, 2, 0, 3).reshape(-1, 6 * len(solid.cases))
        vectors = (self._evaluation @ polynomials).reshape(len(local), -1, 6) @ self._to_deviator
        self._stress = np.zeros((len(solid.cases), len(self.front)))
        equivalent = lengths(vectors)
        self._stress[:, self._in_cells] = equivalent.T
        vectors /= np.maximum(equivalent, 1e-300)[:, :, None]
        self._by_tensor = vectors @ self._to_deviator.swapaxes(1, 2)
        derivatives = (self._evaluation_matrix(1e30 * monomials.imag) @ polynomials).reshape(vectors.shape)
        self._by_own_offset = np.einsum("nci,nci->nc", self._by_tensor, derivatives)
        curvature = np.maximum(self._curvature + self._curvature_by_offset @ solid.offsets, 0)
        self._notch = (1 + _NOTCH * curvature**2) ** 0.25
        self._notch_by_curvature = _NOTCH / 2 * curvature / self._notch**3
        self._offsets = solid.offsets

    def _evaluation_matrix(self, monomials: np.ndarray) -> sparse.csr_array:
        """The matrix that evaluates the cells' polynomials at the sites."""
        count = len(QUADRATIC)
        shape = len(self._cells), count * len(self.solid.moments)
        return sparse.csr_array((monomials.ravel(), self._columns, count * np.arange(shape[0] + 1)), shape)

    def field(self) -> np.ndarray:
        """(cases, vertices), in MPa."""
        self._update()
        return self._stress * self._notch

    def total_gradient(self, by_field: np.ndarray) -> np.ndarray:
        """The gradient of a response with respect to the offsets, from its derivative with respect to the `field`."""
        solid = self.solid
        by_stress = (by_field * self._notch).T[self._in_cells]
        by_polynomial = self._evaluation.T @ (by_stress[:, :, None] * self._by_tensor).reshape(len(by_stress), -1)
        by_polynomial = by_polynomial.reshape(len(solid.moments), len(QUADRATIC), -1, 6).transpose(2, 0, 1, 3)
        gradient = solid.total_gradient(by_displacements=solid.elements.stress_transposed(by_polynomial))
        gradient[self._in_cells] += (by_stress * self._by_own_offset).sum(axis=1)
        return gradient + ((by_field * self._stress).sum(axis=0) * self._notch_by_curvature) @ self._curvature_by_offset
