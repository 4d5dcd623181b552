"""The measure of stress: its mean over the surface within half an element of a point.

A mean over the surface captures the full bending stress, and stays finite at a crease, where the peak is singular.
"""

import numpy as np

from mam_mdao.geometry.balls import ball_sums
from mam_mdao.geometry.faces.contact import Samples
from mam_mdao.geometry.faces.merging import Groups

_RADIUS = 0.5  # elements
_PITCH = 0.2  # of the points at which the mean is taken; a finer one takes longer, and moves the peak by under 1%


class SurfaceMeans(Groups):
    """Gathers samples of a surface into evenly spaced `points`, for a case whose elements have this `size`."""

    def __init__(self, samples: Samples, size: float) -> None:
        super().__init__(samples, _PITCH * size)
        self._radius = _RADIUS * size

    def in_balls(self, values: np.ndarray, counted: np.ndarray) -> np.ndarray:
        """The means of `values` (n, cases, points). The `counted` and the excluded points are averaged separately."""
        means = np.empty(values.shape)
        alike = np.array([next(n for n, other in enumerate(counted) if np.array_equal(own, other)) for own in counted])
        for first in np.unique(alike):
            cases = np.flatnonzero(alike == first)
            for some in np.flatnonzero(counted[first]), np.flatnonzero(~counted[first]):
                areas = self.areas[some]
                weighted = [field[case].take(some) * areas for field in values for case in cases]
                sums = ball_sums(self.points.take(some, axis=0), np.column_stack([areas, *weighted]), self._radius)
                means[:, cases[:, None], some] = (sums[:, 1:] / sums[:, :1]).T.reshape(len(values), len(cases), -1)
        return means
