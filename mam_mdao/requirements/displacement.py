"""A limit on how far the nodes of a load may move."""

from typing import Any

import numpy as np
import openmdao.api as om

from mam_mdao.core.check import Check
from mam_mdao.core.part import BuiltPart
from mam_mdao.core.stages import Stage, StudyStage
from mam_mdao.fem.cells.moving.displacement import LoadDisplacement
from mam_mdao.fem.cells.moving.solid import MovingSolid
from mam_mdao.requirements.base import Corrector, Prospect, Requirement
from mam_mdao.requirements.constraints.displacement import DisplacementCorrector, DisplacementExcess
from mam_mdao.requirements.on_surface import SurfaceLimit, SurfaceRound


class DisplacementLimit(Requirement):
    limited = "a displacement"
    checked_in_place_of_constraints = True

    @property
    def _is_set(self) -> bool:
        return any(load.max_displacement for load in self.case.load)

    def stages(self) -> list[Stage]:
        return [Stage("displacement_limit", DisplacementExcess, ("displacement_excess",))] if self._is_set else []

    def inputs(self) -> dict[str, Any]:
        return {"displacement_scale": 1.0} if self._is_set else {}

    def constraints(self, stage: StudyStage) -> dict[str, float]:
        return {"displacement_excess": 0.0} if self._is_set and stage.shape and stage.minimizes_cost else {}

    def needs_rounds(self, stage: StudyStage) -> bool:
        return bool(self.constraints(stage))

    def stated_limit(self) -> str:
        limited = [index for index, load in enumerate(self.case.load) if load.max_displacement]
        return f" ({', '.join(f'load.{index}.max_displacement' for index in limited)})"

    def foresee(self, prospect: Prospect) -> list[str]:
        analysis = prospect.full() if self.constraints(prospect.stage) else None
        if analysis is None:
            return []
        return [
            f"load.{index}.max_displacement: even the full design space moves {moved:.4g} mm, so no part will keep "
            f"within {load.max_displacement:g} mm; raise the limit, or enlarge the design space"
            for index, (load, moved) in enumerate(zip(self.case.load, analysis.displacement, strict=True))
            if load.max_displacement and moved > load.max_displacement
        ]

    def check(self, built: BuiltPart) -> list[Check]:
        if not self._is_set:
            return []
        if built.surface_analysis is None:
            return [Check.not_made("displacement", decides_holds=False)]
        moved = built.surface_analysis.displacement
        limits = np.array([load.max_displacement or np.inf for load in self.case.load])
        failures = [
            f"load case {self.case.load[index].case!r}: load.{index} moves {moved[index]:.4g} mm, "
            f"over its limit of {limits[index]:g} mm (max_displacement)"
            for index in np.flatnonzero(~(moved <= limits))
        ]
        worst = (moved / limits).argmax()
        excess = float(moved[worst] / limits[worst] - 1)
        reading = f"{moved[worst]:.4g} mm; at most {limits[worst]:g}"
        return [Check("displacement", failures, excess, False, {"moved": moved}, reading)]

    def on_surface(self, solid: MovingSolid, start: SurfaceRound) -> list[SurfaceLimit]:
        limits = []
        for own, index in enumerate(solid.loads):
            if most := self.case.load[index].max_displacement:
                response = LoadDisplacement(solid, own)
                if moved := start.analysis.displacement[index] if start.analysis else response.peak():
                    limits.append(start.limit(response, moved / most))
        return limits

    def corrector(self, problem: om.Problem, stage: StudyStage) -> Corrector:
        return DisplacementCorrector.if_applicable(self, problem, stage)
