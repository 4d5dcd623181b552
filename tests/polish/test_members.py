"""Which members a step of polishing removes from a rod that has a branch."""

import numpy as np
import pytest
from moving import first_step

import mam_mdao

pytestmark = pytest.mark.usefixtures("rough_check")
TIP = {"min": [40, 2, 2], "max": [40, 6, 6]}
END = {"min": [18, 2, 22], "max": [22, 6, 24]}
ROD = {
    "domain": {"box": [40, 8, 24], "element_size": 2},
    "support": [{"face": "x-"}],
    "load": [{"box": TIP, "force": [9000, 0, 0]}],
    "design": {"filter_radius": 2, "fit_beads": False},
}


def branch_and_rod(**tables):
    """How deep two points lie in the shape that is left, or None if nothing is removed."""
    x, y, z = np.indices((20, 4, 12)) * 2 + 1
    density = np.maximum(
        np.hypot(y - 4, z - 4) < 4, 0.6 * (np.hypot(x - 20, y - 4) < 2) * (z < 23 + ("solid" in tables))
    )
    step = first_step(mam_mdao.case_from_dict(ROD | tables), density, is_at_limit=False)
    points = np.array([[20, 4, 16], [20, 4, 5]])
    assert (step._front.shape.at(points) > 0).all()
    shape = step.without_idle_members()
    return shape and shape.at(points)


def test_a_branch_that_carries_nothing_is_removed():
    branch, rod = branch_and_rod()
    assert branch < 0 < rod


def test_a_branch_that_joins_a_solid_region_stays():
    assert branch_and_rod(solid=[{"box": END}]) is None


def test_a_branch_with_a_small_load_stays():
    assert branch_and_rod(load=[*ROD["load"], {"box": END, "force": [0, 0, 5]}]) is None
