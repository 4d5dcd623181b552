from typing import Any

import numpy as np

from mam_mdao.components.base import Stage


class ComplianceExcess(Stage):
    """log(c / c_max) ≤ 0 for each load case (equation 16). The ratio itself starts near 32, too steep to optimize."""

    def setup(self) -> None:
        self.reads("compliance", "allowable_compliance")
        self.writes("compliance_excess")
        self.declare_partials("compliance_excess", "compliance", diagonal=True)
        self.declare_partials("compliance_excess", "allowable_compliance")

    def compute(self, inputs: Any, outputs: Any) -> None:
        outputs["compliance_excess"] = np.log(inputs["compliance"] / inputs["allowable_compliance"])

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        partials["compliance_excess", "compliance"] = 1 / inputs["compliance"]
        partials["compliance_excess", "allowable_compliance"] = -1 / inputs["allowable_compliance"].item()
