"""Mesh repair: from unconnected triangles to closed, consistently oriented shells."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from mam_mdao.geometry.graphs import components

_MERGE_RESOLUTION = 2**21 - 1  # vertices are merged if they are closer than the part's size divided by this


@dataclass(frozen=True, eq=False)
class Shells:
    vertices: np.ndarray
    faces: np.ndarray
    shell: np.ndarray  # for each face, numbered in the order of the file
    part: np.ndarray  # for each shell, the part of the file that it came from
    mixed: np.ndarray  # for each shell, whether some of its faces had to be flipped
    gap: np.ndarray  # for each shell, the area that was added to close it, as a fraction of its own area


def repair_mesh(parts: list[np.ndarray]) -> Shells:
    """Merge vertices, drop duplicate faces, flip inconsistently oriented faces, and close gaps."""
    vertices, faces, part = _merge_vertices(parts)
    faces, part, two_sided = _unique_faces(faces, part)
    edges = _Edges(faces)
    if edges.open.any():
        faces, part, again = _unique_faces(_weld_boundaries(vertices, faces, edges)[faces], part, two_sided)
        two_sided, edges = again, _Edges(faces)
    if two_sided.any():  # remove walls that two bodies share, but keep closed double-sided shells
        patch = edges.patches()
        ends = np.bincount(patch, (edges.count > 2).any(axis=1)) > 0
        keep = ~(ends & (np.bincount(patch, ~two_sided) == 0))[patch]
        faces, part = faces[keep], part[keep]
        edges = _Edges(faces)

    area = np.linalg.norm(vector_areas(vertices, faces), axis=1)
    flipped = edges.misoriented(area)
    faces = np.where(flipped[:, None], faces[:, ::-1], faces)
    edges = _Edges(faces) if flipped.any() else edges
    shell = edges.shells()
    own_area, first = np.bincount(shell, area), np.unique(shell, return_index=True)[1]
    mixed = np.bincount(shell, flipped) > 0
    vertices, caps, cap_shell, gap = _fill_holes(vertices, edges, shell)
    return Shells(
        vertices,
        np.vstack([faces, caps]),
        np.append(shell, cap_shell),
        part[first],
        mixed,
        gap / np.maximum(own_area, 1e-300),
    )


def vector_areas(vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """Each face's normal times its area."""
    first = vertices[faces[:, 0]]
    return np.cross(vertices[faces[:, 1]] - first, vertices[faces[:, 2]] - first) / 2


