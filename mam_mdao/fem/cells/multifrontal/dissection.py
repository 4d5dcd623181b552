"""The elimination order: nested dissection along the planes of the grid."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

_MAX_LEAF_CELLS = 8  # cells; smaller leaves take less arithmetic and memory, and more calls


@dataclass(frozen=True, eq=False)
class Front:
    """A leaf has cells. Any other front has none, and joins the two latest fronts that have no parent yet."""

    cells: np.ndarray
    own: np.ndarray  # the functions that it eliminates
    depth: int


def nested_dissection(centres: np.ndarray, functions: sparse.csr_array) -> list[Front]:
    """The fronts in the order of elimination. The `centres` (cells, 3) are integers.

    `functions` (cells, functions) has an entry for each function of each cell.
    """
    by_function = functions.tocsc()
    around = centres[by_function.indices]
    lows = np.minimum.reduceat(around, by_function.indptr[:-1])
    highs = np.maximum.reduceat(around, by_function.indptr[:-1])
    fronts = []
    pending = [(np.arange(len(centres)), np.arange(len(lows)), 0)]  # cells, the functions that only they have, depth
    while pending:
        cells, inner, depth = pending.pop()
        places = [each.take(some, axis=0) for each, some in ((centres, cells), (lows, inner), (highs, inner))]
        plane = _best_plane(*places) if len(cells) > _MAX_LEAF_CELLS else None
        if plane is None:
            fronts.append(Front(cells, inner, depth))
            continue
        axis, place = plane
        is_first, starts_before, before = (each[:, axis] <= place for each in places)
        fronts.append(Front(cells[:0], inner[starts_before & ~before], depth))
        pending.append((cells[is_first], inner[before], depth + 1))
        pending.append((cells[~is_first], inner[~starts_before], depth + 1))
    return fronts[::-1]


def _best_plane(centres: np.ndarray, lows: np.ndarray, highs: np.ndarray) -> tuple[int, int] | None:
    """The axis and the place of the plane that cuts the fewest functions relative to the balance of its halves."""
    corner = centres.min(axis=0)
    span = (centres - corner).max() + 1
    shift = span * np.arange(3) - corner

    def up_to(places: np.ndarray) -> np.ndarray:
        return np.bincount((places + shift).ravel(), minlength=3 * span).reshape(3, span).cumsum(axis=1)

    before = up_to(centres)
    merit = before * (len(centres) - before) / (up_to(lows) - up_to(highs) + 1)
    axis, place = divmod(int(merit.argmax()), span)
    return (axis, corner[axis] + place) if merit[axis, place] else None
