from typing import Any

import numpy as np

from mam_mdao.core.component import FieldComponent
from mam_mdao.geometry.grid import spread
from mam_mdao.geometry.voxels.layers import moved, stacked, supporting_steps

_EXPONENT = 40.0  # of the smooth maximum
_ROUNDING = 1e-4  # of the smooth minimum
_FLOOR = 1e-3  # keeps the maximum's derivative finite over void


class Overhang(FieldComponent):
    """Layer by layer, ξ = min(x, the largest ξ that supports it), smoothed (Langelaar, 10.1007/s00158-016-1522-2).

    The maximum is (Σ ξ^P)^(1/Q), with Q set so that it is exact on a layer of ½, the level of the part's surface.
    The first layer and the underside of the design space count as supported. Solid regions support what is above them.

    Inputs: the source (elements).

    Outputs: the target (elements).

    Parameters
    ----------
    source, target
        The names of the input and the output.
    """

    def setup(self) -> None:
        super().setup()
        structure = self.structure
        angle = structure.case.design.overhang_angle
        assert angle is not None
        self._relay = structure.share.relay(structure.case.domain.build_direction)
        self._free = self._layers(~(structure.solid | structure.void))
        self._solid = self._layers(structure.solid)
        inside = self._layers(np.ones_like(structure.solid))
        inside[0] += self._relay.from_below()
        self._relay.pass_up(inside[-1])
        self._hanging = self._free & np.roll(inside, 1, axis=0)
        first = self._relay.first_layer
        self._steps = [supporting_steps(first + layer - 1, angle) for layer in range(len(self._free))]

    def _layers(self, values: np.ndarray) -> np.ndarray:
        """With a layer of zeros first, for what lies below: the plate, or the top layer of another share."""
        layers = stacked(spread(self.structure.mesh.cells, values), self.structure.case.domain.build_direction)
        return np.concatenate([np.zeros_like(layers[:1]), layers])

    def _elements(self, layers: np.ndarray) -> np.ndarray:
        field = np.empty(self.structure.mesh.cells.shape, layers.dtype)
        stacked(field, self.structure.case.domain.build_direction)[:] = layers[1:]
        return field[self.structure.mesh.cells]

    def _gather(self, plane: np.ndarray, layer: int) -> np.ndarray:
        """The sum over each voxel's supports, which is its own transpose."""
        return sum((moved(plane, step) for step in self._steps[layer]), np.zeros_like(plane))

    def compute(self, inputs: Any, outputs: Any) -> None:
        built = np.where(self._free, self._layers(inputs[self.source]), self._solid)
        self._by_own, self._by_sum, self._by_below = self._free.astype(built.dtype), 0 * built, 0 * built
        built[0] += self._relay.from_below()
        for layer in range(1, len(built)):
            own, below, hanging = built[layer], built[layer - 1], self._hanging[layer]
            root = 1 / (_EXPONENT - np.log2(len(self._steps[layer])))
            raised = below ** (_EXPONENT - 1)
            total = self._gather(raised * below, layer) + _FLOOR**_EXPONENT
            support = total**root
            gap = np.sqrt((own - support) ** 2 + _ROUNDING)
            self._by_below[layer] = _EXPONENT * raised
            self._by_own[layer][hanging] = (0.5 - 0.5 * (own - support) / gap)[hanging]
            self._by_sum[layer] = hanging * (1 - self._by_own[layer]) * root * support / total
            own[hanging] = (0.5 * (own + support - gap + np.sqrt(_ROUNDING)))[hanging]
        self._relay.pass_up(built[-1])
        outputs[self.target] = self._elements(built)

    def forward(self, change: np.ndarray) -> np.ndarray:
        built = self._by_own * self._layers(change)
        built[0] += self._relay.from_below()
        for layer in range(1, len(built)):
            built[layer] += self._by_sum[layer] * self._gather(self._by_below[layer] * built[layer - 1], layer)
        self._relay.pass_up(built[-1])
        return self._elements(built)

    def reverse(self, seed: np.ndarray) -> np.ndarray:
        seeds = self._layers(seed)
        seeds[-1] += self._relay.from_above()
        for layer in range(len(seeds) - 1, 0, -1):
            seeds[layer - 1] += self._by_below[layer] * self._gather(self._by_sum[layer] * seeds[layer], layer)
        self._relay.pass_down(seeds[0])
        return self._elements(self._by_own * seeds)
