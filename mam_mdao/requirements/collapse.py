"""The part carries its factored loads as a perfectly plastic body, with large displacements and an imperfection."""

import numpy as np

from mam_mdao.core.built_part import BuiltPart
from mam_mdao.core.check import Check
from mam_mdao.requirements.base import Requirement, place_text

_FAR = 0.12  # of the part's diagonal; a cantilever that bends so far has turned by 10°
_TOO_FLEXIBLE = "; it bends very far there, and may only be too flexible for the check to follow"


class NoCollapse(Requirement):
    """The optimizer steers by the limit on stress or, for a slender part, by that on buckling."""

    is_modelled = True
    met_by_polishing = ("collapse",)

    def check(self, built: BuiltPart) -> list[Check]:
        analysis = built.surface_analysis
        if analysis is None:
            return [Check.not_made("collapse")]
        least = self.case.design.safety_factor
        factors = least / np.maximum(analysis.collapse, 1e-300)
        is_far = factors * analysis.largest_displacement > _FAR * np.linalg.norm(np.ptp(analysis.points, axis=0))
        failures = [
            f"load case {name!r}: the part gives way around ({place_text(place)}) mm at about {factor:.3g} times the "
            f"load, and {least:g} is asked for (design.safety_factor){_TOO_FLEXIBLE if far else ''}"
            for name, factor, place, far in zip(
                self.case.load_cases, factors, analysis.collapse_places, is_far, strict=True
            )
            if not factor >= least
        ]
        reading = f"carries {'about' if failures else 'over'} {factors.min():.3g} times the load; at least {least:g}"
        return [Check.at_least("collapse", factors, least, failures=failures, reading=reading)]
