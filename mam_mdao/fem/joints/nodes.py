"""Supports as conditions on the nodes of a mesh. For a joint, this is the linear form that topology optimization uses.

A pin holds the side of its hole that it pushes on, and a contact the nodes that it presses on, as rigid-body statics
has estimated both for each load case. A bolt with friction holds the face opposite its head.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mam_mdao.case.regions import Support
from mam_mdao.case.schema import Case
from mam_mdao.fem.dirichlet import DirichletConditions, free_motions
from mam_mdao.geometry.faces.joints import Joint, JointShape
from mam_mdao.geometry.faces.skins import FaceShape, lengths, unit

_PAST_HALF = -0.2  # the cosine to a pin's force up to which nodes are held; those at the sides hold across the force
_MAX_CONDITIONS = 8  # each takes a solver; with more, the joints hold their whole faces in every load case


def conditions_on(
    case: Case, points: np.ndarray, nodes: list[np.ndarray], faces: list[FaceShape | None], anchors: np.ndarray
) -> list[DirichletConditions]:
    """The conditions of each load case on a mesh with these `points`, from the `nodes` and face of each support.

    A part with inertia relief is held at three of the nodes `anchors`, which then carry no force.
    """
    by_case: dict[int, DirichletConditions] = {}
    for acting, load_cases in case.support_sets.items():
        if load_cases[0] in case.free_cases:
            by_case |= dict.fromkeys(load_cases, _statically_determinate(points, anchors))
        else:
            supports = [_NodalSupport(case.support[n], nodes[n], faces[n]) for n in acting]
            names = [case.load_cases[number] for number in load_cases]
            by_case |= zip(load_cases, _conditions_by_case(points, supports, names), strict=True)
    return [by_case[number] for number in sorted(by_case)]


class _NodalSupport(NamedTuple):
    table: Support
    nodes: np.ndarray
    face: FaceShape | None


def _conditions_by_case(
    points: np.ndarray, supports: list[_NodalSupport], names: list[str]
) -> list[DirichletConditions]:
    """For load cases that share their supports. Equal conditions are one object."""
    whole = _conditions(points, supports, names[0], is_whole=True)
    if not any(isinstance(each.face, JointShape) for each in supports):
        return [whole] * len(names)
    distinct = {_key(whole): whole}
    found = []
    for name in names:
        own = _conditions(points, supports, name, is_whole=False)
        held = np.flatnonzero(own.touched)
        is_constrained = len(held) and not free_motions(points[held], np.eye(3) - own.projectors_at(held))
        found.append(distinct.setdefault(_key(own), own) if is_constrained else whole)
    return found if len(set(found)) <= _MAX_CONDITIONS else [whole] * len(names)


def _key(conditions: DirichletConditions) -> bytes:
    return (
        np.flatnonzero(conditions.fixed).tobytes()
        + conditions.sliding.tobytes()
        + conditions.projectors.round(6).tobytes()
    )


def _conditions(points: np.ndarray, supports: list[_NodalSupport], name: str, is_whole: bool) -> DirichletConditions:
    fixed = np.zeros(points.shape, bool)
    sliding, normals, released = [np.empty(0, int)], [np.empty((0, 3))], []
    for table, nodes, face in supports:
        if not isinstance(face, JointShape):
            fixed[nodes] |= table.axes
            if table.slides and face:
                sliding.append(nodes)
                normals.append(face.normals_at(points[nodes]))
            continue
        owners = face.owners(points[nodes])
        for number, joint in enumerate(face.joints):
            own = nodes[owners == number]
            if joint.holds_tilt and len(joint.translations) == 3:  # its seats act all round
                sliding.append(own)
                normals.append(np.broadcast_to(joint.axis, (len(own), 3)))
            own = own if is_whole or not len(own) else own[_is_pushed(joint, points[own], joint.pushes.get(name))]
            for directions in _directions(joint, points[own], name):
                sliding.append(own)
                normals.append(np.broadcast_to(directions, (len(own), 3)))
            if not (joint.holds_tilt or joint.is_contact):
                turned = np.cross(np.eye(3)[:, None], points[own] - joint.centre)
                released.append((own, turned @ joint.translations.T @ joint.translations))
    conditions = DirichletConditions.of(fixed, np.concatenate(sliding), np.vstack(normals))
    return _with_released(conditions, released) if released else conditions


def _is_pushed(joint: Joint, points: np.ndarray, push: np.ndarray | None) -> np.ndarray:
    if push is not None and joint.is_contact:
        moved = push[:3] + np.cross(push[3:], points - joint.centre)
        return np.einsum("ni,ni->n", moved, joint.face.normals_at(points)) > 0
    across = np.zeros(3) if push is None else push[:3] - joint.axis * (push[:3] @ joint.axis)
    is_tilted = (
        push is not None and joint.kind == "pin" and lengths(push[3:]) > lengths(across) * np.ptp(joint.spans) / 2
    )
    if joint.is_clamped or is_tilted or not across.any():
        return np.ones(len(points), bool)
    return unit(joint.split(points)[1]) @ unit(across) > _PAST_HALF


def _directions(joint: Joint, points: np.ndarray, load_case: str) -> list[np.ndarray]:
    """Those in which the points are held, each (3,) or (n, 3)."""
    if joint.is_contact:
        return [joint.face.normals_at(points)]
    if joint.is_clamped or not joint.holds_tilt:
        return list(joint.translations)
    outward = unit(joint.split(points)[1]) if joint.face.bore else joint.face.normals_at(points)
    around = [np.cross(joint.axis, outward)] if load_case in joint.balanced_in else []
    return [outward, *around]


def _with_released(
    conditions: DirichletConditions, motions: list[tuple[np.ndarray, np.ndarray]]
) -> DirichletConditions:
    """Each entry has some nodes, and motions (k, nodes, 3) that they are free to make together."""
    nodes = np.unique(np.concatenate([own for own, _ in motions]))
    vectors = np.zeros((3 * len(motions), len(nodes), 3))
    for vector, (own, moved) in zip(np.split(vectors, len(motions)), motions, strict=True):
        vector[:, np.searchsorted(nodes, own)] = moved
    vectors -= conditions.only(nodes).free(vectors)
    sizes, basis = np.linalg.svd(vectors.reshape(len(vectors), -1), full_matrices=False)[1:]
    return replace(
        conditions, released_nodes=nodes, released=basis[sizes > 1e-4 * sizes.max(initial=0)].reshape(-1, len(nodes), 3)
    )


def _statically_determinate(points: np.ndarray, nodes: np.ndarray) -> DirichletConditions:
    """Six fixed axes at three nodes that lie far apart."""
    fixed = np.zeros(points.shape, bool)
    if len(nodes):
        first = nodes[lengths(points[nodes] - points[nodes].mean(axis=0)).round(6).argmax()]
        arms = points[nodes] - points[first]
        line = arms[second := lengths(arms).round(6).argmax()]
        normal = np.cross(line, arms[third := lengths(np.cross(line, arms)).round(6).argmax()])
        fixed[first] = True
        fixed[nodes[second]] |= np.arange(3) != np.abs(line).argmax()
        fixed[nodes[third], np.abs(normal).argmax()] = True
    return DirichletConditions(fixed)
