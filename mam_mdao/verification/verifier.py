"""Finishes and checks the design of a problem, whether its structure is whole or split among MPI ranks."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import openmdao.api as om

from mam_mdao.core.internals import shed
from mam_mdao.core.part import Part
from mam_mdao.core.variables import VARIABLES
from mam_mdao.design import DesignVariables
from mam_mdao.fem.cells.analysis import SurfaceAnalysis
from mam_mdao.fem.voxel.analysis import Analysis
from mam_mdao.fem.voxel.share import T
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.geometry.level_set.surface import Surface
from mam_mdao.parallel.gathering import gathered, mapped, scattered
from mam_mdao.process.choice import process_of
from mam_mdao.requirements import REQUIREMENTS
from mam_mdao.verification.checker import PartChecker
from mam_mdao.verification.finishing import finish
from mam_mdao.verification.verdict import CheckedDesign

DIFFERENTIATED = ("cost", "compliance", "allowable_compliance")  # by `evaluate`
ELEMENT_FIELDS = {
    *(name for name, (shape, _, _) in VARIABLES.items() if shape == "elements"),
    *(name for requirement in REQUIREMENTS for name in requirement.element_fields),
    *(f"d_{of}_d_{wrt}" for of in DIFFERENTIATED for wrt in ("density", "power")),
    "touch_up",
    "level",
}
_NOT_SCATTERED = Surface, Analysis, SurfaceAnalysis  # these span the whole grid


def release_memory(problem: om.Problem) -> None:
    """Free what a problem needs only while it runs, so that the memory of a check does not add to it."""
    problem.model.state_solver.release()
    shed(problem)


class Verifier:
    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self._checker = PartChecker(structure) if structure.space else None

    def on_whole(self, work: Callable[..., T], *arguments: Any) -> T:
        """`work(checker, *arguments)` with a checker of the whole structure.

        If the structure is split, the element fields of the arguments are gathered on the first rank, and those of the
        value are scattered. That rank meshes the case again, so that it holds no whole field while the optimizer runs.
        """
        if self._checker:
            return work(self._checker, *arguments)
        share = self.structure.share
        whole = gathered(share, arguments, ELEMENT_FIELDS)
        values: list[Any] = [None]

        def on_first_rank(structure: Structure) -> None:
            value = work(PartChecker(structure), *whole)
            values[0] = mapped(value, lambda _, x: None if isinstance(x, _NOT_SCATTERED) else x, leaves=_NOT_SCATTERED)

        self.structure.from_whole(on_first_rank)
        return scattered(share, values[0], ELEMENT_FIELDS)

    @cached_property
    def _borrowed(self) -> dict[str, str | None]:
        return self.on_whole(lambda checker: dict.fromkeys(sorted(checker.model_responses)) | checker.costing.borrowed)

    def part_of(self, problem: om.Problem) -> Part:
        return process_of(self.structure).at_settings(Part.of(problem, self._borrowed))

    def as_given(self, problem: om.Problem, design: DesignVariables, sharpness: float | None) -> CheckedDesign:
        """Check a design as it is, with its touch-up or its polished surface. The problem has run at it."""
        release_memory(problem)
        part = self.part_of(problem).touched_up(design.touch_up)
        if design.level_set is not None:
            part = self.on_whole(PartChecker.with_level_set, part, design.level_set)
        return self.checked(design, part, sharpness)

    def finished(
        self, problem: om.Problem, process: str, touch_up: np.ndarray | None, draft_above: float = np.inf
    ) -> CheckedDesign:
        """Finish and check the design of a problem that has run; see `finish`."""
        release_memory(problem)
        sharpness = float(problem["sharpness"].item()) if self.structure.case.design.projection else None

        def work(checker: PartChecker, design: DesignVariables, part: Part, kept: dict[str, Any]) -> CheckedDesign:
            design, part = finish(checker, design, part, process, kept["touch_up"])
            return CheckedDesign(design, part, checker.check(part, draft_above=draft_above), sharpness)

        return self.on_whole(work, DesignVariables.of(problem), self.part_of(problem), {"touch_up": touch_up})

    def checked(self, design: DesignVariables, part: Part, sharpness: float | None) -> CheckedDesign:
        return CheckedDesign(design, part, self.on_whole(PartChecker.check, part), sharpness)

    def in_full(self, checked: CheckedDesign) -> CheckedDesign:
        """The design with a verdict that is no draft."""
        return self.checked(checked.design, checked.part, checked.sharpness) if checked.verdict.is_draft else checked

    def snapshot_of(self, checked: CheckedDesign | None) -> dict[str, Any] | None:
        """What a checkpoint keeps of a checked design."""
        if checked is None:
            return None
        return {"design": checked.design.arrays(), "part": vars(checked.part), "sharpness": checked.sharpness}

    def restored(self, saved: dict[str, Any] | None) -> CheckedDesign | None:
        if not saved:
            return None
        return self.checked(DesignVariables.from_arrays(saved["design"]), Part(**saved["part"]), saved.get("sharpness"))
