"""The cells that small features need. An estimate of the error misses a feature that is far smaller than a cell."""

import numpy as np
from manifold3d import Manifold
from scipy.spatial import KDTree

from mam_mdao.fem.cells.check.reading import Gauge, Reading
from mam_mdao.fem.cells.check.refinement import Refinement, Urgency
from mam_mdao.fem.cells.loaded import LoadedCells
from mam_mdao.fem.exclusion import SINGULAR_REACH
from mam_mdao.geometry.solids.queries import SurfaceQueries
from mam_mdao.geometry.solids.thickness import thin_places

_CELLS_PER_CONTACT = 2  # across a support or a load
_NECK_CELL = 2.0  # thicknesses; the largest cell that a neck may share with the bodies on both sides of it
_TIED_ERROR = 0.1  # of its stress; the error from which a cell may be tying two bodies together
_NEGLIGIBLE_NECK = 0.3  # of the peak
_THINNEST = 0.02  # mm; a place that is thinner is no printed material, but the tip of an edge
_CELLS_PER_BUCKLE = 2.5  # along the length at which a wall would buckle as a column
_TENSOR = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])


def contact_refinement(loaded: LoadedCells) -> Refinement:
    """Cells that are smaller than each support and each load."""
    wanted = []
    for touch in [*loaded.supports, *(each.touch for each in loaded.applied)]:
        size = SINGULAR_REACH if touch.contact.is_concentrated else np.sqrt(touch.areas.sum()) / _CELLS_PER_CONTACT
        sizes = np.full(len(touch.points), size)
        wanted.append(Refinement.where(sizes < loaded.cells.size, touch.points, sizes, Urgency.NEEDED))
    return Refinement.joined(wanted)


class ThinPlaces:
    """The walls and the necks of a solid that are much thinner than cubes of this `size`."""

    def __init__(self, solid: Manifold, size: float) -> None:
        self._reach = size / _NECK_CELL
        points, thickness = thin_places(SurfaceQueries(solid), self._reach)
        self._tree = KDTree(points)
        self._thickness = np.append(np.maximum(thickness, _THINNEST), np.inf)

    def refinement(self, gauge: Gauge, readings: list[Reading]) -> Refinement:
        """The `readings` are those of the load cases under their factored loads."""
        surface = gauge.surface
        if not self._tree.n:
            return Refinement.joined([])
        thickness = self._thickness[self._tree.query(surface.points, distance_upper_bound=self._reach)[1]]
        distance, nearest = KDTree(surface.points).query(self._tree.data)
        at_places = np.full(len(thickness), np.inf)
        np.minimum.at(at_places, nearest[distance < self._reach], self._thickness[:-1][distance < self._reach])
        highest = max(reading.peak for reading in readings)
        necks = [self._necks(gauge, reading, at_places, highest) for reading in readings]
        return Refinement.joined([*necks, self._walls(gauge, thickness)])

    def _necks(self, gauge: Gauge, reading: Reading, thickness: np.ndarray, highest: float) -> Refinement:
        """A cell that holds a neck and both its flanks spreads the neck's force over its whole section."""
        surface = gauge.surface
        error = reading.cell_error[surface.cells]
        bound = 2 * error / gauge.strength * (surface.sizes / thickness) ** 2
        is_tied = (surface.sizes > _NECK_CELL * thickness) & (error > _TIED_ERROR * reading.cell_stress[surface.cells])
        is_tied &= bound > _NEGLIGIBLE_NECK * highest
        urgency = np.where(bound > 1, Urgency.NEEDED, Urgency.DUE)
        return Refinement.where(is_tied, surface.points, _NECK_CELL * thickness, urgency)

    def _walls(self, gauge: Gauge, thickness: np.ndarray) -> Refinement:
        """Cells that are longer than a wall's buckles would have no mode for them."""
        surface, case = gauge.surface, gauge.state.loaded.case
        thin, which = np.unique(surface.cells[np.isfinite(thickness)], return_inverse=True)
        means = np.array([gauge.cells.means(stress)[thin] for stress in gauge.state.stress])
        compression = -np.linalg.eigvalsh(means[..., _TENSOR]).min(axis=(0, 2), initial=0)
        factor = max(case.design.least_buckling_factor, case.design.safety_factor)
        strain = np.maximum(factor * compression / case.material.youngs_modulus, 1e-30)
        sizes = thickness.copy()
        sizes[np.isfinite(thickness)] *= np.pi / np.sqrt(12 * strain[which]) / _CELLS_PER_BUCKLE
        return Refinement.where(sizes < surface.sizes, surface.points, sizes, Urgency.NEEDED)
