"""The stresses, displacements, reactions and modes of a solved state."""

from collections.abc import Callable
from dataclasses import replace

import numba
import numpy as np

from mam_mdao.errors import SolveError
from mam_mdao.fem.cells.check.averaging import SurfaceMeans
from mam_mdao.fem.cells.check.results import SurfaceAnalysis
from mam_mdao.fem.cells.check.stability import analyse_stability
from mam_mdao.fem.cells.state import CellState
from mam_mdao.fem.cells.stress import equivalent_stress
from mam_mdao.fem.criterion import stress_weights
from mam_mdao.fem.exclusion import counted_points
from mam_mdao.fem.spreading import wrench
from mam_mdao.geometry.balls import unbalanced_tree
from mam_mdao.geometry.faces.contact import Samples, sample_triangles, unit_normals
from mam_mdao.geometry.faces.skins import lengths

# A cell ties the flanks of a notch together. It then gives as little as half of their stress, and a traction on them
# that should be zero. A point is suspect where its stress plus a multiple of that traction comes near the peak.
_TRACTION_ERROR_WEIGHT = 1.5
_SUSPECT_FRACTION = 0.95  # of the peak of its load case
_GOVERNING_FRACTION = 0.85  # of the highest peak; a load case below this causes no refinement of its own

# The stress at most notches converges from below. Halving the cubes twice leaves about an eighth of the error, which is
# a seventh of the rise. A larger rise comes from flanks that were tied together, and says nothing about the error.
_ERROR_PER_RISE = 1 / 7
_MAX_EXTRAPOLATION = 0.05

_SAMPLE_SIDE = 0.51  # elements
_MIN_INNER_DEPTH = 0.25  # elements; a point nearer to the surface is judged by the stress on the surface
_EQUILIBRIUM_TOLERANCE = 1e-4  # relative to the loads; reactions that miss them by more show a failed solve


