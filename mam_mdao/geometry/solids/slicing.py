"""Slices regions that are bounded by flat faces, along all the planes of a grid that cross one axis.

A vertex on a plane counts as beyond it, and each edge is cut once for all its faces. So the pieces are closed and fit
together whatever the rounding.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

ON_SURFACE = -1


@dataclass(frozen=True, eq=False)
class Boundary:
    """Faces, each of which is a set of edges in no order. A face that a cut has made may have several loops.

    Attributes
    ----------
    points
        (n, 3), in units of the voxel size.
    starts, ends, faces
        For each edge its two points and its face, around whose normal it runs.
    sides
        (faces, 2): the region behind each face and that ahead of it, or −1.
    axes
        For each face the axis along which its normal points if a cut has made it, or else `ON_SURFACE`.
    """

    points: np.ndarray
    starts: np.ndarray
    ends: np.ndarray
    faces: np.ndarray
    sides: np.ndarray
    axes: np.ndarray

    @classmethod
    def of_mesh(cls, vertices: np.ndarray, triangles: np.ndarray) -> Self:
        """The boundary of a closed mesh, whose inside is region 0."""
        count = len(triangles)
        edges = triangles.ravel(), triangles[:, [1, 2, 0]].ravel(), np.arange(3 * count) // 3
        return cls(vertices, *edges, np.tile([0, -1], (count, 1)), np.full(count, ON_SURFACE, np.int8))

    def renumbered(self, numbers: np.ndarray) -> Self:
        """The boundary with new numbers for its regions. Regions that get −1 are left out."""
        sides = np.append(numbers, -1)[self.sides]
        is_kept = (sides[:, 0] >= 0) | (sides[:, 1] >= 0)
        edges = np.flatnonzero(is_kept[self.faces])
        is_used = np.zeros(len(self.points), bool)
        is_used[self.starts[edges]] = True
        point = np.cumsum(is_used, dtype=np.int32) - 1
        face = np.cumsum(is_kept, dtype=np.int32) - 1
        of_edges = point[self.starts[edges]], point[self.ends[edges]], face[self.faces[edges]]
        return type(self)(self.points[is_used], *of_edges, sides[is_kept], self.axes[is_kept])


@dataclass(frozen=True, eq=False)
class _Split:
    """The numbering of the pieces of faces or regions. Each item has one piece in every slab that it spans."""

    wholes: np.ndarray  # the item of each piece
    slabs: np.ndarray
    shifts: np.ndarray  # for each item, the number of a piece minus its slab

    @classmethod
    def of(cls, count: int, items: np.ndarray, slabs: np.ndarray) -> Self:
        first = np.full(count, slabs.max())
        last = np.full(count, slabs.min() - 1)
        np.minimum.at(first, items, slabs)
        np.maximum.at(last, items, slabs)
        counts = np.maximum(last - first + 1, 0)
        shifts = np.cumsum(counts) - counts - first
        wholes = np.repeat(np.arange(count), counts)
        return cls(wholes, np.arange(len(wholes)) - shifts[wholes], shifts)


def sliced(boundary: Boundary, axis: int, offset: float) -> tuple[Boundary, np.ndarray, np.ndarray]:
    """Cut where the coordinate plus `offset` is an integer. Also returns each new region's old region and slab."""
    slab = np.floor(boundary.points[:, axis] + offset).astype(np.int64)
    from_slab = slab[boundary.starts]
    faces = _Split.of(len(boundary.axes), boundary.faces, from_slab)
    old_sides = boundary.sides[faces.wholes]
    bounding, side = np.nonzero(old_sides >= 0)
    regions = _Split.of(old_sides.max() + 1, old_sides[bounding, side], faces.slabs[bounding])
    sides = np.where(old_sides < 0, -1, regions.shifts[old_sides] + faces.slabs[:, None])

    # Each crossing of an edge with a plane starts a new edge.
    long = np.flatnonzero(from_slab != slab[boundary.ends])
    start = boundary.starts[long].astype(np.int64)
    end = boundary.ends[long].astype(np.int64)
    rise = slab[end] - slab[start]
    counts = np.abs(rise)
    firsts = np.cumsum(counts) - counts
    edge = np.repeat(np.arange(len(long)), counts)
    is_rising = rise[edge] > 0
    entered = slab[start][edge] + np.sign(rise)[edge] * (np.arange(len(edge)) - firsts[edge] + 1)
    below = entered - is_rising
    points, crossing = _crossings(boundary.points, axis, offset, slab, np.array([start, end]), edge, below)
    ends = boundary.ends.copy()
    ends[long] = crossing[firsts]
    following = np.roll(crossing, -1)
    following[firsts + counts - 1] = end
    face = boundary.faces[long][edge]

    # Along the line in which a face meets a plane, the nth crossing upwards is joined to the nth downwards.
    lower = faces.shifts[face] + below
    along = points[crossing, (3 - axis - boundary.axes[face]) % 3]
    order = np.lexsort((along, lower))
    up = crossing[order[is_rising[order]]]
    down = crossing[order[~is_rising[order]]]
    lower = lower[order[is_rising[order]]]

    # The same edges bound the new faces, one of which lies on top of each new region.
    behind, ahead = sides[lower].T
    tops = len(sides) + np.concatenate([behind[behind >= 0], ahead[ahead >= 0]])
    numbers = np.arange(len(regions.wholes))
    cut = Boundary(
        points,
        np.concatenate([boundary.starts, crossing, up, down, down[behind >= 0], up[ahead >= 0]]),
        np.concatenate([ends, following, down, up, up[behind >= 0], down[ahead >= 0]]),
        np.concatenate(
            [faces.shifts[boundary.faces] + from_slab, faces.shifts[face] + entered, lower, lower + 1, tops]
        ),
        np.vstack([sides, np.column_stack([numbers, np.roll(numbers, -1)])]),
        np.append(boundary.axes[faces.wholes], np.full(len(numbers), axis, np.int8)),
    )
    return cut, regions.wholes, regions.slabs


def _crossings(
    points: np.ndarray,
    axis: int,
    offset: float,
    slab: np.ndarray,
    ends: np.ndarray,
    edge: np.ndarray,
    below: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The old and new points, and the point at which each `edge` among `ends` (2, n) leaves the slab `below`."""
    low, high = np.where(slab[ends[0]] < slab[ends[1]], ends, ends[::-1])
    pairs, pair = np.unique(low * len(points) + high, return_inverse=True)
    low, high = np.divmod(pairs, len(points))
    counts = slab[high] - slab[low]
    shifts = np.cumsum(counts) - counts - slab[low]
    planes = np.arange(counts.sum()) - np.repeat(shifts, counts) + 1 - offset
    first = points.take(np.repeat(low, counts), axis=0)
    step = points.take(np.repeat(high, counts), axis=0) - first
    new = first + step * np.clip((planes - first[:, axis]) / step[:, axis], 0, 1)[:, None]
    new[:, axis] = planes
    return np.vstack([points, new]), len(points) + shifts[pair[edge]] + below
