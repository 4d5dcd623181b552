"""The laser's model and its quotes, against closed forms."""

import math
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest
from helpers import beam, mam, mam_json, odd
from hypothesis import given
from hypothesis import strategies as st
from lasers import CALIBRATED, LASER, SETTINGS, saved
from manifold3d import Manifold

from mam_mdao import Discipline, InputError, MinimumCostModel, case_from_dict, evaluate, quote
from mam_mdao.geometry.shapes import mesh_of
from mam_mdao.geometry.solids.undersides import measure, support_volume
from mam_mdao.process.choice import process_of
from mam_mdao.studies import new_problem

MUSHROOM = Manifold.cylinder(20, 5, 5, 256) + Manifold.cylinder(5, 15, 15, 256).translate([0, 0, 20])


def values(figures):
    return {name: each["value"] for name, each in figures.items()}


def test_a_quote_of_a_mushroom_agrees_with_the_hand_calculation():
    found = quote(saved(MUSHROOM.translate([3, -40, 7])), overrides=LASER | {"machine.setup_time": 0.5})
    volume = math.pi * (25 * 20 + 225 * 5)
    supports = math.pi * (225 - 25) * 20
    seconds = {
        "melting_time": volume / 3.7,
        "contour_time": 2 * math.pi * (5 * 20 + 15 * 5) / (800 * 0.04),
        "recoating_time": 25 / 0.04 * 10,
        "support_time": 0.25 * supports / 3.7,
    }
    hours = {name: value / 3600 for name, value in seconds.items()}
    assert values(found["figures"]) == pytest.approx(hours | {"support_volume": supports}, rel=2e-3)
    assert found["support_volume_mm3"] == pytest.approx(supports, rel=2e-3)
    assert found["build_time_h"] == pytest.approx(sum(hours.values()), rel=2e-3)
    assert found["cost"]["machine"] == pytest.approx(40 * (sum(hours.values()) + 0.5), rel=2e-3)
    powder = found["cost"]["material"] + found["cost"]["waste"]
    assert powder == pytest.approx(80 * 7.97e-6 * 1.05 * (volume + 0.25 * supports), rel=2e-3)
    assert not found["warnings"]
    assert quote("part.stl", overrides=LASER | {"domain.build_direction": "z-"})["support_volume_mm3"] == 0


@given(st.floats(20, 70), st.floats(20, 70), st.integers(0, 2), st.sampled_from([1, -1]))
def test_a_cone_on_its_tip_needs_support_if_it_is_flatter_than_the_angle(slope, angle, axis, sign):
    radius = 10 / math.tan(math.radians(slope))
    vertices, faces = mesh_of(Manifold.cylinder(10, 0, radius, 128))
    turned = np.roll(vertices * [sign, 1, sign], axis + 1, axis=1)
    arguments = turned[faces], sign * np.eye(3)[axis], angle
    if abs(slope - angle) > 0.1:
        assert support_volume(*arguments) == pytest.approx((slope < angle) * 2 / 3 * math.pi * radius**2 * 10, rel=5e-3)
    assert measure(*arguments).side_area == pytest.approx(math.pi * radius * 10, rel=1e-3)


def test_supports_end_on_the_part_and_those_that_are_enclosed_are_reported():
    block = Manifold.cube([30, 30, 30])
    room = Manifold.cube([10, 10, 8]).translate([10, 10, 10])
    shut = quote(saved(block - room), overrides=LASER)
    assert shut["support_volume_mm3"] == pytest.approx(800, rel=5e-3)
    supports, powder = shut["warnings"]
    assert "supports cannot be reached" in supports and "cavity of 800 mm³ around (15, 15, 14)" in powder
    tunnel = Manifold.cube([10, 30, 8]).translate([10, 0, 10])
    assert not quote(saved(block - tunnel), overrides=LASER)["warnings"]


def test_a_part_that_does_not_fit_the_chamber_causes_a_warning():
    assert not quote(saved(Manifold.cube([330, 10, 10])), overrides=LASER)["warnings"]  # it fits across the corners
    assert "does not fit the chamber" in quote(saved(Manifold.cube([10, 10, 330])), overrides=LASER)["warnings"][0]
    small = LASER | {"machine.chamber": [30, 30, 30]}
    result = evaluate(beam(small), density=1)
    assert not result.feasible and any("does not fit the chamber" in each for each in result.warnings)


