"""The interface of a discipline. A result stores it, so that its N2 diagram can be drawn without the discipline."""

from typing import Any

import openmdao.api as om

from mam_mdao.case.discipline import Discipline
from mam_mdao.core.standalone import variables_of


def interface_of(discipline: Discipline, system: Any) -> dict[str, Any]:
    """The name, the cost lines and the variables of a discipline, as JSON data."""
    variables = {
        kind: {
            name: {"shape": list(meta["shape"] or [1]), "units": meta["units"]}
            for name, meta in variables_of(system, kind).items()
        }
        for kind in ("input", "output")
    }
    header = {"name": discipline.name, "replaces": discipline.replaces, "cost_lines": discipline.cost_lines()}
    return header | {"variables": variables}


class _Placeholder(om.ExplicitComponent):
    def initialize(self) -> None:
        self.options.declare("variables", types=dict, recordable=False)

    def setup(self) -> None:
        inputs, outputs = (self.options["variables"][kind] for kind in ("input", "output"))
        for name, meta in (inputs | outputs).items():
            (self.add_output if name in outputs else self.add_input)(
                name, shape=tuple(meta["shape"]), units=meta["units"]
            )


def stand_in(interface: dict[str, Any]) -> Discipline:
    """A discipline with the variables of `interface_of`, which computes nothing."""

    class StandIn(Discipline):
        replaces = interface["replaces"]

        def system(self, structure: Any) -> Any:
            return _Placeholder(variables=interface["variables"])

        def cost_lines(self) -> dict[str, str]:
            return interface["cost_lines"]

    return StandIn(use=interface["name"])
