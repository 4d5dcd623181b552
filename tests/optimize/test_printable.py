from functools import cache

import numpy as np
import pytest
from helpers import CASES, PAPER, beam, mam_json, shared
from scipy import ndimage
from second_opinion import calculix, needs_calculix

import mam_mdao

OPTIMIZERS = ["mma", pytest.param("ipopt", marks=pytest.mark.slow)]
# The tests of one group go to one worker, so that they share its `optimized` parts.
SHARING = [
    pytest.param("mma", marks=[pytest.mark.xdist_group("mma"), pytest.mark.slow]),
    pytest.param("ipopt", marks=[pytest.mark.xdist_group("ipopt"), pytest.mark.long]),
]


def solid(result):
    return result.fields["density"] >= 0.5


def assert_sound(result, cost_gap=0.02):
    built = result.as_built
    assert (result.status, result.feasible, built.holds, built.beads_fit, built.bodies) == (
        "converged",
        True,
        True,
        True,
        1,
    )
    assert built.surface_utilization <= 1
    assert built.cost.total == pytest.approx(result.cost.total, rel=cost_gap)
    assert built.surface_volume_mm3 == pytest.approx(built.volume_mm3)


@cache
def optimized(name, study, optimizer):
    case = mam_mdao.load_case(CASES / f"{name}.toml", {"design.polish": name == "cantilever_10kn"})
    return mam_mdao.run(case, study, optimizer)


@pytest.mark.parametrize("optimizer", SHARING)
@pytest.mark.parametrize(
    ("name", "limit"), [("lbeam", 65), pytest.param("cantilever_10kn", 144, marks=pytest.mark.long)]
)
def test_benchmark_parts_hold(name, limit, optimizer):
    result = optimized(name, "concurrent", optimizer)
    assert_sound(result)
    assert result.as_built.surface_utilization >= 0.9
    assert result.as_built.cost.total <= limit
    assert result.as_built.mass_kg <= 0.145


@pytest.mark.long
@pytest.mark.parametrize("optimizer", SHARING)
def test_a_power_map_pays_on_thin_fins(optimizer):
    mapped = optimized("finned_block", "concurrent", optimizer)
    uniform = optimized("finned_block", "uniform", optimizer)
    assert_sound(mapped)
    assert_sound(uniform)
    assert np.ptp(uniform.part.power) == 0
    assert mapped.as_built.cost.total <= 0.9 * uniform.as_built.cost.total


@needs_calculix
@pytest.mark.parametrize("optimizer", SHARING)
@pytest.mark.parametrize(
    ("name", "study"),
    [
        ("lbeam", "concurrent"),
        pytest.param("cantilever_10kn", "concurrent", marks=pytest.mark.long),
        pytest.param("finned_block", "concurrent", marks=pytest.mark.long),
        pytest.param("finned_block", "uniform", marks=pytest.mark.long),
    ],
)
def test_calculix_agrees_on_the_optimized_parts(name, study, optimizer):
    result = optimized(name, study, optimizer)
    for figures, ours in zip(calculix(result.save("out")), result.as_built.load_cases, strict=True):
        assert figures == pytest.approx((ours.compliance_nmm, ours.utilization), rel=0.01)


@pytest.mark.parametrize(
    ("study", "optimizer"),
    [
        pytest.param(study, optimizer, marks=() if optimizer == "mma" or study == "concurrent" else pytest.mark.long)
        for study in ("concurrent", "structure", "sequential", "uniform")
        for optimizer in ("mma", "ipopt")
    ],
)
@pytest.mark.slow
def test_every_study_gives_a_part_that_evaluates_the_same(study, optimizer):
    result = mam_mdao.run(beam(), study, optimizer)
    # A few of this beam's 300 solid elements make a percent. At the fixed power, a bead of 2.7 mm fits a wall of one
    # 2 mm element in the model but not as built, so finishing thickens those walls.
    assert_sound(result, cost_gap=0.1 if study in ("structure", "sequential") else 0.04)
    assert result.volume_fraction < 0.7
    again = mam_mdao.evaluate(beam(), design=result.fields).as_built
    assert (again.cost, again.holds, again.beads_fit) == (result.as_built.cost, True, True)


@pytest.mark.slow
@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_all_options_together(optimizer):
    options = {"design.overhang_angle": 45, "design.symmetry": "y", "design.min_wall": 4, "design.max_melt_layers": 9}
    result = mam_mdao.run(beam(options | {"load.0.max_displacement": 0.35}), optimizer=optimizer)
    assert_sound(result, cost_gap=0.12)  # the touch-up for walls and overhangs adds to so small a part
    cells = solid(result)
    assert not cells.all() and np.array_equal(cells, cells[:, ::-1])
    assert not (cells[:, :, 1:] & ~ndimage.maximum_filter(cells, (3, 3, 1))[:, :, :-1]).any()
    assert np.array_equal(ndimage.binary_opening(cells, np.ones((2, 2, 2))), cells)
    assert result.fields["bead_width"][cells].max() <= 3.6 + 1e-9
    assert result.as_built.load_cases[0].displacement_mm <= 0.35


