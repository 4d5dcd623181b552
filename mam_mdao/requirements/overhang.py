"""The part needs no supports at `design.overhang_angle`. The overhang filter and finishing see to it in a run."""

from mam_mdao.core.built_part import BuiltPart
from mam_mdao.core.check import Check
from mam_mdao.requirements.base import Requirement, place_text, stated_limit


class SelfSupporting(Requirement):
    keys = ("overhang_angle",)

    @property
    def is_set(self) -> bool:
        return self.case.design.overhang_angle is not None

    def check(self, built: BuiltPart) -> list[Check]:
        limit = self.case.design.overhang_angle
        if built.is_empty or limit is None:
            return [Check.not_made("overhang", decides_holds=False)]
        message = ""
        if overhangs := built.overhangs:
            message = (
                f"{overhangs.area:.3g} mm² of the part overhang{stated_limit(self)}, such as at "
                f"({place_text(overhangs.points[0].round(1))}) mm; change the design space there, or try another "
                "domain.build_direction"
            )
        angle = built.layers.largest_angle(0, limit) if overhangs else built.layers.largest_angle(limit, 90)
        reading = f"self-supporting up to {angle:.0f}°; at least {limit:g}°"
        return [Check.at_least("overhang", angle, limit, "°", message, decides_holds=False, reading=reading)]
