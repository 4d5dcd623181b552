from typing import Any

import numpy as np

from mam_mdao.core.component import FieldComponent
from mam_mdao.errors import InputError
from mam_mdao.fem.voxel.cone_filter import ConeFilter
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.runtime import limits

_WALL_PER_RADIUS = 0.75  # the thinnest member that survives the erosion, over the filter radius


class Filter(FieldComponent):
    """a_i = Σ H_ij a_j / Σ H_ij, with H_ij = max(0, r − distance) (equation 10), plus an optional offset.

    The offset moves the whole field, which lets a study optimize a single power for the whole part.

    Inputs: the source (elements), and the offset (1).

    Outputs: the target (elements).

    Parameters
    ----------
    source, target
        The names of the input and the output.
    cone
        The linear density filter as an operator, which several fields may share.
    offset
        The name of the offset, if there is one.
    """

    def initialize(self) -> None:
        super().initialize()
        self.options.declare(
            "cone", types=ConeFilter, recordable=False, desc="The filter operator; fields may share it"
        )
        self.options.declare("offset", default=None, types=str, allow_none=True, desc="The name of the offset")

    def setup(self) -> None:
        super().setup()
        self.offset = self.options["offset"]
        if self.offset:
            self.reads(self.offset)

    def compute(self, inputs: Any, outputs: Any) -> None:
        outputs[self.target] = self.forward(inputs[self.source])
        if self.offset:
            outputs[self.target] += inputs[self.offset]

    def forward(self, change: np.ndarray) -> np.ndarray:
        return self.options["cone"](change)

    def reverse(self, seed: np.ndarray) -> np.ndarray:
        return self.options["cone"].transposed(seed)

    def compute_jacvec_product(self, inputs: Any, d_inputs: Any, d_outputs: Any, mode: str) -> None:
        super().compute_jacvec_product(inputs, d_inputs, d_outputs, mode)
        if self.offset and self.offset in d_inputs and self.target in d_outputs:
            if mode == "fwd":
                d_outputs[self.target] += d_inputs[self.offset]
            else:
                d_inputs[self.offset] += self.structure.share.sum(d_outputs[self.target].sum())


def filter_radius(structure: Structure) -> float:
    """The radius in elements: that of the case or the formulation's default, raised to what `min_wall` needs."""
    design, size = structure.case.design, structure.mesh.grid.size
    radius = design.filter_radius or (2.5 if design.projection else 1.5) * size
    radius, key = max((radius, "filter_radius"), ((design.min_wall or 0) / _WALL_PER_RADIUS, "min_wall"))
    if radius > limits.FILTER_RADIUS * size:
        raise InputError(
            f"{structure.case.source}: design.{key}: it makes a filter of {radius / size:.3g} elements in radius, over "
            f"the limit of {limits.FILTER_RADIUS}; lower it, "
            f"or use elements of {1.01 * radius / limits.FILTER_RADIUS:.3g} mm"
        )
    return radius / size
