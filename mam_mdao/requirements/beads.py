"""No bead is wider than its wall. The cost steers towards that and finishing enforces it, so there is no constraint."""

from typing import Any

import numpy as np

from mam_mdao.core.built_part import BuiltPart
from mam_mdao.core.check import Check
from mam_mdao.core.component import ModelComponent
from mam_mdao.core.stages import Stage, StudyStage
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.geometry.grid import spread
from mam_mdao.geometry.voxels import layers
from mam_mdao.process.choice import process_of
from mam_mdao.requirements.base import BeforeRun, Requirement, place_text
from mam_mdao.requirements.min_wall import FACET_ALLOWANCE
from mam_mdao.requirements.room import cut_off_loads, room_for
from mam_mdao.requirements.wall_width import WallWidth

_EXPONENT = 64
# A wall that is a little thinner than the machine's narrowest bead is built with that bead, and so a little thicker.
# These limits on the oversize are assumptions.
_MAX_OVERSIZE = 0.3  # mm
_MAX_RELATIVE_OVERSIZE = 0.2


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
        raised = (inputs["bead_width"] / inputs["wall_width"]) ** _EXPONENT
        outputs["fitted_bead_width"] = inputs["bead_width"] * (1 + raised) ** (-1 / _EXPONENT)

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        ratio = inputs["bead_width"] / inputs["wall_width"]
        raised = ratio**_EXPONENT
        by_bead = (1 + raised) ** (-1 - 1 / _EXPONENT)
        partials["fitted_bead_width", "bead_width"] = by_bead
        partials["fitted_bead_width", "wall_width"] = by_bead * raised * ratio


class BeadsFit(Requirement):
    def stages(self) -> list[Stage]:
        if not self.case.design.fit_beads:
            return []
        return [
            Stage("walls", WallWidth, ("wall_width",), {"source": "density", "target": "wall_width"}),
            Stage("bead_fit", BeadFit, ("fitted_bead_width",)),
        ]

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

    def warnings(self, before: BeforeRun) -> list[str]:
        if not self.case.design.fit_beads:
            return []
        structure = before.structure
        block, bead, fix = self._narrowest(structure, before.stage)
        room = room_for(structure, block)
        places = [f"all that joins load.{index} to a support" for index in cut_off_loads(structure, room)]
        space = structure.space
        thin = space.solid & ~room
        if thin.any():
            places.append(f"the solid region at ({place_text(space.grid.centres(np.argwhere(thin)[0]))}) mm")
        return [f"no part will be printable: {bead} is wider than {place}; thicken that, {fix}" for place in places]

    def check(self, built: BuiltPart) -> list[Check]:
        if built.is_empty:
            return []
        points, widths = built.walls.points, widths_in_layer(built)
        beads = spread(built.structure.mesh.cells, built.part.bead_width)[built.cubes_at(points)]
        fields: dict[str, Any] = {"decides_holds": False, "required": self.case.design.fit_beads}
        widest, limit = built.part.bead_width.max(), built.walls.limit
        if (beads / widths).max(initial=0) <= widest / limit:  # the walls that are not listed may be closer to a limit
            reading = f"up to {widest:.3g} mm, narrower than every wall"
            return [Check.at_most("beads", widest, limit, reading=reading, **fields)]
        worst = (beads / widths).argmax()
        bead, wall, place = beads[worst], widths[worst], place_text(points[worst].round(1))
        message = f"a bead of {bead:.3g} mm is wider than its wall of {wall:.3g} mm at ({place}) mm"
        return [Check.at_most("beads", bead, wall, "mm", message, **fields)]


def widths_in_layer(built: BuiltPart) -> np.ndarray:
    """The widest bead that each of `built.walls` takes: its width in the layer."""
    walls = built.walls
    upward = walls.normals @ layers.upwards(built.structure.case.domain.build_direction)
    widths = (1 + FACET_ALLOWANCE) * walls.thickness / np.sqrt(np.maximum(1 - upward**2, 1e-12))
    narrowest = process_of(built.structure).narrowest_width() * (1 + 1e-6)
    oversized = widths + np.minimum(_MAX_OVERSIZE, _MAX_RELATIVE_OVERSIZE * widths)
    return np.clip(narrowest, widths, oversized)


def highest_uniform_power(structure: Structure) -> float:
    """The highest power whose bead fits the thinnest solid region, however much is built around it."""
    case = structure.case
    space = structure.space
    speed = case.machine.speed[1]
    process = process_of(structure)
    widest = process.width(case.machine.power[1], speed)
    walls = layers.wall_widths(space.allowed, case.domain.build_direction, space.grid.size, widest)
    return process.power_for(walls[space.solid].min(initial=widest), speed)
