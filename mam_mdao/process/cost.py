from collections.abc import Mapping
from typing import Any

from mam_mdao.case.schema import Case
from mam_mdao.core.component import ModelComponent
from mam_mdao.errors import InputError
from mam_mdao.fem.applied import load_inputs
from mam_mdao.fem.structure import Structure

LINES = ("material", "waste", "machine", "labor", "beam_energy", "idle_energy", "rejects")
_AMOUNTS = ("mass", "build_time", "beam_energy")


def prices(case: Case) -> dict[str, float]:
    machine = case.machine
    return {
        "material_price": case.material.price,
        "machine_rate": (machine.price / machine.life + machine.maintenance_per_year) / machine.hours_per_year,
        "labor_rate": case.costs.labor,
        "electricity_price": case.costs.electricity,
    }


def _terms(case: Case, envelope: float) -> dict[str, tuple[str, str, float, float]]:
    """Each line is price · (slope · amount + constant): the names of the price and the amount, slope, constant."""
    material, machine = case.material, case.machine
    idle = machine.idle_power / 1000
    return {
        "material": ("material_price", "mass", 1, 0),
        "waste": (
            "material_price",
            "mass",
            -material.waste_rate,
            material.waste_rate * material.density * envelope,
        ),
        "machine": ("machine_rate", "build_time", 1, machine.setup_time),
        "labor": ("labor_rate", "build_time", 1, machine.setup_time),
        "beam_energy": ("electricity_price", "beam_energy", 1, 0),
        "idle_energy": ("electricity_price", "build_time", idle, idle * machine.setup_time),
    }


def cost_lines(case: Case, envelope: float, values: Mapping[str, Any]) -> dict[str, Any]:
    """The paper's lines and their `total`, from the prices and the amounts."""
    lines = {
        line: values[price] * (slope * values[amount] + constant)
        for line, (price, amount, slope, constant) in _terms(case, envelope).items()
    }
    reject_rate = case.costs.reject_rate
    total = sum(lines.values()) / (1 - reject_rate)
    return lines | {"rejects": reject_rate * total, "total": total}


def line_variables(case: Case) -> dict[str, str]:
    """The model's name for each cost line, with those of the disciplines."""
    names = {"total": "cost"} | {line: f"{line}_cost" for line in LINES}
    for discipline in case.discipline:
        for line, name in discipline.cost_lines().items():
            if line in (*names, "added") or name in names.values():
                raise InputError(f"{case.source}: discipline {discipline.name}: the cost line {line!r} stands twice")
            names[line] = name
    return names


class Cost(ModelComponent):
    """The process-based cost of one good part (equations 2, 13 and 18), plus the lines of the disciplines.

    Inputs: `mass`, `build_time`, `beam_energy`, the four prices, and each discipline's lines (1).

    Outputs: `cost`, and each line as `material_cost` and so on (1).
    """

    def setup(self) -> None:
        case = self.structure.case
        self._terms, self._names = _terms(case, self.structure.envelope), line_variables(case)
        self._added = [name for line, name in self._names.items() if line not in ("total", *LINES)]
        self.reads(*_AMOUNTS, **prices(case))
        for line, (price, amount, _, _) in self._terms.items():
            self.writes(self._names[line])
            self.declare_partials(self._names[line], [price, amount])
        self.writes("rejects_cost", "cost")
        self.declare_partials(["rejects_cost", "cost"], [*_AMOUNTS, *prices(case)])
        for name in self._added:
            self.add_input(name, 0.0, units="USD", desc="The cost line of a discipline")
            self.declare_partials("cost", name, val=1.0)

    def compute(self, inputs: Any, outputs: Any) -> None:
        for line, value in cost_lines(self.structure.case, self.structure.envelope, inputs).items():
            outputs[self._names[line]] = value
        outputs["cost"] += sum(inputs[name] for name in self._added)

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        totals = dict.fromkeys([*_AMOUNTS, *prices(self.structure.case)], 0.0)
        for line, (price, amount, slope, constant) in self._terms.items():
            for name, change in ((price, slope * inputs[amount] + constant), (amount, slope * inputs[price])):
                partials[self._names[line], name] = change
                totals[name] = totals[name] + change
        reject_rate = self.structure.case.costs.reject_rate
        for name, change in totals.items():
            partials["cost", name] = change / (1 - reject_rate)
            partials["rejects_cost", name] = change * reject_rate / (1 - reject_rate)


def shared_defaults(structure: Structure) -> dict[str, Any]:
    """The case's values of the inputs that several systems may read."""
    return prices(structure.case) | load_inputs(structure.case)
