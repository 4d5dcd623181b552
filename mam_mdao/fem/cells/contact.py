"""The contact of a part with its joints, in each load case.

The solution is given as loads: the contact forces, and a motion of the grounded ends of the coupling's springs at which
those springs carry nothing. With these loads fixed, the problem is linear.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from mam_mdao.errors import SolveError
from mam_mdao.fem.cells.coupling import CellJoint, Coupling
from mam_mdao.fem.cells.multifrontal.fronts import RIGHT_HAND_SIDES
from mam_mdao.fem.joints.complementarity import solve_complementarity
from mam_mdao.fem.joints.rows import HEAD_ROWS, Rows

_TIGHTENING = 1e3  # the compliance that a bolt is given while it is tightened, over that of the part under it
# Of the stiffness of the part around a joint. It keeps a part without loads from drifting off its contacts.
_DRIFT_STIFFNESS = 1e-9


@dataclass(frozen=True, eq=False)
class ContactState:
    """Under the factored loads, divided by their factor.

    Attributes
    ----------
    multipliers
        For each joint (cases + 1, rows), in N. The last is the state after tightening, without loads.
    forces
        For each joint (cases + 1, points, 3), the same as forces on the part.
    offsets
        (cases, springs): how far the grounded end of each holding spring has moved.
    loads
        (cases, functions, 3): both as loads.
    """

    multipliers: list[np.ndarray]
    forces: list[np.ndarray]
    offsets: np.ndarray
    loads: np.ndarray


def solve_contact(
    joints: list[CellJoint], coupling: Coupling, loads: np.ndarray, factor: float, load_case: str
) -> ContactState:
    """For `factor` times the `loads` (cases, functions, 3). The bolts have their least preload."""
    by_joint, free = zip(*(joint.at.rows(load_case) for joint in joints), strict=True)
    rows = Rows.joined(
        [Rows(x.matrix @ to, x.compliance, x.pushes) for x, to in zip(by_joint, coupling.to_points, strict=True)]
    )
    starts = np.cumsum([0, *map(len, by_joint)])
    used = np.flatnonzero(np.isfinite(rows.compliance))
    problem = _Problem(coupling, rows.matrix[used], block_diag(*free)[used], rows.pushes[used])
    of_bolts = block_diag(*(joint.at.bolt_compliance(own) for joint, own in zip(joints, by_joint, strict=True)))
    compliance = np.diag(rows.compliance[used]) + of_bolts[np.ix_(used, used)]

    bolts = {start: x.at.fastening for start, x in zip(starts, joints, strict=False) if x.at.fastening}
    stretch = tightened = np.zeros(len(used))
    if bolts:  # each is first a very soft spring, which gives its preload however far the part yields
        heads = np.array([(start <= used) & (used < start + HEAD_ROWS) for start in bolts]) * 1.0
        soft = _TIGHTENING * (heads * (problem.flexibility + compliance).diagonal()).max(axis=1)
        preloads = np.array([each.least_preload / factor for each in bolts.values()])
        softened = compliance + (heads.T * soft) @ heads
        tightened = problem.solve(softened, -(soft * preloads) @ heads, np.zeros(len(coupling.held)))[0]
        stretch = (soft * (preloads - heads @ tightened)) @ heads

    gaps, pulls = problem.responses(loads)
    solutions = [problem.solve(compliance, gap - stretch, pull) for gap, pull in zip(gaps, pulls, strict=True)]
    multipliers = np.zeros((len(loads) + 1, len(rows)))
    multipliers[:, used] = [*(each[0] for each in solutions), tightened]
    offsets = np.array([each[1] for each in solutions])
    split = np.hsplit(multipliers, starts[1:-1])
    forces = [(own @ each.matrix).reshape(len(own), -1, 3) for own, each in zip(split, by_joint, strict=True)]
    added = multipliers[:-1] @ rows.matrix + (offsets @ coupling.holding) @ coupling.means
    return ContactState(split, forces, offsets, added.reshape(loads.shape))


class _Problem:
    """The unknowns are the multipliers of the `rows`, the springs' offsets, and the `free` motions of the pins."""

    def __init__(self, coupling: Coupling, rows: sparse.csr_array, free: np.ndarray, pushes: np.ndarray) -> None:
        self._coupling = coupling
        self._rows = rows
        self._free = free
        self._pushes = pushes
        batches = (rows[first : first + RIGHT_HAND_SIDES] for first in range(0, len(pushes), RIGHT_HAND_SIDES))
        found = [
            self.responses(x.astype(coupling.responses.dtype).toarray().reshape(x.shape[0], -1, 3)) for x in batches
        ]
        flexibility, self._pulls = map(np.vstack, zip(*found, strict=True))
        self.flexibility = (flexibility + flexibility.T) / 2
        stiffness = coupling.ground_stiffness()
        self._stiffness = (stiffness + stiffness.T) / 2

    def responses(self, loads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each load, the displacements of the rows, and the forces on the holding springs."""
        displacements, means = self._coupling.solve_with_means(loads)
        return displacements.reshape(len(loads), -1) @ self._rows.T, means @ self._coupling.holding.T

    def solve(self, compliance: np.ndarray, gaps: np.ndarray, pulls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The multipliers and the offsets, where the loads alone cause these `gaps` and `pulls`."""
        motions = np.hstack([self._pulls, -self._free])
        count, extra = motions.shape
        stiffness = block_diag(self._stiffness, np.zeros((self._free.shape[1],) * 2))
        matrix = np.block([[self.flexibility + compliance, motions], [-motions.T, stiffness]])
        diagonal = matrix.diagonal()[:count]
        scales = np.append(diagonal**-0.5, np.full(extra, np.sqrt(np.median(diagonal))))
        matrix *= np.outer(scales, scales)
        matrix[count:, count:] += _DRIFT_STIFFNESS * np.eye(extra)
        offset = np.concatenate([gaps, -pulls, np.zeros(self._free.shape[1])])
        found = solve_complementarity(matrix, scales * offset, np.pad(self._pushes, (0, extra)))
        if (
            found is None
            or np.abs(found[count:]).max(initial=0) > 1e-3 / _DRIFT_STIFFNESS * np.abs(scales * offset).max()
        ):
            raise SolveError("the part lifts off its supports, or turns on them")
        found *= scales
        return found[:count], found[count : count + len(pulls)]
