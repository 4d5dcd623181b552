"""The part is one body, which joins every solid region. Finishing ensures this, so there is no constraint."""

import math

import numpy as np
from scipy import ndimage

from mam_mdao.core.built_part import BuiltPart
from mam_mdao.core.check import Check
from mam_mdao.requirements.base import BeforeRun, Requirement

_MIN_SOLID_SHARE = 0.5  # of a solid region's volume; a part that is redrawn in CAD may round its edges


class OneBody(Requirement):
    is_modelled = True

    def warnings(self, before: BeforeRun) -> list[str]:
        structure = before.structure
        pieces = ndimage.label(structure.space.allowed)[0][structure.mesh.cells]
        count = len(np.unique(pieces[structure.solid]))
        if count < 2 or not before.stage.is_verified(self.case):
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
            if share < _MIN_SOLID_SHARE:
                failures.append(f"the part has only {share:.0%} of solid.{index}")
        reading = "1 body" if bodies == 1 else f"{bodies} bodies; at most 1"
        return [Check("one_body", failures, math.inf if failures else None, reading=reading)]