def mushroom_in(box, overrides=None):
    """The model at a square mushroom, whose foot is 6 mm over the floor of the design space."""
    regions = {
        "support": [{"face": "x-"}],
        "load": [{"box": {"min": [8, 8, 24], "max": [10, 10, 26]}, "force": [0, 0, 1]}],
    }
    case = case_from_dict({"domain": {"box": box, "element_size": 2}} | regions, LASER | (overrides or {}))
    problem = new_problem(MinimumCostModel(case=case.model_copy(update={"design": NO_FILTER})))
    problem.setup()
    x, y, z = problem.model.structure.centres.T
    cap = (x < 20) & (y < 20) & (z > 22) & (z < 28)
    problem["design_density"] = cap | ((abs(x - 10) < 4) & (abs(y - 10) < 4) & (z > 6) & (z < 22))
    problem.run_model()
    return problem


NO_FILTER = beam(LASER | {"design.filter_radius": 1}).design


def test_the_model_measures_a_mushroom_whatever_the_empty_space_around_it():
    small = mushroom_in([20, 20, 28])
    wanted = {"support_volume": 336 * 16, "build_height": 22, "overhang_area": 336, "plate_area": 64}
    assert {name: small[name].item() for name in wanted} == pytest.approx(wanted, rel=0.01)
    assert small["side_area"].item() == pytest.approx(32 * 16 + 80 * 6, rel=0.08)  # its edges count as chamfered
    for box in ([40, 20, 28], [20, 20, 56]):
        large = mushroom_in(box)
        for name in ("build_time", "cost"):
            assert large[name] == pytest.approx(small[name], rel=1e-3)


def test_disciplines_count_nothing_twice():
    tables = [
        {"use": "post_processing", "support_price": 0.01},
        {"use": "batch"},
        {"use": "life_cycle", "powder_energy": 1, "powder_co2": 1, "electricity_co2": 0},
    ]
    plain = mushroom_in([20, 20, 28])
    added = mushroom_in([20, 20, 28], {"discipline": tables})
    assert added["supports_cost"].item() == pytest.approx(0.01 * 336, rel=0.01)
    assert added["parts_per_build"] == 144
    waiting = 22 / 0.04 * 10 / 3600 * (40 + 26 + 2 * 0.03) / 0.965
    assert added["batch_sharing_cost"].item() == pytest.approx(-waiting * 143 / 144, rel=0.01)
    assert added["cost"] == pytest.approx(plain["cost"] + added["supports_cost"] + added["batch_sharing_cost"])
    assert 80 * 0.965 * added["powder_mass"] == pytest.approx(plain["material_cost"] + plain["waste_cost"])


TRACKS = {"machine.tracks": [[100, 400, 0.1, 0.1], [500, 400, 0.2, 0.3], [100, 2000, 0.1, 0.1], [250, 1500, 0.1, 0.1]]}
WAYS = {
    "one rate": {"material.yield_strength": {"xy": 400, "z": 490}, "domain.build_direction": "x-"},
    "settings": {"machine.setting": SETTINGS},
    "calibrated": CALIBRATED | {"machine.depth_from": "plate", "domain.build_direction": "y+"} | TRACKS,
}


