"""The stiffness matrix of the finest level, never assembled."""

from dataclasses import dataclass
from typing import Any, Self

import numba
import numpy as np
from numba import prange

from mam_mdao.fem.element import CORNERS, stiffness_matrix
from mam_mdao.fem.voxel.modal_basis import mode_forces, mode_stiffness, to_edges, to_modes
from mam_mdao.fem.voxel.multigrid.layout import THREADED_CHUNKS, Layout, aligned_zeros
from mam_mdao.fem.voxel.multigrid.sweep import Operator, Terms, splat_terms, swept
from mam_mdao.fem.voxel.simd import LANES, load, reciprocal, shifted, splat, store
from mam_mdao.runtime.kernels import inlined, threaded

_THINNEST_SLAB = 4  # planes; each thread computes one plane of elements that its neighbour does too


@dataclass(frozen=True, eq=False)
class Sliding:
    """The sliding nodes, as increasing indices into a layout, with their projectors in its order of axes."""

    places: np.ndarray
    projectors: np.ndarray


class FineOperator(Operator):
    """K on voxels of edge 1. `fixed` lists the fixed degrees of freedom, each as axis × size + place."""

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
        self._stiffness: np.ndarray = mode_stiffness(1.0, poisson_ratio).astype(dtype)
        self._bound = np.linalg.norm(self.element, 2)
        self._chunks = np.empty(0, int)  # the layout's, when it was last arranged

    def _arrange(self) -> None:
        """Adapt to the layout. Each thread gets whole planes with similar work, and two planes of force buffers."""
        layout = self.layout
        if self._chunks is layout.chunks:
            return
        self._chunks = layout.chunks
        self._corners = LANES * layout.slots[(layout.element_chunks[:, None] + self.corner_offsets[::2]) >> 3]
        planes = layout.plane * np.arange(layout.n_planes + 1)
        self._starts = np.array([np.searchsorted(each, planes) for each in (layout.element_chunks, layout.chunks)])
        count = min(numba.get_num_threads(), layout.n_planes // _THINNEST_SLAB)
        firsts = layout.chunks[np.linspace(0, len(layout.chunks), count, endpoint=False).astype(int)] // layout.plane
        self._slabs = np.append(np.unique(firsts), layout.chunks[-1] // layout.plane + 1)
        widest = LANES * np.diff(self._starts[1]).max()
        self._forces = aligned_zeros((len(self._slabs) - 1, 2, 3, widest), self.modulus.dtype.type)
        axes, places = np.divmod(self.fixed, layout.size)
        self._held = axes * layout.length + layout.stored(places)
        self._sliding = layout.stored(self.sliding.places)

    def in_precision(self, dtype: type) -> Self:
        return type(self)(self.layout, self.fixed, self._poisson_ratio, dtype, self.sliding)

    def project(self, cases: np.ndarray, vector: np.ndarray) -> None:
        """Set the constrained components of the listed cases to zero."""
        self._arrange()
        for case in cases:
            own = vector[case]
            own.reshape(-1)[self._held] = 0
            if len(self._sliding):
                own[:, self._sliding] = np.einsum("nij,jn->in", self.sliding.projectors, own[:, self._sliding])

    def sweep(
        self, cases: np.ndarray, terms: Terms, weights: np.ndarray, x: np.ndarray, b: np.ndarray, out: np.ndarray
    ) -> None:
        """Also stores xᵀ K x and xᵀ b of each listed case in `energies` and `works`."""
        layout = self.layout
        self._arrange()
        sums = np.zeros((2, len(cases), layout.n_planes, LANES), x.dtype)
        arrangement = layout.element_chunks, self._corners, self._starts, self._slabs, self._forces
        _sweep(*arrangement, self._stiffness, self.modulus, cases, np.array(terms), weights, x, b, out, sums)
        self.project(cases, out)
        self.energies, self.works = sums.sum(axis=(2, 3))

    def fill_relaxation(self, weights: np.ndarray) -> None:
        """D is the sum of the largest eigenvalues of the elements at a node."""
        _relaxation(self.layout.chunks, self.corner_offsets, self.modulus, self._bound, weights)
        self._arrange()
        weights.reshape(-1)[self._held] = 0


@inlined
def _modes(x: np.ndarray, at: int, edges: Any) -> Any:
    return to_modes(
        (
            load(x, at + edges[0]),
            load(x, at + edges[0] + 1),
            load(x, at + edges[1]),
            load(x, at + edges[1] + 1),
            load(x, at + edges[2]),
            load(x, at + edges[2] + 1),
            load(x, at + edges[3]),
            load(x, at + edges[3] + 1),
        )
    )


@inlined
def _add(y: np.ndarray, at: int, targets: Any, f: Any, carried: Any) -> Any:
    """Add the forces `f` to the lower corners. The upper ones move up a lane; the last goes to the next chunk."""
    upper = f[1], f[2] + f[3], f[4] + f[5], f[6] + f[7]
    edges = to_edges(
        shifted(carried[0], upper[0]) - f[1],
        shifted(carried[1], upper[1]) + (f[2] - f[3]),
        shifted(carried[2], upper[2]) + (f[4] - f[5]),
        shifted(carried[3], upper[3]) + (f[6] - f[7]),
    )
    for edge in range(4):
        store(y, at + targets[edge], load(y, at + targets[edge]) + edges[edge])
    return upper


@threaded(THREADED_CHUNKS)
def _sweep(
    elements: np.ndarray,
    corners: np.ndarray,
    starts: np.ndarray,
    slabs: np.ndarray,
    forces: np.ndarray,
    k: np.ndarray,
    modulus: np.ndarray,
    cases: np.ndarray,
    terms: np.ndarray,
    weights: np.ndarray,
    x: np.ndarray,
    b: np.ndarray,
    out: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Plane by plane. Once the elements on both sides of a plane are done, its `forces` are consumed and cleared."""
    length = x.shape[2]
    widest = forces.shape[3]
    for slab in prange(len(slabs) - 1):
        first = slabs[slab]
        end = slabs[slab + 1]
        zero = splat(x, 0)
        factors = splat_terms(x, terms)
        for listed in range(len(cases)):
            base = 3 * length * cases[listed]
            for i in range(first - 1, end + 1):
                # Offsets from a node's place in a vector to that of its force, for this plane and the next.
                near = (6 * np.int64(slab) + 3 * (i & 1)) * widest - LANES * (starts[1, i] + 1)
                far = (6 * np.int64(slab) + 3 - 3 * (i & 1)) * widest - LANES * (starts[1, i + 1] + 1)
                carry_u = carry_v = carry_w = (zero, zero, zero, zero)  # before a gap, the last lane has no element
                for chunk in range(np.uint64(starts[0, i]), np.uint64(starts[0, i + (i < end)])):
                    e = load(modulus, elements[chunk])
                    stiffness = (
                        e * splat(x, k[0]),
                        e * splat(x, k[1]),
                        e * splat(x, k[2]),
                        e * splat(x, k[3]),
                        e * splat(x, k[4]),
                        e * splat(x, k[5]),
                    )
                    edges = corners[chunk, 0], corners[chunk, 1], corners[chunk, 2], corners[chunk, 3]
                    u = _modes(x, base, edges)
                    v = _modes(x, base + length, edges)
                    w = _modes(x, base + 2 * length, edges)
                    fu, fv, fw = mode_forces(u, v, w, stiffness, zero)
                    targets = near + edges[0], near + edges[1], far + edges[2], far + edges[3]
                    carry_u = _add(forces, np.int64(0), targets, fu, carry_u)
                    carry_v = _add(forces, widest, targets, fv, carry_v)
                    carry_w = _add(forces, 2 * widest, targets, fw, carry_w)
                is_own = first <= i < end
                energy = work = zero
                for axis in range(3):
                    for at in range(LANES * (starts[1, i] + 1), LANES * (starts[1, i + 1] + 1), LANES):
                        product = load(forces, near + at + axis * widest)
                        store(forces, near + at + axis * widest, zero)
                        if is_own:
                            place = base + at + axis * length
                            moved = load(x, place)
                            given = load(b, place)
                            weight = load(weights, at + axis * length)
                            store(out, place, swept(factors, weight, moved, given, load(out, place), product))
                            energy = energy + moved * product
                            work = work + moved * given
                if is_own:
                    store(sums, (listed * sums.shape[2] + i) * LANES, energy)
                    store(sums, ((len(cases) + listed) * sums.shape[2] + i) * LANES, work)


@threaded(THREADED_CHUNKS)
def _relaxation(
    chunks: np.ndarray, offsets: np.ndarray, modulus: np.ndarray, bound: float, weights: np.ndarray
) -> None:
    for chunk in prange(len(chunks)):
        total = splat(modulus, 0)
        for corner in range(8):
            total = total + load(modulus, chunks[chunk] - offsets[corner])
        for axis in range(3):
            store(weights, axis * weights.shape[1] + LANES * (chunk + 1), reciprocal(splat(modulus, bound) * total))
