"""The equivalent stress, von Mises's or Hill's, from displacements (cases, nodes, 3), and its derivatives."""

from typing import Any

import numpy as np
from numba import prange

from mam_mdao.fem.criterion import VON_MISES
from mam_mdao.fem.element import CORNERS, lame
from mam_mdao.fem.voxel.mesh import Mesh
from mam_mdao.fem.voxel.products import THREADED_ELEMENTS, corner_nodes, gather_modes, scatter_modes, topology, writable
from mam_mdao.runtime.kernels import compiled, inlined, summing, threaded

CENTRE = np.zeros((1, 3))
OCTANTS = CORNERS - 0.5  # the centres of an element's eight children, where bending shows too


class VonMises:
    """For each case and element, the power mean (exponent 8) of the stress at one or eight `points` (from −1 to 1).

    `weights` are those of `stress_weights`.
    """

    def __init__(
        self,
        mesh: Mesh,
        modulus: float,
        poisson_ratio: float,
        points: np.ndarray = CENTRE,
        weights: np.ndarray = VON_MISES,
    ) -> None:
        self._mesh = mesh
        # The kernels take points and weights in one array, and always eight points, which the compiler vectorizes.
        self._points = np.hstack([np.resize(points, (8, 3)), np.tile(weights, (8, 1))]).T.ravel()
        self._scale = 2 * lame(poisson_ratio)[1] * modulus / (4 * mesh.grid.size)

    def __call__(self, displacement: np.ndarray) -> np.ndarray:
        if np.iscomplexobj(displacement):  # a complex step
            return self(displacement.real) + 1j * self.forward(displacement.real, displacement.imag)
        stress = np.empty((len(displacement), self._mesh.n_elements))
        _stress(*topology(self._mesh), self._points, writable(displacement), stress)
        return self._scale * stress

    def forward(self, displacement: np.ndarray, change: np.ndarray) -> np.ndarray:
        """The change of the stress for a `change` of the displacement."""
        result = np.empty((len(displacement), self._mesh.n_elements))
        _forward(*topology(self._mesh), self._points, writable(displacement), writable(change), result)
        return self._scale * result

    def reverse(self, displacement: np.ndarray, seed: np.ndarray) -> np.ndarray:
        """The gradient of Σ seed · stress with respect to the displacement."""
        result = np.zeros(displacement.shape)
        negligible = 1e-16 * np.abs(seed).max()
        _reverse(
            *topology(self._mesh),
            self._points,
            writable(displacement),
            self._scale * seed,
            self._scale * negligible,
            result,
        )
        return result


@inlined
def _derivatives(m: Any, x: float, y: float, z: float) -> Any:
    return (
        m[4] + y * m[6] + z * (m[5] + y * m[7]),
        m[2] + x * m[6] + z * (m[3] + x * m[7]),
        m[1] + x * m[5] + y * (m[3] + x * m[7]),
    )


@summing
def _add_derivatives(m: Any, x: float, y: float, z: float, dx: float, dy: float, dz: float) -> Any:
    """`m` plus the transpose of `_derivatives`."""
    return (
        0.0,
        m[1] + dz,
        m[2] + dy,
        m[3] + z * dy + y * dz,
        m[4] + dx,
        m[5] + z * dx + x * dz,
        m[6] + y * dx + x * dy,
        m[7] + y * z * dx + x * (z * dy + y * dz),
    )


@inlined
def _deviator(modes: Any, points: np.ndarray, point: int) -> Any:
    """The weighted deviatoric strain xx, yy, zz, xy, xz, yz at a point, and its squared norm."""
    x, y, z = points[point], points[point + 8], points[point + 16]
    u, v, w = _derivatives(modes[0], x, y, z), _derivatives(modes[1], x, y, z), _derivatives(modes[2], x, y, z)
    mean = (u[0] + v[1] + w[2]) * (1 / 3)
    e = u[0] - mean, v[1] - mean, w[2] - mean, 0.5 * (u[1] + v[0]), 0.5 * (u[2] + w[0]), 0.5 * (v[2] + w[1])
    a = e[0] * points[point + 24], e[1] * points[point + 32], e[2] * points[point + 40]
    b = e[3] * points[point + 48], e[4] * points[point + 56], e[5] * points[point + 64]
    square = 1.5 * (a[0] * e[0] + a[1] * e[1] + a[2] * e[2]) + 3 * (b[0] * e[3] + b[1] * e[4] + b[2] * e[5])
    mean = (a[0] + a[1] + a[2]) * (1 / 3)
    return (a[0] - mean, a[1] - mean, a[2] - mean, b[0], b[1], b[2]), square


@summing
def _mean_eighth_power(modes: Any, points: np.ndarray) -> float:
    total = 0.0
    for point in range(8):
        total += _deviator(modes, points, point)[1] ** 4
    return total / 8


@summing
def _gradient(modes: Any, points: np.ndarray) -> Any:
    """The derivative of an element's stress with respect to its modes."""
    mean = _mean_eighth_power(modes, points)
    factor = 1.5 * np.sqrt(np.sqrt(np.sqrt(mean))) / (8 * mean) if mean > 1e-290 else 0.0
    u = v = w = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for point in range(8):
        x, y, z = points[point], points[point + 8], points[point + 16]
        e, square = _deviator(modes, points, point)
        f = factor * square**3
        u = _add_derivatives(u, x, y, z, f * e[0], f * e[3], f * e[4])
        v = _add_derivatives(v, x, y, z, f * e[3], f * e[1], f * e[5])
        w = _add_derivatives(w, x, y, z, f * e[4], f * e[5], f * e[2])
    return u, v, w


@threaded(THREADED_ELEMENTS)
def _stress(
    first: np.ndarray, offsets: np.ndarray, node_at: np.ndarray, points: np.ndarray, u: np.ndarray, out: np.ndarray
) -> None:
    for element in prange(len(first)):
        nodes = corner_nodes(first[element], offsets, node_at)
        for case in range(len(u)):
            out[case, element] = np.sqrt(np.sqrt(np.sqrt(_mean_eighth_power(gather_modes(u, case, nodes), points))))


@compiled
def _forward(
    first: np.ndarray,
    offsets: np.ndarray,
    node_at: np.ndarray,
    points: np.ndarray,
    u: np.ndarray,
    change: np.ndarray,
    out: np.ndarray,
) -> None:
    for element in range(len(first)):
        nodes = corner_nodes(first[element], offsets, node_at)
        for case in range(len(u)):
            gradient, change_modes = _gradient(gather_modes(u, case, nodes), points), gather_modes(change, case, nodes)
            out[case, element] = 0.0
            for axis in range(3):
                for mode in range(8):
                    out[case, element] += gradient[axis][mode] * change_modes[axis][mode]


@threaded(THREADED_ELEMENTS)
def _reverse(
    first: np.ndarray,
    offsets: np.ndarray,
    node_at: np.ndarray,
    points: np.ndarray,
    u: np.ndarray,
    seed: np.ndarray,
    negligible: float,
    out: np.ndarray,
) -> None:
    for case in prange(len(u)):
        for element in range(len(first)):
            if abs(seed[case, element]) > negligible:
                nodes = corner_nodes(first[element], offsets, node_at)
                scatter_modes(out, case, nodes, _gradient(gather_modes(u, case, nodes), points), seed[case, element])
