"""Finds the holes that a region acts in, and fits its pins or bolts to them."""

from dataclasses import replace

import numpy as np
from manifold3d import Manifold

from mam_mdao.case.bolts import fitting_holes, sizes_for
from mam_mdao.case.regions import Region, Support
from mam_mdao.geometry.cones import perpendiculars
from mam_mdao.geometry.faces.contact import Patch, sample_triangles
from mam_mdao.geometry.faces.features import Features
from mam_mdao.geometry.faces.holes import Hole
from mam_mdao.geometry.faces.joints import CONE_SLOPE, Joint, JointShape, Seats, joints_of
from mam_mdao.geometry.faces.picking import NoSuchFace, common_bore
from mam_mdao.geometry.faces.skins import FaceShape, SkinShape, lengths, unit
from mam_mdao.geometry.shapes import CylinderShape, MeshShape, Shape, UnionShape, mesh_of

_MIN_WALL_COVERED = 0.75, 0.25  # of a hole that is not round, and of a round one; a region with less is no pin in it
_MIN_WALL_SHARE = 0.5  # of a region's contact, from which it acts in its holes
# A support acts in its holes too if nearly all of its contact is within so many radii of them, as under a washer.
_WASHER_RADII = 2.5
_NEARLY_ALL = 0.9
_RING_WIDTH = 3.0  # mm, or the radius of a smaller hole, but at least an element
_KEPT = 0.99  # of a wall
_OVERLAP = 0.02  # mm; a ring reaches so far past its seats, so that no sliver is left between the two
LEVEL_TOLERANCE = 0.05  # mm; a surface that is further from the plane of a seat does not touch it
_FLAT = 0.9999  # the cosine between a seat's normal and the axis
_MIN_SEAT = 0.5  # of the ring under a head; the design space must have this much of it at both ends of the hole
_MOUNTING_DIAMETERS = 4
_SOCKET_MARGIN = 1.4  # mm; a socket for a hexagon head has a radius of about the bolt's diameter and this
_FILLET_STEPS = 7
_ROOM_SEGMENTS = 48


def holes_in(features: Features, shape: Shape, size: float, is_support: bool, is_stated: bool) -> list[Hole]:
    """The holes that a region acts in. Unless that `is_stated`, they must be most of what the region touches."""
    facets = features.facets
    patch = Patch.beside(shape, size, facets.vertices, facets.faces)
    near = np.isin(np.arange(len(facets)), patch.beside_bounds(facets.triangles))
    if not (near[facets.pairs].all(axis=1) & facets.is_concave & (facets.angles > 1e-3)).any():
        return []  # this saves the slow search for holes
    samples = patch.on_surface(facets.triangles)
    covered = np.bincount(samples.triangles, samples.areas, len(facets))
    holes = [
        hole
        for hole in features.holes_with(np.flatnonzero(covered))
        if covered[hole.triangles].sum()
        > _MIN_WALL_COVERED[bool(hole.is_round or is_stated)] * facets.areas[hole.triangles].sum()
        if is_stated or not hole.is_recess
    ]
    if is_stated or sum(covered[hole.triangles].sum() for hole in holes) > _MIN_WALL_SHARE * covered.sum():
        return holes
    is_near = np.zeros(len(samples), bool)
    for hole in holes:
        is_near |= hole.is_round & (lengths(hole.cylinder.split(samples.points)[1]) < _WASHER_RADII * hole.radius)
    return holes if is_support and samples.areas[is_near].sum() > _NEARLY_ALL * covered.sum() else []


def contact_with(face: FaceShape) -> JointShape:
    return JointShape([Joint("contact", face, face.centre, face.axis, translations=np.empty((0, 3)))])


