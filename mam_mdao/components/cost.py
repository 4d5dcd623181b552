from collections.abc import Mapping
from typing import Any

from mam_mdao.case.schema import Case
from mam_mdao.components.base import Stage
from mam_mdao.fem.structure import Structure

_AMOUNTS = ("mass", "build_time", "beam_energy")


def prices(case: Case) -> dict[str, float]:
    machine = case.machine
    return {
        "material_price": case.material.price,
        "machine_rate": (machine.price / machine.life + machine.maintenance_per_year) / machine.hours_per_year,
        "labor_rate": case.costs.labor,
        "electricity_price": case.costs.electricity,
    }


def _terms(structure: Structure) -> dict[str, tuple[str, str, float, float]]:
    """Each line is price · (slope · amount + constant): the names of the price and the amount, slope, constant."""
    material, machine = structure.case.material, structure.case.machine
    idle = machine.idle_power / 1000
    return {
        "material": ("material_price", "mass", 1, 0),
        "waste": (
            "material_price",
            "mass",
            -material.waste_rate,
            material.waste_rate * material.density * structure.envelope,
        ),
        "machine": ("machine_rate", "build_time", 1, machine.setup_time),
        "labor": ("labor_rate", "build_time", 1, machine.setup_time),
        "beam_energy": ("electricity_price", "beam_energy", 1, 0),
        "idle_energy": ("electricity_price", "build_time", idle, idle * machine.setup_time),
    }


def cost_lines(structure: Structure, values: Mapping[str, Any]) -> dict[str, Any]:
    """Every line and the `total`, from the prices and the amounts."""
    lines = {
        line: values[price] * (slope * values[amount] + constant)
        for line, (price, amount, slope, constant) in _terms(structure).items()
    }
    reject_rate = structure.case.costs.reject_rate
    total = sum(lines.values()) / (1 - reject_rate)
    return lines | {"rejects": reject_rate * total, "total": total}


def cost_variable(line: str) -> str:
    """The model's name for a cost line."""
    return "cost" if line == "total" else f"{line}_cost"


class Cost(Stage):
    """The process-based cost of one good part (equations 2, 13 and 18)."""

    def setup(self) -> None:
        self.reads(*_AMOUNTS, **prices(self.structure.case))
        for line, (price, amount, _, _) in _terms(self.structure).items():
            self.writes(cost_variable(line))
            self.declare_partials(cost_variable(line), [price, amount])
        self.writes("rejects_cost", "cost")
        self.declare_partials(["rejects_cost", "cost"], "*")

    def compute(self, inputs: Any, outputs: Any) -> None:
        for line, value in cost_lines(self.structure, inputs).items():
            outputs[cost_variable(line)] = value

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        totals = dict.fromkeys([*_AMOUNTS, *prices(self.structure.case)], 0.0)
        for line, (price, amount, slope, constant) in _terms(self.structure).items():
            for name, change in ((price, slope * inputs[amount] + constant), (amount, slope * inputs[price])):
                partials[cost_variable(line), name] = change
                totals[name] = totals[name] + change
        reject_rate = self.structure.case.costs.reject_rate
        for name, change in totals.items():
            partials["cost", name] = change / (1 - reject_rate)
            partials["rejects_cost", name] = change * reject_rate / (1 - reject_rate)
