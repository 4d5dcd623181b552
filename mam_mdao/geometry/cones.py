"""Cylinders and cones, the surfaces of round faces."""

from dataclasses import dataclass
from typing import Self

import numpy as np

_FIT_STEPS = 6
_ROUGH = 0.05  # of the radius; points that are further off the first estimate lie on no cone


@dataclass(frozen=True, eq=False)
class Cone:
    """The radius is `radius` at `point`, and grows by `slope` for each mm along `axis`. A cylinder has no slope."""

    point: np.ndarray
    axis: np.ndarray
    radius: float
    slope: float = 0.0

    def split(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For points (..., 3): the height along the axis, and the vector from the axis."""
        heights = (points - self.point) @ self.axis
        return heights, points - self.point - heights[..., None] * self.axis

    def distance(self, points: np.ndarray) -> np.ndarray:
        heights, spokes = self.split(points)
        radii = np.sqrt(np.einsum("...i,...i->...", spokes, spokes))
        return np.abs(radii - self.radius - self.slope * heights) / np.hypot(1, self.slope)

    @classmethod
    def through(cls, points: np.ndarray, axis: np.ndarray, tolerance: float) -> Self | None:
        """The cone that is nearest to points, from an approximate direction of its axis. None if none is near."""
        across = perpendiculars(axis)
        middle = points.mean(axis=0)
        flat, heights = (points - middle) @ across.T, (points - middle) @ axis
        terms = np.column_stack([2 * flat, np.ones(len(flat)), heights, heights**2])
        centre = np.linalg.lstsq(terms, (flat**2).sum(axis=1), rcond=1e-6)[0][:2]
        radius, slope = np.linalg.lstsq(terms[:, 2:4], np.hypot(*(flat - centre).T))[0]
        first = cls(middle + centre @ across, axis, float(radius), float(slope))
        return first.fitted(points, tolerance) if first.distance(points).max() < _ROUGH * first.radius else None

    def fitted(self, points: np.ndarray, tolerance: float) -> Self:
        """The cone that is nearest to points, by the Gauss-Newton method from this one."""
        cone = self
        for _ in range(_FIT_STEPS):
            across = perpendiculars(cone.axis)
            heights, spokes = cone.split(points)
            flat = spokes @ across.T
            radii = np.maximum(np.hypot(*flat.T), 1e-300)
            outward = flat / radii[:, None]
            tilts = outward * (heights + cone.slope * radii)[:, None]
            jacobian = np.column_stack([outward, tilts, np.ones(len(radii)), heights])
            step = np.linalg.lstsq(jacobian, radii - cone.radius - cone.slope * heights, rcond=1e-10)[0]
            axis = cone.axis + step[2:4] @ across
            point = cone.point + step[:2] @ across
            cone = type(self)(point, axis / np.linalg.norm(axis), cone.radius + step[4], cone.slope + step[5])
            if np.abs(jacobian @ step).max() < tolerance:
                break
        return cone


def perpendiculars(axis: np.ndarray) -> np.ndarray:
    """(2, 3): two unit vectors that make a right-handed frame with a unit vector."""
    x, y, z = axis
    first = np.array([-y, x, 0.0] if abs(z) < 0.9 else [0.0, -z, y])
    a, b, c = first = first / np.sqrt(first @ first)
    return np.array([first, [y * c - z * b, z * a - x * c, x * b - y * a]])
