"""Inertia relief on the voxel grid."""

import numpy as np

from mam_mdao.case.schema import Case
from mam_mdao.fem.spreading import rigid_motions
from mam_mdao.fem.voxel.boundary import Boundary
from mam_mdao.fem.voxel.mesh import Mesh


class FreeBody:
    """The part as a rigid body, in the load cases with inertia relief.

    An acceleration is (cases, 6), a translation and a rotation, and is zero in the other load cases. A pair of `own`
    (elements) and `carried` (masses) is in kg.
    """

    def __init__(self, case: Case, mesh: Mesh, boundary: Boundary) -> None:
        self._mesh = mesh
        self._boundary = boundary
        self._is_free = np.isin(range(boundary.n_cases), case.free_cases)[:, None]
        positions = mesh.node_positions()
        self._motions = rigid_motions(positions - positions.mean(axis=0))
        # For each load (6, 6): its resultant for each unit of its force and its moment.
        self._resultants = [np.einsum("nia,nib->ab", self._motions[x.nodes], x.shares) for x in boundary.loads]
        # For each mass (6, nodes, 3): the forces of 1 kg for each unit of the acceleration.
        self._carried = [
            x.inertia.forces(self._motions[x.nodes].transpose(2, 0, 1)) for x in boundary.masses if x.inertia
        ]

    def moved(self, acceleration: np.ndarray) -> np.ndarray:
        return np.einsum("nia,ca->cni", self._motions, acceleration)

    def resultant(self, forces: np.ndarray, wrenches: np.ndarray | None = None) -> np.ndarray:
        """(cases, 6), of nodal forces and of each load's force and moment (loads, 6)."""
        total = np.einsum("nia,cni->ca", self._motions, forces)
        if wrenches is None:
            return total
        cases = np.eye(len(total))[[load.case for load in self._boundary.loads]]
        return total + np.einsum("lc,lab,lb->ca", cases, self._resultants, wrenches)

    def work(self, acceleration: np.ndarray) -> np.ndarray:
        """(loads, 6): the transpose of `resultant` for the loads."""
        return np.array(
            [acceleration[x.case] @ own for x, own in zip(self._boundary.loads, self._resultants, strict=True)]
        )

    def inertia(self, own: np.ndarray, carried: np.ndarray, acceleration: np.ndarray) -> np.ndarray:
        """(cases, nodes, 3): the mass matrix times the motion of an acceleration."""
        forces = self._mesh.sum_at_nodes(own)[:, None] / 8 * self.moved(acceleration) + 0 * carried.sum()
        for nodal, unit, mass in zip(self._boundary.masses, self._carried, carried, strict=True):
            forces[:, nodal.nodes] += mass * np.tensordot(acceleration, unit, 1)
        return forces

    def inertia_gradient(self, seed: np.ndarray, acceleration: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The derivatives of `seed` · `inertia` with respect to `own` and `carried`."""
        by_own = self._mesh.sum_at_elements(np.einsum("cni,cni->n", seed, self.moved(acceleration))) / 8
        pairs = zip(self._boundary.masses, self._carried, strict=True)
        return by_own, np.array([np.vdot(seed[:, x.nodes], np.tensordot(acceleration, unit, 1)) for x, unit in pairs])

    def momenta(self, own: np.ndarray, carried: np.ndarray) -> np.ndarray:
        """(6, nodes, 3): `inertia` for each unit of the acceleration."""
        return self.inertia(own, carried, np.eye(6))

    def acceleration(self, momenta: np.ndarray, resultant: np.ndarray) -> np.ndarray:
        return np.linalg.solve(self.resultant(momenta), (resultant * self._is_free).T).T
