from typing import Any

import numpy as np
from scipy.special import softmax

from mam_mdao.components.base import Stage

_SHARPNESS = 1000.0
_FAR = 1e6  # stands in for a missing side of the window


class MeltExcess(Stage):
    """How far the narrowest and the widest bead lie outside the window of melt depth, as logarithms ≤ 0.

    The extremes are Kreisselmeier-Steinhauser sums, which err on the safe side by log(elements) / 1000 at most.
    """

    def setup(self) -> None:
        self.reads("bead_width")
        self.writes("melt_excess")
        self.declare_partials("melt_excess", "bead_width")

    def _excess(self, width: np.ndarray) -> np.ndarray:
        narrowest, widest = np.clip(self.structure.case.bead_window, 1 / _FAR, _FAR)
        return _SHARPNESS * np.log([narrowest / width, width / widest])

    def compute(self, inputs: Any, outputs: Any) -> None:
        excess = self._excess(inputs["bead_width"])
        worst = excess.real.max(axis=1)
        outputs["melt_excess"] = (worst + np.log(np.exp(excess - worst[:, None]).sum(axis=1))) / _SHARPNESS

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        width = inputs["bead_width"]
        partials["melt_excess", "bead_width"] = softmax(self._excess(width), axis=1) * [[-1], [1]] / width
