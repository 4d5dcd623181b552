"""The wall thickness of a closed surface, by rays along its inward normals."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from mam_mdao.geometry.faces.contact import sample_triangles, unit_normals
from mam_mdao.geometry.faces.skins import lengths, unit
from mam_mdao.geometry.solids.queries import SurfaceQueries

_BALL_FIT = 0.97  # of its radius; opposite faces then count as a wall if they are parallel to within 14°
_EDGE_REACH = 2.0  # limits; an edge that is thinner than the limit for longer than this is a thin wall
_RAY_START = 1e-4  # of the limit; a ray starts this far under the surface, so that it misses its own face
_LOOSE_BALL_FIT = 0.45  # of its radius; a ball then fits a section that is an equilateral triangle
_CREASE_ANGLE = 0.5  # radians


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
    rays = start + surface.ray_lengths(points - start * normals, -normals)
    is_short = (rays < limit) & (rays > 10 * start)
    long_rays = points[(rays >= limit) & np.isfinite(rays)]
    points, normals, rays = points[is_short], normals[is_short], rays[is_short]
    middles = points - normals * rays[:, None] / 2
    is_wall = surface.distance(middles) >= _BALL_FIT * rays / 2
    reach = _EDGE_REACH * max(limit, spacing)
    is_far = ~is_wall & np.isinf(KDTree(long_rays).query(points, distance_upper_bound=reach)[0])
    if is_far.any():
        nearby = KDTree(points).query_ball_point(points[is_far], reach)
        rays[is_far] = [rays[each].max() for each in nearby]
    kept = is_wall | is_far
    return Walls(middles[kept], normals[kept], rays[kept], limit)


def thin_places(surface: SurfaceQueries, limit: float) -> tuple[np.ndarray, np.ndarray]:
    """Points of the surface, about `limit` apart or less, where a wall or a neck is thinner than that, and how thin.

    Unlike `walls_thinner_than`, this finds the waist between two sharp notches, and it includes the tips of edges.
    """
    triangles = surface.vertices[surface.faces]
    normals = unit_normals(triangles)
    samples = sample_triangles(triangles, 2 * limit)
    on_creases, bisectors = _creases(surface, normals, limit)
    points = np.vstack([samples.points.reshape(-1, 3, 3).mean(axis=1), on_creases])
    inward = -np.vstack([normals[samples.triangles[::3]], bisectors])
    start = _RAY_START * limit
    rays = start + surface.ray_lengths(points + start * inward, inward)
    short = np.flatnonzero((rays < limit) & (rays > 10 * start))
    middles = points[short] + inward[short] * rays[short, None] / 2
    short = short[surface.distance(middles) >= _LOOSE_BALL_FIT * rays[short] / 2]
    return points[short], rays[short]


def _creases(surface: SurfaceQueries, normals: np.ndarray, spacing: float) -> tuple[np.ndarray, np.ndarray]:
    """Points along the concave edges, and the direction between the normals of the two faces at each."""
    vertices, faces = surface.vertices, surface.faces
    ends = np.stack([faces, np.roll(faces, -1, axis=1)], axis=2).reshape(-1, 2)
    halves = np.argsort(ends.min(axis=1) * len(vertices) + ends.max(axis=1), kind="stable").reshape(-1, 2)
    first, second = normals[halves.T // 3]
    start, end = vertices[ends[halves[:, 0]].T]
    angles = np.arctan2((np.cross(second, first) * unit(end - start)).sum(axis=1), (first * second).sum(axis=1))
    steps = np.ceil(lengths(end - start) / spacing).astype(int) * (angles > _CREASE_ANGLE)
    which = np.repeat(np.arange(len(steps)), steps)
    shares = (np.arange(len(which)) - (np.cumsum(steps) - steps)[which] + 0.5) / steps[which]
    return start[which] + shares[:, None] * (end - start)[which], unit(first[which] + second[which])
