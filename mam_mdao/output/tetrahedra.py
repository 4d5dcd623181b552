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

from mam_mdao.case.regions import Acceleration, Load, Mass, Support
from mam_mdao.case.schema import Case
from mam_mdao.case.tables import Table
from mam_mdao.errors import InputError
from mam_mdao.fem.accelerations import body_force_per_mass
from mam_mdao.fem.dirichlet import conditions_on
from mam_mdao.fem.spreading import Spread
from mam_mdao.geometry.faces.contact import NEAR, Patch, Samples, unit_normals
from mam_mdao.geometry.faces.skins import barycentric
from mam_mdao.geometry.files.reading import read_shape
from mam_mdao.output.deck import LoadSteps, PointMasses, node_rows, number_rows, plain_name
from mam_mdao.output.migrations import migrate_surface
from mam_mdao.output.stored import read_arrays, read_result
from mam_mdao.output.surface_arrays import stored_patches

_EDGES = np.array([(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)])  # in the order of C3D10's nodes
_FACES = np.array([(0, 2, 1, 6, 5, 4), (0, 1, 3, 4, 8, 7), (1, 2, 3, 5, 9, 8), (0, 3, 2, 7, 9, 6)])  # outward
_VOLUME_SHARES = np.repeat([-1 / 20, 1 / 5], [4, 6])
_MAX_DEVIATION = 0.02  # of the mesh from the surface, in edge lengths; a smaller one needs more tetrahedra
_LEAST_FACTOR = 2  # CalculiX skips buckling factors that are well under 1, so a step is scaled to have at least this


class _Tetrahedra:
    """A quadratic mesh: `points` (n, 3), the ten `nodes` of each element, and the six of each boundary face."""

    def __init__(self, vertices: np.ndarray, faces: np.ndarray, size: float, envelope: float) -> None:
        try:
            import pytetwild
        except ImportError:
            raise InputError('--mesh tetrahedra: it needs a mesher; run pip install "mam-mdao[tetrahedra]"') from None
        relative = envelope / np.linalg.norm(np.ptp(vertices, axis=0))
        with _isolated():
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

    def support_nodes(self, patch: Patch) -> np.ndarray:
        """The nodes in a support's region or, if it is too small to have any, those nearest to it."""
        if patch.face:
            on_face = patch.touches(self._triangles.mean(axis=1), unit_normals(self._triangles))
            inside = np.unique(self.faces[on_face])
        else:
            inside = np.flatnonzero(patch.distance(self.points) <= patch.gap + NEAR * patch.size)
        contact = patch.contact(self._triangles)
        if len(inside) and not contact.is_concentrated:
            return inside
        return np.unique(KDTree(self.points).query(contact.samples.points)[1])

    def _shapes(self, samples: Samples) -> tuple[np.ndarray, np.ndarray]:
        """The nodes (samples, n) that each sample lies among, and their shape functions there."""
        if (samples.triangles < 0).any():
            return KDTree(self.points).query(samples.points)[1][:, None], np.ones((len(samples), 1))
        linear = barycentric(self._triangles[samples.triangles], samples.points)
        shapes = np.hstack([linear * (2 * linear - 1), 4 * linear * np.roll(linear, -1, axis=1)])
        return self.faces[samples.triangles], shapes

    def add_mass(self, masses: PointMasses, table: Mass, patch: Patch) -> None:
        samples = patch.contact(self._triangles).samples
        nodes, shapes = self._shapes(samples)
        if table.point is None:
            lumped = shapes**2 * (samples.areas / np.square(shapes).sum(axis=1))[:, None]  # none of these is negative
            masses.add_spread(np.bincount(nodes.ravel(), lumped.ravel()) * table.mass / samples.areas.sum())
            return
        of_samples = Spread(table, samples.points, samples.areas, patch.face).shares(np.zeros(3))[:, None, :, :3]
        shares = np.zeros((len(self.points), 3, 3))
        np.add.at(shares, nodes, shapes[:, :, None, None] * of_samples)
        masses.add_remote(table.mass, np.array(table.point), shares)

    def nodal_forces(self, case: Case, table: Load | Mass, patch: Patch) -> np.ndarray:
        """(cases, nodes, 3): the consistent nodal forces of a load or a mass, distributed as in the check."""
        samples = patch.contact(self._triangles).samples
        nodes, shapes = self._shapes(samples)
        forces = np.zeros((len(case.load_cases), *self.points.shape))
        for number, applied in Spread(table, samples.points, samples.areas, patch.face).by_load_case(case).items():
            np.add.at(forces[number], nodes, shapes[:, :, None] * applied[:, None])
        return forces

    def nodal_volumes(self) -> np.ndarray:
        """The consistent nodal forces of a unit body force, in mm³."""
        corners = self.points[self.nodes[:, :4]]
        volumes = np.linalg.det(corners[:, 1:] - corners[:, :1]) / 6
        return np.bincount(self.nodes.ravel(), np.outer(volumes, _VOLUME_SHARES).ravel())


