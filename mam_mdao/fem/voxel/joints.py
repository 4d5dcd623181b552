"""The joints of a case on its grid."""

from dataclasses import replace
from itertools import islice, permutations

import numpy as np

from mam_mdao.case.schema import Case
from mam_mdao.fem.joints.statics import RigidPart, plain_restraints
from mam_mdao.fem.voxel.mesh import Mesh
from mam_mdao.fem.voxel.selection import Selection
from mam_mdao.geometry.faces.joints import Joint, JointShape, joints_of


def with_statics(
    case: Case, mesh: Mesh, supports: list[Selection], forces: np.ndarray
) -> tuple[list[Selection], list[str]]:
    """The supports with what rigid-body statics finds of their joints under the `forces`, and the problems it finds."""
    joints = [joints_of(each.face) for each in supports]
    positions = mesh.node_positions()
    problems = []
    for acting, load_cases in case.support_sets.items():
        if not any(joints[index] for index in acting):
            continue
        problems += _shared_holes([(index, joint) for index in acting for joint in joints[index]])
        plain = [
            plain_restraints(case.support[n], supports[n].face, positions[supports[n].nodes(mesh)])
            for n in acting
            if not joints[n]
        ]
        for number in load_cases:
            name = case.load_cases[number]
            part = RigidPart(
                case, name, [x for index in acting for x in joints[index]], plain, positions, forces[number]
            )
            when = f" in load case {name!r}" if len(case.load_cases) > 1 else ""
            if free := part.freedoms():
                problems.append(
                    f"support: too few supports{when}: the part can still {', and '.join(free)}; its joints carry only "
                    'what real ones do, so add a support, or give a hole a bolt or joint = "bonded"'
                )
            elif part.lifts_off():
                problems.append(
                    f"support: the loads lift the part off its contacts{when}, or tip it over; "
                    "add a support that can pull"
                )
            else:
                pushed = iter(part.with_pushes())
                for index in acting:
                    joints[index] = list(islice(pushed, len(joints[index])))
    return [
        replace(each, face=each.face.with_joints(own)) if isinstance(each.face, JointShape) else each
        for each, own in zip(supports, joints, strict=True)
    ], problems[:1]


def _shared_holes(joints: list[tuple[int, Joint]]) -> list[str]:
    """A second joint in the hole of a bolt would take some of its load, and flatter its margins."""
    return [
        f"support.{second}: it acts in the hole of the bolt of support.{first}; choose another hole, or remove it"
        for (first, bolt), (second, other) in permutations(joints, 2)
        if bolt.seats and not other.is_contact
        if other.surrounds(bolt.centre + bolt.spans[0].mean() * bolt.axis)
    ]


def nodes_in_holes(mesh: Mesh, supports: list[Selection]) -> np.ndarray:
    """A mask of the nodes that joints in holes can hold."""
    mask = np.zeros(mesh.n_nodes, bool)
    for each in supports:
        mask[each.nodes(mesh)] |= any(not joint.is_contact for joint in joints_of(each.face))
    return mask
