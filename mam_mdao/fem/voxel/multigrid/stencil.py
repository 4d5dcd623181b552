"""The stiffness matrix of a coarse level: a 3×3 block for each of a node's 27 neighbours."""

import itertools

import numpy as np
from numba import prange

from mam_mdao.fem.voxel.multigrid.layout import Layout, aligned_zeros
from mam_mdao.fem.voxel.multigrid.sweep import Operator, Terms, splat_terms, swept
from mam_mdao.fem.voxel.simd import LANES, absolute, load, reciprocal, splat, store
from mam_mdao.runtime.kernels import threaded

NEIGHBOURS = np.array(list(itertools.product((-1, 0, 1), repeat=3)))
BLOCK = 9 * LANES  # the numbers that a chunk keeps for one neighbour
CHUNK = 27 * BLOCK
THREADED_STENCILS = 800  # chunks


class StencilOperator(Operator):
    def __init__(self, layout: Layout, dtype: type) -> None:
        self.layout = layout
        self.offsets = NEIGHBOURS @ np.array([layout.plane, layout.row, 1])
        self._rows = self.offsets[1::3] // LANES  # from a group of places to those in the nine rows around it
        self.entries = aligned_zeros((layout.length // LANES, 27, 3, 3, LANES), dtype)  # by the groups of a vector

    @property
    def slots(self) -> np.ndarray:
        """For each group of eight places, its chunk of the `entries`."""
        return self.layout.slots

    def sweep(
        self, cases: np.ndarray, terms: Terms, weights: np.ndarray, x: np.ndarray, b: np.ndarray, out: np.ndarray
    ) -> None:
        _sweep(self.layout.chunks, self.slots, self._rows, self.entries, cases, np.array(terms), weights, x, b, out)

    def fill_relaxation(self, weights: np.ndarray) -> None:
        """D is the sum of each row's magnitudes."""
        _relaxation(self.layout.chunks, self.entries, weights)


@threaded(THREADED_STENCILS)
def _sweep(
    chunks: np.ndarray,
    slots: np.ndarray,
    rows: np.ndarray,
    entries: np.ndarray,
    cases: np.ndarray,
    terms: np.ndarray,
    weights: np.ndarray,
    x: np.ndarray,
    b: np.ndarray,
    out: np.ndarray,
) -> None:
    length = x.shape[2]
    for chunk in prange(len(chunks)):
        slot = np.int64(chunk) + 1
        for listed in range(len(cases)):  # the chunk's entries come from memory once for all cases
            base = 3 * length * cases[listed]
            fu = fv = fw = splat(x, 0)
            for row in range(9):
                group = slots[np.uint64((chunks[chunk] >> 3) + rows[row])]
                for along in range(3 if group else 0):
                    near = base + LANES * group + along - 1
                    a = slot * CHUNK + (3 * row + along) * BLOCK
                    u, v, w = load(x, near), load(x, near + length), load(x, near + 2 * length)
                    fu = fu + (load(entries, a) * u + load(entries, a + 8) * v + load(entries, a + 16) * w)
                    fv = fv + (load(entries, a + 24) * u + load(entries, a + 32) * v + load(entries, a + 40) * w)
                    fw = fw + (load(entries, a + 48) * u + load(entries, a + 56) * v + load(entries, a + 64) * w)
            factors = splat_terms(x, terms)
            products = fu, fv, fw
            for axis in range(3):
                place = base + LANES * slot + axis * length
                weight = load(weights, LANES * slot + axis * length)
                store(
                    out, place, swept(factors, weight, load(x, place), load(b, place), load(out, place), products[axis])
                )


@threaded(THREADED_STENCILS)
def _relaxation(chunks: np.ndarray, entries: np.ndarray, weights: np.ndarray) -> None:
    for chunk in prange(len(chunks)):
        for axis in range(3):
            total = splat(entries, 0)
            for neighbour in range(27):
                for column in range(3):
                    at = (np.int64(chunk) + 1) * CHUNK + neighbour * BLOCK + (3 * axis + column) * LANES
                    total = total + absolute(load(entries, at))
            store(weights, axis * weights.shape[1] + LANES * (chunk + 1), reciprocal(total))