@contextlib.contextmanager
def _isolated() -> Iterator[None]:
    """Discard the files that the mesher writes to the working directory, and what it prints to standard output."""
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
    """The deck for a result folder, in mm, N and MPa. `size` is the edge length, by default the element size."""
    result = read_result(folder)
    if result["as_built"]["surface_utilization"] is None:
        raise InputError(
            f"{folder}: the surface of its part was not checked, so there is no deck; "
            "see its warnings, or run mam verify on its part.stl and export that result"
        )
    if size is not None and not size > 0:
        raise InputError(f"--size: {size:g} mm is not a positive length; give the edge length of the tetrahedra")
    arrays = read_arrays(folder / "surface.npz")
    migrate_surface(arrays)
    element = float(arrays["element_size"])
    shape = read_shape(folder / "part.stl")
    mesh = _Tetrahedra(shape.vertices, shape.faces, size or element, _MAX_DEVIATION * min(size or element, element))
    material = result["resolved_case"]["material"]
    lines = [
        "*HEADING",
        f"mam-mdao part.stl, in mm, N and MPa: {plain_name(result['case'])}",
        "*NODE, NSET=NALL",
        *node_rows(mesh.points),
        "*ELEMENT, TYPE=C3D10, ELSET=EALL",
        *number_rows(np.column_stack([np.arange(len(mesh.nodes)), mesh.nodes]).ravel() + 1, 11),
        "*MATERIAL, NAME=METAL",
        "*ELASTIC",
        f"{material['youngs_modulus']:.10e}, {material['poisson_ratio']:.10e}",
        "*DENSITY",
        f"{material['density'] / 1000:.10e}",
        "*SOLID SECTION, ELSET=EALL, MATERIAL=METAL",
    ]
    case = _loads_of(result["resolved_case"])
    regions = {key: stored_patches(arrays, key, len(getattr(case, key))) for key in ("support", "load", "mass")}
    forces = mesh.nodal_volumes()[:, None] * material["density"] * body_force_per_mass(case)[:, None]
    for table, patch in zip(case.load + case.mass, regions["load"] + regions["mass"], strict=True):
        forces += mesh.nodal_forces(case, table, patch)
    nodes = [mesh.support_nodes(patch) for patch in regions["support"]]
    conditions = conditions_on(case, mesh.points, nodes, [patch.face for patch in regions["support"]])
    forces = np.array([fixed.free(each) for fixed, each in zip(conditions, forces, strict=True)])
    steps = LoadSteps(
        case.load_cases, conditions, forces, mesh.points, len(mesh.nodes), material["youngs_modulus"] * element
    )
    masses = steps.point_masses()
    for carried, patch in zip(case.mass, regions["mass"], strict=True):
        mesh.add_mass(masses, carried, patch)
    lines += masses.cards + steps.model_cards()
    # The static steps come last: after one of them, Abaqus would take its loads as a preload.
    for fixed in dict.fromkeys(conditions):
        lines += [
            *steps.step_cards(conditions.index(fixed), "*FREQUENCY", "4", scale=0),
            "*NODE FILE",
            "U",
            "*END STEP",
        ]
    for number, checked in enumerate(result["as_built"]["load_cases"]):
        if (factor := checked["buckling_factor"]) is not None:
            scale = min(10.0 ** np.floor(np.log10(factor / _LEAST_FACTOR)), 1.0)
            lines += [*steps.step_cards(number, "*BUCKLE", "4", scale=scale), "*NODE FILE", "U", "*END STEP"]
    for number in range(len(forces)):
        lines += [*steps.step_cards(number, "*STATIC"), "*NODE PRINT, NSET=LOADED", "U"]
        lines += ["*NODE FILE", "U", "*EL FILE", "S", "*END STEP"]
    return "\n".join([*lines, ""])


def _loads_of(resolved: dict[str, Any]) -> Case:
    """The supports and the loads of a stored case. They are not validated, since its files may be gone."""
    kinds: dict[str, type[Table]] = {"support": Support, "load": Load, "mass": Mass}
    tables: dict[str, Any] = {
        key: tuple(kind.model_construct(**table) for table in resolved[key]) for key, kind in kinds.items()
    }
    return Case.model_construct(
        acceleration=tuple(map(Acceleration.model_validate, resolved["acceleration"])), **tables
    )
