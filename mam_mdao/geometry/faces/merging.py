"""Fewer points for a surface, from its samples."""

import numpy as np

from mam_mdao.geometry.faces.contact import Samples

_CROWDED = 5  # merging moves the stress by about 0.1%, so it must leave no more than one sample of so many
_BREADTH_KEPT = 0.5  # of the second moment across a strip


class Groups:
    """Samples, gathered by the boxes of a lattice with this `pitch`, and perhaps by whole numbers for their `kinds`.

    Attributes
    ----------
    points, areas
        The centroid and the area of each group.
    """

    def __init__(self, samples: Samples, pitch: float, kinds: np.ndarray | None = None) -> None:
        boxes = np.zeros(len(samples), np.int64) if kinds is None else kinds.astype(np.int64)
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


def merged(samples: Samples, pitch: float, kinds: np.ndarray) -> Samples:
    """Where samples are crowded, with those of one kind in one box of this `pitch` made one.

    A kind that lies in a narrow strip is left alone. Merged into a line, it would take no moment about that.
    """
    kinds = np.unique(kinds, return_inverse=True)[1]
    groups = Groups(samples, pitch, kinds)
    if len(samples) < _CROWDED * len(groups.areas):
        return samples
    fewer = Samples(groups.points, groups.areas, groups.one_of(samples.triangles))
    of_fewer = groups.one_of(kinds)
    is_broad = _breadths(fewer, of_fewer) >= _BREADTH_KEPT * _breadths(samples, kinds)
    return Samples.joined([fewer.only(is_broad[of_fewer]), samples.only(~is_broad[kinds])])


def _breadths(samples: Samples, kinds: np.ndarray) -> np.ndarray:
    """For each kind, the middle one of the principal second moments of its samples."""
    areas = np.bincount(kinds, samples.areas)
    offsets = [along - (np.bincount(kinds, along * samples.areas) / areas)[kinds] for along in samples.points.T]
    moments = [[np.bincount(kinds, samples.areas * first * second) for first in offsets] for second in offsets]
    return np.linalg.eigvalsh(np.transpose(moments))[:, 1]
