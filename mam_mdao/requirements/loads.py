"""The part has the surface on which the case puts each load and each mass."""

import numpy as np

from mam_mdao.core.built_part import BuiltPart
from mam_mdao.core.check import Check
from mam_mdao.geometry.faces.contact import Samples, for_each_region
from mam_mdao.geometry.solids.undersides import triangles_of
from mam_mdao.requirements.base import Requirement

_MIN_SHARE = 0.75  # of the area; a round bar has a little more than this of the end face of its box
# The load may move, or spread out, by the larger of these. Under the first, the moment in a cantilever changes by 3%.
_MAX_MOVE = 0.05  # of the radius of gyration of its area
_ROUNDING = 0.25  # of the patch's size


class LoadsInPlace(Requirement):
    """A load acts on whatever surface the part has in its region, so a part that lacks some would move the load."""

    is_modelled = True

    def check(self, built: BuiltPart) -> list[Check]:
        if built.is_empty:
            return [Check.not_made("loads")]
        geometry, case = built.geometry, self.case
        keys = [f"load.{n}" for n in range(len(case.load))] + [f"mass.{n}" for n in range(len(case.mass))]
        patches = geometry.loads + geometry.masses
        triangles = triangles_of(built.solid)
        found = for_each_region(patches, lambda patch: patch.contact(triangles).samples)
        failures = []
        least = 1.0
        for key, table, patch, own, whole in zip(
            keys, case.load + case.mass, patches, found, geometry.loaded_areas, strict=True
        ):
            if not len(own) or not len(whole):  # the check of strength reports a load that acts on nothing
                continue
            is_alike = (own.triangles[0] < 0) == (whole.triangles[0] < 0)
            share = own.areas.sum() / whole.areas.sum() if is_alike else 1.0
            least = min(least, share)
            (centre, radius), (wanted_centre, wanted_radius) = _extent(own), _extent(whole)
            move = max(radius - wanted_radius, 0 if table.point else np.linalg.norm(centre - wanted_centre))
            fix = "add material there, or give it a region that the part has"
            if share < _MIN_SHARE:
                failures.append(f"the part has only {share:.0%} of the area that {key} acts on; {fix}")
            elif move > max(_MAX_MOVE * wanted_radius, _ROUNDING * patch.size):
                failures.append(f"{key} acts {move:.3g} mm from where it acts on the design space; {fix}")
        return [Check("loads", failures, reading=f"has {least:.0%} of each loaded area")]


def _extent(samples: Samples) -> tuple[np.ndarray, float]:
    """The centre of an area, and its radius of gyration."""
    centre = np.average(samples.points, 0, samples.areas)
    return centre, float(np.sqrt(np.average(np.square(samples.points - centre).sum(axis=1), 0, samples.areas)))
