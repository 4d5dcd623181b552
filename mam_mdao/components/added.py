"""The disciplines of a case as subsystems, inside the model or on their own."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import openmdao.api as om

from mam_mdao.case.discipline import Discipline
from mam_mdao.components.base import VARIABLES, variable_metadata
from mam_mdao.components.cost import prices
from mam_mdao.errors import InputError
from mam_mdao.fem.structure import Structure, applied_loads
from mam_mdao.ranks import own_comm

_OPTIONAL = {"surface_area", "overhang_area", "plate_area"}  # in the table, but given only by a discipline


def subsystem_name(discipline: Discipline) -> str:
    return "discipline_" + re.sub(r"\W", "_", discipline.name, flags=re.ASCII)


def add_discipline(group: om.Group, structure: Structure, discipline: Discipline) -> None:
    group.add_subsystem(subsystem_name(discipline), discipline.system(structure), promotes=["*"])


def variables_of(system: Any, kind: str) -> dict[str, dict[str, Any]]:
    """The inputs or outputs of a system that is being configured, by their promoted names."""
    found = system.get_io_metadata(kind, ["units", "shape"], get_remote=False)
    return {meta["prom_name"]: meta for meta in found.values()}


def shared_defaults(structure: Structure) -> dict[str, Any]:
    """The case's values of the inputs that several systems may read."""
    return prices(structure.case) | dict(zip(("force", "moment"), applied_loads(structure.case), strict=True))


def check_disciplines(group: om.Group, structure: Structure) -> None:
    """Refuse a discipline that names what it does not have, or gives what it may not. Call it from `configure`."""
    case, taken = structure.case, set(VARIABLES) - _OPTIONAL - set(prices(structure.case))
    for discipline in case.discipline:
        system = getattr(group, subsystem_name(discipline))
        inputs, outputs = (variables_of(system, kind) for kind in ("input", "output"))
        scalars = {name for name, meta in outputs.items() if np.prod(meta["shape"]) == 1}
        mapped = {"bead_width", "yield_strength"} if discipline.replaces else set()
        chosen = set(discipline.design_variables())
        late = {name for name in VARIABLES if name == "cost" or name.endswith("_cost")}
        for names, message in (
            (outputs.keys() & taken - mapped, "is given already; a model that sets the loads goes around this one"),
            (mapped - outputs.keys(), "is missing from its outputs, and a process map must give it"),
            (inputs.keys() & late, "is worked out after the disciplines, so they cannot read it"),
            ({*discipline.cost_lines().values(), *discipline.figures()} - scalars, "is not one of its scalar outputs"),
            (discipline.constraints().keys() - outputs.keys(), "is not one of its outputs"),
            (chosen - (inputs.keys() - outputs.keys() - taken), "is not an input of its own"),
            (
                inputs.keys() & (taken | chosen) - {"power", "speed"} - mapped if mapped else (),
                "is not power or speed, which is all that a process map may depend on",
            ),
        ):  # fmt: skip
            if names:
                raise InputError(f"{case.source}: discipline {discipline.name}: {min(names)!r} {message}")
        taken |= outputs.keys()


class Standalone:
    """Some systems as a problem of their own, run at values that are given by name."""

    def __init__(self, structure: Structure, systems: list[Any]) -> None:
        self.problem = om.Problem(
            _Promoting(structure, systems), comm=own_comm(), reports=False, group_by_pre_opt_post=False
        )
        self.problem.setup(mode="rev")
        self.inputs: dict[str, str | None] = self.problem.model.open_inputs  # with their units

    def run(self, values: Mapping[str, Any]) -> om.Problem:
        for name in self.inputs.keys() & values.keys():
            self.problem[name] = values[name]
        self.problem.run_model()
        return self.problem


class _Promoting(om.Group):
    def __init__(self, structure: Structure, systems: list[Any]) -> None:
        super().__init__()
        self._structure = structure
        self._systems = [self.add_subsystem(f"s{index}", each, promotes=["*"]) for index, each in enumerate(systems)]

    def configure(self) -> None:
        inputs, outputs = (
            {name: meta["units"] for each in self._systems for name, meta in variables_of(each, kind).items()}
            for kind in ("input", "output")
        )
        self.open_inputs = {name: units for name, units in inputs.items() if name not in outputs}
        defaults = shared_defaults(self._structure)
        for name in self.open_inputs.keys() & VARIABLES.keys():
            meta = variable_metadata(self._structure, name, defaults.get(name))
            self.set_input_defaults(name, meta["val"], units=meta["units"])
            self.open_inputs[name] = meta["units"]
