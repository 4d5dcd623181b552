"""The part that a design stands for."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import openmdao.api as om

from mam_mdao.case.schema import Case
from mam_mdao.core.variables import VARIABLES
from mam_mdao.fem.cells.analysis import SurfaceAnalysis
from mam_mdao.fem.voxel.analysis import Analysis
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.geometry.grid import nearest_cubes
from mam_mdao.geometry.level_set.surface import Surface


def beam_fields(case: Case) -> tuple[str, ...]:
    """What the process gives each element of a part."""
    fields = "power", "speed", "bead_width", "yield_strength"
    return (*fields, "setting") if case.machine.settings else fields


@dataclass(frozen=True, eq=False)
class Part:
    """What is sent to the machine, for each element."""

    level: np.ndarray  # a smooth field that is at least ½ in the solid elements
    density: np.ndarray
    power: np.ndarray
    speed: np.ndarray
    bead_width: np.ndarray
    yield_strength: np.ndarray
    borrowed: dict[str, np.ndarray] = field(default_factory=dict)  # what else the disciplines read from the model
    level_set: np.ndarray | None = None  # of a polished part, on `sample_grid`; its density is then the share inside
    setting: np.ndarray | None = None  # the number of a qualified one, where the machine has any

    @classmethod
    def of(cls, problem: om.Problem, borrowed: dict[str, str | None] | None = None) -> Self:
        """From a problem that has run; `borrowed` names its other variables that are wanted, with their units."""
        structure = problem.model.structure
        level = problem[problem.model.level]
        level = np.where(structure.void, 0, np.where(structure.solid, np.maximum(level, 0.95), level))
        names = ["density", *beam_fields(structure.case)]
        fields = {name: problem.get_val(name, VARIABLES[name][1], get_remote=False).copy() for name in names}
        # A stage that a discipline has replaced may not keep the regions.
        fields["density"] = np.where(structure.void, 0, np.where(structure.solid, 1, fields["density"]))
        others = {
            name: problem.get_val(name, units, get_remote=False).copy() for name, units in (borrowed or {}).items()
        }
        return cls(level, **fields, borrowed=others)

    @property
    def solid(self) -> np.ndarray:
        return self.density >= 0.5

    @property
    def built(self) -> np.ndarray:
        """The share of each element that is built."""
        return self.solid * 1.0 if self.level_set is None else self.density

    def touched_up(self, touch_up: np.ndarray) -> "Part":
        level = np.select(
            [touch_up > 0, touch_up < 0], [np.maximum(self.level, 0.6), np.minimum(self.level, 0.4)], self.level
        )
        return replace(self, level=level, density=np.where(touch_up == 0, self.density, touch_up > 0))


@dataclass(frozen=True, eq=False)
class BuiltPart:
    """A part as it would be printed, with its analyses. It is what a check looks at.

    Attributes
    ----------
    structure
        The whole meshed case.
    part
        `solid`, `power`, `speed`, `bead_width` and `yield_strength`, each with one value for each element.
    cells
        The solid elements, as a mask on the grid.
    surface
        The mesh of part.stl, as `vertices` in mm and `faces`. It is None if no element is solid.
    value
        `value(name, units=None)` gives a cost, an amount such as `mass`, or an output of an added discipline, as built.
    surface_analysis
        The stress, displacements, buckling factors and frequency of the surface, which the verdict rests on. It is None
        if a load is not carried, or if it could not be made.
    analysis
        The stresses and displacements of the solid elements. It is None if they do not carry a load.
    fine_analysis
        The same for the surface, on a grid twice as fine. It is None if `analysis` is, or, unless the part is polished,
        is overstressed.
    loose_loads, fine_loose_loads
        The numbers of the loads that the part, or its cubes on the fine grid, do not join to a support in full.
        The carried masses are numbered after the loads.
    not_analysed
        Why the analysis of the surface could not be made.
    bodies
        How many separate pieces it has.
    """

    structure: Structure
    part: Part
    cells: np.ndarray
    surface: Surface | None
    value: Callable[..., np.ndarray]
    analysis: Analysis | None = None
    fine_analysis: Analysis | None = None
    loose_loads: list[int] = field(default_factory=list)
    fine_loose_loads: list[int] = field(default_factory=list)
    not_analysed: str | None = None
    surface_analysis: SurfaceAnalysis | None = None
    bodies: int = 1

    def cubes_at(self, points: np.ndarray) -> tuple[np.ndarray, ...]:
        """Indexes an array on the grid with the solid element that is nearest to each of `points` (n, 3), in mm."""
        mesh = self.structure.mesh
        return nearest_cubes(mesh.grid, self.cells if self.cells.any() else mesh.cells, points)
