"""The coarse stiffness matrices Pᵀ K P. They represent thin members and supports that a coarse mesh would miss."""

import itertools
from typing import Any

import numpy as np
from numba import prange

from mam_mdao.fem.dirichlet import DirichletConditions, element_projectors
from mam_mdao.fem.element import CORNERS
from mam_mdao.fem.voxel.multigrid.fine import FineOperator
from mam_mdao.fem.voxel.multigrid.stencil import BLOCK, CHUNK, NEIGHBOURS, THREADED_STENCILS, StencilOperator
from mam_mdao.fem.voxel.multigrid.transfer import Transfer, every_other
from mam_mdao.fem.voxel.simd import LANES, evens, load, odds, shifted, splat, store
from mam_mdao.runtime.kernels import compiled, inlined, threaded

_TO_NEIGHBOUR = np.array([9, 3, 1])
_NEIGHBOUR_OF = (CORNERS[None] - CORNERS[:, None] + 1) @ _TO_NEIGHBOUR  # [a, b]: corner b as seen from corner a


def _child_interpolation() -> np.ndarray:
    """(8, 24, 24): a child's corner displacements from its parent's."""
    position = (CORNERS[:, None] + CORNERS[None])[:, :, None] / 2
    weights = np.where(CORNERS, position, 1 - position).prod(axis=-1)
    return np.array([np.kron(child, np.eye(3)) for child in weights])


