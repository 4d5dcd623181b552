"""A design that has been finished and checked."""

from dataclasses import dataclass

import openmdao.api as om

from mam_mdao.results.as_built import Inspection, Inspector
from mam_mdao.results.design import Design, Part
from mam_mdao.results.finishing import finish

FEASIBLE = 1e-3  # the violation that a result may have


@dataclass(frozen=True, eq=False)
class Candidate:
    design: Design
    part: Part
    inspection: Inspection
    sharpness: float | None  # of the projection that gave the part

    @property
    def cost(self) -> float:
        return self.inspection.figures.cost.total


def candidate_of(problem: om.Problem, inspector: Inspector, process: str) -> Candidate:
    """Finish and check the design of a problem that has run."""
    structure = inspector.structure
    design, part = finish(structure, Design.of(problem), Part.of(problem), process)
    sharpness = float(problem["sharpness"].item()) if structure.case.design.projection else None
    return Candidate(design, part, inspector.inspect(part), sharpness)
