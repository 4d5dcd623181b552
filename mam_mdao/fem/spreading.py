"""Distributes a load over the points of its region, for the model, the check and the exported solver decks."""

import numpy as np
from scipy import sparse

from mam_mdao.case.regions import Load, Mass
from mam_mdao.case.schema import Case
from mam_mdao.fem.accelerations import body_force_per_mass
from mam_mdao.geometry.faces.joints import JointShape
from mam_mdao.geometry.faces.skins import FaceShape, unit

_MIN_FACE_COVERAGE = 0.9  # of a face under pressure; a part with less of the face cannot carry the load
_MAX_FRICTION = 0.05  # of a pin's force; a hole that would need more friction than this cannot carry it
_MAX_CONTACT_STEPS = 20  # of the search for the side of a hole that a pin touches

# (4, 3, 6): how a point moves under each translation and rotation, by the factors 1, x, y and z.
_RIGID = np.zeros((4, 3, 6))
_RIGID[0, :, :3] = np.eye(3)
_RIGID[1:, :, 3:] = np.cross(np.eye(3), np.eye(3)[:, None]).transpose(0, 2, 1)


def rigid_motions(offsets: np.ndarray) -> np.ndarray:
    """(n, 3, 6): how points at `offsets` (n, 3) move under the three translations and the three rotations."""
    return np.tensordot(np.insert(offsets, 0, 1, axis=1), _RIGID, 1)


def wrench(points: np.ndarray, forces: np.ndarray) -> np.ndarray:
    """The sum of the forces (n, 3), and their moment about the origin."""
    return np.tensordot(np.insert(points, 0, 1, axis=1).T @ forces, _RIGID, 2)


