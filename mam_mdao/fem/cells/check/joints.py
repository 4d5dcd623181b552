"""What the check finds at each joint."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mam_mdao.fem.cells.coupling import CellJoint
from mam_mdao.fem.cells.state import CellState
from mam_mdao.fem.joints.vdi2230 import BoltForces, Fastening, Safeties
from mam_mdao.fem.spreading import wrench
from mam_mdao.geometry.faces.joints import Joint
from mam_mdao.geometry.faces.skins import lengths

_OPEN = 1e-3  # of the force that clamps a part after tightening


@dataclass(frozen=True, eq=False)
class JointResult:
    """The joint with this `number` in a `support`, in some load `cases`.

    Attributes
    ----------
    multipliers, held, offsets
        Its contact as `ContactState` has it: (cases, rows); its `Hold`'s motions (k, 6); and (cases, k).
    fastening, forces, seat
        For a bolt: its forces under each factored load, and the area and the least yield strength under its head.
    """

    support: int
    number: int
    joint: Joint
    cases: list[int]
    multipliers: np.ndarray
    held: np.ndarray
    offsets: np.ndarray
    fastening: Fastening | None
    forces: list[BoltForces]
    seat: tuple[float, float] | None

    @property
    def safeties(self) -> list[Safeties]:
        return [self.fastening.safeties(forces, self.seat) for forces in self.forces if self.fastening]


def joint_results(state: CellState, strength: Callable[[np.ndarray], np.ndarray]) -> list[JointResult]:
    if not (contact := state.contact):
        return []
    joints = state.loaded.joints
    offsets = np.hsplit(contact.offsets, np.cumsum([len(each.held) for each in joints])[:-1])
    cases = list(range(len(contact.offsets)))
    results = []
    for each, multipliers, forces, offset in zip(joints, contact.multipliers, contact.forces, offsets, strict=True):
        at, seat, of_bolt = each.at, None, []
        if at.fastening:
            seat = float(at.head.sum()), float(strength(at.points[at.head > 0]).min())
            of_bolt = bolt_forces(each, multipliers, forces, state.loaded.case.design.safety_factor)
        contact_of = multipliers[:-1], each.held, offset
        results.append(
            JointResult(each.support, each.number, at.joint, cases, *contact_of, at.fastening, of_bolt, seat)
        )
    return results


def bolt_forces(bolt: CellJoint, multipliers: np.ndarray, forces: np.ndarray, factor: float) -> list[BoltForces]:
    """For each load case, from the contact in a `ContactState`.

    Pressure outside the clamped face, as at the toe of a flange that pries, does not count as clamping.
    """
    at = bolt.at
    axis = at.joint.axis
    tension = factor * multipliers[:, 0]
    clamping = factor * (forces @ axis) @ (at.anchor > 0)
    relieved = tension[-1] * (1 - clamping / max(clamping[-1], 1e-9 * tension[-1]))
    resultants = factor * np.array([wrench(at.points - at.middle, each) for each in forces])
    friction_radius = np.average(lengths(at.points - at.middle), weights=at.anchor)
    shear = lengths(np.cross(resultants[:, :3], axis)) + np.abs(resultants[:, 3:] @ axis) / friction_radius
    added = np.maximum(tension - tension[-1], 0)
    # Once the joint is open, all that is added to the bolt's force would have relieved it.
    relieved += added * (clamping < _OPEN * clamping[-1])
    return [BoltForces(*each) for each in np.column_stack([added, relieved, shear])[:-1].tolist()]
