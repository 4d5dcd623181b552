"""The trilinear element in a modal basis, for the compiled kernels.

A field on the element is a sum of 1, z, y, yz, x, xz, xy and xyz (in that order, with x, y, z from −1 to 1). Sums and
differences of the corner values give the coefficients, times 8, and in these modes k0 splits into blocks of at most
3×3. A product with k0 then takes about 190 operations in place of 1,152. Everything here works on floats and on
the vectors of `simd`.
"""

from typing import Any

import numpy as np

from mam_mdao.fem.element import lame
from mam_mdao.runtime.kernels import inlined


def mode_stiffness(size: float, poisson_ratio: float) -> np.ndarray:
    """The six numbers that make up k0 in the modes."""
    lam, mu = lame(poisson_ratio)
    return size / 16 * np.array([lam, mu, (lam + 3 * mu) / 3, lam / 3, mu / 3, (lam + 4 * mu) / 9])


@inlined
def to_modes(c: Any) -> Any:
    """The modes of eight corner values."""
    a0, a1, a2, a3 = c[1] + c[0], c[1] - c[0], c[3] + c[2], c[3] - c[2]
    a4, a5, a6, a7 = c[5] + c[4], c[5] - c[4], c[7] + c[6], c[7] - c[6]
    b0, b1, b2, b3 = a2 + a0, a3 + a1, a2 - a0, a3 - a1
    b4, b5, b6, b7 = a6 + a4, a7 + a5, a6 - a4, a7 - a5
    return b4 + b0, b5 + b1, b6 + b2, b7 + b3, b4 - b0, b5 - b1, b6 - b2, b7 - b3


@inlined
def to_edges(constant: Any, y: Any, x: Any, xy: Any) -> Any:
    """The transpose of `to_modes` across x and y: values for the four edges along z."""
    low, low_y, high, high_y = constant - x, y - xy, constant + x, y + xy
    return low - low_y, low + low_y, high - high_y, high + high_y


@inlined
def to_corners(m: Any) -> Any:
    """The transpose of `to_modes`."""
    below = to_edges(m[0] - m[1], m[2] - m[3], m[4] - m[5], m[6] - m[7])
    above = to_edges(m[0] + m[1], m[2] + m[3], m[4] + m[5], m[6] + m[7])
    return below[0], above[0], below[1], above[1], below[2], above[2], below[3], above[3]


@inlined
def mode_forces(u: Any, v: Any, w: Any, k: Any, zero: Any) -> Any:
    """k0 times the modes of the x, y and z displacement. `k` is `mode_stiffness`, times the modulus."""
    lam, mu, bend, couple, twist, warp = k
    pressure, double = lam * (u[4] + v[2] + w[1]), mu + mu
    xy, xz, yz = mu * (u[2] + v[4]), mu * (u[1] + w[4]), mu * (v[1] + w[2])
    turn = u[3] + v[5] + w[6]
    return (
        (
            zero,
            xz,
            xy,
            twist * (turn + u[3]),
            pressure + double * u[4],
            bend * u[5] + couple * v[3],
            bend * u[6] + couple * w[3],
            warp * u[7],
        ),
        (
            zero,
            yz,
            pressure + double * v[2],
            bend * v[3] + couple * u[5],
            xy,
            twist * (turn + v[5]),
            bend * v[6] + couple * w[5],
            warp * v[7],
        ),
        (
            zero,
            pressure + double * w[1],
            yz,
            bend * w[3] + couple * u[6],
            xz,
            bend * w[5] + couple * v[6],
            twist * (turn + w[6]),
            warp * w[7],
        ),
    )
