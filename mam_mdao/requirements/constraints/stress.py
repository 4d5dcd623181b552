"""The stress constraint on the voxel grid.

A p-norm differs from the peak, and the eroded grey design differs from the part. So the norm is rescaled to its peak as
the design changes, and each check of the built part corrects the stress element by element. A sharp corner then costs
material at that corner only.
"""

from typing import Any

import numpy as np
from scipy import ndimage

from mam_mdao.core.check import Check
from mam_mdao.core.component import ModelComponent, by_case
from mam_mdao.fem.aggregation import p_norm
from mam_mdao.fem.exclusion import excluded_elements
from mam_mdao.geometry.grid import spread
from mam_mdao.requirements.constraints.corrector import ScaleCorrector

_DENSITY_FLOOR = 1e-12  # keeps the derivative of the square root finite
_EXPONENTS = (4, 6, 8, 12, 16)  # by continuation step; a high exponent from the start ends in a poorer optimum
_FIRST_LIMIT = 0.85  # of the model's utilization; the exported surface is then near its allowable stress
_TARGET_UTILIZATION = 0.97  # of the corrections; nearer to 1, fewer steps end with a part that holds
_LOOSENING_RELAXATION = 0.15  # the fraction that is applied of a correction that lowers a weight
_TIGHTENING = 0.3  # the fraction of a failed check's excess that lowers the limit everywhere; more gives a heavier part
_EXCLUDED_WEIGHT = 1e-3  # of the elements of solid regions whose stress the check excludes


class StressExcess(ModelComponent):
    """The stress p-norm: log(scale · ‖s‖_p) ≤ 0 over all elements and load cases, with s = weight · √x · k σ / σy.

    The square root is the relaxation of Le et al. (2010), which lets a vanishing element drop its constraint. The norm
    lies above the peak, so with a scale of 1 the constraint is conservative. A run corrects the scale and the weights.

    Inputs: `stress` (load cases × elements); `density`, `yield_strength` and `stress_weight` (elements);
    `stress_scale` (1).

    Outputs: `stress_excess` (1).

    Parameters
    ----------
    exponent
        p. A low one is smoother, and further from the peak.
    """

    scale = "stress_scale"

    def initialize(self) -> None:
        super().initialize()
        self.options.declare("exponent", default=16, lower=2, desc="p; a low one is smoother and further from the peak")

    def setup(self) -> None:
        self.reads("stress", "density", "yield_strength", stress_weight=1.0, stress_scale=1.0)
        self.writes("stress_excess")
        self.declare_partials("stress_excess", "*")
        self.by_element = np.empty(0)  # the largest s of each element, at the last evaluation
        self.peak = self.norm = np.nan

    def _weighted(self, inputs: Any) -> tuple[np.ndarray, np.ndarray]:
        """s, and its derivative with respect to the stress."""
        factor = self.structure.case.design.safety_factor * inputs["stress_weight"] / inputs["yield_strength"]
        factor *= np.sqrt(inputs["density"] + _DENSITY_FLOOR)
        return inputs["stress"] * factor, factor

    @by_case
    def compute(self, inputs: Any, outputs: Any) -> None:
        weighted = self._weighted(inputs)[0]
        norm, _, self.peak = p_norm(weighted, self.options["exponent"], across=self.structure.share)
        self.norm = norm.real
        self.by_element = weighted.real.max(axis=0)
        outputs["stress_excess"] = np.log(inputs["stress_scale"] * norm)

    @by_case
    def compute_partials(self, inputs: Any, partials: Any) -> None:
        weighted, factor = self._weighted(inputs)
        norm, by_stress, _ = p_norm(weighted, self.options["exponent"], across=self.structure.share)
        by_stress *= factor / norm
        by_log_factor = (by_stress * inputs["stress"]).sum(axis=0)
        partials["stress_excess", "stress"] = by_stress.ravel()
        partials["stress_excess", "density"] = 0.5 * by_log_factor / (inputs["density"] + _DENSITY_FLOOR)
        partials["stress_excess", "yield_strength"] = -by_log_factor / inputs["yield_strength"]
        partials["stress_excess", "stress_weight"] = by_log_factor / inputs["stress_weight"]
        partials["stress_excess", "stress_scale"] = 1 / inputs["stress_scale"]


