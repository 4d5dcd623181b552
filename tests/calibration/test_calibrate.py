import re
from pathlib import Path

import numpy as np
import pytest
from helpers import beam, mam, mam_json

from mam_mdao import InputError, calibrate, load_case
from mam_mdao.calibration import process_toml

TABLE_2 = {"a1": 0.000302, "a2": -0.08941, "a3": 1643.44, "a4": 772.2}
HEADING = "Power [W],Speed [mm/s],Bead width [mm],Yield strength [MPa]"


def tracks(seed=0, noise=1.0):
    random = np.random.default_rng(seed)
    power, speed = (each.ravel() for each in np.meshgrid(np.linspace(1000, 5000, 6), np.linspace(5, 42, 5)))
    area = (0.000302 * 0.9 * power - 0.08941) / (speed * 60 / 25.4) * 25.4**2
    width = np.sqrt(8 * area / np.pi)
    strength = 1643.44 / np.sqrt(500 * width) + 772.2
    return np.column_stack(
        [power, speed, width * random.normal(1, 0.03 * noise, 30), strength + random.normal(0, 3 * noise, 30)]
    )


def text_of(rows, heading=HEADING):
    return (
        "\n".join([heading, *(",".join("" if np.isnan(value) else f"{value:.9g}" for value in row) for row in rows)])
        + "\n"
    )


def fit(text, encoding="utf-8"):
    Path("tracks.csv").write_bytes(text.encode(encoding))
    return calibrate("tracks.csv")


def coefficients(document):
    return {name: document[name] for name in TABLE_2}


def test_table_2_lies_within_the_stated_uncertainty_as_often_as_stated():
    fits = [fit(text_of(tracks(seed))) for seed in range(200)]
    for name, true in TABLE_2.items():
        assert 0.9 <= np.mean([abs(each[name] - true) <= each["uncertainty"][name] for each in fits]) <= 0.99, name
    assert coefficients(fit(text_of(tracks(noise=0)))) == pytest.approx(TABLE_2, rel=1e-6)


def german(text):
    return text.replace(",", ";").replace(".", ",")


SPREADSHEETS = {
    "byte-order mark": (str, "utf-8-sig"),
    "tabs in UTF-16": (lambda text: text.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
    "decimal commas": (lambda text: "Versuchsreihe März;;;\n;;;\n" + german(text) + ";;;\n", "cp1252"),
    "quoted decimal commas": (lambda text: '"' + german(text).replace(";", '","').replace("\n", '"\n"')[:-1], "utf-8"),
    "grouped thousands": (lambda text: german(text).replace("\n1000;", "\n1.000;"), "utf-8"),
    "empty rows and a footer": (lambda text: "sep=,\n" + text.replace("\n", "\n\n") + "Mean,,4.1,805\n", "utf-8"),
    "other headings": (
        lambda text: text.replace(HEADING, "power_w,SPEED (mm/s),Width in mm,Rp0.2 / MPa".replace("_w", "_W")),
        "utf-8",
    ),
    "units in a row": (
        lambda text: text.replace(HEADING, "Power,Speed,Bead width,Yield strength\nW,mm/s,mm,MPa"),
        "utf-8",
    ),
    "more columns": (lambda text: "".join(f"Power density,{line},x\n" for line in text.splitlines()), "utf-8"),
}


@pytest.mark.parametrize("way", SPREADSHEETS)
def test_csv_as_spreadsheets_save_it(way):
    change, encoding = SPREADSHEETS[way]
    assert coefficients(fit(change(text_of(tracks())), encoding)) == coefficients(fit(text_of(tracks())))


def test_other_units_melt_areas_and_separate_files():
    rows = tracks()
    wanted = coefficients(fit(text_of(rows)))
    areas = np.column_stack([rows[:, 0] / 1000, rows[:, 1] * 60 / 25.4, np.pi / 8 * rows[:, 2] ** 2])
    Path("a.csv").write_text(text_of(areas, "Power [kW],Speed [in/min],Melt area [mm²]"), "utf-8")
    Path("b.csv").write_text(text_of(rows[:, [0, 1, 3]], "Power [W],Speed [mm/s],Yield strength [MPa]"))
    assert coefficients(calibrate("a.csv", "b.csv")) == pytest.approx(wanted, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (text_of(tracks()[:2]), "cannot determine a1 and a2"),
        (text_of(tracks()).replace("1800,5,", "1800,-5,"), "line 3: speed: '-5' is not a positive number"),
        (text_of(tracks()).replace("1800,5,", "1800,1e308,"), "line 3: speed: '1e308' is not a positive number"),
        (text_of(tracks()).replace("[W]", "[kg]"), "the power column: wrong unit"),
        (text_of(tracks()).replace(".", ","), "more cells than the heading"),
        ("a,b\n1,2\n", "no row heads a power"),
    ],
    ids=lambda value: value if "\n" not in value else "",
)
def test_data_that_cannot_give_a_fit_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        fit(text)


@pytest.mark.parametrize(
    ("rows", "kept"),
    [
        (tracks(noise=0) * [1, 1, 1, np.nan], {"a3": 1000, "a4": 500}),
        (tracks(noise=0) * [1, 1, np.nan, 1], {"a1": 0.000302, "a2": -0.08941}),
        (tracks(noise=0)[::6], {"a2": -0.08941}),
        (tracks(noise=0) + np.resize([[0, 0, 0, -100], [0, 0, 0, 100]], (30, 4)), {"a3": 1643.44}),
    ],
    ids=["no tensile tests", "no tracks", "one power", "scattered strengths"],
)
def test_what_the_data_does_not_determine_stays_as_the_case_has_it(rows, kept):
    Path("tracks.csv").write_text(text_of(rows))
    own = {"a1": 0.0004, "a2": -0.05, "a3": 1000, "a4": 500} | kept
    document = calibrate("tracks.csv", case=beam({f"material.{name}": value for name, value in own.items()}))
    assert coefficients(document) == pytest.approx(TABLE_2 | kept, rel=1e-6)
    assert [name for name in TABLE_2 if name not in document["fitted"]] == list(kept)
    text = process_toml(document)
    assert re.findall(r"(?m)^(a\d) = .*# kept", text) == list(kept)
    assert document["depth_error"] is None


def test_the_errors_are_those_of_a_half_round_pool():
    rows = tracks(noise=0)
    text = text_of(np.column_stack([rows, rows[:, 2]]), f"{HEADING},Depth [mm]")
    assert (fit(text)["width_error"], fit(text)["depth_error"]) == pytest.approx((0, np.log(2)), abs=1e-6)
    assert coefficients(fit(text.replace("Depth [mm]", "Depth (layers)"))) == coefficients(fit(text))


def test_a_case_names_the_file_that_the_command_writes():
    Path("tracks.csv").write_text(text_of(tracks()))
    printed = mam_json("calibrate", "tracks.csv", "--out", "mine")
    case = load_case(
        "cantilever", {f"{table}.file": str(Path("mine/process.toml").resolve()) for table in ("material", "machine")}
    )
    assert coefficients(case.material.model_dump()) == pytest.approx(coefficients(printed))
    assert (case.machine.power, case.machine.speed) == ((1000, 5000), (5, 42))
    assert mam("calibrate", "tracks.csv", "--out", "mine").exit_code == 2
    assert "valid from 1000 to 5000 W" in mam("calibrate", "tracks.csv").stdout
