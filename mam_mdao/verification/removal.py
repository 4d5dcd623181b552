"""Where the support structures of a part cannot be removed."""

import numpy as np

from mam_mdao.geometry.solids.undersides import Pillars
from mam_mdao.requirements.base import place_text


def support_warnings(supports: Pillars) -> list[str]:
    if not supports.hidden.any():
        return []
    volumes = supports.volumes[supports.hidden]
    middles = (supports.feet + supports.heads)[supports.hidden] / 2
    place = middles[np.linalg.norm(middles - np.average(middles, 0, volumes), axis=1).argmin()]
    return [
        f"about {volumes.sum():.3g} mm³ of supports cannot be reached in a straight line from outside, such as at "
        f"({place_text(place.round(1))}) mm; open the part there, or try another domain.build_direction"
    ]
