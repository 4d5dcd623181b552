"""The jump of the stress between cells, which estimates the error of a solution as the traction on its surface does.

Either would be zero in the exact solution. The traction finds a notch or a hole that the cells do not resolve. The jump
finds cells that are too long for the bending of a thin wall, where the traction is small.
"""

import numpy as np

from mam_mdao.fem.cells.check.cell_stress import CellStress
from mam_mdao.fem.cells.octree import Octree
from mam_mdao.fem.cells.polynomials import evaluate_in_chunks

_ON_SIDE = 1 - 1e-9  # a local coordinate from which a point is on a side of its cube
_DEVIATOR = np.diag([1.5, 1.5, 1.5, 3, 3, 3]) - np.pad(np.full((3, 3), 0.5), (0, 3))  # gives the square of von Mises


class Jumps:
    """Compares the cells at the points where the surface passes from one to another."""

    def __init__(self, tree: Octree, cells: CellStress) -> None:
        self._tree = tree
        triangles, owner = tree.surface
        is_shared = (np.abs(tree.triangles[tree.outer]) > _ON_SIDE).any(axis=2) & (cells.trust[owner, None] == 1)
        points = triangles[is_shared]
        owner = np.repeat(owner, 3)[is_shared.ravel()]
        # Two points have the same key only if they coincide, or by a chance that does not matter to a mean.
        keys = np.rint(points @ np.sqrt([1, 2, 3]) / (1e-9 * tree.size)).astype(np.int64)
        place = np.unique(keys, return_inverse=True)[1]
        kept = np.unique(place * len(tree) + owner, return_index=True)[1]
        kept = kept[np.bincount(place[kept])[place[kept]] > 1]
        self._points, self._cells = points[kept], owner[kept]
        _, self._starts, self._counts = np.unique(place[kept], return_index=True, return_counts=True)

    def __call__(self, stress: np.ndarray) -> np.ndarray:
        """For each cell, how far a stress (cells, 20, 6) lies from the mean of the cells that meet, in MPa."""
        values = np.empty((len(self._cells), 6))
        for some, found in evaluate_in_chunks(self._tree, stress, self._cells, self._points):
            values[some] = found[:, :6]
        if len(values):
            values -= np.repeat(np.add.reduceat(values, self._starts) / self._counts[:, None], self._counts, axis=0)
        errors = np.sqrt(np.maximum(np.einsum("ni,ni->n", values @ _DEVIATOR, values), 0))
        count = len(self._tree)
        return np.bincount(self._cells, errors, count) / np.maximum(np.bincount(self._cells, minlength=count), 1)
