"""Supports and loads on the nodes of a grid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mam_mdao.case.regions import Load, Mass
from mam_mdao.case.schema import Case
from mam_mdao.errors import InputError
from mam_mdao.fem.dirichlet import DirichletConditions, conditions_on
from mam_mdao.fem.spreading import Spread, load_shares, takes_moment
from mam_mdao.fem.voxel.mesh import Mesh
from mam_mdao.fem.voxel.selection import Selection


@dataclass(frozen=True, eq=False)
class NodalLoad:
    """A force and a moment, spread over nodes. That of a carried mass has no load case, and −1 for it."""

    case: int
    nodes: np.ndarray
    shares: np.ndarray  # (nodes, 3, 6): the nodal forces for each unit of the force and the moment
    pressed: np.ndarray | None = None  # (nodes, 3): the same for a unit pressure, if it has a pressure
    pin: Spread | None = None  # of a bearing load, whose shares depend on the direction of its force
    rows: np.ndarray | slice | None = None  # those of the pin's shares that are for these nodes
    is_carried: bool = True  # whether the nodes can take its moments

    @classmethod
    def spread(cls, case: int, mesh: Mesh, nodes: np.ndarray, weights: np.ndarray) -> Self:
        return cls(case, nodes, load_shares(mesh.node_positions(nodes), weights))

    @classmethod
    def of(cls, case: Case, table: Load | Mass, selection: Selection, mesh: Mesh, weights: np.ndarray) -> Self:
        """On selected nodes that `mesh` has. Off a face they share it by `weights`, one for each."""
        nodes = selection.nodes(mesh)
        positions = mesh.node_positions(nodes)
        if samples := selection.samples:
            spread = Spread(table, samples.points, samples.areas, selection.face, (positions, selection.transfer))
        else:
            spread = Spread(table, positions, weights)
        return cls(
            case=case.load_cases.index(table.case) if isinstance(table, Load) else -1,
            nodes=nodes,
            shares=spread.shares(np.array(getattr(table, "force", (0.0, 0.0, 0.0)))),
            pressed=spread.pressed(),
            pin=spread if spread.is_pin else None,
            rows=slice(None),
            is_carried=spread.takes_moments,
        )

    def carries(self, mesh: Mesh, moment: np.ndarray) -> bool:
        return takes_moment(mesh.node_positions(self.nodes), self.shares, moment)

    def at(self, force: np.ndarray) -> Self:
        return replace(self, shares=self.pin.shares(force)[self.rows]) if self.pin else self

    def only(self, kept: np.ndarray, nodes: np.ndarray) -> Self:
        """Its forces on the nodes in the mask `kept`, for a mesh that has these `nodes` in rising order."""
        pressed = None if self.pressed is None else self.pressed[kept]
        renumbered = np.searchsorted(nodes, self.nodes[kept])
        return replace(self, nodes=renumbered, shares=self.shares[kept], pressed=pressed, rows=kept)


class Boundary:
    """The supports, the loads and the carried masses on a mesh.

    Parameters
    ----------
    fixed
        The conditions of each load case or, for all of them, the fixed degrees of freedom (nodes, 3).

    Attributes
    ----------
    holds
        One for each load case. Load cases with the same supports have the same object.
    """

    def __init__(
        self,
        fixed: np.ndarray | list[DirichletConditions],
        loads: list[NodalLoad],
        n_cases: int,
        masses: Sequence[NodalLoad] = (),
    ) -> None:
        self.conditions = fixed if isinstance(fixed, list) else [DirichletConditions(fixed)] * n_cases
        self.loads = loads
        self.n_cases = n_cases
        self.masses = list(masses)
        self._turned: tuple[bytes, Boundary] | None = None

    @property
    def cases_by_conditions(self) -> dict[DirichletConditions, list[int]]:
        return {hold: [case for case, its in enumerate(self.conditions) if its is hold] for hold in self.conditions}

    @property
    def fixed(self) -> np.ndarray:
        """(nodes, 3): the degrees of freedom that are held, where that is all there is to say of the supports."""
        if len(self.cases_by_conditions) > 1 or len(self.conditions[0].sliding):
            raise InputError(
                "support: a discipline reads `boundary.fixed`, but these supports differ by load case or slide along "
                "a slanted face; let it read `boundary.conditions`, or change the supports"
            )
        return self.conditions[0].fixed

    def at(self, force: np.ndarray) -> "Boundary":
        """With each bearing load on the side of its hole that `force` (loads, 3) pushes."""
        if not any(load.pin for load in self.loads):
            return self
        if self._turned is None or self._turned[0] != force.real.tobytes():
            loads = [load.at(own) for load, own in zip(self.loads, force.real, strict=True)]
            self._turned = force.real.tobytes(), Boundary(self.conditions, loads, self.n_cases, self.masses)
        return self._turned[1]

    def free(self, vectors: np.ndarray) -> np.ndarray:
        """Displacements or forces (cases, nodes, 3), without what the supports hold."""
        if len(self.cases_by_conditions) == 1:
            return self.conditions[0].free(vectors)
        return np.array([hold.free(each) for hold, each in zip(self.conditions, vectors, strict=True)])

    def forces(self, force: np.ndarray, moment: np.ndarray) -> np.ndarray:
        """(cases, nodes, 3) from each load's force and moment (loads, 3). What falls on a support is dropped."""
        forces = np.zeros((self.n_cases, *self.conditions[0].fixed.shape), np.result_type(force, moment))
        for load, wrench in zip(self.loads, np.hstack([force, moment]), strict=True):
            forces[load.case, load.nodes] += self.conditions[load.case].only(load.nodes).free(load.shares @ wrench)
        return forces

    def work(self, displacement: np.ndarray) -> np.ndarray:
        """(loads, 6): the work of each unit force and moment over `displacement`, the transpose of `forces`."""
        work = np.zeros((len(self.loads), 6), displacement.dtype)
        for index, load in enumerate(self.loads):
            moved = self.conditions[load.case].only(load.nodes).free(displacement[load.case, load.nodes])
            work[index] = np.einsum("nia,ni->a", load.shares, moved)
        return work

    def loaded(self) -> np.ndarray:
        """A mask of the nodes that carry a mass, or a load in any case."""
        mask = np.zeros(len(self.conditions[0].fixed), bool)
        for load in self.loads + self.masses:
            mask[load.nodes] = True
        return mask

    def supported(self) -> np.ndarray:
        """(sets of supports, nodes): masks of the nodes that each holds."""
        return np.array([hold.touched for hold in self.cases_by_conditions])


def conditions_of(case: Case, mesh: Mesh, supports: list[Selection]) -> list[DirichletConditions]:
    """For each load case."""
    nodes = [selection.nodes(mesh) for selection in supports]
    return conditions_on(case, mesh.node_positions(), nodes, [selection.face for selection in supports])
