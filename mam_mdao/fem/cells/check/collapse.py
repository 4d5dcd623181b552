"""Whether a part carries its factored loads as a perfectly plastic body, with large displacements and an imperfection.

It does if a stress is found that is in equilibrium with them in the deformed shape, and that leaves no cell fully
plastic. No cell is left out. In most of a part the elastic stress is such a stress. Where it is not, as at a crease or
beside a support, those cells yield and the iteration passes their excess on to their neighbours.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from mam_mdao.fem.cells.check.equilibrium import Equilibrium
from mam_mdao.fem.cells.check.iteration import Deformed, Iteration, Loading, Problem
from mam_mdao.fem.cells.check.reading import SMALL_CELL, Gauge, Reading
from mam_mdao.fem.cells.check.refinement import Refinement, Urgency
from mam_mdao.fem.exclusion import SINGULAR_REACH

_YIELD_AT = 0.93  # of its strength, a cell yields in the iteration, which then ends long before it has converged
_MAX_ITERATIONS = 40
_PATIENCE = 5  # iterations, in which the excess must fall by the following fraction
_PROGRESS = 0.25

# A cell's strength is lowered by a multiple of its estimated error, beyond what the iteration leaves unused anyway.
_ERROR_WEIGHT = 3.0
_TOLERATED_ERROR = 0.03  # of the strength
_WEAKEST = 0.4  # of the strength
_LEAST_FAILURE = 1.03  # the utilization that is reported where only that error fails a part
_IN_DOUBT = 1.25  # the utilization up to which smaller cells may pass the part
_SMALLEST_HALVED = 0.5  # of the thickness of a wall, if that is less than for the stress on the surface
_FACING = 0.5  # the cosine from which a surface faces a point


@dataclass(frozen=True, eq=False)
class Collapse:
    """The outcome for one load case. It carries the factored load if its `utilization` is at most 1.

    Attributes
    ----------
    utilization
        The factored load over the collapse load. Up to 1, it is an upper bound, and above that an estimate.
    places, sizes
        The centres (n, 3) and the edges of the cells that yield where the part gives way, the worst first.
    needed_factor
        About the buckling factor at which a slender part would just carry its load with the imperfection, or zero.
    """

    utilization: float
    places: np.ndarray
    sizes: np.ndarray
    refinement: Refinement
    needed_factor: float = 0.0

    @classmethod
    def unstable(cls, utilization: float, place: np.ndarray) -> "Collapse":
        """A part that gives way while it is still elastic, and moves most at this `place`."""
        return cls(utilization, place[None], np.zeros(1), Refinement.joined([]))


class CollapseCheck:
    def __init__(self, gauge: Gauge, equilibrium: Equilibrium) -> None:
        self._gauge = gauge
        self._equilibrium = equilibrium

    def problem(self, loading: Loading, reading: Reading, known: Deformed | None) -> Problem[Collapse]:
        """`reading` is that of the load case. `known` is the outcome of `Equilibrium.stable`, if there is one."""
        gauge = self._gauge
        reached, start = (1, known) if known and known.is_converged else (yield from self._equilibrium.elastic(loading))
        if reached < 1:
            moved = start.displacement if reached else self._equilibrium.linear(loading, 1e-6).displacement
            place = gauge.cells.centres[self._equilibrium.body.movements(moved).argmax()]
            return Collapse.unstable(1 / max(reached, 0.01), place)
        lost = _ERROR_WEIGHT * np.maximum(reading.cell_error / gauge.cell_strength - _TOLERATED_ERROR, 0)
        limits = gauge.cell_strength * np.maximum(1 - lost, _WEAKEST)
        limits[self._under_points(loading.case)] = 1e30
        at_first = best = gauge.cells.section_stress(start.stress) / limits
        if best.max() <= 1:
            return self._outcome(best, lost)
        iteration = Iteration(self._equilibrium.body, loading, start)
        yielding = limits * np.where(at_first > 1, _YIELD_AT, np.maximum(at_first, _YIELD_AT))
        misfits = [self._misfit(best)]
        while len(misfits) <= _MAX_ITERATIONS and not iteration.has_diverged:
            found = yield from iteration.step(yielding)
            loads = gauge.cells.section_stress(found.stress) / limits
            if loads.max() <= 1 and found.is_at_rest:
                return self._outcome(loads, lost)
            best = loads if self._misfit(loads) < misfits[-1] else best
            misfits.append(self._misfit(best))
            if len(misfits) > _PATIENCE and misfits[-1] > (1 - _PROGRESS) * misfits[-1 - _PATIENCE]:
                break
        return self._outcome(best if best.max() > 1 else at_first, lost)  # the deflection of the second keeps growing

    def _misfit(self, loads: np.ndarray) -> float:
        return float(np.sqrt(self._gauge.cells.volumes @ np.maximum(loads - 1, 0) ** 2))

    def _outcome(self, loads: np.ndarray, lost: np.ndarray) -> Collapse:
        gauge = self._gauge
        surface, centres, sizes = gauge.surface, gauge.cells.centres, gauge.state.loaded.cells.sizes
        over = np.flatnonzero(loads > 1)
        weakened = np.maximum(1 - lost[over], _WEAKEST)
        flow = gauge.cells.volumes[over] * (loads[over] - 1) * weakened
        # The truth lies between the utilizations with and without the error.
        estimate = np.average(loads[over] * np.sqrt(weakened), weights=flow) if len(over) else 0.0
        utilization = max(estimate, _LEAST_FAILURE) if len(over) else loads.max()
        over = over[np.argsort(-flow)]
        radii = np.full(len(loads), gauge.state.loaded.case.design.stress_radius)
        is_thin = surface.means.radii < radii[0]
        smallest = SMALL_CELL * radii
        np.minimum.at(smallest, surface.cells[is_thin], _SMALLEST_HALVED * surface.means.radii[is_thin])
        is_weakened = (loads > _YIELD_AT) & (lost > 0) & (sizes > smallest)
        is_in_doubt = 0 < estimate < _IN_DOUBT
        refinement = Refinement.where(is_weakened & is_in_doubt, centres, sizes / 2, Urgency.DUE)
        return Collapse(float(utilization), centres[over], sizes[over], refinement)

    def _under_points(self, case: int) -> np.ndarray:
        """The cells that spread a force which acts at a point or on a line. No metal could take it there.

        They reach at most half the way to a surface that faces the point, so that they cannot bridge a stud or a neck.
        """
        gauge = self._gauge
        loaded, surface = gauge.state.loaded, gauge.surface
        touches = [*loaded.supports, *(each.touch for each in loaded.applied if case in each.forces)]
        points = np.vstack([np.empty((0, 3)), *(each.points for each in touches if each.contact.is_concentrated)])
        if not len(points):
            return np.zeros(len(gauge.cells.centres), bool)
        pairs = KDTree(points).sparse_distance_matrix(KDTree(surface.points), 2 * SINGULAR_REACH, output_type="ndarray")
        ahead = np.einsum("ni,ni->n", points[pairs["i"]] - surface.points[pairs["j"]], surface.normals[pairs["j"]])
        facing = pairs[ahead > _FACING * pairs["v"]]
        radii = np.full(len(points), SINGULAR_REACH)
        np.minimum.at(radii, facing["i"], facing["v"] / 2)
        distance, nearest = KDTree(points).query(gauge.cells.centres)
        return distance <= radii[nearest]
