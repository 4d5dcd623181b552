from typing import Any

from mam_mdao.core.component import ModelComponent, by_case
from mam_mdao.fem.criterion import stress_weights
from mam_mdao.fem.voxel.stress import OCTANTS, VonMises


class Stress(ModelComponent):
    """The von Mises stress of solid material at each element's strain, or Hill's with two yield strengths.

    It is the power mean (Σ σ⁸ / 8)^(1/8) over the centres of the element's eight octants. A member one element thick
    bends with no stress at its centre, and an optimizer would exploit that.

    Inputs: `displacement` (load cases × nodes × 3).

    Outputs: `stress` (load cases × elements).
    """

    def setup(self) -> None:
        material = self.structure.case.material
        weights = stress_weights(self.structure.case)
        self._von_mises = VonMises(
            self.structure.mesh, material.youngs_modulus, material.poisson_ratio, OCTANTS, weights
        )
        self.reads("displacement")
        self.writes("stress")

    @by_case
    def compute(self, inputs: Any, outputs: Any) -> None:
        outputs["stress"] = self._von_mises(inputs["displacement"])

    @by_case
    def compute_jacvec_product(self, inputs: Any, d_inputs: Any, d_outputs: Any, mode: str) -> None:
        if "displacement" in d_inputs and "stress" in d_outputs:
            if mode == "fwd":
                d_outputs["stress"] += self._von_mises.forward(inputs["displacement"], d_inputs["displacement"])
            else:
                d_inputs["displacement"] += self._von_mises.reverse(inputs["displacement"], d_outputs["stress"])
