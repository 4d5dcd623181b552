"""The part is its own mirror image in the planes of `design.symmetry`, as far as the case lets it be."""

import numpy as np
from scipy import ndimage

from mam_mdao.core.built_part import BuiltPart
from mam_mdao.core.check import Check
from mam_mdao.geometry.level_set.surface import MirrorPlane
from mam_mdao.geometry.solids.queries import SurfaceQueries, protrusions
from mam_mdao.requirements.base import Requirement, place_text

# Where a region or a load has no mirror image, neither has the fillet around it. In elements:
_EXEMPT_DISTANCE = 2
_LOOSE_TOLERANCE = 0.5  # elsewhere on such a part, since its halves are then meshed separately


class Symmetric(Requirement):
    @property
    def is_set(self) -> bool:
        return bool(self.case.design.symmetry)

    def check(self, built: BuiltPart) -> list[Check]:
        if built.is_empty:
            return [Check.not_made("symmetry", decides_holds=False)]
        checks = [_about(built, plane) for plane in built.geometry.planes]
        return [max(checks, key=lambda check: check.excess or 0)]


def _about(built: BuiltPart, plane: MirrorPlane) -> Check:
    geometry, grid = built.geometry, built.structure.mesh.grid
    normal = np.eye(3)[plane.axis]
    unpaired = geometry.unpaired(plane)
    tolerance = max(geometry.tolerance, _LOOSE_TOLERANCE * grid.size * unpaired.any())
    image = built.solid.mirror(normal).translate(2 * plane.position * normal)
    points, distances = protrusions(built.queries, SurfaceQueries(image), tolerance)

    def could_have_image(points: np.ndarray) -> np.ndarray:
        """Not near what is unpaired in the case, in a solid region, or opposite a place outside the design space."""
        room, solids = SurfaceQueries(geometry.room), SurfaceQueries(geometry.solids)
        images = plane.images(points)
        exempt = ndimage.maximum_filter(unpaired, 2 * _EXEMPT_DISTANCE + 1)
        is_exempt = exempt[grid.voxels_at(points)]
        return ~is_exempt & room.reaches(images, tolerance / 2) & ~solids.reaches(points, tolerance / 2)

    is_far = distances > tolerance
    if is_far.any():
        distances[is_far] *= could_have_image(points[is_far])
    distance = round(distances.max(initial=0), 3)
    message = ""
    if distance > tolerance:
        message = (
            f"the part is not symmetric about {'xyz'[plane.axis]} = {plane.position:.5g} mm (design.symmetry): at "
            f"({place_text(points[distances.argmax()].round(1))}) mm, it lies {distance:.3g} mm off its mirror image"
        )
    return Check.at_most("symmetry", distance, tolerance, "mm", message, decides_holds=False)
