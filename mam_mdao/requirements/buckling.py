"""No load case buckles the part at less than `design.buckling_factor` times its loads."""

import numpy as np

from mam_mdao.core.check import Check
from mam_mdao.core.part import BuiltPart
from mam_mdao.fem.cells.moving.modes import Buckling
from mam_mdao.fem.cells.moving.solid import MovingSolid
from mam_mdao.requirements.constraints.buckling import BucklingExcess
from mam_mdao.requirements.modes import ModeLimit
from mam_mdao.requirements.on_surface import WITHIN_REACH, SurfaceLimit, SurfaceRound


class BucklingLimit(ModeLimit):
    limited = "the buckling load"
    keys = ("buckling_factor",)
    component = BucklingExcess

    @property
    def is_asked_for(self) -> bool:
        return self.case.design.buckling_factor is not None

    def on_surface(self, solid: MovingSolid, start: SurfaceRound) -> list[SurfaceLimit]:
        least = self.case.design.least_buckling_factor
        harmless = WITHIN_REACH / least / 2
        limits = []
        for own, case in enumerate(solid.cases):
            modes = Buckling(solid, own)
            largest = 1 / start.analysis.buckling_factors[case] if start.analysis else modes.peak(harmless)
            if (share := least * largest) > WITHIN_REACH:
                limits.append(start.limit(modes, share))
        return limits

    def check(self, built: BuiltPart) -> list[Check]:
        if built.surface_analysis is None:
            return [Check.not_made("buckling")]
        least = self.case.design.least_buckling_factor
        factors = built.surface_analysis.buckling_factors
        failures = [
            f"load case {name!r}: the part buckles at {factor:.3g} times the load, and {least:g} is asked for"
            f"{self.stated_limit()}"
            for name, factor in zip(self.case.load_cases, factors, strict=True)
            if not factor >= least
        ]
        found = f"factor {factors.min():.3g}" if np.isfinite(factors.min()) else "no load case buckles it"
        return [Check("buckling", failures, float(least / factors.min() - 1), reading=f"{found}; at least {least:g}")]
