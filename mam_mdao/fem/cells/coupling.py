"""The joints of a part in its stiffness matrix: each holds some of the mean motions of its faces, which can deform.

Such a coupling is dense. So the factors have a very soft bed of springs at each joint, and the Woodbury formula turns
the rigid motions of that bed into what the joint holds and frees.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag, null_space

from mam_mdao.fem.dirichlet import free_twists
from mam_mdao.fem.eigen import Product
from mam_mdao.fem.joints.rows import JointPoints, MeanMotion
from mam_mdao.fem.joints.statics import Restraints

# Over the modulus and the size of a joint, and less on a thin part. A stiffer bed would keep a thin ring round, and a
# softer one would lose the digits of the factors.
_BED = 1e-3
_RESISTED = 0.01  # the mean square of a motion's normal component, from which a contact prevents that motion


@dataclass(frozen=True, eq=False)
class Hold:
    """Holds the mean motions `held` (k, 6) of some points, which lie in these `cells`."""

    cells: np.ndarray
    at: MeanMotion
    held: np.ndarray

    def bed(self, modulus: float, cube: float) -> float:
        size = np.sqrt(self.at.anchor.sum())
        return float(_BED * modulus * min(size, cube) ** 2 / size)


@dataclass(frozen=True, eq=False)
class CellJoint(Hold):
    """The joint with this `number` in a `support`. Its points are `some` of that support's."""

    at: JointPoints
    support: int
    number: int
    some: np.ndarray


def held_motions(joints: list[JointPoints], plain: list[Restraints], load_case: str) -> list[np.ndarray]:
    """The mean motions (k, 6) that each joint holds in buckling and vibration.

    A contact may be open, so it holds only what nothing else does, and a translation rather than a tilt.
    """
    held = [np.empty((0, 6)) if each.joint.is_contact else each.held(load_case) for each in joints]
    restraints = [*plain, *(each.joint.restraints(load_case) for each in joints if not each.joint.is_contact)]
    free = free_twists(*map(np.concatenate, zip(*restraints, strict=True))) if restraints else np.eye(6)
    candidates = []
    for number, at in enumerate(joints):
        if at.joint.is_contact:
            normal = np.einsum("ni,nij->nj", at.joint.face.normals_at(at.points), at.motions.reshape(-1, 3, 6))
            values, motions = np.linalg.eigh((normal.T * at.anchor) @ normal / at.anchor.sum())
            candidates += [
                (-value, number, row) for value, row in zip(values, motions.T, strict=True) if value > _RESISTED
            ]
    for _, number, row in sorted(candidates, key=lambda each: each[0]):
        at = joints[number]
        own = np.vstack([free[:3] + np.cross(free[3:], at.middle, axis=0), at.length * free[3:]])
        own, triangle = np.linalg.qr(own)
        if free.size and np.linalg.norm(row @ own) > _RESISTED:
            held[number] = np.vstack([held[number], row])
            free = free @ np.linalg.solve(triangle, null_space((row @ own)[None]))
    return held


class Coupling:
    """Adds Bᵀ D B to a stiffness matrix, where B gives the six mean motions of each joint.

    Attributes
    ----------
    to_points
        For each joint, the matrix (3 points, 3 functions) that interpolates a displacement.
    means
        B.
    held, holding
        (springs, 6 joints): the mean motion that each spring holds, and the same times its stiffness.
    stiffnesses
        (springs,), in N/mm.
    """

    def __init__(
        self, joints: Sequence[Hold], interpolations: list[sparse.csr_array], modulus: float, cube: float
    ) -> None:
        self.to_points = [sparse.kron(each, sparse.eye_array(3), format="csr") for each in interpolations]
        rows = [sparse.csr_array(joint.at.means) @ to for joint, to in zip(joints, self.to_points, strict=True)]
        self.means = sparse.vstack(rows, format="csr")
        self.held = block_diag(*(joint.held for joint in joints))
        self.stiffnesses = np.concatenate([joint.at.stiffnesses(joint.held, modulus) for joint in joints])
        self.holding = self.stiffnesses[:, None] * self.held
        self._beds = block_diag(*(joint.bed(modulus, cube) * joint.at.gram for joint in joints))
        self._added = self.held.T @ self.holding - self._beds
        self._inverse = np.linalg.inv(self._added)

    def prepare(self, solve: Product, precision: type) -> None:
        """`solve` has the new factors of the matrix with the beds."""
        self._solve = solve
        loads = self.means.astype(precision).toarray()
        self.responses = solve(loads.reshape(len(loads), -1, 3)).reshape(loads.shape)
        self._flexibility = np.linalg.inv(self.means @ self.responses.T + self._inverse)

    def solve(self, forces: np.ndarray) -> np.ndarray:
        return self.solve_with_means(forces)[0]

    def solve_with_means(self, forces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The displacements, and B times them, which has more digits than that product would."""
        flat = forces.reshape(len(forces), -1)
        responses = self.responses
        # With the reactions taken off first, the soft beds hardly move, and single precision is enough.
        reactions = (flat.astype(responses.dtype, copy=False) @ responses.T) @ self._flexibility.T
        balanced = flat - (reactions @ self.means).astype(flat.dtype, copy=False)
        solution = self._solve(balanced.reshape(forces.shape)).reshape(flat.shape)
        correction = (solution @ self.means.T - reactions @ self._inverse) @ self._flexibility.T
        solution -= correction.astype(responses.dtype) @ responses
        return solution.reshape(forces.shape), (reactions + correction) @ self._inverse

    def forces(self, displacements: np.ndarray) -> np.ndarray:
        """The product with Bᵀ D B."""
        means = displacements.reshape(len(displacements), -1) @ self.means.T
        return ((means @ self._added) @ self.means).reshape(displacements.shape)

    def ground_stiffness(self) -> np.ndarray:
        """(springs, springs): the forces that it takes to move the grounded ends of the holding springs."""
        compliance = self._inverse - self._inverse @ self._flexibility @ self._inverse
        return np.diag(self.stiffnesses) - self.holding @ compliance @ self.holding.T
