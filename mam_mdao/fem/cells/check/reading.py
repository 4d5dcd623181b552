"""The stress on the surface in one solution, its estimated error, and the smaller cells that this error asks for."""

from collections.abc import Callable

import numpy as np

from mam_mdao.fem.cells.check.cell_stress import CellStress
from mam_mdao.fem.cells.check.errors import Jumps
from mam_mdao.fem.cells.check.refinement import Refinement, Urgency
from mam_mdao.fem.cells.check.sampling import SurfacePoints
from mam_mdao.fem.cells.state import CellState
from mam_mdao.fem.exclusion import counted_points

Strength = Callable[[np.ndarray], np.ndarray]  # the yield strength at any points

# The error of the stress is taken as a multiple of the traction's error or, if that is larger, of the jump. The weight
# falls with the square of a cell's size under `_AVERAGED_UNDER` radii, where the mean cancels most of both.
_ERROR_WEIGHT = 0.5
_AVERAGED_UNDER = 2.2
# Cells that do not resolve a ripple miss about three times its error, and more at a hole, where that error is as large
# as the stress. The bound on the stress adds the first multiple of the error, and the second times the error's share.
_UNRESOLVED_WEIGHTS = 2.0, 10.0
_LEAST_COARSENESS = 0.25  # of these weights, for a cell that is hardly larger than the radius of the mean
SMALL_CELL = 0.9  # radii of the mean; a cell of this size resolves the mean at a crease, though not in a narrow slit
_SMALLEST_HALVED = 0.45  # radii
_STRESS_TOLERANCES = 0.02, 0.05  # of the peak, for a large and a small cell; a smaller error needs no smaller cells
_DUE_FROM = 2.0  # tolerances
_HALVED_TWICE_FROM = 0.08  # the error over the stress
_GOVERNING_FRACTION = 0.85  # of the highest peak; a load case below this causes no refinement of its own

ENERGY_TOLERANCE = 0.05  # the error of a stiffness that needs no smaller cells
_UNTRUSTED_ENERGY = 0.3  # an estimate above this may be far too low


class Gauge:
    """Reads stresses on the cells of a solved state.

    Attributes
    ----------
    counted
        (cases, points): where the stress counts.
    strength
        The yield strength at each point.
    """

    def __init__(self, state: CellState, strength: Strength) -> None:
        self.state = state
        self.cells = CellStress(state.loaded, state.elements)
        self.surface = SurfacePoints(state)
        self.counted = counted_points(state.loaded, self.surface.points)
        self.strength = strength(self.surface.points)
        self.cell_strength = strength(self.cells.centres)
        self.jumps = Jumps(state.loaded.cells, self.cells)


class Reading:
    """A stress (cells, 20, 6) that is in equilibrium with `factor` times the loads of a case.

    Attributes
    ----------
    stress, utilization
        The means around each point, with their estimated `error` added. The second is over the yield strength.
    cell_error
        The estimated error of each cell's stress, in MPa.
    """

    def __init__(self, gauge: Gauge, polynomials: np.ndarray, case: int, factor: float) -> None:
        self._gauge = gauge
        self.counted = gauge.counted[case]
        surface = gauge.surface
        stress, self._traction = surface.stress(polynomials, case, factor).T
        self._jumps = gauge.jumps(polynomials)
        error = _ERROR_WEIGHT * np.maximum(self._traction, self._jumps[surface.cells])
        self.cell_error = surface.cell_means(error)
        error *= np.minimum(surface.sizes / (_AVERAGED_UNDER * surface.means.radii), 1) ** 2
        self.cell_stress = surface.cell_means(stress)
        fields = np.column_stack([stress + error, (stress + error) / gauge.strength, error / gauge.strength])
        self.stress, self.utilization, self.error = surface.means(fields, self.counted).T

    @property
    def peak(self) -> float:
        return float(self.utilization[self.counted].max())

    @property
    def expected(self) -> np.ndarray:
        """The utilization without the error that smaller cells would remove, if the place became the worst."""
        surface = self._gauge.surface
        removable = np.maximum(self.error - _STRESS_TOLERANCES[0] * self.utilization, 0)
        return self.utilization - removable * (surface.sizes > SMALL_CELL * surface.means.radii)

    @property
    def least(self) -> np.ndarray:
        """What smaller cells could lower the utilization to."""
        return self.utilization - 2 * self.error

    @property
    def least_peak(self) -> float:
        return float(self.least[self.counted].max())

    def refinement(self, highest: float) -> Refinement:
        """Where the error could hide the peak. `highest` is the `least_peak` of all load cases."""
        surface = self._gauge.surface
        peak = max(self.least_peak, _GOVERNING_FRACTION * highest)
        share = self.error / np.maximum(self.utilization, 1e-300)
        coarseness = np.clip(np.log2(surface.sizes / surface.means.radii) / 2, _LEAST_COARSENESS, 1)
        bound = self.utilization + coarseness * (_UNRESOLVED_WEIGHTS[0] + _UNRESOLVED_WEIGHTS[1] * share) * self.error
        small = SMALL_CELL * surface.means.radii
        is_large = surface.sizes > small
        tolerance = np.where(is_large, *_STRESS_TOLERANCES) * peak
        is_suspect = self.counted & (bound >= peak) & (self.error > tolerance)
        is_suspect &= surface.sizes > _SMALLEST_HALVED * surface.means.radii
        sizes = np.maximum(surface.sizes / np.where(share > _HALVED_TWICE_FROM, 4, 2), small)
        urgency = np.where(bound > 1, Urgency.NEEDED, Urgency.DUE) * (self.error > _DUE_FROM * tolerance)
        return Refinement.where(is_suspect, surface.points, np.where(is_large, sizes, surface.sizes / 2), urgency)

    def stiffness_error(self, work: float, tolerance: float = ENERGY_TOLERANCE) -> tuple[float, Refinement]:
        """The relative error of the `work` that this stress does on its strain, and the cells that have most of it."""
        gauge = self._gauge
        surface, cells = gauge.surface, gauge.cells
        sizes = gauge.state.loaded.cells.sizes
        material = gauge.state.loaded.case.material
        skin = np.minimum(cells.volumes, surface.cell_areas * sizes / 8)  # the volume that a wrong traction affects
        of_traction = 2 * (1 + material.poisson_ratio) * skin * surface.cell_means(self._traction**2)
        errors = np.maximum(of_traction, cells.volumes * self._jumps**2 / 6) / (material.youngs_modulus * work or 1)
        order = np.argsort(errors)
        is_large = np.zeros(len(errors), bool)
        total = float(errors.sum())
        if total > tolerance:
            is_large[order[np.cumsum(errors[order]) > tolerance / 2]] = True
        urgency = Urgency.NEEDED if total > _UNTRUSTED_ENERGY else Urgency.DUE
        return total, Refinement.where(is_large, cells.centres, sizes / 2, urgency)
