"""The part has the whole wall of each hole that supports it, and the seats of its bolts. A run keeps a ring there."""

import math

import numpy as np

from mam_mdao.core.built_part import BuiltPart
from mam_mdao.core.check import Check
from mam_mdao.geometry.cones import perpendiculars
from mam_mdao.geometry.faces.contact import Samples
from mam_mdao.geometry.faces.joints import Joint, joints_of
from mam_mdao.geometry.solids.undersides import triangles_of
from mam_mdao.requirements.base import Requirement, place_text

_SECTORS = 36  # round a hole
# A part that is redrawn in CAD may chamfer a hole. It must have these shares of the wall, and of each sector of it.
_MIN_SHARE = 0.7
_MIN_SECTOR_SHARE = 0.25


class HolesInPlace(Requirement):
    is_modelled = True

    def check(self, built: BuiltPart) -> list[Check]:
        space = built.structure.space
        holes = [(key, joint) for key, joint in space.holes if key.startswith("support")]
        if not holes:
            return []
        if built.is_empty:
            return [Check.not_made("holes")]
        triangles = triangles_of(built.solid)
        patches = built.geometry.patches([joint.face for _, joint in holes])
        failures = []
        for (key, joint), patch, whole in zip(holes, patches, built.geometry.contacts(patches), strict=True):
            own, wanted = (_by_sector(joint, each) for each in (patch.contact(triangles).samples, whole))
            is_open = (own < _MIN_SECTOR_SHARE * wanted)[wanted > wanted.mean(axis=1, keepdims=True) / 2].any()
            if is_open or (own.sum(axis=1) < _MIN_SHARE * wanted.sum(axis=1)).any():
                failures.append(
                    f"the part has lost the hole of {key} at ({place_text(joint.centre)}) mm: it has "
                    f"{own.sum() / wanted.sum():.0%} of its wall; close the hole, or remove the support"
                )
        if (analysis := built.surface_analysis) and not failures:
            acting = {index for each in self.case.support_sets for index in each}
            found = {(each.support, each.number) for each in analysis.joints}
            failures = [
                f"the part has lost the joint of support.{index} at ({place_text(joint.centre)}) mm; give it flat "
                "seats at both ends of the hole, and join it to the rest"
                for index in sorted(acting)
                for number, joint in enumerate(joints_of(space.supports[index]))
                if (index, number) not in found and not joint.is_contact
            ]
        reading = f"{len(holes) - len(failures)} of {len(holes)} whole"
        return [Check("holes", failures, math.inf if failures else None, reading=reading)]


def _by_sector(joint: Joint, samples: Samples) -> np.ndarray:
    """(holes, sectors): the area of the samples."""
    heights, spokes = joint.split(samples.points)
    sectors = np.rint(np.arctan2(*(perpendiculars(joint.axis) @ spokes.T)) * _SECTORS / (2 * np.pi)).astype(int)
    areas = np.zeros((len(joint.spans), _SECTORS))
    np.add.at(areas, (joint.nearest_holes(heights), sectors % _SECTORS), samples.areas)
    return areas
