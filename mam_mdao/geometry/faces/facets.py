"""The triangles of a closed surface, and their adjacency."""

import numpy as np
from scipy import sparse

from mam_mdao.geometry.cones import Cone
from mam_mdao.geometry.faces.skins import FaceShape, lengths, unit, vector_areas
from mam_mdao.geometry.graphs import components

SMOOTH_ANGLE = np.radians(50)  # between adjacent facets of one cylinder, which then has eight or more
_PRECISION = 2e-6  # of the largest coordinate; text files have six or seven digits


class Facets:
    """The triangles of a closed surface.

    Attributes
    ----------
    pairs, edges
        (n, 2): the two triangles and the two vertices of each edge.
    angles
        The angle between the normals at each edge, in radians.
    noise
        How far a vertex may be off its surface because of rounding.
    """

    def __init__(self, vertices: np.ndarray, faces: np.ndarray) -> None:
        from trimesh.graph import face_adjacency

        self.vertices = vertices
        self.faces = faces
        self.triangles = vertices[faces]
        self.centres = self.triangles.mean(axis=1)
        self.diagonal = float(np.linalg.norm(np.ptp(vertices, axis=0)))
        self.noise = _PRECISION * max(float(np.abs(vertices).max()), self.diagonal)
        vectors = vector_areas(self.triangles)
        self.areas = lengths(vectors)
        self.sides = lengths(np.roll(self.triangles, -1, axis=1) - np.roll(self.triangles, -2, axis=1))
        self.heights = 2 * self.areas / np.maximum(self.sides.max(axis=1), 1e-300)
        self.pairs, self.edges = face_adjacency(faces, return_edges=True)
        self.edge_lengths = lengths(np.subtract(*vertices[self.edges.T]))
        self.normals = self._repair_normals(unit(vectors))
        first, second = self.normals[self.pairs.T]
        self.angles = 2 * np.arctan2(lengths(first - second), lengths(first + second))
        self.is_concave = np.einsum("ni,ni->n", np.subtract(*self.centres[self.pairs.T]), second - first) > 0

    def __len__(self) -> int:
        return len(self.faces)

    def _repair_normals(self, normals: np.ndarray) -> np.ndarray:
        """The normal of a needle triangle is unreliable, so use that of the neighbour along its longest edge."""
        unknown = self.heights < 1e-6 * self.diagonal
        own, other = np.vstack([self.pairs, self.pairs[:, ::-1]]).T
        order = np.flatnonzero(unknown[own])
        order = order[np.argsort(np.tile(self.edge_lengths, 2)[order])]
        own, other = own[order], other[order]
        while (next_to_known := unknown[own] & ~unknown[other]).any():
            normals[own[next_to_known]] = normals[other[next_to_known]]
            unknown[own[next_to_known]] = False
        return normals

    def labels_across(self, edges: np.ndarray) -> np.ndarray:
        """A label for each triangle, shared by those that are connected across the edges in a mask."""
        return components(len(self), *self.pairs[edges].T)

    def patches(self, angle: float) -> np.ndarray:
        """For each triangle the number of its patch, which ends at creases that are sharper than `angle` degrees."""
        return self.labels_across(self.angles <= np.radians(angle) + 1e-6)

    def is_within(self, labels: np.ndarray) -> np.ndarray:
        """A mask of the edges whose triangles have the same label."""
        return np.equal(*labels[self.pairs.T])

    def corners(self, numbers: np.ndarray) -> np.ndarray:
        """The distinct vertices of these triangles."""
        return self.vertices[np.unique(self.faces[numbers])]

    def face(self, numbers: np.ndarray, bore: Cone | None = None) -> FaceShape:
        """The face made of these triangles, with angle-weighted vertex normals."""
        triangles = self.triangles[numbers]
        sides = unit(np.roll(triangles, -1, axis=1) - triangles)
        angles = np.arccos(np.clip(-(sides * np.roll(sides, 1, axis=1)).sum(axis=2), -1, 1)).ravel()
        normals = np.repeat(self.normals[numbers], 3, axis=0)
        at_vertex = sparse.csr_array((np.ones(len(angles)), (np.arange(len(angles)), self.faces[numbers].ravel())))
        own, other = (at_vertex @ at_vertex.T).nonzero()
        weights = (angles[other] + 1e-9) * ((normals[own] * normals[other]).sum(axis=1) > np.cos(SMOOTH_ANGLE))
        return FaceShape(triangles, unit(sparse.csr_array((weights, (own, other))) @ normals).reshape(-1, 3, 3), bore)

    def point_on(self, numbers: np.ndarray) -> np.ndarray:
        """A point of these triangles that is well clear of their edges: the centroid of the widest."""
        widest = (self.areas[numbers] / (self.sides[numbers].sum(axis=1) + 1e-300)).round(9).argmax()
        return self.centres[numbers[widest]]
