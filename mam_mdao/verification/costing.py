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
from mam_mdao.process.areas import Areas
from mam_mdao.process.base import Amounts, shared_defaults
from mam_mdao.process.choice import process_of
from mam_mdao.process.cost import Cost, line_variables
from mam_mdao.process.envelope import Envelope
from mam_mdao.process.volume import MATERIAL
from mam_mdao.verification.figures import CostLines, Figure, Sensitivity


def cost_of(problem: om.Problem, structure: Structure) -> CostLines:
    """The cost lines of a problem that has run. A line is zero if a replacement of `costing` does not give it."""
    known = {meta["prom_name"] for meta in problem.model.get_io_metadata(metadata_keys=[], get_remote=False).values()}
    lines = {
        line: float(problem.get_val(name, "USD").item()) if name in known else 0.0
        for line, name in line_variables(structure.case).items()
    }
    own = {line: lines.pop(line) for line in CostLines.__dataclass_fields__ if line != "added"}
    return CostLines(**own, added=lines)


def figures_of(problem: om.Problem, structure: Structure) -> dict[str, Figure]:
    """The figures that the process and the disciplines report, and the disciplines' scalar design variables."""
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
    """The disciplines and the cost stage. The built-in stages for the amounts are included only `with_amounts`."""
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
    """The values that a part gives to the model's variables."""
    return part.borrowed | {name: getattr(part, name) for name in ("density", *beam_fields(structure.case))}


class AsBuiltCost:
    """The disciplines and the cost stage, evaluated for the part as built instead of the optimizer's design.

    Attributes
    ----------
    envelope
        The exact design space.
    amounts
        Those that the last `run` measured on the surface.
    """

    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        self._process = process_of(structure)
        self.envelope = Envelope.of(structure.space)
        self.stages = Standalone(structure, cost_systems(structure), shared_defaults(structure))
        self.amounts: Amounts = {}
        self._values: dict[str, Any] = {}

    def value(self, name: str, units: str | None = None) -> np.ndarray:
        """A variable of the last `run`."""
        if name in self.stages.outputs or name in self.stages.inputs:
            return self.stages.problem.get_val(name, units).copy()
        if name not in self._values:
            known = ", ".join(sorted({*self._values, *self.stages.outputs}))
            raise InputError(f"a part as built has no value {name!r}; it has {known}")
        return np.atleast_1d(om.convert_units(self._values[name], units and VARIABLES[name][1], units))

    @property
    def borrowed(self) -> dict[str, str | None]:
        """The inputs that a part does not give, such as a discipline's design variables, with their units."""
        own = "density", *beam_fields(self._structure.case)
        return {name: units for name, units in self.stages.inputs.items() if name not in own}

    def figures(self) -> dict[str, Figure]:
        """The figures of the last `run`, without those of a stage of the process that a discipline replaces."""
        structure = self._structure
        replaced = [each for each in self._process.amount_stages() if structure.case.replacement(each.name)]
        stale = {name for stage in replaced for name in stage.may_give}
        own = [name for name in self._process.figures if name not in stale]
        figures = {name: Figure(float(self._values[name]), VARIABLES[name][1]) for name in own}
        return figures | figures_of(self.stages.problem, structure)

    def run(self, part: Part, triangles: np.ndarray | None, volume: float | None = None) -> om.Problem:
        """Cost the part whose surface is `triangles`; see `Process.amounts`.

        With None in their place, the part keeps the densities and the amounts that the model gave it.
        """
        self._values = given_by(self._structure, part)
        if triangles is not None:
            self.amounts = self._process.amounts(triangles, part, self.envelope, volume)
            self._values |= {"density": part.built} | self.amounts
        for areas in self.stages.problem.model.system_iter(typ=Areas):
            areas.triangles = triangles
        return self.stages.run(self._values)

    def prices(self) -> dict[str, Figure]:
        """The scalar inputs in units of money: those of the last `run`, or else those of the case."""
        problem = self.stages.problem
        priced = {name: units for name, units in self.stages.inputs.items() if "USD" in (units or "")}
        return {name: Figure(problem[name].item(), units) for name, units in priced.items() if problem[name].size == 1}

    def sensitivities(self, part: Part, triangles: np.ndarray | None) -> dict[str, Sensitivity]:
        """The derivative of the cost with respect to each price. The arguments are those of `run`.

        At an optimum it is also the derivative of the minimum cost, since no constraint depends on a price.
        """
        problem, prices = self.run(part, triangles), self.prices()
        totals = problem.compute_totals("cost", list(prices)) if prices else {}
        return {
            name: Sensitivity(price.value, str(price.units), float(totals["cost", name].item()))
            for name, price in prices.items()
        }
