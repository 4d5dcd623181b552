"""A limit on how far the nodes of a load may move."""

from typing import Any

import numpy as np
import openmdao.api as om

from mam_mdao.core.check import Check
from mam_mdao.core.component import ModelComponent, by_case
from mam_mdao.core.part import BuiltPart
from mam_mdao.core.stages import Stage, StudyStage
from mam_mdao.fem.cells.moving.displacement import LoadDisplacement
from mam_mdao.fem.cells.moving.solid import MovingSolid
from mam_mdao.requirements.base import Corrector, Prospect, Requirement
from mam_mdao.requirements.on_surface import SurfaceLimit, SurfaceRound

_EXPONENT = 32
_SPARE = 1.01  # corrections aim this far inside a limit, so that the next part meets it


class DisplacementExcess(ModelComponent):
    """log(scale · ‖|u|‖₃₂ / limit) ≤ 0 over the nodes of each load that has a `max_displacement`.

    The norm lies above the largest displacement, so with a scale of 1 the constraint is conservative.

    Inputs: `displacement` (load cases × nodes × 3) and `displacement_scale` (limited loads).

    Outputs: `displacement_excess` (limited loads).
    """

    def setup(self) -> None:
        structure = self.structure
        self._limited = [
            (nodal, load.max_displacement)
            for load, nodal in zip(structure.case.load, structure.boundary.loads, strict=True)
            if load.max_displacement is not None
        ]
        self.reads("displacement", displacement_scale=1.0)
        self.writes("displacement_excess")
        columns = [
            (3 * (load.case * structure.mesh.n_nodes + load.nodes[:, None]) + np.arange(3)).ravel()
            for load, _ in self._limited
        ]
        rows = np.repeat(np.arange(len(columns)), [len(column) for column in columns])
        self.declare_partials("displacement_excess", "displacement", rows=rows, cols=np.concatenate(columns))
        self.declare_partials("displacement_excess", "displacement_scale", diagonal=True)
        self.peak_over_norm = np.ones(len(columns))  # at the last evaluation

    @by_case
    def compute(self, inputs: Any, outputs: Any) -> None:
        for index, (load, limit) in enumerate(self._limited):
            squares = (inputs["displacement"][load.case, load.nodes] ** 2).sum(axis=1)
            peak = self.structure.share.max(squares.real.max(initial=0))
            above = self.structure.share.sum(((squares / peak) ** (_EXPONENT // 2)).sum()) ** (1 / _EXPONENT)
            self.peak_over_norm[index] = 1 / above.real
            outputs["displacement_excess"][index] = np.log(
                inputs["displacement_scale"][index] * above * peak**0.5 / limit
            )

    @by_case
    def compute_partials(self, inputs: Any, partials: Any) -> None:
        share = self.structure.share
        blocks = []
        for load, _ in self._limited:
            moved = inputs["displacement"][load.case, load.nodes]
            squares = (moved**2).sum(axis=1, keepdims=True)
            raised = (squares / share.max(squares.max(initial=0))) ** (_EXPONENT // 2 - 1)
            blocks.append((raised * moved / share.sum((raised * squares).sum())).ravel())
        partials["displacement_excess", "displacement"] = np.concatenate(blocks)
        partials["displacement_excess", "displacement_scale"] = 1 / inputs["displacement_scale"]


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
        is_own = self._is_set and isinstance(problem.model.stage("displacement_limit"), DisplacementExcess)
        return (_DisplacementCorrector if is_own else Corrector)(self, problem, stage)


class _DisplacementCorrector(Corrector):
    """Rescales each p-norm to its peak, times what the built part moves more than the model."""

    def __init__(self, requirement: Requirement, problem: om.Problem, stage: StudyStage) -> None:
        super().__init__(requirement, problem, stage)
        self._norm: DisplacementExcess = problem.model.stage("displacement_limit")
        self._margin: np.ndarray | float = 1.0

    def rescale(self, share: float) -> None:
        wanted = self._norm.peak_over_norm * self._margin
        self.problem["displacement_scale"] = self.problem["displacement_scale"] ** (1 - share) * wanted**share

    def correct(self, checks: list[Check]) -> None:
        if not checks or not checks[0].feedback or not self.stage.shape:
            return
        limits = np.array([load.max_displacement or 0 for load in self.structure.case.load])
        norm = np.exp(self.problem["displacement_excess"]) / self.problem["displacement_scale"]
        moved = checks[0].feedback["moved"][limits > 0]
        self._margin = _SPARE * moved / limits[limits > 0] / (norm * self._norm.peak_over_norm)

    def snapshot(self) -> dict[str, Any]:
        return {"displacement_margin": self._margin}

    def restore(self, saved: dict[str, Any]) -> None:
        self._margin = saved["displacement_margin"]
