"""One step of polishing, as an OpenMDAO problem."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import openmdao.api as om

from mam_mdao.core.part import Part
from mam_mdao.core.stages import StudyStage
from mam_mdao.core.standalone import Standalone
from mam_mdao.drivers.adapter import Adapter
from mam_mdao.fem.cells.analysis import SurfaceAnalysis
from mam_mdao.fem.cells.moving.fill import Fill
from mam_mdao.fem.cells.moving.solid import moving_solids
from mam_mdao.geometry.balls import unbalanced_tree
from mam_mdao.geometry.grid import nearest_voxels, spread
from mam_mdao.geometry.level_set.distance import Distance
from mam_mdao.geometry.level_set.front import Front
from mam_mdao.optimize.polishing.bounds import Bounds
from mam_mdao.optimize.polishing.components import Filling, Offsets, SurfaceExcess
from mam_mdao.optimize.polishing.members import Members
from mam_mdao.process.base import shared_defaults
from mam_mdao.requirements import requirements_of
from mam_mdao.requirements.on_surface import SurfaceLimit, SurfaceStep
from mam_mdao.studies import constraints
from mam_mdao.verification.checker import PartChecker
from mam_mdao.verification.costing import cost_systems, given_by

MAX_MOVE = 0.35  # elements; a longer move needs more cells, and the stress of its ridges is wrong
TARGET = 0.98  # of each limit; the check of the next part differs from the prediction by about the rest
_BUDGET = 0.12  # the size of one solve, as a fraction of the size that a check may have
_PASSES = 4  # of smoothing of the move; fewer leave ripples whose stress the cells miss
_FAIRING = 0.5  # the fraction by which lumps and grooves are smoothed out at the start
_MOMENTUM = 0.6  # the fraction of the last move that a step without a check starts with, since members shift slowly
# In elements. Far from an overstressed place, a long move would shift bending moments, which large displacements
# amplify. So between these distances from it, the outward limit falls to the inward one, but not under the least.
_NEAR_OVERSTRESS = 2, 4
_LEAST_OUTWARDS = 0.03
_NARROW = 1.15  # elements; the cells bridge a hole or a slit of a smaller radius, so the steps without a check close it
_CLOSING = 1.5  # times the offset that would do so, since the move is smoothed
_FILLET = 1.25  # elements; the radius that a groove is filled towards
_CONCAVE = 0.5  # of its curvature; a flatter place is no groove
_MIN_GROOVE = 0.02  # elements; less is an error of the grid
_ENVELOPE_FACET = 0.05  # elements
_BOUND_MARGIN = 0.02  # of a discipline's bound; the part as built differs a little from the smooth fill
_MMA_OPTIONS = {"move_limit": 0.2, "initial_asymptote": 0.25, "asymptote_range": (0.02, 0.5), "max_violation": 0.3}


class MoveLimits(NamedTuple):
    """In elements."""

    inwards: float
    outwards: float


@dataclass(frozen=True, eq=False)
class LastMove:
    """What a step hands on to the next: its moved vertices, their offsets, and the multipliers of their stress."""

    vertices: np.ndarray
    offsets: np.ndarray
    multipliers: np.ndarray


class Step:
    """The problem that moves the surface of a `shape`. `analysis` is the check's analysis of its `part`, if any.

    Attributes
    ----------
    limits
        The constraints of the problem once it is `posed`, with their upper bounds.
    """

    def __init__(
        self,
        checker: PartChecker,
        bounds: Bounds,
        shape: Distance,
        part: Part,
        analysis: SurfaceAnalysis | None,
        moves: MoveLimits,
        last: LastMove | None,
        target: float = TARGET,
    ) -> None:
        self._structure = structure = checker.structure
        self._part = part
        self._bounds = bounds
        mesh = structure.mesh
        self._inwards, self._reach = (each * mesh.grid.size for each in (moves.inwards, max(moves)))
        # Smoothing changes the stress in ways that the cells do not see, so a short step from a check does less of it.
        self._smoothing = (moves.inwards / MAX_MOVE) ** 2 if analysis else 1.0
        self._front = front = Front(shape, bounds.is_free)
        self._fill = fill = Fill(front, bounds.room, mesh.grid, self._reach)
        reached = shape.contour(self._reach + fill.grid.size / 2).simplify(_ENVELOPE_FACET * mesh.grid.size)
        envelope = (reached + checker.geometry.solids) ^ checker.geometry.room
        applied = checker.geometry.loads + checker.geometry.masses
        self._solids = moving_solids(structure.case, envelope, fill, checker.geometry.supports, applied, _BUDGET)
        sites = bounds.sites(front)
        voxels = nearest_voxels(mesh.grid, spread(mesh.cells, part.solid), sites)
        strength = np.where(bounds.is_cut_off(sites), np.inf, spread(mesh.cells, part.yield_strength)[voxels])
        multipliers = np.ones((len(structure.case.load_cases), len(front)))
        self._momentum = np.zeros(len(front))
        if last:
            nearest = unbalanced_tree(last.vertices).query(front.vertices)[1]
            multipliers = last.multipliers[:, nearest]
            self._momentum = (0 if analysis else _MOMENTUM) * front.smoothed(last.offsets[nearest], 2)
        self._start = SurfaceStep(front, sites, bounds.room, strength, analysis, multipliers, target, moves.inwards)
        self._surplus = bounds.surplus(front, self._reach)
        self._limits = self._limits_at(self._start)
        self.limits = {"surface_excess": 0.0}

    def _limits_at(self, start: SurfaceStep) -> list[SurfaceLimit]:
        for solid in self._solids:
            solid.move(np.zeros(len(self._front)))
        requirements = requirements_of(self._structure.case)
        return [limit for solid in self._solids for each in requirements for limit in each.on_surface(solid, start)]

    def without_idle_members(self) -> Distance | None:
        """The shape without the members that it does not need, or None if it has none."""
        start = self._start

        def ratio_without(removed: Distance) -> float:
            self._fill.leave_out(removed)
            strength = np.where(removed.at(start.sites) > 0, np.inf, start.strength)
            return _worst_ratio(self._limits_at(replace(start, strength=strength)))

        members = Members(self._front, self._bounds, self._solids, self._surplus)
        shape = members.pruned(_worst_ratio(self._limits), ratio_without)
        self._fill.leave_out(None)
        return shape and self._bounds.smoothed(shape)

    def _offsets(self) -> Offsets:
        front = self._front
        size = self._structure.mesh.grid.size
        lower, upper = self._bounds.offsets(front, self._reach, self._surplus)
        lower = np.maximum(lower, -self._inwards)
        if (analysis := self._start.analysis) and len(over := analysis.points[analysis.demand.max(axis=0) > 1]):
            distances = unbalanced_tree(over).query(front.vertices)[0] / size
            reach = np.interp(distances, _NEAR_OVERSTRESS, (self._reach, max(self._inwards, _LEAST_OUTWARDS * size)))
            upper = np.clip(reach, lower, upper)
        if not analysis:
            closing = _closing(front, size)
            lower = np.where(closing > _MIN_GROOVE * size, np.clip(closing, lower, upper), lower)
        start = np.clip(self._momentum + _FAIRING * _faired(front, size, self._smoothing), lower, upper)
        patches = front.patches(size, self._bounds.images(front.vertices))
        return Offsets(front=front, passes=_PASSES, patches=patches, start=start, lower=lower, upper=upper)

    def posed(self, stage: StudyStage, mma: Adapter, iterations: int) -> om.Problem:
        """The problem, set up with the driver and run once."""
        structure = self._structure
        offsets = self._offsets()
        lower, upper = offsets.move_bounds()
        mma.prepare(len(lower), iterations)
        mma.set_defaults(_MMA_OPTIONS)

        def pose(model: Any) -> None:
            model.add_design_var("surface_move", lower=np.minimum(lower, -1e-3 * self._reach), upper=upper)
            model.add_objective("cost")
            for name, bound in constraints(structure.case, stage).items():
                if name in model.given:
                    self.limits[name] = bound - _BOUND_MARGIN * (abs(bound) or 1)
            for name, bound in self.limits.items():
                model.add_constraint(name, upper=bound, scaler=1 / (abs(bound) or 1))

        systems = [
            offsets,
            Filling(structure=structure, fill=self._fill),
            SurfaceExcess(limits=self._limits),
            *cost_systems(structure, with_amounts=True),
        ]
        stages = Standalone(structure, systems, shared_defaults(structure), pose, mma.driver)
        return stages.run(given_by(structure, self._part))

    def update_limits(self) -> None:
        for limit in self._limits:
            limit.update()

    @property
    def compliance(self) -> float:
        """Summed over the load cases, at the last offsets that the problem has run at."""
        return sum(solid.compliance for solid in self._solids)

    def finish(self, problem: om.Problem) -> tuple[Distance, LastMove, float]:
        """The shape after the move, the move, and the ratio of the volumes after and before it.

        It frees the analysis, which the driver would keep with its last problem.
        """
        front, offsets = self._front, problem["surface_offset"]
        ratio = float(self._fill(offsets).sum() / self._fill(np.zeros(len(front))).sum())
        self._solids.clear()
        self._limits.clear()
        self._fill.release()
        move = LastMove(front.vertices + offsets[:, None] * front.normals, offsets, self._start.multipliers)
        return self._bounds.clamped(front.moved(offsets, self._smoothing)), move, ratio


def _faired(front: Front, size: float, of_lumps: float) -> np.ndarray:
    """An offset that fills grooves, and levels a fraction of the lumps without thinning a round member."""
    concavity = front.concavity(4)
    lumps = 2 * (concavity - front.smoothed(concavity, 4)) * front.free
    is_groove = front.smoothed(1.0 * (front.curvature[0] * _FILLET * size > _CONCAVE), 1) > 0.3
    return front.smoothed(of_lumps * lumps + _filled(front, is_groove, _FILLET, size), 1)


def _closing(front: Front, size: float) -> np.ndarray:
    is_narrow = front.curvature[0] * _NARROW * size > 2 / 3  # its finite difference is too low in so small a radius
    return front.smoothed(_CLOSING * _filled(front, is_narrow, _NARROW, size), 1)


def _filled(front: Front, some: np.ndarray, radius: float, size: float) -> np.ndarray:
    """The offset that fills the grooves at some vertices to a radius, which is in elements."""
    offsets = np.zeros(len(front))
    if some.any():
        offsets[some] = np.maximum(front.fillets(radius * size, some) - _MIN_GROOVE * size, 0)
    return offsets


def _worst_ratio(limits: list[SurfaceLimit]) -> float:
    return max(limit.response.value() / limit.bound for limit in limits)
