"""The side area, the height and the support volume of a density field."""

from typing import Any, cast

import numpy as np

from mam_mdao.case.machines.laser import LaserMachine
from mam_mdao.core.component import ModelComponent
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.geometry import overhang
from mam_mdao.geometry.grid import axis_of
from mam_mdao.process.areas import SMOOTHING, NodeGradient

_HEIGHT_CUTOFF = 0.003  # the end layers that hold less than this fraction of the part fade out of its height
_MIN_GRADIENT = 0.03  # a smaller difference of density between neighbours does not count as a surface
_STEEPNESS = 25.0  # of the smooth step at the support angle; a steeper one is more exact, but has a narrower gradient


class _LayerSpan:
    """For each layer of the grid from the plate up, the smooth indicators `above_plate` and `under_top`, from 0 to 1.

    They are 1 − exp(−q / 0.003), where q is the fraction of Σ x³ in and below the layer, or in and above it.
    """

    def __init__(self, structure: Structure, density: np.ndarray) -> None:
        share = structure.share
        direction = structure.case.domain.build_direction
        up = axis_of(direction)
        count = share.shape[up]
        layers = share.start[up] + np.nonzero(structure.mesh.cells)[up]
        self.layer_of = layers if direction.endswith("+") else count - 1 - layers
        self._share = share
        self._count = count
        self._density = density
        weights = self.sums(density**3)
        self._total = weights.sum() + 1e-30
        self._below = np.cumsum(weights) / self._total
        self._above = np.cumsum(weights[::-1])[::-1] / self._total
        self.above_plate = 1 - np.exp(-self._below / _HEIGHT_CUTOFF)
        self.under_top = 1 - np.exp(-self._above / _HEIGHT_CUTOFF)

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Sum an element field over each layer."""
        sums = np.zeros(self._count, values.dtype)
        np.add.at(sums, self.layer_of, values)
        return self._share.sum(sums)

    def reverse(self, by_plate: np.ndarray, by_top: Any = 0.0) -> np.ndarray:
        """The reverse-mode product: from seeds on the two indicators to the seed on the density."""
        by_below = by_plate * (1 - self.above_plate) / _HEIGHT_CUTOFF
        by_above = by_top * (1 - self.under_top) / _HEIGHT_CUTOFF
        by_weights = np.cumsum(by_below[::-1])[::-1] + np.cumsum(by_above)
        by_weights -= by_below @ self._below + by_above @ self._above
        return 3 * self._density**2 * (by_weights / self._total)[self.layer_of]


class Outline(ModelComponent):
    """The surface ∫|∇x|, its sides ∫|∇x × up|, and the height of the layers that hold some of the part.

    Inputs: `density` (elements).

    Outputs: `surface_area`, `side_area` and `build_height` (1).
    """

    def setup(self) -> None:
        self.reads("density")
        self.writes("surface_area", "side_area", "build_height")
        self.declare_partials("*", "density")
        self._nodes = NodeGradient(self.structure)
        self._axes = {"surface_area": np.ones((3, 1, 1, 1)), "side_area": np.reshape([0, 1, 1], (3, 1, 1, 1))}

    def compute(self, inputs: Any, outputs: Any) -> None:
        gradient = self._nodes.gradient(self._nodes.field(inputs["density"]))
        for name, axes in self._axes.items():
            length = np.sqrt((axes * gradient**2).sum(axis=0) + SMOOTHING**2)
            outputs[name] = self.structure.share.sum((self._nodes.face * (length - SMOOTHING**2 / length)).sum())
        span = _LayerSpan(self.structure, inputs["density"])
        outputs["build_height"] = self.structure.mesh.grid.size * span.above_plate @ span.under_top

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        gradient = self._nodes.gradient(self._nodes.field(inputs["density"]))
        for name, axes in self._axes.items():
            length = np.sqrt((axes * gradient**2).sum(axis=0) + SMOOTHING**2)
            by_gradient = axes * gradient * (self._nodes.face * (1 + (SMOOTHING / length) ** 2) / length)
            partials[name, "density"] = self._nodes.reverse(by_gradient)
        span = _LayerSpan(self.structure, inputs["density"])
        size = self.structure.mesh.grid.size
        partials["build_height", "density"] = span.reverse(size * span.under_top, size * span.above_plate)


class Supports(ModelComponent):
    """From the top down, the fraction of each voxel that supports fill: s = (1 − x) (s above + a · x above).

    a is a smooth step that is 1 where the density's gradient shows an underside flatter than `machine.support_angle`.
    So a support runs down until it meets the part, or the plate at the part's lowest layer.

    Inputs: `density` (elements).

    Outputs: `support_volume`, `overhang_area` and `plate_area` (1).
    """

    def setup(self) -> None:
        self.reads("density")
        self.writes("support_volume", "overhang_area", "plate_area")
        self.declare_partials("*", "density")
        case = self.structure.case
        self._nodes = NodeGradient(self.structure)
        self._relay = self.structure.share.relay(case.domain.build_direction)
        angle = cast(LaserMachine, case.machine).support_angle
        self._onset = overhang.critical_cosine(angle, overhang.VOXEL_SUPPORTS)
        count = self.structure.mesh.cells.shape[axis_of(case.domain.build_direction)]
        first = int(self._relay.first_layer > 0)  # a layer of the halo comes before it
        self._layers = slice(self._relay.first_layer, self._relay.first_layer + count)  # in the grid
        self._own = slice(first, first + count)  # in the halo
        self._next = slice(first + 1, first + count + 1)

    def _sums(self, field: np.ndarray) -> np.ndarray:
        """Sum a field over each layer of the grid."""
        sums = np.zeros(len(self._span.above_plate), field.dtype)
        sums[self._layers] = field.sum(axis=(1, 2))
        return self.structure.share.sum(sums)

    def compute(self, inputs: Any, outputs: Any) -> None:
        field = self._nodes.field(inputs["density"])
        self._gradient = _block_means(self._nodes.gradient(field))[:, self._next]  # at the top of each voxel
        self._length = np.sqrt((self._gradient**2).sum(axis=0) + _MIN_GRADIENT**2)
        self._hanging = 1 / (1 + np.exp(-_STEEPNESS * (self._gradient[0] / self._length - self._onset)))
        self._void = 1 - field[1:, 1:-1, 1:-1][self._own]
        self._above = field[1:, 1:-1, 1:-1][self._next]
        self._arriving = self._above * self._hanging
        filled = self._relay.from_above()
        for layer in reversed(range(len(self._void))):
            self._arriving[layer] += filled
            filled = self._void[layer] * self._arriving[layer]
        self._relay.pass_down(filled)
        self._span = _LayerSpan(self.structure, inputs["density"])
        self._filled = self._sums(self._void * self._arriving)
        self._held = self._sums(self._void * self._above * self._hanging)
        self._solid = self._sums(1 - self._void)
        size = self.structure.mesh.grid.size
        outputs["support_volume"] = size**3 * self._span.above_plate @ self._filled
        outputs["overhang_area"] = size**2 * self._span.above_plate @ self._held
        outputs["plate_area"] = size**2 * np.diff(self._span.above_plate, prepend=0) @ self._solid

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        self.compute(inputs, {})
        span = self._span
        size = self.structure.mesh.grid.size
        counted = span.above_plate[self._layers, None, None]
        by_filled = counted * np.ones_like(self._void)
        carried = self._relay.from_below()
        for layer in range(len(by_filled)):
            by_filled[layer] += carried
            carried = self._void[layer] * by_filled[layer]
        self._relay.pass_up(carried)
        volume = self._reverse(by_filled, self._arriving) + span.reverse(self._filled)
        area = self._reverse(counted, self._above * self._hanging) + span.reverse(self._held)
        plate = np.diff(span.above_plate, prepend=0)[span.layer_of] - span.reverse(np.diff(self._solid, append=0))
        partials["support_volume", "density"] = size**3 * volume
        partials["overhang_area", "density"] = size**2 * area
        partials["plate_area", "density"] = size**2 * plate

    def _reverse(self, seed: np.ndarray, arriving: np.ndarray) -> np.ndarray:
        """The derivative of Σ seed · (1 − x) · arriving, counting only the support that starts at each voxel's top."""
        by_arriving = seed * self._void
        by_field = np.zeros((self._nodes.layers + 1, *self._void.shape[1:]), by_arriving.dtype)
        by_field[self._own] -= seed * arriving
        by_field[self._next] += by_arriving * self._hanging
        by_cosine = by_arriving * self._above * _STEEPNESS * self._hanging * (1 - self._hanging)
        up = np.eye(3)[0, :, None, None, None]
        by_top = np.zeros((3, *by_field.shape), by_field.dtype)
        by_top[:, self._next] = by_cosine / self._length * (up - self._gradient[0] * self._gradient / self._length**2)
        by_gradient = _block_means(np.pad(by_top, ((0, 0), (0, 0), (1, 1), (1, 1))))
        return self._nodes.reverse(by_gradient, by_field[:-1])


def _block_means(values: np.ndarray) -> np.ndarray:
    """The mean of each block of 2×2 values within a layer."""
    values = values[..., 1:] + values[..., :-1]
    return (values[..., 1:, :] + values[..., :-1, :]) / 4