class Responses:
    """For a case whose elements have this `size`, and a part whose yield `strength` is given at any points."""

    def __init__(self, state: CellState, size: float, strength: Callable[[np.ndarray], np.ndarray]) -> None:
        case = state.loaded.case
        self._state = state
        self._loaded = state.loaded
        self._elements = state.elements
        self._size = size
        self._strength = strength
        self._loads = state.loaded.applied[: len(case.load)]

    def analysis(self, earlier: SurfaceAnalysis | None = None) -> SurfaceAnalysis:
        """With an `earlier` analysis on larger cells, the stress is extrapolated, and the modes are taken from there.

        This frees the factors, so call it only once.
        """
        loaded = self._loaded
        elements = self._elements
        modulus = loaded.case.material.youngs_modulus
        if earlier is None:
            stability = analyse_stability(self._state)
        elements.solver.release()
        samples, cells, normals = self._sample_surface()
        places = samples.points
        averaging = SurfaceMeans(samples, self._size)
        allowable = self._allowable(averaging.points)
        counted = counted_points(loaded, averaging.points, self._size)
        measured = np.empty((3, *counted.shape))
        for index in range(len(counted)):
            found = averaging.means(self._on_surface(index, samples, cells, normals)).T
            measured[:, index] = found[0], *(found / allowable)
        measured = averaging.in_balls(measured, counted)
        stress, utilization, traction = measured
        peaks = (utilization * counted).max(axis=1, keepdims=True)
        threshold = _SUSPECT_FRACTION * np.maximum(peaks, _GOVERNING_FRACTION * peaks.max())
        suspect = counted & (utilization + _TRACTION_ERROR_WEIGHT * traction > threshold)
        of_springs = self._reactions()
        contact_stress, contact_utilization = self._contact_stress(of_springs[..., :3])
        reactions, moments = np.split(of_springs - loaded.clamped, 2, axis=2)
        centres = np.array([each.areas @ each.points / max(each.areas.sum(), 1e-300) for each in loaded.supports])
        if earlier:
            same = unbalanced_tree(earlier.points).query(averaging.points, workers=numba.get_num_threads())[1]
            rise = 1 - earlier.stress[:, same] / np.maximum(stress, 1e-300)
            measured[:2] *= 1 + np.clip(_ERROR_PER_RISE * rise, 0, _MAX_EXTRAPOLATION)
            factors = earlier.buckling_factors
            frequency = earlier.frequency
            mode = None if earlier.buckling_mode is None else earlier.buckling_mode[same]
        else:
            factors = stability.factors(stress.max(axis=1) / modulus)
            frequency = stability.frequency
            lowest = stability.modes[factors.argmin()]
            mode = averaging.means(elements.displacements(lowest, cells, places)) if factors.min() < np.inf else None
        return SurfaceAnalysis(
            cube_size=loaded.cells.size,
            points=averaging.points,
            stress=stress.copy(),  # a view would keep the traction
            utilization=utilization.copy(),
            counted=counted,
            suspect=suspect.any(axis=0),
            compliance=self._state.compliances,
            displacement=self._load_displacements(),
            reactions=reactions,
            contact_stress=contact_stress,
            contact_utilization=contact_utilization,
            contacts=[touch.points for touch in loaded.supports],
            buckling_factors=factors,
            buckling_mode=None if mode is None else mode.astype(np.float32),
            frequency=frequency,
            load_centres=np.reshape([load.centre for load in self._loads], (-1, 3)),
            reaction_moments=moments - np.cross(centres, reactions),
            support_centres=centres,
            largest_displacement=self._largest_displacements(cells, places),
        )

    def _sample_surface(self) -> tuple[Samples, np.ndarray, np.ndarray]:
        """Samples of the surface, the cell of each, and the normals of the triangles."""
        triangles, owner = self._loaded.cells.surface
        samples = sample_triangles(triangles, _SAMPLE_SIDE * self._size)
        return samples, owner[samples.triangles], unit_normals(triangles)

    def _equivalent_stress(self, case: int, cells: np.ndarray, points: np.ndarray, normals: np.ndarray) -> np.ndarray:
        loaded = self._loaded
        criterion = loaded.case.material.poisson_ratio, stress_weights(loaded.case)
        return equivalent_stress(loaded.cells, self._state.stress[case], cells, points, normals, *criterion)

    def _on_surface(self, case: int, samples: Samples, cells: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """(samples, 2): the stress and the traction."""
        free = (normals * self._free(case, len(normals))[:, None]).take(samples.triangles, axis=0)
        return self._equivalent_stress(case, cells, samples.points, free)

    def with_inner(self, analysis: SurfaceAnalysis, points: np.ndarray) -> SurfaceAnalysis:
        """The analysis, extended by those of the points that are well inside the solid."""
        if not len(points):
            return analysis
        cells = self._loaded.cells
        distance, nearest = unbalanced_tree(analysis.points).query(points)
        kept = np.flatnonzero(distance > _MIN_INNER_DEPTH * self._size)
        if not len(kept):
            return analysis
        leaves = cells.locate(points[kept], among=8)
        is_inside = np.abs(cells.local(leaves, points[kept])).max(axis=1) < 1 + 1e-6  # and not inside a support
        kept = kept[is_inside]
        points = points[kept]
        stress = self._stress_at(leaves[is_inside], points)
        mode = analysis.buckling_mode
        return replace(
            analysis,
            points=np.vstack([analysis.points, points]),
            stress=np.hstack([analysis.stress, stress]),
            utilization=np.hstack([analysis.utilization, stress / self._allowable(points)]),
            counted=np.hstack([analysis.counted, counted_points(self._loaded, points, self._size)]),
            suspect=np.append(analysis.suspect, np.zeros(len(points), bool)),
            buckling_mode=None if mode is None else np.vstack([mode, mode[nearest[kept]]]),
        )

    def _stress_at(self, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
        """(cases, points): the equivalent stress of the full tensor."""
        cases = range(len(self._state.stress))
        return np.array([self._equivalent_stress(n, cells, points, np.zeros(points.shape))[:, 0] for n in cases])

    def _allowable(self, points: np.ndarray) -> np.ndarray:
        return self._strength(points) / self._loaded.case.design.safety_factor

    def _free(self, case: int, count: int) -> np.ndarray:
        """For each triangle of the surface, whether no support and no load of a case acts on it."""
        free = np.ones(count + 1, bool)
        for touch in self._loaded.supports + [each.touch for each in self._loaded.applied if case in each.forces]:
            free[touch.contact.samples.triangles] = False
        return free[:-1]

    def _largest_displacements(self, cells: np.ndarray, places: np.ndarray) -> np.ndarray:
        """For each load case. Every tenth place gives a lower bound, and cells that cannot exceed it are skipped."""
        elements = self._elements
        largest = []
        for moved in self._state.displacements:
            norms = np.linalg.norm(elements.gather(moved[None])[0], axis=2)
            bound = norms[:, :8].max(axis=1) + norms[:, 8:].sum(axis=1) / 2  # the corners' functions add up to 1
            lower_bound = lengths(elements.displacements(moved, cells[::10], places[::10])).max()
            near = (bound >= lower_bound)[cells]
            largest.append(lengths(elements.displacements(moved, cells[near], places[near])).max(initial=lower_bound))
        return np.array(largest)

    def _load_displacements(self) -> np.ndarray:
        moved = [
            self._elements.displacements(self._state.displacements[index], load.touch.cells, load.touch.points)
            for load in self._loads
            for index in load.forces
        ]
        return np.array([lengths(each).max(initial=0) for each in moved])

    def _reactions(self) -> np.ndarray:
        """(cases, supports, 6): the force of the springs, and its moment about the origin."""
        reactions = np.zeros((len(self._state.displacements), len(self._state.springs), 6))
        for index, moved in enumerate(self._state.displacements):
            for support, springs in enumerate(self._state.springs):
                stretch = self._elements.displacements(moved, springs.cells, springs.points)
                reactions[index, support] = -wrench(springs.points, np.einsum("nij,nj->ni", springs.stiffness, stretch))
            weight = self._elements.volume * self._state.body_force[index]
            applied = np.vstack([weight, *(x.forces[index] for x in self._loaded.applied if index in x.forces)])
            missing = np.abs(applied.sum(axis=0) + reactions[index, :, :3].sum(axis=0)).max()
            if not missing <= _EQUILIBRIUM_TOLERANCE * np.abs(applied).sum():
                raise SolveError("the reactions do not balance the loads: some of the part hangs on an edge or a point")
        return reactions

    def _contact_stress(self, reactions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The reaction per area or, if higher, the mean equivalent stress, which includes that of a moment."""
        stress = np.zeros(reactions.shape[:2])
        allowable = np.ones(reactions.shape[1])
        touches = self._loaded.supports
        cells = np.concatenate([touch.cells for touch in touches])
        points = np.vstack([touch.points for touch in touches])
        fields = self._stress_at(cells, points)
        by_support = np.hsplit(fields, np.cumsum([len(touch.cells) for touch in touches])[:-1])
        for support, (touch, field) in enumerate(zip(touches, by_support, strict=True)):
            if not len(touch.cells):
                continue
            allowable[support] = np.average(self._allowable(touch.points), weights=touch.areas)
            stress[:, support] = np.linalg.norm(reactions[:, support], axis=1) / touch.areas.sum()
            if not touch.contact.is_concentrated:
                stress[:, support] = np.maximum(stress[:, support], np.average(field, 1, touch.areas))
        return stress, stress / allowable
