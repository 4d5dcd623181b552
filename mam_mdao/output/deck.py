"""The cards that the voxel deck and the tetrahedral deck for Abaqus and CalculiX have in common."""

import json

import numpy as np

from mam_mdao.fem.dirichlet import DirichletConditions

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


class LoadSteps:
    """The boundary conditions and `forces` (cases, nodes, 3) of the load cases, on a mesh with these `points`.

    An *EQUATION cannot be deactivated for a single step. So for a node that slides along an inclined face, an equation
    copies its normal displacement to an auxiliary node. A stiff spring ties that node to a second auxiliary node, which
    is fixed only in the steps where the support acts.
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
    ) -> None:
        self._names = names
        self._conditions = all_conditions
        self._forces = forces
        self._points = points
        self._n_elements = n_elements
        self._stiffness = _SPRING_STIFFNESS_RATIO * stiffness
        self._ties: list[tuple[DirichletConditions, int, np.ndarray]] = []
        for conditions in dict.fromkeys(all_conditions):
            values, vectors = np.linalg.eigh(conditions.projectors)
            self._ties += [
                (conditions, conditions.sliding[n], vectors[n, :, axis]) for n, axis in np.argwhere(values < 0.5)
            ]
        self._varies_by_case = len(set(all_conditions)) > 1

    def model_cards(self) -> list[str]:
        """The cards before the first step."""
        loaded = np.flatnonzero(self._forces.any(axis=(0, 2))) + 1
        lines = ["*NSET, NSET=LOADED", *number_rows(loaded, 10), *(self._spring_cards() if self._ties else [])]
        return lines if self._varies_by_case else [*lines, "*BOUNDARY", *self._fixed_rows(self._conditions[0])]

    def point_masses(self) -> "PointMasses":
        """An empty set, whose nodes and elements follow all others."""
        ties = len(self._ties)
        return PointMasses(len(self._points) + 2 * ties + 1, self._n_elements + ties + 1, self._stiffness)

    def step_cards(self, case: int, *procedure: str, scale: float = 1.0) -> list[str]:
        """The cards of one step with `scale` times the loads of a case, without its output requests."""
        forces = scale * self._forces[case]
        lines = [f"** Load case: {plain_name(self._names[case])}"]
        if scale not in (0, 1):
            lines.append(f"** This step has {scale:g} times the loads. Multiply its buckling factors by {scale:g}")
        lines += ["*STEP", *procedure, *(["*CLOAD, OP=NEW"] if scale else [])]
        lines += [f"{node + 1}, {axis + 1}, {forces[node, axis]:.10e}" for node, axis in np.argwhere(forces)]
        return (
            [*lines, "*BOUNDARY, OP=NEW", *self._fixed_rows(self._conditions[case])] if self._varies_by_case else lines
        )

    def _fixed_rows(self, conditions: DirichletConditions) -> list[str]:
        auxiliary = np.ones((len(self._ties), 2, 3), bool)
        auxiliary[:, 0, 0] = False
        auxiliary[:, 1, 0] = [own is conditions for own, _, _ in self._ties]
        return _boundary_rows(np.argwhere(np.vstack([conditions.fixed, auxiliary.reshape(-1, 3)])))

    def _spring_cards(self) -> list[str]:
        first = len(self._points) + 1
        nodes = np.array([node for _, node, _ in self._ties])
        auxiliary = first + 2 * np.arange(len(nodes))
        lines = ["** Sliding supports", "*NODE, NSET=SPARE", *node_rows(self._points[nodes.repeat(2)], first)]
        lines.append("*ELEMENT, TYPE=SPRING2, ELSET=TIES")
        lines += [f"{number}, {node}, {node + 1}" for number, node in enumerate(auxiliary, self._n_elements + 1)]
        lines += ["*SPRING, ELSET=TIES", "1, 1", f"{self._stiffness:.6e}", "*EQUATION"]
        for (_, node, normal), own in zip(self._ties, auxiliary, strict=True):
            terms = [f"{node + 1}, {axis}, {value:.10f}" for axis, value in enumerate(normal, 1) if abs(value) > 1e-9]
            lines += [str(len(terms) + 1), ", ".join([f"{own}, 1, -1.0", *terms])]
        return lines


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

    def add_remote(self, mass: float, point: np.ndarray, shares: np.ndarray) -> None:
        """A mass whose `point` follows the nodes: `shares` (nodes, 3, 3) are their forces for a unit force on it.

        CalculiX allows no mass on the dependent node of an equation, so stiff springs join that node to the mass.
        """
        self.cards += ["*NODE, NSET=CARRIED", *node_rows(np.array([point, point]), self._node)]
        for direction, of_nodes in enumerate(np.moveaxis(shares, 2, 0), 1):
            used = np.argwhere(np.abs(of_nodes) > 1e-9 * np.abs(of_nodes).max())
            name = f"JOINT{self._element}"
            self.cards += [f"*ELEMENT, TYPE=SPRING2, ELSET={name}", f"{self._element}, {self._node}, {self._node + 1}"]
            self.cards += [f"*SPRING, ELSET={name}", f"{direction}, {direction}", f"{self._stiffness:.6e}"]
            self._element += 1
            self.cards += ["*EQUATION", str(len(used) + 1), f"{self._node}, {direction}, -1.0"]
            self.cards += [f"{node + 1}, {axis + 1}, {of_nodes[node, axis]:.10e}" for node, axis in used]
        self._add(self._node + 1, mass)
        self._node += 2

    def _add(self, node: int, mass: float) -> None:
        name = f"MASS{self._element}"
        self.cards += [f"*ELEMENT, TYPE=MASS, ELSET={name}", f"{self._element}, {node}"]
        self.cards += [f"*MASS, ELSET={name}", f"{mass / 1000:.10e}"]
        self._element += 1
