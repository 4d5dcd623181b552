"""The stress constraints of shape optimization.

Three p-norms replace a constraint at every point. Their weights make each norm start the step at the utilization that
the check has found. One covers the whole surface. Its optimum leaves notches over the limit, where relief is expensive,
so the other two cover only the most stressed vertices. A large part may get a fourth.
"""

import numpy as np
from scipy.spatial import KDTree

from mam_mdao.fem.cells.moving.solid import MovingSolid
from mam_mdao.fem.cells.moving.stress import StressNorm, SurfaceStress
from mam_mdao.fem.exclusion import counted_points
from mam_mdao.geometry.balls import is_near, unbalanced_tree
from mam_mdao.requirements.on_surface import SurfaceLimit, SurfaceStep

_STRESS_MARGIN = 0.03  # added to the step's margin; with less, fewer steps end with a part that holds
_EXPONENTS = 30, 20  # in the most cautious step and in the most aggressive
_GROWTH = 0.12  # by how much the most aggressive step lets a stress rise that is below its limit
_HOT_SPOT_FRACTIONS = 0.02, 0.002  # of the vertices, in the norms of the hot spots
# On a large part these fractions hold so many vertices that one notch can stay over its limit for many steps. Steps
# that only add material get one more norm, over this many vertices. Fewer would follow the noise of the check.
_HOT_SPOT_VERTICES = 12
_OVERSHOOT = 0.8  # of a hot spot's excess; the check confirms only part of the relief that the model predicts there
# Passes of smoothing. The first count smooths the noise of the large cells. Hot spots get more, since the
# optimizer would otherwise relieve a notch in ways that the check does not confirm.
_LOCAL_PASSES = 2
_HOT_SPOT_PASSES = 8
_PEAK_UTILIZATION = 0.97  # every point of the check above this is assigned to a vertex
_CORRECTION_RANGE = 0.5, 3.0  # of the factor by which the check may correct the model's stress
# Stress that the check excludes still has these weights: on the free surface, so that no neck forms there, and on a
# fixed face, where the shape has little influence on it.
_EXCLUDED_WEIGHTS = 0.85, 0.5
_MAX_EXCLUDED_UTILIZATION = 0.8  # on a fixed face
_NEAR_SUPPORT_FACTOR = 1.03  # the stress there falls less than the large cells of a step predict
_UNCHECKED_FACTOR = 1.08  # the check finds more than the large cells of a step; a lower factor costs one more check


def stress_limits(solid: MovingSolid, step: SurfaceStep) -> list[SurfaceLimit]:
    front = step.front
    size = 2 * front.shape.grid.size
    touches = [*solid.loaded.supports, *(each.touch for each in solid.loaded.applied)]
    acted_on = is_near(np.vstack([touch.points for touch in touches]), step.sites, size / 4)
    stress = SurfaceStress(solid, front, step.sites, acted_on)
    utilization = _utilization(solid, step, stress.field(_LOCAL_PASSES), size)
    if step.analysis and solid.supports:
        supports = KDTree(np.vstack([touch.points for touch in solid.loaded.supports]))
        from_support = supports.query(step.sites, distance_upper_bound=3 * size)[0] / size
        utilization *= np.interp(from_support, (1.5, 3), (_NEAR_SUPPORT_FACTOR, 1))
    target = 1 - step.margin - _STRESS_MARGIN
    growth = (1 + _GROWTH * step.aggressiveness) * max(target / utilization.max(), 1)
    exponent = float(np.interp(step.aggressiveness, (0, 1), _EXPONENTS))

    def limit(where: np.ndarray | bool, passes: int, allowed: np.ndarray | float) -> SurfaceLimit:
        norm = StressNorm(stress, where * utilization / np.maximum(stress.field(passes), 1e-12), exponent, passes)
        return SurfaceLimit(norm, norm.of(np.where(where, allowed, 0)))

    limits = [limit(True, _LOCAL_PASSES, np.minimum(growth * utilization, target))]
    if step.analysis and utilization.max() > target:
        few = _HOT_SPOT_VERTICES / len(front)
        for fraction in (
            [*_HOT_SPOT_FRACTIONS, few]
            if not step.aggressiveness and few < _HOT_SPOT_FRACTIONS[-1] / 4
            else _HOT_SPOT_FRACTIONS
        ):
            level = max(target, np.quantile(utilization.max(axis=0), 1 - fraction, method="lower"))
            limits.append(limit(utilization >= level, _HOT_SPOT_PASSES, target * (target / level) ** _OVERSHOOT))
    return limits


def _utilization(solid: MovingSolid, step: SurfaceStep, field: np.ndarray, size: float) -> np.ndarray:
    """(cases, vertices): the utilization of a stress `field`, corrected towards the check's if there is one."""
    analysis = step.analysis
    vertices = step.sites
    own = field * solid.loaded.case.design.safety_factor / step.strength
    excluded = np.where(
        step.front.free, _EXCLUDED_WEIGHTS[0] * own, np.minimum(_EXCLUDED_WEIGHTS[1] * own, _MAX_EXCLUDED_UTILIZATION)
    )
    if analysis is None:
        return np.where(counted_points(solid.loaded, vertices, size), _UNCHECKED_FACTOR * own, excluded)
    counted = analysis.demand[solid.cases]
    distance, nearest = unbalanced_tree(analysis.points).query(vertices)
    checked = counted[:, nearest] * (distance < max(size / 2, analysis.cube_size / 5))
    highest = np.flatnonzero(
        (counted > _PEAK_UTILIZATION).any(axis=0)
    )  # the vertices are too far apart to meet every peak
    inside = np.flatnonzero(np.isfinite(step.strength))
    np.maximum.at(checked.T, inside[KDTree(vertices[inside]).query(analysis.points[highest])[1]], counted.T[highest])
    utilization = np.where(checked > 0, np.clip(checked, *np.multiply.outer(_CORRECTION_RANGE, own)), excluded)
    for support in solid.supports:  # the mean over a contact has a limit of its own
        if len(analysis.contacts[support]) and (on := is_near(analysis.contacts[support], vertices, size / 2)).any():
            shares = np.minimum(own[:, on] / (own[:, on].mean(axis=1, keepdims=True) + 1e-12), 1)
            of_contact = analysis.contact_utilization[solid.cases, support]
            utilization[:, on] = np.maximum(utilization[:, on], of_contact[:, None] * shares)
    return utilization
