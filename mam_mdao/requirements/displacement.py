"""A limit on how far the nodes of a load may move."""

from typing import Any

import numpy as np

from mam_mdao.core.built_part import BuiltPart
from mam_mdao.core.check import Check
from mam_mdao.core.stages import Stage, StudyStage
from mam_mdao.fem.cells.moving.displacement import LoadDisplacement
from mam_mdao.fem.cells.moving.solid import MovingSolid
from mam_mdao.requirements.base import BeforeRun, Requirement
from mam_mdao.requirements.constraints.displacement import DisplacementCorrector, DisplacementExcess
from mam_mdao.requirements.on_surface import SurfaceLimit, SurfaceStep


class DisplacementLimit(Requirement):
    name = "a displacement (max_displacement)"
    is_modelled = True
    corrector = DisplacementCorrector

    @property
    def is_set(self) -> bool:
        return any(load.max_displacement for load in self.case.load)

    def stages(self) -> list[Stage]:
        outputs, corrected = ("displacement_excess",), ("displacement_scale",)
        return [Stage("displacement_limit", DisplacementExcess, outputs, corrected=corrected)]

    def constraints(self, stage: StudyStage) -> dict[str, float]:
        return {"displacement_excess": 0.0} if stage.shape and stage.minimizes_cost else {}

    def warnings(self, before: BeforeRun) -> list[str]:
        analysis = before.full() if self.constraints(before.stage) else None
        if analysis is None:
            return []
        return [
            f"load.{index}.max_displacement: even the full design space moves {moved:.4g} mm, so no part will keep "
            f"within {load.max_displacement:g} mm; raise the limit, or enlarge the design space"
            for index, (load, moved) in enumerate(zip(self.case.load, analysis.displacement, strict=True))
            if load.max_displacement and moved > load.max_displacement
        ]

    def check(self, built: BuiltPart) -> list[Check]:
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
        fields: dict[str, Any] = {"failures": failures, "decides_holds": False, "feedback": {"moved": moved}}
        return [Check.at_most("displacement", moved[worst], limits[worst], "mm", **fields)]

    def on_surface(self, solid: MovingSolid, step: SurfaceStep) -> list[SurfaceLimit]:
        limits = []
        for own, index in enumerate(solid.loads):
            if most := self.case.load[index].max_displacement:
                response = LoadDisplacement(solid, own)
                if moved := step.analysis.displacement[index] if step.analysis else response.peak():
                    limits.append(step.limit(response, moved / most))
        return limits
