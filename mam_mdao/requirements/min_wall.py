"""A thinnest member. The filter's radius sees to most of it, and finishing to the rest, so it has no constraint."""

from mam_mdao.core.check import Check
from mam_mdao.core.part import BuiltPart
from mam_mdao.core.stages import StudyStage
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.geometry.voxels import layers
from mam_mdao.requirements.base import Prospect, Requirement, element_failures
from mam_mdao.requirements.room import cut_off_loads, room_for


class MinimumWall(Requirement):
    def _block(self, structure: Structure) -> tuple[int, ...]:
        return layers.block(layers.cubes_for(self.case.design.min_wall, structure.mesh.grid.size), None)

    def refusal(self, structure: Structure, stage: StudyStage) -> str | None:
        least = self.case.design.min_wall
        if not least or structure.space.solid.any() or room_for(structure, self._block(structure)).any():
            return None
        return f"design.min_wall: the design space is nowhere {least:g} mm thick; lower it, or check domain.unit"

    def foresee(self, prospect: Prospect) -> list[str]:
        least = self.case.design.min_wall
        if not least:
            return []
        structure = prospect.structure
        return [
            f"design.min_wall: all that joins load.{index} to a support is under {least:g} mm thick, so no part will "
            "hold; lower it, or thicken the design space there"
            for index in cut_off_loads(structure, room_for(structure, self._block(structure)))
        ]

    def check(self, built: BuiltPart) -> list[Check]:
        if not self.case.design.min_wall:
            return []
        structure = built.structure
        thick = layers.covered(built.cells, self._block(structure))
        thin = ~thick[built.cells] & ~structure.solid[built.part.solid]
        failures = element_failures(built, thin, "are in members thinner than min_wall")
        return [Check("walls", failures, decides_holds=False, reading=f"too thin in {thin.sum()} elements")]
