"""The stress of a part as a stack of cubes, on its own grid and on one twice as fine.

These figures are quick, and any solver can repeat them. The verdict does not rest on them: cubes lock in bending, and
they see a staircase.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from mam_mdao.fem.voxel.analysis import Analysis, analyse
from mam_mdao.fem.voxel.mesh import Mesh
from mam_mdao.fem.voxel.selection import Selection, select_nodes
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.geometry.grid import Grid, parents
from mam_mdao.geometry.level_set.surface import Surface
from mam_mdao.geometry.voxelize import voxelize
from mam_mdao.runtime.resources import require_memory, trim_heap

_BYTES_PER_CUBE = 40  # of the grid
_BYTES_PER_ELEMENT = 500  # for each load case, and once more


@dataclass(frozen=True, eq=False)
class _FineRegions:
    grid: Grid
    supports: list[Selection]
    loads: list[Selection]
    masses: list[Selection]


class CubeAnalyses:
    """Each analysis comes with the loads that it does not join to a support, and may raise MemoryError.

    `strength` is the yield strength on the structure's grid.
    """

    def __init__(self, structure: Structure) -> None:
        self._structure = structure

    def _require_memory(self, cubes: int, elements: float) -> None:
        cases = len(self._structure.case.load_cases)
        require_memory(cubes * _BYTES_PER_CUBE + elements * (1 + cases) * _BYTES_PER_ELEMENT)

    def own(self, cells: np.ndarray, strength: np.ndarray) -> tuple[Analysis | None, list[int]]:
        structure = self._structure
        self._require_memory(cells.size, cells.sum())
        part = Mesh(structure.mesh.grid, cells)
        regions = structure.supports, structure.loads
        return analyse(structure.case, part, strength, *regions, structure.mesh, masses=structure.masses)

    @cached_property
    def _fine_regions(self) -> _FineRegions:
        space = self._structure.space
        grid = Grid(space.grid.origin, space.grid.size / 2, (1, 1, 1)).grown(space.outline.bounds)
        cells = space.outline.cells(grid)
        for cut in space.cuts:
            cells &= ~cut.cells(grid)
        mesh = Mesh(grid, cells)
        material = cells.copy()
        for void in space.voids:
            material &= ~void.cells(grid)
        regions = space.supports, space.loads, space.masses
        return _FineRegions(grid, *([select_nodes(mesh, shape, material) for shape in each] for each in regions))

    def fine(self, surface: Surface, strength: np.ndarray) -> tuple[Analysis | None, list[int]]:
        structure = self._structure
        mesh = structure.mesh
        self._require_memory(8 * mesh.cells.size, 8 * surface.volume / structure.element_volume)
        regions = self._fine_regions
        trim_heap()
        nearest = tuple(ndimage.distance_transform_edt(~mesh.cells, return_distances=False, return_indices=True))
        part = Mesh(regions.grid, voxelize(surface.vertices, surface.faces, regions.grid))
        fine_strength = strength[nearest][parents(regions.grid, mesh.grid)]
        return analyse(structure.case, part, fine_strength, regions.supports, regions.loads, masses=regions.masses)
