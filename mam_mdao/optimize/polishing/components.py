"""The components that take the place of the density field and its analysis while the surface moves."""

from typing import Any

import numpy as np
import openmdao.api as om
from scipy import sparse

from mam_mdao.core.component import ModelComponent
from mam_mdao.fem.cells.moving.fill import PER_ELEMENT, Fill
from mam_mdao.geometry.grid import nearest_voxels, spread
from mam_mdao.geometry.level_set.front import Front
from mam_mdao.requirements.on_surface import SurfaceLimit
from mam_mdao.runtime.kernels import thread_map

_AFTER_CLIP = 2  # passes of smoothing; an active bound would otherwise leave a notch


class Offsets(om.ExplicitComponent):
    """offset = S² clip(start + Sᵏ move, lower, upper), where S takes the mean over each vertex and its neighbours.

    Inputs: `surface_move` (patches).

    Outputs: `surface_offset` (vertices).
    """

    def initialize(self) -> None:
        self.options.declare("front", types=Front, recordable=False)
        self.options.declare("passes", types=int, desc="k")
        for name in ("patches", "start", "lower", "upper"):
            self.options.declare(name, types=np.ndarray, recordable=False, desc="For each vertex")

    def setup(self) -> None:
        self._patches = self.options["patches"]
        self.add_input("surface_move", np.zeros(self._patches.max() + 1), units="mm", desc="Of each patch, outwards")
        self.add_output("surface_offset", np.zeros(len(self._patches)), units="mm", desc="Of each vertex, outwards")

    def move_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """For each patch, the moves at which its vertices reach their bounds, on average."""
        options = self.options
        counts = np.bincount(options["patches"])
        lower = np.bincount(options["patches"], options["lower"] - options["start"]) / counts
        upper = np.bincount(options["patches"], options["upper"] - options["start"]) / counts
        return lower, upper

    def _smoothed(self, values: np.ndarray, transposed: bool = False) -> np.ndarray:
        return self.options["front"].smoothed(values, self.options["passes"], transposed)

    def compute(self, inputs: Any, outputs: Any) -> None:
        wanted = self.options["start"] + self._smoothed(inputs["surface_move"][self._patches])
        clipped = np.clip(wanted, self.options["lower"], self.options["upper"])
        self._is_free = clipped == wanted
        outputs["surface_offset"] = self.options["front"].smoothed(clipped, _AFTER_CLIP)

    def compute_jacvec_product(self, inputs: Any, d_inputs: Any, d_outputs: Any, mode: str) -> None:
        if "surface_move" not in d_inputs or "surface_offset" not in d_outputs:
            return
        front = self.options["front"]
        if mode == "fwd":
            change = self._is_free * self._smoothed(d_inputs["surface_move"][self._patches])
            d_outputs["surface_offset"] += front.smoothed(change, _AFTER_CLIP)
        else:
            by_clipped = front.smoothed(d_outputs["surface_offset"], _AFTER_CLIP, transposed=True)
            by_vertex = self._smoothed(self._is_free * by_clipped, transposed=True)
            d_inputs["surface_move"] += np.bincount(self._patches, by_vertex)


class Filling(ModelComponent):
    """The share of each element that is inside the surface. What lies in no element counts for the nearest.

    Inputs: `surface_offset` (vertices).

    Outputs: `density` (elements).
    """

    def initialize(self) -> None:
        super().initialize()
        self.options.declare("fill", types=Fill, recordable=False)

    def setup(self) -> None:
        self._fill = fill = self.options["fill"]
        mesh = self.structure.mesh
        numbers = spread(mesh.cells, np.arange(mesh.n_elements))
        self._element = numbers[nearest_voxels(mesh.grid, mesh.cells, fill.grid.centres(fill.cubes))]
        self.add_input("surface_offset", np.zeros(fill.n_vertices), units="mm")
        self.writes("density")

    def compute(self, inputs: Any, outputs: Any) -> None:
        offsets = inputs["surface_offset"]
        count = self.structure.mesh.n_elements
        outputs["density"] = np.bincount(self._element, self._fill(offsets), count) / PER_ELEMENT**3
        vertex, derivatives = self._fill.jacobian(offsets)
        entries = derivatives / PER_ELEMENT**3, (self._element[: len(vertex)], vertex)
        self._by_offset = sparse.coo_array(entries, (count, len(offsets)))

    def compute_jacvec_product(self, inputs: Any, d_inputs: Any, d_outputs: Any, mode: str) -> None:
        if "surface_offset" not in d_inputs or "density" not in d_outputs:
            return
        if mode == "fwd":
            d_outputs["density"] += self._by_offset @ d_inputs["surface_offset"]
        else:
            d_inputs["surface_offset"] += self._by_offset.T @ d_outputs["density"]


class SurfaceExcess(om.ExplicitComponent):
    """log(response / bound) ≤ 0 for each limit. Each derivative takes one adjoint solve.

    Inputs: `surface_offset` (vertices).

    Outputs: `surface_excess` (limits).
    """

    def initialize(self) -> None:
        self.options.declare("limits", types=list, recordable=False)

    def setup(self) -> None:
        self._limits: list[SurfaceLimit] = self.options["limits"]
        self.add_input("surface_offset", np.zeros_like(self._limits[0].response.solid.offsets), units="mm")
        self.add_output("surface_excess", np.zeros(len(self._limits)), desc="Logarithm of each response over its bound")
        self.declare_partials("surface_excess", "surface_offset")

    def _values(self, inputs: Any) -> np.ndarray:
        for limit in self._limits:
            limit.response.solid.move(inputs["surface_offset"])
        return np.array([limit.response.value() for limit in self._limits])

    def compute(self, inputs: Any, outputs: Any) -> None:
        outputs["surface_excess"] = np.log(self._values(inputs) / [limit.bound for limit in self._limits])

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        values = self._values(inputs)[:, None]
        gradients = thread_map(lambda limit: limit.response.gradient(), self._limits)
        partials["surface_excess", "surface_offset"] = gradients / values
