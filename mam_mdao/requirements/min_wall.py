"""A minimum wall thickness. The filter radius and finishing enforce it in a run, so there is no constraint."""

from mam_mdao.core.built_part import BuiltPart
from mam_mdao.core.check import Check
from mam_mdao.core.stages import StudyStage
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.geometry.voxels import layers
from mam_mdao.requirements.base import BeforeRun, Requirement, place_text
from mam_mdao.requirements.room import cut_off_loads, room_for

FACET_ALLOWANCE = 0.01  # of a thickness; the facets of a round member make it measure a little thinner


class MinimumWall(Requirement):
    @property
    def is_set(self) -> bool:
        return self.case.design.min_wall is not None

    def _block(self, structure: Structure) -> tuple[int, ...]:
        return layers.block(layers.cubes_for(self.case.design.min_wall, structure.mesh.grid.size), None)

    def refusal(self, structure: Structure, stage: StudyStage) -> str | None:
        least = self.case.design.min_wall
        if structure.space.solid.any() or room_for(structure, self._block(structure)).any():
            return None
        return f"design.min_wall: the design space is nowhere {least:g} mm thick; lower it, or check domain.unit"

    def warnings(self, before: BeforeRun) -> list[str]:
        least = self.case.design.min_wall
        structure = before.structure
        return [
            f"design.min_wall: all that joins load.{index} to a support is under {least:g} mm thick, so no part will "
            "hold; lower it, or thicken the design space there"
            for index in cut_off_loads(structure, room_for(structure, self._block(structure)))
        ]

    def check(self, built: BuiltPart) -> list[Check]:
        least = self.case.design.min_wall
        if built.is_empty or least is None:
            return [Check.not_made("walls", decides_holds=False)]
        walls = built.walls
        thinnest = walls.thickness.min(initial=walls.limit)
        reading = f"{'' if len(walls.points) else 'over '}{thinnest:.3g} mm; at least {least:g} mm"
        message = ""
        if len(walls.points):
            place = place_text(walls.points[walls.thickness.argmin()].round(1))
            message = f"a wall of {thinnest:.3g} mm at ({place}) mm is thinner than design.min_wall = {least:g}"
        measured = thinnest * (1 + FACET_ALLOWANCE)
        return [Check.at_least("walls", measured, least, "mm", message, decides_holds=False, reading=reading)]
