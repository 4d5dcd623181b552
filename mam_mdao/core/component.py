"""The base classes of the model's components."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from openmdao.vectors.vector import Vector

from mam_mdao.core.internals import LinearizingComponent
from mam_mdao.core.variables import variable_metadata
from mam_mdao.fem.voxel.structure import Structure


class _ByCase:
    def __init__(self, vector: Any, cases: int) -> None:
        self._vector = vector
        self._shapes = {"displacement": (cases, -1, 3), "nodal_force": (cases, -1, 3), "stress": (cases, -1)}

    def __contains__(self, name: str) -> bool:
        return name in self._vector

    def __getitem__(self, name: str) -> np.ndarray:
        return self._vector[name].reshape(self._shapes.get(name, self._vector[name].shape))

    def __setitem__(self, name: str, value: Any) -> None:
        self[name][...] = value


def by_case(method: Callable[..., None]) -> Callable[..., None]:
    """Show a method the fields of the load cases with the load case first. Distributed, they are flat."""

    @functools.wraps(method)
    def wrapper(self: Any, *arguments: Any) -> None:
        if self.structure.share.distributed:
            cases = self.structure.boundary.n_cases
            arguments = tuple(_ByCase(each, cases) if isinstance(each, Vector) else each for each in arguments)
        method(self, *arguments)

    return wrapper


class OnStructure:
    """Gives a component its `structure` option, and declares variables from the table."""

    options: Any

    def initialize(self) -> None:
        self.options.declare("structure", types=Structure, recordable=False, desc="The meshed case")

    @property
    def structure(self) -> Structure:
        """The meshed case."""
        return self.options["structure"]

    def reads(self: Any, *names: str, **defaults: Any) -> None:
        """Add inputs from the table `VARIABLES`, with their shapes and units. Keywords give first values."""
        for name, value in (dict.fromkeys(names) | defaults).items():
            self.add_input(name, **variable_metadata(self.structure, name, value))

    def writes(self: Any, *names: str) -> None:
        """Add outputs from the table `VARIABLES`."""
        for name in names:
            self.add_output(name, **variable_metadata(self.structure, name))


class ModelComponent(OnStructure, LinearizingComponent):
    """An explicit component on a meshed case, which it takes as its option `structure`.

    Declare the model's variables with `reads` and `writes`, and pass a sum over elements through
    `structure.share.sum`. The component then works under MPI as it stands.
    """

    _products: Any = None

    def declare_partials(self, of: Any, wrt: Any, *arguments: Any, **pattern: Any) -> Any:
        if self._products is None:
            self._products = self.structure.share.products(self.declared_variables())
        if self._products is None:
            return super().declare_partials(of, wrt, *arguments, **pattern)
        self.matrix_free = True
        self.compute_jacvec_product = self._products.product
        return self._products.declare(of, wrt, **pattern)

    def linearized(self, inputs: Any) -> None:
        if self._products is not None:
            self.compute_partials(inputs, self._products)


class FieldComponent(ModelComponent):
    """A stage from one element field to another, whose names are options and whose derivative is an operator."""

    def initialize(self) -> None:
        super().initialize()
        self.options.declare("source", types=str, desc="The name of the input")
        self.options.declare("target", types=str, desc="The name of the output")

    def setup(self) -> None:
        self.source, self.target = self.options["source"], self.options["target"]
        self.reads(self.source)
        self.writes(self.target)

    def forward(self, change: np.ndarray) -> np.ndarray:
        """The derivative times `change`, at the inputs of the last `compute`."""
        raise NotImplementedError

    def reverse(self, seed: np.ndarray) -> np.ndarray:
        """The transpose of `forward`."""
        raise NotImplementedError

    def compute_jacvec_product(self, inputs: Any, d_inputs: Any, d_outputs: Any, mode: str) -> None:
        if self.source in d_inputs and self.target in d_outputs:
            if mode == "fwd":
                d_outputs[self.target] += self.forward(d_inputs[self.source])
            else:
                d_inputs[self.source] += self.reverse(d_outputs[self.target])
