"""A multifrontal Cholesky factorization.

Cells with only a sliver of material make the matrix too ill-conditioned for multigrid, but not for a direct solver. An
optimized part is slender, so its separators are small.

The factors are computed in double precision and kept in single, which halves their memory and the time of a solve. The
error of a solve is then 1e-7 times the square root of the condition number, and not times the number itself.
"""

import itertools
from collections.abc import Callable

import numba
import numpy as np
from scipy import sparse

from mam_mdao.errors import SolveError
from mam_mdao.fem.cells.multifrontal.branches import Branch, split_into_branches, traverse_upwards
from mam_mdao.fem.cells.multifrontal.dissection import nested_dissection
from mam_mdao.fem.cells.multifrontal.fronts import FRONT, PANEL, RIGHT_HAND_SIDES, TILE, eliminate, entries, substitute
from mam_mdao.fem.cells.octree import QUADRATIC, Octree
from mam_mdao.fem.cells.tiles import aligned
from mam_mdao.runtime.kernels import thread_map
from mam_mdao.runtime.resources import discard, trim_heap

_FACTOR_DTYPE = np.float32
_BATCH = 200  # cells whose matrices are made at once; more fall out of the cache
_ASSEMBLY_OPERATIONS = 1e6  # assembling a cell takes as long as this many operations
# Fractions of the work. Small branches lower the peak memory of the stacks, but each must allocate new pages.
_SMALL_BRANCH = 0.15
_HALF_BRANCH = 0.55
_LARGE_FACTORS = 50_000_000  # entries of the factors; above this, memory is returned to the system after each branch

# For some cells, the blocks (cells, 210, 3, 3) of the upper triangles of their matrices, row by row.
Matrices = Callable[[np.ndarray], np.ndarray]


