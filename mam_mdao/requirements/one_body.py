"""The part is one body, which joins every solid region. Finishing sees to it, so it has no constraint."""

import math

import numpy as np
from scipy import ndimage

from mam_mdao.core.check import Check
from mam_mdao.core.part import BuiltPart
from mam_mdao.requirements.base import Prospect, Requirement

_PRESENT = 0.5  # of a solid region's volume; a part that is drawn anew may round its edges off


class OneBody(Requirement):
    checked_in_place_of_constraints = True

    def foresee(self, prospect: Prospect) -> list[str]:
        structure = prospect.structure
        pieces = ndimage.label(structure.space.allowed)[0][structure.mesh.cells]
        count = len(np.unique(pieces[structure.solid]))
        if count < 2 or not prospect.stage.is_verified(self.case):
            return []
        return [
            f"the solid regions and the loads lie in {count} separate pieces of the design space, so no part will be "
            "one body; join the pieces, or make a case of each"
        ]

    def check(self, built: BuiltPart) -> list[Check]:
        if built.surface is None:
            return [Check.not_made("one_body")]
        bodies = built.bodies
        failures = [f"the part is in {bodies} separate bodies"] if bodies > 1 else []
        for index, share in enumerate(built.structure.space.solid_shares(built.surface.solid)):
            if share < _PRESENT:
                failures.append(f"the part has only {share:.0%} of solid.{index}")
        reading = "1 body" if bodies == 1 else f"{bodies} bodies"
        return [Check("one_body", failures, math.inf if failures else None, reading=reading)]
