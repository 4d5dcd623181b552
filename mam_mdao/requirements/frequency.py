"""The first natural frequency is at least `design.min_frequency`."""

from mam_mdao.core.check import Check
from mam_mdao.core.part import BuiltPart
from mam_mdao.fem.cells.moving.modes import Vibration
from mam_mdao.fem.cells.moving.solid import MovingSolid
from mam_mdao.fem.eigen import hertz
from mam_mdao.requirements.constraints.frequency import FrequencyExcess
from mam_mdao.requirements.modes import ModeLimit
from mam_mdao.requirements.on_surface import WITHIN_REACH, SurfaceLimit, SurfaceRound


class FrequencyLimit(ModeLimit):
    limited = "the period of the first mode"
    keys = ("min_frequency",)
    component = FrequencyExcess

    @property
    def is_asked_for(self) -> bool:
        return self.case.design.min_frequency is not None

    def on_surface(self, solid: MovingSolid, start: SurfaceRound) -> list[SurfaceLimit]:
        least = self.case.design.min_frequency
        if least is None:
            return []
        modes = Vibration(solid)
        # The check tells the lowest frequency of all sets of supports, and that of no other.
        is_known = len(self.case.support_sets) == 1
        found = start.analysis.frequency if start.analysis and is_known else hertz(modes.peak())
        share = (least / found) ** 2
        return [start.limit(modes, share)] if share > WITHIN_REACH else []

    def check(self, built: BuiltPart) -> list[Check]:
        least = self.case.design.min_frequency
        if least is None:
            return []
        if built.surface_analysis is None:
            return [Check.not_made("frequency")]
        found = built.surface_analysis.frequency
        message = f"the first natural frequency is {found:.4g} Hz, and {least:g} Hz is asked for{self.stated_limit()}"
        failures = [] if found >= least else [message]
        return [Check("frequency", failures, (least / found) ** 2 - 1, reading=f"{found:.4g} Hz; at least {least:g}")]
