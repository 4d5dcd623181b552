from typing import Any

import numpy as np

from mam_mdao.components.base import Stage


class Volume(Stage):
    """V = Σ x Ve, its share of the design space, and the mass ρ V."""

    def setup(self) -> None:
        self.reads("density")
        structure, volume = self.structure, self.structure.element_volume
        self._of_one_element = {
            "volume": volume,
            "volume_fraction": volume / structure.envelope,
            "mass": volume * structure.case.material.density,
        }
        for name, value in self._of_one_element.items():
            self.writes(name)
            self.declare_partials(name, "density", val=np.full((1, structure.mesh.n_elements), value))

    def compute(self, inputs: Any, outputs: Any) -> None:
        elements = inputs["density"].sum()
        for name, value in self._of_one_element.items():
            outputs[name] = value * elements
