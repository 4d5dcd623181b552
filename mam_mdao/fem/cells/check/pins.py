"""The force of a pin stays on its axis while its hole turns, so a strut is as long as its pins are apart.

The analysis has that force as a fixed pressure on the wall, which would turn with the hole and shorten the strut.
"""

import numpy as np
from scipy import sparse

from mam_mdao.fem.cells.state import CellState
from mam_mdao.fem.joints.rows import MeanMotion
from mam_mdao.geometry.faces.joints import JointShape


class PinSoftening:
    """What the pins of a solved state add to the negated geometric stiffness of each load case."""

    def __init__(self, state: CellState) -> None:
        loaded = state.loaded
        pins: list[tuple[np.ndarray, MeanMotion, dict[int, np.ndarray]]] = [
            (joint.cells, joint.at, dict(enumerate(forces)))
            for joint, forces in zip(loaded.joints, state.joint_forces(), strict=True)
            if not (joint.at.joint.is_contact or joint.at.joint.seats)
        ]
        for each in loaded.applied:
            if isinstance((touch := each.touch).face, JointShape):
                owners = touch.face.owners(touch.points)
                for some in (np.flatnonzero((owners == number) & (touch.areas > 0)) for number in np.unique(owners)):
                    forces = {case: own[some] for case, own in each.forces.items()}
                    pins.append((touch.cells[some], MeanMotion(touch.points[some], touch.areas[some]), forces))
        rows = [sparse.csr_array((0, 3 * state.elements.n_functions))]
        self._matrices = np.zeros((len(state.displacements), len(pins), 3, 3))
        for number, (cells, at, by_case) in enumerate(pins):
            by_point = (at.means[3:] / at.length).reshape(3, -1, 3).swapaxes(0, 1).reshape(-1, 9)
            by_function = state.elements.interpolation(cells, at.points).T @ by_point
            rows.append(sparse.csr_array(by_function.reshape(-1, 3, 3).swapaxes(0, 1).reshape(3, -1)))
            for case, own in by_case.items():
                virial = own.T @ (at.points - at.middle)
                self._matrices[case, number] = np.trace(virial) * np.eye(3) - (virial + virial.T) / 2
        self._rotations = sparse.vstack(rows, format="csr")

    def __call__(self, case: int, vectors: np.ndarray) -> np.ndarray | float:
        if not self._matrices[case].any():
            return 0.0
        turns = (vectors.reshape(len(vectors), -1) @ self._rotations.T).reshape(len(vectors), -1, 3)
        moments = np.einsum("pij,vpj->vpi", self._matrices[case], turns).reshape(len(vectors), -1)
        return (moments @ self._rotations).reshape(vectors.shape).astype(vectors.dtype)
