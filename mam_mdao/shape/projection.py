from typing import Any

import numpy as np

from mam_mdao.case.schema import Case
from mam_mdao.core.component import ModelComponent

FINAL_SHARPNESS = 16.0
ERODED = 0.65  # the threshold of the design that carries the loads; a higher one gives thicker members


class Projection(ModelComponent):
    """The Heaviside projection x = (tanh βη + tanh β(a − η)) / (tanh βη + tanh β(1 − η)).

    This is the projection of Wang, Lazarov and Sigmund (2011). Solid and void regions keep their 1 and 0.

    Inputs: the source (elements) and `sharpness`, β (1).

    Outputs: the target (elements).

    Parameters
    ----------
    source, target
        The names of the input and the output.
    threshold
        η. Above ½ it erodes the design.
    """

    def initialize(self) -> None:
        super().initialize()
        self.options.declare("source", types=str, desc="The name of the input")
        self.options.declare("target", types=str, desc="The name of the output")
        self.options.declare("threshold", default=0.5, lower=0, upper=1, desc="η; above ½ it erodes the design")

    def setup(self) -> None:
        self.source, self.target = self.options["source"], self.options["target"]
        self._free = ~(self.structure.solid | self.structure.void)
        self.reads(self.source, sharpness=FINAL_SHARPNESS)
        self.writes(self.target)
        self.declare_partials(self.target, self.source, diagonal=True)
        self.declare_partials(self.target, "sharpness")

    def _terms(self, inputs: Any) -> tuple[Any, Any, Any]:
        threshold, sharpness = self.options["threshold"], inputs["sharpness"]
        step = np.tanh(sharpness * (inputs[self.source] - threshold))
        return step, np.tanh(sharpness * threshold), np.tanh(sharpness * (1 - threshold))

    def compute(self, inputs: Any, outputs: Any) -> None:
        step, below, above = self._terms(inputs)
        outputs[self.target] = np.where(self._free, (below + step) / (below + above), self.structure.solid)

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        step, below, above = self._terms(inputs)
        threshold, scale = self.options["threshold"], self._free / (below + above)
        d_below, d_above, d_step = threshold * (1 - below**2), (1 - threshold) * (1 - above**2), 1 - step**2
        partials[self.target, self.source] = scale * inputs["sharpness"] * d_step
        partials[self.target, "sharpness"] = scale * (
            d_below
            + d_step * (inputs[self.source] - threshold)
            - (below + step) / (below + above) * (d_below + d_above)
        )


def load_bearing(case: Case) -> dict[str, str]:
    """In the robust formulation, a component of the structural analysis reads the eroded density as its `density`."""
    return {"density": "eroded_density"} if case.design.projection else {}
