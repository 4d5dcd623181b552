"""Supports and loads on the nodes of a grid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mam_mdao.case.regions import Load, Mass
from mam_mdao.case.schema import Case
from mam_mdao.errors import InputError
from mam_mdao.fem.dirichlet import DirichletConditions
from mam_mdao.fem.joints.nodes import conditions_on
from mam_mdao.fem.masses import CarriedMass
from mam_mdao.fem.spreading import Spread
from mam_mdao.fem.voxel.mesh import Mesh
from mam_mdao.fem.voxel.selection import Selection


@dataclass(frozen=True, eq=False)
class NodalLoad:
    """A force and a moment, spread over nodes. For a carried mass, `case` is −1."""

    case: int
    nodes: np.ndarray
    shares: np.ndarray  # (nodes, 3, 6): the nodal forces for each unit of the force and the moment
    pressure_forces: np.ndarray | None = None  # (nodes, 3): the same for a unit pressure, if it has a pressure
    pin: Spread | None = None  # of a bearing load, whose shares depend on the direction of its force
    rows: np.ndarray | slice | None = None  # those of the pin's shares that are for these nodes
    is_carried: bool = True  # whether the nodes can take its moments
    inertia: CarriedMass | None = None

    @classmethod
    def of(cls, case: Case, table: Load | Mass, selection: Selection, mesh: Mesh, weights: np.ndarray) -> Self:
        """On the selected nodes that `mesh` has. Unless the region is a face, the load is distributed by `weights`."""
        nodes = selection.nodes(mesh)
        positions = mesh.node_positions(nodes)
        if samples := selection.samples:
            spread = Spread(table, samples.points, samples.areas, selection.face, (positions, selection.transfer))
        else:
            spread = Spread(table, positions, weights)
        shares = spread.shares(np.array(getattr(table, "force", (0.0, 0.0, 0.0))))
        points = samples.points if samples else positions
        return cls(
            case=case.load_cases.index(table.case) if isinstance(table, Load) else -1,
            nodes=nodes,
            shares=shares,
            pressure_forces=spread.pressure_forces(),
            pin=spread if spread.is_pin else None,
            rows=slice(None),
            is_carried=spread.takes_moments,
            inertia=CarriedMass.of(case, table, points, shares) if isinstance(table, Mass) else None,
        )

    def at(self, force: np.ndarray) -> Self:
        return replace(self, shares=self.pin.shares(force)[self.rows]) if self.pin else self

    def only(self, kept: np.ndarray, nodes: np.ndarray) -> Self:
        """Its forces on the nodes in the mask `kept`, for a mesh that has these `nodes` in ascending order."""
        pressure_forces = None if self.pressure_forces is None else self.pressure_forces[kept]
        renumbered = np.searchsorted(nodes, self.nodes[kept])
        return replace(self, nodes=renumbered, shares=self.shares[kept], pressure_forces=pressure_forces, rows=kept)


class Boundary:
    """The supports, the loads and the carried masses on a mesh.

    Parameters
    ----------
    fixed
        The conditions of each load case or, for all of them, the fixed degrees of freedom (nodes, 3).

    Attributes
    ----------
    holds
        The Dirichlet conditions of each load case. Load cases with the same supports have the same object.
    in_holes
        A mask of the nodes that joints in holes hold in any load case.
    """

    def __init__(
        self,
        fixed: np.ndarray | list[DirichletConditions],
        loads: list[NodalLoad],
        n_cases: int,
        masses: Sequence[NodalLoad] = (),
        in_holes: np.ndarray | None = None,
    ) -> None:
        self.holds = fixed if isinstance(fixed, list) else [DirichletConditions(fixed)] * n_cases
        self.loads = loads
        self.n_cases = n_cases
        self.masses = list(masses)
        self.in_holes = np.zeros(len(self.holds[0].fixed), bool) if in_holes is None else in_holes
        self._for_force: tuple[bytes, Boundary] | None = None

    @property
    def cases_by_conditions(self) -> dict[DirichletConditions, list[int]]:
        return {each: [n for n, other in enumerate(self.holds) if other is each] for each in self.holds}

    @property
    def fixed(self) -> np.ndarray:
        """(nodes, 3): the fixed degrees of freedom. Raises InputError if they do not describe the supports fully."""
        if len(self.cases_by_conditions) > 1 or len(self.holds[0].sliding) or len(self.holds[0].released):
            raise InputError(
                "support: a discipline reads `boundary.fixed`, but these supports differ by load case, are joints or "
                "slide along a slanted face; let it read `boundary.holds`, or change the supports"
            )
        return self.holds[0].fixed

    def at(self, force: np.ndarray) -> "Boundary":
        """With each bearing load on the side of its hole that `force` (loads, 3) presses on."""
        if not any(load.pin for load in self.loads):
            return self
        if self._for_force is None or self._for_force[0] != force.real.tobytes():
            loads = [load.at(own) for load, own in zip(self.loads, force.real, strict=True)]
            self._for_force = force.real.tobytes(), Boundary(self.holds, loads, self.n_cases, self.masses)
        return self._for_force[1]

    def free(self, vectors: np.ndarray) -> np.ndarray:
        """Displacements or forces (cases, nodes, 3), with the constrained components set to zero."""
        if len(self.cases_by_conditions) == 1:
            return self.holds[0].free(vectors)
        return np.array([own.free(each) for own, each in zip(self.holds, vectors, strict=True)])

    def forces(self, force: np.ndarray, moment: np.ndarray) -> np.ndarray:
        """(cases, nodes, 3) from each load's force and moment (loads, 3). Constrained components are zero."""
        forces = np.zeros((self.n_cases, *self.holds[0].fixed.shape), np.result_type(force, moment))
        for load, wrench in zip(self.loads, np.hstack([force, moment]), strict=True):
            forces[load.case, load.nodes] += self.holds[load.case].only(load.nodes).free(load.shares @ wrench)
        return forces

    def work(self, displacement: np.ndarray) -> np.ndarray:
        """(loads, 6): the work of each unit force and moment over `displacement`, the transpose of `forces`."""
        work = np.zeros((len(self.loads), 6), displacement.dtype)
        for index, load in enumerate(self.loads):
            moved = self.holds[load.case].only(load.nodes).free(displacement[load.case, load.nodes])
            work[index] = np.einsum("nia,ni->a", load.shares, moved)
        return work

    def loaded(self) -> np.ndarray:
        """A mask of the nodes that carry a mass, or a load in any case."""
        mask = np.zeros(len(self.holds[0].fixed), bool)
        for load in self.loads + self.masses:
            mask[load.nodes] = True
        return mask

    def supported(self) -> np.ndarray:
        """(sets of supports, nodes): masks of the nodes that each constrains."""
        return np.array([each.touched for each in self.cases_by_conditions])


def conditions_of(
    case: Case, mesh: Mesh, supports: list[Selection], loads: list[Selection]
) -> list[DirichletConditions]:
    """The Dirichlet conditions of each load case. A free part is held at the elements of its `loads`."""
    nodes = [selection.nodes(mesh) for selection in supports]
    anchors = np.zeros(mesh.n_nodes, bool)
    if case.free_cases:
        anchors[np.concatenate([selection.nodes(mesh) for selection in loads])] = True
        positions = mesh.node_positions(np.flatnonzero(anchors))
        if np.linalg.matrix_rank(positions - positions[:1], mesh.grid.tolerance) < 2:
            anchors = mesh.sum_at_nodes(1.0 * mesh.touching(anchors)) > 0
    faces = [selection.face for selection in supports]
    return conditions_on(case, mesh.node_positions(), nodes, faces, np.flatnonzero(anchors))
