"""Removes the sliver triangles that boolean operations leave in a closed mesh, with almost no change of shape."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from mam_mdao.geometry.faces.skins import cross, lengths, unit, vector_areas

# Lengths are in elements.
_CURVED_TOLERANCE = 1e-2  # how far a face may move, unless it is exact: part of a larger plane
_MIN_SPLIT_LENGTH = 0.05  # a shorter edge is not split
_TINY_EDGE = 1e-4  # a shorter edge is collapsed, however that changes the faces around it
_MAX_STALLED_OPERATIONS = 18  # operations without progress that end a sweep; more take longer and remove few slivers


class _Sweep(NamedTuple):
    angle: float  # degrees; a triangle with a smaller angle is a sliver
    flat: float  # how far an exact face may move; any other may move by the greater of this and _CURVED_TOLERANCE
    passes: int


# Each sweep allows the exact faces to move further, so they move only as a last resort.
_SWEEPS = (
    _Sweep(2, 1e-6, 40),
    _Sweep(2, 2e-3, 30),
    _Sweep(1, _CURVED_TOLERANCE, 40),
    _Sweep(1, 3 * _CURVED_TOLERANCE, 20),
)


def without_slivers(vertices: np.ndarray, faces: np.ndarray, size: float) -> tuple[np.ndarray, np.ndarray]:
    """The mesh after flips, collapses and splits of edges, for a case whose elements have this `size`."""
    vertices = vertices / size
    quality = _quality(vertices[faces])
    is_exact = _has_coplanar_neighbour(vertices, faces)
    random = np.random.default_rng(0)
    for sweep in _SWEEPS:
        before = 0
        fewest = np.inf
        stalled = 0
        for operation in [_Patch.flip, _Patch.collapse, _Patch.split] * sweep.passes + [_Patch.flip]:
            is_sliver = quality < np.sin(np.radians(sweep.angle))
            count = is_sliver.sum()
            stalled = 0 if count < fewest else stalled + 1
            fewest = min(fewest, count)
            if not count or stalled > _MAX_STALLED_OPERATIONS:
                break
            if operation is _Patch.flip:
                before = count
            elif operation is _Patch.split and count < 0.98 * before:  # flips still work, and splits add slivers
                continue
            touched = np.zeros(len(vertices), bool)
            touched[faces[is_sliver]] = True
            near = touched[faces[:, 0]] | touched[faces[:, 1]] | touched[faces[:, 2]]
            patch = _Patch(vertices, faces[near], is_exact[near], is_sliver[near], sweep.flat)
            operation(patch, random)
            vertices = patch.vertices
            faces = np.vstack([faces.compress(~near, axis=0), patch.faces])
            is_exact = np.concatenate([is_exact[~near], patch.is_exact])
            quality = np.concatenate([quality[~near], _quality(vertices[patch.faces])])
    used, faces = np.unique(faces, return_inverse=True)
    return vertices[used] * size, faces.reshape(-1, 3)


def _half_edges(faces: np.ndarray, count: int) -> sparse.csr_array:
    """The index plus one of each half-edge, by its two vertices. Half-edge 3 f + k runs from corner k of face f."""
    ends = faces.ravel(), np.roll(faces, -1, axis=1).ravel()
    return sparse.csr_array((np.arange(faces.size) + 1, ends), (count, count))


def _has_coplanar_neighbour(vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """Which faces lie in one plane with a neighbour."""
    beside = (_half_edges(faces, len(vertices))[np.roll(faces, -1, axis=1).ravel(), faces.ravel()] - 1) // 3
    normals = unit(vector_areas(vertices[faces]))
    return (np.linalg.norm(normals[beside.reshape(-1, 3)] - normals[:, None], axis=2) < 1e-7).any(axis=1)


def _quality(triangles: np.ndarray) -> np.ndarray:
    """The sine of the smallest angle."""
    edges = [triangles[:, corner] - triangles[:, corner - 1] for corner in range(3)]
    a, b, c = map(lengths, edges)
    return lengths(cross(edges[0], edges[1])) / np.maximum(np.maximum(np.maximum(a, b) * c, a * b), 1e-300)


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("ni,ni->n", first, second)


def _independent(owner: np.ndarray, claimed: np.ndarray, priority: np.ndarray) -> np.ndarray:
    """The candidates that rank first at every item that they claim. `owner` gives each claim's candidate."""
    rank = np.argsort(np.argsort(priority))
    first = np.full(claimed.max(initial=0) + 1, len(rank))
    np.minimum.at(first, claimed, rank[owner])
    return np.bincount(owner, first[claimed] != rank[owner], len(rank)) == 0


