"""The buckling constraint on the voxel grid."""

from functools import partial
from typing import Any

import numpy as np

from mam_mdao.fem.dirichlet import DirichletConditions
from mam_mdao.fem.eigen import Modes, Product
from mam_mdao.fem.voxel.geometric import GeometricStiffness
from mam_mdao.requirements.constraints.modes import ModeExcess
from mam_mdao.structure.simp import fading


class BucklingExcess(ModeExcess):
    """log(scale · ‖μ‖₁₂ · buckling_factor) ≤ 0, with −K_σ φ = μ K φ in each load case. A buckling factor is 1 / μ.

    The stress in K_σ fades out with the density, so that the void has no modes of its own.

    Inputs: `displacement` (load cases × nodes × 3); `youngs_modulus` and `density` (elements); `buckling_scale` (1).

    Outputs: `buckling_excess` (1).

    Parameters
    ----------
    modes
        How many modes of each load case are in the norm.
    tolerance
        Of the modes' residuals, relative to the largest μ.
    """

    subject = "buckling"
    sources = (*ModeExcess.sources, "displacement")

    def setup(self) -> None:
        super().setup()
        case = self.structure.case
        self.limit = 1 / case.design.least_buckling_factor
        self._geometric = GeometricStiffness(self.structure.mesh, case.material.poisson_ratio)

    def products(self, values: dict[str, np.ndarray]) -> list[tuple[Product, DirichletConditions]]:
        modulus = values["youngs_modulus"] * fading(values["density"])[0]
        return [
            (partial(self._geometric.product, -modulus[:, None] * self._geometric.stress(displacement)), conditions)
            for displacement, conditions in zip(values["displacement"], self.structure.boundary.holds, strict=True)
        ]

    def matrix_derivatives(
        self, values: dict[str, np.ndarray], modes: list[Modes], weights: list[np.ndarray]
    ) -> dict[str, Any]:
        factor, by_density = fading(values["density"])
        modulus = values["youngs_modulus"]
        by_modulus = np.zeros(len(modulus))
        by_displacement = []
        for displacement, own, weight in zip(values["displacement"], modes, weights, strict=True):
            by_stress = -self._geometric.energy(own.vectors, weight)
            by_modulus += (by_stress * self._geometric.stress(displacement)).sum(axis=1)
            by_displacement.append(self._geometric.stress_transposed((modulus * factor)[:, None] * by_stress))
        return {
            "youngs_modulus": by_modulus * factor,
            "density": by_modulus * modulus * by_density,
            "displacement": np.array(by_displacement),
        }
