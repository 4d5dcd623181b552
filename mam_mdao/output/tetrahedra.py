"""part.stl as a deck of quadratic tetrahedra, for Abaqus and CalculiX."""

import contextlib
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from mam_mdao.errors import InputError
from mam_mdao.fem.boundary import load_shares
from mam_mdao.folders import read_document
from mam_mdao.geometry.contact import NEAR, Patch
from mam_mdao.geometry.reading import read_shape
from mam_mdao.output.inp import number_rows, plain_name
from mam_mdao.output.skin import stored_patch
from mam_mdao.output.stored import read_arrays

_EDGES = np.array([(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)])  # in the order of C3D10's nodes
_FACES = np.array([(0, 2, 1, 6, 5, 4), (0, 1, 3, 4, 8, 7), (1, 2, 3, 5, 9, 8), (0, 3, 2, 7, 9, 6)])  # facing out
_ENVELOPE = 0.02  # how far the mesh may stray from the surface, as a share of an edge


class _Tetrahedra:
    """`points` (n, 3), the ten `nodes` of each element, and the six of each of the outer `faces`."""

    def __init__(self, vertices: np.ndarray, faces: np.ndarray, size: float, envelope: float) -> None:
        try:
            import pytetwild
        except ImportError:
            raise InputError('--mesh tetrahedra: it needs a mesher; run pip install "mam-mdao[tetrahedra]"') from None
        relative = envelope / np.linalg.norm(np.ptp(vertices, axis=0))
        with _aside():
            corners, listed = pytetwild.tetrahedralize(
                vertices, faces.astype(np.int32), edge_length_abs=size, epsilon=relative, num_threads=1
            )
        used, cells = np.unique(listed, return_inverse=True)
        corners = corners[used]
        cells = cells.reshape(-1, 4)
        inverted = np.linalg.det(corners[cells[:, 1:]] - corners[cells[:, :1]]) < 0
        cells[inverted] = cells[inverted][:, [1, 0, 2, 3]]
        edges, middle = np.unique(np.sort(cells[:, _EDGES]).reshape(-1, 2), axis=0, return_inverse=True)
        self.points = np.vstack([corners, corners[edges].mean(axis=1)])
        self.nodes = np.hstack([cells, len(corners) + middle.reshape(-1, 6)])
        every = self.nodes[:, _FACES].reshape(-1, 6)
        _, first, count = np.unique(np.sort(every[:, :3]), axis=0, return_index=True, return_counts=True)
        self.faces = every[first[count == 1]]
        self._triangles = self.points[self.faces[:, :3]]

    def held(self, patch: Patch) -> np.ndarray:
        """The nodes in a support's region or, if it is too small to have any, those nearest to it."""
        inside = np.flatnonzero(patch.distance(self.points) <= patch.gap + NEAR * patch.size)
        contact = patch.contact(self._triangles)
        if len(inside) and not contact.is_concentrated:
            return inside
        return np.unique(KDTree(self.points).query(contact.samples.points)[1])

    def forces(self, patch: Patch, wrench: np.ndarray) -> np.ndarray:
        """(nodes, 3): the consistent forces of a force and a moment that are spread as in the check."""
        samples = patch.contact(self._triangles).samples
        applied = load_shares(samples.points, samples.areas) @ wrench
        forces = np.zeros(self.points.shape)
        if (samples.triangles < 0).any():
            np.add.at(forces, KDTree(self.points).query(samples.points)[1], applied)
            return forces
        corners = self._triangles[samples.triangles] - samples.points[:, None]
        areas = np.linalg.norm(np.cross(np.roll(corners, -1, axis=1), np.roll(corners, -2, axis=1)), axis=2)
        linear = areas / areas.sum(axis=1, keepdims=True)
        shapes = np.hstack([linear * (2 * linear - 1), 4 * linear * np.roll(linear, -1, axis=1)])
        np.add.at(forces, self.faces[samples.triangles], shapes[:, :, None] * applied[:, None])
        return forces


