"""The equivalent stress at a point, inside the part or on its surface.

A point with a unit normal is on a surface whose traction is known, and one with a zero normal is not. On such a surface
the stress follows from that traction and from the strain along the surface. This converges much faster than the full
stress, above all on the flanks of a notch. How far the full stress misses the traction indicates its error.

`weights` are those of `stress_weights`.
"""

import math

import numpy as np

from mam_mdao.fem.cells.octree import Octree
from mam_mdao.fem.cells.polynomials import evaluate_in_chunks
from mam_mdao.runtime.kernels import compiled


def equivalent_stress(
    tree: Octree,
    stress: np.ndarray,
    cells: np.ndarray,
    points: np.ndarray,
    normals: np.ndarray,
    poisson_ratio: float,
    weights: np.ndarray,
    tractions: np.ndarray | None = None,
) -> np.ndarray:
    """(points, 2): the equivalent stress and the error of the traction, from polynomials `stress` (cells, 20, 6).

    `tractions` (points, 3) are those that loads apply to the surface.
    """
    tractions = np.zeros(points.shape) if tractions is None else tractions
    found = np.empty((len(points), 2))
    for some, values in evaluate_in_chunks(tree, stress, cells, points):
        _weighted_deviator(values, normals[some], tractions[some], poisson_ratio, _scales(weights))
        found[some] = values[:, 6:]
    return found


def deviator_matrices(normals: np.ndarray, poisson_ratio: float, weights: np.ndarray) -> np.ndarray:
    """(points, 6, 6): a stress times such a matrix is a vector whose length is the equivalent stress."""
    values = np.tile(np.eye(6, 8), (len(normals), 1))
    normals = np.repeat(normals.astype(float), 6, axis=0)
    _weighted_deviator(values, normals, np.zeros(normals.shape), poisson_ratio, _scales(weights))
    return values[:, :6].reshape(-1, 6, 6).copy()


def _scales(weights: np.ndarray) -> np.ndarray:
    return np.sqrt(weights * [1.5, 1.5, 1.5, 3, 3, 3])


@compiled
def _weighted_deviator(
    values: np.ndarray, normals: np.ndarray, tractions: np.ndarray, poisson_ratio: float, scales: np.ndarray
) -> None:
    """Replace the stress in each row of `values` (n, 8) by its scaled deviator, that one's norm, and the traction's."""
    for n in range(len(values)):
        x = normals[n, 0]
        y = normals[n, 1]
        z = normals[n, 2]
        u = values[n, 0] * x + values[n, 3] * y + values[n, 4] * z - tractions[n, 0]
        v = values[n, 3] * x + values[n, 1] * y + values[n, 5] * z - tractions[n, 1]
        w = values[n, 4] * x + values[n, 5] * y + values[n, 2] * z - tractions[n, 2]
        values[n, 7] = math.sqrt(u * u + v * v + w * w)
        # Subtract the stress of the strain across the surface that cancels the traction, up to a pressure.
        half = (u * x + v * y + w * z) / (2 - 2 * poisson_ratio)
        u -= half * x
        v -= half * y
        w -= half * z
        xx = values[n, 0] - 2 * u * x
        yy = values[n, 1] - 2 * v * y
        zz = values[n, 2] - 2 * w * z
        xy = values[n, 3] - u * y - v * x
        xz = values[n, 4] - u * z - w * x
        yz = values[n, 5] - v * z - w * y
        mean = (xx + yy + zz) / 3
        deviator = xx - mean, yy - mean, zz - mean, xy, xz, yz
        square = 0.0
        for component in range(6):
            scaled = scales[component] * deviator[component]
            values[n, component] = scaled
            square += scaled * scaled
        values[n, 6] = math.sqrt(square)
