"""Trilinear interpolation P from one level to the next finer one, and its transpose."""

from typing import Any

import numpy as np
from numba import prange

from mam_mdao.fem.voxel.multigrid.layout import THREADED_CHUNKS, Layout
from mam_mdao.fem.voxel.simd import LANES, evens, interleaved, load, odds, shifted, splat, store
from mam_mdao.runtime.kernels import inlined, threaded

_ROW_WEIGHTS = np.outer([0.5, 1, 0.5], [0.5, 1, 0.5]).ravel()


class Transfer:
    def __init__(self, fine: Layout, coarse: Layout) -> None:
        self.fine = fine
        self.coarse = coarse
        self.update()

    def update(self) -> None:
        """Adapt to the chunks that the two layouts have in use."""
        fine = self.fine
        coarse = self.coarse
        i, j, k = coarse.indices(coarse.chunks)
        self.twins = fine.places(2 * i, 2 * j, 2 * k)  # the fine place at the start of each coarse chunk
        rows = np.add.outer(fine.plane * np.arange(-1, 2), fine.row * np.arange(-1, 2)).reshape(9, 1)
        self._children = LANES * fine.slots[(self.twins[:, None, None] + rows) // LANES + np.arange(-1, 2)]
        i, j, k = fine.indices(fine.chunks.astype(np.int32))
        parents = [coarse.places((i + a) >> 1, (j + b) >> 1, k >> 1) for a in range(2) for b in range(2)]
        self._parents = coarse.stored(np.column_stack(parents))

    def restrict(self, cases: np.ndarray, fine: np.ndarray, coarse: np.ndarray) -> None:
        """coarse = Pᵀ · fine."""
        _restrict(self._children, cases, fine, coarse)

    def prolong(self, cases: np.ndarray, coarse: np.ndarray, fine: np.ndarray) -> None:
        """fine += P · coarse."""
        _prolong(self._parents, cases, coarse, fine)


@inlined
def every_other(array: np.ndarray, at: int) -> Any:
    """array.flat[at : at + 16 : 2]."""
    return evens(load(array, at), load(array, at + LANES))


@threaded(THREADED_CHUNKS // 4)
def _restrict(children: np.ndarray, cases: np.ndarray, fine: np.ndarray, coarse: np.ndarray) -> None:
    """`children` has, for each coarse chunk, three fine ones in each of the nine rows around it."""
    for listed in range(len(cases)):
        for chunk in prange(len(children)):
            for line in range(3 * cases[listed], 3 * cases[listed] + 3):
                start = line * fine.shape[2]
                last = low = high = splat(fine, 0)
                for row in range(9):
                    weight = splat(fine, _ROW_WEIGHTS[row])
                    last = last + weight * load(fine, start + children[chunk, row, 0])
                    low = low + weight * load(fine, start + children[chunk, row, 1])
                    high = high + weight * load(fine, start + children[chunk, row, 2])
                after = odds(low, high)
                value = evens(low, high) + splat(fine, 0.5) * (shifted(last, after) + after)
                store(coarse, line * coarse.shape[2] + LANES * (chunk + 1), value)


@threaded(THREADED_CHUNKS)
def _prolong(parents: np.ndarray, cases: np.ndarray, coarse: np.ndarray, fine: np.ndarray) -> None:
    """`parents` has four coarse rows for each fine chunk. They repeat where it lies on a coarse plane."""
    for listed in range(len(cases)):
        for chunk in prange(len(parents)):
            for line in range(3 * cases[listed], 3 * cases[listed] + 3):
                here = beyond = splat(coarse, 0)
                for row in range(4):
                    at = line * coarse.shape[2] + parents[chunk, row]
                    here = here + load(coarse, at)
                    beyond = beyond + load(coarse, at + 1)
                value = splat(coarse, 0.125) * interleaved(here + here, here + beyond)
                target = line * fine.shape[2] + LANES * (chunk + 1)
                store(fine, target, load(fine, target) + value)
