"""The frequency constraint on the voxel grid."""

from typing import Any

import numpy as np

from mam_mdao.fem.dirichlet import DirichletConditions
from mam_mdao.fem.eigen import Modes, Product, hertz
from mam_mdao.requirements.constraints.modes import ModeExcess
from mam_mdao.structure.simp import fading


class FrequencyExcess(ModeExcess):
    """log(scale · ‖μ‖₁₂ · (2π min_frequency)²) ≤ 0, with M φ = μ K φ. An angular frequency is 1 / √μ.

    The mass is lumped at the nodes. It fades out with the density, so that the void has no modes of its own. Each
    set of supports has its own modes.

    Inputs: `youngs_modulus` and `density` (elements); `carried_mass` (masses), if there are any; `frequency_scale` (1).

    Outputs: `frequency_excess` (1).

    Parameters
    ----------
    modes
        How many modes are in the norm.
    tolerance
        Of the modes' residuals, relative to the largest μ.
    """

    subject = "frequency"

    def setup(self) -> None:
        structure = self.structure
        self.sources = ModeExcess.sources
        super().setup()
        if structure.case.mass:
            self.reads(carried_mass=[each.mass for each in structure.case.mass])
            self.sources = (*ModeExcess.sources, "carried_mass")
        self.limit = (hertz(1.0) / structure.case.design.min_frequency) ** 2
        self._corner_mass = structure.case.material.density * structure.element_volume / 8

    def _carried(self, index: int, vectors: np.ndarray) -> np.ndarray:
        """The product with the mass matrix of 1 kg in the place of a carried mass."""
        nodal = self.structure.boundary.masses[index]
        forces = np.zeros(vectors.shape)
        assert nodal.inertia
        forces[:, nodal.nodes] = nodal.inertia.forces(vectors[:, nodal.nodes])
        return forces

    def products(self, values: dict[str, np.ndarray]) -> list[tuple[Product, DirichletConditions]]:
        own = self.structure.mesh.sum_at_nodes(self._corner_mass * values["density"] * fading(values["density"])[0])

        def product(vectors: np.ndarray) -> np.ndarray:
            carried = enumerate(values.get("carried_mass", ()))
            return sum((mass * self._carried(index, vectors) for index, mass in carried), own[:, None] * vectors)

        return [(product, conditions) for conditions in self.structure.boundary.cases_by_conditions]

    def matrix_derivatives(
        self, values: dict[str, np.ndarray], modes: list[Modes], weights: list[np.ndarray]
    ) -> dict[str, Any]:
        factor, by_density = fading(values["density"])
        vectors = np.vstack([each.vectors for each in modes])
        weighted = np.concatenate(weights)[:, None, None] * vectors
        by_mass = self.structure.mesh.sum_at_elements(np.einsum("mni,mni->n", weighted, vectors))
        gradients = {"density": by_mass * self._corner_mass * (factor + values["density"] * by_density)}
        if count := len(values.get("carried_mass", ())):
            gradients["carried_mass"] = np.array([np.vdot(weighted, self._carried(n, vectors)) for n in range(count)])
        return gradients
