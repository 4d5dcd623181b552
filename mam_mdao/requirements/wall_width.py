from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from mam_mdao.core.component import FieldComponent
from mam_mdao.geometry.grid import axis_of
from mam_mdao.geometry.voxels.layers import squares_for
from mam_mdao.process.choice import process_of

_FLOOR = 0.05  # added to every density, so that void has a wall too, and a wide one
Sum = Callable[[np.ndarray], np.ndarray]


class WallWidth(FieldComponent):
    """A smooth form of (n + ½) elements, where n × n is the largest solid square in the layer around an element.

    For each n, take the minimum density in every square, and the maximum over the squares that contain the element.
    Divided by the element's own density, that is 1 where the square fits and near 0 where not. The wall is their sum.

    Inputs: the source, a density (elements).

    Outputs: the target, a width (elements).

    Parameters
    ----------
    source, target
        The names of the input and the output.
    """

    def setup(self) -> None:
        super().setup()
        case, mesh = self.structure.case, self.structure.mesh
        speed = case.machine.speed[0 if case.design.free_speed else 1]
        # One square more than the widest bead needs keeps a thick wall out of the smooth minimum of `BeadFit`.
        self._largest = squares_for(
            1.05 * process_of(self.structure).width(case.machine.power[1], speed), mesh.grid.size
        )
        self._axes = [axis for axis in range(3) if axis != axis_of(case.domain.build_direction)]
        self._halo = self.structure.share.halo(self._largest - 1)
        padding = [(0, self._largest - 1) if axis in self._axes else (0, 0) for axis in range(3)]
        self._inside = np.pad(self._halo.cells, padding)

    def _field(self, values: np.ndarray) -> np.ndarray:
        field = np.zeros(self._inside.shape, values.dtype)
        field[self._inside] = values
        return field

    def _square_sums(self, field: np.ndarray, side: int, sign: int) -> np.ndarray:
        """Sums over squares that start (+1) or end (−1) at each voxel. They wrap around, over the padding."""
        for axis in self._axes:
            field = sum((np.roll(field, -sign * step, axis) for step in range(1, side)), field)
        return field

    def compute(self, inputs: Any, outputs: Any) -> None:
        lifted = self._field(self._halo.extend(inputs[self.source])) + _FLOOR
        self._own, self._means = lifted[self._inside], []
        fits = np.zeros_like(self._own)
        for side in range(2, self._largest + 1):
            starting, ending = (partial(self._square_sums, side=side, sign=sign) for sign in (1, -1))
            least = _LehmerMean(lifted, -1, starting, ending)
            best = _LehmerMean(least.value, 1, ending, starting)
            self._means.append((least, best))
            fits += best.value[self._inside]
        self._fits = fits / self._own
        outputs[self.target] = self.structure.mesh.grid.size * (1.5 + self._halo.own(self._fits))

    def forget(self) -> None:
        self._means = []

    def forward(self, change: np.ndarray) -> np.ndarray:
        change = self._halo.extend(change)
        fits = sum(best.forward(least.forward(self._field(change)))[self._inside] for least, best in self._means)
        return self.structure.mesh.grid.size * self._halo.own((fits - self._fits * change) / self._own)

    def reverse(self, seed: np.ndarray) -> np.ndarray:
        seed = self.structure.mesh.grid.size * self._halo.place(seed) / self._own
        field = self._field(seed)
        fits = sum(least.reverse(best.reverse(field))[self._inside] for least, best in self._means)
        return self._halo.collect(fits - self._fits * seed)


class _LehmerMean:
    """Σ a y / Σ a with a = y^±8: a smooth maximum or minimum of y, which is exact where all y are equal."""

    def __init__(self, values: np.ndarray, sign: int, total: Sum, transposed: Sum) -> None:
        self._total, self._transposed = total, transposed
        weights = (((values if sign > 0 else 1 / values) ** 2) ** 2) ** 2
        self._by_weighted, self._by_weight = (8 * sign + 1) * weights, 8 * sign * weights / values
        self._weight = total(weights)
        self.value = total(weights * values) / self._weight

    def forward(self, change: np.ndarray) -> np.ndarray:
        return (
            self._total(self._by_weighted * change) - self.value * self._total(self._by_weight * change)
        ) / self._weight

    def reverse(self, seed: np.ndarray) -> np.ndarray:
        seed = seed / self._weight
        return self._by_weighted * self._transposed(seed) - self._by_weight * self._transposed(seed * self.value)
