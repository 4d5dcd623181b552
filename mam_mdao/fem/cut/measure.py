"""The measure of stress: its mean over the surface within half an element of a point.

A mean over the surface sees bending in full, and it stays finite at a crease, where the peak has no limit.
"""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from mam_mdao.geometry.contact import Samples

_RADIUS = 0.5  # elements
_PITCH = 0.2  # of the points at which the mean is taken; a finer one takes longer, and moves the peak by under 1%


class SurfaceMeans:
    """Gathers samples of a surface into evenly spaced `points`, for a case whose elements have this `size`."""

    def __init__(self, samples: Samples, size: float) -> None:
        boxes = np.floor((samples.points - samples.points.min(axis=0)) / (_PITCH * size) + 0.01).astype(np.int64)
        used, point = np.unique(np.ravel_multi_index(tuple(boxes.T), boxes.max(axis=0) + 1), return_inverse=True)
        self._sums = sparse.csr_array((samples.areas, (point, np.arange(len(samples)))), (len(used), len(samples)))
        self._areas = self._sums.sum(axis=1)
        self.points = self.at_points(samples.points)
        tree = KDTree(self.points, balanced_tree=False, compact_nodes=False)
        pairs = tree.query_pairs(_RADIUS * size, output_type="ndarray").astype(np.int32)
        self._near = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), (len(used),) * 2)

    def at_points(self, values: np.ndarray) -> np.ndarray:
        """From values for each sample to their means for each point."""
        return ((self._sums @ values).T / self._areas).T

    def __call__(self, values: np.ndarray, counted: np.ndarray) -> np.ndarray:
        """The means of `values` (points, n). The counted points and the others are averaged apart."""
        weighted = np.column_stack([values, np.ones(len(values))]) * self._areas[:, None]
        apart = np.hstack([weighted * counted[:, None], weighted * ~counted[:, None]])
        sums = np.where(counted[:, None], *np.hsplit(apart + self._near @ apart + self._near.T @ apart, 2))
        return sums[:, :-1] / sums[:, -1:]
