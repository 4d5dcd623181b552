"""Integrals of a stress over each cell: its linear fit, and how near the cell is to full plasticity.

A stress is a polynomial (cells, 20, 6) in MPa.
"""

import numpy as np
from scipy import sparse

from mam_mdao.fem.cells.elements import LINEAR, CutElements
from mam_mdao.fem.cells.loaded import LoadedCells
from mam_mdao.fem.cells.octree import QUADRATIC
from mam_mdao.fem.criterion import stress_weights

# The root mean square of a bending stress times this is the yield strength when the section becomes fully plastic. The
# value is that of a round bar. That of a rectangle is 1.155, and that of a thin tube 1.11.
_BENDING_WEIGHT = 1.18
_SLIVER = 0.03  # of the volume of the fullest cell beside it; the stress of a smaller cell says little about the part
_IS_NORMAL = np.array([1.0, 1, 1, 0, 0, 0])


class CellStress:
    """For the cells of some `elements` that have been factorized.

    Attributes
    ----------
    volumes, centres
        Those of the material in each cell, in mm³ and mm.
    trust
        1 for each cell, and less for a sliver that a grid plane has cut off a thicker body.
    """

    def __init__(self, loaded: LoadedCells, elements: CutElements) -> None:
        tree = loaded.cells
        moments = elements.moments
        self._gram = elements.gram()
        self._fills = moments[:, 0]
        self.volumes = self._fills * (tree.sizes / 2) ** 3
        middles = moments[:, QUADRATIC.numbers(np.eye(3, dtype=int))] / self._fills[:, None]
        self.centres = tree.lows + (np.clip(middles, -1, 1) + 1) * tree.sizes[:, None] / 2
        self.trust = np.minimum(self._fills / (_SLIVER * _largest_beside(tree.functions, self._fills)), 1)
        self.to_orthonormal = np.linalg.inv(np.linalg.cholesky(elements.linear_gram()))
        self._mixed = self.to_orthonormal @ moments[:, QUADRATIC.numbers(LINEAR[:, None] + QUADRATIC.factors)]
        self._scales = stress_weights(loaded.case) * [1.5, 1.5, 1.5, 3, 3, 3]
        ratio = loaded.case.material.poisson_ratio
        self._compliance = (1 + ratio) * np.diag(2 - _IS_NORMAL) - ratio * np.outer(_IS_NORMAL, _IS_NORMAL)

    def integrals(self, stress: np.ndarray) -> np.ndarray:
        """(cells, 20, 6): the integrals of the stress times each monomial, in the coordinates of the cubes."""
        return self._gram @ stress

    def fit(self, stress: np.ndarray) -> np.ndarray:
        """(cells, 4, 6): the linear fit, in a basis that is orthonormal on each cell."""
        return self._mixed @ stress

    def coefficients(self, fit: np.ndarray) -> np.ndarray:
        """A fit as the coefficients of the first four monomials."""
        return self.to_orthonormal.swapaxes(1, 2) @ fit

    def magnitudes(self, fit: np.ndarray) -> np.ndarray:
        """For each cell, the root mean square of a fit. A sliver has less."""
        return self.trust * np.sqrt(np.einsum("nki,nki->n", fit, fit) / self._fills)

    def means(self, stress: np.ndarray) -> np.ndarray:
        return (self._gram[:, :1] @ stress)[:, 0] / self._gram[:, :1, 0]

    def _parts(self, stress: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The mean's deviator, the stress without its mean, and the equivalent stress of each of the two."""
        mean = self.means(stress)
        deviator = mean - np.outer(mean @ _IS_NORMAL / 3, _IS_NORMAL)
        rest = stress.copy()
        rest[:, 0] -= mean
        # The pressure counts in the rest. If it were free there, the cells would lock in plastic flow.
        squares = np.einsum("nmi,nmi->n", self.integrals(rest), rest @ self._compliance) / self._gram[:, 0, 0]
        bending = _BENDING_WEIGHT * np.sqrt(np.maximum(squares, 0))
        return deviator, rest, np.sqrt(deviator**2 @ self._scales), bending

    def section_stress(self, stress: np.ndarray) -> np.ndarray:
        """The sum of each cell's membrane and bending stress, which is the yield strength at full plasticity."""
        _, _, membrane, bending = self._parts(stress)
        return self.trust * (membrane + bending)

    def excess(self, stress: np.ndarray, limits: np.ndarray) -> np.ndarray:
        """The stress of least energy whose removal brings the section stress of each cell within its limit."""
        deviator, rest, membrane, bending = self._parts(stress)
        limits = limits / self.trust
        over = np.maximum(membrane + bending - limits, 0)
        kept = np.clip(membrane - over / (1 + _BENDING_WEIGHT**2), 0, limits)
        rest *= (1 - np.minimum((limits - kept) / np.maximum(bending, 1e-300), 1))[:, None, None]
        rest[:, 0] += (1 - kept / np.maximum(membrane, 1e-300))[:, None] * deviator
        return rest


def _largest_beside(functions: sparse.csr_array, values: np.ndarray) -> np.ndarray:
    """For each cell, the largest of the values of the cells that share a function with it."""
    starts = functions.indptr[:: len(QUADRATIC)]
    by_function = np.zeros(functions.shape[1])
    np.maximum.at(by_function, functions.indices, np.repeat(values, np.diff(starts)))
    return np.maximum.reduceat(by_function[functions.indices], starts[:-1])
