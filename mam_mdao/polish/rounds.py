"""One round of polishing, as an OpenMDAO problem."""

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
from mam_mdao.geometry.grid import nearest_cubes, spread
from mam_mdao.geometry.level_set.distance import Distance
from mam_mdao.geometry.level_set.front import Front
from mam_mdao.polish.bounds import Bounds
from mam_mdao.polish.components import Filling, Offsets, SurfaceExcess
from mam_mdao.process.base import shared_defaults
from mam_mdao.requirements import requirements_of
from mam_mdao.requirements.on_surface import SurfaceRound
from mam_mdao.studies import constraints
from mam_mdao.verification.as_built import PartChecker
from mam_mdao.verification.costing import cost_systems, given_by

_PASSES = 6  # of smoothing of the move; fewer give a lighter part, and ripples whose stress the cubes miss
_FILLET = 1.25  # elements; the radius that a groove is filled towards. The cubes miss the stress of a smaller one
_NO_GROOVE = 0.02  # elements; less is an error of the grid
_ENVELOPE_FACET = 0.05  # elements
_COST_IN_REACH = 0.05  # about the share of the cost that one round can save, which scales the objective
_SPARE = 0.02  # of a discipline's bound; the part as built differs a little from the smooth fill


@dataclass(frozen=True)
class Pace:
    """How a round goes about it.

    Attributes
    ----------
    boldness, spare
        See `SurfaceRound`. At a boldness of 0, the round only adds material.
    step
        The longest move, in elements. A longer one needs more cells, and goes further from what the check has seen.
    budget
        What one solve may take, as a share of what a check may.
    fairing
        The share of its lumps and grooves that the surface loses.
    """

    boldness: float
    spare: float
    step: float
    budget: float
    fairing: float
    iterations: int


class Round:
    """From a `shape`, its `part` and perhaps the check's `analysis` of that, a problem that moves the surface.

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
        pace: Pace,
    ) -> None:
        self._structure = structure = checker.structure
        self._part = part
        self._bounds = bounds
        mesh = structure.mesh
        self._step = pace.step * mesh.grid.size
        self._front = front = Front(shape, bounds.is_free)
        fill = Fill(front, bounds.room, mesh.grid, self._step)
        reached = shape.contour(self._step + fill.grid.size / 2).simplify(_ENVELOPE_FACET * mesh.grid.size)
        envelope = (reached + checker.surfaces.solids) ^ checker.surfaces.room
        applied = checker.loads + checker.masses
        self._solids = moving_solids(structure.case, envelope, fill, checker.supports, applied, pace.budget)
        for solid in self._solids:
            solid.move(np.zeros(len(front)))
        sites = bounds.sites(front)
        cubes = nearest_cubes(mesh.grid, spread(mesh.cells, part.solid), sites)
        strength = np.where(bounds.is_cut_off(sites), np.inf, spread(mesh.cells, part.yield_strength)[cubes])
        start = SurfaceRound(front, sites, strength, analysis, pace.boldness, pace.spare)
        requirements = requirements_of(structure.case)
        limits = [limit for solid in self._solids for each in requirements for limit in each.on_surface(solid, start)]
        self._fill = fill
        self._limits = limits
        self._offsets = self._offsets_for(pace)
        self._systems = [
            self._offsets,
            Filling(structure=structure, fill=fill),
            SurfaceExcess(limits=limits),
            *cost_systems(structure, with_amounts=True),
        ]
        self.limits = {"surface_excess": 0.0}

    def _offsets_for(self, pace: Pace) -> Offsets:
        front = self._front
        size = self._structure.mesh.grid.size
        lower, upper = self._bounds.offsets(front, self._step, may_thin=pace.boldness > 0)
        start = np.clip(pace.fairing * _faired(front, size), lower, upper)
        patches = front.patches(size, self._bounds.images(front.vertices))
        return Offsets(front=front, passes=_PASSES, patches=patches, start=start, lower=lower, upper=upper)

    def posed(self, stage: StudyStage, adapter: Adapter, iterations: int, cost: float) -> om.Problem:
        """The problem, set up with the adapter's driver and run once. `cost` is about that of the part."""
        structure = self._structure
        lower, upper = self._offsets.move_bounds()
        lower = np.minimum(lower, -1e-3 * self._step)  # no driver needs to cope with a variable that cannot move
        adapter.prepare(len(lower), iterations)
        scale = adapter.response_scale(len(lower))

        def pose(model: Any) -> None:
            adapter.declare_variable(model, "surface_move", lower, upper, lower + 2 * self._step)
            model.add_objective("cost", ref=_COST_IN_REACH * (abs(cost) or 1) / scale)
            for name, bound in constraints(structure.case, stage).items():
                if name in model.given:
                    self.limits[name] = bound - _SPARE * (abs(bound) or 1)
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
        return self._bounds.held(self._front.moved(problem["surface_offset"]))


def _faired(front: Front, size: float) -> np.ndarray:
    """An offset that levels lumps without thinning a round member, and fills grooves."""
    hollowness = front.hollowness(4)
    lumps = hollowness - front.smoothed(hollowness, 4)
    return front.smoothed(2 * lumps * front.free + np.maximum(front.fillets(_FILLET * size) - _NO_GROOVE * size, 0), 1)
