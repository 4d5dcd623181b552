"""The elements and nodes of a set of voxels."""

import numpy as np

from mam_mdao.fem.element import CORNERS
from mam_mdao.geometry.grid import Grid


def cells_at_nodes(mask: np.ndarray) -> np.ndarray:
    """How many true voxels of `mask` touch each node of its grid."""
    count = np.zeros(tuple(side + 1 for side in mask.shape), np.uint8)
    for corner in CORNERS:
        count[tuple(slice(at, at + side) for at, side in zip(corner, mask.shape, strict=True))] += mask
    return count


class Mesh:
    """Elements and nodes are both numbered in the C order of their grid indices.

    Element `e` has the nodes `node_at[first_corner[e] + corner_offsets]`; no table of them is kept.
    """

    def __init__(self, grid: Grid, cells: np.ndarray) -> None:
        self.grid, self.cells = grid, cells
        self.has_node = cells_at_nodes(cells) > 0
        self.n_elements, self.n_nodes = int(cells.sum()), int(self.has_node.sum())
        self.node_at = np.full(self.has_node.size, -1, np.int32)
        self.node_at[self.has_node.ravel()] = np.arange(self.n_nodes)
        self.first_corner = np.flatnonzero(np.pad(cells, (0, 1))).astype(np.int32)
        self.corner_offsets = np.ravel_multi_index(tuple(CORNERS.T), self.has_node.shape)

    def node_positions(self, nodes: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Coordinates (n, 3) in mm."""
        indices = np.unravel_index(np.flatnonzero(self.has_node)[nodes], self.has_node.shape)
        return self.grid.origin + self.grid.size * np.column_stack(indices)

    def element_centre(self, element: int) -> np.ndarray:
        return self.grid.centres(np.array(np.unravel_index(self.first_corner[element], self.has_node.shape)))

    def element_nodes(self, elements: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The nodes (n, 8) of some elements."""
        return self.node_at[self.first_corner[elements, None] + self.corner_offsets]

    def elements_at_nodes(self, cells: np.ndarray | None = None) -> np.ndarray:
        """How many elements touch each node; with `cells`, how many of those."""
        return cells_at_nodes(self.cells if cells is None else cells)[self.has_node]

    def sum_at_nodes(self, values: np.ndarray) -> np.ndarray:
        """For each node, the sum of a value over the elements that have it."""
        sums = np.zeros(self.n_nodes, values.dtype)
        for offset in self.corner_offsets:
            sums[self.node_at[self.first_corner + offset]] += values
        return sums

    def sum_at_elements(self, values: np.ndarray) -> np.ndarray:
        """For each element, the sum of a value over its nodes: the transpose of `sum_at_nodes`."""
        return np.sum([values[self.node_at[self.first_corner + offset]] for offset in self.corner_offsets], axis=0)

    def touching(self, nodes: np.ndarray) -> np.ndarray:
        """For each element, whether it has one of the nodes in the mask `nodes`."""
        return np.logical_or.reduce([nodes[self.node_at[self.first_corner + at]] for at in self.corner_offsets])