class _Patch:
    """A subset of the faces that includes all faces that touch a sliver."""

    def __init__(
        self, vertices: np.ndarray, faces: np.ndarray, is_exact: np.ndarray, is_sliver: np.ndarray, flat: float
    ) -> None:
        self.vertices = vertices
        self.faces = faces
        self.is_exact = is_exact
        self._slivers = np.flatnonzero(is_sliver)
        self._start, self._end, self._apex = (np.roll(faces, -turn, axis=1).ravel() for turn in range(3))
        self._edges = _half_edges(faces, len(vertices))
        self._flat = flat
        self._curved = max(flat, _CURVED_TOLERANCE)
        self._lengths = lengths(vertices[self._start] - vertices[self._end]).reshape(-1, 3)
        self._normals = unit(vector_areas(vertices[faces]))

    def _edge(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """The half-edge between each pair of vertices, or −1."""
        return self._edges[start, end] - 1 if len(start) else start

    def _tolerance(self, faces: np.ndarray) -> np.ndarray:
        return np.where(self.is_exact[faces], self._flat, self._curved)

    def _quads(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For half-edges a–b, the faces (n, 2) on both sides, and a, b and their two apexes (4, n)."""
        twins = self._edge(self._end[edges], self._start[edges])
        corners = np.array([self._start[edges], self._end[edges], self._apex[edges], self._apex[twins]])
        return np.column_stack([edges, twins]) // 3, corners

    def flip(self, random: np.random.Generator) -> None:
        pairs, (a, b, c, d) = self._quads((3 * self._slivers[:, None] + np.arange(3)).ravel())
        points = self.vertices
        new = np.stack([np.column_stack([c, a, d]), np.column_stack([d, b, c])], axis=1)
        before = np.minimum(*(_quality(points[self.faces[each]]) for each in pairs.T))
        after = np.minimum(*(_quality(points[each]) for each in new.swapaxes(0, 1)))
        areas = vector_areas(points[self.faces[pairs.ravel()]]).reshape(-1, 2, 3)
        normals = unit(vector_areas(points[new.reshape(-1, 3)])).reshape(-1, 2, 3)
        is_upright = (np.einsum("nki,ni->nk", normals, unit(areas.sum(axis=1))) > 0.5).all(axis=1)
        gap = np.abs(_dot(unit(np.cross(points[b] - points[a], points[d] - points[c])), points[c] - points[a]))
        is_near = gap <= self._tolerance(pairs).min(axis=1)
        wanted = np.flatnonzero((after > 1.01 * before) & is_upright & is_near & (self._edge(c, d) < 0) & (c != d))
        wanted = wanted[np.unique(np.sort([c[wanted], d[wanted]], axis=0), axis=1, return_index=True)[1]]
        wanted = wanted[
            _independent(np.arange(2 * len(wanted)) // 2, pairs[wanted].ravel(), random.random(len(wanted)))
        ]
        self.faces[pairs[wanted]] = new[wanted]

    def collapse(self, random: np.random.Generator) -> None:
        """One end of a sliver's shortest edge, or of its second shortest, is moved onto the other."""
        edges = (3 * self._slivers[:, None] + np.argsort(self._lengths[self._slivers])[:, :2]).ravel()
        gone = np.concatenate([self._start[edges], self._end[edges]])
        kept = np.concatenate([self._end[edges], self._start[edges]])
        around = self._edges[gone].tocoo()
        owner = around.row
        face = (around.data - 1) // 3
        old = self.faces[face]
        new = np.where(old == gone[owner, None], kept[owner, None], old)
        stays = ~(old == kept[owner, None]).any(axis=1)
        step = self.vertices[kept] - self.vertices[gone]
        is_tiny = np.linalg.norm(step, axis=1) < _TINY_EDGE
        departure = np.abs(_dot(step[owner], self._normals[face]))
        moved = self.vertices.take(new, axis=0)
        turned = _dot(unit(vector_areas(moved)), self._normals[face]) < 0.5
        quality = _quality(self.vertices.take(self.faces, axis=0))[face]
        has_normal = quality > 1e-6
        is_wrong = has_normal & ((departure > self._tolerance(face)) | (turned & stays)) & ~is_tiny[owner]
        worst = np.ones((2, len(gone)))
        np.minimum.at(worst[0], owner, quality)
        np.minimum.at(worst[1], owner[stays], _quality(moved)[stays])
        gain = np.where(np.linalg.norm(step, axis=1) < self._curved, 0.2, 0.95)  # a long collapse may undo a split
        shared = np.bincount(owner, self._edge(kept[owner], around.col) >= 0, len(gone))
        is_allowed = (np.bincount(owner, is_wrong, len(gone)) == 0) & (shared == 2)
        is_allowed &= (is_tiny | (worst[1] >= gain * worst[0])) & (
            np.diff(self._edges.indptr)[[gone, kept]].sum(axis=0) > 6
        )
        priority = np.bincount(owner, departure, len(gone)) + 1e-9 * random.random(len(gone))
        claims = is_allowed[owner]
        chosen = is_allowed & _independent(np.repeat(owner[claims], 3), old[claims].ravel(), priority)
        self.faces[face[chosen[owner]]] = new[chosen[owner]]
        left = np.ones(len(self.faces), bool)
        left[face[chosen[owner] & ~stays]] = False
        self.faces = self.faces[left]
        self.is_exact = self.is_exact[left]

    def split(self, random: np.random.Generator) -> None:
        """A sliver's longest edge is split under its apex if that is obtuse, and otherwise in the middle."""
        slivers = self._slivers[self._lengths[self._slivers].max(axis=1) > _MIN_SPLIT_LENGTH]
        pairs, corners = self._quads(3 * slivers + self._lengths[slivers].argmax(axis=1))
        wanted = _independent(np.arange(pairs.size) // 2, pairs.ravel(), -self._lengths[slivers].max(axis=1))
        pairs = pairs[wanted]
        a, b, c, d = corners[:, wanted]
        along = self.vertices[b] - self.vertices[a]
        foot = _dot(self.vertices[c] - self.vertices[a], along) / _dot(along, along)
        share = np.where(np.abs(foot - 0.5) < 0.4, foot, 0.5)
        middle = len(self.vertices) + np.arange(len(a))
        self.vertices = np.vstack([self.vertices, self.vertices[a] + share[:, None] * along])
        self.faces[pairs[:, 0]] = np.column_stack([a, middle, c])
        self.faces[pairs[:, 1]] = np.column_stack([b, middle, d])
        self.faces = np.vstack([self.faces, np.column_stack([middle, b, c]), np.column_stack([middle, a, d])])
        self.is_exact = np.concatenate([self.is_exact, self.is_exact[pairs.T.ravel()]])
