"""Ordinary cases in which a check on cubes says that a part holds, and it does not."""

import pytest
from helpers import CASES, mam_json
from solids import saved, wedge

import mam_mdao

FAULTS = CASES / "faults"


def whole(name, overrides=None):
    return mam_mdao.evaluate(mam_mdao.load_case(FAULTS / f"{name}.toml", overrides), density=1)


def test_a_load_in_one_case_exempts_nothing_in_another():
    both = whole("second_load_case").as_built
    alone = whole("second_load_case", {"load": [{"case": "bend", "face": "x+", "force": [0, 0, -1400]}]}).as_built
    assert not both.holds and both.surface_utilization == pytest.approx(alone.surface_utilization, rel=1e-6)
    assert both.load_cases[0].surface_stress_mpa == pytest.approx(6 * 1400 * 38 / 8**3, rel=0.07)


def test_a_line_load_is_left_out_in_its_own_case_only():
    edge = {"box": {"min": [20, 0, 8], "max": [20, 8, 8]}, "force": [0, 0, -1]}
    loads = [{"case": "bend", "face": "x+", "force": [0, 0, -1400]}, edge | {"case": "line"}]
    analysis = whole("second_load_case", {"load": loads}).inspection.surface_analysis
    near = (abs(analysis.points - [20, 4, 8]) < 1).all(axis=1)
    assert near.any() and analysis.counted[0, near].all() and not analysis.counted[1, near].any()


def test_the_stress_inside_a_load_s_region_counts():
    built = whole("loaded_pin").as_built
    assert not built.holds and built.load_cases[0].surface_stress_mpa > 2000  # by beam theory, at a sharp corner
    assert built.load_cases[0].surface_place[0] == pytest.approx(18, abs=3)


@pytest.mark.slow
def test_a_wall_of_one_element_bends(rough_check):
    built = mam_json("run", FAULTS / "thin_plate.toml", "--optimizer=mma", status=3)["as_built"]
    assert not built["holds"] and built["load_cases"][0]["surface_stress_mpa"] > 800
    assert built["load_cases"][0]["left_out_stress_mpa"] > 800


def test_a_wall_of_one_element_does_not_lock():
    result = whole("thin_plate_displacement")
    assert result.as_built.load_cases[0].displacement_mm == pytest.approx(7.8, rel=0.01)  # 7.9 mm in linear theory
    assert not result.feasible and "over its limit of 5.5 mm" in " ".join(result.as_built.failures)


@pytest.mark.slow
def test_a_solid_region_outside_grows_the_grid(rough_check):
    result = mam_json("run", FAULTS / "solid_outside.toml", "--optimizer=mma", status=3)
    arm = result["as_built"]["load_cases"][0]
    assert "solid.0: it reaches beyond the design space, which grows to take it in" in result["warnings"]
    assert not result["as_built"]["holds"] and arm["surface_stress_mpa"] > 1100  # beam theory has 1,200 at its root


def test_a_region_that_is_clipped_says_so():
    overrides = {"load.0.box.max": [120, 12, 15], "solid.0.box.max": [31, 12, 15]}
    warnings = whole("solid_outside", overrides).warnings
    assert "solid.0: 14% of it lies outside the design space, and is left out" in warnings
    assert "load.0: it reaches 90 mm beyond the design space; only what is inside counts" in warnings


@pytest.mark.slow
@pytest.mark.usefixtures("rough_check")
def test_loose_bosses_are_joined():
    built = mam_json("run", FAULTS / "loose_bosses.toml", "--optimizer=mma")["as_built"]
    assert (built["holds"], built["bodies"]) == (True, 1)


@pytest.mark.slow
def test_a_load_on_a_slanted_face_leaves_the_rest_free():
    tables = {"support": [{"face": "x-"}], "load": [{"surface": {"at": [30, 6, 15]}, "force": [-447, 0, -894]}]}
    result = mam_mdao.run(mam_mdao.case_from_dict({"domain": {"file": saved(wedge()), "element_size": 3}} | tables))
    assert result.as_built.holds and result.as_built.surface_volume_mm3 < wedge().volume() / 2


def test_separate_bodies_do_not_hold():
    result = whole("loose_bosses", {"void": [{"box": {"min": [57, 0, 0], "max": [63, 24, 18]}}]})
    assert result.as_built.surface_utilization < 1 and not result.feasible
    assert result.as_built.failures == ["the part is in 2 separate bodies"]


@pytest.mark.long
def test_a_mast_does_not_buckle_and_is_lighter_than_a_bar():
    messages = []
    result = mam_mdao.run(mam_mdao.load_case(FAULTS / "mast.toml", {"design.polish": False}), progress=messages.append)
    assert "starting again, with a constraint on buckling" in messages
    assert result.feasible and result.as_built.holds and result.as_built.buckling_factor >= 2
    assert result.as_built.mass_kg < 0.111
