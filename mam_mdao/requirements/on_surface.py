"""What a requirement is given, and what it gives, in a round of polishing."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mam_mdao.fem.cells.analysis import SurfaceAnalysis
from mam_mdao.fem.cells.moving.solid import MovingSolid
from mam_mdao.geometry.level_set.front import Front

WITHIN_REACH = 0.5  # of its limit; a mode that is under this cannot reach the limit in one round


class Response(Protocol):
    """A positive figure of a solid at its present offsets, and its total derivative by them."""

    @property
    def solid(self) -> MovingSolid: ...

    def value(self) -> float: ...

    def gradient(self) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class SurfaceLimit:
    response: Response
    bound: float


@dataclass(frozen=True, eq=False)
class SurfaceRound:
    """The part at the start of a round.

    Attributes
    ----------
    front, sites
        Its surface, and the point of the part that each vertex stands for.
    strength
        The yield strength at each site. It is infinite for a vertex that stands for no point of the part.
    analysis
        What the check has found, or None in a round that goes by its own analysis.
    boldness
        From 1 in the first rounds, which look for a lighter shape, to 0 in the last, which make it hold.
    spare
        The distance from each limit to aim for, as a share of it.
    """

    front: Front
    sites: np.ndarray
    strength: np.ndarray
    analysis: SurfaceAnalysis | None
    boldness: float
    spare: float

    def limit(self, response: Response, share: float) -> SurfaceLimit:
        """For a response that is now at this share of its limit."""
        return SurfaceLimit(response, (1 - self.spare) * response.value() / share)
