"""Where supports or powder cannot be got out of a part."""

import numpy as np
from manifold3d import Manifold

from mam_mdao.geometry.shapes import shells_of
from mam_mdao.geometry.solids.undersides import Pillars
from mam_mdao.requirements.base import place_text

_MOST_NAMED = 3
_SPECK = 1e-6  # of the part's volume


def removal_warnings(solid: Manifold | None, supports: Pillars) -> list[str]:
    warnings = []
    if supports.hidden.any():
        volumes = supports.volumes[supports.hidden]
        middles = (supports.feet + supports.heads)[supports.hidden] / 2
        place = middles[np.linalg.norm(middles - np.average(middles, 0, volumes), axis=1).argmin()]
        warnings.append(
            f"about {volumes.sum():.3g} mm³ of supports cannot be reached in a straight line from outside, such as at "
            f"({place_text(place.round(1))}) mm; open the part there, or try another domain.build_direction"
        )
    if solid is None:
        return warnings
    low, high = np.reshape(solid.bounding_box(), (2, 3))
    around = Manifold.cube(high - low + 2).translate(low - 1) - solid
    pieces = [each for each in shells_of(around) if each.volume() > _SPECK * solid.volume()]
    cavities = sorted((each for each in pieces if each.bounding_box()[0] > low[0]), key=Manifold.volume, reverse=True)
    for cavity in cavities[:_MOST_NAMED]:
        centre = np.reshape(cavity.bounding_box(), (2, 3)).mean(axis=0)
        warnings.append(
            f"powder cannot be got out of the cavity of {cavity.volume():.4g} mm³ around "
            f"({place_text(centre.round(1))}) mm; give it a hole"
        )
    if len(cavities) > _MOST_NAMED:
        warnings.append(f"powder cannot be got out of {len(cavities) - _MOST_NAMED} smaller cavities either")
    return warnings
