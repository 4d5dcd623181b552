"""The limit on stress while the surface moves.

Three p-norms stand for a constraint at every point. Their weights make each start the round at the utilization that the
check has found. One covers the whole surface. Its optimum leaves a notch over the limit, where relief is dear, so the
other two cover only the places that are the worst and the very worst. A large part may get a fourth.
"""

import numpy as np
from scipy.spatial import KDTree

from mam_mdao.fem.cells.moving.solid import MovingSolid
from mam_mdao.fem.cells.moving.stress import StressNorm, SurfaceStress
from mam_mdao.geometry.balls import is_near, quick_tree
from mam_mdao.requirements.on_surface import SurfaceLimit, SurfaceRound

_SPARE = 0.03  # added to that of the round; with less, fewer rounds end with a part that holds
_EXPONENTS = 30, 20  # at the least boldness and the most
_GROWTH = 0.12  # by how much the boldest round lets a stress rise that has room to
_WORST = 0.02, 0.002  # the shares of the vertices in the norms of the worst places
# A large part has so many vertices in those shares that one notch can hide among them, and outlast round after round.
# While it is mended, one more norm covers this many. Fewer would chase the noise of the check.
_FEW = 12
_OVERSHOOT = 0.3  # of their excess; the check confirms only a part of the relief that the cubes promise at a notch
# Passes of smoothing. The first make about the check's mean over half an element. The worst places get more, since the
# cubes would relieve a notch in ways that the check does not confirm.
_LOCAL = 2
_AROUND = 8
_HIGH = 0.97  # a utilization
_CORRECTION = 0.5, 3.0  # the least and the most that the check may multiply the model's stress by
# The check leaves out the stress beside a support, which has no limit. It counts for this much on the free surface,
# so that no neck grows there, and on an exact face, where the shape can do little about it.
_LEFT_OUT = 0.85, 0.5
_MOST_LEFT_OUT = 0.8  # of the allowable stress, on an exact face
_BESIDE_SUPPORT = 1.1  # the stress climbs so steeply there that other meshes read up to 8% more than the check


def stress_limits(solid: MovingSolid, start: SurfaceRound) -> list[SurfaceLimit]:
    front = start.front
    size = 2 * front.shape.grid.size
    touches = [*solid.loaded.supports, *(each.touch for each in solid.loaded.applied)]
    acted_on = is_near(np.vstack([touch.points for touch in touches]), start.sites, size / 4)
    stress = SurfaceStress(solid, front, start.sites, acted_on)
    utilization = _utilization(solid, start, stress.field(_LOCAL), size)
    held = KDTree(np.vstack([touch.points for touch in solid.loaded.supports]))
    from_support = held.query(start.sites, distance_upper_bound=3 * size)[0] / size
    utilization *= np.interp(from_support, (1.5, 3), (_BESIDE_SUPPORT, 1))
    aim = 1 - start.spare - _SPARE
    growth = (1 + _GROWTH * start.boldness) * max(aim / utilization.max(), 1)
    exponent = float(np.interp(start.boldness, (0, 1), _EXPONENTS))

    def limit(where: np.ndarray | bool, passes: int, allowed: np.ndarray | float) -> SurfaceLimit:
        norm = StressNorm(stress, where * utilization / np.maximum(stress.field(passes), 1e-12), exponent, passes)
        return SurfaceLimit(norm, norm.of(np.where(where, allowed, 0)))

    limits = [limit(True, _LOCAL, np.minimum(growth * utilization, aim))]
    if start.analysis and utilization.max() > aim:
        few = _FEW / len(front)
        for share in [*_WORST, few] if not start.boldness and few < _WORST[-1] / 4 else _WORST:
            level = max(aim, np.quantile(utilization.max(axis=0), 1 - share, method="lower"))
            limits.append(limit(utilization >= level, _AROUND, aim * (aim / level) ** _OVERSHOOT))
    return limits


def _utilization(solid: MovingSolid, start: SurfaceRound, field: np.ndarray, size: float) -> np.ndarray:
    """(cases, vertices): that of a `field` of stress, or that of the check as far as the field can stand for it."""
    analysis = start.analysis
    vertices = start.sites
    own = field * solid.loaded.case.design.safety_factor / start.strength
    left_out = np.where(start.front.free, _LEFT_OUT[0] * own, np.minimum(_LEFT_OUT[1] * own, _MOST_LEFT_OUT))
    if analysis is None:
        concentrated = [each.touch for each in solid.loaded.applied if each.touch.contact.is_concentrated]
        contacts = np.vstack([touch.points for touch in solid.loaded.supports + concentrated])
        return np.where(is_near(contacts, vertices, size), left_out, own)
    counted = (analysis.utilization * analysis.counted)[solid.cases]
    distance, nearest = quick_tree(analysis.points).query(vertices)
    checked = counted[:, nearest] * (distance < size / 2)
    highest = np.flatnonzero((counted > _HIGH).any(axis=0))  # the vertices are too far apart to meet every peak
    inside = np.flatnonzero(np.isfinite(start.strength))
    np.maximum.at(checked.T, inside[KDTree(vertices[inside]).query(analysis.points[highest])[1]], counted.T[highest])
    utilization = np.where(checked > 0, np.clip(checked, *np.multiply.outer(_CORRECTION, own)), left_out)
    for support in solid.supports:  # the mean over a contact has a limit of its own
        if len(analysis.contacts[support]) and (on := is_near(analysis.contacts[support], vertices, size / 2)).any():
            shares = np.minimum(own[:, on] / (own[:, on].mean(axis=1, keepdims=True) + 1e-12), 1)
            of_contact = analysis.contact_utilization[solid.cases, support]
            utilization[:, on] = np.maximum(utilization[:, on], of_contact[:, None] * shares)
    return utilization
