"""Supports and loads on the nodes of a grid."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from mam_mdao.fem.mesh import Mesh
from mam_mdao.geometry.shapes import Shape


@dataclass(frozen=True, eq=False)
class Selection:
    places: np.ndarray  # flat indices into the grid's nodes, so that they hold for any mesh on that grid
    distance: float  # from the region to the nearest node; zero when there are nodes in it

    def nodes(self, mesh: Mesh) -> np.ndarray:
        """Those of the selected nodes that `mesh` has."""
        nodes = mesh.node_at[self.places]
        return nodes[nodes >= 0]


def select_nodes(mesh: Mesh, shape: Shape) -> Selection:
    """The nodes in `shape`, or else those within one element that are the nearest to some point of it."""
    grid, places, positions = mesh.grid, np.flatnonzero(mesh.has_node), mesh.node_positions()
    reach = grid.size + grid.tolerance
    near = np.all((positions >= shape.bounds[0] - reach) & (positions <= shape.bounds[1] + reach), axis=1)
    if near.any():
        places, positions = places[near], positions[near]
    closest = shape.closest(positions)
    distance = np.linalg.norm(closest - positions, axis=1)
    if distance.min() <= grid.tolerance:
        return Selection(places[distance <= grid.tolerance], 0.0)
    chosen = distance <= reach
    if chosen.any():
        chosen[chosen] = distance[chosen] <= KDTree(positions[chosen]).query(closest[chosen])[0] + grid.tolerance
    return Selection(places[chosen], float(distance.min()))


def rigid_motions(offsets: np.ndarray) -> np.ndarray:
    """(n, 3, 6): how points at `offsets` (n, 3) move under the three translations and the three rotations."""
    rotations = np.cross(np.eye(3), offsets[:, None]).transpose(0, 2, 1)
    return np.concatenate([np.broadcast_to(np.eye(3), rotations.shape), rotations], axis=2)


def load_shares(positions: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(n, 3, 6): share a force by `weights`, and a moment as a rigid turn about their centroid would."""
    weights = weights / weights.sum()
    motions = rigid_motions((positions - weights @ positions).round(9))
    shares = weights[:, None, None] * motions
    inertia = np.einsum("nia,nib->ab", shares[:, :, 3:], motions[:, :, 3:])
    shares[:, :, 3:] = shares[:, :, 3:] @ np.linalg.pinv(inertia, rtol=1e-10)
    return shares


def takes_moment(positions: np.ndarray, shares: np.ndarray, moment: np.ndarray) -> bool:
    """Whether points can take `moment`: one point takes none, and a line takes none about itself."""
    resultant = np.cross(positions, shares[:, :, 3:] @ moment).sum(axis=0)
    return bool(np.linalg.norm(resultant - moment) <= 1e-6 * np.linalg.norm(moment))


@dataclass(frozen=True, eq=False)
class NodalLoad:
    """A force and a moment, spread over nodes."""

    case: int
    nodes: np.ndarray
    shares: np.ndarray  # (nodes, 3, 6): the nodal forces for each unit of the force and the moment

    @classmethod
    def spread(cls, case: int, mesh: Mesh, nodes: np.ndarray, weights: np.ndarray) -> Self:
        return cls(case, nodes, load_shares(mesh.node_positions(nodes), weights))

    def carries(self, mesh: Mesh, moment: np.ndarray) -> bool:
        return takes_moment(mesh.node_positions(self.nodes), self.shares, moment)


@dataclass(frozen=True, eq=False)
class Boundary:
    fixed: np.ndarray  # (nodes, 3)
    loads: list[NodalLoad]
    n_cases: int

    def forces(self, force: np.ndarray, moment: np.ndarray) -> np.ndarray:
        """(cases, nodes, 3) from each load's force and moment (loads, 3). What falls on a support is dropped."""
        forces = np.zeros((self.n_cases, *self.fixed.shape), np.result_type(force, moment))
        for load, wrench in zip(self.loads, np.hstack([force, moment]), strict=True):
            forces[load.case, load.nodes] += load.shares @ wrench * ~self.fixed[load.nodes]
        return forces

    def work(self, displacement: np.ndarray) -> np.ndarray:
        """(loads, 6): the work of each unit force and moment over `displacement`, the transpose of `forces`."""
        return np.array(
            [
                np.einsum("nia,ni->a", load.shares, displacement[load.case, load.nodes] * ~self.fixed[load.nodes])
                for load in self.loads
            ]
        )

    def loaded(self) -> np.ndarray:
        """A mask of the nodes that carry a load in any case."""
        mask = np.zeros(len(self.fixed), bool)
        for load in self.loads:
            mask[load.nodes] = True
        return mask
