"""The cost model."""

from collections.abc import Mapping
from typing import Any

from mam_mdao.case.schema import Case
from mam_mdao.core.component import ModelComponent
from mam_mdao.errors import InputError
from mam_mdao.process.base import Linear, prices, shared_defaults
from mam_mdao.process.choice import process_of

LINES = ("material", "waste", "machine", "labor", "beam_energy", "idle_energy", "rejects")


def _terms(case: Case) -> dict[str, tuple[str, Linear]]:
    """For each cost line, the name of its price and the amount that the price applies to."""
    machine = case.machine
    idle = machine.idle_power / 1000
    hours = Linear({"build_time": 1}, machine.setup_time)
    return {
        "material": ("material_price", Linear({"mass": 1})),
        "waste": ("material_price", process_of(case).lost_powder()),
        "machine": ("machine_rate", hours),
        "labor": ("labor_rate", hours),
        "beam_energy": ("electricity_price", Linear({"beam_energy": 1})),
        "idle_energy": ("electricity_price", Linear({"build_time": idle}, idle * machine.setup_time)),
    }


def cost_lines(case: Case, values: Mapping[str, Any]) -> dict[str, Any]:
    """The paper's lines and their `total`, from the prices and the amounts."""
    lines = {line: values[price] * amount.evaluate(values) for line, (price, amount) in _terms(case).items()}
    reject_rate = case.costs.reject_rate
    total = sum(lines.values()) / (1 - reject_rate)
    return lines | {"rejects": reject_rate * total, "total": total}


def line_variables(case: Case) -> dict[str, str]:
    """The model's variable for each cost line, including the lines of the disciplines."""
    names = {"total": "cost"} | {line: f"{line}_cost" for line in LINES}
    for discipline in case.discipline:
        for line, name in discipline.cost_lines().items():
            if line in (*names, "added") or name in names.values():
                raise InputError(f"{case.source}: discipline {discipline.name}: the cost line {line!r} stands twice")
            names[line] = name
    return names


class Cost(ModelComponent):
    """The process-based cost of one good part (equations 2, 13 and 18), plus the lines of the disciplines.

    Inputs: `mass`, `build_time`, `beam_energy`, `envelope_mass`, a laser's `support_volume`, the four prices, and
    each discipline's lines (1).

    Outputs: `cost`, and each line as `material_cost` and so on (1).
    """

    def setup(self) -> None:
        case = self.structure.case
        self._terms, self._names = _terms(case), line_variables(case)
        self._added = [name for line, name in self._names.items() if line not in ("total", *LINES)]
        self._amounts = list(dict.fromkeys(name for _, amount in self._terms.values() for name in amount.coefficients))
        defaults = shared_defaults(self.structure)
        self.reads(*self._amounts, **{name: defaults[name] for name in (*prices(case), "envelope_mass")})
        for line, (price, amount) in self._terms.items():
            self.writes(self._names[line])
            self.declare_partials(self._names[line], [price, *amount.coefficients])
        self.writes("rejects_cost", "cost")
        self.declare_partials(["rejects_cost", "cost"], [*self._amounts, *prices(case)])
        for name in self._added:
            self.add_input(name, 0.0, units="USD", desc="The cost line of a discipline")
            self.declare_partials("cost", name, val=1.0)

    def compute(self, inputs: Any, outputs: Any) -> None:
        for line, value in cost_lines(self.structure.case, inputs).items():
            outputs[self._names[line]] = value
        outputs["cost"] += sum(inputs[name] for name in self._added)

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        totals = dict.fromkeys([*self._amounts, *prices(self.structure.case)], 0.0)
        for line, (price, amount) in self._terms.items():
            derivatives = {name: factor * inputs[price] for name, factor in amount.coefficients.items()}
            for name, derivative in (derivatives | {price: amount.evaluate(inputs)}).items():
                partials[self._names[line], name] = derivative
                totals[name] = totals[name] + derivative
        reject_rate = self.structure.case.costs.reject_rate
        for name, derivative in totals.items():
            partials["cost", name] = derivative / (1 - reject_rate)
            partials["rejects_cost", name] = derivative * reject_rate / (1 - reject_rate)
