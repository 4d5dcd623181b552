"""The pull of a case's accelerations on a mass."""

import numpy as np

from mam_mdao.case.schema import Case

_NEWTONS = 1e-3  # in one kg·mm/s²


def accelerations(case: Case) -> np.ndarray:
    """(accelerations, 3), in mm/s²."""
    return np.reshape([each.vector for each in case.acceleration], (-1, 3))


def acting(case: Case) -> np.ndarray:
    """(load cases, accelerations): the force on 1 kg for each unit of an acceleration, which is zero in other cases."""
    shape = len(case.load_cases), len(case.acceleration)
    return _NEWTONS * np.reshape([case.accelerations_in(name) for name in case.load_cases], shape)


def body_force_per_mass(case: Case) -> np.ndarray:
    """(load cases, 3): the force of the accelerations on 1 kg."""
    return acting(case) @ accelerations(case)
