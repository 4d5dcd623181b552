"""Divides a surface into the faces that CAD would show."""

from dataclasses import dataclass

import numpy as np

from mam_mdao.geometry.balls import unbalanced_tree
from mam_mdao.geometry.cones import Cone
from mam_mdao.geometry.contents import CadFace
from mam_mdao.geometry.faces.facets import Facets
from mam_mdao.geometry.faces.round_faces import MAX_STEP, RoundFaces, fit_cone, lie_on
from mam_mdao.geometry.faces.skins import lengths, unit
from mam_mdao.geometry.graphs import components, indices_by_label

_CREASE_ANGLE = np.radians(20)
_FLAT_ANGLE = 1e-3  # radians between adjacent triangles of one flat face
_FLAT_OVER_FACET = 4  # a flat face has this many times the area of any facet of a curved face that it runs into
_MAX_FLATS_IN_A_ROW = 3  # more facets that meet at small angles are a curved face


@dataclass(frozen=True, eq=False)
class Face:
    """A flat face has a `normal`, and a cylinder or a cone has a `cone`."""

    triangles: np.ndarray
    area: float
    normal: np.ndarray | None
    cone: Cone | None


def find_faces(facets: Facets, cad_faces: tuple[CadFace, ...] = ()) -> list[Face]:
    """The faces of a CAD file where the surface lies on them, and elsewhere those that the mesh shows.

    On a mesh, a flat or round face ends where a fillet begins. Any other face ends at those, and at creases.
    """
    labels, cones = _cad_labels(facets, cad_faces)
    if (labels < 0).any():
        _label_mesh(facets, labels, cones)
    labels = _without_seams(facets, labels, cones)
    faces = []
    for numbers in indices_by_label(facets.labels_across(facets.is_within(labels))):
        areas = facets.areas[numbers]
        resultant = areas @ facets.normals[numbers]
        is_flat = lengths(resultant) >= (1 - _FLAT_ANGLE**2) * areas.sum()
        cone = None if is_flat else cones[labels[numbers[0]]]
        if cad_faces and not (is_flat or cone):  # some programs write a cylinder as a spline
            cone = fit_cone(facets, numbers)
        faces.append(Face(numbers, float(areas.sum()), unit(resultant) if is_flat else None, cone))
    return faces


def _cad_labels(facets: Facets, cad_faces: tuple[CadFace, ...]) -> tuple[np.ndarray, list[Cone | None]]:
    """For each triangle the number of the CAD face that it lies on, or −1; and the surface of each face."""
    import igl

    if not cad_faces:
        return np.full(len(facets), -1), []
    triangles = np.vstack([face.triangles for face in cad_faces])
    owner = np.repeat(np.arange(len(cad_faces)), [len(face.triangles) for face in cad_faces])
    distance, nearest = unbalanced_tree(triangles.mean(axis=1)).query(facets.centres)
    if (is_cut := distance > facets.noise).any():
        corners = triangles.reshape(-1, 3)
        squares, nearest[is_cut], _ = igl.point_mesh_squared_distance(
            facets.centres[is_cut], corners, np.arange(len(corners)).reshape(-1, 3)
        )
        distance[is_cut] = np.sqrt(squares)
    return np.where(distance <= facets.noise, owner[nearest], -1), [face.cone for face in cad_faces]


def _label_mesh(facets: Facets, labels: np.ndarray, cones: list[Cone | None]) -> None:
    """Give the triangles with no label their own, and append the surfaces of those labels to `cones`."""

    def between(free: np.ndarray) -> np.ndarray:
        return free[facets.pairs].all(axis=1)

    flats = facets.labels_across(between(labels < 0) & (facets.angles < _FLAT_ANGLE))
    likely_flat = _is_flat_face(facets, flats, between(labels < 0) & (facets.angles < MAX_STEP))
    for numbers, cone in RoundFaces(facets, flats, labels < 0, likely_flat).find():
        labels[numbers] = len(cones)
        cones.append(cone)

    free = labels < 0
    smooth = between(free) & (facets.angles <= _CREASE_ANGLE + 1e-6)
    is_coplanar = between(free) & facets.is_within(flats)
    is_flat = likely_flat | _is_flat_face(facets, flats, smooth)
    curved = facets.labels_across(smooth & between(~is_flat) | is_coplanar)
    flats_in = np.bincount(curved[np.unique(flats, return_index=True)[1]], minlength=curved.max() + 1)
    own = facets.labels_across(is_coplanar | facets.is_within(curved) & between(flats_in[curved] > _MAX_FLATS_IN_A_ROW))
    labels[free] = len(cones) + np.unique(own[free], return_inverse=True)[1]
    cones += [None] * (labels.max() + 1 - len(cones))


def _is_flat_face(facets: Facets, flats: np.ndarray, smooth: np.ndarray) -> np.ndarray:
    """For each triangle, whether its coplanar group is much larger than those that it meets at the `smooth` edges."""
    areas = np.bincount(flats, facets.areas)
    borders = smooth & ~facets.is_within(flats)
    first, second = flats[facets.pairs[borders].T]
    own, other = np.append(first, second), np.append(second, first)

    def length(ratio: float) -> np.ndarray:
        is_larger = areas[own] >= ratio * areas[other]
        return np.bincount(own, np.tile(facets.edge_lengths[borders], 2) * is_larger, len(areas))

    counts, whole = np.bincount(flats), length(0)
    is_flat = (length(_FLAT_OVER_FACET) >= 0.9 * whole) & (counts > 1) | (whole == 0)
    return (is_flat | (length(_FLAT_OVER_FACET**2) > 0.3 * whole) & (counts > 2))[flats]


def _without_seams(facets: Facets, labels: np.ndarray, cones: list[Cone | None]) -> np.ndarray:
    """Many programs write a cylinder as two halves, and show it as one face."""
    is_round = np.array([cone is not None for cone in cones])
    edges = np.flatnonzero(~facets.is_within(labels) & is_round[labels[facets.pairs]].all(axis=1))
    edges = edges[facets.angles[edges] < MAX_STEP]
    pairs, first = np.unique(np.sort(labels[facets.pairs[edges]], axis=1), axis=0, return_index=True)
    members = dict(zip(np.unique(labels), indices_by_label(labels), strict=True))
    is_seam = np.zeros(len(pairs), bool)
    for index, (pair, edge) in enumerate(zip(pairs, edges[first], strict=True)):
        larger, smaller = sorted(pair, key=lambda label: -facets.areas[members[label]].sum())
        cone = cones[larger]
        assert cone
        along = np.subtract(*facets.vertices[facets.edges[edge]]) @ cone.axis
        is_same = lie_on(facets, cone, members[smaller]).mean() > 0.9
        is_seam[index] = is_same and abs(along) > 0.05 * facets.edge_lengths[edge]
    joined = components(len(cones), *pairs[is_seam].T)
    by_area = np.argsort(np.bincount(labels, facets.areas, len(cones)))
    largest = np.empty(joined.max() + 1, int)
    largest[joined[by_area]] = by_area
    return largest[joined[labels]]
