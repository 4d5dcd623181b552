"""The cost of a part as built, with the lines of the added disciplines."""

from typing import Any

import numpy as np
import openmdao.api as om

from mam_mdao.core.part import Part, beam_fields
from mam_mdao.core.stages import Stage
from mam_mdao.core.standalone import Standalone
from mam_mdao.core.variables import VARIABLES
from mam_mdao.errors import InputError
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.process.choice import process_of
from mam_mdao.process.cost import Cost, line_variables, shared_defaults
from mam_mdao.process.volume import MATERIAL
from mam_mdao.verification.figures import CostLines, Figure, Sensitivity


def cost_of(problem: om.Problem, structure: Structure) -> CostLines:
    """A line that a replacement of the stage `costing` does not give is zero."""
    known = {meta["prom_name"] for meta in problem.model.get_io_metadata(metadata_keys=[], get_remote=False).values()}
    lines = {
        line: float(problem.get_val(name, "USD").item()) if name in known else 0.0
        for line, name in line_variables(structure.case).items()
    }
    own = {line: lines.pop(line) for line in CostLines.__dataclass_fields__ if line != "added"}
    return CostLines(**own, added=lines)


def figures_of(problem: om.Problem, structure: Structure) -> dict[str, Figure]:
    """What the process and the disciplines report, and those of their design variables that are one number."""
    names = list(process_of(structure).figures)
    names += [name for each in structure.case.discipline for name in (*each.figures(), *each.design_variables())]
    known = problem.model.get_io_metadata(metadata_keys=["units"], get_remote=False).values()
    units = {meta["prom_name"]: meta["units"] for meta in reversed(known)} if names else {}
    return {
        name: Figure(float(problem.get_val(name, units[name]).item()), units[name])
        for name in names
        if name in units and problem[name].size == 1
    }


def cost_systems(structure: Structure, with_amounts: bool = False) -> list[Any]:
    """The disciplines and the cost stage. The model's own stages for the amounts are there only `with_amounts`."""
    case = structure.case

    def systems(stages: list[Stage], with_own: bool) -> list[Any]:
        pairs = [(stage, case.replacement(stage.name)) for stage in stages]
        return [
            discipline.system(structure) if discipline else stage.component(structure=structure)
            for stage, discipline in pairs
            if discipline or with_own
        ]

    return [
        *systems([MATERIAL, *process_of(structure).amount_stages()], with_amounts),
        *(each.system(structure) for each in case.discipline if not each.replaces),
        *systems([Stage("costing", Cost, ("cost",))], True),
    ]


def given_by(structure: Structure, part: Part) -> dict[str, Any]:
    """The variables of the model that a part has."""
    return part.borrowed | {name: getattr(part, name) for name in ("density", *beam_fields(structure.case))}


class AsBuiltCost:
    """The disciplines and the cost stage, fed with the part as built in place of the optimizer's design."""

    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        self.stages = Standalone(structure, cost_systems(structure), shared_defaults(structure))
        self._values: dict[str, Any] = {}

    def value(self, name: str, units: str | None = None) -> np.ndarray:
        """A variable of the last `run`."""
        if name in self.stages.outputs or name in self.stages.inputs:
            return self.stages.problem.get_val(name, units).copy()
        if name not in self._values:
            known = ", ".join(sorted({*self._values, *self.stages.outputs}))
            raise InputError(f"a part as built has no value {name!r}; it has {known}")
        return np.atleast_1d(om.convert_units(self._values[name], VARIABLES[name][1], units))

    @property
    def borrowed(self) -> dict[str, str | None]:
        """The inputs that a part does not give, such as a discipline's design variables, with their units."""
        own = "density", *beam_fields(self._structure.case)
        return {name: units for name, units in self.stages.inputs.items() if name not in own}

    def figures(self) -> dict[str, Figure]:
        """Of the last `run`. The process's are among the amounts, unless a discipline has replaced their stage."""
        structure = self._structure
        replaced = [each for each in process_of(structure).amount_stages() if structure.case.replacement(each.name)]
        stale = {name for stage in replaced for name in stage.may_give}
        own = [name for name in process_of(structure).figures if name not in stale]
        figures = {name: Figure(float(self._values[name]), VARIABLES[name][1]) for name in own}
        return figures | figures_of(self.stages.problem, structure)

    def run(self, part: Part, as_built: bool = True, amounts: dict[str, float] | None = None) -> om.Problem:
        """Or else with the densities and the amounts that the model had. `amounts` replace those of the elements."""
        values = given_by(self._structure, part)
        if as_built:
            values |= {"density": part.built} | (amounts or process_of(self._structure).amounts(part, None))
        self._values = values
        return self.stages.run(values)

    def sensitivities(
        self, part: Part, as_built: bool, amounts: dict[str, float] | None = None
    ) -> dict[str, Sensitivity]:
        """How the cost moves with each price.

        At an optimum this is also how the least cost moves, since no constraint depends on a price.
        """
        inputs, problem = self.stages.inputs, self.run(part, as_built, amounts)
        names = [name for name, units in inputs.items() if "USD" in (units or "") and problem[name].size == 1]
        if not names:
            return {}
        slopes = problem.compute_totals("cost", names)
        return {
            name: Sensitivity(float(problem[name].item()), str(inputs[name]), float(slopes["cost", name].item()))
            for name in names
        }
