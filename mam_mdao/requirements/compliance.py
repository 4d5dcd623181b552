"""The paper's measure of strength: compliance under that of a part that is at its allowable stress throughout."""

from typing import Any

import numpy as np

from mam_mdao.case.schema import Case
from mam_mdao.core.component import ModelComponent
from mam_mdao.core.stages import Stage, StudyStage
from mam_mdao.requirements.base import BeforeRun, Requirement
from mam_mdao.shape.projection import load_bearing


def _energy_factor(case: Case, volume: float) -> float:
    """V m / k²."""
    ratio = case.material.poisson_ratio
    return volume * (3 * (1 - 2 * ratio) + 1.5 * (1 + ratio)) / case.design.safety_factor**2


class AllowableCompliance(ModelComponent):
    """c_max = Σ Ve m Y² / (k² E) (equation 15), with the penalized yield Y = Ymin + x^p (σy − Ymin) (equation 9).

    m = 3 (1 − 2ν) + 1.5 (1 + ν) is sᵀ C0⁻¹ s for the stress state s = [1, 1, 1, ½, ½, ½].

    Inputs: `density`, `yield_strength` and `youngs_modulus` (elements).

    Outputs: `allowable_compliance` (1).
    """

    def setup(self) -> None:
        self.reads("density", "yield_strength", "youngs_modulus")
        self.writes("allowable_compliance")
        self.declare_partials("allowable_compliance", "*")
        case = self.structure.case
        self._factor = _energy_factor(case, self.structure.element_volume)
        self._floor, self._penalty = case.material.void_strength, case.design.penalty

    def compute(self, inputs: Any, outputs: Any) -> None:
        share = inputs["density"] ** (self._penalty - 1) * inputs["density"]
        strength = self._floor + share * (inputs["yield_strength"] - self._floor)
        outputs["allowable_compliance"] = self._factor * self.structure.share.sum(
            (strength**2 / inputs["youngs_modulus"]).sum()
        )

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        lowered, span = inputs["density"] ** (self._penalty - 1), inputs["yield_strength"] - self._floor
        share = lowered * inputs["density"]
        strain = (self._floor + share * span) / inputs["youngs_modulus"]
        partials["allowable_compliance", "density"] = 2 * self._factor * self._penalty * strain * lowered * span
        partials["allowable_compliance", "yield_strength"] = 2 * self._factor * strain * share
        partials["allowable_compliance", "youngs_modulus"] = -self._factor * strain**2


class ComplianceExcess(ModelComponent):
    """log(c / c_max) ≤ 0 for each load case (equation 16). The ratio itself starts near 32, too steep to optimize.

    Inputs: `compliance` (load cases) and `allowable_compliance` (1).

    Outputs: `compliance_excess` (load cases).
    """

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


class ComplianceLimit(Requirement):
    """Its stages are in every model, but it is a constraint only without `design.local_strength`."""

    name = "the compliance"
    keys = ("safety_factor",)
    is_modelled = True

    def stages(self) -> list[Stage]:
        return [
            Stage("allowable", AllowableCompliance, ("allowable_compliance",), renames=load_bearing(self.case)),
            Stage("compliance_limit", ComplianceExcess, ("compliance_excess",)),
        ]

    def constraints(self, stage: StudyStage) -> dict[str, float]:
        return {"compliance_excess": 0.0} if stage.minimizes_cost and not self.case.design.local_strength else {}

    def warnings(self, before: BeforeRun) -> list[str]:
        """No design is stiffer than the full design space, or allows more than the most volume at the most strength."""
        case = self.case
        analysis = before.full() if self.constraints(before.stage) else None
        volume = case.design.volume_fraction * before.structure.envelope
        allowable = _energy_factor(case, volume) * before.strength**2 / case.material.youngs_modulus
        if analysis is None or analysis.compliance.max() <= allowable:
            return []
        return [
            f"even the full design space has {analysis.compliance.max() / allowable:.3g} times the compliance that any "
            f"design is allowed, in load case {case.load_cases[analysis.compliance.argmax()]!r}; lower the load or "
            "design.safety_factor, or raise design.volume_fraction"
        ]
