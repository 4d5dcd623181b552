"""No load case buckles the part at less than `design.buckling_factor` times its loads."""

from functools import partial
from typing import Any

import numpy as np

from mam_mdao.core.check import Check
from mam_mdao.core.part import BuiltPart
from mam_mdao.fem.cells.moving.modes import Buckling
from mam_mdao.fem.cells.moving.solid import MovingSolid
from mam_mdao.fem.dirichlet import DirichletConditions
from mam_mdao.fem.eigen import Modes, Product
from mam_mdao.fem.voxel.geometric import GeometricStiffness
from mam_mdao.requirements.modes import ModeExcess, ModeLimit
from mam_mdao.requirements.on_surface import WITHIN_REACH, SurfaceLimit, SurfaceRound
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
        Of the modes' residuals, as a share of the largest μ.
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
            (partial(self._geometric.product, -modulus[:, None] * self._geometric.stress(displacement)), hold)
            for displacement, hold in zip(values["displacement"], self.structure.boundary.conditions, strict=True)
        ]

    def slopes(self, values: dict[str, np.ndarray], modes: list[Modes], weights: list[np.ndarray]) -> dict[str, Any]:
        kept, slope = fading(values["density"])
        modulus = values["youngs_modulus"]
        by_modulus = np.zeros(len(modulus))
        by_displacement = []
        for displacement, own, weight in zip(values["displacement"], modes, weights, strict=True):
            by_stress = -self._geometric.energy(own.vectors, weight)
            by_modulus += (by_stress * self._geometric.stress(displacement)).sum(axis=1)
            by_displacement.append(self._geometric.stress_transposed((modulus * kept)[:, None] * by_stress))
        return {
            "youngs_modulus": by_modulus * kept,
            "density": by_modulus * modulus * slope,
            "displacement": np.array(by_displacement),
        }


class BucklingLimit(ModeLimit):
    limited = "the buckling load"
    keys = ("buckling_factor",)
    component = BucklingExcess

    @property
    def is_asked_for(self) -> bool:
        return self.case.design.buckling_factor is not None

    def on_surface(self, solid: MovingSolid, start: SurfaceRound) -> list[SurfaceLimit]:
        least = self.case.design.least_buckling_factor
        harmless = WITHIN_REACH / least / 2
        limits = []
        for own, case in enumerate(solid.cases):
            modes = Buckling(solid, own)
            largest = 1 / start.analysis.buckling_factors[case] if start.analysis else modes.peak(harmless)
            if (share := least * largest) > WITHIN_REACH:
                limits.append(start.limit(modes, share))
        return limits

    def check(self, built: BuiltPart) -> list[Check]:
        if built.surface_analysis is None:
            return [Check.not_made("buckling")]
        least = self.case.design.least_buckling_factor
        factors = built.surface_analysis.buckling_factors
        failures = [
            f"load case {name!r}: the part buckles at {factor:.3g} times the load, and {least:g} is asked for"
            f"{self.stated_limit()}"
            for name, factor in zip(self.case.load_cases, factors, strict=True)
            if not factor >= least
        ]
        found = f"factor {factors.min():.3g}" if np.isfinite(factors.min()) else "no load case buckles it"
        return [Check("buckling", failures, float(least / factors.min() - 1), reading=f"{found}; at least {least:g}")]
