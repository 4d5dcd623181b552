"""The stiffness matrix of the finest level, never assembled."""

from dataclasses import dataclass
from typing import Any, Self

import numba
import numpy as np
from numba import njit, prange

from mam_mdao.fem.element import CORNERS, stiffness_matrix
from mam_mdao.fem.modes import inlined, mode_forces, mode_stiffness, to_edges, to_modes
from mam_mdao.fem.multigrid.layout import Layout, aligned_zeros
from mam_mdao.fem.simd import load, shifted, splat, store


@dataclass(frozen=True, eq=False)
class Sliding:
    """The nodes of a `Hold` that slide, as rising places in a layout, with their projectors in its order of axes."""

    places: np.ndarray
    projectors: np.ndarray


class FineOperator:
    """K on cubes of edge 1. `fixed` lists the held degrees of freedom, as places in one case's (3, size) vector."""

    def __init__(
        self, layout: Layout, fixed: np.ndarray, poisson_ratio: float, dtype: type, sliding: Sliding | None = None
    ) -> None:
        self.layout = layout
        self.fixed = fixed
        self.sliding = sliding or Sliding(np.empty(0, int), np.empty((0, 3, 3)))
        self._poisson_ratio = poisson_ratio
        self.modulus = aligned_zeros((layout.size,), dtype)
        self.element = stiffness_matrix(1.0, poisson_ratio)
        self.corner_offsets = CORNERS @ np.array([layout.plane, layout.row, 1])
        self._stiffness = mode_stiffness(1.0, poisson_ratio)
        places = layout.places(*np.nonzero(layout.cells))
        self._chunks = layout.chunks_at(np.concatenate([places, places + 1]))
        # Two slabs of whole planes for each thread: the even ones share no node, nor do the odd ones.
        planes = self._chunks // layout.plane
        cuts = planes[np.linspace(0, len(planes), 2 * numba.get_num_threads(), endpoint=False).astype(int)]
        self._slabs = np.append(np.searchsorted(planes, np.unique(cuts)), len(planes))

    def in_precision(self, dtype: type) -> Self:
        return type(self)(self.layout, self.fixed, self._poisson_ratio, dtype, self.sliding)

    def project(self, cases: np.ndarray, *vectors: np.ndarray) -> None:
        """Take out of the listed cases what is held at the nodes that slide."""
        for vector in vectors if len(self.sliding.places) else ():
            _project(self.sliding.places, self.sliding.projectors, cases, vector)

    def subtract_product(self, cases: np.ndarray, displacement: np.ndarray, forces: np.ndarray) -> None:
        """forces −= K · displacement, for the listed cases."""
        _subtract_product(
            self._chunks,
            self._slabs,
            self.layout.plane,
            self.layout.row,
            self._stiffness,
            self.modulus,
            self.fixed,
            cases,
            displacement,
            forces,
        )
        self.project(cases, forces)

    def fill_relaxation(self, weights: np.ndarray) -> None:
        """Set `weights` (3, size) to 1 / D, for a diagonal D ≥ K: each element's diagonal times its own bound."""
        _relaxation(self.layout.chunks, self.corner_offsets, self.modulus, np.linalg.norm(self.element, 2), weights)
        weights.reshape(-1)[self.fixed] = 0


@inlined
def _modes(x: np.ndarray, at: int, plane: int, row: int) -> Any:
    far = at + plane
    return to_modes(
        (
            load(x, at),
            load(x, at + 1),
            load(x, at + row),
            load(x, at + row + 1),
            load(x, far),
            load(x, far + 1),
            load(x, far + row),
            load(x, far + row + 1),
        )
    )


@inlined
def _subtract(y: np.ndarray, at: int, plane: int, row: int, f: Any, carried: Any) -> Any:
    """Take the forces `f` off the lower corners. The upper ones move up a lane; the last goes to the next chunk."""
    upper = f[1], f[2] + f[3], f[4] + f[5], f[6] + f[7]
    edges = to_edges(
        shifted(carried[0], upper[0]) - f[1],
        shifted(carried[1], upper[1]) + (f[2] - f[3]),
        shifted(carried[2], upper[2]) + (f[4] - f[5]),
        shifted(carried[3], upper[3]) + (f[6] - f[7]),
    )
    store(y, at, load(y, at) - edges[0])
    store(y, at + row, load(y, at + row) - edges[1])
    store(y, at + plane, load(y, at + plane) - edges[2])
    store(y, at + plane + row, load(y, at + plane + row) - edges[3])
    return upper


@njit(cache=True)
def _slab_product(
    chunks: np.ndarray, plane: int, row: int, k: np.ndarray, modulus: np.ndarray, x: np.ndarray, y: np.ndarray
) -> None:
    size = x.shape[1]
    zero = splat(x, 0)
    k0, k1, k2, k3, k4, k5 = (
        splat(x, k[0]),
        splat(x, k[1]),
        splat(x, k[2]),
        splat(x, k[3]),
        splat(x, k[4]),
        splat(x, k[5]),
    )
    carry_u = carry_v = carry_w = (zero, zero, zero, zero)  # before a gap in the chunks, the last lane has no element
    for at in chunks:
        e = load(modulus, at)
        u, v, w = _modes(x, at, plane, row), _modes(x, at + size, plane, row), _modes(x, at + 2 * size, plane, row)
        fu, fv, fw = mode_forces(u, v, w, (e * k0, e * k1, e * k2, e * k3, e * k4, e * k5), zero)
        carry_u = _subtract(y, at, plane, row, fu, carry_u)
        carry_v = _subtract(y, at + size, plane, row, fv, carry_v)
        carry_w = _subtract(y, at + 2 * size, plane, row, fw, carry_w)


@njit(cache=True, parallel=True)
def _subtract_product(
    chunks: np.ndarray,
    slabs: np.ndarray,
    plane: int,
    row: int,
    k: np.ndarray,
    modulus: np.ndarray,
    fixed: np.ndarray,
    cases: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
) -> None:
    for parity in range(2):
        for pair in prange((len(slabs) - parity) // 2):
            slab = 2 * pair + parity
            for case in cases:
                _slab_product(chunks[slabs[slab] : slabs[slab + 1]], plane, row, k, modulus, x[case], y[case])
    for case in cases:
        forces = y[case].reshape(-1)
        for place in fixed:
            forces[place] = 0


@njit(cache=True)
def _project(places: np.ndarray, projectors: np.ndarray, cases: np.ndarray, vector: np.ndarray) -> None:
    for case in cases:
        for node, place in enumerate(places):
            x, y, z = vector[case, 0, place], vector[case, 1, place], vector[case, 2, place]
            for axis in range(3):
                row = projectors[node, axis]
                vector[case, axis, place] = row[0] * x + row[1] * y + row[2] * z


@njit(cache=True)
def _relaxation(
    chunks: np.ndarray, offsets: np.ndarray, modulus: np.ndarray, bound: float, weights: np.ndarray
) -> None:
    for chunk in chunks:
        total = splat(modulus, 0)
        for offset in offsets:
            total = total + load(modulus, chunk - offset)
        store(weights, chunk, total)
        for at in range(chunk, chunk + 8):
            weight = 1 / (bound * weights[0, at]) if weights[0, at] > 0 else 0
            weights[0, at] = weights[1, at] = weights[2, at] = weight