class StressCorrector(ScaleCorrector):
    """Sets `stress_scale` and `stress_weight`, and the exponent of the p-norm."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._limit = _FIRST_LIMIT if self.stage.is_verified(self.structure.case) else 1.0
        self._adopted = False
        self._first_weight = np.ones(self.structure.mesh.n_elements)

    def rescale(self, relaxation: float) -> None:
        self.factor = 1 / self._limit
        super().rescale(relaxation)

    def start(self) -> None:
        """Discount the stress that even the full design space has at supports and loads: no design can lower it."""
        if not self.stage.shape:
            return
        problem = self.problem
        density = problem["design_density"].copy()
        problem["design_density"] = 1.0
        problem.run_model()
        touching = self.structure.at_boundary
        self._first_weight[touching] *= 1 / np.maximum(self.component.by_element[touching] / (0.8 * self._limit), 1)
        excluded = excluded_elements(self.structure.case, self.structure.mesh, self.structure.boundary)
        self._first_weight[excluded & self.structure.solid] = _EXCLUDED_WEIGHT
        problem["stress_weight"] = self._first_weight
        problem["design_density"] = density

    def start_step(self, step: int) -> None:
        if self.stage.minimizes_cost:
            self.component.options["exponent"] = _EXPONENTS[min(step, len(_EXPONENTS) - 1)]

    def correct(self, checks: list[Check]) -> None:
        feedback = checks[0].feedback
        if feedback and self.stage.shape:
            self._update_weights(feedback["nearby"] / _TARGET_UTILIZATION)
        elif feedback:
            self._match_check(np.maximum(feedback["worst"], 1e-3))

    def _update_weights(self, built: np.ndarray) -> None:
        """Move the weights towards those at which the model's utilization around each element is the part's."""
        share = self.structure.share
        halo = share.halo(1)
        modelled = spread(halo.cells, halo.extend(self.component.by_element / self._limit))
        modelled = halo.own(ndimage.maximum_filter(modelled, 3)[halo.cells])
        error = np.log(np.clip(built / np.maximum(modelled, 1e-9), 0.7, 1.3))
        raised = np.maximum(error, np.log(np.clip(built, 1, 1.2)))
        # A weight is lowered only where the stress is high.
        trusted = (built > 0) * np.minimum(np.maximum(modelled, built), 1) ** 4
        weight = self.problem["stress_weight"] * np.exp(
            np.where(built > 1, raised, _LOOSENING_RELAXATION * trusted * error)
        )
        self.problem["stress_weight"] = np.clip(weight, 0.5 * self._first_weight, 3 * self._first_weight)
        highest = share.max(built.max())
        if highest < 1 and share.max(modelled.max()) > 0.9:
            self._limit = min(self._limit / max(highest, 0.9) ** 0.5, 1.3)
        elif highest > 1 / _TARGET_UTILIZATION:  # a crease that is relieved in one place often appears in another
            self._limit = max(self._limit * max(highest**-_TIGHTENING, 0.92), 0.5)

    def _match_check(self, built: np.ndarray) -> None:
        """Set the weights so that the model has the checked part's utilization, for a stage with a fixed shape."""
        modelled = np.maximum(self.component.by_element, 1e-30)
        self.problem["stress_weight"] = self.problem["stress_weight"] * built / modelled
        # Only the process variables can lower the utilization now, so aim at the limit itself, and lower after a miss.
        aim = 0.999
        miss = max(self.structure.share.max(built.max()) / aim, 1)
        self._limit = (self._limit if self._adopted else aim) / miss
        self._adopted = True

    def snapshot(self) -> dict[str, Any]:
        return {"limit": self._limit, "adopted": self._adopted, "first_weight": self._first_weight}

    def restore(self, saved: dict[str, Any]) -> None:
        self._limit = saved["limit"]
        self._adopted = saved["adopted"]
        self._first_weight = saved["first_weight"]
