from typing import Any

import numpy as np

from mam_mdao.core.component import ModelComponent, by_case
from mam_mdao.structure.loads import LoadInputs


class Compliance(ModelComponent, LoadInputs):
    """c = fᵀu for each load case (equation 14), and their sum.

    Inputs: `displacement` and, with a pressure or an acceleration, `nodal_force` (load cases × nodes × 3); `force` and
    `moment` (loads × 3).

    Outputs: `compliance` (load cases) and `total_compliance` (1).
    """

    def setup(self) -> None:
        self.reads("displacement")
        self.read_loads()
        self.writes("compliance", "total_compliance")

    def _work(self, forces: np.ndarray, displacement: np.ndarray) -> np.ndarray:
        return self.structure.share.sum(np.einsum("cni,cni->c", forces, displacement))

    @by_case
    def compute(self, inputs: Any, outputs: Any) -> None:
        outputs["compliance"] = self._work(self.forces(inputs, inputs), inputs["displacement"])
        outputs["total_compliance"] = outputs["compliance"].sum()

    @by_case
    def compute_jacvec_product(self, inputs: Any, d_inputs: Any, d_outputs: Any, mode: str) -> None:
        if mode == "fwd":
            change = self._work(self.forces(inputs, d_inputs), inputs["displacement"])
            if "displacement" in d_inputs:
                change += self._work(self.forces(inputs, inputs), d_inputs["displacement"])
            for name, value in (("compliance", change), ("total_compliance", change.sum())):
                if name in d_outputs:
                    d_outputs[name] += value
            return
        seeds = sum(
            (d_outputs[name] for name in ("compliance", "total_compliance") if name in d_outputs),
            np.zeros(self.structure.boundary.n_cases),
        )[:, None, None]
        if "displacement" in d_inputs:
            d_inputs["displacement"] += seeds * self.forces(inputs, inputs)
        self.add_work(inputs, d_inputs, seeds * inputs["displacement"])