@pytest.mark.parametrize("way", WAYS)
def test_derivatives_agree_with_the_complex_step_and_with_differences(way):
    case = odd(LASER | WAYS[way] | {"design.filter_radius": 2.4})
    problem = new_problem(MinimumCostModel(case=case, solver="direct"))
    problem.setup(mode="rev", force_alloc_complex=True)
    random = np.random.default_rng(0)
    ranges = {"density": (0, 1)} | process_of(case).ranges()
    for name, (low, high) in ranges.items():
        problem[f"design_{name}"] = random.uniform(low, high, problem["design_density"].size)
    problem["design_density"][problem.model.structure.centres[:, 2] % 6 < 2] *= 0.3  # so that the ends fade
    problem["sharpness"] = 8.0
    problem.run_model()
    own = ["process_map", "outline", "supports", "scanning", "costing", "melt_window", "von_mises"]
    for component, blocks in problem.check_partials(includes=own, method="cs", out_stream=None).items():
        for names, block in blocks.items():
            for mode in {"J_fwd", "J_rev"} & set(block):
                error = np.abs(block[mode] - block["J_fd"]).max()
                assert error <= 1e-8 * np.abs(block["J_fd"]).max() + 1e-14, (component, names)
    responses = ["cost", "support_volume", "stress_excess", *(["melt_excess"] if way == "calibrated" else [])]
    for name, (low, high) in ranges.items():
        variable = f"design_{name}"
        totals = problem.compute_totals(responses, [variable], return_format="array")
        start = problem[variable].copy()
        step = 1e-7 * (high - low) * random.normal(size=start.shape)
        ends = []
        for moved in (start + step, start - step, start):
            problem[variable] = moved
            problem.run_model()
            ends.append(np.concatenate([problem[each] for each in responses]))
        assert totals @ step == pytest.approx((ends[0] - ends[1]) / 2, rel=1e-5, abs=1e-13)


def test_a_quote_takes_a_setting_by_name_and_warns_outside_the_window():
    part = saved(Manifold.cube([40, 5, 5]))
    for name, rate in ((None, 3), ("FAST", 12), ("slow & <weak>", 2)):
        found = quote(part, setting=name, overrides=LASER | WAYS["settings"])
        assert found["figures"]["melting_time"]["value"] == pytest.approx(1000 / rate / 3600)
    with pytest.raises(InputError, match="none named 'quick'; use one of strong, middling, fast"):
        quote(part, setting="quick", overrides=LASER | WAYS["settings"])
    hot = quote(part, power=500, speed=400, overrides=LASER | CALIBRATED)
    assert hot["figures"]["melting_time"]["value"] == pytest.approx(1000 / (400 * 0.08 * 0.04) / 3600)
    assert hot["warnings"] == ["500 W, 400 mm/s is outside the window, with keyholing"]
    untried = quote(part, power=300, speed=2400, overrides=LASER | WAYS["calibrated"])
    assert untried["warnings"][-1].endswith("with risk of balling")
    assert not quote(part, overrides=LASER | WAYS["calibrated"])["warnings"]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"material.preset": "in718"}, 'needs machine.preset = "laser"'),
        ({"machine.volume_rate": 4}, 'machine.volume_rate: it belongs to machine.preset = "laser"'),
        (LASER | {"material.a3": 900}, 'material.a3: it belongs to machine.preset = "ebm"'),
        ({"material.yield_strength": {"xy": 500, "z": 50}}, "material.yield_strength: xy and z are over"),
        (LASER | {"machine.setting": SETTINGS[:1] * 2}, "two are named 'fast'"),
        (LASER | CALIBRATED | WAYS["settings"], "keep one of the two"),
        (LASER | CALIBRATED | {"machine.hatch_spacing": 0.3}, r"machine.hatch_spacing: .* lower it to 0\.1"),
    ],
)
def test_an_impossible_machine_is_refused(overrides, message):
    with pytest.raises(InputError, match=message):
        beam(overrides)


def test_every_value_of_a_preset_has_a_source_or_is_marked():
    listed = mam_json("presets")
    assert [each["name"] for each in listed["materials"]] == ["ti6al4v", "ti6al4v", "316l", "alsi10mg", "in718"]
    for each in listed["machines"] + listed["materials"]:
        assert all(bool(row["source"]) != row["assumption"] for row in each["values"])
    assert "ASSUMPTION" in mam("presets").stdout
    shown = mam("check", "trestle", "--out", "drawn").stdout
    assert "material.price = 80 USD/kg" in shown and "measured build" in shown
    assert "material.price = 80" in Path("drawn/report.html").read_text("utf-8")
    assert "material.price" not in mam("check", "trestle", "--set", "material.price=95").stdout


def test_a_discipline_on_another_machine_keeps_its_own_support_volume():
    class Own(Discipline):
        def system(self, structure):
            return om.ExecComp("support_volume = 2 * build_height", build_height=21.0)

        def figures(self):
            return ["support_volume"]

    assert evaluate(odd(), disciplines=[Own()]).as_built.figures["support_volume"].value == 42
