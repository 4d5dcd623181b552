"""The space in which a part is built."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mam_mdao.geometry.shapes import bounds_of, union_of
from mam_mdao.geometry.voxels.space import DesignSpace


@dataclass(frozen=True, eq=False)
class Envelope:
    """The volume of a design space in mm³, and the sides of its bounding box in mm."""

    volume: float
    sides: np.ndarray

    @classmethod
    def of(cls, space: DesignSpace) -> Self:
        """From the exact shape without its cuts, or from the voxels if a shape is not a closed solid."""
        outline = space.exact_outline
        cuts = [cut.solid() for cut in space.cuts]
        if outline is None or any(cut is None for cut in cuts):
            return cls(float(space.domain.sum() * space.grid.size**3), np.ptp(space.outline.bounds, axis=0))
        solid = outline - union_of(cuts)
        return cls(solid.volume(), np.ptp(bounds_of(solid), axis=0))
