"""One step of shape optimization: its responses against beam theory, and their gradients against differences."""

import numpy as np
import pytest
from moving import directional_derivatives, first_step, solve_precisely

import mam_mdao
from mam_mdao.drivers.choice import named_adapter
from mam_mdao.errors import SolveError
from mam_mdao.fem.cells.moving.displacement import LoadDisplacement
from mam_mdao.fem.cells.moving.modes import Buckling, Vibration
from mam_mdao.fem.cells.moving.stress import SurfaceStress
from mam_mdao.studies import STUDIES

pytestmark = pytest.mark.usefixtures("rough_check")
LENGTH = 60
ROD = {
    "domain": {"box": [LENGTH, 12, 12], "element_size": 2},
    "support": [{"face": "x-"}],
    "load": [{"box": {"min": [LENGTH, 4, 4], "max": [LENGTH, 8, 8]}, "force": [-9000, 0, 0]}],
}


def step_of(tables):
    """For a round rod of about 8 mm. Gives its radius too."""
    case = mam_mdao.case_from_dict(tables)
    centres = np.indices((LENGTH // 2, 6, 6)) * 2 + 1
    moving = first_step(case, np.clip(4.7 - np.hypot(*(centres[1:] - 6)), 0, 1))
    vertices = moving._front.vertices
    return moving, np.hypot(*(vertices[np.abs(vertices[:, 0] - 30) < 15, 1:] - 6).T).mean()


def test_a_rod_responds_to_an_offset_as_beam_theory_says():
    moving, radius = step_of(ROD)
    (solid,) = moving._solids
    front = moving._front
    material = solid.loaded.case.material
    stress = SurfaceStress(solid, front, front.vertices, np.zeros(len(front), bool), moving._bounds.room)
    dents = []  # what the load sinks into the end, besides the shortening of 0.09 and 0.06 mm
    for offset in (-0.4, 0.4):
        solid.move(offset * (np.abs(front.normals[:, 0]) < 0.5))
        area = np.pi * (radius + offset) ** 2
        bending = material.youngs_modulus * area**2 / (4 * np.pi)
        assert front.smoothed(stress.field()[0], 2)[np.abs(front.vertices[:, 0] - 30) < 15] == pytest.approx(
            9000 / area, rel=0.03
        )
        dents.append(LoadDisplacement(solid, 0).peak() - 9000 * LENGTH / (material.youngs_modulus * area))
        assert 9000 / Buckling(solid, 0).peak() == pytest.approx(np.pi**2 * bending / (2 * LENGTH) ** 2, rel=0.08)
        squared = 1.875**4 * bending / (material.density * area * LENGTH**4)
        assert 1 / Vibration(solid).peak() == pytest.approx(squared, rel=0.1)
    assert dents[1] == pytest.approx(dents[0], abs=0.003)
    with pytest.raises(SolveError):
        solid.move(np.full(len(front), np.nan))


def test_the_total_derivatives(monkeypatch):
    solve_precisely(monkeypatch)
    tip = ROD["load"][0]["box"]
    moving, _ = step_of(
        ROD
        | {
            "support": [{"face": "x-"}, {"face": "x+", "fix": "z", "cases": ["propped"]}],
            "load": [
                {"case": "free", "box": tip, "force": [-9000, 50, 200], "max_displacement": 0.5},
                {"case": "propped", "box": tip, "force": [-9000, 100, 0]},
            ],
            "mass": [{"box": tip, "mass": "5 g"}],
            "acceleration": [{"case": "free", "vector": [0, 0, "-2000 g"]}],
            "design": {"min_frequency": 1200},
        }
    )
    problem = moving.posed(STUDIES["concurrent"][0], named_adapter("mma"), 1)
    assert problem["surface_excess"].size == 7  # stress, buckling and frequency under both sets, and one displacement
    totals, differences = directional_derivatives(problem, ["cost", "surface_excess"])
    assert totals == pytest.approx(differences, rel=1e-3)
    assert np.abs(differences).min() > 1e-2
