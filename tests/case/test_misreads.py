"""Cases that could be read as something that their writer did not mean."""

import json
from pathlib import Path

import pytest
from helpers import CASES, NAMES_OF_LOAD_CASES, beam, mam, mam_json, stored

from mam_mdao import InputError, bundled_cases, case_from_dict, load_case
from mam_mdao.case.reference import json_schema
from mam_mdao.runtime.suggestions import suggest_name

FAULTS = CASES / "faults"
LASER = {"machine.preset": "laser"}
LIFE_CYCLE = {"use": "life_cycle", "powder_energy": 100, "powder_co2": 30, "electricity_co2": 0.4}


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("modulus_in_pascals", ["line 11: material.youngs_modulus", '"1.1e+11 Pa"']),
        ("density_in_tonnes", ["line 10: material.density", '"4.43e-09 t/mm^3"']),
    ],
)
def test_values_in_the_wrong_unit_are_refused(name, words):
    done = mam("evaluate", FAULTS / f"{name}.toml", "--density", 1)
    assert done.exit_code == 2 and all(word in done.stderr for word in words)


def test_a_stated_yield_strength_is_the_one_that_counts(rough_check):
    built = mam_json("evaluate", FAULTS / "yield_strength.toml", "--density", 1)["as_built"]
    assert not built["holds"]
    assert built["surface_utilization"] == pytest.approx(
        built["load_cases"][0]["surface_stress_mpa"] * 2 / 100, rel=1e-3
    )


@pytest.mark.parametrize(
    ("key", "value", "likely"),
    [
        ("material.youngs_modulus", 110, "110 GPa"),
        ("material.youngs_modulus", "70", "70 GPa"),
        ("material.youngs_modulus", 16.5e6, "1.65e+07 psi"),
        ("material.density", 4.43, "4.43 g/cm^3"),
        ("material.density", 7850, "7850 kg/m^3"),
        ("material.density", 0.16, "0.16 lb/in^3"),
        ("material.yield_strength", 8.8e8, "8.8e+08 Pa"),
        ("material.yield_strength", 130_000, "130000 psi"),
        ("material.yield_strength", {"xy": 1.1, "z": 0.95}, "1.1 GPa"),
        ("machine.layer_height", 30, "30 um"),
        ("machine.layer_height", 3e-5, "3e-05 m"),
        ("machine.power", [1, 5], "5 kW"),
        ("machine.recoat_time", 10, "10 s"),
        ("machine.chamber", [0.25, 0.25, 0.325], "0.25 m"),
        ("machine.volume_rate", 18_000, "18000 mm^3/h"),
        ("machine.contour_speed", 0.8, "0.8 m/s"),
    ],
)
def test_an_implausible_bare_number_is_refused_with_its_likely_unit(key, value, likely):
    with pytest.raises(InputError, match=key) as refusal:
        beam(LASER | {key: value})
    assert f'did you mean "{likely}"?' in str(refusal.value)


def test_an_odd_value_with_its_unit_is_taken_and_its_result_opens(rough_check):
    odd = "--set=material.youngs_modulus=100 MPa"
    mam_json("evaluate", CASES / "small_beam.toml", odd, "--density=1", "--out=out")
    assert stored("out")["resolved_case"]["material"]["youngs_modulus"] == 100
    assert mam("report", "out", "--n2").exit_code == 0


def test_an_unlikely_price_is_warned_of():
    case = beam({"discipline.0": LIFE_CYCLE | {"carbon_price": 80}})
    assert case.discipline[0].carbon_price == 80 and 'did you mean "80 USD/t"?' in case.notes[0]
    assert not any(load_case(name).notes for name in bundled_cases())


def test_a_carbon_price_is_by_the_tonne_or_refused():
    def price(text):
        return beam({"discipline.0": LIFE_CYCLE | {"carbon_price": text}}).discipline[0].carbon_price

    assert [price("80 USD/t"), price("$80/tonne")] == pytest.approx([0.08, 0.08])
    for unit in ("mt", "MT", "ton"):
        with pytest.raises(InputError, match=r"carbon_price: .* ambiguous; write tonne"):
            price(f"80 USD/{unit}")


