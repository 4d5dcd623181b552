"""The part as a rigid body on its supports: whether it can move, and which way each joint pushes."""

from dataclasses import replace

import numpy as np
from scipy.optimize import nnls

from mam_mdao.case.regions import Support
from mam_mdao.case.schema import Case
from mam_mdao.fem.dirichlet import free_motions
from mam_mdao.fem.spreading import rigid_motions, wrench
from mam_mdao.geometry.faces.joints import Joint
from mam_mdao.geometry.faces.skins import FaceShape, lengths

Restraints = tuple[np.ndarray, np.ndarray]  # points (n, 3), and the projectors (n, 3, 3) onto their fixed directions

_MAX_SWING = 0.02  # rad; a part that hangs on one joint may have to turn this far to be in balance
_LEAST_ARM = 0.1  # radii of that joint; loads that act nearer to its axis do not pull the part into line
_UNBALANCED = 1e-3  # of the loads
_CONTACT_STEPS = 30
_OPEN_STIFFNESS = 1e-6  # of a closed contact's


def plain_restraints(support: Support, face: FaceShape | None, points: np.ndarray) -> Restraints:
    """Those of a support that is no joint."""
    if support.slides and face:
        normals = face.normals_at(points)
        return points, normals[:, :, None] * normals[:, None]
    return points, np.tile(np.diag(support.axes) * 1.0, (len(points), 1, 1))


class RigidPart:
    """A part in one load case, with `forces` at `positions`. `plain` are the restraints of its other supports."""

    def __init__(
        self,
        case: Case,
        name: str,
        joints: list[Joint],
        plain: list[Restraints],
        positions: np.ndarray,
        forces: np.ndarray,
    ) -> None:
        self._name = name
        self._plain = plain
        self._origin = positions.mean(axis=0)
        self._length = float(np.abs(positions - self._origin).max())
        self._load = wrench((positions - self._origin) / self._length, forces)
        self._load_size = float(lengths(forces).sum())
        self.joints = joints
        # A pendulum's own frequency is about zero, so no limit on the frequency could be met.
        if joints and not case.design.min_frequency and len(self.freedoms()) == 1:
            first = joints[0]
            hung = [replace(first, balanced_in=(*first.balanced_in, name)), *joints[1:]]
            if first.holds_tilt and _is_in_balance(first, positions, forces) and not self.freedoms(hung):
                self.joints = hung

    def _restraints(self, joints: list[Joint]) -> list[Restraints]:
        return [*(joint.restraints(self._name) for joint in joints), *self._plain]

    def freedoms(self, joints: list[Joint] | None = None) -> list[str]:
        """The names of the motions that nothing prevents, even if no contact opens."""
        return free_motions(*map(np.concatenate, zip(*self._restraints(joints or self.joints), strict=True)))

    def _rows(self, points: np.ndarray, projectors: np.ndarray) -> np.ndarray:
        """(n, 3, 6): the motion of some points in their fixed directions."""
        return projectors @ rigid_motions((points - self._origin) / self._length)

    def _gaps(self, joint: Joint) -> np.ndarray:
        """(n, 6): how the gap at each corner of a contact's triangles opens."""
        return -np.einsum("ni,nij->nj", joint.face.normals.reshape(-1, 3), self._rows(*joint.restraints()))

    def _bilateral_rows(self) -> list[np.ndarray]:
        held = self._restraints([joint for joint in self.joints if not joint.is_contact])
        return [self._rows(*each).reshape(-1, 6) / np.sqrt(max(len(each[0]) / 4, 1)) for each in held]

    def lifts_off(self) -> bool:
        """Whether the loads could only be balanced by a contact that pulls."""
        gaps = [self._gaps(joint) for joint in self.joints if joint.is_contact]
        if not gaps:
            return False
        sizes, directions = np.linalg.svd(np.vstack([np.zeros((6, 6)), *self._bilateral_rows()]), False)[1:]
        free = directions[sizes < 1e-4]
        return bool(len(free) and nnls(free @ np.vstack(gaps).T, -free @ self._load)[1] > _UNBALANCED * self._load_size)

    def with_pushes(self) -> list[Joint]:
        """The joints with their `pushes`, as if all supports were equally stiff."""
        stiffness = sum((rows.T @ rows for rows in self._bilateral_rows()), 1e-12 * np.eye(6))
        contacts = [self._gaps(joint) for joint in self.joints if joint.is_contact]
        gaps = np.vstack([np.empty((0, 6)), *(each / np.sqrt(len(each)) for each in contacts)])
        weights = np.ones(len(gaps))
        for _ in range(_CONTACT_STEPS if contacts else 1):
            motion = np.linalg.solve(stiffness + (gaps.T * weights) @ gaps, self._load)
            weights = (weights + np.where(gaps @ motion < 0, 1, _OPEN_STIFFNESS)) / 2

        def push(joint: Joint) -> np.ndarray:
            if joint.is_contact:
                rotation = motion[3:] / self._length
                return np.append(motion[:3] + np.cross(rotation, joint.centre - self._origin), rotation)
            points, projectors = joint.restraints(self._name)
            return wrench(points - joint.centre, -self._rows(points, projectors) @ motion)

        return [replace(joint, pushes=joint.pushes | {self._name: push(joint)}) for joint in self.joints]


def _is_in_balance(joint: Joint, positions: np.ndarray, forces: np.ndarray) -> bool:
    """Whether the loads would turn the part back, like a pendulum, if it turned about the axis of a joint."""
    spokes = joint.split(positions)[1]
    stiffness = np.vdot(spokes, forces) - _LEAST_ARM * joint.radius * lengths(forces).sum()
    return bool(abs(wrench(spokes, forces)[3:] @ joint.axis) < _MAX_SWING * stiffness)
