"""The volume and the mass of a density field."""

from typing import Any

from mam_mdao.core.component import ModelComponent
from mam_mdao.core.stages import Stage


class Volume(ModelComponent):
    """V = Σ x Ve, its fraction of the design space, and the mass ρ V.

    Inputs: `density` (elements).

    Outputs: `volume`, `volume_fraction` and `mass` (1).
    """

    def setup(self) -> None:
        structure, volume = self.structure, self.structure.element_volume
        self._per_element = {
            "volume": volume,
            "volume_fraction": volume / structure.envelope,
            "mass": volume * structure.case.material.density,
        }
        self.reads("density")
        self.writes(*self._per_element)

    def compute(self, inputs: Any, outputs: Any) -> None:
        elements = self.structure.share.sum(inputs["density"].sum())
        for name, value in self._per_element.items():
            outputs[name] = value * elements

    def compute_jacvec_product(self, inputs: Any, d_inputs: Any, d_outputs: Any, mode: str) -> None:
        for name, value in self._per_element.items():
            if "density" in d_inputs and name in d_outputs:
                if mode == "fwd":
                    d_outputs[name] += value * self.structure.share.sum(d_inputs["density"].sum())
                else:
                    d_inputs["density"] += value * d_outputs[name]


MATERIAL = Stage("material", Volume, ("volume", "volume_fraction", "mass"))
