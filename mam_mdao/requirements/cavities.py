"""The part has no closed cavity, which would trap powder. Finishing drains or fills those of a run."""

from manifold3d import Manifold

from mam_mdao.core.built_part import BuiltPart
from mam_mdao.core.check import Check
from mam_mdao.geometry.shapes import bounds_of
from mam_mdao.requirements.base import Requirement, place_text

_MAX_LISTED = 3


class NoCavities(Requirement):
    def check(self, built: BuiltPart) -> list[Check]:
        cavities = built.cavities
        reading = f"{len(cavities)} of {sum(map(Manifold.volume, cavities)):,.0f} mm³" if cavities else "none"
        required = self.case.design.formulation == "printable"
        failures = cavity_messages(cavities)
        return [Check("cavities", failures, None, False, reading=f"{reading}; none allowed", required=required)]


def cavity_messages(cavities: list[Manifold]) -> list[str]:
    messages = [
        f"powder is trapped in the closed cavity of {cavity.volume():.5g} mm³ around "
        f"({place_text(bounds_of(cavity).mean(axis=0).round(1))}) mm; give it a hole"
        for cavity in cavities[:_MAX_LISTED]
    ]
    if len(cavities) > _MAX_LISTED:
        messages.append(f"powder is also trapped in {len(cavities) - _MAX_LISTED} smaller cavities")
    return messages