def joints_in(features: Features, holes: list[Hole], walls: FaceShape, table: Region) -> JointShape:
    """A joint for each set of coaxial holes. `walls` is the part of them that the region selects."""
    whole = [features.facets.face(hole.triangles) for hole in holes]
    centres = walls.triangles.mean(axis=1)
    owners = np.argmin([lengths(each.closest(centres) - centres) for each in whole], axis=0)
    groups: list[list[int]] = []
    for number in np.unique(owners).tolist():
        if group := next((each for each in groups if common_bore([holes[each[0]], holes[number]])), None):
            group.append(number)
        else:
            groups.append([number])
    joints = []
    for group in groups:
        narrowest = min(group, key=lambda number: holes[number].radius)
        hole, own = holes[narrowest], np.isin(owners, group)
        face = FaceShape(walls.triangles[own], walls.normals[own], hole.cylinder if hole.is_round else None)
        if isinstance(table, Support) and table.bolt:
            if sum(2 * holes[number].radius <= fitting_holes(table.bolt.thread)[1] for number in group) > 1:
                raise NoSuchFace(
                    ".bolt: the region has several holes on one axis, and a bolt clamps only one; give each hole its "
                    'own support, or replace the bolt by joint = "pin" if it goes through them all'
                )
            joints.append(_bolt(features, hole, table))
            continue
        joint = Joint("load", face, face.middle, hole.cylinder.axis, hole.radius)
        heights = [joint.split(walls.triangles[owners == number])[0] for number in group]
        joint = replace(joint, spans=np.array([(each.min(), each.max()) for each in heights]))
        joints.append(_supporting(joint, table) if isinstance(table, Support) else joint)
    return JointShape(joints, common_bore(holes))


def _supporting(joint: Joint, support: Support) -> Joint:
    """A support with no `joint` holds the centre of its hole in the directions that it fixes."""
    if support.joint == "link":
        return replace(joint, kind="link", translations=unit(np.array([support.direction])))
    if support.joint == "ball":
        return replace(joint, kind="ball")
    fixed = np.eye(3)[support.axes]
    if support.slides or (len(fixed) == 2 and np.abs(fixed @ joint.axis).max() < 1e-3):
        joint = replace(joint, translations=np.linalg.svd(joint.axis[None])[2][1:])
    elif len(fixed) < 3:
        return replace(joint, kind="link", translations=fixed)
    kind = "pin" if support.joint or len(fixed) < 3 else "loose"
    return replace(joint, kind=kind, holds_tilt=True, holds_spin=joint.face.bore is None)


def _bolt(features: Features, hole: Hole, support: Support) -> Joint:
    bolt = support.bolt
    assert bolt
    diameter = bolt.thread.diameter
    narrowest, widest = fitting_holes(bolt.thread)
    if not hole.is_round:
        raise NoSuchFace('.bolt: the hole is not round; draw a round hole, or give it joint = "pin" in place of a bolt')
    if not narrowest <= 2 * hole.radius <= widest:
        raise NoSuchFace(
            f".bolt.size: {bolt.size} does not fit a hole of {2 * hole.radius:.3g} mm; it needs one of {diameter:.3g} "
            f"to {widest:.3g} mm. Choose {' or '.join(sizes_for(2 * hole.radius)) or 'another size'}, "
            "or change the hole"
        )
    # A head bears on about 1.4 d + 0.45 mm (ISO 4762, ISO 4014). A washer of 0.2 d adds 1.6 times its thickness.
    head = (bolt.seat_diameter or 1.72 * diameter + 0.45) / 2
    if head < 1.1 * hole.radius:
        raise NoSuchFace(".bolt.seat_diameter: it is hardly wider than the hole; give that of the head or the washer")
    axis = hole.cylinder.axis
    ends = [(hole.start, -axis), (hole.end, axis)]
    areas = [_flat_area(features, *end, head) for end in ends]
    if min(areas) < _MIN_SEAT * np.pi * (head**2 - hole.radius**2):
        raise NoSuchFace(
            f".bolt: the hole needs a flat seat of {2 * head:.3g} mm at both ends, square to its axis; draw a through "
            "hole with such seats, or give a smaller bolt.seat_diameter"
        )
    if support.direction:
        if abs(along := float(unit(np.array(support.direction)) @ axis)) < 0.5:
            raise NoSuchFace(".direction: it is not along the hole; give the direction from the bolt's head to its tip")
        mounted = int(along > 0)
    else:
        mounted = min((0, 1), key=lambda n: _mounting_rank(features, *ends[n]))
    mounting = max(bolt.mounting_radius or _MOUNTING_DIAMETERS * diameter, head)
    clamped = min(head + CONE_SLOPE * hole.length, mounting)
    seats = Seats(head, clamped, mounting, areas[1 - mounted], bolt.friction > 0)
    centre, outward = ends[mounted]
    wall = features.facets.face(hole.triangles, hole.cylinder)
    spans = np.array([(0, hole.length)])
    return Joint("bolt", wall, centre, -outward, hole.radius, spans, np.eye(3), True, seats.has_friction, seats)


