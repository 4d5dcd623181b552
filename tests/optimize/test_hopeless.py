"""Cases that no run can meet are told of before it, and a run that fails names the limit."""

from pathlib import Path

import pytest
from helpers import CASES, COARSE, PAPER, beam, mam, mam_json
from manifold3d import Manifold
from solids import saved

import mam_mdao

FAULTS = CASES / "faults"
NECK = [{"box": {"min": [16, 2, 0], "max": [24, 8, 16]}}]  # it leaves a web of one element


class Told(Exception):
    pass


def told_beforehand(case, study="concurrent"):
    """The messages before the first iteration."""
    messages = []

    def listen(row):
        if not isinstance(row, str):
            raise Told
        messages.append(row)

    with pytest.raises(Told):
        mam_mdao.run(case, study, "mma", progress=listen)
    return "\n".join(messages[1:])


def test_a_part_that_no_bead_fits_is_refused():
    done = mam("run", FAULTS / "tiny_part.toml")
    assert done.exit_code == 2 and "no bead fits" in done.stderr and "machine.power" in done.stderr
    assert "a run will be refused" in mam_json("check", FAULTS / "tiny_part.toml")["warnings"][0]
    assert not mam_json("check", FAULTS / "tiny_part.toml", "--set=machine.preset=laser")["warnings"]


def test_a_study_at_one_power_is_judged_by_that_bead():
    case = beam({"domain.box": [40, 2, 16], "domain.element_size": 1, "design.initial_power": 5000})
    with pytest.raises(mam_mdao.InputError, match=r"lower design\.initial_power"):
        mam_mdao.run(case, "structure")
    assert "bead" not in told_beforehand(case)


def test_a_wall_that_fits_nowhere_is_refused():
    with pytest.raises(mam_mdao.InputError, match=r"design\.min_wall: the design space is nowhere 9 mm thick"):
        mam_mdao.run(beam({"design.min_wall": 9}))


def test_the_stiffest_part_asks_for_a_volume_bound():
    done = mam("run", CASES / "small_beam.toml", "--study=stiffest")
    assert done.exit_code == 2 and "design.volume_fraction" in done.stderr
    assert "is the full design space" in told_beforehand(beam({"design.volume_fraction": 1}), "stiffest")


def test_a_comparison_goes_on_without_a_volume_bound(rough_check):
    done = mam("compare", CASES / "small_beam.toml", "--study=stiffest", "--max-iterations=1")
    assert done.exit_code in (0, 3) and "is the full design space" in done.stderr


def test_a_part_far_from_the_origin_is_refused():
    done = mam("evaluate", FAULTS / "far_from_origin.toml", "--density=1")
    assert done.exit_code == 2 and "too far from the origin" in done.stderr and "4e+09" in done.stderr


def test_a_part_as_far_away_as_is_allowed_has_the_same_stress(rough_check):
    def stress(offset):
        block = saved(Manifold.cube([60, 12, 24]).translate([offset] * 3))
        case = mam_mdao.load_case(FAULTS / "far_from_origin.toml", {"domain.file": str(Path(block).resolve())})
        return mam_mdao.evaluate(case, density=1).as_built.surface_utilization

    assert stress(299_000) == pytest.approx(stress(0), rel=0.01)


@pytest.mark.parametrize(
    ("overrides", "warning"),
    [
        ({}, None),
        (PAPER, None),
        ({"load.0.force": [0, 0, -20_000]}, "even the full design space is overstressed"),
        (PAPER | {"load.0.force": [0, 0, -20_000]}, "times the compliance that any design is allowed"),
        ({"load.0.max_displacement": 0.1}, "load.0.max_displacement: even the full design space moves 0.17"),
        ({"design.volume_fraction": 0.02}, "the elements at loads alone fill 0.0375"),
        ({"void": NECK, "design.min_wall": 4}, "all that joins load.0 to a support is under 4 mm thick"),
        ({"void": NECK, "machine.power": [4000, 5000], "design.initial_power": 4000}, "wider than all that joins load"),
        ({"void": NECK, "solid": [{"face": "y-"}], "design.min_melt_layers": 8}, "wider than the solid region at (17,"),
    ],
)
def test_what_no_design_can_meet_is_told_first(overrides, warning):
    told = told_beforehand(beam(overrides))
    assert warning in told if warning else not told


def test_regions_that_cannot_be_joined_are_told_of():
    gap = "--set=void.0={box={min=[57, 0, 0], max=[63, 24, 18]}}"
    assert "in 2 separate pieces" in mam_json("check", FAULTS / "loose_bosses.toml", gap)["warnings"][-1]


@pytest.mark.slow
def test_an_infeasible_result_names_its_limits():
    result = mam_json("run", *COARSE, "--set=design.volume_fraction=0.1", "--optimizer=mma", status=3)
    told = " ".join(result["warnings"][1:])
    assert "design.safety_factor = 2" in told and "design.volume_fraction = 0.1" in told
