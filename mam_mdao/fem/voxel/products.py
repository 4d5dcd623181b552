"""Products with the stiffness matrix and its derivatives, element by element. Displacements are (cases, nodes, 3)."""

from typing import Any

import numpy as np
from numba import prange

from mam_mdao.fem.voxel.mesh import Mesh
from mam_mdao.fem.voxel.modal_basis import mode_forces, mode_stiffness, to_corners, to_modes
from mam_mdao.runtime.kernels import compiled, inlined, threaded

THREADED_ELEMENTS = 16_000


def internal_forces(mesh: Mesh, poisson_ratio: float, modulus: np.ndarray, displacement: np.ndarray) -> np.ndarray:
    """K(modulus) · displacement, without supports. Either may be complex."""
    if np.iscomplexobj(modulus):
        real, imaginary = (internal_forces(mesh, poisson_ratio, p, displacement) for p in (modulus.real, modulus.imag))
        return real + 1j * imaginary
    if np.iscomplexobj(displacement):
        parts = displacement.real, displacement.imag
        real, imaginary = (internal_forces(mesh, poisson_ratio, modulus, part) for part in parts)
        return real + 1j * imaginary
    forces = np.zeros(displacement.shape)
    stiffness = mode_stiffness(mesh.grid.size, poisson_ratio)
    _forces(*topology(mesh), stiffness, writable(modulus), writable(displacement), forces)
    return forces


def mutual_energy(
    mesh: Mesh, poisson_ratio: float, left: np.ndarray, right: np.ndarray, elements: np.ndarray | slice = slice(None)
) -> np.ndarray:
    """leftᵀ k0 right for each of the `elements`, summed over the cases."""
    first, *rest = topology(mesh)
    first = first[elements]
    energy = np.empty(len(first))
    _energy(first, *rest, mode_stiffness(mesh.grid.size, poisson_ratio), writable(left), writable(right), energy)
    return energy


def topology(mesh: Mesh) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The arrays of a mesh that `corner_nodes` needs."""
    return mesh.first_corner, mesh.corner_offsets, mesh.node_at


def writable(array: np.ndarray) -> np.ndarray:
    """`array` as the one type that the kernels are compiled for."""
    return np.require(array, float, ["C", "W"])


@inlined
def corner_nodes(first: Any, offsets: np.ndarray, node_at: np.ndarray) -> Any:
    """The eight nodes of an element. Neighbours along z have consecutive numbers."""
    a, b = np.uint64(node_at[first]), np.uint64(node_at[first + offsets[2]])
    c, d = np.uint64(node_at[first + offsets[4]]), np.uint64(node_at[first + offsets[6]])
    one = np.uint64(1)
    return a, a + one, b, b + one, c, c + one, d, d + one


@inlined
def _axis_modes(f: np.ndarray, case: int, n: Any, axis: int) -> Any:
    return to_modes(
        (
            f[case, n[0], axis],
            f[case, n[1], axis],
            f[case, n[2], axis],
            f[case, n[3], axis],
            f[case, n[4], axis],
            f[case, n[5], axis],
            f[case, n[6], axis],
            f[case, n[7], axis],
        )
    )


@inlined
def gather_modes(field: np.ndarray, case: int, nodes: Any) -> Any:
    """The modes of the three components of `field` on an element."""
    return _axis_modes(field, case, nodes, 0), _axis_modes(field, case, nodes, 1), _axis_modes(field, case, nodes, 2)


@inlined
def scatter_modes(field: np.ndarray, case: int, nodes: Any, modes: Any, scale: float) -> None:
    """Add the transpose of `gather_modes` to `field`."""
    for axis in range(3):
        corners = to_corners(modes[axis])
        for corner in range(8):
            field[case, nodes[corner], axis] += scale * corners[corner]


@compiled
def _forces(
    first: np.ndarray,
    offsets: np.ndarray,
    node_at: np.ndarray,
    k: np.ndarray,
    modulus: np.ndarray,
    displacement: np.ndarray,
    forces: np.ndarray,
) -> None:
    stiffness = k[0], k[1], k[2], k[3], k[4], k[5]
    for case in range(len(displacement)):
        for element in range(len(first)):
            nodes = corner_nodes(first[element], offsets, node_at)
            u, v, w = gather_modes(displacement, case, nodes)
            scatter_modes(forces, case, nodes, mode_forces(u, v, w, stiffness, 0.0), modulus[element])


@threaded(THREADED_ELEMENTS, fastmath={"contract"})
def _energy(
    first: np.ndarray,
    offsets: np.ndarray,
    node_at: np.ndarray,
    k: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
    energy: np.ndarray,
) -> None:
    for element in prange(len(first)):
        nodes = corner_nodes(first[element], offsets, node_at)
        total = 0.0
        for case in range(len(left)):
            u, v, w = gather_modes(right, case, nodes)
            fu, fv, fw = mode_forces(u, v, w, (k[0], k[1], k[2], k[3], k[4], k[5]), 0.0)
            u, v, w = gather_modes(left, case, nodes)
            for mode in range(1, 8):
                total += u[mode] * fu[mode] + v[mode] * fv[mode] + w[mode] * fw[mode]
        energy[element] = total
