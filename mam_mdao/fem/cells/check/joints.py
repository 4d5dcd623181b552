"""What the check finds at each joint."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from manifold3d import Manifold

from mam_mdao.fem.cells.coupling import CellJoint
from mam_mdao.fem.cells.state import CellState
from mam_mdao.fem.joints.rows import HEAD_ROWS
from mam_mdao.fem.joints.vdi2230 import BoltForces, Fastening, Safeties
from mam_mdao.fem.spreading import wrench
from mam_mdao.geometry.cones import perpendiculars
from mam_mdao.geometry.faces.joints import Joint
from mam_mdao.geometry.faces.skins import lengths

_SECTION_PITCH = 0.1  # mm, about the narrowest gap that a printer leaves open


@dataclass(frozen=True, eq=False)
class JointResult:
    """The joint with this `number` in a `support`, in some load `cases`.

    Attributes
    ----------
    multipliers, held, offsets
        Its contact as `ContactState` has it: (cases, rows); its `Hold`'s motions (k, 6); and (cases, k).
    fastening, forces, seat
        For a bolt: its forces under each factored load, and the area and the least yield strength that carry them.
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
            clamped = np.vstack([at.points[at.head > 0], at.joint.face.triangles.mean(axis=1)])
            seat = float(at.head.sum()), float(strength(clamped).min())
            of_bolt = bolt_forces(each, multipliers, forces, state.loaded.case.design.safety_factor)
        contact_of = multipliers[:-1], each.held, offset
        results.append(
            JointResult(each.support, each.number, at.joint, cases, *contact_of, at.fastening, of_bolt, seat)
        )
    return results


def with_least_section(result: JointResult, solid: Manifold) -> JointResult:
    """For a bolt whose preload passes through less of the `solid` than its seat has, that section replaces the seat.

    The stress is found at the least preload, so only this shows that the highest would crush the wall of the hole.
    """
    joint = result.joint
    if not (joint.seats and result.seat):
        return result
    frame, length = np.vstack([perpendiculars(joint.axis), joint.axis]), joint.spans[0, 1]
    cone = Manifold.cylinder(length, joint.seats.clamped, joint.seats.head, 96)
    clamped = solid.transform(np.column_stack([frame, -frame @ joint.centre])) ^ cone
    least = min(clamped.slice(height).area() for height in np.arange(_SECTION_PITCH / 2, length, _SECTION_PITCH))
    area, strength = result.seat
    return replace(result, seat=(min(area, least), strength))


def bolt_forces(bolt: CellJoint, multipliers: np.ndarray, forces: np.ndarray, factor: float) -> list[BoltForces]:
    """For each load case, from the contact in a `ContactState`.

    Pressure outside the clamped face, as at the toe of a flange that pries, does not count as clamping. The joint
    counts as open once no clamping force is left, or once that force has moved out to the mean radius of the face.
    """
    at = bolt.at
    axis = at.joint.axis
    arms = at.points - at.middle
    radius = np.average(lengths(arms), weights=at.anchor)
    in_bolt = factor * multipliers[:, :HEAD_ROWS].sum(axis=1)
    pressing = (forces @ axis) * (at.anchor > 0)
    # Only some of the preload reaches the clamped face, and the rest is taken to be lost at the same rate.
    change = (pressing - pressing[-1]) * in_bolt[-1] / max(pressing[-1].sum(), 1e-9 * in_bolt[-1])
    added = np.maximum(in_bolt - in_bolt[-1], 0)
    relieved = -change.sum(axis=1)
    tension = np.maximum(added + relieved + lengths(change @ arms) / radius, added)
    resultants = factor * np.array([wrench(arms, each) for each in forces])
    shear = lengths(np.cross(resultants[:, :3], axis)) + np.abs(resultants[:, 3:] @ axis) / radius
    return [BoltForces(*each) for each in np.column_stack([tension, shear, added, relieved])[:-1].tolist()]
