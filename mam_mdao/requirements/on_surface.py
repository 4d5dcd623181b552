"""The interface of a requirement to one step of polishing."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mam_mdao.fem.cells.analysis import SurfaceAnalysis
from mam_mdao.fem.cells.moving.solid import MovingSolid
from mam_mdao.geometry.level_set.distance import Distance
from mam_mdao.geometry.level_set.front import Front


class Response(Protocol):
    """A positive response of a solid at its present offsets, and its gradient with respect to them."""

    @property
    def solid(self) -> MovingSolid: ...

    def value(self) -> float: ...

    def gradient(self) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class SurfaceLimit:
    """`update` is called after each iteration, and may change the response."""

    response: Response
    bound: float
    update: Callable[[], None] = lambda: None


@dataclass(frozen=True, eq=False)
class SurfaceStep:
    """The part at the start of a step.

    Attributes
    ----------
    front, sites
        Its surface, and the point of the part that each vertex represents.
    room
        The design space without its voids.
    strength
        The yield strength at each site. It is infinite for a vertex that represents no point of the part.
    analysis
        The check's analysis, or None in a step that uses only its own coarser one.
    multipliers
        (cases, vertices): those of the stress, per area. The step updates them, and hands them on to the next.
    target
        The fraction of each limit to aim for.
    inwards
        How far the surface may move inwards, in elements.
    """

    front: Front
    sites: np.ndarray
    room: Distance
    strength: np.ndarray
    analysis: SurfaceAnalysis | None
    multipliers: np.ndarray
    target: float
    inwards: float

    def limit(self, response: Response, ratio: float) -> SurfaceLimit:
        """The constraint on a response that is now at this ratio to its limit."""
        return SurfaceLimit(response, self.target * response.value() / ratio)
