"""The results of the check, from its last solution."""

from dataclasses import replace

import numpy as np

from mam_mdao.errors import SolveError
from mam_mdao.fem.cells.check.joints import joint_results
from mam_mdao.fem.cells.check.reading import Reading, Strength
from mam_mdao.fem.cells.check.results import SurfaceAnalysis
from mam_mdao.fem.cells.check.solution import Solution
from mam_mdao.fem.cells.contact_points import ContactPoints
from mam_mdao.fem.cells.stress import equivalent_stress
from mam_mdao.fem.criterion import stress_weights
from mam_mdao.fem.exclusion import counted_points
from mam_mdao.fem.spreading import wrench
from mam_mdao.geometry.balls import unbalanced_tree
from mam_mdao.geometry.faces.skins import lengths

_EQUILIBRIUM_TOLERANCE = 1e-4  # relative to the loads; reactions that miss them by more show a failed solve


class Responses:
    """For a part whose yield `strength` is given at any points."""

    def __init__(self, solution: Solution, strength: Strength) -> None:
        self._solution = solution
        self._state = state = solution.gauge.state
        self._loaded = state.loaded
        self._elements = state.elements
        self._strength = strength
        self._loads = state.loaded.applied[: len(state.loaded.case.load)]
        self._collapses = solution.collapses
        self._nominal = solution.nominal()
        self._elements.solver.release()

    def analysis(self, unresolved: np.ndarray, is_draft: bool) -> SurfaceAnalysis:
        """`unresolved` (n, 3) are the places that need smaller cells than the check can afford."""
        solution, loaded = self._solution, self._loaded
        gauge, modal = solution.gauge, solution.modal
        surface = gauge.surface
        of_springs = self._reactions()
        contact_stress, contact_utilization = self._contact_stress(of_springs[..., :3])
        reactions, moments = np.split(of_springs - loaded.clamped, 2, axis=2)
        centres = np.reshape([_centre(each) for each in loaded.supports], (-1, 3))
        utilization = np.array([reading.utilization for reading in solution.readings])
        expected = np.array([reading.expected for reading in solution.readings])
        mode = modal.mode
        if mode is not None:
            mode = mode[unbalanced_tree(modal.points).query(surface.points)[1]]
        return SurfaceAnalysis(
            cube_size=loaded.cells.size,
            points=surface.points,
            stress=np.array([Reading(gauge, each.stress, n, 1.0).stress for n, each in enumerate(self._nominal)]),
            utilization=utilization,
            counted=gauge.counted,
            demand=np.maximum(expected * (solution.is_clear if is_draft else gauge.counted), self._near_collapse()),
            collapse=np.array([each.utilization for each in self._collapses]),
            collapse_places=np.array([[*each.places, np.zeros(3)][0] for each in self._collapses]),
            unresolved=unresolved,
            is_draft=is_draft,
            compliance=self._state.compliances,
            displacement=np.array(
                [self._moved(n, load.touch.cells, load.touch.points) for load in self._loads for n in load.forces]
            ),
            reactions=reactions,
            contact_stress=contact_stress,
            contact_utilization=contact_utilization,
            contacts=[touch.points for touch in loaded.supports],
            buckling_factors=modal.buckling_factors,
            needed_factors=np.array([each.needed_factor for each in self._collapses]),
            buckling_mode=mode,
            frequency=modal.frequency,
            reaction_moments=moments - np.cross(centres, reactions),
            support_centres=centres,
            joints=joint_results(self._state, self._strength),
            largest_displacement=np.array(
                [self._moved(n, surface.cells, surface.points) for n in range(len(utilization))]
            ),
        )

    def _near_collapse(self) -> np.ndarray:
        """(cases, points): the utilization against collapse beside the cells that give way, and zero elsewhere."""
        points = self._solution.gauge.surface.points
        found = np.zeros((len(self._nominal), len(points)))
        for field, collapse in zip(found, self._collapses, strict=True):
            if len(collapse.places):
                distance, nearest = unbalanced_tree(collapse.places).query(points)
                field[:] = collapse.utilization * (distance <= collapse.sizes[nearest])
        return found

    def with_inner(self, analysis: SurfaceAnalysis, points: np.ndarray) -> SurfaceAnalysis:
        """The analysis, extended by those of the points that are beyond the reach of the means on the surface."""
        if not len(points):
            return analysis
        cells = self._loaded.cells
        distance, nearest = unbalanced_tree(analysis.points).query(points)
        kept = np.flatnonzero(distance > self._loaded.case.design.stress_radius)
        if not len(kept):
            return analysis
        leaves = cells.locate(points[kept], among=8)
        is_inside = np.abs(cells.local(leaves, points[kept])).max(axis=1) < 1 + 1e-6  # and not inside a support
        kept, leaves = kept[is_inside], leaves[is_inside]
        points = points[kept]
        stress = self._stress_at([each.stress for each in self._nominal], leaves, points)
        factored = self._stress_at([each.stress for each in self._solution.factored], leaves, points)
        utilization = factored / self._strength(points)
        counted = counted_points(self._loaded, points)
        mode = analysis.buckling_mode
        return replace(
            analysis,
            points=np.vstack([analysis.points, points]),
            stress=np.hstack([analysis.stress, stress]),
            utilization=np.hstack([analysis.utilization, utilization]),
            counted=np.hstack([analysis.counted, counted]),
            demand=np.hstack([analysis.demand, utilization * counted]),
            buckling_mode=None if mode is None else np.vstack([mode, mode[nearest[kept]]]),
        )

    def _stress_at(self, stresses: list[np.ndarray], cells: np.ndarray, points: np.ndarray) -> np.ndarray:
        """(stresses, points): the equivalent stress of the full tensor."""
        loaded = self._loaded
        criterion = loaded.case.material.poisson_ratio, stress_weights(loaded.case)
        where = cells, points, np.zeros(points.shape)
        return np.array([equivalent_stress(loaded.cells, each, *where, *criterion)[:, 0] for each in stresses])

    def _allowable(self, points: np.ndarray) -> np.ndarray:
        return self._strength(points) / self._loaded.case.design.safety_factor

    def _moved(self, case: int, cells: np.ndarray, points: np.ndarray) -> float:
        """How far any of some points moves in a load case, with the estimated error."""
        moved = self._elements.displacements(self._nominal[case].displacement, cells, points)
        return float(lengths(moved).max(initial=0) * (1 + self._solution.stiffness_errors[case]))

    def _reactions(self) -> np.ndarray:
        """(cases, supports, 6): the force of the springs, and its moment about the origin."""
        reactions = np.zeros((len(self._state.displacements), len(self._state.springs), 6))
        for joint, forces in zip(self._loaded.joints, self._state.joint_forces(), strict=True):
            reactions[:, joint.support] += [wrench(joint.at.points, each) for each in forces]
        for index, moved in enumerate(self._state.displacements if self._state.springs else ()):
            for support, springs in enumerate(self._state.springs):
                stretch = self._elements.displacements(moved, springs.cells, springs.points)
                reactions[index, support] -= wrench(springs.points, np.einsum("nij,nj->ni", springs.stiffness, stretch))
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
        if not touches:
            return stress, stress
        cells = np.concatenate([touch.cells for touch in touches])
        points = np.vstack([touch.points for touch in touches])
        fields = self._stress_at(list(self._state.stress), cells, points)
        by_support = np.hsplit(fields, np.cumsum([len(touch.cells) for touch in touches])[:-1])
        for support, (touch, field) in enumerate(zip(touches, by_support, strict=True)):
            if not len(touch.cells):
                continue
            allowable[support] = np.average(self._allowable(touch.points), weights=touch.areas)
            stress[:, support] = np.linalg.norm(reactions[:, support], axis=1) / touch.areas.sum()
            if not touch.contact.is_concentrated:
                stress[:, support] = np.maximum(stress[:, support], np.average(field, 1, touch.areas))
        return stress, stress / allowable


def _centre(touch: ContactPoints) -> np.ndarray:
    if touch.joints and not touch.joints[0].is_contact:
        return np.mean([joint.centre for joint in touch.joints], axis=0)
    return touch.areas @ touch.points / max(touch.areas.sum(), 1e-300)
