"""Every limit is tested on the exported surface, in the same way by `run`, `evaluate` and `verify`."""

import numpy as np
import pytest
from helpers import CASES, mam, mam_json
from hypothesis import given, settings
from hypothesis import strategies as st
from lasers import LASER
from manifold3d import Manifold
from solids import hole, saved

import mam_mdao

pytestmark = pytest.mark.usefixtures("rough_check")
LIMITS = CASES / "faults" / "limits"
BLOCK = Manifold.cube([36, 12, 24])
SHELF = {
    "domain": {"box": [36, 12, 24], "element_size": 3},
    "support": [{"face": "x-"}],
    "load": [{"box": {"min": [36, 0, 9], "max": [36, 12, 15]}, "force": [0, 0, -300]}],
    "design": {"polish": False},
}
LIFE_CYCLE = {"use": "life_cycle", "powder_energy": 100, "powder_co2": 40, "electricity_co2": 0.4}


def box(low, high):
    return Manifold.cube(np.subtract(high, low)).translate(low)


def verified(solid, overrides=None, **arguments):
    return mam_mdao.verify(saved(solid), mam_mdao.case_from_dict(SHELF, overrides), **arguments)


def failed(result):
    return {row.check for row in result.as_built.margins if not row.passed}


def margin(result, check):
    return next(row.margin for row in result.as_built.margins if row.check == check)


@pytest.mark.parametrize(
    ("name", "check", "message"),
    [
        ("chamber", "chamber", "does not fit the chamber"),
        ("keepout", "keep_out", "into a void region"),
        ("hollow", "cavities", "closed cavity of 16240 mm³"),
    ],
)
def test_a_part_that_holds_and_misses_a_limit_is_infeasible(name, check, message):
    result = mam_json("verify", LIMITS / f"{name}.stl", "--case", LIMITS / f"{name}.toml", status=3)
    built = result["as_built"]
    assert built["holds"] and not result["feasible"] and message in " ".join(built["failures"])
    assert check in [row["check"] for row in built["margins"] if not row["passed"]]
    assert (built["cavities"], built["cavity_volume_mm3"]) == (
        (1, pytest.approx(16240)) if name == "hollow" else (0, 0)
    )


PIN_HOLE = {"void": [{"cylinder": {"from": [16.5, 0, 10.5], "to": [16.5, 12, 10.5], "radius": 0.4}}]}
THIN_WEB = BLOCK - box([6, -1, 4], [30, 5, 20]) - box([6, 7, 4], [30, 13, 20])
ROUGH = {"domain.element_size": 6}


@pytest.mark.parametrize(
    ("check", "overrides", "passes", "fails"),
    [
        ("design_space", {}, BLOCK, BLOCK + box([10, 4, 23], [13, 7, 24.4])),
        ("keep_out", PIN_HOLE, BLOCK - hole(16.5, 10.5, 0.4, 12), BLOCK),
        (
            "volume_fraction",
            {"design.volume_fraction": 0.9},
            BLOCK - hole(18, 12, 5.4, 12),
            BLOCK - hole(18, 12, 5, 12),
        ),
        ("cavities", {}, BLOCK - box([10, 4, 10], [11, 13, 11]), BLOCK - box([10, 4, 10], [11, 5, 11])),
        ("walls", LASER | {"design.min_wall": 3}, BLOCK, THIN_WEB),
        ("walls", LASER | {"design.min_wall": 3}, BLOCK - hole(18, 12, 8.9, 12), BLOCK - hole(18, 12, 9.5, 12)),
        ("overhang", {"design.overhang_angle": 45}, BLOCK - box([9, -1, 18], [27, 13, 25]), THIN_WEB),
        ("symmetry", {"design.symmetry": "y"}, BLOCK - hole(18, 12, 3, 12), BLOCK - hole(18, 12, 3, 0.5)),
        ("symmetry", {"design.symmetry": "z"}, BLOCK - hole(18, 12, 3, 12), BLOCK - hole(18, 12.3, 3, 12)),
    ],
)
def test_a_flaw_that_is_smaller_than_an_element_is_found(check, overrides, passes, fails):
    good, bad = verified(passes, overrides), verified(fails, overrides)
    assert good.feasible and not failed(good)
    assert bad.as_built.holds and not bad.feasible and check in failed(bad)


