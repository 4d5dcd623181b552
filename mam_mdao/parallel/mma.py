"""The method of moving asymptotes on distributed design variables."""

from typing import Any

import numpy as np
import openmdao.api as om

from mam_mdao.core.internals import LocalDriverBase
from mam_mdao.drivers.adapter import Adapter
from mam_mdao.drivers.mma import MMADriver
from mam_mdao.drivers.own_adapters import MMAAdapter
from mam_mdao.errors import InputError
from mam_mdao.runtime.ranks import Ranks


class SplitMMADriver(LocalDriverBase, MMADriver):
    """Each rank holds its own part of every vector, and the first also holds the variables that are not distributed.

    Responses must be serial and have only upper bounds. `indices` and `units` are ignored. `local_upper`
    gives a variable an upper bound for each of this rank's entries.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.local_upper: dict[str, Any] = {}

    def total(self, value: Any) -> Any:
        return Ranks(self.problem.comm).sum(value)

    def _own(self, meta: dict[str, Any], values: np.ndarray) -> np.ndarray:
        return values if meta["distributed"] or not self.problem.comm.rank else values[:0]

    def _own_values(self) -> list[np.ndarray]:
        return [_scaled(meta, self._own(meta, self.local_value(meta))) for meta in self.variables.values()]

    def sizes(self) -> list[int]:
        return [len(values) for values in self._own_values()]

    def start_values(self) -> np.ndarray:
        return np.concatenate(self._own_values())

    def bounds(self, kind: str, variables: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
        sizes = self.sizes() if kind == "design_var" else [meta["size"] for meta in variables.values()]
        lower = [np.empty(0)]
        upper = [np.empty(0)]
        for (name, meta), size in zip(variables.items(), sizes, strict=True):
            if size:
                lower.append(np.broadcast_to(_scaled(meta, meta["lower"]) if kind == "design_var" else -np.inf, size))
                upper.append(np.broadcast_to(_scaled(meta, self.local_upper.get(name, meta["upper"])), size))
        return np.concatenate(lower), np.concatenate(upper)

    def put_variables(self, x: np.ndarray) -> None:
        for meta, piece in zip(self.variables.values(), np.split(x, np.cumsum(self.sizes())[:-1]), strict=True):
            values = piece / _factor(meta) - (meta["total_adder"] or 0)
            self.local_value(meta)[:] = values if meta["distributed"] else self.problem.comm.bcast(values)

    def response_values(self) -> list[np.ndarray]:
        return [_scaled(meta, self.local_value(meta)) for meta in self.responses.values()]

    def response_gradients(self) -> np.ndarray:
        self.problem.model.run_linearize()
        rows = []
        for name, meta in self.responses.items():
            for seed in np.eye(meta["size"]) * _factor(meta):
                self.problem.compute_jacvec_product([name], [], "rev", [seed])
                gradients = [
                    self._own(each, self.local_derivative(each)) / _factor(each) for each in self.variables.values()
                ]
                rows.append(np.concatenate(gradients))
        return np.array(rows)


def _factor(meta: dict[str, Any]) -> Any:
    return 1.0 if meta["total_scaler"] is None else meta["total_scaler"]


def _scaled(meta: dict[str, Any], values: Any) -> Any:
    return (values + (meta["total_adder"] or 0)) * _factor(meta)


class SplitMMAAdapter(MMAAdapter):
    def declare_variable(self, model: om.Group, name: str, lower: float, upper: Any, top: float) -> None:
        self.driver.local_upper[name] = upper
        super().declare_variable(model, name, lower, top, top)


def split_adapter(adapter: Adapter) -> Adapter:
    """The same optimizer with the same options, for design variables that are split among ranks."""
    if type(adapter.driver) not in (MMADriver, SplitMMADriver):
        raise InputError(f"optimizer: {adapter.name} needs all variables in one process; with several ranks, use mma")
    driver = SplitMMADriver(**dict(adapter.driver.options.items()))
    driver.callback = adapter.driver.callback
    return SplitMMAAdapter(driver, "mma", adapter.options)
