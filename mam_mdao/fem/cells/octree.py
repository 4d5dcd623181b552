"""Cells of several sizes, and the shape functions that join them.

Where cells are halved, the functions of the smaller ones are added to those of the larger. They are zero on the edge
of the halved region, so the displacement is continuous, and a function whose cells are all halved is dropped. The
components that the smaller functions represent are then removed from the larger ones. This truncated hierarchical basis
spans the same space, and leaves each cell with little more than 20 functions.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from mam_mdao.fem.cells.basis import basis
from mam_mdao.geometry.graphs import components
from mam_mdao.geometry.solids.cutting import MAX_REFINEMENTS, Cells

QUADRATIC = basis(2)
_FROM_PARENT = QUADRATIC.on_octants.transpose(0, 2, 1).round(12)  # exact, so that what cancels leaves a zero


class Octree:
    """Its leaves are the cells that are not halved, the largest first. `marks(cells)` says which ones to halve.

    Attributes
    ----------
    functions
        (20 leaves, functions): from the coefficients of the functions to those of each leaf's local basis.
    lows, sizes
        The lower corner (leaves, 3) and the edge of each leaf's cube, in mm.
    triangles, owner, outer
        As for `Cells`.
    """

    def __init__(self, cells: Cells, marks: Callable[[Cells], np.ndarray] | None = None) -> None:
        self.size = cells.size
        levels = [cells]
        is_leaf = []
        while marks and len(levels) <= MAX_REFINEMENTS and (marked := marks(levels[-1])).any():
            is_leaf.append(~marked)
            levels.append(levels[-1].halved(marked))
        is_leaf.append(np.ones(len(levels[-1]), bool))
        self.functions = _functions(levels, is_leaf)
        leaves = list(zip(levels, is_leaf, strict=True))
        self.lows = np.vstack([level.origin + level.size * level.cubes[kept] for level, kept in leaves])
        self.sizes = np.concatenate([np.full(kept.sum(), level.size) for level, kept in leaves])
        self.triangles = cells.triangles
        if len(leaves) > 1:
            self.triangles = np.vstack([level.triangles.compress(kept[level.owner], axis=0) for level, kept in leaves])
        counts = np.concatenate([np.bincount(level.owner)[kept] for level, kept in leaves])
        self.owner = np.repeat(np.arange(len(counts)), counts)
        self.outer = np.concatenate([level.outer[kept[level.owner]] for level, kept in leaves])

    def __len__(self) -> int:
        return len(self.sizes)

    def local(self, leaves: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Points in mm, in the coordinates of their leaves."""
        return (points - self.lows.take(leaves, axis=0)) * (2 / self.sizes)[leaves][..., None] - 1

    @property
    def surface(self) -> tuple[np.ndarray, np.ndarray]:
        """The triangles (n, 3, 3) of the solid's surface in mm, and the leaf of each."""
        owner = self.owner[self.outer]
        triangles = self.triangles.compress(self.outer, axis=0)
        triangles += 1
        triangles *= self.sizes[owner, None, None] / 2
        triangles += self.lows.take(owner, axis=0)[:, None]
        return triangles, owner

    def locate(self, points: np.ndarray, among: int = 64) -> np.ndarray:
        """The leaf of each point inside the solid. Of several in one cube, it is the one with the nearest middle.

        Only the `among` nearest leaves are searched.
        """
        count = np.bincount(self.owner)
        middles = np.add.reduceat(self.triangles.mean(axis=1), np.cumsum(count) - count) / count[:, None]
        centres = self.lows + self.sizes[:, None] / 2
        near = KDTree(centres).query(points, range(1, min(len(self), among) + 1), p=np.inf)[1]
        local = self.local(near, points[:, None])
        misfit = 1e6 * np.maximum(np.abs(local).max(axis=2), 1) + np.linalg.norm(local - middles[near], axis=2)
        return near[np.arange(len(points)), misfit.argmin(axis=1)]


def _functions(levels: list[Cells], is_leaf: list[np.ndarray]) -> sparse.csr_array:
    count = len(QUADRATIC)
    to_cells = _selection_matrix(_function_numbers(levels[0], is_leaf[0]).ravel())
    to_leaves = [to_cells[np.repeat(is_leaf[0], count)]]
    for level, kept in zip(levels[1:], is_leaf[1:], strict=True):
        own = _function_numbers(level, kept)
        blocks = _FROM_PARENT[level.cubes % 2 @ [4, 2, 1]] * (own < 0)[:, :, None]
        shape = own.size, to_cells.shape[0]
        inherited = sparse.bsr_array((blocks, level.parents, np.arange(len(level) + 1)), shape).tocsr()
        inherited.eliminate_zeros()
        to_cells = sparse.hstack([inherited @ to_cells, _selection_matrix(own.ravel())], "csr")
        to_leaves.append(to_cells[np.repeat(kept, count)])
    for each in to_leaves:
        each.resize(each.shape[0], to_cells.shape[1])
    return sparse.vstack(to_leaves, "csr")


def _selection_matrix(numbers: np.ndarray) -> sparse.csr_array:
    """A matrix in which each row has a 1 in the column of its number, unless that is −1."""
    rows = np.flatnonzero(numbers >= 0)
    return sparse.csr_array((np.ones(len(rows)), (rows, numbers[rows])), (len(numbers), numbers.max() + 1))


def _function_numbers(cells: Cells, is_leaf: np.ndarray) -> np.ndarray:
    """(cells, 20): the number of each function of each cell of one level, or −1.

    Cells share a function only where material joins them, so the two sides of a gap move freely.
    """
    factors = QUADRATIC.factors
    slots = np.arange(len(cells) * len(factors)).reshape(len(cells), -1)
    first = []
    second = []
    for axis, step in enumerate(np.eye(3, dtype=int)):
        upper = np.flatnonzero(factors[:, axis] == 1)
        lower = (factors[upper, None] - step == factors).all(axis=2).argmax(axis=1)
        below, above = cells.links[cells.links[:, 2] == axis, :2].T
        first.append(slots[below][:, upper].ravel())
        second.append(slots[above][:, lower].ravel())
    shared = components(slots.size, np.concatenate(first), np.concatenate(second)).reshape(slots.shape)
    present = np.zeros(shared.max() + 1, bool)
    present[shared[is_leaf]] = True
    on_side = np.array([factors[:, side // 2] == side % 2 for side in range(6)])
    present[shared[cells.rims @ on_side]] = False
    return np.where(present, np.cumsum(present) - 1, -1)[shared]
