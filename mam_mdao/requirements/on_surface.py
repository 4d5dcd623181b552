"""The interface of a requirement to one step of polishing."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mam_mdao.fem.cells.analysis import SurfaceAnalysis
from mam_mdao.fem.cells.moving.solid import MovingSolid
from mam_mdao.geometry.level_set.front import Front


class Response(Protocol):
    """A positive response of a solid at its present offsets, and its gradient with respect to them."""

    @property
    def solid(self) -> MovingSolid: ...

    def value(self) -> float: ...

    def gradient(self) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class SurfaceLimit:
    response: Response
    bound: float


@dataclass(frozen=True, eq=False)
class SurfaceStep:
    """The part at the start of a step.

    Attributes
    ----------
    front, sites
        Its surface, and the point of the part that each vertex represents.
    strength
        The yield strength at each site. It is infinite for a vertex that represents no point of the part.
    analysis
        The check's analysis, or None in a step that uses only its own coarser one.
    aggressiveness
        From 1 in the first steps, which search for a lighter shape, to 0 in the last, which only add material.
    margin
        The distance from each limit to aim for, as a fraction of the limit.
    """

    front: Front
    sites: np.ndarray
    strength: np.ndarray
    analysis: SurfaceAnalysis | None
    aggressiveness: float
    margin: float

    def limit(self, response: Response, ratio: float) -> SurfaceLimit:
        """The constraint on a response that is now at this ratio to its limit."""
        return SurfaceLimit(response, (1 - self.margin) * response.value() / ratio)
