"""No bead wider than its wall. The cost sees to most of it, and finishing to the rest, so it has no constraint."""

import math
from typing import Any

import numpy as np

from mam_mdao.core.check import Check
from mam_mdao.core.component import ModelComponent
from mam_mdao.core.part import BuiltPart
from mam_mdao.core.stages import Stage, StudyStage
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.geometry.voxels import layers
from mam_mdao.process.choice import process_of
from mam_mdao.requirements.base import Prospect, Requirement, element_failures, place_text
from mam_mdao.requirements.room import cut_off_loads, room_for
from mam_mdao.requirements.wall_width import WallWidth

_EXPONENT = 64


class BeadFit(ModelComponent):
    """The lesser of the bead and the wall, smoothed: (w⁻⁶⁴ + wall⁻⁶⁴)^(−1/64).

    A thin wall is costed at the bead that can draw it, so the optimizer weighs more material against less speed, and
    gains nothing from power that does not fit.

    Inputs: `bead_width` and `wall_width` (elements).

    Outputs: `fitted_bead_width` (elements).
    """

    def setup(self) -> None:
        self.reads("bead_width", "wall_width")
        self.writes("fitted_bead_width")
        self.declare_partials("fitted_bead_width", ["bead_width", "wall_width"], diagonal=True)

    def compute(self, inputs: Any, outputs: Any) -> None:
        crowding = (inputs["bead_width"] / inputs["wall_width"]) ** _EXPONENT
        outputs["fitted_bead_width"] = inputs["bead_width"] * (1 + crowding) ** (-1 / _EXPONENT)

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        ratio = inputs["bead_width"] / inputs["wall_width"]
        crowding = ratio**_EXPONENT
        by_bead = (1 + crowding) ** (-1 - 1 / _EXPONENT)
        partials["fitted_bead_width", "bead_width"] = by_bead
        partials["fitted_bead_width", "wall_width"] = by_bead * crowding * ratio


class BeadsFit(Requirement):
    def stages(self) -> list[Stage]:
        if not self.case.design.fit_beads:
            return []
        return [
            Stage("walls", WallWidth, ("wall_width",), {"source": "density", "target": "wall_width"}),
            Stage("bead_fit", BeadFit, ("fitted_bead_width",)),
        ]

    def highest_power(self, structure: Structure, stage: StudyStage) -> float:
        if self.case.design.fit_beads and stage.process == "uniform":
            return structure.from_whole(_power_for_solid_regions)
        return math.inf

    def _narrowest(self, structure: Structure, stage: StudyStage) -> tuple[tuple[int, ...], str, str]:
        """The square of elements that the narrowest bead of a stage needs, that bead in words, and how to narrow it."""
        case = self.case
        process = process_of(structure)
        start = process.start()
        width = process.narrowest_width()
        bead = f"the narrowest bead of this machine, {width:.3g} mm,"
        fix = 'lower machine.power, raise machine.speed, or set machine.preset = "laser"'
        if stage.process == "fixed":
            width = process.width(start.power, start.speed)
            bead = f"the bead at the initial power, {width:.3g} mm,"
            fix = f"lower design.initial_power; or {fix}"
        side = layers.squares_for(width, structure.mesh.grid.size)
        return layers.block(side, case.domain.build_direction), bead, fix

    def refusal(self, structure: Structure, stage: StudyStage) -> str | None:
        if not self.case.design.fit_beads:
            return None
        block, bead, fix = self._narrowest(structure, stage)
        if room_for(structure, block).any():
            return None
        sides = " × ".join(f"{side:.4g}" for side in structure.extent)
        return (
            f"domain: no bead fits the design space of {sides} mm: {bead} is wider than any wall of its layers; "
            f"check domain.unit, {fix}"
        )

    def foresee(self, prospect: Prospect) -> list[str]:
        if not self.case.design.fit_beads:
            return []
        structure = prospect.structure
        block, bead, fix = self._narrowest(structure, prospect.stage)
        room = room_for(structure, block)
        places = [f"all that joins load.{index} to a support" for index in cut_off_loads(structure, room)]
        space = structure.space
        thin = space.solid & ~room
        if thin.any():
            places.append(f"the solid region at ({place_text(space.grid.centres(np.argwhere(thin)[0]))}) mm")
        return [f"no part will be printable: {bead} is wider than {place}; thicken that, {fix}" for place in places]

    def check(self, built: BuiltPart) -> list[Check]:
        width = built.part.bead_width[built.part.solid]
        size = built.structure.mesh.grid.size
        walls = layers.wall_widths(built.cells, self.case.domain.build_direction, size, width.max(initial=0))
        too_wide = width > walls[built.cells] * (1 + 1e-9)
        failures = element_failures(built, too_wide, "have a bead wider than their wall")
        reading = f"too wide for the wall in {too_wide.sum()} elements"
        return [Check("beads", failures, decides_holds=False, reading=reading)]

    def failures(self, checks: list[Check]) -> list[str]:
        return super().failures(checks) if self.case.design.fit_beads else []


def _power_for_solid_regions(structure: Structure) -> float:
    """The most power that the thinnest solid region can take, however much is built around it."""
    case = structure.case
    space = structure.space
    speed = case.machine.speed[1]
    process = process_of(structure)
    widest = process.width(case.machine.power[1], speed)
    walls = layers.wall_widths(space.allowed, case.domain.build_direction, space.grid.size, widest)
    return process.power_for(walls[space.solid].min(initial=widest), speed)
