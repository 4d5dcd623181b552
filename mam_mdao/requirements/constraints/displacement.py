"""The displacement constraint on the voxel grid."""

from typing import Any

import numpy as np

from mam_mdao.core.check import Check
from mam_mdao.core.component import ModelComponent, by_case
from mam_mdao.fem.aggregation import Aggregate, p_norm
from mam_mdao.requirements.constraints.corrector import ScaleCorrector

_EXPONENT = 32
_TARGET_MARGIN = 1.01  # corrections aim this far inside a limit, so that the next part meets it


class DisplacementExcess(ModelComponent):
    """log(scale · ‖|u|‖₃₂ / limit) ≤ 0 over the nodes of each load that has a `max_displacement`.

    The norm lies above the largest displacement, so with a scale of 1 the constraint is conservative.

    Inputs: `displacement` (load cases × nodes × 3) and `displacement_scale` (limited loads).

    Outputs: `displacement_excess` (limited loads).
    """

    scale = "displacement_scale"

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
        self.peak, self.norm = np.ones((2, len(columns)))  # in mm, at the last evaluation

    def _squared_norm(self, displacement: np.ndarray) -> Aggregate:
        """The p-norm of the squared lengths, which unlike the lengths are differentiable at zero."""
        return p_norm((displacement**2).sum(axis=1), _EXPONENT // 2, across=self.structure.share)

    @by_case
    def compute(self, inputs: Any, outputs: Any) -> None:
        for index, (load, limit) in enumerate(self._limited):
            squared = self._squared_norm(inputs["displacement"][load.case, load.nodes])
            norm = np.sqrt(squared.value)
            self.peak[index], self.norm[index] = np.sqrt(squared.peak), norm.real
            outputs["displacement_excess"][index] = np.log(inputs["displacement_scale"][index] * norm / limit)

    @by_case
    def compute_partials(self, inputs: Any, partials: Any) -> None:
        blocks = []
        for load, _ in self._limited:
            displacement = inputs["displacement"][load.case, load.nodes]
            squared = self._squared_norm(displacement)
            blocks.append((squared.gradient[:, None] * displacement / squared.value).ravel())
        partials["displacement_excess", "displacement"] = np.concatenate(blocks)
        partials["displacement_excess", "displacement_scale"] = 1 / inputs["displacement_scale"]


class DisplacementCorrector(ScaleCorrector):
    """Its factor is the ratio of the built part's displacement to the model's, for each limited load."""

    def correct(self, checks: list[Check]) -> None:
        if checks and checks[0].feedback and self.stage.shape:
            is_limited = np.array([bool(load.max_displacement) for load in self.structure.case.load])
            self.factor = _TARGET_MARGIN * checks[0].feedback["moved"][is_limited] / self.component.peak

    def snapshot(self) -> dict[str, Any]:
        return {"displacement_margin": self.factor}

    def restore(self, saved: dict[str, Any]) -> None:
        self.factor = saved["displacement_margin"]
