"""The stress on a moving surface, and its p-norm."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mam_mdao.fem.aggregation import p_norm
from mam_mdao.fem.cells.basis import PAIRS, stress_table
from mam_mdao.fem.cells.moving.solid import MovingSolid
from mam_mdao.fem.cells.octree import QUADRATIC
from mam_mdao.fem.criterion import stress_weights
from mam_mdao.geometry.faces.skins import lengths
from mam_mdao.geometry.level_set.front import Front

_INSIDE = 0.4  # samples; a vertex reads the cell that is this far under it, which the surface will not leave
_ROWS, _COLUMNS = np.transpose(PAIRS)


class SurfaceStress:
    """The von Mises stress at a site for each vertex of a front. The free ones follow their offsets.

    Where nothing has `acted_on` it, it is the plane stress that the strain along the surface gives, as in the check.
    """

    def __init__(self, solid: MovingSolid, front: Front, sites: np.ndarray, acted_on: np.ndarray) -> None:
        self.solid = solid
        self.front = front
        self._at = np.empty(0)
        self._fields: dict[int, np.ndarray] = {}  # at those offsets, by their passes
        cells = solid.loaded.cells
        material = solid.loaded.case.material
        under = solid.cells_at(sites - _INSIDE * front.shape.grid.size * front.normals)
        self._seen = np.flatnonzero(under >= 0)
        self._cells = under[self._seen]
        self._columns = (len(QUADRATIC) * self._cells[:, None] + np.arange(len(QUADRATIC))).ravel()
        self._start = cells.local(self._cells, sites[self._seen])
        self._direction = (front.normals * front.free[:, None])[self._seen] * 2 / cells.size
        self._table = stress_table(material.poisson_ratio) * 2 * material.youngs_modulus / cells.size
        self._measure = _measure((front.normals * ~acted_on[:, None])[self._seen], material.poisson_ratio)
        self._measure *= np.sqrt(stress_weights(solid.loaded.case))

    def _update(self) -> None:
        solid = self.solid
        if self._at is solid.offsets:
            return
        local = self._start + solid.offsets[self._seen, None] * self._direction
        monomials = QUADRATIC.monomials(local + 1e-30j * self._direction)  # with their slopes, exactly
        self._reader = self._sparse(monomials.real)
        polynomials = np.tensordot(solid.elements.own(solid.displacements), self._table, 2).transpose(1, 2, 0, 3)
        polynomials = polynomials.reshape(-1, 6 * len(solid.cases))
        vectors = (self._reader @ polynomials).reshape(len(local), -1, 6) @ self._measure
        self._stress = lengths(vectors)
        vectors /= np.maximum(self._stress, 1e-300)[:, :, None]
        self._by_tensor = vectors @ self._measure.swapaxes(1, 2)
        slopes = (self._sparse(1e30 * monomials.imag) @ polynomials).reshape(vectors.shape)
        self._by_own_offset = np.einsum("nci,nci->nc", self._by_tensor, slopes)
        self._fields = {}
        self._at = solid.offsets

    def _sparse(self, monomials: np.ndarray) -> sparse.csr_array:
        """From the polynomials of the cells to their values at the vertices."""
        count = len(QUADRATIC)
        shape = len(self._cells), count * len(self.solid.moments)
        return sparse.csr_array((monomials.ravel(), self._columns, count * np.arange(shape[0] + 1)), shape)

    def field(self, passes: int) -> np.ndarray:
        """(cases, vertices), in MPa, after so many passes of smoothing."""
        self._update()
        if passes not in self._fields:
            stress = np.zeros((len(self.front), len(self.solid.cases)))
            stress[self._seen] = self._stress
            self._fields[passes] = np.ascontiguousarray(self.front.smoothed(stress, passes).T)
        return self._fields[passes]

    def by_offsets(self, by_field: np.ndarray, passes: int) -> np.ndarray:
        """The total derivative of a response, from that by the `field`."""
        solid = self.solid
        by_stress = self.front.smoothed(by_field.T, passes, transposed=True)[self._seen]
        by_polynomial = self._reader.T @ (by_stress[:, :, None] * self._by_tensor).reshape(len(by_stress), -1)
        by_polynomial = by_polynomial.reshape(len(solid.moments), len(QUADRATIC), -1, 6).transpose(2, 0, 1, 3)
        slope = solid.by_offsets(
            by_state=solid.elements.assembled(np.tensordot(by_polynomial, self._table, ((2, 3), (2, 3))))
        )
        slope[self._seen] += (by_stress * self._by_own_offset).sum(axis=1)
        return slope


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
        return self.stress.by_offsets(by_field, self.passes)


def _measure(normals: np.ndarray, poisson_ratio: float) -> np.ndarray:
    """(points, 6, 6): takes a stress to a vector whose length is the von Mises stress. A normal may be zero."""
    along = np.eye(3) - normals[:, :, None] * normals[:, None]
    rows = []
    for i, j in PAIRS:
        plane = along[:, :, i, None] * along[:, None, j]
        across = normals[:, i] * normals[:, j]
        if i != j:
            plane = plane + plane.swapaxes(1, 2)
            across = 2 * across
        plane = (plane - poisson_ratio / (1 - poisson_ratio) * across[:, None, None] * along)[:, _ROWS, _COLUMNS]
        plane[:, :3] -= plane[:, :3].mean(axis=1, keepdims=True)
        rows.append(plane * np.sqrt([1.5, 1.5, 1.5, 3, 3, 3]))
    return np.stack(rows, axis=1)