def _level_facets(features: Features, point: np.ndarray, normal: np.ndarray) -> np.ndarray:
    facets = features.facets
    return (facets.normals @ normal > _FLAT) & (np.abs((facets.centres - point) @ normal) < LEVEL_TOLERANCE)


def _flat_area(features: Features, point: np.ndarray, normal: np.ndarray, radius: float) -> float:
    triangles = features.facets.triangles[_level_facets(features, point, normal)]
    patch = Patch(CylinderShape(point - normal, point + normal, radius), radius / 4)
    return float(patch.on_surface(triangles).areas.sum())


def _mounting_rank(features: Features, point: np.ndarray, normal: np.ndarray) -> tuple[bool, float, float]:
    """The mounting face is one that nothing reaches beyond, or else the larger, or else the lower."""
    facets = features.facets
    area = facets.areas[_level_facets(features, point, normal)].sum()
    is_passed = bool(((facets.vertices - point) @ normal).max() > LEVEL_TOLERANCE)
    return is_passed, -float(f"{area:.2g}"), float(normal[np.abs(normal).argmax()])


def with_neighbours(supports: list[Shape]) -> list[Shape]:
    """The shapes of the supports, whose joints know the bolts that may share a mounting surface with them."""
    bolts = [(joint, joint.seats.mounting) for shape in supports for joint in joints_of(shape) if joint.seats]

    def told(joint: Joint) -> Joint:
        others = [
            (*other.centre, reach)
            for other, reach in bolts
            if lengths(other.centre - joint.centre) > LEVEL_TOLERANCE or joint.is_contact
            if np.abs(other.split(joint.face.triangles if joint.is_contact else joint.centre)[0]).min()
            < LEVEL_TOLERANCE
        ]
        return replace(joint, neighbours=np.reshape(others, (-1, 4))) if joint.seats or joint.is_contact else joint

    return [x.with_joints([told(joint) for joint in x.joints]) if isinstance(x, JointShape) else x for x in supports]


def rings_of(joint: Joint, size: float, bounds: np.ndarray, solids: list[Shape]) -> list[Shape]:
    """The material that is kept around the holes of a joint, unless it is no bolt and the `solids` keep its wall."""
    samples = sample_triangles(joint.face.triangles, size).points
    under = samples - _OVERLAP * joint.face.facet_normals_at(samples)
    if solids and not joint.seats and np.mean(lengths(UnionShape(solids).closest(under) - under) < 1e-6) > _KEPT:
        return []
    width = max(min(joint.radius, _RING_WIDTH), size)
    if joint.face.bore is None:
        return [SkinShape(joint.face, width, size, bounds)]
    heights, spokes = joint.split(samples)
    rings: list[Shape] = []
    for low, high in joint.spans:
        radii = lengths(spokes[(low <= heights) & (heights <= high)])
        radius = max(np.median(radii) + width, radii.max() + width / 2, 1.05 * joint.seats.head if joint.seats else 0)
        ends = joint.centre + np.outer([low - _OVERLAP, high + _OVERLAP], joint.axis)
        rings.append(CylinderShape(ends[0], ends[1], float(radius)))
    return rings


def tool_room_of(joint: Joint, support: Support, bounds: np.ndarray) -> Shape:
    """The room for a socket over a bolt. It has a fillet down to the seat, since a corner would be a notch."""
    bolt = support.bolt
    assert bolt and joint.seats
    seat = joint.seats.head
    radius = max(bolt.tool_diameter / 2 if bolt.tool_diameter else bolt.thread.diameter + _SOCKET_MARGIN, seat)
    length = bolt.tool_length or float(np.linalg.norm(np.ptp(bounds, axis=0)))
    angles = np.linspace(0, np.pi / 2, _FILLET_STEPS)
    radii = np.append(seat + (radius - seat) * np.sin(angles), radius)
    heights = (
        joint.spans[0, 1] + _OVERLAP + np.append(np.minimum((radius - seat) * (1 - np.cos(angles)), length), length)
    )
    turns = np.linspace(0, 2 * np.pi, _ROOM_SEGMENTS, endpoint=False)
    spokes = np.column_stack([np.cos(turns), np.sin(turns)]) @ perpendiculars(joint.axis)
    points = joint.centre + radii[:, None, None] * spokes + heights[:, None, None] * joint.axis
    vertices, faces = mesh_of(Manifold.hull_points(points.reshape(-1, 3)))
    return MeshShape(vertices, [faces])
