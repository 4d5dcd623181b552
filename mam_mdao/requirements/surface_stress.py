"""The utilization at each vertex of a moving surface, as the check has found it or is expected to."""

import numpy as np
from scipy.spatial import KDTree

from mam_mdao.fem.cells.analysis import SurfaceAnalysis
from mam_mdao.fem.cells.moving.solid import MovingSolid
from mam_mdao.fem.cells.moving.stress import SurfaceStress
from mam_mdao.fem.exclusion import counted_points
from mam_mdao.geometry.balls import is_near, unbalanced_tree
from mam_mdao.requirements.constraints.local_stress import LocalStress
from mam_mdao.requirements.on_surface import SurfaceLimit, SurfaceStep

_UNCHECKED_FACTOR = 1.06  # the check finds so much more than the large cells of a step
_EXCLUDED_WEIGHT = 0.8  # of the stress that the check excludes, so that no neck forms there
# The shape has little influence on the stress of a fixed face, so an estimate there is limited to these utilizations,
# where the stress counts and where it is excluded.
_MAX_ON_FIXED_FACE = 1.1, 0.85
_MAX_UNREAD = 0.95  # the same for any vertex at which a check has no reading
# A peak of the check moves with the surface, so each point above this utilization counts for its nearest vertices.
_PEAK_UTILIZATION, _NEAREST = 0.87, 4
_DOUBTFUL = 0.92, 1.05  # a reading that large cells overstate still counts with this factor, up to this utilization
_CORRECTION_RANGE = 0.5, 3.0  # of the factor by which the check may correct the model's stress
# The error of a prediction grows with the change. So a stress may use only part of its reserve in one step, and one
# over the target aims under it. These are the fractions of its distance from the target that it keeps, and the most.
_KEPT_UNDER, _KEPT_OVER, _MAX_KEPT = 0.4, 0.1, 0.1
_PER_CORRECTION = 0.2  # a further margin on the free surface, per unit of the check's correction. It is large in a fork


def stress_limit(solid: MovingSolid, step: SurfaceStep) -> SurfaceLimit:
    touches = [*solid.loaded.supports, *(each.touch for each in solid.loaded.applied)]
    acted_on = is_near(np.vstack([touch.points for touch in touches]), step.sites, step.front.shape.grid.size / 2)
    stress = SurfaceStress(solid, step.front, step.sites, acted_on, step.room)
    field = np.maximum(stress.field(), 1e-12)
    own = field * solid.loaded.case.design.safety_factor / step.strength
    utilization = _estimated(solid, step, own)
    allowed: np.ndarray | float = step.target
    if step.analysis:
        utilization = _as_checked(solid, step, step.analysis, own, np.minimum(utilization, _MAX_UNREAD))
        reserve = step.target - utilization
        allowed = step.target - np.minimum(np.maximum(_KEPT_UNDER * reserve, -_KEPT_OVER * reserve), _MAX_KEPT)
        allowed -= (
            _PER_CORRECTION * step.front.free * np.clip(utilization / np.maximum(own, 1e-12) - _UNCHECKED_FACTOR, 0, 1)
        )
    local = LocalStress(stress, utilization / allowed / field, step)
    return SurfaceLimit(local, 1.0, local.update)


def _estimated(solid: MovingSolid, step: SurfaceStep, own: np.ndarray) -> np.ndarray:
    """(cases, vertices), from the model's `own` utilization alone."""
    is_counted = counted_points(solid.loaded, step.sites)
    estimate = np.where(is_counted, _UNCHECKED_FACTOR, _EXCLUDED_WEIGHT) * own
    return np.where(step.front.free, estimate, np.minimum(estimate, np.where(is_counted, *_MAX_ON_FIXED_FACE)))


def _as_checked(
    solid: MovingSolid, step: SurfaceStep, analysis: SurfaceAnalysis, own: np.ndarray, unread: np.ndarray
) -> np.ndarray:
    """(cases, vertices): the check's utilization, or the `unread` one where it has none."""
    sites = step.sites
    reach = step.front.shape.grid.size
    doubtful = np.minimum(_DOUBTFUL[0] * analysis.utilization * analysis.counted, _DOUBTFUL[1])
    demand = np.maximum(analysis.demand, doubtful)[solid.cases]
    distance, nearest = unbalanced_tree(analysis.points).query(sites)
    checked = demand[:, nearest] * (distance < max(reach, analysis.cube_size / 5))
    peaks = np.flatnonzero((demand > _PEAK_UTILIZATION).any(axis=0))
    inside = np.flatnonzero(np.isfinite(step.strength))
    around = inside[KDTree(sites[inside]).query(analysis.points[peaks], _NEAREST)[1]]
    np.maximum.at(checked.T, around, demand.T[peaks, None])
    utilization = np.where(checked > 0, np.clip(checked, *np.multiply.outer(_CORRECTION_RANGE, own)), unread)
    # Collapse and the mean over a contact each have one utilization for a region. Its more stressed half takes it.
    for row, case in enumerate(solid.cases):
        if analysis.collapse[case] > 1 and (on := checked[row] == analysis.collapse[case]).any():
            read = np.minimum(analysis.utilization[case, nearest[on]], checked[row, on])
            utilization[row, on] = np.maximum(read, checked[row, on] * _shares(own[row, on]))
    for support in solid.supports:
        if len(analysis.contacts[support]) and (on := is_near(analysis.contacts[support], sites, reach)).any():
            of_contact = analysis.contact_utilization[solid.cases, support, None]
            utilization[:, on] = np.maximum(utilization[:, on], of_contact * _shares(own[:, on]))
    return utilization


def _shares(own: np.ndarray) -> np.ndarray:
    return np.minimum(own / (own.mean(axis=-1, keepdims=True) + 1e-12), 1)