class FrontalSolver:
    """Solves for three unknowns on each function of the cells."""

    def __init__(self, cells: Octree) -> None:
        to_cells = cells.functions
        count = len(QUADRATIC)
        centres = (2 * (cells.lows - cells.lows.min(axis=0)) + cells.sizes[:, None]) / cells.sizes.min()
        functions = sparse.csr_array((to_cells.data, to_cells.indices, to_cells.indptr[::count]))
        fronts = nested_dissection(np.rint(centres).astype(np.int64), functions)
        self._cells = np.concatenate([front.cells for front in fronts])
        self._order = np.concatenate([front.own for front in fronts])
        in_order = to_cells[(count * self._cells[:, None] + np.arange(count)).ravel()]
        self._starts = in_order.indptr.astype(np.int64)
        self._places = 3 * in_order.indices.astype(np.uint32)
        self._weights = in_order.data
        self._fronts = np.zeros(len(fronts), FRONT)
        self._fronts["own"] = [3 * len(front.own) for front in fronts]
        self._fronts["cells"] = [len(front.cells) for front in fronts]
        self._fronts["first_cell"] = _starts_of(self._fronts["cells"])
        self._unknowns = self._link()
        own = self._fronts["own"]
        size = self._fronts["size"]
        lengths = entries(size, own)
        self._fronts["first_unknown"] = _starts_of(size)
        self._fronts["end_of_factor"] = TILE * PANEL + np.cumsum(lengths)
        self._fronts["first_factor"] = self._fronts["end_of_factor"] - lengths
        self._length = int(self._fronts["end_of_factor"][-1])
        operations = (size**3 - (size - own) ** 3) / 3
        cells_of = self._fronts["cells"]
        fraction = _SMALL_BRANCH if self._length > _LARGE_FACTORS else _HALF_BRANCH
        self._root = split_into_branches(
            self._fronts["first_child"], cells_of > 0, operations + _ASSEMBLY_OPERATIONS * cells_of, fraction
        )
        sides = np.array([front.depth % 2 for front in fronts])
        self._height = 0
        self._stacks = {each: self._stack(each.fronts, sides) for each in self._root.with_descendants()}
        columns = np.arange(size.max() + 2 * PANEL)
        self._columns = entries(columns - columns % PANEL, columns) + columns % PANEL
        self._halves = [self._fronts[each.whole] for each in self._root.children]
        self._top = self._fronts[self._root.fronts.start :]
        self._shared, self._rows = self._separate_rows()
        self.precision = _FACTOR_DTYPE
        self._factors = np.empty(0, _FACTOR_DTYPE)
        heights = sorted(each.stop - each.start for each in self._stacks.values())
        in_memory = heights[-2 * numba.get_num_threads() :] if self._length > _LARGE_FACTORS else heights
        self.bytes = self._factors.itemsize * self._length + 8 * sum(in_memory)

    def _link(self) -> np.ndarray:
        """Set the size and the first child of each front. Returns the unknowns of all fronts, concatenated."""
        fronts = self._fronts
        edges = self._starts[len(QUADRATIC) * np.append(fronts["first_cell"], len(self._cells))]
        ranks = np.argsort(self._order)[self._places // 3]
        members = []
        orphans: list[tuple[int, np.ndarray]] = []
        for number, (own, cells) in enumerate(fronts[["own", "cells"]].tolist()):
            listed = ranks[edges[number] : edges[number + 1]]
            if not cells:
                second = orphans.pop()[1]
                fronts["first_child"][number], first = orphans.pop()
                listed = np.concatenate([first, second])
            listed = np.sort(listed)
            members.append(np.append(listed[:1], listed[1:][listed[1:] != listed[:-1]]))
            orphans.append((number, members[-1][own // 3 :]))
        fronts["size"] = [3 * len(each) for each in members]
        return (3 * self._order[np.concatenate(members), None] + np.arange(3)).ravel().astype(np.int32)

    def _stack(self, branch: range, sides: np.ndarray) -> slice:
        """Put each front of a branch on one of its two stacks, so that it never overlaps its children.

        Returns the range of memory of both stacks. The last front lies at its end.
        """
        fronts = self._fronts[branch.start : branch.stop]
        sides = sides[branch] == sides[branch[-1]]
        lengths = entries(fronts["size"], fronts["size"] + PANEL)
        tops: list[list[int]] = [[0], [0]]
        ends = np.empty(len(fronts), np.int64)
        height = 0
        for number, (side, length, cells) in enumerate(zip(sides.tolist(), lengths, fronts["cells"], strict=True)):
            ends[number] = tops[side][-1] + length
            tops[side].append(ends[number])
            height = max(height, int(tops[0][-1] + tops[1][-1]))  # they grow towards each other
            if not cells:
                del tops[1 - side][-2:]
        start = self._height
        self._height += height
        fronts["first_entry"] = start + np.where(sides, height - ends, ends - lengths)
        return slice(start, self._height)

    def _separate_rows(self) -> tuple[np.ndarray, np.ndarray]:
        """The unknowns that both halves add to in a solve, and `_unknowns` with spare rows for them in one half."""
        if not self._halves:
            return self._unknowns[:0], self._unknowns
        shared = self._unknowns[self._top["first_unknown"][0] :]
        spare = np.arange(3 * len(self._order), dtype=np.int32)
        spare[shared] = len(spare) + np.arange(len(shared))
        half = self._halves[0]
        own = slice(half["first_unknown"][0], half["first_unknown"][-1] + half["size"][-1])
        rows = self._unknowns.copy()
        rows[own] = spare[rows[own]]
        return shared, rows

    def factorize(self, matrices: Matrices) -> None:
        if self._length > _LARGE_FACTORS:
            trim_heap()
        if not len(self._factors):
            self._factors = aligned(self._length, _FACTOR_DTYPE)
        stack = aligned(self._height)

        def work(branch: Branch) -> None:
            self._eliminate(branch.fronts, matrices, stack)
            if self._length > _LARGE_FACTORS:  # only its last front is of further use
                discard(stack[self._stacks[branch].start : self._fronts["first_entry"][branch.fronts[-1]]])
                for child in branch.children:
                    discard(stack[self._stacks[child]])
                trim_heap()

        traverse_upwards(self._root, work)

    def _eliminate(self, branch: range, matrices: Matrices, stack: np.ndarray) -> None:
        fronts = self._fronts
        of_cells = self._starts, self._places, self._weights
        workspace = (
            stack,
            self._columns,
            np.empty(3 * len(self._order), np.int64),
            np.empty((2, len(self._columns)), np.int64),
        )
        breaks = np.flatnonzero(np.diff(fronts["first_cell"][branch] // _BATCH)) + 1 + branch.start
        for first, last in itertools.pairwise([branch.start, *breaks, branch.stop]):
            start = fronts["first_cell"][first]
            blocks = matrices(self._cells[start : start + fronts["cells"][first:last].sum()]).ravel()
            if not eliminate(fronts, first, last, self._unknowns, *of_cells, blocks, self._factors, *workspace):
                raise SolveError("the stiffness matrix is singular: some of the part hangs on an edge or a point")

    def release(self) -> None:
        """Free the factors."""
        self._factors = np.empty(0, _FACTOR_DTYPE)

    def solve(self, forces: np.ndarray) -> np.ndarray:
        """The displacements for `forces` (count, functions, 3), in the precision of the forces."""
        if not len(self._factors):
            raise ValueError("there are no factors")
        displacements = np.empty(forces.shape, forces.dtype)
        count = 3 * len(self._order)
        for first in range(0, len(forces), RIGHT_HAND_SIDES):
            some = forces[first : first + RIGHT_HAND_SIDES].reshape(-1, count)
            values = np.zeros((count + len(self._shared), RIGHT_HAND_SIDES), _FACTOR_DTYPE)
            values[:count, : len(some)] = some.T
            self._substitute(self._halves, True, values)
            values[self._shared] += values[count:]
            self._substitute([self._top], True, values)
            self._substitute([self._top], False, values)
            values[count:] = values[self._shared]
            self._substitute(self._halves, False, values)
            displacements.reshape(-1, count)[first : first + RIGHT_HAND_SIDES] = values[:count, : len(some)].T
        return displacements

    def _substitute(self, groups: list[np.ndarray], is_forward: bool, values: np.ndarray) -> None:
        def work(fronts: np.ndarray) -> None:
            workspace = aligned(RIGHT_HAND_SIDES * len(self._columns), _FACTOR_DTYPE)
            substitute(fronts, is_forward, self._rows, self._factors, values.ravel(), workspace)

        thread_map(work, groups)


def _starts_of(lengths: np.ndarray) -> np.ndarray:
    return np.cumsum(lengths) - lengths
