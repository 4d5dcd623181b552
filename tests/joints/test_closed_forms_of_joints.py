"""Joints, inertia relief and carried masses in the check, against closed forms."""

import numpy as np
import pytest
from helpers import CASES
from jointed import LEFT, bar, wall
from manifold3d import Manifold
from solids import hole, verified

import mam_mdao

MODULUS = 1e5
DENSITY = 4.5e-6
BEAM = bar(216, 6, 12, 2)  # its pins are 200 mm apart
BENDING = MODULUS * 6 * 12**3 / 12
PIN_AND_LINK = [wall(8, 3, 8) | {"joint": "pin"}, wall(208, 3, 8) | {"joint": "link", "direction": [0, 0, 1]}]


def test_a_beam_on_a_pin_and_a_link():
    load = {"box": {"min": [104, 0, 12], "max": [112, 6, 12]}, "force": [0, 0, -400]}
    (found,) = verified(BEAM, 3, support=PIN_AND_LINK, load=[load]).as_built.load_cases
    assert found.surface_stress_mpa == pytest.approx(400 * (200 / 4 - 1) / 144, rel=0.05)
    assert found.displacement_mm == pytest.approx(400 * 200**3 / (48 * BENDING), rel=0.05)
    assert found.reactions_n == pytest.approx(np.array([[0, 0, 200]] * 2), abs=0.1)
    assert np.abs(found.reaction_moments_nmm).max() < 1e-4 * 400 * 200


@pytest.mark.slow
def test_an_inclined_link_pulls_along_itself_and_a_ball_carries_no_moment():
    support = [wall(8, 3, 8) | {"joint": "ball"}, wall(108, 3, 8) | {"joint": "link", "direction": [1, 0, 1]}]
    support += [
        wall(208, 3, 8) | {"joint": "link", "direction": [0, 1, 0]},
        {"box": {"min": [0, 0, 10], "max": [0, 6, 12]}, "fix": "y"},
    ]
    load = {"face": "x+", "force": [0, 0, -50]}
    (found,) = verified(BEAM - hole(108, 6, 2, 6), 3, support=support, load=[load]).as_built.load_cases
    assert found.reactions_n[:2] == pytest.approx(np.array([[-104, 0, -54], [104, 0, 104]]), abs=0.2)
    assert np.abs(found.reaction_moments_nmm[:3]).max() < 2


@pytest.mark.slow
def test_a_strut_buckles_over_the_length_between_its_pins():
    """The forces on the walls are 24 mm closer together than the pins, which would give a quarter more."""
    ring = Manifold.cylinder(12, 15, 15, 64).rotate([-90, 0, 0])
    strut = Manifold.cube([200, 12, 4]).translate([0, 0, -2]) + ring + ring.translate([200, 0, 0])
    strut -= hole(0, 0, 12, 12) + hole(200, 0, 12, 12)
    support = [wall(0, 6, 12) | {"joint": "pin"}, wall(200, 6, 12) | {"joint": "link", "direction": [0, 0, 1]}]
    built = verified(strut, 3, support=support, load=[wall(200, 6, 12) | {"force": [-500, 0, 0]}]).as_built
    assert 500 * built.buckling_factor == pytest.approx(np.pi**2 * MODULUS * 64 / 200**2, rel=0.05)


def test_a_beam_lifts_off_a_rest_that_would_have_to_pull():
    support = [{"face": "x-"}, {"box": {"min": [96, 0, 0], "max": [100, 6, 0]}, "joint": "contact"}]
    middle = {"box": {"min": [47, 0, 4], "max": [51, 6, 4]}}
    loads = [middle | {"case": "down", "force": [0, 0, -100]}, middle | {"case": "up", "force": [0, 0, 100]}]
    built = verified(Manifold.cube([100, 6, 4]), 2, support=support, load=loads).as_built
    down, up = built.load_cases
    assert down.reactions_n[1][2] == pytest.approx(100 * 49**2 * (3 * 96 - 49) / (2 * 96**3), rel=0.05)  # at its edge
    assert up.reactions_n[1] == pytest.approx([0, 0, 0], abs=1e-3)
    cantilever = 1.875**2 * np.sqrt(1000 * MODULUS * 32 / (DENSITY * 24 * 100**4)) / (2 * np.pi)
    assert built.first_frequency_hz == pytest.approx(cantilever, rel=0.05)


def test_a_free_bar_under_inertia_relief():
    middle = {"box": {"min": [58, 0, 4], "max": [62, 6, 4]}}
    loads = [{"case": "pushed", "face": "x-", "force": [300, 0, 0]}, middle | {"case": "bent", "force": [0, 0, -100]}]
    result = verified(Manifold.cube([120, 6, 4]), 2, load=loads, acceleration=[{"inertia_relief": True}])
    analysis, built = result.inspection.surface_analysis, result.as_built
    x = analysis.points[:, 0]
    shaft = (x > 10) & (x < 100)
    assert analysis.stress[0, shaft] == pytest.approx(300 / 24 * (1 - x[shaft] / 120), rel=0.05)
    assert built.load_cases[1].surface_stress_mpa == pytest.approx(100 * (120 - 4) / 8 / 16, rel=0.05)
    free = 4.730**2 * np.sqrt(1000 * MODULUS * 32 / (DENSITY * 24 * 120**4)) / (2 * np.pi)
    assert built.first_frequency_hz == pytest.approx(free, rel=0.05)
    assert built.holds


