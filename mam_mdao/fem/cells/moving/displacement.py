"""How far the contact of a load moves, under a moving surface."""

import numpy as np

from mam_mdao.fem.aggregation import p_norm
from mam_mdao.fem.cells.moving.solid import MovingSolid

_EXPONENT = 32


class LoadDisplacement:
    """The p-norm of the displacement over the contact of the load that has this number among the solid's."""

    def __init__(self, solid: MovingSolid, load: int) -> None:
        applied = solid.loaded.applied[load]
        self.solid = solid
        (self._case,) = applied.forces
        self._reader = solid.elements.interpolation(applied.touch.cells, applied.touch.points)

    def _moved(self) -> tuple[np.ndarray, np.ndarray]:
        moved = self._reader @ self.solid.displacements[self._case]
        return moved, np.linalg.norm(moved, axis=1)

    def peak(self) -> float:
        return float(self._moved()[1].max(initial=0))

    def value(self) -> float:
        return float(p_norm(self._moved()[1], _EXPONENT).value)

    def gradient(self) -> np.ndarray:
        moved, lengths = self._moved()
        by_length = p_norm(lengths, _EXPONENT).gradient
        by_state = np.zeros(self.solid.displacements.shape)
        by_state[self._case] = self._reader.T @ ((by_length / np.maximum(lengths, 1e-300))[:, None] * moved)
        return self.solid.by_offsets(by_state=by_state)
