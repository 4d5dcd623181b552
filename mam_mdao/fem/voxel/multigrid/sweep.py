"""The one pass that the operator of every level makes over its vectors."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from mam_mdao.fem.voxel.multigrid.layout import Layout
from mam_mdao.fem.voxel.simd import splat
from mam_mdao.runtime.kernels import inlined


class Terms(NamedTuple):
    """out = own · x + kept · out + (plain + weighted · W) (given · b − K x), where W has the smoother's weights.

    A product, a residual and a step of the smoother are all of this form, so each reads its vectors only once.
    """

    own: float = 0.0
    kept: float = 0.0
    plain: float = 0.0
    weighted: float = 0.0
    given: float = 1.0


RESIDUAL = Terms(plain=1.0)
PRODUCT = Terms(plain=-1.0, given=0.0)


class Operator(ABC):
    """The stiffness matrix K of a level."""

    layout: Layout

    @abstractmethod
    def sweep(
        self, cases: np.ndarray, terms: Terms, weights: np.ndarray, x: np.ndarray, b: np.ndarray, out: np.ndarray
    ) -> None:
        """Evaluate the `terms` for the listed cases. `out` may be `b`, but not `x`."""

    @abstractmethod
    def fill_relaxation(self, weights: np.ndarray) -> None:
        """Set `weights` (3, length) to 1 / D, for a diagonal D ≥ K."""

    def subtract_product(self, cases: np.ndarray, displacement: np.ndarray, forces: np.ndarray) -> None:
        """forces −= K · displacement, for the listed cases."""
        self.sweep(cases, RESIDUAL, forces[0], displacement, forces, forces)


@inlined
def splat_terms(like: np.ndarray, terms: np.ndarray) -> Any:
    return (
        splat(like, terms[0]),
        splat(like, terms[1]),
        splat(like, terms[2]),
        splat(like, terms[3]),
        splat(like, terms[4]),
    )


@inlined
def swept(terms: Any, weight: Any, x: Any, b: Any, out: Any, product: Any) -> Any:
    own, kept, plain, weighted, given = terms
    return own * x + kept * out + (plain + weighted * weight) * (given * b - product)
