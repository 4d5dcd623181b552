"""The displacement of a load's contact, as a response of shape optimization."""

import numpy as np

from mam_mdao.fem.aggregation import p_norm
from mam_mdao.fem.cells.moving.solid import MovingSolid

_EXPONENT = 32


class LoadDisplacement:
    """The p-norm of the displacement over the contact of the load that has this index in the solid's loads."""

    def __init__(self, solid: MovingSolid, load: int) -> None:
        applied = solid.loaded.applied[load]
        self.solid = solid
        (self._case,) = applied.forces
        self._interpolation = solid.elements.interpolation(applied.touch.cells, applied.touch.points)

    def _displacements(self) -> tuple[np.ndarray, np.ndarray]:
        vectors = self._interpolation @ self.solid.displacements[self._case]
        return vectors, np.linalg.norm(vectors, axis=1)

    def peak(self) -> float:
        return float(self._displacements()[1].max(initial=0))

    def value(self) -> float:
        return float(p_norm(self._displacements()[1], _EXPONENT).value)

    def gradient(self) -> np.ndarray:
        vectors, lengths = self._displacements()
        by_length = p_norm(lengths, _EXPONENT).gradient
        by_displacements = np.zeros(self.solid.displacements.shape)
        by_displacements[self._case] = self._interpolation.T @ (
            (by_length / np.maximum(lengths, 1e-300))[:, None] * vectors
        )
        return self.solid.total_gradient(by_displacements=by_displacements)
