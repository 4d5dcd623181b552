"""Selects the face of the design space that a region refers to."""

import numpy as np

from mam_mdao.case.regions import NearestFace
from mam_mdao.geometry.cones import Cone
from mam_mdao.geometry.faces.contact import Patch, subdivide
from mam_mdao.geometry.faces.features import Features
from mam_mdao.geometry.faces.holes import Hole
from mam_mdao.geometry.faces.skins import FaceShape, goes_round, lengths, vector_areas
from mam_mdao.geometry.shapes import Shape

# The largest distance of a point from its face is the greater of these: in elements, and as a fraction of the diagonal.
_MAX_DISTANCE_ELEMENTS = 2
_MAX_DISTANCE_FRACTION = 0.02
_TIE_TOLERANCE = 1e-5  # of the diagonal; a point is ambiguous if its distances to two faces differ by less
_COAXIAL = 0.05  # of the radius; the distance between the axes of holes that take one pin
_RIM_EDGE = 0.5  # elements; triangles of this size approximate the rim of a region


class NoSuchFace(ValueError):
    """The region selects no face. The caller puts the region's key in front of the message."""


def face_at(features: Features, wanted: NearestFace, size: float, is_hole: bool) -> FaceShape:
    """The face that is nearest to a point, or the whole wall of the hole there."""
    import igl

    facets = features.facets
    point = np.array([wanted.at])

    def nearest(numbers: np.ndarray) -> tuple[float, int, np.ndarray]:
        square, number, place = igl.point_mesh_squared_distance(point, facets.vertices, facets.faces[numbers])
        return float(square[0] ** 0.5), int(numbers[number[0]]), place[0]

    every = np.flatnonzero(facets.areas > 0)
    distance, triangle, place = nearest(every)
    is_far = distance > max(_MAX_DISTANCE_ELEMENTS * size, _MAX_DISTANCE_FRACTION * facets.diagonal)
    holes = features.holes_with(np.array([triangle])) if is_hole or wanted.hole or is_far else []  # a slow search
    hole = holes[0] if holes and (is_hole or wanted.hole) else None
    if hole:
        numbers = hole.triangles
    else:
        labels = features.face_numbers if wanted.angle is None else facets.patches(wanted.angle)
        numbers = np.flatnonzero(labels == labels[triangle])
    face = facets.face(numbers, common_bore(holes) if hole else None)
    is_in_hole = holes and np.array_equal(point, np.clip(point, *face.bounds))
    if is_far and not is_in_hole:
        raise NoSuchFace(
            f".surface.at: the point is {distance:.4g} mm from the nearest face of the design space, at "
            f"({', '.join(f'{round(x, 4) + 0:g}' for x in place)}); give a point on the face, or check its unit"
        )
    others = np.setdiff1d(every, numbers)
    if len(others) and nearest(others)[0] < distance + _TIE_TOLERANCE * facets.diagonal:
        raise NoSuchFace(".surface.at: the point is as near to one face as to another; move it onto one, off its edges")
    if hole is None and (is_hole or wanted.hole):
        raise _not_a_hole_error(".bearing" if is_hole else ".surface.hole")
    return face


def face_within(features: Features, shape: Shape, size: float, is_hole: bool) -> FaceShape:
    """The surface in a region or, for a pin, the walls of the holes in it."""
    facets = features.facets
    patch = Patch.beside(shape, size, facets.vertices, facets.faces)
    pieces, numbers = subdivide(facets.triangles, _RIM_EDGE * size, patch)
    inside = patch.touches(pieces.mean(axis=1), facets.normals[numbers]) & (facets.areas[numbers] > 0)
    if patch.gap > size or not inside.any():
        raise NoSuchFace(": no face of the design space lies in the region; use `surface = { at = [x, y, z] }`")
    holes = features.holes_with(numbers[inside]) if is_hole else []
    if is_hole:
        holes = [hole for hole in holes if not hole.is_recess] or holes
        inside &= features.numbered(holes)[numbers] >= 0
    touched = np.unique(numbers[inside])
    covered = np.bincount(numbers[inside], np.linalg.norm(vector_areas(pieces[inside]), axis=1), len(facets.faces))
    whole = touched[covered[touched] > (1 - 1e-9) * facets.areas[touched]]
    partial = inside & ~np.isin(numbers, whole)
    triangles = np.vstack([facets.triangles[whole], pieces[partial]])
    if not len(touched):
        raise _not_a_hole_error(".bearing")
    parents = np.searchsorted(touched, np.append(whole, numbers[partial]))
    face = facets.face(touched, common_bore(holes)).pieces(triangles, parents)
    if is_hole and not goes_round(vector_areas(face.triangles), face.axis):
        raise _not_a_hole_error(".bearing")
    return face


def common_bore(holes: list[Hole]) -> Cone | None:
    """The cylinder of the first hole, if all are round and have its axis."""
    if not holes or not all(hole.is_round for hole in holes):
        return None
    bore = holes[0].cylinder
    ends = np.array([(hole.start, hole.end) for hole in holes])
    return bore if lengths(bore.split(ends)[1]).max() < _COAXIAL * bore.radius else None


def _not_a_hole_error(key: str) -> NoSuchFace:
    return NoSuchFace(
        f"{key}: the face there is no hole, as it does not go round an axis; choose the whole wall of a hole, "
        f"or remove {key.rpartition('.')[2]}"
    )
