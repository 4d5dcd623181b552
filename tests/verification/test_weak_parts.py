"""Parts that fail, and that a check on the grid of the case would pass."""

import re

import pytest
from helpers import CASES, mam_json
from manifold3d import Manifold
from solids import hole, saved

import mam_mdao

WEAK = CASES / "faults" / "verdict"
slow = pytest.mark.slow


def verified(name, overrides=None):
    return mam_mdao.verify(WEAK / f"{name}.stl", mam_mdao.load_case(WEAK / f"{name}.toml", overrides)).as_built


def failed(built):
    return {each.check for each in built.margins if each.passed is False}


def collapse_factor(built):
    return float(re.search(r"gives way .* at about (\S+) times", " ".join(built.failures))[1])


def test_a_plate_with_a_hole_reads_the_same_at_any_element_size():
    coarse, fine = (verified("plate", {"domain.element_size": size}) for size in (4, 1))
    assert not coarse.holds and coarse.surface_utilization == pytest.approx(1.2, rel=0.05)
    assert fine.load_cases[0].surface_stress_mpa == pytest.approx(coarse.load_cases[0].surface_stress_mpa, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "nominal"),
    [
        ("neck", 1273),
        pytest.param("sawcut", 1000, marks=slow),
        pytest.param("shaft_neck", 860, marks=pytest.mark.long),
        pytest.param("neck_at_support", 2829, marks=slow),
        pytest.param("post", 875, marks=slow),
    ],
)
def test_a_neck_reads_its_nominal_stress_and_some_more_for_its_corners(name, nominal):
    built = verified(name)
    assert not built.holds and {"strength", "collapse"} <= failed(built)
    assert nominal <= built.load_cases[0].surface_stress_mpa <= 1.5 * nominal


@pytest.mark.long
def test_a_run_does_not_pass_a_saw_cut_in_its_design_space():
    built = mam_json("run", WEAK / "sawcut_run.toml", status=3)["as_built"]
    assert not built["holds"] and built["load_cases"][0]["surface_stress_mpa"] > 1000


@slow
def test_a_thin_web_buckles_at_euler_s_load():
    built = verified("web")
    assert not built.holds and built.buckling_factor == pytest.approx(0.98, rel=0.06)


@pytest.mark.long
def test_a_thin_shell_gives_way_well_below_its_classical_load():
    built = verified("shell", {"design.safety_factor": 1})
    assert built.buckling_factor == pytest.approx(1.69, rel=0.03)
    assert "collapse" in failed(built) and collapse_factor(built) == pytest.approx(0.8, rel=0.3)  # by NASA SP-8007


@slow
def test_a_column_that_is_loaded_off_its_axis_follows_the_secant_formula():
    built = verified("column")
    assert not built.holds and built.load_cases[0].surface_stress_mpa == pytest.approx(830, rel=0.04)


@pytest.mark.slow
def test_an_arch_snaps_through():
    """CalculiX finds the limit at 21.6 N in plane stress, and 2.1 mm under the full 29 N."""
    perfect = verified("arch", {"design.imperfection": 0, "design.safety_factor": 1})
    assert perfect.buckling_factor > 2 and "collapse" in failed(perfect)
    assert 0.9 * 21.6 <= 29 * collapse_factor(perfect) <= 21.6
    assert perfect.load_cases[0].displacement_mm == pytest.approx(2.1, rel=0.06)


def test_a_part_that_lacks_most_of_a_loaded_face_does_not_hold():
    built = verified("load_shift")
    assert not built.holds and built.failures[0].startswith("the part has only 7% of the area that load.0 acts on")


@pytest.mark.slow
def test_a_strut_at_its_linear_buckling_load_gives_way_with_its_imperfection():
    overrides = {"design.safety_factor": 1, "load.0.force.0": -2880}
    strut = saved(Manifold.cube([60, 4, 8]))
    real, perfect = (
        mam_mdao.verify(strut, mam_mdao.load_case(WEAK / "euler.toml", overrides | more)).as_built
        for more in ({}, {"design.imperfection": 0})
    )
    assert perfect.holds and 1 < real.buckling_factor < 1.03
    assert not real.holds and "collapse" in failed(real)


def pulled(solid, force, **tables):
    """The part fills the ends of its bounding box, which starts at the origin."""
    domain = {"box": solid.bounding_box()[3:], "element_size": 2}
    case = {"domain": domain, "support": [{"face": "x-"}], "load": [{"face": "x+", "force": [force, 0, 0]}]} | tables
    return mam_mdao.verify(saved(solid), mam_mdao.case_from_dict(case)).as_built


def block(size, at=(0, 0, 0)):
    return Manifold.cube(size).translate(at)


@slow
def test_an_inner_crack_counts():
    """Its skin has 23 mm² under 12 kN."""
    built = pulled(block([20, 12, 12]) - block([0.03, 11, 11], [10.3, 0.5, 0.5]), 12000)
    assert "collapse" in failed(built)


@slow
def test_a_neck_within_the_millimetre_beside_a_support_collapses():
    """It has 8 mm² under 5 kN."""
    solid = block([0.2, 8, 8]) + block([2, 1, 8], [0, 3.5, 0]) + block([9, 8, 8], [0.95, 0, 0])
    assert "collapse" in failed(pulled(solid, 5000))


@slow
def test_a_stud_under_a_point_load_collapses():
    solid = block([8, 6, 6]) + block([1, 0.8, 0.8], [7.9, 2.6, 2.6])
    tip = {"box": {"min": [8.9, 3, 3], "max": [8.9, 3, 3]}, "force": [400, 0, 0]}
    assert "collapse" in failed(pulled(solid, 0, load=[tip]))


def test_a_hole_within_a_guide_counts():
    solid = block([30, 2, 16]) - hole(15, 8, 2, 2)
    support = [{"face": "x-"}, {"face": "y-", "fix": "yz"}, {"face": "y+", "fix": "y"}]
    assert "strength" in failed(pulled(solid, 8000, support=support))


def test_a_pressure_follows_the_ring_that_it_buckles():
    """A ring buckles at 3 EI / R³, and at 4 EI / R³ under forces that keep their direction."""
    ring = (Manifold.cylinder(2, 20.5, 20.5, 256) - Manifold.cylinder(2, 19.5, 19.5, 256)) ^ block([21, 21, 2])
    tables = {
        "domain": {"file": saved(ring), "element_size": 0.5},
        "support": [{"face": f"{axis}-", "fix": axis} for axis in "xyz"],
        "load": [{"surface": {"at": [14.5, 14.5, 1]}, "pressure": 1}],
    }
    built = mam_mdao.verify("part.stl", mam_mdao.case_from_dict(tables)).as_built
    assert built.buckling_factor == pytest.approx(3 * 1e5 / 12 / 20**3, rel=0.04)
