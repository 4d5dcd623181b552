"""Connected components of graphs, such as the faces of a mesh."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components


def components(count: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The component label of each of `count` nodes, where `first` and `second` hold the two ends of each edge."""
    graph = sparse.coo_array((np.ones(first.size, bool), (first.ravel(), second.ravel())), (count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def indices_by_label(labels: np.ndarray, min_size: int = 1) -> list[np.ndarray]:
    """For each label that occurs at least `min_size` times, in rising order, the indices at which it occurs."""
    members = np.flatnonzero(np.bincount(labels)[labels] >= min_size)
    members = members[np.argsort(labels[members], kind="stable")]
    return np.split(members, np.flatnonzero(np.diff(labels[members])) + 1) if len(members) else []
