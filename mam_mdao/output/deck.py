"""The cards that the voxel deck and the tetrahedral deck for Abaqus and CalculiX have in common."""

import json
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mam_mdao.fem.dirichlet import DirichletConditions
from mam_mdao.fem.masses import CarriedMass
from mam_mdao.fem.spreading import rigid_motions

# The springs of sliding supports, relative to an element. Stiffer ones slip less, and condition the matrix worse.
_SPRING_STIFFNESS_RATIO = 1e4


def number_rows(numbers: np.ndarray, width: int) -> list[str]:
    words = [str(number) for number in numbers.tolist()]
    return [", ".join(words[start : start + width]) for start in range(0, len(words), width)]


def node_rows(points: np.ndarray, first: int = 1) -> list[str]:
    return [f"{n}, {x:.10g}, {y:.10g}, {z:.10g}" for n, (x, y, z) in enumerate(points.tolist(), first)]


def plain_name(text: str) -> str:
    """A user's name on one short line of ASCII, so that it cannot start a keyword."""
    return json.dumps(text)[:60]


def _boundary_rows(dofs: np.ndarray) -> list[str]:
    return [f"{node}, {axis}, {axis}" for node, axis in (dofs + 1).tolist()]


class Tie(NamedTuple):
    """A spring on a weighted sum of the displacements of `nodes`, in the load cases that have these `conditions`.

    `weights` is (nodes, 3), and `offsets` has the displacement of the spring's grounded end in each load case.
    """

    conditions: DirichletConditions
    nodes: np.ndarray
    weights: np.ndarray
    stiffness: float
    offsets: np.ndarray | float = 0.0


class LoadSteps:
    """The boundary conditions and `forces` (cases, nodes, 3) of the load cases, on a mesh with these `points`.

    An *EQUATION cannot be deactivated for a single step. So for a node that slides along an inclined face, an equation
    copies its normal displacement to an auxiliary node. A stiff spring ties that node to a second auxiliary node, which
    is fixed only in the steps where the support acts. The `ties` of joints are written in the same way, and each motion
    that a joint releases is the x of one more node.
    `stiffness` is that of one element, in N/mm.
    """

    def __init__(
        self,
        names: list[str],
        all_conditions: list[DirichletConditions],
        forces: np.ndarray,
        points: np.ndarray,
        n_elements: int,
        stiffness: float,
        ties: Iterable[Tie] = (),
    ) -> None:
        self._names = names
        self._conditions = all_conditions
        self._forces = forces
        self._points = points
        self._n_elements = n_elements
        self._stiffness = _SPRING_STIFFNESS_RATIO * stiffness
        self._ties = list(ties)
        self._released: list[DirichletConditions] = []  # the owner of each released motion
        for conditions in dict.fromkeys(all_conditions):
            self._add_ties(conditions)
        self._first_tied = len(points) + len(self._released) + 1
        self._varies_by_case = len(set(all_conditions)) > 1

    def _add_ties(self, conditions: DirichletConditions) -> None:
        motions = len(self._points) + len(self._released) + np.arange(len(conditions.released))
        self._released += [conditions] * len(motions)
        nodes = np.union1d(conditions.sliding, conditions.released_nodes)
        values, vectors = np.linalg.eigh(conditions.projectors_at(nodes))
        for n, axis in np.argwhere(values < 0.5):
            normal = vectors[n, :, axis]
            followed = conditions.released[:, conditions.released_nodes == nodes[n]].sum(axis=1) @ normal
            weights = np.vstack([normal, np.outer(-followed, [1, 0, 0])])
            self._ties.append(Tie(conditions, np.append(nodes[n], motions), weights, self._stiffness))

    def model_cards(self) -> list[str]:
        """The cards before the first step."""
        loaded = np.flatnonzero(self._forces.any(axis=(0, 2))) + 1
        lines = ["*NSET, NSET=LOADED", *number_rows(loaded, 10), *(self._spring_cards() if self._ties else [])]
        return lines if self._varies_by_case else [*lines, "*BOUNDARY", *self._fixed_rows(self._conditions[0])]

    def point_masses(self) -> "PointMasses":
        """An empty set, whose nodes and elements follow all others."""
        ties = len(self._ties)
        return PointMasses(self._first_tied + 2 * ties, self._n_elements + ties + 1, self._stiffness)

    def step_cards(self, case: int, *procedure: str, scale: float = 1.0) -> list[str]:
        """The cards of one step with `scale` times the loads of a case, without its output requests."""
        forces = scale * self._forces[case]
        lines = [f"** Load case: {plain_name(self._names[case])}"]
        if scale not in (0, 1):
            lines.append(f"** This step has {scale:g} times the loads. Multiply its buckling factors by {scale:g}")
        lines += ["*STEP", *procedure, *(["*CLOAD, OP=NEW"] if scale else [])]
        lines += [f"{node + 1}, {axis + 1}, {forces[node, axis]:.10e}" for node, axis in np.argwhere(forces)]
        for number, tie in enumerate(self._ties):
            if force := scale * tie.stiffness * np.broadcast_to(tie.offsets, len(self._names))[case]:
                lines.append(f"{self._first_tied + 2 * number}, 1, {force:.10e}")
        return (
            [*lines, "*BOUNDARY, OP=NEW", *self._fixed_rows(self._conditions[case])] if self._varies_by_case else lines
        )

    def _fixed_rows(self, conditions: DirichletConditions) -> list[str]:
        auxiliary = np.ones((len(self._ties), 2, 3), bool)
        auxiliary[:, 0, 0] = False
        auxiliary[:, 1, 0] = [tie.conditions is conditions for tie in self._ties]
        released = np.ones((len(self._released), 3), bool)
        released[:, 0] = [own is not conditions for own in self._released]
        fixed = conditions.fixed.copy()
        fixed[conditions.released_nodes] = False
        return _boundary_rows(np.argwhere(np.vstack([fixed, released, auxiliary.reshape(-1, 3)])))

    def _spring_cards(self) -> list[str]:
        places = np.append(np.zeros(len(self._released), int), np.repeat([tie.nodes[0] for tie in self._ties], 2))
        lines = [
            "** Joints and sliding supports",
            "*NODE, NSET=SPARE",
            *node_rows(self._points[places], len(self._points) + 1),
        ]
        auxiliary = self._first_tied + 2 * np.arange(len(self._ties))
        stiffnesses = np.array([tie.stiffness for tie in self._ties])
        for number, stiffness in enumerate(np.unique(stiffnesses)):
            name = f"TIES{number or ''}"
            lines.append(f"*ELEMENT, TYPE=SPRING2, ELSET={name}")
            own = np.flatnonzero(stiffnesses == stiffness)
            lines += [f"{self._n_elements + 1 + n}, {auxiliary[n]}, {auxiliary[n] + 1}" for n in own]
            lines += [f"*SPRING, ELSET={name}", "1, 1", f"{stiffness:.10e}"]
        lines.append("*EQUATION")
        for tie, node in zip(self._ties, auxiliary.tolist(), strict=True):
            lines += _equation_rows(node, 1, tie.nodes, tie.weights)
        return lines


