"""Merges the quadrature points of a surface where they are dense."""

import numpy as np

from mam_mdao.geometry.faces.contact import Samples

_MIN_REDUCTION = 5  # merging changes the stress by about 0.1%, so it must cut the samples by this factor
_MIN_MOMENT_KEPT = 0.5  # the fraction of the second moment across a strip that merging must keep


class Groups:
    """Samples, grouped by the boxes of a lattice with this `pitch`, and by the integer labels `kinds`.

    Attributes
    ----------
    points, areas
        The centroid and the area of each group.
    """

    def __init__(self, samples: Samples, pitch: np.ndarray | float, kinds: np.ndarray) -> None:
        boxes = kinds.astype(np.int64)
        for along in samples.points.T:
            box = ((along - along.min()) / pitch + 0.01).astype(np.int64)
            boxes *= box.max() + 1
            boxes += box
        self._group = np.unique(boxes, return_inverse=True)[1]
        self._weights = samples.areas
        self.areas = np.bincount(self._group, samples.areas)
        self.points = self.means(samples.points)

    def means(self, values: np.ndarray) -> np.ndarray:
        """From values (samples, n) to their means for each group."""
        return np.column_stack([np.bincount(self._group, each * self._weights) / self.areas for each in values.T])

    def one_of(self, values: np.ndarray) -> np.ndarray:
        """For each group, the value of one of its samples."""
        chosen = np.empty(len(self.areas), values.dtype)
        chosen[self._group] = values
        return chosen


def merge_samples(samples: Samples, pitch: np.ndarray | float, kinds: np.ndarray) -> Samples:
    """Merge the samples of one kind in each box of this `pitch`, if that leaves far fewer.

    A kind that lies in a narrow strip is left alone. Merged into a line, it could carry no moment about that line.
    """
    kinds = np.unique(kinds, return_inverse=True)[1]
    groups = Groups(samples, pitch, kinds)
    if len(samples) < _MIN_REDUCTION * len(groups.areas):
        return samples
    fewer = Samples(groups.points, groups.areas, groups.one_of(samples.triangles))
    of_fewer = groups.one_of(kinds)
    is_broad = _middle_moments(fewer, of_fewer) >= _MIN_MOMENT_KEPT * _middle_moments(samples, kinds)
    return Samples.joined([fewer.only(is_broad[of_fewer]), samples.only(~is_broad[kinds])])


def _middle_moments(samples: Samples, kinds: np.ndarray) -> np.ndarray:
    """For each kind, the middle one of the principal second moments of its samples."""
    areas = np.bincount(kinds, samples.areas)
    offsets = [along - (np.bincount(kinds, along * samples.areas) / areas)[kinds] for along in samples.points.T]
    moments = [[np.bincount(kinds, samples.areas * first * second) for first in offsets] for second in offsets]
    return np.linalg.eigvalsh(np.transpose(moments))[:, 1]