@pytest.mark.parametrize(
    ("key", "right"),
    [
        ("material.young_modulus", "youngs_modulus"),
        ("material.poissons_ratio", "poisson_ratio"),
        ("material.yeild_strength", "yield_strength"),
        ("material.yield_stress", "yield_strength"),
        ("design.safety-factor", "safety_factor"),
        ("support.0.case", "cases"),
        ("load.0.torque", "moment"),
        ("material.tensile_strength", None),
        ("material.fatigue_strength", None),
        ("material.shear_modulus", None),
        ("material.a5", None),
        ("design.max_wall", None),
        ("design.max_frequency", None),
        ("machine.powder", None),
        ("machine.beam_power", None),
        ("load.0.displacement", None),
        ("domain.size", None),
    ],
)
def test_a_suggestion_has_the_same_meaning(key, right):
    with pytest.raises(InputError, match=f"did you mean '{right}'" if right else "the keys here are"):
        beam({key: 1})


def test_no_key_of_one_table_is_taken_for_another_key_elsewhere():
    tables = [set(table.get("properties", ())) for table in json_schema()["$defs"].values()]
    found = {(key, suggest_name(key, table)) for key in set().union(*tables) for table in tables if key not in table}
    assert {pair for pair in found if pair[1]} == {("case", "cases"), ("cases", "case")}


@pytest.mark.parametrize(
    ("before", "after", "cause"),
    [
        ("element_size =", "element_size\u00a0=", "non-breaking space"),
        ("element_size =", "\u202f element_size =", "non-breaking space"),
        ("element_size =", "element_size\u200b =", "invisible character"),
        ("[domain]", "```toml\n[domain]", "code fence"),
        ("yield_strength = 100\n", "yield_strength = 100\n```", "code fence"),
        ("-2000", "−2000", "typographic minus"),
        ('"x-"', "“x-”", "straight quotes"),
    ],
)
def test_pasted_characters_are_named(before, after, cause):
    Path("case.toml").write_text((FAULTS / "yield_strength.toml").read_text("utf-8").replace(before, after), "utf-8")
    done = mam("check", "case.toml", "--json")
    assert done.exit_code == 2 and cause in json.loads(done.stdout)["error"] and "line" in done.stderr


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("machine.price", "1.1 M$"),
        ("material.price", "0.2 m$/g"),
        ("material.youngs_modulus", "16.5 mpsi"),
        ("load.0.force.2", "-2 mN"),
        ("mass.0", {"face": "x+", "mass": "500 gr"}),
        ("mass.0", {"face": "x+", "mass": "0.1 ton"}),
    ],
)
def test_a_unit_with_two_readings_is_refused(key, value):
    with pytest.raises(InputError, match="is ambiguous"):
        beam({key: value})


def test_a_capital_m_is_a_million():
    assert beam({"material.youngs_modulus": "16.5 Mpsi"}).material.youngs_modulus == pytest.approx(113_763, rel=1e-4)


@pytest.mark.parametrize("value", [-88.3, -3474, -9, -9.81, -386.1, -11_583, "-88.3"])
def test_a_bare_acceleration_in_another_unit_is_refused(value):
    with pytest.raises(InputError, match=r"acceleration\.0\.vector.*m/s\^2"):
        beam({"acceleration.0": {"vector": [0, 0, value]}})


@pytest.mark.parametrize(("value", "size"), [(-9810, 9810), (-88_300, 88_300), (-50_000, 50_000), ("-88 mm/s^2", 88)])
def test_a_plausible_acceleration_is_taken_and_can_be_read_back(value, size):
    case = case_from_dict(beam({"acceleration.0": {"vector": [0, 0, value]}}).to_dict())
    assert case.acceleration[0].vector == (0, 0, -size)


def test_a_safety_factor_under_one_is_refused():
    with pytest.raises(InputError, match=r"design\.safety_factor.*1\.5"):
        beam({"design.safety_factor": 0.5})


@pytest.mark.parametrize(("first", "second", "is_refused"), NAMES_OF_LOAD_CASES)
def test_a_load_case_that_is_a_slip_of_another_is_refused(first, second, is_refused):
    loads = {"load": [{"case": name, "face": "x+", "force": [0, 0, 9]} for name in (first, second)]}
    if is_refused:
        with pytest.raises(InputError, match=r"load\.1\.case.*slip"):
            beam(loads)
    else:
        assert list(beam(loads).load_cases) == [first, second]


def test_a_stored_result_with_doubtful_values_opens(rough_check):
    mam_json("evaluate", CASES / "small_beam.toml", "--density=1", "--out=out")
    document = stored("out")
    document["resolved_case"]["design"]["safety_factor"] = 0.5
    document["resolved_case"]["acceleration"] = [{"vector": [0, 0, -88.3]}]
    Path("out/result.json").write_text(json.dumps(document), "utf-8")
    assert mam("report", "out").exit_code == 0 and mam("export", "out", "--to", "inp").exit_code == 0
