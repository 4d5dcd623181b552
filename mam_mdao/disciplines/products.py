"""An OpenMDAO group for simple cost formulas."""

import math
from typing import Any

import openmdao.api as om

from mam_mdao.core.variables import VARIABLES


class Products(om.Group):
    """Scalars that are each a sum of products, such as a price times an amount.

    `formulas` maps each output to (units, description, terms). A term is a factor followed by the names that it
    multiplies: the model's variables, earlier outputs, or `inputs`, which maps names to (units, description, value).
    """

    def initialize(self) -> None:
        self.options.declare("formulas", types=dict, recordable=False, desc="The outputs, in order")
        self.options.declare("inputs", default={}, types=dict, recordable=False, desc="Inputs that the model lacks")

    def setup(self) -> None:
        known = {name: (units, description, 1.0) for name, (_, units, description) in VARIABLES.items()}
        known |= self.options["inputs"]
        for name, (units, description, terms) in self.options["formulas"].items():
            known[name] = units, description, 1.0
            self.add_subsystem(f"{name}_sum", _Sum(name, terms, known), promotes=["*"])


class _Sum(om.ExplicitComponent):
    def __init__(self, target: str, terms: list[tuple[Any, ...]], known: dict[str, tuple[Any, ...]]) -> None:
        super().__init__()
        self._target, self._terms, self._known = target, terms, known
        self._sources = list(dict.fromkeys(name for _, *names in terms for name in names))

    def setup(self) -> None:
        for name in (*self._sources, self._target):
            units, description, value = self._known[name]
            (self.add_output if name == self._target else self.add_input)(name, value, units=units, desc=description)
        if self._sources:
            self.declare_partials(self._target, self._sources)

    def compute(self, inputs: Any, outputs: Any) -> None:
        outputs[self._target] = sum(
            factor * math.prod(inputs[name] for name in names) for factor, *names in self._terms
        )

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        for source in self._sources:
            partials[self._target, source] = sum(
                factor * math.prod(inputs[other] for other in names[:index] + names[index + 1 :])
                for factor, *names in self._terms
                for index, name in enumerate(names)
                if name == source
            )
