"""The kernels of the multifrontal factorization Uᵀ U.

A front is the upper triangle of a dense matrix. It is stored in panels of 16 columns, each by rows down to the
diagonal. Its factor is the first rows of each panel, with the reciprocals on the diagonal.
"""

import math

import numpy as np
from numba import uint64

from mam_mdao.fem.cells.tiles import tile_product
from mam_mdao.runtime.kernels import compiled

PANEL = 16
RIGHT_HAND_SIDES = 8  # right-hand sides in one pass over the factors
TILE = 8  # rows
_DEPTH = 192  # rows that are eliminated at once; this many rows of a panel fit the L1 cache
_FUNCTIONS_PER_CELL = 20  # functions

FRONT = np.dtype(
    [
        ("size", np.int64),  # how many unknowns it has
        ("own", np.int64),  # how many of the first of them it eliminates
        ("cells", np.int64),  # how many it assembles, if it is a leaf
        ("first_child", np.int64),  # if it is not. The second is the front before it
        ("first_unknown", np.int64),
        ("first_cell", np.int64),
        ("first_entry", np.int64),
        ("first_factor", np.int64),
        ("end_of_factor", np.int64),
    ]
)

_panel_tile = tile_product(TILE, PANEL)
_panel_row = tile_product(1, PANEL)
_tile_up = tile_product(TILE, RIGHT_HAND_SIDES, ahead=1024)
_tile_down = tile_product(TILE, RIGHT_HAND_SIDES, ahead=-1024)
_values_row = tile_product(1, RIGHT_HAND_SIDES)


