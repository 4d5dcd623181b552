"""The connected bodies of a set of voxels, and whether the supports constrain them.

A body is joined by faces. Voxels that share only an edge or a corner form a hinge, which a real part cannot have.
"""

import numpy as np
from scipy import ndimage

from mam_mdao.fem.dirichlet import DirichletConditions, as_conditions, free_motions
from mam_mdao.fem.element import CORNERS
from mam_mdao.fem.voxel.mesh import Mesh


class Bodies:
    def __init__(self, mesh: Mesh, cells: np.ndarray, fixed: np.ndarray | DirichletConditions) -> None:
        """The bodies of `cells`, which are some of the mesh's, under one set of supports."""
        conditions = as_conditions(fixed)
        self._mesh = mesh
        self.labels, self.count = ndimage.label(cells)
        self._padded = np.pad(self.labels, 1)
        nodes = np.flatnonzero(conditions.touched)
        around = self.at(nodes)
        self.freedoms: dict[int, list[str]] = {}  # the free rigid-body motions of each body that touches a support
        for body in np.setdiff1d(around, 0):
            own = nodes[(around == body).any(axis=1)]
            self.freedoms[int(body)] = free_motions(mesh.node_positions(own), np.eye(3) - conditions.projectors_at(own))
        self.held = [body for body, freedoms in self.freedoms.items() if not freedoms]

    def at(self, nodes: np.ndarray) -> np.ndarray:
        """(nodes, 8): the bodies around each node, 0 for none."""
        indices = np.unravel_index(np.flatnonzero(self._mesh.has_node)[nodes], self._mesh.has_node.shape)
        return np.column_stack([self._padded[tuple(np.array(indices) + corner[:, None])] for corner in CORNERS])

    def is_constrained(self, nodes: np.ndarray) -> np.ndarray:
        """Whether each node lies on a fully constrained body."""
        return np.asarray(np.isin(self.at(nodes), self.held).any(axis=1))
