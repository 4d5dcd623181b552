"""The yield criterion: von Mises, or Hill's of 1948 where the strength depends on the build direction."""

import numpy as np

from mam_mdao.case.material import Strengths, weakest
from mam_mdao.case.schema import Case
from mam_mdao.geometry.grid import axis_of

VON_MISES = np.ones(6)


def stress_weights(case: Case) -> np.ndarray:
    """The weights of the deviator's squared xx, yy, zz, xy, xz and yz in the equivalent stress. Von Mises has ones.

    The equivalent stress is compared with the lower of the two strengths. Hill's criterion is taken as isotropic within
    a layer, and the shear strength between layers follows from the lower strength. If the machine's settings differ in
    the ratio of their strengths, the most conservative weights apply.
    """
    default = case.material.yield_strength
    strengths = [each.yield_strength or default for each in case.machine.settings] or [default]
    up = axis_of(case.domain.build_direction)
    return np.max([_hill(each, up) if isinstance(each, Strengths) else VON_MISES for each in strengths], axis=0)


def _hill(strength: Strengths, up: int) -> np.ndarray:
    across = (weakest(strength) / strength.z) ** 2
    within = (4 * (weakest(strength) / strength.xy) ** 2 - across) / 3
    weights = np.array([within, within, within, 1, 1, 1])
    weights[up] = 1.5 * across - 0.5 * within
    weights[5 - up] = within
    return weights
