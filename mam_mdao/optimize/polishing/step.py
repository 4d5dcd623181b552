"""One step of polishing, as an OpenMDAO problem."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import openmdao.api as om

from mam_mdao.core.part import Part
from mam_mdao.core.stages import StudyStage
from mam_mdao.core.standalone import Standalone
from mam_mdao.drivers.adapter import Adapter
from mam_mdao.fem.cells.analysis import SurfaceAnalysis
from mam_mdao.fem.cells.moving.fill import Fill
from mam_mdao.fem.cells.moving.solid import moving_solids
from mam_mdao.geometry.grid import nearest_voxels, spread
from mam_mdao.geometry.level_set.distance import Distance
from mam_mdao.geometry.level_set.front import Front
from mam_mdao.optimize.polishing.bounds import Bounds
from mam_mdao.optimize.polishing.components import Filling, Offsets, SurfaceExcess
from mam_mdao.process.base import shared_defaults
from mam_mdao.requirements import requirements_of
from mam_mdao.requirements.on_surface import SurfaceStep
from mam_mdao.studies import constraints
from mam_mdao.verification.checker import PartChecker
from mam_mdao.verification.costing import cost_systems, given_by

_PASSES = 6  # of smoothing of the move; fewer give a lighter part, and ripples whose stress the cells miss
_FILLET = 1.25  # elements; the radius that a groove is filled towards. The cells miss the stress of a smaller one
_MIN_GROOVE = 0.02  # elements; less is an error of the grid
_ENVELOPE_FACET = 0.05  # elements
_TYPICAL_SAVING = 0.05  # about the fraction of the cost that one step can save, which scales the objective
_BOUND_MARGIN = 0.02  # of a discipline's bound; the part as built differs a little from the smooth fill


@dataclass(frozen=True)
class StepSettings:
    """The move limit and the margins of one step.

    Attributes
    ----------
    aggressiveness, margin
        See `SurfaceStep`.
    move_limit
        In elements. A longer move needs more cells, and goes further from the shape that was checked.
    budget
        The size of one solve, as a fraction of the size that a check may have.
    fairing
        The fraction by which lumps and grooves are smoothed out.
    """

    aggressiveness: float
    margin: float
    move_limit: float
    budget: float
    fairing: float
    iterations: int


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
        settings: StepSettings,
    ) -> None:
        self._structure = structure = checker.structure
        self._part = part
        self._bounds = bounds
        mesh = structure.mesh
        self._move_limit = settings.move_limit * mesh.grid.size
        self._front = front = Front(shape, bounds.is_free)
        fill = Fill(front, bounds.room, mesh.grid, self._move_limit)
        reached = shape.contour(self._move_limit + fill.grid.size / 2).simplify(_ENVELOPE_FACET * mesh.grid.size)
        envelope = (reached + checker.geometry.solids) ^ checker.geometry.room
        applied = checker.geometry.loads + checker.geometry.masses
        self._solids = moving_solids(
            structure.case, envelope, fill, checker.geometry.supports, applied, settings.budget
        )
        for solid in self._solids:
            solid.move(np.zeros(len(front)))
        sites = bounds.sites(front)
        voxels = nearest_voxels(mesh.grid, spread(mesh.cells, part.solid), sites)
        strength = np.where(bounds.is_cut_off(sites), np.inf, spread(mesh.cells, part.yield_strength)[voxels])
        start = SurfaceStep(front, sites, strength, analysis, settings.aggressiveness, settings.margin)
        requirements = requirements_of(structure.case)
        limits = [limit for solid in self._solids for each in requirements for limit in each.on_surface(solid, start)]
        self._fill = fill
        self._limits = limits
        self._offsets = self._offsets_for(settings)
        self._systems = [
            self._offsets,
            Filling(structure=structure, fill=fill),
            SurfaceExcess(limits=limits),
            *cost_systems(structure, with_amounts=True),
        ]
        self.limits = {"surface_excess": 0.0}

    def _offsets_for(self, settings: StepSettings) -> Offsets:
        front = self._front
        size = self._structure.mesh.grid.size
        lower, upper = self._bounds.offsets(front, self._move_limit, may_thin=settings.aggressiveness > 0)
        start = np.clip(settings.fairing * _faired(front, size), lower, upper)
        patches = front.patches(size, self._bounds.images(front.vertices))
        return Offsets(front=front, passes=_PASSES, patches=patches, start=start, lower=lower, upper=upper)

    def posed(self, stage: StudyStage, adapter: Adapter, iterations: int, cost: float) -> om.Problem:
        """The problem, set up with the adapter's driver and run once. `cost` is about that of the part."""
        structure = self._structure
        lower, upper = self._offsets.move_bounds()
        lower = np.minimum(lower, -1e-3 * self._move_limit)  # no driver needs to cope with a variable that cannot move
        adapter.prepare(len(lower), iterations)
        scale = adapter.response_scale(len(lower))

        def pose(model: Any) -> None:
            adapter.declare_variable(model, "surface_move", lower, upper, lower + 2 * self._move_limit)
            model.add_objective("cost", ref=_TYPICAL_SAVING * (abs(cost) or 1) / scale)
            for name, bound in constraints(structure.case, stage).items():
                if name in model.given:
                    self.limits[name] = bound - _BOUND_MARGIN * (abs(bound) or 1)
            for name, bound in self.limits.items():
                model.add_constraint(name, upper=bound, scaler=scale / (abs(bound) or 1))

        stages = Standalone(structure, self._systems, shared_defaults(structure), pose, adapter.driver)
        return stages.run(given_by(structure, self._part))

    @property
    def compliance(self) -> float:
        """Summed over the load cases, at the last offsets that the problem has run at."""
        return sum(solid.compliance for solid in self._solids)

    def finish(self, problem: om.Problem) -> Distance:
        """The shape after the move. It frees the analysis, which the driver would keep with its last problem."""
        self._solids.clear()
        self._limits.clear()
        self._fill.release()
        return self._bounds.clamped(self._front.moved(problem["surface_offset"]))


def _faired(front: Front, size: float) -> np.ndarray:
    """An offset that levels lumps without thinning a round member, and fills grooves."""
    concavity = front.concavity(4)
    lumps = concavity - front.smoothed(concavity, 4)
    return front.smoothed(2 * lumps * front.free + np.maximum(front.fillets(_FILLET * size) - _MIN_GROOVE * size, 0), 1)
