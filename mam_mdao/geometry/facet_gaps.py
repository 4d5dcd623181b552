"""Closes the gaps between the facets of bodies that touch on a curved face, such as a bush and its bore."""

import numpy as np

_MAX_GAP = 0.1  # mm
_MAX_RELATIVE_GAP = 0.005  # of the diagonal of the smaller body
_TOUCHING = 1e-5  # the same, for bodies that touch
_OPPOSITE = -0.9  # the cosine between the normals of two faces in contact
_MAX_BODIES = 100  # more are the struts of a lattice, which overlap


def without_facet_gaps(vertices: np.ndarray, bodies: list[np.ndarray]) -> np.ndarray:
    """The vertices, with each body pressed into the earlier ones that it touches. `bodies` has the faces of each."""
    if not 1 < len(bodies) <= _MAX_BODIES:
        return vertices
    moved = vertices.copy()
    bounds = np.array([(vertices[each].min(axis=(0, 1)), vertices[each].max(axis=(0, 1))) for each in bodies])
    diagonals = np.linalg.norm(np.ptp(bounds, axis=1), axis=1)
    for number, (low, high) in enumerate(bounds):
        for other in np.flatnonzero(((bounds[:number, 0] < high) & (bounds[:number, 1] > low)).all(axis=1)):
            moved += _into(vertices, bodies[number], bodies[other], min(diagonals[number], diagonals[other]))
    return moved


def _normals(triangles: np.ndarray) -> np.ndarray:
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    return normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)


def _into(vertices: np.ndarray, faces: np.ndarray, others: np.ndarray, diagonal: float) -> np.ndarray | float:
    """The displacement of the vertices that makes a body overlap another wherever the two are in contact."""
    import igl

    triangles = vertices[faces]
    points = np.concatenate([triangles.mean(axis=1)[None], triangles.transpose(1, 0, 2)]).reshape(-1, 3)
    squares, nearest, places = igl.point_mesh_squared_distance(points, vertices, others)
    normals = _normals(triangles)
    count = len(faces)
    gaps = np.einsum("cni,ni->cn", (places - points).reshape(4, count, 3), normals)
    in_contact = np.sqrt(squares[:count]) < min(_MAX_GAP, _MAX_RELATIVE_GAP * diagonal)
    in_contact &= (normals * _normals(vertices[others[nearest[:count]]])).sum(axis=1) < _OPPOSITE
    if not in_contact.any() or gaps[:, in_contact].min() > _TOUCHING * diagonal:
        return 0.0
    depth = 2 * np.abs(gaps[0, in_contact]).max() + np.abs(gaps[1:, in_contact]).max(initial=0).clip(0, _MAX_GAP / 2)
    if depth < _TOUCHING * diagonal:
        return 0.0
    directions = np.zeros_like(vertices)
    np.add.at(directions, faces[in_contact], normals[in_contact, None])
    return depth * directions / np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-300)
