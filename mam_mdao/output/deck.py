"""The cards that both decks for Abaqus and CalculiX share."""

import json

import numpy as np

from mam_mdao.fem.dirichlet import DirichletConditions

_STIFF = 1e4  # times the stiffness of an element


def number_rows(numbers: np.ndarray, width: int) -> list[str]:
    words = [str(number) for number in numbers.tolist()]
    return [", ".join(words[start : start + width]) for start in range(0, len(words), width)]


def node_rows(points: np.ndarray, first: int = 1) -> list[str]:
    return [f"{n}, {x:.10g}, {y:.10g}, {z:.10g}" for n, (x, y, z) in enumerate(points.tolist(), first)]


def plain_name(text: str) -> str:
    """A user's name on one short line of ASCII, so that it cannot start a keyword."""
    return json.dumps(text)[:60]


def _held_rows(dofs: np.ndarray) -> list[str]:
    return [f"{node}, {axis}, {axis}" for node, axis in (dofs + 1).tolist()]


class Loading:
    """The `holds` and the `forces` (cases, nodes, 3) of the load cases, on a mesh with these `points`.

    An equation cannot be lifted for one step. So where a node slides along a slanted face, an equation gives its
    motion across the face to a spare node, and a stiff spring ties that to a second, which only the right steps hold.
    `stiffness` is that of one element, in N/mm.
    """

    def __init__(
        self,
        names: list[str],
        holds: list[DirichletConditions],
        forces: np.ndarray,
        points: np.ndarray,
        n_elements: int,
        stiffness: float,
    ) -> None:
        self._names = names
        self._holds = holds
        self._forces = forces
        self._points = points
        self._n_elements = n_elements
        self._stiffness = _STIFF * stiffness
        self._ties: list[tuple[DirichletConditions, int, np.ndarray]] = []
        for hold in dict.fromkeys(holds):
            values, vectors = np.linalg.eigh(hold.projectors)
            self._ties += [(hold, hold.sliding[n], vectors[n, :, axis]) for n, axis in np.argwhere(values < 0.5)]
        self._differs = len(set(holds)) > 1

    def model(self) -> list[str]:
        """The cards that stand before the first step."""
        loaded = np.flatnonzero(self._forces.any(axis=(0, 2))) + 1
        lines = ["*NSET, NSET=LOADED", *number_rows(loaded, 10), *(self._springs() if self._ties else [])]
        return lines if self._differs else [*lines, "*BOUNDARY", *self._held(self._holds[0])]

    def step(self, case: int, *procedure: str) -> list[str]:
        """A step, up to its requests for output."""
        forces = self._forces[case]
        lines = [f"** Load case: {plain_name(self._names[case])}", "*STEP", *procedure, "*CLOAD, OP=NEW"]
        lines += [f"{node + 1}, {axis + 1}, {forces[node, axis]:.10e}" for node, axis in np.argwhere(forces)]
        return [*lines, "*BOUNDARY, OP=NEW", *self._held(self._holds[case])] if self._differs else lines

    def _held(self, hold: DirichletConditions) -> list[str]:
        spare = np.ones((len(self._ties), 2, 3), bool)
        spare[:, 0, 0] = False
        spare[:, 1, 0] = [own is hold for own, _, _ in self._ties]
        return _held_rows(np.argwhere(np.vstack([hold.fixed, spare.reshape(-1, 3)])))

    def _springs(self) -> list[str]:
        first = len(self._points) + 1
        nodes = np.array([node for _, node, _ in self._ties])
        spare = first + 2 * np.arange(len(nodes))
        lines = ["** Sliding supports", "*NODE, NSET=SPARE", *node_rows(self._points[nodes.repeat(2)], first)]
        lines.append("*ELEMENT, TYPE=SPRING2, ELSET=TIES")
        lines += [f"{number}, {node}, {node + 1}" for number, node in enumerate(spare, self._n_elements + 1)]
        lines += ["*SPRING, ELSET=TIES", "1, 1", f"{self._stiffness:.6e}", "*EQUATION"]
        for (_, node, normal), own in zip(self._ties, spare, strict=True):
            terms = [f"{node + 1}, {axis}, {value:.10f}" for axis, value in enumerate(normal, 1) if abs(value) > 1e-9]
            lines += [str(len(terms) + 1), ", ".join([f"{own}, 1, -1.0", *terms])]
        return lines
