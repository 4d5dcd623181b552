"""The trilinear hexahedron. Corner `4a + 2b + c` lies at (a, b, c), and has the unknowns x, y and z."""

import itertools

import numpy as np

CORNERS = np.array(list(itertools.product((0, 1), repeat=3)))


def lame(poisson_ratio: float) -> tuple[float, float]:
    """λ and μ for a Young's modulus of 1."""
    return poisson_ratio / ((1 + poisson_ratio) * (1 - 2 * poisson_ratio)), 0.5 / (1 + poisson_ratio)


def stiffness_matrix(size: float, poisson_ratio: float) -> np.ndarray:
    """k0 (24, 24) for a Young's modulus of 1, from 2×2×2 Gauss points."""
    lam, mu = lame(poisson_ratio)
    signs = 2 * CORNERS - 1
    matrix = np.zeros((8, 3, 8, 3))
    for point in signs / np.sqrt(3):
        factors = (1 + signs * point) / 2
        gradients = signs / size * factors.prod(axis=1, keepdims=True) / factors
        matrix += lam * np.einsum("ai,bj->aibj", gradients, gradients)
        matrix += mu * np.einsum("aj,bi->aibj", gradients, gradients)
        matrix += mu * np.einsum("ak,bk,ij->aibj", gradients, gradients, np.eye(3))
    return matrix.reshape(24, 24) * size**3 / 8
