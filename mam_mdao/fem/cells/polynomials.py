"""Evaluates the cells' polynomials at many points."""

from collections.abc import Iterator

import numpy as np
from numba import uint64

from mam_mdao.fem.cells.octree import QUADRATIC, Octree
from mam_mdao.fem.cells.tiles import aligned, tile_product
from mam_mdao.runtime.kernels import compiled

_LANES = 8
_CHUNK = 8192  # points; more fall out of the cache
_MONOMIALS = len(QUADRATIC)
_STEPS = QUADRATIC.steps
_product = tile_product(1, _LANES)


def evaluate_in_chunks(
    tree: Octree, polynomials: np.ndarray, cells: np.ndarray, points: np.ndarray
) -> Iterator[tuple[slice, np.ndarray]]:
    """For each chunk of the points, its slice and the values (chunk, 8) of `polynomials` (cells, monomials, n ≤ 8)."""
    padded = aligned(len(polynomials) * _MONOMIALS * _LANES)
    padded.reshape(-1, _MONOMIALS, _LANES)[:, :, : polynomials.shape[2]] = polynomials
    for start in range(0, len(points), _CHUNK):
        some = slice(start, start + _CHUNK)
        where = np.array(cells[some], np.int64), np.array(points[some], float, order="C")
        values = aligned(len(where[0]) * _LANES)
        _evaluate(padded, tree.lows, tree.sizes, *where, values, np.ones(_MONOMIALS + 3))
        yield some, values.reshape(-1, _LANES)


@compiled
def _evaluate(
    polynomials: np.ndarray,
    lows: np.ndarray,
    sizes: np.ndarray,
    cells: np.ndarray,
    points: np.ndarray,
    values: np.ndarray,
    monomials: np.ndarray,
) -> None:
    for point in range(len(points)):
        cell = cells[point]
        scale = 2 / sizes[uint64(cell)]
        for axis in range(3):
            monomials[_MONOMIALS + axis] = (points[point, axis] - lows[uint64(cell), axis]) * scale - 1
        for n in range(1, _MONOMIALS):
            monomials[n] = monomials[_STEPS[n, 0]] * monomials[_MONOMIALS + _STEPS[n, 1]]
        _product(values, _LANES * point, monomials, 0, 0, 1, polynomials, cell * _MONOMIALS * _LANES, _MONOMIALS, -1.0)