class ElementCoarsening:
    """From the moduli of the finest level to the stencil of the next."""

    def __init__(self, fine: FineOperator, coarse: StencilOperator, transfer: Transfer) -> None:
        self._fine = fine
        self._coarse = coarse
        self._transfer = transfer
        layout = fine.layout
        interpolation = _child_interpolation()
        table = (interpolation.transpose(0, 2, 1) @ fine.element @ interpolation).reshape(8, 8, 3, 8, 3)
        self._table = np.ascontiguousarray(table.transpose(1, 3, 2, 4, 0).reshape(8, 8, 9, 8), fine.modulus.dtype)

        # Elements at supports lose rows and columns, in a few patterns that each get a table of their own.
        held = np.zeros((3, layout.size), bool)
        held.reshape(-1)[fine.fixed] = True
        conditions = DirichletConditions(held.T, fine.sliding.places, fine.sliding.projectors)
        around = np.unique(np.append(fine.fixed % layout.size, conditions.sliding)[:, None] - fine.corner_offsets)
        self._held = around[np.isin(around, layout.places_of(layout.cells, np.arange(3)), kind="table")]
        i, j, k = layout.indices(self._held)
        corners = self._held[:, None] + fine.corner_offsets
        child = 4 * (i % 2) + 2 * (j % 2) + k % 2
        kinds = conditions.fixed[corners].reshape(-1, 24) @ 2 ** np.arange(24) * 8 + child
        kinds = np.where(np.isin(corners, conditions.sliding).any(axis=1), -1 - np.arange(len(kinds)), kinds)
        _, first, self._pattern = np.unique(kinds, return_index=True, return_inverse=True)
        masked = element_projectors(conditions.projectors_at(corners[first])) @ interpolation[child[first]]
        self._patterns = masked.transpose(0, 2, 1) @ fine.element @ masked
        self._parents = coarse.layout.places(i // 2, j // 2, k // 2)
        self._parent_offsets = CORNERS @ np.array([coarse.layout.plane, coarse.layout.row, 1])

    def update(self) -> None:
        modulus, coarse = self._fine.modulus, self._coarse
        held = modulus[self._held]
        modulus[self._held] = 0
        _from_elements(self._transfer.twins, self._fine.corner_offsets, modulus, self._table, coarse.entries)
        modulus[self._held] = held
        _add_constrained(
            self._parents, self._parent_offsets, coarse.slots, held, self._pattern, self._patterns, coarse.entries
        )


def _stencil_terms() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For fine row `a` around a coarse one and its neighbour `b`: the coarse rows that it adds to, and the weights."""
    rows = NEIGHBOURS[1::3]
    counts = np.zeros((9, 9), np.int64)
    targets = np.zeros((9, 9, 4), np.int64)
    weights = np.zeros((9, 9, 4))
    for a, b in itertools.product(range(9), repeat=2):
        weight = np.maximum(1 - np.abs((rows[a] + rows[b]) / 2 - rows), 0).prod(axis=1)
        gaining = np.flatnonzero(weight)
        counts[a, b] = len(gaining)
        targets[a, b, : len(gaining)] = gaining
        weights[a, b, : len(gaining)] = weight[gaining] * 0.5 ** np.abs(rows[a]).sum()
    return counts, targets, weights


_TERMS = _stencil_terms()


class StencilCoarsening:
    """From the stencil of one level to that of the next."""

    def __init__(self, fine: StencilOperator, coarse: StencilOperator, transfer: Transfer) -> None:
        self._fine = fine
        self._coarse = coarse
        self._transfer = transfer

    def update(self) -> None:
        fine = self._fine
        _from_stencil(self._transfer.twins, fine.offsets, fine.slots, fine.entries, *_TERMS, self._coarse.entries)


@threaded(THREADED_STENCILS)
def _from_elements(twins: np.ndarray, o: np.ndarray, modulus: np.ndarray, table: np.ndarray, out: np.ndarray) -> None:
    for chunk in prange(len(twins)):
        start = (np.int64(chunk) + 1) * CHUNK
        for at in range(start, start + CHUNK, LANES):
            store(out, at, splat(out, 0))
        for a in range(8):  # the coarse element that has the node as its corner a
            at = twins[chunk] - 2 * o[a]
            children = (
                every_other(modulus, at),
                every_other(modulus, at + o[1]),
                every_other(modulus, at + o[2]),
                every_other(modulus, at + o[3]),
                every_other(modulus, at + o[4]),
                every_other(modulus, at + o[5]),
                every_other(modulus, at + o[6]),
                every_other(modulus, at + o[7]),
            )
            for b in range(8):
                for entry in range(9):
                    target = start + _NEIGHBOUR_OF[a, b] * BLOCK + entry * LANES
                    total = load(out, target)
                    for child in range(8):
                        total = total + children[child] * splat(out, table[a, b, entry, child])
                    store(out, target, total)


@compiled
def _add_constrained(
    parents: np.ndarray,
    offsets: np.ndarray,
    slots: np.ndarray,
    modulus: np.ndarray,
    pattern: np.ndarray,
    patterns: np.ndarray,
    out: np.ndarray,
) -> None:
    for element in range(len(parents)):
        for a in range(8):
            place = parents[element] + offsets[a]
            slot, lane = slots[place // LANES], place % LANES
            for b in range(8):
                for i in range(3):
                    for j in range(3):
                        value = modulus[element] * patterns[pattern[element], 3 * a + i, 3 * b + j]
                        out[slot, _NEIGHBOUR_OF[a, b], i, j, lane] += value


@inlined
def _around(fine: np.ndarray, starts: Any, at: int) -> Any:
    """An entry of the fine nodes before, at and after eight coarse ones, from three chunks in a row."""
    first = load(fine, starts[1] + at)
    second = load(fine, starts[2] + at)
    after = odds(first, second)
    return shifted(load(fine, starts[0] + at), after), evens(first, second), after


@threaded(THREADED_STENCILS // 4)
def _from_stencil(
    twins: np.ndarray,
    offsets: np.ndarray,
    slots: np.ndarray,
    fine: np.ndarray,
    counts: np.ndarray,
    targets: np.ndarray,
    weights: np.ndarray,
    out: np.ndarray,
) -> None:
    for chunk in prange(len(twins)):
        start = (np.int64(chunk) + 1) * CHUNK
        for at in range(start, start + CHUNK, LANES):
            store(out, at, splat(out, 0))
        half = splat(out, 0.5)
        for a in range(9):  # the fine rows around the coarse one
            group = (twins[chunk] + offsets[3 * a + 1]) // LANES
            starts = slots[group - 1] * CHUNK, slots[group] * CHUNK, slots[group + 1] * CHUNK
            for b in range(9):
                for entry in range(0, BLOCK, LANES):  # first along the row, and then across it
                    back = _around(fine, starts, 3 * b * BLOCK + entry)
                    level = _around(fine, starts, (3 * b + 1) * BLOCK + entry)
                    ahead = _around(fine, starts, (3 * b + 2) * BLOCK + entry)
                    before = back[1] + half * level[0]
                    after = ahead[1] + half * level[2]
                    middle = level[1] + half * ((ahead[0] + back[2]) + (before + after))
                    values = half * (back[0] + before), middle, half * (ahead[2] + after)
                    for term in range(counts[a, b]):
                        weight = splat(out, weights[a, b, term])
                        for along in range(3):
                            target = start + (3 * targets[a, b, term] + along) * BLOCK + entry
                            store(out, target, load(out, target) + values[along] * weight)
