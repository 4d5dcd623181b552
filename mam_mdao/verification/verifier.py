"""Finishing and checking the design of a problem, which needs the whole part in one place."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import openmdao.api as om

from mam_mdao.core.internals import shed
from mam_mdao.core.part import Part
from mam_mdao.core.stages import StudyStage
from mam_mdao.core.variables import VARIABLES
from mam_mdao.design import DesignVariables
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.parallel.gathering import Tree, on_gathered
from mam_mdao.process.choice import process_of
from mam_mdao.requirements import REQUIREMENTS
from mam_mdao.verification.as_built import PartChecker
from mam_mdao.verification.checked import CheckedDesign
from mam_mdao.verification.finishing import finish

DIFFERENTIATED = ("cost", "compliance", "allowable_compliance")  # by `evaluate`
ELEMENT_FIELDS = {
    *(name for name, (shape, _, _) in VARIABLES.items() if shape == "elements"),
    *(name for requirement in REQUIREMENTS for name in requirement.element_fields),
    *(f"d_{of}_d_{wrt}" for of in DIFFERENTIATED for wrt in ("density", "power")),
    "touch_up",
    "level",
}


def make_room(problem: om.Problem) -> None:
    """Free what a problem needs only while it runs, so that a check does not come on top of it."""
    problem.model.state_solver.release()
    shed(problem)


class Verifier:
    """Gives the `PartChecker` the whole part, whether the structure is whole or split."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self._checker = PartChecker(structure) if structure.space else None

    def on_whole(self, work: Callable[..., Tree], **pieces: Any) -> Tree:
        """`work(checker, **pieces)` on the whole structure. Its arguments and its value are nested dicts of arrays."""
        if self._checker:
            return work(self._checker, **pieces)

        def with_checker(whole: Structure, **arguments: Any) -> Tree:
            return work(PartChecker(whole), **arguments)

        return on_gathered(self.structure, with_checker, pieces, ELEMENT_FIELDS)

    def foresee(self, stage: StudyStage, solves: bool) -> list[str]:
        return self.on_whole(lambda checker: {"warnings": checker.foresee(stage, solves)})["warnings"]

    @cached_property
    def _borrowed(self) -> dict[str, str | None]:
        return dict(self.on_whole(lambda checker: {"pairs": list(checker.costing.borrowed.items())})["pairs"])

    def part_of(self, problem: om.Problem) -> Part:
        return process_of(self.structure).at_settings(Part.of(problem, self._borrowed))

    def as_given(self, problem: om.Problem, design: DesignVariables, sharpness: float | None) -> CheckedDesign:
        """Check a design as it is, with its touch-up or its polished surface. The problem has run at it."""
        make_room(problem)
        part = self.part_of(problem).touched_up(design.touch_up)
        if (level_set := design.level_set) is not None:

            def work(checker: PartChecker, part: Any) -> Tree:
                return vars(checker.polished(Part(**part), level_set))

            part = Part(**self.on_whole(work, part=vars(part)))
        return self.checked(design, part, sharpness)

    def finished(self, problem: om.Problem, process: str, touch_up: np.ndarray | None) -> CheckedDesign:
        """Finish and check the design of a problem that has run; see `finish`."""

        def work(checker: PartChecker, design: Any, part: Any, touch_up: Any) -> Tree:
            design = DesignVariables.from_arrays(design)
            design, part = finish(checker.structure, design, Part(**part), process, touch_up)
            if checker.structure.case.design.projection:
                part = checker.with_settings(part, process)
            return {"design": replace(design, setting=part.setting).arrays(), "part": vars(part)}

        make_room(problem)
        sharpness = float(problem["sharpness"].item()) if self.structure.case.design.projection else None
        design = DesignVariables.of(problem).arrays()
        done = self.on_whole(work, design=design, part=vars(self.part_of(problem)), touch_up=touch_up)
        return self.checked(DesignVariables.from_arrays(done["design"]), Part(**done["part"]), sharpness)

    def checked(self, design: DesignVariables, part: Part, sharpness: float | None) -> CheckedDesign:
        if self._checker:
            return CheckedDesign(design, part, self._checker.inspect(part), sharpness)
        found = self.on_whole(_in_pieces, part=vars(part))
        checks = [
            [replace(check, feedback=found[f"{row}.{column}"]) for column, check in enumerate(checks)]
            for row, checks in enumerate(found["verdict"].checks)
        ]
        return CheckedDesign(design, part, replace(found["verdict"], checks=checks), sharpness)


def _in_pieces(checker: PartChecker, part: Any) -> Tree:
    """The verdict without what spans the whole grid, and beside it the feedback of each check, which can be split."""
    verdict = checker.inspect(Part(**part))
    feedback = {
        f"{row}.{column}": check.feedback
        for row, checks in enumerate(verdict.checks)
        for column, check in enumerate(checks)
    }
    bare = [[replace(check, feedback={}) for check in checks] for checks in verdict.checks]
    return feedback | {"verdict": replace(verdict, surface=None, own=None, fine=None, analysis=None, checks=bare)}
