"""The values of the cells' polynomials at many points, and the measure of a stress there."""

import math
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


def evaluated(
    tree: Octree, polynomials: np.ndarray, cells: np.ndarray, points: np.ndarray
) -> Iterator[tuple[slice, np.ndarray]]:
    """For some `points` after another, the values (some, 8) of up to eight `polynomials` (cells, monomials, n)."""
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


@compiled
def plane_stress(
    stress: np.ndarray, normals: np.ndarray, poisson_ratio: float, weights: np.ndarray, found: np.ndarray
) -> None:
    """The measure of each stress once a strain across the surface has taken the traction away, and that traction."""
    for n in range(len(stress)):
        x = normals[n, 0]
        y = normals[n, 1]
        z = normals[n, 2]
        u = stress[n, 0] * x + stress[n, 3] * y + stress[n, 4] * z
        v = stress[n, 3] * x + stress[n, 1] * y + stress[n, 5] * z
        w = stress[n, 4] * x + stress[n, 5] * y + stress[n, 2] * z
        found[n, 1] = math.sqrt(u * u + v * v + w * w)
        half = (u * x + v * y + w * z) / (2 - 2 * poisson_ratio)
        u -= half * x
        v -= half * y
        w -= half * z
        xx = stress[n, 0] - 2 * u * x
        yy = stress[n, 1] - 2 * v * y
        zz = stress[n, 2] - 2 * w * z
        xy = stress[n, 3] - u * y - v * x
        xz = stress[n, 4] - u * z - w * x
        yz = stress[n, 5] - v * z - w * y
        mean = (xx + yy + zz) / 3
        xx -= mean
        yy -= mean
        zz -= mean
        normal = weights[0] * xx * xx + weights[1] * yy * yy + weights[2] * zz * zz
        shear = weights[3] * xy * xy + weights[4] * xz * xz + weights[5] * yz * yz
        found[n, 0] = math.sqrt(1.5 * normal + 3 * shear)