def test_a_free_strut_buckles_as_a_pinned_one():
    loads = [{"face": "x-", "force": [1000, 0, 0]}, {"face": "x+", "force": [-1000, 0, 0]}]
    built = verified(Manifold.cube([120, 6, 4]), 2, load=loads, acceleration=[{"inertia_relief": True}]).as_built
    assert 1000 * built.buckling_factor == pytest.approx(np.pi**2 * MODULUS * 32 / 120**2, rel=0.05)


def test_supports_do_not_act_in_a_load_case_with_inertia_relief():
    tip = {"face": "x+", "force": [1200, 0, 0]}
    loads, relief = [tip | {"case": "held"}, tip | {"case": "flight"}], {"case": "flight", "inertia_relief": True}
    held, free = verified(
        Manifold.cube([60, 6, 4]), 2, support=[{"face": "x-"}], load=loads, acceleration=[relief]
    ).as_built.load_cases
    assert (held.reactions_n[0][0], free.reactions_n[0][0]) == pytest.approx([-1200, 0], abs=0.01)
    assert free.compliance_nmm == pytest.approx(held.compliance_nmm / 3, rel=0.03)


def test_a_mass_has_the_inertia_of_its_size():
    """Its box twists the beam, which a point would not."""
    beam, mass = Manifold.cube([30, 6, 6]), {"face": "x+", "mass": 1, "point": [40, 3, 3]}
    tables = {"support": [{"face": "x-"}], "acceleration": [{"vector": [0, 0, "-1 g"]}]}
    inertia = 2 * 300**2 / 12
    given = [{"size": [1, 300, 300]}, {"inertia": [f"{inertia / 1e6} kg*m^2", inertia / 2, inertia / 2]}]
    sized, stated, default, cube, point = (
        verified(beam, 2, mass=[mass | each], **tables)
        for each in (*given, {}, {"size": [20, 20, 20]}, {"inertia": [0, 0, 0]})
    )
    twisting = np.sqrt(1000 * MODULUS / 2.6 * 0.1406 * 6**4 / 30 / inertia) / (2 * np.pi)
    assert sized.as_built.first_frequency_hz == pytest.approx(twisting, rel=0.05)
    assert stated.as_built.first_frequency_hz == pytest.approx(sized.as_built.first_frequency_hz, rel=1e-3)
    assert default.as_built.first_frequency_hz == pytest.approx(cube.as_built.first_frequency_hz, rel=1e-3)
    assert default.as_built.first_frequency_hz < 0.99 * point.as_built.first_frequency_hz
    assert any("20 × 20 × 20 mm" in each for each in default.warnings) and not any("box" in x for x in cube.warnings)


@pytest.mark.slow
def test_one_pin_goes_through_two_ears():
    clevis = bar(48, 24, 16) - Manifold.cube([18, 12, 16]).translate([30, 6, 0])
    ears = {"regions": [wall(40, 3, 11), wall(40, 21, 11)]}
    pushed = {"support": [{"face": "x-"}], "load": [ears | {"force": [0, 0, "-2 kN"]}]}
    (found,) = verified(clevis, 3, **pushed).as_built.load_cases
    assert found.reaction_moments_nmm[0] == pytest.approx([0, -80000, 0], abs=20)
    held = {
        "support": [ears | {"joint": "ball"}, LEFT | {"joint": "pin"}],
        "load": [{"face": "x+", "force": [0, 0, -900]}],
    }
    built = verified(clevis, 3, **held).as_built
    assert built.support_centres_mm[0] == pytest.approx([40, 12, 8], abs=0.01)
    assert built.load_cases[0].reactions_n[0][2] == pytest.approx(900 * 40 / 32, rel=1e-3)


@pytest.mark.parametrize("name", ["eye", "eye_sliding"])
def test_a_pin_does_not_pull_on_the_near_wall_of_an_eye(name):
    folder = CASES / "faults" / "joints"
    result = mam_mdao.verify(folder / "eye.stl", mam_mdao.load_case(folder / f"{name}.toml"))
    analysis = result.inspection.surface_analysis
    cheeks = (np.abs(analysis.points[:, 0] - 40) < 0.3) & (np.abs(analysis.points[:, 2] - 6) < 0.01)
    assert analysis.stress[0, cheeks].mean() == pytest.approx(917, rel=0.12)
    assert not result.as_built.holds and result.as_built.load_cases[0].surface_stress_mpa > 917