@contextlib.contextmanager
def _aside() -> Iterator[None]:
    """The mesher leaves files in the working folder, and prints past Python."""
    sys.stdout.flush()
    kept = os.dup(1)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), Path("log").open("wb") as log:
        os.dup2(log.fileno(), 1)
        try:
            yield
        finally:
            os.dup2(kept, 1)
            os.close(kept)


def tetrahedral_deck(folder: Path, size: float | None = None) -> str:
    """The deck for a result folder, in mm, N and MPa. `size` is the elements' edge; by default, the case's."""
    result = read_document(folder / "result.json")
    case = result["resolved_case"]
    if "buckling" not in result["as_built"]["checks"]:
        raise InputError(f"{folder}: an earlier release wrote it; run mam verify on its part.stl, and export that")
    if result["as_built"]["surface_utilization"] is None:
        raise InputError(f"{folder}: its part could not be checked, so there is no deck; see its warnings")
    if size is not None and not size > 0:
        raise InputError(f"--size: {size:g} mm is no length; give the edge of the tetrahedra")
    arrays = read_arrays(folder / "surface.npz")
    element = float(arrays["element_size"])
    shape = read_shape(folder / "part.stl")
    mesh = _Tetrahedra(shape.vertices, shape.faces, size or element, _ENVELOPE * min(size or element, element))
    material = case["material"]
    lines = [
        "*HEADING",
        f"mam-mdao part.stl, in mm, N and MPa: {plain_name(result['case'])}",
        "*NODE, NSET=NALL",
        *(f"{n}, {x:.10g}, {y:.10g}, {z:.10g}" for n, (x, y, z) in enumerate(mesh.points.tolist(), 1)),
        "*ELEMENT, TYPE=C3D10, ELSET=EALL",
        *number_rows(np.column_stack([np.arange(len(mesh.nodes)), mesh.nodes]).ravel() + 1, 11),
        "*MATERIAL, NAME=METAL",
        "*ELASTIC",
        f"{material['youngs_modulus']:.10e}, {material['poisson_ratio']:.10e}",
        "*DENSITY",
        f"{material['density'] / 1000:.10e}",
        "*SOLID SECTION, ELSET=EALL, MATERIAL=METAL",
    ]
    fixed = np.zeros(mesh.points.shape, bool)
    for index, support in enumerate(case["support"]):
        fixed[mesh.held(stored_patch(arrays, f"support_{index}", element))] |= [x in support["fix"] for x in "xyz"]
    forces = {each["name"]: np.zeros(mesh.points.shape) for each in result["load_cases"]}
    for index, load in enumerate(case["load"]):
        wrench = np.array(load["force"] + load["moment"])
        forces[load["case"]] += mesh.forces(stored_patch(arrays, f"load_{index}", element), wrench) * ~fixed
    lines += ["*NSET, NSET=LOADED", *number_rows(np.flatnonzero(np.any(list(forces.values()), axis=(0, 2))) + 1, 10)]
    lines += ["*BOUNDARY", *(f"{node}, {axis}, {axis}" for node, axis in np.argwhere(fixed) + 1)]
    return "\n".join([*lines, *_steps(forces, result["as_built"]["load_cases"]), ""])


def _steps(forces: dict[str, np.ndarray], checked: list[dict[str, Any]]) -> list[str]:
    """The buckling steps come first: after a static step, Abaqus would take its loads as a preload."""

    def step(name: str, *procedure: str) -> list[str]:
        loads = [f"{node + 1}, {axis + 1}, {forces[name][node, axis]:.10e}" for node, axis in np.argwhere(forces[name])]
        return [f"** Load case: {plain_name(name)}", "*STEP", *procedure, "*CLOAD, OP=NEW", *loads]

    lines = []
    for each in checked:
        if each["buckling_factor"] is not None:
            lines += [*step(each["name"], "*BUCKLE", "4"), "*NODE FILE", "U", "*END STEP"]
    for name in forces:
        lines += [*step(name, "*STATIC"), "*NODE PRINT, NSET=LOADED", "U", "*NODE FILE", "U", "*EL FILE", "S"]
        lines.append("*END STEP")
    return lines
