"""A thinnest member. The filter's radius sees to most of it, and finishing to the rest, so it has no constraint."""

from mam_mdao.core.check import Check
from mam_mdao.core.part import BuiltPart
from mam_mdao.geometry import layers
from mam_mdao.requirements.base import Requirement, element_failures


class MinimumWall(Requirement):
    def check(self, built: BuiltPart) -> list[Check]:
        if not self.case.design.min_wall:
            return []
        structure = built.structure
        side = layers.cubes_for(self.case.design.min_wall, structure.mesh.grid.size)
        thick = layers.covered(built.cells, layers.block(side, None))
        thin = ~thick[built.cells] & ~structure.solid[built.part.solid]
        failures = element_failures(built, thin, "are in members thinner than min_wall")
        return [Check("walls", failures, decides_holds=False, reading=f"too thin in {thin.sum()} elements")]