def _merge_vertices(parts: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The vertices, the faces and each face's part. Parts share no vertices, so that touching bodies stay apart."""
    vertices, faces, count = [], [], 0
    for triangles in parts:
        corners = triangles.reshape(-1, 3)
        low, step = corners.min(axis=0), max(np.ptp(corners, axis=0).max(), 1e-300) / _MERGE_RESOLUTION
        keys = np.rint((corners - low) / step).astype(np.int64) @ np.array([1 << 42, 1 << 21, 1])
        _, first, index = np.unique(keys, return_index=True, return_inverse=True)
        vertices.append(corners[first])
        faces.append(count + index.reshape(-1, 3))
        count += len(first)
    return np.vstack(vertices), np.vstack(faces), np.repeat(np.arange(len(parts)), [len(each) for each in parts])


def _unique_faces(
    faces: np.ndarray, part: np.ndarray, two_sided: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct faces, each oriented as most of its copies; their parts; and whether each is double-sided."""
    sign = np.sign(faces - np.roll(faces, 1, axis=1)).prod(axis=1)  # zero where two corners coincide
    ordered = np.sort(faces, axis=1)
    order = np.lexsort((ordered[:, 2], ordered[:, 0] << 32 | ordered[:, 1]))
    order = order[sign[order] != 0]
    starts = np.flatnonzero(np.diff(ordered[order], axis=0, prepend=-1).any(axis=1))
    counted = sign if two_sided is None else sign * ~two_sided
    net = np.add.reduceat(counted[order], starts) if len(starts) else starts
    in_file = np.argsort(order[starts])
    kept, net = order[starts][in_file], net[in_file]
    return np.where((net * sign[kept] < 0)[:, None], faces[kept, ::-1], faces[kept]), part[kept], net == 0


class _Edges:
    """The half-edges of the faces, (faces, 3), grouped by edge."""

    def __init__(self, faces: np.ndarray) -> None:
        self.start, self.end = faces, np.roll(faces, -1, axis=1)
        keys = (np.minimum(self.start, self.end) << 32 | np.maximum(self.start, self.end)).ravel()
        order = np.argsort(keys)
        self.edge = np.empty(len(keys), np.int64)
        self.edge[order] = np.cumsum(np.diff(keys[order], prepend=keys[order[:1]]) != 0)
        self.count = np.bincount(self.edge)[self.edge].reshape(-1, 3)
        self.open = self.count == 1
        self.rising = (self.start < self.end).ravel()
        self._pairs = order[self.count.ravel()[order] == 2].reshape(-1, 2).T

    def patches(self) -> np.ndarray:
        """A label for each face. Faces are connected across manifold edges, which have exactly two faces."""
        return components(len(self.start), *self._pairs // 3)

    def misoriented(self, area: np.ndarray) -> np.ndarray:
        """The faces whose orientation is opposite to most of their patch, by area."""
        count, (first, second) = len(area), self._pairs // 3
        clash = self.rising[self._pairs[0]] == self.rising[self._pairs[1]]
        if not clash.any():
            return np.zeros(count, bool)
        # Each face has two nodes, unflipped and flipped. A patch then splits into its two possible orientations.
        winding = components(
            2 * count, np.append(first, first + count), np.append(second + count * clash, second + count * ~clash)
        )
        kept = np.bincount(winding[:count], area, winding.max() + 1)
        own, other = kept[winding[:count]], kept[winding[count:]]
        return (own < other) | ((own == other) & (winding[:count] > winding[count:]))

    def unmatched(self, group: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One half-edge for each edge whose half-edges in a group of faces do not cancel, and their net count."""
        sides = np.flatnonzero(self.count.ravel() != 2)
        keys = group[sides // 3].astype(np.int64) << 32 | self.edge[sides]
        _, first, index = np.unique(keys, return_index=True, return_inverse=True)
        net = np.bincount(index, 2 * self.rising[sides] - 1).astype(int) * (2 * self.rising[sides[first]] - 1)
        return sides[first][net != 0], net[net != 0]

    def shells(self) -> np.ndarray:
        """The shell of each face. A closed patch is a shell, and so are open patches that share boundary vertices."""
        patch = self.patches()
        sides, _ = self.unmatched(patch)
        count = patch.max(initial=-1) + 1
        joined = components(count + self.start.max(initial=0) + 1, patch[sides // 3], count + self.start.flat[sides])
        return np.unique(joined[patch], return_inverse=True)[1]


def _weld_boundaries(vertices: np.ndarray, faces: np.ndarray, edges: _Edges) -> np.ndarray:
    """The vertex that replaces each vertex. Boundary vertices merge if much closer than their edges are long."""
    start, end = edges.start[edges.open], edges.end[edges.open]
    reach = np.full(len(vertices), 0.01 * np.ptp(vertices, axis=0).max())
    np.minimum.at(
        reach, np.append(start, end), np.tile(0.1 * np.linalg.norm(vertices[start] - vertices[end], axis=1), 2)
    )
    rim = np.unique([start, end])
    distance, near = KDTree(vertices[rim]).query(vertices[rim], k=list(range(1, min(len(rim), 8) + 1)))
    own, rank = np.nonzero(distance <= np.minimum(reach[rim, None], reach[rim[near]]))
    label = components(len(vertices), rim[own], rim[near[own, rank]])
    return np.unique(label, return_index=True)[1][label]


def _fill_holes(vertices: np.ndarray, edges: _Edges, shell: np.ndarray) -> tuple[np.ndarray, ...]:
    """Fill each boundary loop with a fan. Returns all vertices, the new faces, their shells, and each shell's gap."""
    sides, net = edges.unmatched(shell)
    sides, backward = np.repeat(sides, np.abs(net)), np.repeat(net < 0, np.abs(net))
    start, end = edges.start.flat[sides], edges.end.flat[sides]
    start, end = np.where(backward, end, start), np.where(backward, start, end)
    _, first, rim = np.unique(components(len(vertices), start, end)[start], return_index=True, return_inverse=True)
    centres, areas = np.zeros((2, len(first), 3))
    np.add.at(centres, rim, vertices[start] / np.bincount(rim)[rim, None])
    caps, vertices = np.column_stack([end, start, len(vertices) + rim]), np.vstack([vertices, centres])
    np.add.at(areas, rim, vector_areas(vertices, caps))
    owner = shell[sides // 3]
    return vertices, caps, owner, np.bincount(owner[first], np.linalg.norm(areas, axis=1), shell.max(initial=-1) + 1)
