"""Adds the stages to the model's group, together with the disciplines that extend or replace them."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import openmdao.api as om

from mam_mdao.case.discipline import Discipline
from mam_mdao.core.component import ModelComponent
from mam_mdao.core.stages import Stage
from mam_mdao.core.standalone import variables_of
from mam_mdao.core.variables import VARIABLES, variable_names
from mam_mdao.disciplines.stand_in import interface_of
from mam_mdao.errors import InputError
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.process.areas import AREAS
from mam_mdao.process.base import prices

_OPTIONAL = set(AREAS)  # a discipline may give these variables if the process does not
_COSTS = {name for name in VARIABLES if name == "cost" or name.endswith("_cost")}


def subsystem_name(discipline: Discipline) -> str:
    return "discipline_" + re.sub(r"\W", "_", discipline.name, flags=re.ASCII)


class _InputSink(ModelComponent):
    """Reads the group's inputs, so that each can be set even if the replacement of its stage does not read it."""

    def initialize(self) -> None:
        super().initialize()
        self.options.declare("names", types=list, recordable=False)

    def setup(self) -> None:
        self.reads(*self.options["names"])


class Wiring:
    """Call `keep_inputs` and the two `add` methods from the group's `setup`, and `connect` from its `configure`."""

    def __init__(self, group: om.Group, structure: Structure, stages: list[Stage]) -> None:
        self._group = group
        self._structure = structure
        self._case = structure.case
        self._stages = {stage.name: stage for stage in stages}
        self._given_first: set[str] = set()
        self._added: list[tuple[Any, Stage | None, Discipline | None]] = []  # in the order in which they run
        self.systems: dict[str, Any] = {}  # by the name of the stage
        self.interfaces: list[dict[str, Any]] = []  # of the disciplines
        for discipline in self._case.discipline:
            if discipline.replaces and discipline.replaces not in self._stages:
                raise self._error(
                    discipline,
                    f"it cannot replace {discipline.replaces!r}; the stages of this case are {', '.join(self._stages)}",
                )

    def _error(self, discipline: Discipline, message: str) -> InputError:
        return InputError(f"{self._case.source}: discipline {discipline.name}: {message}")

    def keep_inputs(self, names: Iterable[str]) -> None:
        self._given_first = set(names)
        if any(discipline.replaces for discipline in self._case.discipline):
            self._group.add_subsystem(
                "inputs", _InputSink(structure=self._structure, names=list(names)), promotes=["*"]
            )

    def add_stage(self, stage: Stage) -> None:
        discipline = self._case.replacement(stage.name)
        if discipline:
            system = self._group.add_subsystem(subsystem_name(discipline), discipline.system(self._structure))
        else:
            system = self._group.add_subsystem(stage.name, stage.component(structure=self._structure, **stage.options))
        self.systems[stage.name] = system
        self._added.append((system, stage, discipline))

    def add_disciplines(self) -> None:
        for discipline in self._case.discipline:
            if not discipline.replaces:
                system = self._group.add_subsystem(subsystem_name(discipline), discipline.system(self._structure))
                self._added.append((system, None, discipline))

    def connect(self, freed: set[str]) -> None:
        """Promote every variable, and refuse a discipline that would silently make the model wrong."""
        given = set(self._given_first)  # the variables that are computed before the current system
        later = {name for system, _, _ in self._added for name in variables_of(system, "output")}
        unread = set(freed)
        for system, stage, discipline in self._added:
            own = variables_of(system, "input")
            renames = {
                old: new for old, new in (stage.renames if stage else {}).items() if old in own and new not in own
            }
            self._group.promotes(system.name, inputs=[(name, renames.get(name, name)) for name in own], outputs=["*"])
            inputs = {renames.get(name, name) for name in own}
            outputs = variables_of(system, "output")
            if discipline:
                self.interfaces.append(interface_of(discipline, system))
                problems = self._problems(discipline, stage, inputs, outputs, given)
                if stage:
                    problems += self._replacement_problems(stage, inputs, set(outputs), given, later)
                for names, message in problems:
                    if names:
                        raise self._error(discipline, f"{min(names)!r} {message}")
            given |= outputs.keys()
            unread -= inputs
        if unread:
            raise InputError(
                f"{self._case.source}: discipline: the study frees {min(unread)!r}, which no stage reads; "
                "make it an input of the stage's replacement, or choose another study"
            )

    def _problems(
        self, discipline: Discipline, stage: Stage | None, inputs: set[str], outputs: dict[str, Any], given: set[str]
    ) -> list[tuple[set[str], str]]:
        """For each kind of mistake, the variables that it concerns and its message."""
        taken = (given | variable_names(self._case) - _OPTIONAL) - prices(self._case).keys()
        its_own = {*stage.gives, *stage.may_give} if stage else set()
        scalars = {name for name, meta in outputs.items() if np.prod(meta["shape"]) == 1}
        reported = {*discipline.cost_lines().values(), *(set(discipline.figures()) - (_OPTIONAL & inputs))}
        chosen = set(discipline.design_variables())
        problems = [
            (outputs.keys() & taken - its_own, "is given already; a model that sets the loads goes around this one"),
            (inputs & _COSTS - its_own, "is computed after the disciplines, so they cannot read it"),
            (reported - scalars, "is not one of its scalar outputs"),
            (discipline.constraints().keys() - outputs.keys(), "is not one of its outputs"),
            (chosen - (inputs - outputs.keys() - taken), "is not an input of its own"),
        ]
        if discipline is self._case.own_process_map:  # it is also run on its own, at other powers and speeds
            others = inputs & (taken | chosen) - {"power", "speed", "setting"} - its_own
            problems.append((others, "is not power or speed, which is all that a process map may depend on"))
        return problems

    def _replacement_problems(
        self, stage: Stage, inputs: set[str], outputs: set[str], given: set[str], later: set[str]
    ) -> list[tuple[set[str], str]]:
        outside = inputs - outputs
        lines = {name for each in self._case.discipline for name in each.cost_lines().values()}
        return [
            (set(stage.gives) - outputs, f"is missing from its outputs, and the stage {stage.name} must give it"),
            (set(stage.must_read) - inputs, "is missing from its inputs, and holds this case's pressures and weights"),
            (outside & later - given, f"is computed after the stage {stage.name}, which cannot read it"),
            (outside & variable_names(self._case) - given, "is not a variable of this case's model"),
            (set() if outside & given else outside, "is not a variable of the model, and it reads none that is"),
            (lines - inputs - outputs if "cost" in stage.gives else set(), "is a discipline's cost, which it must add"),
        ]
