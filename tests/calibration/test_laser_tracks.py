import shlex
import tomllib
from pathlib import Path

import numpy as np
import pytest
from helpers import beam, mam, mam_json, shared
from hypothesis import given
from hypothesis import strategies as st

from mam_mdao import InputError, calibrate
from mam_mdao.calibration import process_toml

HEADING = "Power [W],Speed [mm/s],Width [um],Depth [um]"
LAWS = {"melt_width": (0.12, 0.35, -0.4), "melt_depth": (0.09, 1.4, -1.1)}
OWN = {"size": 0.1, "power_exponent": 0.5, "speed_exponent": -0.5}
LASER = {"machine.preset": "laser"}
CALIBRATED = LASER | {"machine.melt_width": OWN, "machine.melt_depth": OWN | {"size": 0.09}}


def tracks(seed=0, noise=0.05):
    power, speed = (each.ravel() for each in np.meshgrid([100, 200, 300, 400], [600, 900, 1200, 1500]))
    sizes = [1000 * c * (power / 200) ** m * (speed / 1000) ** n for c, m, n in LAWS.values()]
    return np.column_stack([power, speed, *sizes * np.random.default_rng(seed).lognormal(0, noise, (2, 16))])


def text_of(rows=None, heading=HEADING, form="{:g},{:g},{:.6f},{:.6f}"):
    return "\n".join([heading, *(form.format(*row) for row in (tracks() if rows is None else rows))]) + "\n"


def fit(text, **settings):
    Path("tracks.csv").write_text(text, "utf-8")
    return calibrate("tracks.csv", **settings)


def laws(document):
    return [value for name in LAWS for value in document[name].values()]


def case_with(document, **overrides):
    Path("process.toml").write_text(process_toml(document), "utf-8")
    return beam({"material.file": "process.toml", "machine.file": "process.toml"} | overrides)


@given(st.integers(0, 1000), st.floats(0, 0.3))
def test_the_laws_are_numpys_least_squares(seed, noise):
    rows = tracks(seed, noise)
    document = fit(text_of(rows))
    terms = np.column_stack([np.ones(16), np.log(rows[:, :2] / [200, 1000])])
    for size, measured in (("width", rows[:, 2]), ("depth", rows[:, 3])):
        (c, m, n), (squares,), *_ = np.linalg.lstsq(terms, np.log(measured / 1000))
        assert list(document[f"melt_{size}"].values()) == pytest.approx([np.exp(c), m, n], abs=1e-6)
        assert document[f"{size}_error"] == pytest.approx(np.sqrt(squares / 16), abs=1e-6)


@pytest.mark.public
@pytest.mark.parametrize(
    ("name", "options", "width", "depth"),
    [  # c in µm, m, n and the error in %, as they were fitted without this program
        ("totis_ti64", "", (121, 0.19, -0.39, 14), (147, 1.32, -0.98, 35)),
        ("leuven_316l_ti64", "--where alloy=Ti-6Al-4V", (122, 0.41, -0.49, 4), (201, 1.59, -1.37, 11)),
        ("leuven_316l_ti64", "--where alloy=316L", (102, 0.34, -0.43, 11), (117, 1.47, -1.09, 15)),
        ("leuven_in718", "", (105, 0.43, -0.52, 12), (104, 1.58, -1.14, 19)),
        ("hofmann_316l", "--where d_laser=0.08 --where t_powder=30", (127, 0.33, -0.3, 10), (43, 1.6, -1.29, 32)),
    ],
)
def test_public_tracks(name, options, width, depth):
    document = mam_json("calibrate", str(shared(f"tracks/{name}.csv")), *options.split())
    for size, (c, m, n, error) in (("width", width), ("depth", depth)):
        law = document[f"melt_{size}"]
        assert 1000 * law["size"] == pytest.approx(c, abs=0.5)
        assert (law["power_exponent"], law["speed_exponent"]) == pytest.approx((m, n), rel=0.02, abs=0.005)
        assert round(100 * document[f"{size}_error"]) <= error
    assert case_with(document).machine.window