@pytest.mark.usefixtures("rough_check")
@pytest.mark.slow
def test_a_displacement_limit_is_met_and_not_overdone():
    result = mam_mdao.run(beam({"load.0.max_displacement": 0.25}), optimizer="mma")
    assert result.feasible and 0.225 < result.as_built.load_cases[0].displacement_mm <= 0.25


@pytest.mark.long
@pytest.mark.parametrize("optimizer", ["mma", "ipopt"])
@pytest.mark.usefixtures("rough_check")
def test_the_paper_s_load_is_too_much_for_its_cantilever(optimizer):
    options = ["--set=design.formulation=printable", f"--optimizer={optimizer}"]
    result = mam_json("run", "cantilever", *options, status=3)
    assert "overstressed by" in result["as_built"]["failures"][0]


@pytest.mark.parametrize("switch", ["projection", "local_strength", "fit_beads"])
def test_each_addition_works_on_its_own(switch):
    result = mam_mdao.run(beam(PAPER | {f"design.{switch}": True, "design.volume_fraction": 0.8}), optimizer="mma")
    assert (result.status, result.feasible) == ("converged", True)
    assert result.cost.total < 0.8 * result.history[0].cost
    assert result.as_built.beads_fit or switch != "fit_beads"


@pytest.mark.usefixtures("rough_check")
@pytest.mark.slow
def test_the_stiffest_part_is_black_and_white():
    result = mam_mdao.run(beam({"design.volume_fraction": 0.4}), "stiffest", "mma")
    assert result.as_built.volume_mm3 / result.envelope_mm3 == pytest.approx(0.39, abs=0.01)
    assert result.feasible == result.as_built.holds
    assert np.mean(np.abs(result.part.density - 0.5) < 0.4) < 0.15


@pytest.mark.slow
@pytest.mark.usefixtures("rough_check")
def test_a_rocker_is_symmetric_and_its_own_flat_undersides_make_it_infeasible():
    """The faces of its clevis pass through the centres of voxels, so the voxels are not symmetric."""
    case = mam_mdao.load_case(CASES / "faults" / "joints" / "rocker_link.toml", {"domain.element_size": 4})
    result = mam_mdao.run(case, optimizer="mma", max_iterations=12)
    part = result.inspection.surface.solid
    assert (part - part.mirror([0, 0, 1]).translate([0, 0, 24])).volume() < 0.005 * part.volume()
    assert not result.feasible and result.as_built.overhanging_elements
    assert any("of the part overhang" in failure for failure in result.as_built.failures)


@pytest.mark.usefixtures("rough_check")
@pytest.mark.slow
def test_no_false_comfort():
    messages = []
    result = mam_mdao.run(
        beam({"load.0.force": [0, 0, -20000], "load.0.case": "heavy"}), "concurrent", "mma", progress=messages.append
    )
    assert (result.status, result.feasible, result.as_built.holds) == ("infeasible", False, False)
    assert "even the full design space is overstressed" in messages[1]
    assert result.as_built.failures[0].startswith("load case 'heavy': the part is overstressed by")


@pytest.mark.slow
@pytest.mark.usefixtures("few_checks")
def test_a_bridge_carries_its_own_weight_and_its_deck():
    """At 2000 g its own weight is a large share of the load, as in a long span."""
    bridge = {
        "domain": {"box": [96, 12, 24], "element_size": 3},
        "support": [
            {"box": {"min": [0, 0, 0], "max": [6, 12, 0]}},
            {"box": {"min": [90, 0, 0], "max": [96, 12, 0]}, "fix": "normal"},
        ],
        "load": [{"face": "z+", "pressure": 4}],
        "acceleration": [{"vector": [0, 0, "-2000 g"]}],
    }
    result = mam_mdao.run(mam_mdao.case_from_dict(bridge), optimizer="mma")
    built = result.as_built
    assert (result.status, built.holds) == ("converged", True) and result.volume_fraction < 0.6
    weight = 4.5e-6 * built.surface_volume_mm3 * 2000 * 9.80665
    assert np.sum(built.load_cases[0].reactions_n, axis=0) == pytest.approx([0, 0, 4 * 96 * 12 + weight], abs=0.02)


@pytest.mark.long
def test_the_ge_bracket_beats_the_challenge_winner():
    """The challenge took its bolts and its pin as rigid, and bonded to the part."""
    bonded = {f"support.{n}.joint": "bonded" for n in range(4)} | {f"load.{n}.bearing": False for n in range(4)}
    case = mam_mdao.load_case(shared("parts/ge_bracket/case.toml"), bonded | {"domain.element_size": 1.5})
    result = mam_mdao.run(case)
    assert_sound(result)
    assert result.as_built.mass_kg <= 0.327