def entries(size: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The number of stored entries in the first `rows` of fronts of these sizes."""
    panels = -(-size // PANEL)
    whole = np.minimum(rows // PANEL, panels)
    return PANEL**2 * whole * (whole + 1) // 2 + PANEL * rows * (panels - whole)


@compiled
def eliminate(
    fronts: np.ndarray,
    first: int,
    last: int,
    unknowns: np.ndarray,
    starts: np.ndarray,
    places: np.ndarray,
    weights: np.ndarray,
    blocks: np.ndarray,
    factors: np.ndarray,
    work: np.ndarray,
    columns: np.ndarray,
    local: np.ndarray,
    targets: np.ndarray,
) -> bool:
    """Factorize the fronts from `first` to before `last`, whose cells have these `blocks`. False if one is singular.

    `starts`, `places` and `weights` are the sparse rows that give each cell's local basis in terms of the functions.
    `columns` has the place of each column's first entry in a front.
    """
    block = 0
    for number in range(first, last):
        front = fronts[number]
        size = front.size
        base = front.first_entry
        for at in range(columns[size + -size % PANEL]):
            work[uint64(base + at)] = 0.0
        for row in range(size):
            local[uint64(unknowns[uint64(front.first_unknown + row)])] = row

        # Each entry goes to the upper triangle, and represents its transpose too.
        for a in range(_FUNCTIONS_PER_CELL * front.first_cell, _FUNCTIONS_PER_CELL * (front.first_cell + front.cells)):
            for b in range(a, a - a % _FUNCTIONS_PER_CELL + _FUNCTIONS_PER_CELL):
                for p in range(starts[uint64(a)], starts[uint64(a + 1)]):
                    for q in range(starts[uint64(b)], starts[uint64(b + 1)]):
                        weight = weights[uint64(p)] * weights[uint64(q)] * (0.5 if a == b else 1.0)
                        for k in range(9):
                            i = local[places[uint64(p)]] + k // 3
                            j = local[places[uint64(q)]] + k % 3
                            at = base + (columns[uint64(j)] + PANEL * i if i < j else columns[uint64(i)] + PANEL * j)
                            work[uint64(at)] += weight * blocks[uint64(block + k)] * (2.0 if i == j else 1.0)
                block += 9

        for which in range(0 if front.cells else 2):
            child = fronts[number - 1 if which else front.first_child]
            for row in range(child.own, child.size):
                i = local[uint64(unknowns[uint64(child.first_unknown + row)])]
                targets[0, uint64(row)] = base + PANEL * i
                targets[1, uint64(row)] = columns[uint64(i)]
            for left in range(child.own - child.own % PANEL, child.size, PANEL):
                right = min(left + PANEL, child.size)
                for row in range(child.own, right):
                    source = child.first_entry + columns[uint64(left)] + PANEL * row - left
                    target = targets[0, uint64(row)]
                    for column in range(max(row, left), right):
                        work[uint64(target + targets[1, uint64(column)])] += work[uint64(source + column)]

        for top in range(0, front.own, _DEPTH):
            bottom = min(top + _DEPTH, front.own)
            for left in range(top, size, PANEL):
                panel = base + columns[uint64(left)]
                for row in range(top, min(left + PANEL, size), TILE):
                    above = base + columns[uint64(row)] + PANEL * top
                    depth = min(row, bottom) - top
                    _panel_tile(work, panel + PANEL * row, work, above, 1, PANEL, work, panel + PANEL * top, depth, 1.0)
                    for i in range(row, row + TILE if row < bottom else row):
                        at = panel + PANEL * i
                        above = base + columns[uint64(i)] + PANEL * row
                        diagonal = uint64(above + PANEL * (i - row))
                        scale = work[diagonal] if i < min(left, bottom) else 1.0
                        depth = min(i, bottom) - row
                        _panel_row(work, at, work, above, 0, PANEL, work, panel + PANEL * row, depth, scale)
                        if left <= i < bottom:
                            if not work[diagonal] > 0:
                                return False
                            scale = 1 / math.sqrt(work[diagonal])
                            _panel_row(work, at, work, 0, 0, 0, work, 0, 0, scale)
                            work[diagonal] = scale

        target = front.first_factor
        for left in range(0, size, PANEL):
            source = base + columns[uint64(left)]
            count = PANEL * min(left + PANEL, front.own)
            for at in range(count):
                factors[uint64(target + at)] = work[uint64(source + at)]
            target += count
    return True


@compiled
def substitute(
    fronts: np.ndarray,
    is_forward: bool,
    unknowns: np.ndarray,
    factors: np.ndarray,
    values: np.ndarray,
    work: np.ndarray,
) -> None:
    """Forward or back substitution through some fronts, in `values` (unknowns, RIGHT_HAND_SIDES).

    In back substitution a tile may start above a front's first row, so `work` and `factors` start with a spare tile.
    """
    lanes = RIGHT_HAND_SIDES
    start = TILE * lanes
    for step in range(len(fronts)):
        front = fronts[step if is_forward else len(fronts) - 1 - step]
        own = front.own
        for row in range(front.size):
            source = lanes * unknowns[uint64(front.first_unknown + row)]
            for lane in range(lanes):
                work[uint64(start + lanes * row + lane)] = values[uint64(source + lane)]
        if is_forward:
            panel = front.first_factor
            for left in range(0, front.size, PANEL):
                for i in range(left, left + PANEL, TILE):
                    _tile_up(
                        work, start + lanes * i, factors, panel + i - left, 1, PANEL, work, start, min(i, own), 1.0
                    )
                    for j in range(i, i + TILE if i < own else i):
                        above = panel + PANEL * i + j - left
                        scale = factors[uint64(above + PANEL * (j - i))] if j < own else 1.0
                        depth = min(j, own) - i
                        _values_row(
                            work, start + lanes * j, factors, above, 0, PANEL, work, start + lanes * i, depth, scale
                        )
                panel += PANEL * min(left + PANEL, own)
        else:
            panel = front.end_of_factor
            for left in range(front.size - 1 - (front.size - 1) % PANEL, -1, -PANEL):
                bottom = min(left + PANEL, own)
                panel -= PANEL * bottom
                for i in range(bottom - 1, left - 1, -1):
                    at = start + lanes * i
                    diagonal = panel + PANEL * i + i - left
                    depth = left + PANEL - i - 1
                    _values_row(
                        work, at, factors, diagonal + 1, 0, 1, work, at + lanes, depth, factors[uint64(diagonal)]
                    )
                known = start + lanes * left
                for i in range(min(left, own) - TILE, -TILE, -TILE):
                    _tile_down(work, start + lanes * i, factors, panel + PANEL * i, PANEL, 1, work, known, PANEL, 1.0)
        for row in range(front.size if is_forward else own):
            target = lanes * unknowns[uint64(front.first_unknown + row)]
            for lane in range(lanes):
                values[uint64(target + lane)] = work[uint64(start + lanes * row + lane)]