FORMS = {
    "units in cells": (text_of(heading="P,v,Width,Depth", form="{:g} W,{:g} mm/s,{:.6f} µm,{:.6f}um"), {}),
    "other units": (text_of(tracks() / 1000, "Laser power (kW),Scan speed (m s-1),w_mm,d_mm", "{},{},{},{}"), {}),
    "quoted twice": (
        text_of(heading='"""P_laser [W]"",""v_scan [mm/s]"",""Weldwidth w_w [um]"",""Penetration [um]"""'),
        {"columns": {"width": '"weldwidth [um]"'}},
    ),
    "unknown headings": (
        text_of(heading="Watts,Feed rate,Across,Down (um)"),
        {"columns": {"power": "watts [W]", "speed": "feed [mm/s]", "width": "ACROSS [um]", "depth": "Down"}},
    ),
    "a diameter": (
        text_of(heading=f"d [um],Width std [um],Area [px],{HEADING}", form="80,5,x,{:g},{:g},{:.6f},{:.6f}"),
        {},
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_headings_and_cells_as_people_write_them(form):
    text, settings = FORMS[form]
    document = fit(text, **settings)
    assert laws(document) == pytest.approx(laws(fit(text_of())), rel=1e-6)
    assert not document["warnings"]


def test_a_column_without_a_unit_causes_a_warning():
    document = fit(text_of(tracks() / [1, 1000, 1, 1], "power_W,speed,width,depth"))
    assert laws(document) == pytest.approx(laws(fit(text_of())))
    assert [each.split("read as ")[1].split(",")[0] for each in document["warnings"]] == ["m/s", "um", "um"]


@pytest.mark.parametrize(
    ("heading", "sound", "failed"), [("Balling", "0", "1"), ("OK?", "yes", "no"), ("Notes", "no balling", "Balled")]
)
def test_failed_and_unmeasured_tracks_are_left_out_and_counted(heading, sound, failed):
    text = text_of(heading=f"{HEADING},{heading}", form="{:g},{:g},{:.6f},{:.6f}," + sound)
    document = fit(f"{text}50,2000,40,-1,{failed}\n60,2000,balled,,\n70,2000,40,0,\n80,2000,,n/a,\n")
    assert laws(document) == laws(fit(text_of()))
    assert document["left_out"] == {"not_picked": 0, "failed": 2, "zero": 1, "not_measured": 1}
    machine = case_with(document).machine
    assert (machine.power, machine.speed) == ((100, 400), (600, 1500))
    assert (len(machine.tracks), machine.failed_tracks) == (16, ((50, 2000), (60, 2000)))


def test_a_mixture_is_refused_with_options_that_work():
    heading = f"{HEADING},Material,Spot size [mm]"
    steel = text_of(heading=heading, form="{:g},{:g},{:.6f},{:.6f},AISI 316L,0.080")
    others = "200,1000,300,300,IN718,0.1\n200,1000,200,200,aisi 316l,0.1\n"
    Path("mixed.csv").write_text(steel + others)
    done = mam("calibrate", "mixed.csv")
    assert done.exit_code == 2
    assert "AISI 316L (17 rows), IN718 (1 rows)" in done.stderr
    wanted = laws(fit(text_of()))
    assert laws(mam_json("calibrate", "mixed.csv", *shlex.split(done.stderr.split("for example")[1]))) == wanted
    assert laws(calibrate("mixed.csv", where={"spot size": "80 um"})) == wanted
    assert calibrate("mixed.csv", where={"alloy": "AISI 316L", "spot": [0.08, 0.1]})["tracks"] == 17


def test_exponents_that_the_tracks_do_not_determine_are_kept():
    one_power = text_of(tracks(noise=0)[1::4])
    document = fit(one_power, case=beam(CALIBRATED))
    assert laws(document) == pytest.approx([0.12, 0.5, -0.4, 0.09, 0.5, -1.1])
    assert "melt_width.power_exponent" in document["kept"]
    assert "power_exponent kept from the case" in process_toml(document)
    assert case_with(fit(one_power)).machine.power == (200, 200)  # so that no exponent of the power matters


def test_a_law_that_the_tracks_do_not_determine_is_kept():
    widths = text_of(heading="P [W],v [mm/s],w [um]", form="{:g},{:g},{:.6f}")
    document = fit(widths, case=beam(CALIBRATED))
    assert (document["melt_depth"], document["depth_error"]) == (CALIBRATED["machine.melt_depth"], None)
    assert fit(widths)["process"] == "ebm"
    with pytest.raises(InputError, match=r"machine\.melt_depth: .*--column depth=HEADING"):
        fit(widths, case=beam(LASER))


def test_the_case_chooses_the_process_if_it_names_one():
    for overrides, process in (({}, "laser"), ({"machine.preset": "ebm"}, "ebm")):
        document = fit(text_of(), case=beam(overrides))
        assert document["process"] == case_with(document).machine.preset == process
        assert "are a laser's" in document["warnings"][0]


def test_the_file_keeps_the_alloy_and_takes_the_lowest_strength():
    assert case_with(fit(text_of()), **{"material.preset": "in718"}).material.yield_strength == 1145
    Path("tests.csv").write_text("Power [W],Speed [mm/s],Yield strength [MPa]\n200,900,530\n300,900,510\n")
    options = ["--set=material.preset=316l", "--set=machine.hatch_spacing=0.07", "--depth-from=plate"]
    done = mam("calibrate", "tracks.csv", "tests.csv", *options, "--out=mine")
    assert "the lowest of 2 tensile tests" in done.stdout
    assert "The fastest sound setting" in done.stdout
    tables = tomllib.loads(Path("mine/process.toml").read_text("utf-8"))
    assert tables["material"] == {"preset": "316l", "yield_strength": 510}
    assert (tables["machine"]["hatch_spacing"], tables["machine"]["depth_from"]) == (0.07, "plate")


def test_an_empty_window_is_a_warning():
    document = fit(text_of(), case=beam(LASER | {"machine.hatch_spacing": 0.3}))
    assert document["fastest"] is None
    assert "machine.hatch_spacing: no power and speed" in document["warnings"][0]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (text_of(), "--column height=Width", "no such quantity"),
        (text_of(), "--column width=Breadth", "no heading is like 'Breadth'; use one of 'Power [W]'"),
        (text_of(), "--column width", "write QUANTITY=HEADING"),
        (text_of(), "--where alloy=316L", "there is no such column"),
        (text_of(), "--where power=250", "use one of '100', '200'"),
        (text_of(), "--set material.price=80", "calibrate does not read it"),
        (text_of(tracks()[::5]), "", "power and speed each vary"),
        (text_of() + "200,900,100,3 kg\n", "", "line 18: depth: wrong unit"),
        ("P [W];v [mm/s];w [um];d [um]\n200;900;120;90\n200;1.200;110;70\n", "", "ambiguous"),
        (HEADING, "--set machine.preset=laser", "no sound track"),
    ],
    ids=lambda value: "" if "[" in value else value,
)
def test_bad_input_names_its_fix(text, options, message):
    Path("tracks.csv").write_text(text)
    done = mam("calibrate", "tracks.csv", *options.split())
    assert done.exit_code == 2
    assert message in done.stderr
