"""The first natural frequency is at least `design.min_frequency`."""

from typing import Any

import numpy as np

from mam_mdao.core.check import Check
from mam_mdao.core.part import BuiltPart
from mam_mdao.fem.eigen import Modes, Product, hertz
from mam_mdao.requirements.modes import ModeExcess, ModeLimit, fading


class FrequencyExcess(ModeExcess):
    """log(scale · ‖μ‖₁₂ · (2π min_frequency)²) ≤ 0, with M φ = μ K φ. An angular frequency is 1 / √μ.

    The mass is lumped at the nodes. It fades out with the density, so that the void has no modes of its own.

    Inputs: `youngs_modulus` and `density` (elements), and `frequency_scale` (1).

    Outputs: `frequency_excess` (1).

    Parameters
    ----------
    modes
        How many modes are in the norm.
    tolerance
        Of the modes' residuals, as a share of the largest μ.
    """

    subject = "frequency"

    def setup(self) -> None:
        super().setup()
        structure = self.structure
        self.limit = (hertz(1.0) / structure.case.design.min_frequency) ** 2
        self._nodes = structure.mesh.element_nodes()
        self._corner_mass = structure.case.material.density * structure.element_volume / 8

    def products(self, values: dict[str, np.ndarray]) -> list[Product]:
        corners = self._corner_mass * values["density"] * fading(values["density"])[0]
        mass = np.bincount(self._nodes.ravel(), np.repeat(corners, 8))
        return [lambda vectors: mass[:, None] * vectors]

    def slopes(self, values: dict[str, np.ndarray], modes: list[Modes], weights: list[np.ndarray]) -> dict[str, Any]:
        kept, slope = fading(values["density"])
        by_mass = weights[0] @ (modes[0].vectors ** 2).sum(axis=2)
        return {"density": by_mass[self._nodes].sum(axis=1) * self._corner_mass * (kept + values["density"] * slope)}


class FrequencyLimit(ModeLimit):
    limited = "the period of the first mode"
    component = FrequencyExcess

    @property
    def is_asked_for(self) -> bool:
        return self.case.design.min_frequency is not None

    def check(self, built: BuiltPart) -> list[Check]:
        least = self.case.design.min_frequency
        if least is None:
            return []
        if built.surface_analysis is None:
            return [Check.not_made("frequency")]
        found = built.surface_analysis.frequency
        message = f"the first natural frequency is {found:.4g} Hz, and {least:g} Hz is asked for"
        failures = [] if found >= least else [message]
        return [Check("frequency", failures, (least / found) ** 2 - 1, reading=f"{found:.4g} Hz; at least {least:g}")]
