"""Trilinear interpolation P from one level to the next finer one, and its transpose."""

from typing import Any

import numpy as np
from numba import prange

from mam_mdao.fem.multigrid.layout import THREADED_CHUNKS, Layout
from mam_mdao.fem.simd import LANES, evens, interleaved, load, odds, shifted, splat, store
from mam_mdao.kernels import inlined, threaded


class Transfer:
    def __init__(self, fine: Layout, coarse: Layout) -> None:
        self.fine = fine
        self.coarse = coarse
        self.update()

    def update(self) -> None:
        """Follow the chunks that the two layouts have in use."""
        fine = self.fine
        coarse = self.coarse
        i, j, k = coarse.indices(coarse.chunks)
        self.twins = fine.places(2 * i, 2 * j, 2 * k)  # the fine place at the start of each coarse chunk
        i, j, k = fine.indices(fine.chunks.astype(np.int32))
        self._parents = np.column_stack(
            [coarse.places(i >> 1, j >> 1, k >> 1), (i & 1) * coarse.plane, (j & 1) * coarse.row]
        )

    def restrict(self, cases: np.ndarray, fine: np.ndarray, coarse: np.ndarray) -> None:
        """coarse = Pᵀ · fine."""
        _restrict(self.coarse.chunks, self.twins, self.fine.plane, self.fine.row, cases, fine, coarse)

    def prolong(self, cases: np.ndarray, coarse: np.ndarray, fine: np.ndarray) -> None:
        """fine += P · coarse."""
        _prolong(self.fine.chunks, self._parents, cases, coarse, fine)


@inlined
def every_other(array: np.ndarray, at: int) -> Any:
    """array.flat[at : at + 16 : 2]."""
    return evens(load(array, at), load(array, at + LANES))


@inlined
def _across_rows(x: np.ndarray, at: int, row: int) -> Any:
    return load(x, at) + splat(x, 0.5) * (load(x, at - row) + load(x, at + row))


@inlined
def _across_planes(x: np.ndarray, at: int, plane: int, row: int) -> Any:
    beside = _across_rows(x, at - plane, row) + _across_rows(x, at + plane, row)
    return _across_rows(x, at, row) + splat(x, 0.5) * beside


@threaded(THREADED_CHUNKS // 4)
def _restrict(
    chunks: np.ndarray, twins: np.ndarray, plane: int, row: int, cases: np.ndarray, fine: np.ndarray, coarse: np.ndarray
) -> None:
    for listed in range(len(cases)):
        for chunk in prange(len(chunks)):
            for line in range(3 * cases[listed], 3 * cases[listed] + 3):
                at = line * fine.shape[2] + twins[chunk]
                low = _across_planes(fine, at, plane, row)
                high = _across_planes(fine, at + LANES, plane, row)
                after = odds(low, high)
                before = shifted(_across_planes(fine, at - LANES, plane, row), after)
                value = evens(low, high) + splat(fine, 0.5) * (before + after)
                store(coarse, line * coarse.shape[2] + chunks[chunk], value)


@inlined
def _mean_of_rows(x: np.ndarray, at: int, plane: int, row: int) -> Any:
    return splat(x, 0.25) * ((load(x, at) + load(x, at + row)) + (load(x, at + plane) + load(x, at + plane + row)))


@threaded(THREADED_CHUNKS)
def _prolong(chunks: np.ndarray, parents: np.ndarray, cases: np.ndarray, coarse: np.ndarray, fine: np.ndarray) -> None:
    for listed in range(len(cases)):
        for chunk in prange(len(chunks)):
            plane = parents[chunk, 1]  # zero where the fine row lies on a coarse one
            row = parents[chunk, 2]
            for line in range(3 * cases[listed], 3 * cases[listed] + 3):
                at = line * coarse.shape[2] + parents[chunk, 0]
                here = _mean_of_rows(coarse, at, plane, row)
                between = splat(coarse, 0.5) * (here + _mean_of_rows(coarse, at + 1, plane, row))
                target = line * fine.shape[2] + chunks[chunk]
                store(fine, target, load(fine, target) + interleaved(here, between))
