"""The part that a design stands for."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import openmdao.api as om

from mam_mdao.case.schema import Case
from mam_mdao.core.variables import VARIABLES


def beam_fields(case: Case) -> tuple[str, ...]:
    """What the process gives each element of a part."""
    fields = "power", "speed", "bead_width", "yield_strength"
    return (*fields, "setting") if case.machine.settings else fields


@dataclass(frozen=True, eq=False)
class Part:
    """The geometry and the process settings that are sent to the machine, with one value for each element."""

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
        """From a problem that has run. `borrowed` names the other variables to copy from it, with their units."""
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
