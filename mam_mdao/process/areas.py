"""The surface, overhang and plate areas of a density field."""

import math
from typing import Any

import numpy as np

from mam_mdao.core.component import ModelComponent
from mam_mdao.fem.voxel.structure import Structure
from mam_mdao.geometry import overhang
from mam_mdao.geometry.grid import axis_of, spread
from mam_mdao.geometry.solids.undersides import measure
from mam_mdao.geometry.voxels.layers import stacked, upwards

SMOOTHING = 1e-3  # makes the gradient's length differentiable where the density is constant; more understates areas
_STEEPNESS = 80.0  # of the smooth step at the support angle, as a function of the cosine
AREAS = ("surface_area", "overhang_area", "plate_area")
DEFAULT_SUPPORT_ANGLE = 45.0


class NodeGradient:
    """The density's gradient at each node, from its eight elements. Its arrays have the build direction first.

    Attributes
    ----------
    face
        The area that each node represents. It is zero for nodes that another subdomain counts.
    lowest
        A mask of the nodes on the underside of the design space.
    layers
        The number of layers of the subdomain and its halo.
    """

    def __init__(self, structure: Structure) -> None:
        share = structure.share
        self._direction = structure.case.domain.build_direction
        self._halo = share.halo(1)
        up = axis_of(self._direction)
        nodes = np.ix_(
            *(start + np.arange(side + 1) for start, side in zip(self._halo.start, self._halo.cells.shape, strict=True))
        )
        ends = share.start + share.cells.shape
        ends += ends == share.shape  # a node between two subdomains counts for the upper one
        counted: Any = math.prod(
            (along >= start) & (along < end) for along, start, end in zip(nodes, share.start, ends, strict=True)
        )
        plate = share.occupied[0, up] if self._direction.endswith("+") else share.occupied[1, up] + 1
        self.lowest = stacked(nodes[up] == plate, self._direction)
        self.face = stacked(counted, self._direction) * structure.mesh.grid.size**2
        self.layers = self._halo.cells.shape[up]

    def field(self, density: np.ndarray) -> np.ndarray:
        """The density on the box of the halo, padded with one void voxel on every side."""
        return np.pad(stacked(spread(self._halo.cells, self._halo.extend(density)), self._direction), 1)

    def gradient(self, field: np.ndarray) -> np.ndarray:
        return np.array([_at_nodes(field, axis) for axis in range(3)])

    def reverse(self, by_gradient: np.ndarray, by_field: Any = 0.0) -> np.ndarray:
        """The reverse-mode product: from seeds on the gradient and on the unpadded field to the seed on the density."""
        field = np.empty(self._halo.cells.shape, by_gradient.dtype)
        stacked(field, self._direction)[:] = by_field - sum(_at_nodes(by_gradient[axis], axis) for axis in range(3))
        return self._halo.collect(field[self._halo.cells])


class Areas(ModelComponent):
    """The surface is ∫|∇x|, with the gradient g taken at each node from its eight elements.

    Where g points up by more than the cosine of `angle`, the surface is an underside, and its area seen from below is
    overhang. The underside of the lowest layer stands on the plate. An edge counts as chamfered by half an element.
    For a part as built, the areas are measured on its surface instead.

    Inputs: `density` (elements).

    Outputs: `surface_area`, `overhang_area` and `plate_area` (1).

    Parameters
    ----------
    angle
        The flattest underside that needs no support, in degrees.
    """

    triangles: np.ndarray | None = None  # the surface of a part as built

    def initialize(self) -> None:
        super().initialize()
        self.options.declare("angle", DEFAULT_SUPPORT_ANGLE, desc="The flattest self-supporting underside, in degrees")

    def setup(self) -> None:
        self.reads("density")
        self.writes(*AREAS)
        self.declare_partials("*", "density")
        self._nodes = NodeGradient(self.structure)

    def _terms(self, density: np.ndarray) -> tuple[np.ndarray, ...]:
        """At the nodes, with the build direction first: g, its length, the cosine, and the overhanging fraction."""
        gradient = self._nodes.gradient(self._nodes.field(density))
        length = np.sqrt((gradient**2).sum(axis=0) + SMOOTHING**2)
        cosine = gradient[0] / length
        onset = overhang.critical_cosine(self.options["angle"], overhang.VOXEL_AREA)
        return gradient, length, cosine, ~self._nodes.lowest / (1 + np.exp(-_STEEPNESS * (cosine - onset)))

    def compute(self, inputs: Any, outputs: Any) -> None:
        if self.triangles is not None:
            up = upwards(self.structure.case.domain.build_direction)
            measures = measure(self.triangles, up, self.options["angle"])
            for name in AREAS:
                outputs[name] = getattr(measures, name)
            return
        gradient, length, _, share = self._terms(inputs["density"])
        for name, faces in (
            ("surface_area", length - SMOOTHING**2 / length),
            ("overhang_area", gradient[0] * share),
            ("plate_area", gradient[0] * self._nodes.lowest),
        ):
            outputs[name] = self.structure.share.sum((self._nodes.face * faces).sum())

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        gradient, length, cosine, share = self._terms(inputs["density"])
        up = np.eye(3)[0, :, None, None, None]
        by_direction = _STEEPNESS * share * (1 - share) * cosine * (up - cosine * gradient / length)
        for name, seed in (
            ("surface_area", gradient / length * (1 + (SMOOTHING / length) ** 2)),
            ("overhang_area", up * share + by_direction),
            ("plate_area", up * self._nodes.lowest * np.ones_like(length)),
        ):
            partials[name, "density"] = self._nodes.reverse(self._nodes.face * seed)


def _at_nodes(field: np.ndarray, axis: int) -> np.ndarray:
    """For each block of 2×2×2 values: the difference along `axis`, and the mean along the others."""
    for along in range(3):
        moved = np.moveaxis(field, along, 0)
        field = np.moveaxis(moved[1:] - moved[:-1] if along == axis else (moved[1:] + moved[:-1]) / 2, 0, along)
    return field
