import tomllib
from pathlib import Path
from urllib.parse import unquote

import browser as chromium
import pytest
from helpers import NAMES_OF_LOAD_CASES, mam_json
from jointed import bar
from manifold3d import Manifold
from selenium.webdriver import ActionChains
from selenium.webdriver.support.ui import Select
from solids import hole, link, saved

from mam_mdao import load_case
from mam_mdao.case.units import to_unit


@pytest.fixture
def browser():
    started = chromium.start()
    if started is None:
        pytest.skip("Chromium and its driver are not installed")
    yield started
    started.quit()


@pytest.mark.usefixtures("rough_check")
@pytest.mark.usefixtures("unpolished")
@pytest.mark.slow
def test_a_hole_and_a_face_are_clicked_and_the_case_runs(browser):
    found = mam_json("init", saved(link().translate([100, 0, 0]), "<b>&link.stl"))
    chromium.show(browser, found["page"])
    assert browser.find_element("tag name", "h1").text == "<b>&link"

    chromium.pick(browser, [116, 1.5, 4.05], "pin", {"force-z": "-900", "case": 'a "pull"'})
    assert "needs a support" in browser.find_element("id", "advice").text
    chromium.pick(browser, [116, 1.5, 4.05], "solid", {"depth": "2"})
    chromium.pick(browser, [128, 4, 14], "pressure", {"pressure": "1"})
    browser.find_elements("css selector", "#items button")[-1].click()
    ActionChains(browser).drag_and_drop_by_offset(browser.find_element("id", "canvas"), 200, 0).perform()
    chromium.pick(browser, [100, 4, 8], "support", {})
    chromium.fill(browser, {"size": "2", "pull-z": "-1"})
    Select(browser.find_element("id", "direction")).select_by_visible_text("y+")
    assert [each.text for each in browser.find_elements("css selector", "#marks text")][3:] == [
        "load.0",
        "solid.0",
        "support.0",
    ]

    save = browser.find_element("id", "save")
    assert save.get_attribute("download") == found["file"]
    assert not [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"]
    Path(found["file"]).write_text(unquote(save.get_attribute("href").partition(",")[2]), "utf-8")
    checked = mam_json("check", found["file"])
    assert checked["supports"][0]["centre_mm"] == pytest.approx([100, 4, 8])
    (load,) = checked["loads"]
    assert load["centre_mm"] == pytest.approx([116, 4, 8], abs=1e-3) and load["bearing"] and load["case"] == 'a "pull"'
    result = mam_json("run", found["file"], "--optimizer=mma")
    assert result["load_cases"][0]["force_n"] == pytest.approx([0, 0, -900], abs=0.2)
    assert result["as_built"]["holds"] and result["resolved_case"]["domain"]["build_direction"] == "y+"


def saved_case(browser):
    Path("part.toml").write_text(
        unquote(browser.find_element("id", "save").get_attribute("href").partition(",")[2]), "utf-8"
    )
    return load_case("part.toml")


def refusals(browser):
    return " ".join(each.text for each in browser.find_elements("css selector", "output.no")).strip()


@pytest.mark.slow
def test_units_commas_and_a_typographic_minus_are_typed_key_by_key(browser):
    chromium.show(browser, mam_json("init", saved(link()))["page"])
    chromium.pick(
        browser, [16, 1.5, 4.05], "pin", {"force-x": "6 kN", "force-y": "1,5", "force-z": "−6000", "case": "landing"}
    )
    chromium.pick(browser, [28, 4, 14], "force", {"force-y": "10 lbf"})
    chromium.pick(browser, [12, 4, 16], "mass", {"mass": "500 g"})
    assert browser.find_element("id", "save").get_attribute("href") is None  # there is no support yet
    chromium.pick(browser, [5, 0, 8], "support", {})
    chromium.fill(browser, {"size": "0,08 in", "safety": "1,5", "pull-z": "−88,3 m/s²", "pull-x": "2"})
    case = saved_case(browser)
    assert case.load[0].force == (6000, 1.5, -6000) and case.mass[0].mass == pytest.approx(0.5)
    assert case.load[1].force == pytest.approx((0, 44.4822, 0)) and case.load[1].case == "default"
    assert case.acceleration[0].vector == pytest.approx((19613.3, 0, -88300))
    assert case.domain.element_size == pytest.approx(2.032) and case.design.safety_factor == 1.5

    for text, word in (("6,000", "ambiguous"), ("6 kg", "no unit"), ("6-", "no unit"), ("six", "no number")):
        chromium.pick(browser, [28, 4, 14], "force", {"force-x": text})
        assert word in refusals(browser) and len(saved_case(browser).load) == 2
    chromium.pick(browser, [28, 4, 14], "force", {"force-x": "6", "case": "landng"})
    assert "landing" in refusals(browser) and len(saved_case(browser).load) == 2
    chromium.fill(browser, {"safety": "0.5"})
    assert "1 or more" in refusals(browser) and browser.find_element("id", "save").get_attribute("href") is None

    # The page reads numbers and names as the case file does.
    for text in ("1.234,5 N", "1,234.5", "1,234,567", "-,5kN", "1e3 LBF", "2. kip", "0,125", "1.000", "+3 daN"):
        value = browser.execute_script("return parseQuantity(arguments[0], data.kinds.force).value", text)
        assert value == pytest.approx(to_unit(text, "N"))
    for first, second, is_slip in NAMES_OF_LOAD_CASES:
        assert browser.execute_script("return isSlip(...arguments)", first, second) == is_slip


def test_joints_are_picked_and_a_mechanism_is_not_saved(browser):
    chromium.show(browser, mam_json("init", saved(bar() - hole(24, 8, 3, 8)))["page"])
    left, middle, right = ([x, 1, 5.05] for x in (8, 24, 40))
    chromium.pick(browser, [24, 4, 16], "force", {"force-z": "-500"})
    chromium.pick(browser, left, "support", {"joint": "pin"})
    chromium.pick(browser, right, "support", {"joint": "link", "along-x": "1"})
    assert "can still move" in browser.find_element("id", "advice").text
    chromium.pick(browser, middle, "support", {"joint": "bolt", "thread": "M5", "grade": "10.9", "friction": "0,2"})
    chromium.pick(browser, [30, 4, 16], "mass", {"mass": "1", "sides-x": "1 in", "sides-y": "20", "sides-z": "30"})
    chromium.pick(browser, [16, 0, 8], "support", {"joint": "contact"})
    case = saved_case(browser)
    pin, link, bolted, resting = case.support
    assert (pin.joint, link.joint, link.direction, resting.joint) == ("pin", "link", (1, 0, 0), "contact")
    assert (bolted.bolt.size, bolted.bolt.grade, bolted.bolt.friction) == ("M5", "10.9", 0.2)
    assert case.mass[0].size == pytest.approx((25.4, 20, 30)) and not mam_json("check", "part.toml")["problems"]
    chromium.pick(browser, middle, "support", {"joint": "pin"})
    assert "has a second support" in browser.find_element("id", "advice").text
    assert not [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"]


def test_init_offers_every_hole_as_a_surface_and_no_sliver():
    window = Manifold.cube([8, 6, 5]).translate([20, 0, 4])
    plate = Manifold.cube([60, 6, 14]) - hole(8, 7, 3, 6) - window - hole(45, 7, 4, 0.007)
    found = mam_json("init", saved(plate))
    assert sorted(each["round"] for each in found["holes"]) == [False, True]
    lines = Path("part.toml").read_text("utf-8").splitlines()
    regions = [line[2:] for line in lines if line.startswith("# surface =")]
    assert len(regions) == 2 + len(found["faces"]) and "support" not in tomllib.loads("\n".join(lines))
    loads = [f"[[load]]\n{region}\nforce = [0, 0, 9]" for region in regions]
    Path("part.toml").write_text("\n".join([*lines, "[[support]]", 'face = "x-"', *loads]), "utf-8")
    areas = [load["area_mm2"] for load in mam_json("check", "part.toml", "--set=domain.element_size=1")["loads"]]
    assert sorted(areas[:2]) == pytest.approx([2 * 3.1416 * 3 * 6, 26 * 6], rel=0.01)
    assert areas[2:] == pytest.approx([face["area_mm2"] for face in found["faces"]], rel=0.01)
