from typing import Any

from mam_mdao.case import melt_pool
from mam_mdao.components.base import Stage


class ProcessMap(Stage):
    """w = sqrt(8 A / π) with A = (a1 α P + a2) / v (equations 4 and 5), and σy = a3 / sqrt(w / 2) + a4 (equation 7)."""

    def setup(self) -> None:
        self.reads("power", "speed")
        self.writes("bead_width", "yield_strength")
        self.declare_partials(["bead_width", "yield_strength"], ["power", "speed"], diagonal=True)

    def compute(self, inputs: Any, outputs: Any) -> None:
        material = self.structure.case.material
        outputs["bead_width"] = melt_pool.bead_width(material, inputs["power"], inputs["speed"])
        outputs["yield_strength"] = melt_pool.yield_strength(material, outputs["bead_width"])

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        material = self.structure.case.material
        width = melt_pool.bead_width(material, inputs["power"], inputs["speed"])
        hardening = melt_pool.yield_strength(material, width) - material.a4
        for name, relative in (  # the change of log w
            ("power", 0.5 / (inputs["power"] - melt_pool.melting_power(material))),
            ("speed", -0.5 / inputs["speed"]),
        ):
            partials["bead_width", name] = width * relative
            partials["yield_strength", name] = -0.5 * hardening * relative
