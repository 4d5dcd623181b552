"""The stiffness matrix of a coarse level: a 3×3 block for each of a node's 27 neighbours."""

import itertools

import numpy as np
from numba import prange

from mam_mdao.fem.multigrid.layout import Layout, aligned_zeros
from mam_mdao.fem.multigrid.sweep import Operator, Terms, splat_terms, swept
from mam_mdao.fem.simd import LANES, absolute, load, reciprocal, splat, store
from mam_mdao.kernels import threaded

NEIGHBOURS = np.array(list(itertools.product((-1, 0, 1), repeat=3)))
SELF = 13  # the index of (0, 0, 0) in NEIGHBOURS
BLOCK = 9 * LANES  # the numbers that a chunk keeps for one neighbour
CHUNK = 27 * BLOCK
THREADED_STENCILS = 400  # chunks


class StencilOperator(Operator):
    def __init__(self, layout: Layout, dtype: type) -> None:
        self.layout = layout
        self.offsets = NEIGHBOURS @ np.array([layout.plane, layout.row, 1])
        # The spare chunk at the end stays zero, and stands for every chunk without a node in use.
        self.entries = aligned_zeros((layout.capacity + 1, 27, 3, 3, LANES), dtype)

    @property
    def slots(self) -> np.ndarray:
        """For each group of eight places, its chunk of the `entries`."""
        return self.layout.slots

    def sweep(
        self, cases: np.ndarray, terms: Terms, weights: np.ndarray, x: np.ndarray, b: np.ndarray, out: np.ndarray
    ) -> None:
        _sweep(self.layout.chunks, self.offsets, self.entries, cases, np.array(terms), weights, x, b, out)

    def fill_relaxation(self, weights: np.ndarray) -> None:
        """D is the sum of each row's magnitudes."""
        _relaxation(self.layout.chunks, self.entries, weights)


@threaded(THREADED_STENCILS)
def _sweep(
    chunks: np.ndarray,
    offsets: np.ndarray,
    entries: np.ndarray,
    cases: np.ndarray,
    terms: np.ndarray,
    weights: np.ndarray,
    x: np.ndarray,
    b: np.ndarray,
    out: np.ndarray,
) -> None:
    size = x.shape[2]
    for chunk in prange(len(chunks)):
        for listed in range(len(cases)):  # the chunk's entries come from memory once for all cases
            at = 3 * size * cases[listed] + chunks[chunk]
            fu = fv = fw = splat(x, 0)
            for neighbour in range(27):
                near = at + offsets[neighbour]
                a = np.int64(chunk) * CHUNK + neighbour * BLOCK
                u, v, w = load(x, near), load(x, near + size), load(x, near + 2 * size)
                fu = fu + (load(entries, a) * u + load(entries, a + 8) * v + load(entries, a + 16) * w)
                fv = fv + (load(entries, a + 24) * u + load(entries, a + 32) * v + load(entries, a + 40) * w)
                fw = fw + (load(entries, a + 48) * u + load(entries, a + 56) * v + load(entries, a + 64) * w)
            factors = splat_terms(x, terms)
            products = fu, fv, fw
            for axis in range(3):
                place = at + axis * size
                weight = load(weights, chunks[chunk] + axis * size)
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
                    at = np.int64(chunk) * CHUNK + neighbour * BLOCK + (3 * axis + column) * LANES
                    total = total + absolute(load(entries, at))
            store(weights, axis * weights.shape[1] + chunks[chunk], reciprocal(total))
