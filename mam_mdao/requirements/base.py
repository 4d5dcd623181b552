"""The interface of a requirement to the model, the studies, the optimization and the check of the built part."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from mam_mdao.case.schema import Case
from mam_mdao.core.built_part import BuiltPart
from mam_mdao.core.check import Check
from mam_mdao.core.stages import Stage, StudyStage
from mam_mdao.fem.cells.moving.solid import MovingSolid
from mam_mdao.fem.voxel.analysis import Analysis
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.requirements.constraints.corrector import Corrector
from mam_mdao.requirements.on_surface import SurfaceLimit, SurfaceStep


@dataclass(frozen=True, eq=False)
class BeforeRun:
    """What is known before a run. No part is much stiffer or stronger than the full design space."""

    structure: Structure
    stage: StudyStage
    strength: float  # that of the narrowest bead, which is the highest
    full: Callable[[], Analysis | None]  # the analysis of the full design space, if there is time and memory for it


class Requirement:
    """A limit that the part must meet. `check` alone makes a requirement: it compares a response with the limit.

    The other methods let the optimizer steer towards the limit, and warn of a case that cannot meet it.

    Attributes
    ----------
    name
        The name of its response, for messages about the model's constraint and for `taken_on`.
    keys
        The keys of `[design]` that set its limit.
    is_modelled
        Whether the paper's formulation judges it by the model's constraints in place of its checks.
    met_by_polishing
        The names of its checks that polishing meets in fewer steps than the topology optimization would.
    typical
        The size of its constraint, if that is not its bound.
    element_fields
        The names of the arrays in its feedback and its corrector's snapshot that have one value for each element.
    """

    name = ""
    keys: tuple[str, ...] = ()
    is_modelled = False
    met_by_polishing: tuple[str, ...] = ()
    typical: float | None = None
    element_fields: tuple[str, ...] = ()
    corrector: type[Corrector] = Corrector

    def __init__(self, case: Case) -> None:
        self.case = case

    @property
    def is_set(self) -> bool:
        """Whether the case has this requirement. If not, no other method is called."""
        return True

    def check(self, built: BuiltPart) -> list[Check]:
        """The rows that it adds to the table of checks."""
        return []

    def is_active(self, taken_on: tuple[str, ...] | None) -> bool:
        """Whether its stages are in the model. An expensive constraint may wait until a run has `taken_on` its name."""
        return True

    def stages(self) -> list[Stage]:
        """Its components, which run after the structural analysis and before the cost. The last is its constraint."""
        return []

    def constraints(self, stage: StudyStage) -> dict[str, float]:
        """The outputs that are constraints in a stage of a study, with their upper bounds."""
        return {}

    def caps(self) -> dict[str, float]:
        """Those of its constraints that bound an amount of the part, which polishing changes; see `optimize.caps`."""
        return {}

    def on_surface(self, solid: MovingSolid, step: SurfaceStep) -> list[SurfaceLimit]:
        """Its constraints in a step of polishing, for one set of supports. The solid is at the step's first shape."""
        return []

    def refusal(self, structure: Structure, stage: StudyStage) -> str | None:
        """Why a run cannot succeed, with the key and the fix. The reason must be certain, and need no solve."""
        return None

    def warnings(self, before: BeforeRun) -> list[str]:
        """Why a run will probably not succeed."""
        return []


def stated_limit(requirement: Requirement) -> str:
    """The keys of the case that set a requirement's limit, in brackets after a space, for a message."""
    values = [(key, getattr(requirement.case.design, key)) for key in requirement.keys]
    stated = ", ".join(f"design.{key} = {value:g}" for key, value in values if value is not None)
    return f" ({stated})" if stated else ""


def printed_elements(built: BuiltPart) -> np.ndarray:
    """A mask of the elements whose settings are used: the solid ones, or all if the part is thinner than any."""
    return built.part.solid | ~built.part.solid.any()


def element_failures(built: BuiltPart, is_wrong: np.ndarray, what: str) -> list[str]:
    """A message about those of the `printed_elements` that are wrong, if there are any."""
    if not is_wrong.any():
        return []
    first = built.structure.centres[printed_elements(built)][is_wrong.argmax()]
    return [f"{is_wrong.sum()} element(s) {what}, the first at ({place_text(first)}) mm"]


def place_text(point: Iterable[float]) -> str:
    return ", ".join(f"{round(value, 3) + 0:.5g}" for value in point)