def load_shares(positions: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(n, 3, 6): distributes a force by `weights`, and a moment as a rigid rotation about their centroid would."""
    weights = weights / weights.sum()
    factors = np.insert((positions - weights @ positions).round(9), 0, 1, axis=1)
    weighted = weights[:, None] * factors
    rotations = _RIGID[:, :, 3:]
    inertia = np.einsum("pq,pia,qib->ab", weighted.T @ factors, rotations, rotations)
    return np.tensordot(weighted, np.dstack([_RIGID[:, :, :3], rotations @ np.linalg.pinv(inertia, rtol=1e-10)]), 1)


def takes_moment(positions: np.ndarray, shares: np.ndarray, moment: np.ndarray) -> bool:
    """Whether points can take `moment`: one point takes none, and a line takes none about itself."""
    resultant = wrench(positions, np.tensordot(shares, np.append(np.zeros(3), moment), 1))[3:]
    return bool(np.linalg.norm(resultant - moment) <= 1e-6 * np.linalg.norm(moment))


class Spread:
    """The load or the mass of `table`, on `points` that represent `areas` and may lie on a `face`.

    The forces are given at those points or, with `onto`, at others. `onto` has their positions, and a matrix whose
    columns distribute each point's force among them. The resultant is exact either way.
    """

    def __init__(
        self,
        table: Load | Mass,
        points: np.ndarray,
        areas: np.ndarray,
        face: FaceShape | None = None,
        onto: tuple[np.ndarray, sparse.csr_array] | None = None,
    ) -> None:
        self._table = table
        self._points = points
        self._areas = areas
        self._face = face
        self._positions = onto[0] if onto else points
        self._transfer = onto[1] if onto else None
        weights = self._transferred(areas)
        self._even = load_shares(self._positions, weights)
        self._middle = self._even[:, 0, 0] @ self._positions
        self.centre = areas @ points / areas.sum()  # of the region
        self.is_pin = isinstance(face, JointShape) or (isinstance(table, Load) and bool(table.bearing))
        if face and self.is_pin:
            inward = -face.normals_at(points)
            self._pressure_directions = unit(inward - np.outer(inward @ face.axis, face.axis))
            self._bearing_areas = areas * face.bearing_shares(points)
            self.centre = face.centre_of(points, areas)
        self.point = np.array(table.point or self.centre)  # where the force acts

    def _transferred(self, values: np.ndarray) -> np.ndarray:
        if self._transfer is None:
            return values
        return (self._transfer @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])

    def _balanced(self, forces: np.ndarray, wrenches: np.ndarray, about: np.ndarray) -> np.ndarray:
        """`forces` (positions, 3, k), corrected evenly so that their resultants about a point are `wrenches` (6, k)."""
        wanted = wrenches.copy()
        wanted[3:] += np.cross(about - self._middle, wrenches[:3], axis=0)
        found = np.tensordot(rigid_motions(self._positions - self._middle), forces, ([0, 1], [0, 1]))
        return forces + np.tensordot(self._even, wanted - found, 1)

    def shares(self, force: np.ndarray) -> np.ndarray:
        """(positions, 3, 6): the forces for each unit of the force and the moment.

        For a pin they depend on the direction of its `force`, and are also the derivative at that force.
        """
        if not (self.is_pin or self._table.point or self._transfer is not None):
            return self._even
        shares = self._even.copy()
        if self.is_pin:
            shares[:, :, :3] = self._transferred(self._bearing_forces(force))
        return self._balanced(shares, np.eye(6), self.point)

    def _bearing_forces(self, force: np.ndarray) -> np.ndarray:
        """(points, 3, 3): a pressure proportional to the cosine to one direction, and zero where that is negative.

        In a round hole that direction is the force's. In any other it is the one that gives the force as resultant.
        """
        direction = force
        weighted = np.zeros_like(self._pressure_directions)
        inverse = np.zeros((3, 3))
        for _ in range(_MAX_CONTACT_STEPS):
            before = weighted
            pressed = self._bearing_areas * (self._pressure_directions @ direction > 0)
            weighted = self._pressure_directions * pressed[:, None]
            if np.array_equal(weighted, before):
                break
            inverse = np.linalg.pinv(weighted.T @ self._pressure_directions, rtol=1e-4)
            direction = inverse @ force
        return weighted[:, :, None] * (self._pressure_directions @ inverse)[:, None]

    def pressure_forces(self) -> np.ndarray | None:
        """(positions, 3): the forces of a unit pressure, if the load has a pressure."""
        if not (self._face and isinstance(self._table, Load) and self._table.pressure is not None):
            return None
        forces = self._transferred(-self._areas[:, None] * self._face.facet_normals_at(self._points))
        return self._balanced(forces[:, :, None], self._face.unit_pressure_resultant[:, None], self._face.centre)[
            :, :, 0
        ]

    def by_load_case(self, case: Case) -> dict[int, np.ndarray]:
        """The forces (positions, 3) of the load, or the weight of the mass, in each load case where it acts."""
        table = self._table
        if isinstance(table, Mass):
            weights = enumerate(table.mass * body_force_per_mass(case))
            return {number: self.shares(weight)[:, :, :3] @ weight for number, weight in weights if any(weight)}
        forces = np.tensordot(self.shares(np.array(table.force)), table.force + table.moment, 1)
        pressure_forces = self.pressure_forces()
        return {
            case.load_cases.index(table.case): forces
            if pressure_forces is None
            else forces + table.pressure * pressure_forces
        }

    @property
    def takes_moments(self) -> bool:
        """Whether the points can take the load's moment and that of its force, or those of a mass."""
        load = self._table
        arm = self.point - self.centre
        moments = [np.cross(arm, load.force) + load.moment] if isinstance(load, Load) else np.cross(arm, np.eye(3))
        return all(takes_moment(self._positions, self._even, moment) for moment in moments)

    @property
    def covers_face(self) -> bool:
        """Whether enough of the face is there for a pressure or a pin to act on."""
        load = self._table
        if not (self._face and isinstance(load, Load)):
            return True
        if load.pressure and self._areas.sum() < _MIN_FACE_COVERAGE * self._face.area:
            return False
        force = np.array(load.force)
        friction = (
            np.cross(self._face.axis, force - self._bearing_forces(force).sum(axis=0) @ force) if self.is_pin else 0
        )
        return bool(np.linalg.norm(friction) <= _MAX_FRICTION * np.linalg.norm(force))
