"""The stiffness matrix of a coarse level: a 3×3 block for each of a node's 27 neighbours."""

import itertools

import numpy as np
from numba import njit, prange

from mam_mdao.fem.multigrid.layout import Layout, aligned_zeros
from mam_mdao.fem.simd import LANES, absolute, load, splat, store

NEIGHBOURS = np.array(list(itertools.product((-1, 0, 1), repeat=3)))
SELF = 13  # the index of (0, 0, 0) in NEIGHBOURS
BLOCK = 9 * LANES  # the numbers that a chunk keeps for one neighbour
CHUNK = 27 * BLOCK


class StencilOperator:
    def __init__(self, layout: Layout, dtype: type) -> None:
        self.layout = layout
        self.offsets = NEIGHBOURS @ np.array([layout.plane, layout.row, 1])
        self.slots = layout.slots()
        # The spare chunk at the end stays zero, and stands for every chunk without a node.
        self.entries = aligned_zeros((len(layout.chunks) + 1, 27, 3, 3, LANES), dtype)

    def subtract_product(self, cases: np.ndarray, displacement: np.ndarray, forces: np.ndarray) -> None:
        """forces −= K · displacement, for the listed cases."""
        _subtract_product(self.layout.chunks, self.offsets, self.entries, cases, displacement, forces)

    def fill_relaxation(self, weights: np.ndarray) -> None:
        """Set `weights` (3, size) to 1 / D, for a diagonal D ≥ K: the sum of each row's magnitudes."""
        _relaxation(self.layout.chunks, self.entries, weights)


@njit(cache=True, parallel=True)
def _subtract_product(
    chunks: np.ndarray, offsets: np.ndarray, entries: np.ndarray, cases: np.ndarray, x: np.ndarray, y: np.ndarray
) -> None:
    size = x.shape[2]
    for chunk in prange(len(chunks)):
        for case in cases:  # the chunk's entries come from memory once for all cases
            at = 3 * size * case + chunks[chunk]
            fu, fv, fw = load(y, at), load(y, at + size), load(y, at + 2 * size)
            for neighbour in range(27):
                near, a = at + offsets[neighbour], chunk * CHUNK + neighbour * BLOCK
                u, v, w = load(x, near), load(x, near + size), load(x, near + 2 * size)
                fu = fu - (load(entries, a) * u + load(entries, a + 8) * v + load(entries, a + 16) * w)
                fv = fv - (load(entries, a + 24) * u + load(entries, a + 32) * v + load(entries, a + 40) * w)
                fw = fw - (load(entries, a + 48) * u + load(entries, a + 56) * v + load(entries, a + 64) * w)
            store(y, at, fu)
            store(y, at + size, fv)
            store(y, at + 2 * size, fw)


@njit(cache=True, parallel=True)
def _relaxation(chunks: np.ndarray, entries: np.ndarray, weights: np.ndarray) -> None:
    for chunk in prange(len(chunks)):
        for axis in range(3):
            total = splat(entries, 0)
            for neighbour in range(27):
                for column in range(3):
                    total = total + absolute(
                        load(entries, chunk * CHUNK + neighbour * BLOCK + (3 * axis + column) * LANES)
                    )
            store(weights, axis * weights.shape[1] + chunks[chunk], total)
            for at in range(chunks[chunk], chunks[chunk] + LANES):
                weights[axis, at] = 1 / weights[axis, at] if weights[axis, at] > 0 else 0
