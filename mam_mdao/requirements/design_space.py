"""The part lies inside the design space, and outside the void regions. A run cuts its surface to them."""

from manifold3d import Manifold

from mam_mdao.core.built_part import BuiltPart
from mam_mdao.core.check import Check
from mam_mdao.geometry.shapes import bounds_of
from mam_mdao.geometry.solids.queries import SurfaceQueries, protrusions
from mam_mdao.requirements.base import Requirement, place_text


class InsideDesignSpace(Requirement):
    def check(self, built: BuiltPart) -> list[Check]:
        if built.is_empty:
            return []
        geometry, space = built.geometry, built.structure.space
        checks = [_inside(built, "design_space", geometry.domain, "outside the design space")]
        if not geometry.voids.is_empty():
            low, high = bounds_of(built.solid + geometry.domain)
            surroundings = Manifold.cube(3 * (high - low)).translate(2 * low - high)
            kinds = ["a void region"][: len(self.case.void)] + ["the room for a bolt's socket"][: len(space.tool_rooms)]
            checks.append(_inside(built, "keep_out", surroundings - geometry.voids, f"into {' or '.join(kinds)}"))
        return checks


def _inside(built: BuiltPart, name: str, allowed: Manifold, where: str) -> Check:
    tolerance = built.geometry.tolerance
    points, depths = protrusions(built.queries, SurfaceQueries(allowed), tolerance)
    depth = round(depths.max(initial=0), 3)
    message = ""
    if depth > tolerance:
        share = (built.solid - allowed).volume() / built.solid.volume()
        message = (
            f"the part reaches {depth:.3g} mm {where} at ({place_text(points[depths.argmax()])}) mm; "
            f"{share:.1%} of its volume lies there"
        )
    return Check.at_most(name, depth, tolerance, "mm", message, decides_holds=False)
