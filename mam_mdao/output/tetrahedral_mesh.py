"""A mesh of quadratic tetrahedra, and the regions of a case on it."""

import contextlib
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from mam_mdao.case.regions import Load, Mass
from mam_mdao.case.schema import Case
from mam_mdao.errors import InputError
from mam_mdao.fem.masses import CarriedMass
from mam_mdao.fem.spreading import Spread
from mam_mdao.geometry.faces.contact import NEAR, Patch, Samples, unit_normals
from mam_mdao.geometry.faces.skins import barycentric

_EDGES = np.array([(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)])  # in the order of C3D10's nodes
_FACES = np.array([(0, 2, 1, 6, 5, 4), (0, 1, 3, 4, 8, 7), (1, 2, 3, 5, 9, 8), (0, 3, 2, 7, 9, 6)])  # outward
_VOLUME_SHARES = np.repeat([-1 / 20, 1 / 5], [4, 6])


class Tetrahedra:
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

    def samples(self, patch: Patch) -> tuple[Samples, sparse.csr_array]:
        """The quadrature points of a region, and the matrix (samples, nodes) that interpolates there."""
        samples = patch.contact(self._triangles).samples
        nodes, shapes = self._shapes(samples)
        rows = np.arange(len(samples)).repeat(nodes.shape[1])
        return samples, sparse.csr_array((shapes.ravel(), (rows, nodes.ravel())), (len(samples), len(self.points)))

    def carried(self, case: Case, table: Mass, patch: Patch) -> tuple[CarriedMass, np.ndarray]:
        """A carried mass on the nodes, and its centre."""
        samples, at = self.samples(patch)
        spread = Spread(table, samples.points, samples.areas, patch.face)
        inertia = CarriedMass.of(case, table, samples.points, spread.shares(np.zeros(3)))
        if inertia.gyration is None:
            lumped = at.power(2).T @ (samples.areas / at.power(2).sum(axis=1))  # none of these is negative
            return CarriedMass(lumped[:, None, None] / lumped.sum() * np.eye(3, 6), None), spread.point
        shares = at.T @ inertia.shares.reshape(len(samples), -1)
        return CarriedMass(shares.reshape(-1, 3, 6), inertia.gyration), spread.point

    def nodal_forces(self, case: Case, table: Load | Mass, patch: Patch) -> np.ndarray:
        """(cases, nodes, 3): the consistent nodal forces of a load or a mass, distributed as in the check."""
        samples, at = self.samples(patch)
        forces = np.zeros((len(case.load_cases), *self.points.shape))
        for number, applied in Spread(table, samples.points, samples.areas, patch.face).by_load_case(case).items():
            forces[number] = at.T @ applied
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
