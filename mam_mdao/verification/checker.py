"""Costs and checks the parts of one structure as they would be printed."""

from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from mam_mdao.core.built_part import BuiltPart, analyse_elements
from mam_mdao.core.exact_geometry import ExactGeometry
from mam_mdao.core.part import Part
from mam_mdao.core.stages import StudyStage
from mam_mdao.core.variables import VARIABLES
from mam_mdao.fem.voxel.analysis import Analysis
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.geometry.level_set.surface import Surface
from mam_mdao.geometry.solids.undersides import triangles_of
from mam_mdao.geometry.voxelize import volume_fractions
from mam_mdao.process.choice import process_of
from mam_mdao.requirements import requirements_of
from mam_mdao.requirements.base import BeforeRun
from mam_mdao.runtime.resources import trim_heap
from mam_mdao.shape.symmetry import Mirror
from mam_mdao.verification.costing import AsBuiltCost
from mam_mdao.verification.measuring import figures_as_built
from mam_mdao.verification.removal import support_warnings
from mam_mdao.verification.settings import with_needed_settings
from mam_mdao.verification.verdict import Verdict

_RESPONSES = ("total_compliance", "allowable_compliance")  # scalars that only the model's analysis gives


class PartChecker:
    """It needs the whole structure, and keeps what the parts of that structure share."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self._process = process_of(structure)

    @cached_property
    def costing(self) -> AsBuiltCost:
        return AsBuiltCost(self.structure)

    @cached_property
    def geometry(self) -> ExactGeometry:
        return ExactGeometry(self.structure)

    @cached_property
    def model_responses(self) -> set[str]:
        """What the disciplines read or constrain that only the model gives, and no measurement of a surface."""
        costing = self.costing
        read = {name for name in costing.borrowed if VARIABLES.get(name, ("",))[0].startswith(("cases", "elem"))}
        constrained = {name for each in self.structure.case.discipline for name in each.constraints()}
        measured = {"volume", "volume_fraction", *costing.stages.inputs, *costing.stages.outputs}
        return read | (costing.borrowed.keys() & set(_RESPONSES)) | (constrained - measured)

    def warnings_before_run(self, stage: StudyStage, may_solve: bool) -> list[str]:
        """The requirements' warnings that a case is infeasible. Unless they `may_solve`, they use the grid alone."""
        structure = self.structure
        space, machine = structure.space, structure.case.machine
        strength = float(self._process(machine.power[0], machine.speed[1])[1])

        @cache
        def full() -> Analysis | None:
            return analyse_elements(structure, space.allowed, np.full(space.grid.shape, strength)).analysis

        before = BeforeRun(structure, stage, strength, full if may_solve else lambda: None)
        return [warning for each in requirements_of(structure.case) for warning in each.warnings(before)]

    def with_level_set(self, part: Part, level_set: np.ndarray) -> Part:
        """A part with the shape of a level set in place of its own."""
        structure = self.structure
        part = replace(part, level_set=level_set)
        surface = self.geometry.surface_of(part)
        assert surface
        density = volume_fractions(surface.vertices, surface.faces, structure.mesh.grid)[structure.mesh.cells]
        density = Mirror(structure)(density)
        # The elements of the regions and the loads stay on their side of ½, so that the voxels can still be analysed.
        density = np.clip(density, 0.5 * structure.solid, np.where(structure.void, 0.49, 1))
        return replace(part, level=density, density=density)

    def built(self, part: Part, from_file: Surface | None = None) -> BuiltPart:
        """A design's part, or one whose surface is `from_file`. Nothing is analysed or costed yet."""
        return BuiltPart(
            self.structure,
            part,
            from_file or self.geometry.exported_surface(part),
            self.costing.value,
            self.geometry,
            follows_elements=from_file is None and part.level_set is None,
            has_model_values=self.model_responses <= part.borrowed.keys(),
        )

    def with_settings(self, part: Part, process: str) -> Part:
        """The part with the fastest qualified settings that its stress allows, as far as `process` frees them."""
        if process == "fixed" or not self._process.single_settings():
            return part
        return with_needed_settings(self.built(part), process)

    def check(self, part: Part, from_file: Surface | None = None, draft_above: float = np.inf) -> Verdict:
        """Cost a part, and let each requirement check it. The mesh that is checked is the one that is exported."""
        built = replace(self.built(part, from_file), draft_above=draft_above)
        self.costing.run(part, triangles_of(built.solid))
        checks = [requirement.check(built) for requirement in requirements_of(self.structure.case)]
        figures = figures_as_built(built, self.costing, [check for each in checks for check in each])
        warnings = []
        if built.voxel_analysis_failure:
            warnings.append(f"there is no utilization of the elements: {built.voxel_analysis_failure}")
        warnings += [
            f"{name} is not a closed solid, so the surface follows its elements"
            for name in dict.fromkeys(self.geometry.inexact)
        ]
        analysis = built.surface_analysis
        is_draft = analysis is not None and analysis.is_draft
        return Verdict(figures, checks, warnings, built.surface, built.analysis, analysis, is_draft=is_draft)

    def with_supports(self, verdict: Verdict) -> Verdict:
        """The verdict with the support structures, which only a result needs."""
        trim_heap()
        surface = verdict.surface
        supports = self._process.supports(surface.vertices[surface.faces]) if surface and surface.volume else None
        warnings = verdict.warnings + (support_warnings(supports) if supports else [])
        return replace(verdict, warnings=warnings, supports=supports)
