from typing import Any

import numpy as np

from mam_mdao.core.component import ModelComponent

_HALF_FADED_DENSITY = 0.15  # the density at which half of the stress, the mass and the weight is left out


def fading(density: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """x⁶ / (x⁶ + 0.15⁶), and its derivative. It falls faster than the stiffness, so void has no sag and no modes."""
    total = density**6 + _HALF_FADED_DENSITY**6
    return density**6 / total, 6 * density**5 * _HALF_FADED_DENSITY**6 / total**2


class Simp(ModelComponent):
    """SIMP: E = Emin + x^p (E0 − Emin) (equation 8).

    Inputs: `density` (elements).

    Outputs: `youngs_modulus` (elements).
    """

    def setup(self) -> None:
        self.reads("density")
        self.writes("youngs_modulus")
        self.declare_partials("youngs_modulus", "density", diagonal=True)

    def compute(self, inputs: Any, outputs: Any) -> None:
        material, penalty = self.structure.case.material, self.structure.case.design.penalty
        span = material.youngs_modulus - material.void_modulus
        outputs["youngs_modulus"] = (
            material.void_modulus + span * inputs["density"] ** (penalty - 1) * inputs["density"]
        )

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        material, penalty = self.structure.case.material, self.structure.case.design.penalty
        span = material.youngs_modulus - material.void_modulus
        partials["youngs_modulus", "density"] = penalty * span * inputs["density"] ** (penalty - 1)
