"""The weighted mean over each element's neighbourhood, as an operator."""

import numpy as np
from numba import prange

from mam_mdao.fem.voxel.products import THREADED_ELEMENTS
from mam_mdao.fem.voxel.share import Share
from mam_mdao.fem.voxel.simd import LANES, load, splat, store
from mam_mdao.runtime.kernels import threaded


class ConeFilter:
    """H a / H 1 over the elements, with H_ij = max(0, radius − distance), the radius in elements."""

    def __init__(self, share: Share, radius: float) -> None:
        self._halo = share.halo(int(np.ceil(radius)) - 1)
        cells = self._halo.cells
        reach = np.minimum(int(np.ceil(radius)) - 1, np.array(cells.shape) - 1)
        steps = np.indices(2 * reach + 1).reshape(3, -1).T - reach
        weights = radius - np.linalg.norm(steps, axis=1)
        padded = np.pad(cells, np.column_stack([reach, reach]))
        self._weights = weights[weights > 0]
        self._offsets = steps[weights > 0] @ np.array([padded.shape[1] * padded.shape[2], padded.shape[2], 1])
        self._places = np.flatnonzero(padded).astype(np.int32)
        self._chunks = self._places[0] + np.flatnonzero(np.bincount((self._places - self._places[0]) // LANES)) * LANES
        self._source, self._target = np.zeros((2, padded.size + LANES))
        self._totals = self._convolve(np.ones(len(self._places)))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        if np.iscomplexobj(values):
            return self(values.real) + 1j * self(values.imag)
        values = self._halo.extend(values)
        return self._halo.own(values).copy() if values.min() == values.max() else self._convolve(values) / self._totals

    def transposed(self, values: np.ndarray) -> np.ndarray:
        return self._convolve(self._halo.extend(values / self._totals))

    def _convolve(self, values: np.ndarray) -> np.ndarray:
        result = np.array(values, float)
        _convolve(self._places, self._chunks, self._offsets, self._weights, self._source, self._target, result)
        return self._halo.own(result)


@threaded(THREADED_ELEMENTS)
def _convolve(
    places: np.ndarray,
    chunks: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    values: np.ndarray,
) -> None:
    for element in prange(len(places)):
        source[places[element]] = values[element]
    for chunk in prange(len(chunks)):
        total = splat(source, 0)
        for term in range(len(offsets)):
            total = total + splat(source, weights[term]) * load(source, chunks[chunk] + offsets[term])
        store(target, chunks[chunk], total)
    for element in prange(len(places)):
        values[element] = target[places[element]]
