"""Selects the face of the design space that a region refers to."""

import numpy as np

from mam_mdao.case.regions import NearestFace
from mam_mdao.geometry.faces.contact import Patch, subdivide
from mam_mdao.geometry.faces.features import Facets
from mam_mdao.geometry.faces.skins import FaceShape, vector_areas
from mam_mdao.geometry.shapes import Shape

# The largest distance of a point from its face is the greater of these: in elements, and as a fraction of the diagonal.
_MAX_DISTANCE_ELEMENTS = 2
_MAX_DISTANCE_FRACTION = 0.02
_TIE_TOLERANCE = 1e-5  # of the diagonal; a point is ambiguous if its distances to two faces differ by less
_RIM_EDGE = 0.5  # elements; triangles of this size approximate the rim of a region


class NoSuchFace(ValueError):
    """The region selects no face. The caller puts the region's key in front of the message."""


def face_at(facets: Facets, wanted: NearestFace, size: float, is_hole: bool) -> FaceShape:
    """The face that is nearest to a point, out to its creases, or the whole wall of the hole there."""
    import igl

    point = np.array([wanted.at])

    def nearest(numbers: np.ndarray) -> tuple[float, int, np.ndarray]:
        square, number, place = igl.point_mesh_squared_distance(point, facets.vertices, facets.faces[numbers])
        return float(square[0] ** 0.5), int(numbers[number[0]]), place[0]

    every = np.flatnonzero(facets.areas > 0)
    distance, triangle, place = nearest(every)
    patches = facets.patches(wanted.angle)
    hole = facets.hole_at(triangle) if is_hole or wanted.hole else None
    numbers = np.flatnonzero(patches == patches[triangle]) if hole is None else hole
    face = facets.face(numbers)
    is_in_hole = face.is_hole and np.array_equal(point, np.clip(point, *face.bounds))
    if distance > max(_MAX_DISTANCE_ELEMENTS * size, _MAX_DISTANCE_FRACTION * facets.diagonal) and not is_in_hole:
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


def face_within(facets: Facets, shape: Shape, size: float, is_hole: bool) -> FaceShape:
    """The surface in a region or, for a pin, the walls of the holes in it."""
    patch = Patch.beside(shape, size, facets.vertices, facets.faces)
    pieces, numbers = subdivide(facets.triangles, _RIM_EDGE * size, patch)
    inside = patch.touches(pieces.mean(axis=1), facets.normals[numbers]) & (facets.areas[numbers] > 0)
    if patch.gap > size or not inside.any():
        raise NoSuchFace(": no face of the design space lies in the region; use `surface = { at = [x, y, z] }`")
    if is_hole:
        inside &= _in_holes(facets, numbers, inside)
    touched = np.unique(numbers[inside])
    covered = np.bincount(numbers[inside], np.linalg.norm(vector_areas(pieces[inside]), axis=1), len(facets.faces))
    whole = touched[covered[touched] > (1 - 1e-9) * facets.areas[touched]]
    partial = inside & ~np.isin(numbers, whole)
    triangles = np.vstack([facets.triangles[whole], pieces[partial]])
    face = None
    if len(touched):
        face = facets.face(touched).pieces(triangles, np.searchsorted(touched, np.append(whole, numbers[partial])))
    if face is None or (is_hole and not face.is_hole):
        raise _not_a_hole_error(".bearing")
    return face


def _in_holes(facets: Facets, numbers: np.ndarray, inside: np.ndarray) -> np.ndarray:
    walls = np.zeros(len(facets.faces), bool)
    touched = np.unique(numbers[inside])
    for each in facets.holes:  # rounded edges may join several to one smooth face
        walls[each.triangles] = True
    for triangle in touched[np.unique(facets.smooth_patches[touched], return_index=True)[1]]:
        hole = facets.hole_at(triangle)
        if hole is not None:
            walls[hole] = True
    return walls[numbers]


def _not_a_hole_error(key: str) -> NoSuchFace:
    return NoSuchFace(
        f"{key}: the face there is no hole, as it does not go round an axis; choose the whole wall of a hole, "
        f"or remove {key.rpartition('.')[2]}"
    )
