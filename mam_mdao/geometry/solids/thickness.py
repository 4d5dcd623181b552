"""The wall thickness of a closed surface, by rays along its inward normals."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from mam_mdao.geometry.solids.queries import SurfaceQueries

_BALL_FIT = 0.97  # of its radius; opposite faces then count as a wall if they are parallel to within 14°
_EDGE_REACH = 2.0  # limits; an edge that is thinner than the limit for longer than this is a thin wall
_RAY_START = 1e-4  # of the limit; a ray starts this far under the surface, so that it misses its own face


@dataclass(frozen=True, eq=False)
class Walls:
    """Points (n, 3) in the middle of the walls, with the normal and the thickness of the wall at each."""

    points: np.ndarray
    normals: np.ndarray
    thickness: np.ndarray
    limit: float  # thicker walls are not listed


def walls_thinner_than(surface: SurfaceQueries, limit: float) -> Walls:
    """The places that are thinner than `limit`.

    Every sharp edge has short rays beside it, so a short ray counts in two cases only. Either a ball with the ray as
    its diameter fits into the part, as in a plate, a rod or a neck. Or no ray near it reaches the limit, as in a
    strut of triangular section or a long taper; the thickness there is that of the longest ray nearby.
    """
    spacing = max(limit / 2, surface.spacing)
    points, normals = surface.samples(spacing)
    start = _RAY_START * limit
    lengths = start + surface.ray_lengths(points - start * normals, -normals)
    is_short = (lengths < limit) & (lengths > 10 * start)
    long_rays = points[(lengths >= limit) & np.isfinite(lengths)]
    points, normals, lengths = points[is_short], normals[is_short], lengths[is_short]
    middles = points - normals * lengths[:, None] / 2
    is_wall = surface.distance(middles) >= _BALL_FIT * lengths / 2
    reach = _EDGE_REACH * max(limit, spacing)
    is_far = ~is_wall & np.isinf(KDTree(long_rays).query(points, distance_upper_bound=reach)[0])
    if is_far.any():
        nearby = KDTree(points).query_ball_point(points[is_far], reach)
        lengths[is_far] = [lengths[each].max() for each in nearby]
    kept = is_wall | is_far
    return Walls(middles[kept], normals[kept], lengths[kept], limit)
