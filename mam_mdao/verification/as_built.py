"""The check of a part as it would be printed."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy import ndimage

from mam_mdao.core.check import Check
from mam_mdao.core.part import BuiltPart, Part
from mam_mdao.core.stages import StudyStage
from mam_mdao.errors import SolveError
from mam_mdao.fem.cells.analysis import SurfaceAnalysis, analyse_surface
from mam_mdao.fem.voxel.analysis import Analysis
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.geometry.faces.contact import Patch
from mam_mdao.geometry.grid import spread
from mam_mdao.geometry.level_set.distance import Distance, sample_grid
from mam_mdao.geometry.level_set.surface import Surface, SurfaceBuilder
from mam_mdao.geometry.shapes import Shape, mesh_of
from mam_mdao.geometry.solids.undersides import Pillars, triangles_of
from mam_mdao.geometry.voxelize import filled_shares
from mam_mdao.process.choice import process_of
from mam_mdao.requirements import requirements_of
from mam_mdao.requirements.base import FEASIBLE, Prospect, place_text
from mam_mdao.runtime.resources import trim_heap
from mam_mdao.shape.symmetry import Mirror, mirror_planes
from mam_mdao.verification.costing import AsBuiltCost
from mam_mdao.verification.cubes import CubeAnalyses
from mam_mdao.verification.figures import AsBuilt
from mam_mdao.verification.measuring import measured, with_fine_grid
from mam_mdao.verification.removal import removal_warnings
from mam_mdao.verification.settings import inner_points, suited

_COARSE = 1.6  # elements; on larger cubes, the stress of a detail that is one element wide is too low


@dataclass(frozen=True, eq=False)
class Verdict:
    """All that the check of a part has found."""

    figures: AsBuilt
    surface: Surface | None
    own: Analysis | None  # of the cubes of the optimizer's grid
    fine: Analysis | None  # of those of a grid twice as fine
    checks: list[list[Check]]  # for each of `requirements_of(case)`
    warnings: list[str]
    analysis: SurfaceAnalysis | None = None  # of the surface
    amounts: dict[str, float] | None = None  # that were costed
    supports: Pillars | None = None

    @property
    def failures(self) -> dict[str, list[str]]:
        """By the name of the check."""
        return {check.name: check.failures for checks in self.checks for check in checks}

    @property
    def excess(self) -> float:
        """How far the part is from holding: the largest share by which it is over a limit."""
        return max([0.0, *(check.excess or 0 for checks in self.checks for check in checks if check.decides_holds)])


class PartChecker:
    """Checks parts of one structure, and keeps what they share."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self._process = process_of(structure)
        self._cubes = CubeAnalyses(structure)
        self._polished: tuple[np.ndarray, Surface] | None = None  # the last level set, and its surface

    @cached_property
    def costing(self) -> AsBuiltCost:
        return AsBuiltCost(self.structure)

    @cached_property
    def surfaces(self) -> SurfaceBuilder:
        return SurfaceBuilder(self.structure.space)

    def _patches(self, shapes: list[Shape]) -> list[Patch]:
        room = mesh_of(self.surfaces.room)
        return [Patch.beside(shape, self.structure.mesh.grid.size, *room) for shape in shapes]

    @cached_property
    def supports(self) -> list[Patch]:
        return self._patches(self.structure.space.supports)

    @cached_property
    def loads(self) -> list[Patch]:
        return self._patches(self.structure.space.loads)

    @cached_property
    def masses(self) -> list[Patch]:
        return self._patches(self.structure.space.masses)

    def foresee(self, stage: StudyStage, solves: bool) -> list[str]:
        """What the requirements can tell before a run. Unless it `solves`, that is what the grid alone shows."""
        structure = self.structure
        space = structure.space
        machine = structure.case.machine
        strength = float(self._process(machine.power[0], machine.speed[1])[1])

        @cache
        def full() -> Analysis | None:
            try:
                return self._cubes.own(space.allowed, np.full(space.grid.shape, strength))[0]
            except (MemoryError, SolveError):
                return None

        prospect = Prospect(structure, stage, strength, full if solves else lambda: None)
        return [warning for each in requirements_of(structure.case) for warning in each.foresee(prospect)]

    def _surface_of(self, level_set: np.ndarray) -> Surface:
        if self._polished is None or self._polished[0] is not level_set:
            shape = Distance(sample_grid(self.structure.mesh.grid), level_set)
            self._polished = level_set, self.surfaces.polished(shape.solid(mirror_planes(self.structure)))
        return self._polished[1]

    def polished(self, part: Part, level_set: np.ndarray) -> Part:
        """A part with the shape of a level set in place of its own."""
        structure = self.structure
        mesh = structure.mesh
        surface = self._surface_of(level_set)
        density = filled_shares(surface.vertices, surface.faces, mesh.grid)[mesh.cells]
        density = Mirror(structure)(density)
        # The elements of the regions and the loads stay on their side of ½, so that the cubes can still be analysed.
        density = np.clip(density, 0.5 * structure.solid, np.where(structure.void, 0.49, 1))
        return replace(part, level=density, density=density, level_set=level_set)

    def _surface_for(self, part: Part, cells: np.ndarray) -> Surface | None:
        if part.level_set is not None:
            return self._surface_of(part.level_set)
        return self.surfaces.build(spread(self.structure.mesh.cells, part.level), cells) if cells.any() else None

    def with_settings(self, part: Part, process: str) -> Part:
        """With the fastest qualified settings that its stress allows, as far as `process` frees them."""
        if process == "fixed" or not self._process.single_settings():
            return part
        cells = spread(self.structure.mesh.cells, part.solid)
        built = BuiltPart(self.structure, part, cells, self._surface_for(part, cells), self.costing.value)
        return suited(self._with_surface(built), process)

    def inspect(self, part: Part, drawn: Surface | None = None) -> Verdict:
        """Cost a part, analyse it, and let each requirement check it.

        A part from elsewhere comes with the surface that was `drawn`.
        """
        structure = self.structure
        cells = spread(structure.mesh.cells, part.solid)
        surface = drawn or self._surface_for(part, cells)
        if part.level_set is not None:
            drawn = surface
        self.costing.run(part, triangles_of(surface.solid if surface else None))
        amounts = self.costing.amounts
        warnings: list[str] = []
        # Where a design's elements meet at an edge only, its surface has a neck that nobody could print.
        bodies = max(surface.bodies if surface else 0, 0 if drawn else ndimage.label(cells)[1])
        built = BuiltPart(structure, part, cells, surface, self.costing.value, bodies=bodies)
        built = self._with_cubes(built, warnings)
        # A design must have all of a load's elements. A part that is drawn takes the load where it meets the region.
        built = self._with_surface(replace(built, loose_loads=[]) if drawn else built)
        if structure.case.discipline:  # its check may read any analysis
            built = self._with_fine_cubes(built, warnings)
        checks = [requirement.check(built) for requirement in requirements_of(structure.case)]
        figures = measured(built, self.costing, [check for each in checks for check in each], amounts["volume"])
        warnings += (
            self._doubts(built.surface_analysis) + self._warnings(figures) + self._exceeded(built, figures.checks)
        )
        analyses = built.analysis, built.fine_analysis
        return Verdict(figures, surface, *analyses, checks, warnings, built.surface_analysis, amounts)

    def completed(self, verdict: Verdict, part: Part) -> Verdict:
        """With what a result has and the rounds do without: the fine grid's figures, the supports, and no slivers."""
        warnings = list(verdict.warnings)
        fine = verdict.fine
        if fine is None:
            cells = spread(self.structure.mesh.cells, part.solid)
            built = BuiltPart(self.structure, part, cells, verdict.surface, self.costing.value, verdict.own)
            fine = self._with_fine_cubes(built, warnings).fine_analysis
        trim_heap()
        figures = with_fine_grid(verdict.figures, fine) if fine else verdict.figures
        surface = verdict.surface and verdict.surface.tidied(self.structure.mesh.grid.size)
        supports = self._process.supports(surface.vertices[surface.faces]) if surface and surface.volume else None
        if surface and supports:
            warnings += removal_warnings(surface.solid, supports)
        return replace(verdict, figures=figures, surface=surface, fine=fine, warnings=warnings, supports=supports)

    def _strength(self, built: BuiltPart) -> np.ndarray:
        return spread(self.structure.mesh.cells, built.part.yield_strength)

    def _with_cubes(self, built: BuiltPart, warnings: list[str]) -> BuiltPart:
        if not built.cells.any():
            return built
        try:
            own, loose = self._cubes.own(built.cells, self._strength(built))
        except (SolveError, MemoryError) as error:
            warnings.append(f"there is no utilization of the elements: {_reason(error)}")
            return built
        return replace(built, analysis=own, loose_loads=loose)

    def _with_fine_cubes(self, built: BuiltPart, warnings: list[str]) -> BuiltPart:
        if built.surface is None or built.analysis is None:
            return built
        if built.analysis.peak > 1 and built.part.level_set is None:  # the cubes of a polished part are often over
            return built
        try:
            fine, loose = self._cubes.fine(built.surface, self._strength(built))
        except (SolveError, MemoryError) as error:
            warnings.append(f"there is no utilization on the fine grid: {_reason(error)}")
            return built
        return replace(built, fine_analysis=fine, fine_loose_loads=loose)

    def _with_surface(self, built: BuiltPart) -> BuiltPart:
        if built.surface is None or built.surface.solid.is_empty():
            return replace(built, not_analysed="no element has a density of 0.5 or more, so nothing would be built")
        if built.loose_loads and built.analysis is None:
            return built
        mesh = self.structure.mesh
        on_grid = self._strength(built)

        def strength(points: np.ndarray) -> np.ndarray:
            return on_grid[built.cubes_at(points)]

        patches = self.supports, self.loads + self.masses
        inner = inner_points(built)
        try:
            analysis, loose = analyse_surface(
                self.structure.case, built.surface.solid, mesh.grid, *patches, strength, inner
            )
        except (SolveError, MemoryError) as error:
            return replace(built, not_analysed=f"the check of the surface was not made: {_reason(error)}")
        return replace(built, surface_analysis=analysis, loose_loads=sorted({*built.loose_loads, *loose}))

    def _doubts(self, analysis: SurfaceAnalysis | None) -> list[str]:
        """What the analysis of the surface may have missed, or has taken otherwise than the model."""
        if analysis is None:
            return []
        mesh = self.structure.mesh
        warnings = []
        if analysis.cube_size > _COARSE * mesh.grid.size:
            warnings.append(
                f"the part is so large that its surface was checked on cubes of {analysis.cube_size:.3g} mm; "
                "at a hole or a notch that is smaller than those, the stress may be higher"
            )
        for index, (nodal, centre) in enumerate(zip(self.structure.boundary.loads, analysis.load_centres, strict=True)):
            face = self.loads[index].face
            expected = face.centre if face else nodal.shares[:, 0, 0] @ mesh.node_positions(nodal.nodes)
            distance = np.linalg.norm(centre - expected)
            if distance > mesh.grid.size and not self.structure.case.load[index].point:
                warnings.append(
                    f"load.{index} acts on the part's surface in its region, around ({place_text(centre.round(3))}) "
                    f"mm. That is {distance:.3g} mm from where it acts on the design space"
                )
        return warnings

    def _exceeded(self, built: BuiltPart, checked: list[str]) -> list[str]:
        """The disciplines' constraints without a check that the part breaks, though the model's design may not."""
        return [
            f"as built, {name} is {built.value(name).max():.4g}, over its bound of {upper:.4g}"
            for discipline in self.structure.case.discipline
            for name, upper in discipline.constraints().items()
            if name in self.costing.stages.outputs - set(checked)
            and built.value(name).max() > upper + FEASIBLE * (abs(upper) or 1)
        ]

    def _warnings(self, figures: AsBuilt) -> list[str]:
        warnings = []
        if figures.cavities:
            warnings.append(f"{figures.cavities} enclosed cavities trap {figures.cavity_volume_mm3:.4g} mm³ of powder")
        if figures.overhanging_elements:
            warnings.append(
                f"{figures.overhanging_elements} element(s) overhang by more than design.overhang_angle allows"
            )
        if figures.surface_volume_mm3 is not None:
            warnings += [
                f"{name} is not a closed solid, so the surface follows its elements"
                for name in dict.fromkeys(self.surfaces.inexact)
            ]
        return warnings


def _reason(error: Exception) -> str:
    return str(error) or "out of memory"