def _equation_rows(node: int, direction: int, nodes: np.ndarray, weights: np.ndarray) -> list[str]:
    """One direction of a node follows a weighted sum of the displacements of `nodes`, which count from 0."""
    used = np.argwhere(np.abs(weights) > 1e-9 * np.abs(weights).max())
    terms = [f"{nodes[n] + 1}, {axis + 1}, {weights[n, axis]:.10e}" for n, axis in used]
    return [str(len(terms) + 1), f"{node}, {direction}, -1.0", *terms]


class PointMasses:
    """Carried masses as point masses on a mesh. New nodes and elements are numbered from `node` and `element`."""

    def __init__(self, node: int, element: int, stiffness: float) -> None:
        self._stiffness = stiffness
        self._node = node
        self._element = element
        self.cards: list[str] = []

    def add_spread(self, masses: np.ndarray) -> None:
        """`masses` (nodes,) are in kg."""
        for node in np.flatnonzero(masses).tolist():
            self._add(node + 1, masses[node])

    def add_rigid(self, mass: float, point: np.ndarray, inertia: CarriedMass) -> None:
        """A rigid body with its centre at `point`, as six masses that have its moments of inertia."""
        assert inertia.gyration is not None
        arms = np.diag(np.sqrt(np.maximum(1.5 * (inertia.gyration.sum() - 2 * inertia.gyration), 0)))
        arms = np.vstack([arms, -arms]) if arms.any() else arms[:1]
        for arm, motions in zip(arms, rigid_motions(arms), strict=True):
            self._add_remote(mass / len(arms), point + arm, inertia.shares @ motions.T)

    def _add_remote(self, mass: float, point: np.ndarray, shares: np.ndarray) -> None:
        """A mass whose `point` follows the nodes: `shares` (nodes, 3, 3) are their forces for a unit force on it.

        CalculiX allows no mass on the dependent node of an equation, so stiff springs join that node to the mass.
        """
        self.cards += ["*NODE, NSET=CARRIED", *node_rows(np.array([point, point]), self._node)]
        for direction, of_nodes in enumerate(np.moveaxis(shares, 2, 0), 1):
            name = f"JOINT{self._element}"
            self.cards += [f"*ELEMENT, TYPE=SPRING2, ELSET={name}", f"{self._element}, {self._node}, {self._node + 1}"]
            self.cards += [f"*SPRING, ELSET={name}", f"{direction}, {direction}", f"{self._stiffness:.6e}"]
            self._element += 1
            self.cards += ["*EQUATION", *_equation_rows(self._node, direction, np.arange(len(shares)), of_nodes)]
        self._add(self._node + 1, mass)
        self._node += 2

    def _add(self, node: int, mass: float) -> None:
        name = f"MASS{self._element}"
        self.cards += [f"*ELEMENT, TYPE=MASS, ELSET={name}", f"{self._element}, {node}"]
        self.cards += [f"*MASS, ELSET={name}", f"{mass / 1000:.10e}"]
        self._element += 1
