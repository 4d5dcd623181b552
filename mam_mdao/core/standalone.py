"""Some stages of the model as a problem of their own."""

from collections.abc import Callable, Mapping
from typing import Any

import openmdao.api as om

from mam_mdao.core.internals import own_problem
from mam_mdao.core.variables import variable_metadata, variable_names
from mam_mdao.fem.voxel.structure import Structure


def variables_of(system: Any, kind: str) -> dict[str, dict[str, Any]]:
    """The inputs or outputs of a system that is being configured, by their promoted names."""
    found = system.get_io_metadata(kind, ["units", "shape"], get_remote=False)
    return {meta["prom_name"]: meta for meta in found.values()}


class Standalone:
    """Some systems as a problem of their own, run at values that are given by name.

    To optimize it, give a `driver`, and `pose(group)` to declare the variables and responses.
    """

    def __init__(
        self,
        structure: Structure,
        systems: list[Any],
        defaults: Mapping[str, Any],
        pose: Callable[[om.Group], None] = lambda _: None,
        driver: Any = None,
    ) -> None:
        group = _Promoting(structure, systems, defaults, pose)
        self.problem = own_problem(group, driver=driver, group_by_pre_opt_post=False)
        self.problem.setup(mode="rev")
        self.inputs: dict[str, str | None] = self.problem.model.open_inputs  # with their units
        self.outputs: set[str] = self.problem.model.given

    def run(self, values: Mapping[str, Any]) -> om.Problem:
        for name in self.inputs.keys() & values.keys():
            self.problem[name] = values[name]
        self.problem.run_model()
        return self.problem


class _Promoting(om.Group):
    def __init__(
        self, structure: Structure, systems: list[Any], defaults: Mapping[str, Any], pose: Callable[[om.Group], None]
    ) -> None:
        super().__init__()
        self.structure = structure
        self._pose = pose
        self._defaults = defaults
        self._systems = [self.add_subsystem(f"s{index}", each, promotes=["*"]) for index, each in enumerate(systems)]

    def configure(self) -> None:
        inputs, outputs = (
            {name: meta["units"] for each in self._systems for name, meta in variables_of(each, kind).items()}
            for kind in ("input", "output")
        )
        self.given = set(outputs)
        self.open_inputs = {name: units for name, units in inputs.items() if name not in outputs}
        for name in self.open_inputs.keys() & variable_names(self.structure.case):
            meta = variable_metadata(self.structure, name, self._defaults.get(name))
            self.set_input_defaults(name, meta["val"], units=meta["units"])
            self.open_inputs[name] = meta["units"]
        self._pose(self)
