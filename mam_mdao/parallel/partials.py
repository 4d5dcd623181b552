"""Declared partials on a split structure.

Between a distributed and a serial variable, OpenMDAO supports only matrix-free derivatives, since they need a sum over
the ranks. This module forms Jacobian-vector products from a component's declared partials, so that the same component
works in serial and in parallel.
"""

import fnmatch
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse

from mam_mdao.runtime.ranks import Ranks


class LocalPartials(dict[tuple[str, str], Any]):
    """Takes the place of `partials` in `compute_partials`."""

    def __init__(self, variables: dict[str, dict[str, Any]], ranks: Ranks) -> None:
        super().__init__()
        self._variables = variables
        self._ranks = ranks
        self._patterns: dict[tuple[str, str], dict[str, Any]] = {}

    def declare(self, of: Any, wrt: Any, **pattern: Any) -> None:
        for output in _matching(self._variables["output"], of):
            for source in _matching(self._variables["input"], wrt):
                self._patterns[output, source], self[output, source] = pattern, pattern.get("val", 0.0)

    def product(self, inputs: Any, d_inputs: Any, d_outputs: Any, mode: str) -> None:
        variables = self._variables["input"] | self._variables["output"]
        for output, source in self._patterns:
            if output in d_outputs and source in d_inputs:
                matrix = self._matrix(output, source, (variables[output]["size"], variables[source]["size"]))
                if mode == "fwd":
                    change, target, start, end = matrix @ d_inputs[source].ravel(), d_outputs, source, output
                else:
                    change, target, start, end = matrix.T @ d_outputs[output].ravel(), d_inputs, output, source
                if variables[start]["distributed"] and not variables[end]["distributed"]:
                    change = self._ranks.sum(change)
                target[end] += change.reshape(target[end].shape)

    def _matrix(self, output: str, source: str, shape: tuple[int, int]) -> Any:
        pattern, values = self._patterns[output, source], np.ravel(self[output, source])
        if pattern.get("diagonal"):
            return sparse.diags_array(np.broadcast_to(values, shape[0]))
        if "rows" in pattern:
            return sparse.csr_array((values, (pattern["rows"], pattern["cols"])), shape)
        return np.broadcast_to(values, shape[0] * shape[1]).reshape(shape)


def _matching(names: Iterable[str], patterns: Any) -> list[str]:
    patterns = [patterns] if isinstance(patterns, str) else patterns
    return [name for name in names if any(fnmatch.fnmatchcase(name, pattern) for pattern in patterns)]
