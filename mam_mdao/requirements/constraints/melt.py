"""The constraints that keep the process variables inside the process window."""

from typing import Any

import numpy as np

from mam_mdao.core.component import ModelComponent
from mam_mdao.fem.aggregation import Aggregate, kreisselmeier_steinhauser

_KS_RHO = 1000.0  # a larger value is closer to the maximum, and less smooth
_UNBOUNDED = 1e6  # replaces a missing bound of the window


class MeltExcess(ModelComponent):
    """How far the narrowest and the widest bead lie outside the window of melt depth, as logarithms ≤ 0.

    The extremes are Kreisselmeier-Steinhauser functions, which err on the safe side by log(elements) / 1000 at most.

    Inputs: `bead_width` (elements).

    Outputs: `melt_excess` (2).
    """

    def setup(self) -> None:
        self.reads("bead_width")
        self.writes("melt_excess")
        self.declare_partials("melt_excess", "bead_width")

    def _aggregate(self, width: np.ndarray) -> Aggregate:
        narrowest, widest = np.clip(self.structure.case.bead_window, 1 / _UNBOUNDED, _UNBOUNDED)
        return kreisselmeier_steinhauser(np.log([narrowest / width, width / widest]), _KS_RHO, self.structure.share)

    def compute(self, inputs: Any, outputs: Any) -> None:
        outputs["melt_excess"] = self._aggregate(inputs["bead_width"]).value

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        width = inputs["bead_width"]
        partials["melt_excess", "bead_width"] = self._aggregate(width).gradient * [[-1], [1]] / width


class WindowExcess(ModelComponent):
    """Lack of fusion, ½ log((hatch / w)² + (h / d)²), and keyholing, log(d / (w · limit)), each at its maximum.

    The first also counts how far a setting is outside the hull of the sound tracks, where it may ball.

    The depth is d = c (P / 200 W)^m (v / 1000 mm/s)^n. The maximum is a Kreisselmeier-Steinhauser function.

    Inputs: `power`, `speed` and `bead_width` (elements).

    Outputs: `melt_excess` (2).
    """

    def setup(self) -> None:
        window = self.structure.case.machine.window
        assert window
        self._window = window
        self._limits = self._window.track_limits
        self.reads("power", "speed", "bead_width")
        self.writes("melt_excess")
        self.declare_partials("melt_excess", "*")

    def _depth_and_excess(self, inputs: Any) -> tuple[np.ndarray, np.ndarray]:
        depth = self._window.melt_depth(inputs["power"], inputs["speed"])
        return depth, self._window.excess(inputs["bead_width"], depth)

    def _aggregate(self, inputs: Any, excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The two KS functions, and their gradients: one row for each defect, then one for each limit of the hull."""
        share = self.structure.share
        beyond = self._window.beyond_tracks(inputs["power"], inputs["speed"])
        cold, by_cold, _ = kreisselmeier_steinhauser(np.vstack([excess[:1], beyond]).reshape(1, -1), _KS_RHO, share)
        hot, by_hot, _ = kreisselmeier_steinhauser(excess[1:], _KS_RHO, share)
        return np.append(cold, hot), np.insert(by_cold.reshape(-1, excess.shape[1]), 1, by_hot, axis=0)

    def compute(self, inputs: Any, outputs: Any) -> None:
        outputs["melt_excess"] = self._aggregate(inputs, self._depth_and_excess(inputs)[1])[0]

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        window = self._window
        width = inputs["bead_width"]
        depth, excess = self._depth_and_excess(inputs)
        by_excess, by_limit = np.split(self._aggregate(inputs, excess)[1], [2])
        of_width = (window.hatch_spacing / width) ** 2 / np.exp(2 * excess[0])
        ones = np.ones(len(width))
        by_log_depth = by_excess * [(of_width - 1) * depth / window.fused_depth(depth), ones]
        partials["melt_excess", "bead_width"] = -by_excess * [of_width, ones] / width
        exponents = {"power": window.melt_depth.power_exponent, "speed": window.melt_depth.speed_exponent}
        for column, (name, exponent) in enumerate(exponents.items()):
            by_logarithm = by_log_depth * exponent
            by_logarithm[0] += self._limits[:, column] @ by_limit
            partials["melt_excess", name] = by_logarithm / inputs[name]
