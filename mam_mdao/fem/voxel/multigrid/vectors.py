"""The vector operations of conjugate gradients, each on one case's (3, length) vectors.

Sums run over a fixed number of parts, so they do not depend on the threads.
"""

import numpy as np
from numba import prange

from mam_mdao.fem.voxel.multigrid.layout import THREADED_CHUNKS
from mam_mdao.fem.voxel.simd import LANES, convert, load, splat, store
from mam_mdao.runtime.kernels import threaded

_PARTS = 64


def dot(chunks: np.ndarray, left: np.ndarray, right: np.ndarray) -> float:
    """leftᵀ right, where `right` is in double precision."""
    sums = np.empty(_PARTS * LANES)
    _dot(chunks, left, right, sums)
    return float(sums.sum())


@threaded(THREADED_CHUNKS)
def _dot(chunks: np.ndarray, left: np.ndarray, right: np.ndarray, sums: np.ndarray) -> None:
    for part in prange(_PARTS):
        total = splat(right, 0)
        for chunk in range(part * len(chunks) // _PARTS, (part + 1) * len(chunks) // _PARTS):
            for axis in range(3):
                at = axis * left.shape[1] + LANES * (chunk + 1)
                total = total + convert(right, load(left, at)) * load(right, at)
        store(sums, part * LANES, total)


def advance(
    chunks: np.ndarray,
    length: float,
    direction: np.ndarray,
    product: np.ndarray,
    solution: np.ndarray,
    residual: np.ndarray,
    rounded: np.ndarray,
) -> tuple[float, float]:
    """Step along `direction`, and copy the new residual to `rounded`. Returns rᵀr and rᵀx."""
    sums = np.empty((2, _PARTS * LANES))
    _advance(chunks, length, direction, product, solution, residual, rounded, sums)
    return tuple(sums.sum(axis=1))


@threaded(THREADED_CHUNKS)
def _advance(
    chunks: np.ndarray,
    length: float,
    direction: np.ndarray,
    product: np.ndarray,
    solution: np.ndarray,
    residual: np.ndarray,
    rounded: np.ndarray,
    sums: np.ndarray,
) -> None:
    for part in prange(_PARTS):
        square = work = splat(residual, 0)
        for chunk in range(part * len(chunks) // _PARTS, (part + 1) * len(chunks) // _PARTS):
            for axis in range(3):
                at = axis * residual.shape[1] + LANES * (chunk + 1)
                moved = load(solution, at) + splat(residual, length) * load(direction, at)
                left = load(residual, at) + splat(residual, -length) * load(product, at)
                store(solution, at, moved)
                store(residual, at, left)
                store(rounded, at, convert(rounded, left))
                square = square + left * left
                work = work + left * moved
        store(sums, part * LANES, square)
        store(sums, (_PARTS + part) * LANES, work)


@threaded(THREADED_CHUNKS)
def update_direction(chunks: np.ndarray, beta: float, preconditioned: np.ndarray, direction: np.ndarray) -> None:
    """direction = preconditioned + beta · direction."""
    for chunk in prange(len(chunks)):
        for axis in range(3):
            at = axis * direction.shape[1] + LANES * (chunk + 1)
            store(
                direction,
                at,
                convert(direction, load(preconditioned, at)) + splat(direction, beta) * load(direction, at),
            )


@threaded(LANES * THREADED_CHUNKS)
def pack(nodes: np.ndarray, stored: np.ndarray, axes: np.ndarray, nodal: np.ndarray, vector: np.ndarray) -> None:
    """From some `nodes` of (nodes, 3) to where they are `stored`. The layout's axis `a` is the mesh's `axes[a]`."""
    for index in prange(len(nodes)):
        for axis in range(3):
            vector[axis, np.uint64(stored[index])] = nodal[np.uint64(nodes[index]), np.uint64(axes[axis])]


@threaded(LANES * THREADED_CHUNKS)
def unpack(
    nodes: np.ndarray, stored: np.ndarray, axes: np.ndarray, factor: float, vector: np.ndarray, nodal: np.ndarray
) -> None:
    """The reverse of `pack`."""
    for index in prange(len(nodes)):
        for axis in range(3):
            nodal[np.uint64(nodes[index]), np.uint64(axes[axis])] = factor * vector[axis, np.uint64(stored[index])]
