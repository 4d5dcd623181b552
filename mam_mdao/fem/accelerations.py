"""The body forces of a case's accelerations."""

import numpy as np

from mam_mdao.case.schema import Case

_NEWTONS = 1e-3  # in one kg·mm/s²


def accelerations(case: Case) -> np.ndarray:
    """(accelerations, 3), in mm/s²."""
    return np.reshape([each.vector for each in case.acceleration], (-1, 3))


def force_per_acceleration(case: Case) -> np.ndarray:
    """(load cases, accelerations): the force on 1 kg per unit acceleration; zero where that does not act."""
    shape = len(case.load_cases), len(case.acceleration)
    return _NEWTONS * np.reshape([case.accelerations_in(name) for name in case.load_cases], shape)


def body_force_per_mass(case: Case) -> np.ndarray:
    """(load cases, 3): the force of the accelerations on 1 kg."""
    return force_per_acceleration(case) @ accelerations(case)