def test_each_margin_is_in_the_quantity_of_its_limit():
    overrides = {
        "design.min_frequency": "20 kHz",
        "design.buckling_factor": 3,
        "design.volume_fraction": 0.8,
        "load.0.max_displacement": 0.02,
        "discipline": [LIFE_CYCLE | {"max_co2": 2}],
    }
    result = verified(BLOCK, overrides)
    built = result.as_built
    assert margin(result, "frequency") == pytest.approx(built.first_frequency_hz / 20_000 - 1)
    assert margin(result, "buckling") == pytest.approx(built.buckling_factor / 3 - 1)
    assert margin(result, "volume_fraction") == pytest.approx(1 - 1 / 0.8)
    assert margin(result, "displacement") == pytest.approx(1 - built.load_cases[0].displacement_mm / 0.02)
    assert margin(result, "co2") == pytest.approx(1 - built.figures["co2"].value / 2)


def test_without_a_power_verify_takes_the_highest_whose_beads_fit():
    part = BLOCK - box([6, -1, 4], [30, 4, 20]) - box([6, 8, 4], [30, 13, 20])  # a web of 4 mm
    result = verified(part)
    power = result.verified["power_w"]
    assert result.feasible and margin(result, "beads") < 0.002
    assert failed(verified(part, power=1.02 * power)) == {"beads"}
    assert verified(BLOCK).verified["power_w"] == result.structure.case.machine.power[1] > power


@pytest.mark.parametrize(("web", "fits"), [(1.5, True), (1.3, False)])
def test_only_a_wall_that_is_little_thinner_than_the_narrowest_bead_is_built_oversize(web, fits):
    result = verified(BLOCK - box([6, -1, 4], [30, 5, 20]) - box([6, 5 + web, 4], [30, 13, 20]))
    assert result.part.bead_width.max() == pytest.approx(1.73, abs=0.01) and result.feasible == fits


@pytest.mark.slow
def test_a_study_without_a_strength_constraint_never_claims_to_meet_printable():
    settings = ["--set=design.volume_fraction=0.5", "--set=domain.element_size=6", "--optimizer=mma"]
    done = mam("run", CASES / "small_beam.toml", "--study=stiffest", "--set=load.0.force.2=-20000", *settings)
    text = " ".join(done.stdout.split())
    assert done.exit_code == 3 and "does not hold" in text and "meets the constraints" not in text


LIMIT_CHOICES = {
    "design.volume_fraction": [0.5, 0.9],
    "design.min_wall": [4, 9],
    "design.overhang_angle": [45],
    "design.symmetry": ["y", "z"],
    "machine.chamber": [[50, 50, 50], [30, 30, 30]],
    "load.0.max_displacement": [0.01, 0.3],
    "load.0.force.2": [-300, -20000],
    "discipline": [[LIFE_CYCLE | {"max_co2": cap}] for cap in (1, 5)],
}


@settings(max_examples=6)
@given(
    limits=st.fixed_dictionaries({}, optional={key: st.sampled_from(values) for key, values in LIMIT_CHOICES.items()}),
    iterations=st.integers(0, 6),
    seed=st.integers(0, 100),
)
@pytest.mark.slow
def test_run_evaluate_and_verify_agree_on_a_part(limits, iterations, seed):
    case = mam_mdao.case_from_dict(SHELF, ROUGH | LASER | limits)
    start = np.random.default_rng(seed).uniform(0.3, 1, (6, 2, 4))
    ran = mam_mdao.run(case, "structure", "mma", start=start, max_iterations=iterations)
    folder = ran.save("run", overwrite=True)
    for again in (mam_mdao.evaluate(case, design=folder), mam_mdao.verify(folder / "part.stl", case)):
        assert (again.feasible, again.as_built.holds, failed(again)) == (ran.feasible, ran.as_built.holds, failed(ran))
        assert again.as_built.cost.total == pytest.approx(ran.as_built.cost.total, rel=1e-5)
    assert ran.feasible == (not failed(ran))
