"""A part as it would be printed. Its analyses and measurements are made when they are first read."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from manifold3d import Manifold
from scipy import ndimage

from mam_mdao.core.exact_geometry import ExactGeometry
from mam_mdao.core.part import Part
from mam_mdao.errors import SolveError
from mam_mdao.fem.cells.analysis import Subject, SurfaceAnalysis, analyse_surface
from mam_mdao.fem.voxel.analysis import Analysis, analyse
from mam_mdao.fem.voxel.mesh import Mesh
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.geometry.grid import nearest_voxels, spread
from mam_mdao.geometry.level_set.surface import Surface
from mam_mdao.geometry.solids.queries import SurfaceQueries, cavities_of
from mam_mdao.geometry.solids.self_support import Layers, Overhangs
from mam_mdao.geometry.solids.thickness import Walls
from mam_mdao.geometry.voxels.layers import upwards
from mam_mdao.runtime.resources import require_memory

_BYTES_PER_VOXEL = 40  # of the grid
_BYTES_PER_ELEMENT = 500  # for each load case, and once more
_CORNERS = 0.49 * np.array(list(itertools.product((-1, 1), repeat=3)))  # in elements, from an element's centre
_UNIFORM_STRENGTH = 0.9  # the least strength over the greatest, above which the utilization peaks at the surface
_WALL_RANGE = 1.25  # walls are measured up to this multiple of a limit, so that its check has a margin


class _Attempt(NamedTuple):
    """An analysis if it could be made, the loads that it did not join to a support, and why it failed if it did."""

    analysis: Any
    loose_loads: list[int]
    failure: str | None = None


def analyse_elements(structure: Structure, cells: np.ndarray, strength: np.ndarray) -> _Attempt:
    """The analysis of some voxels as trilinear elements. `strength` is the yield strength on the grid."""
    case = structure.case
    regions = structure.supports, structure.loads
    try:
        require_memory(cells.size * _BYTES_PER_VOXEL + cells.sum() * (1 + len(case.load_cases)) * _BYTES_PER_ELEMENT)
        mesh = Mesh(structure.mesh.grid, cells)
        return _Attempt(*analyse(case, mesh, strength, *regions, structure.mesh, masses=structure.masses))
    except (SolveError, MemoryError) as error:
        return _Attempt(None, [], str(error) or "out of memory")


@dataclass(frozen=True, eq=False)
class BuiltPart:
    """A part as it would be printed, which is what a check is given. Each analysis is made when it is first read.

    Attributes
    ----------
    structure
        The whole meshed case.
    part
        `solid`, `power`, `speed`, `bead_width` and `yield_strength`, each with one value for each element.
    surface
        The mesh of part.stl, as `vertices` in mm and `faces`. It is None if no element is solid.
    value
        `value(name, units=None)` gives a cost, an amount such as `mass`, or an output of an added discipline, as built.
    geometry
        The design space and the regions as exact solids.
    follows_elements
        Whether the surface was made from the solid elements. It is not for a polished part, or for one from a file.
    has_model_values
        Whether `value` has all the inputs that the disciplines read. A part from a file has none of the model's
        responses, such as `stress`.
    draft_above
        The utilization above which the analysis of the surface is not refined. It is finite only within a run.
    """

    structure: Structure
    part: Part
    surface: Surface | None
    value: Callable[..., np.ndarray]
    geometry: ExactGeometry
    follows_elements: bool = False
    has_model_values: bool = True
    draft_above: float = np.inf

    @cached_property
    def cells(self) -> np.ndarray:
        """The solid elements, as a mask on the grid."""
        return spread(self.structure.mesh.cells, self.part.solid)

    def cubes_at(self, points: np.ndarray) -> tuple[np.ndarray, ...]:
        """Indexes an array on the grid with the solid element that is nearest to each of `points` (n, 3), in mm."""
        mesh = self.structure.mesh
        return nearest_voxels(mesh.grid, self.cells if self.cells.any() else mesh.cells, points)

    @property
    def is_empty(self) -> bool:
        """Whether nothing would be built."""
        return self.surface is None or self.surface.solid.is_empty()

    @property
    def solid(self) -> Manifold:
        """The surface as a solid, for boolean operations."""
        return self.surface.solid if self.surface else Manifold()

    @cached_property
    def bodies(self) -> int:
        """The number of separate pieces. Elements that meet at an edge only are separate: no printer joins them."""
        of_elements = ndimage.label(self.cells)[1] if self.follows_elements else 0
        return max(self.surface.bodies if self.surface else 0, of_elements)

    @property
    def analysis(self) -> Analysis | None:
        """The stresses and displacements of the solid elements. It is None if they do not carry a load."""
        return self._of_elements.analysis

    @property
    def surface_analysis(self) -> SurfaceAnalysis | None:
        """The stress, displacements, buckling factors and frequency of the surface, on which the verdict rests.

        It is None if a load is not carried, or if the analysis failed.
        """
        return self._of_surface.analysis

    @property
    def loose_loads(self) -> list[int]:
        """The numbers of the loads that the part does not join to a support in full; those of the masses follow."""
        of_elements = self._of_elements.loose_loads if self.follows_elements else []
        return sorted({*of_elements, *self._of_surface.loose_loads})

    @property
    def not_analysed(self) -> str | None:
        """Why the analysis of the surface failed, if it did."""
        return self._of_surface.failure

    @property
    def voxel_analysis_failure(self) -> str | None:
        """Why the analysis of the elements failed, if it did."""
        return self._of_elements.failure

    @cached_property
    def _strength(self) -> np.ndarray:
        return spread(self.structure.mesh.cells, self.part.yield_strength)

    @cached_property
    def _of_elements(self) -> _Attempt:
        return analyse_elements(self.structure, self.cells, self._strength) if self.cells.any() else _Attempt(None, [])

    @cached_property
    def _of_surface(self) -> _Attempt:
        if self.is_empty:
            return _Attempt(None, [], "no element has a density of 0.5 or more, so nothing would be built")
        if self.follows_elements and self._of_elements.loose_loads and self.analysis is None:
            return _Attempt(None, [])

        def strength(points: np.ndarray) -> np.ndarray:
            return self._strength[self.cubes_at(points)]

        geometry = self.geometry
        subject = Subject(self.solid, geometry.origin, strength, self._inner_points(), self.draft_above)
        patches = geometry.supports, geometry.loads + geometry.masses
        try:
            return _Attempt(*analyse_surface(self.structure.case, subject, *patches))
        except (SolveError, MemoryError) as error:
            return _Attempt(None, [], f"the check of the surface was not made: {str(error) or 'out of memory'}")

    def _inner_points(self) -> np.ndarray:
        """The corners of the elements, if the strength varies so that a weak core could yield under a strong skin."""
        part = self.part
        strength = part.yield_strength[part.solid]
        if part.setting is None and strength.min(initial=np.inf) >= _UNIFORM_STRENGTH * strength.max(initial=0):
            return np.empty((0, 3))
        centres = self.structure.centres[part.built > 0]
        points = (centres[:, None] + self.structure.mesh.grid.size * _CORNERS).reshape(-1, 3)
        return points[self.queries.contains(points)]

    @cached_property
    def queries(self) -> SurfaceQueries:
        """Distances and rays to the surface."""
        return SurfaceQueries(self.solid)

    @cached_property
    def cavities(self) -> list[Manifold]:
        """The closed cavities, the largest first."""
        return cavities_of(self.solid)

    @cached_property
    def walls(self) -> Walls:
        """The walls that are thinner than the widest bead or `min_wall`, or not much thicker."""
        min_wall = self.structure.case.design.min_wall or 0
        return self.geometry.walls_of(self.solid, _WALL_RANGE * max(min_wall, self.part.bead_width.max()))

    @cached_property
    def layers(self) -> Layers:
        """The cross-sections along the build direction."""
        up = upwards(self.structure.case.domain.build_direction)
        return Layers(self.solid, self.geometry.room, up, self.structure.mesh.grid.size)

    @cached_property
    def overhangs(self) -> Overhangs | None:
        """The regions that need support, if `overhang_angle` is set and the part is not self-supporting."""
        angle = self.structure.case.design.overhang_angle
        return self.layers.overhangs(angle) if angle and not self.is_empty else None
