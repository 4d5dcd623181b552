"""Inertia relief on finite cells."""

import numpy as np

from mam_mdao.fem.eigen import Product


class Relief:
    """The inverse of a free part's stiffness matrix: its inertia balances any loads, and its centre of mass stays.

    `solve` holds the part at one place, and `rigid` (6, functions, 3) are its rigid motions.
    """

    def __init__(self, solve: Product, rigid: np.ndarray, mass: Product) -> None:
        self._solve = solve
        rigid = rigid.astype(float)
        momenta = mass(rigid)
        normalizing = np.linalg.inv(np.linalg.cholesky(np.tensordot(rigid, momenta, ((1, 2), (1, 2)))))
        self._rigid, self._momenta = (np.tensordot(normalizing, each, 1) for each in (rigid, momenta))

    def accelerations(self, forces: np.ndarray) -> np.ndarray:
        return _projected(forces, self._rigid, self._rigid)

    def balanced(self, forces: np.ndarray) -> np.ndarray:
        return forces - _projected(forces, self._rigid, self._momenta)

    def centred(self, displacements: np.ndarray) -> np.ndarray:
        return displacements - _projected(displacements, self._momenta, self._rigid)

    def solve(self, forces: np.ndarray) -> np.ndarray:
        return self.centred(self._solve(self.balanced(forces)))


def _projected(vectors: np.ndarray, measured_by: np.ndarray, onto: np.ndarray) -> np.ndarray:
    return np.tensordot(np.tensordot(vectors, measured_by, ((1, 2), (1, 2))), onto, 1).astype(vectors.dtype)
