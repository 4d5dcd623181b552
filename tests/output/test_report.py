import io
from pathlib import Path

import browser as chromium
import numpy as np
import pytest
from helpers import COARSE, beam, mam, mam_json, stored
from matplotlib.image import imread
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.ui import Select

import mam_mdao

pytestmark = pytest.mark.usefixtures("rough_check")

NAME = "<script>alert(1)</script>"
CASE = (*COARSE, f"--set=name={NAME}", "--set=load.0.case=</script><img src=x onerror=alert(2)>", "--out=out")
KINDS = {
    "run": ["--optimizer=mma"],
    "evaluate": ["--density=1"],
    "compare": ["--optimizer=mma", "--study=structure", "--study=concurrent"],
    "sweep": ["--optimizer=mma", "--vary=material.price=80,250"],
    "check": [],
}


@pytest.fixture(scope="module")
def browser():
    started = chromium.start()
    if started is None:
        pytest.skip("chromium and chromedriver are not on the PATH")
    with started:
        yield started


def picture(element):
    return imread(io.BytesIO(element.screenshot_as_png))[..., :3]


def problems(browser):
    return [entry["message"] for entry in browser.get_log("browser") if entry["level"] == "SEVERE"]


def wanted_figures(kind, document):
    if kind == "check":
        return [f"{document['envelope_mm3']:,.0f}", f"{document['elements']:,}"]
    folder = {"compare": "out/concurrent", "sweep": "out/material.price=80"}.get(kind, "out")
    result = stored(folder)["as_built"] if folder == "out" else stored(folder)
    return [f"{result['cost']['total']:,.2f}", f"{result['build_time_h']:.3f}", f"{result['mass_kg']:.4g}"]


@pytest.mark.parametrize(
    "kind", ["run", "evaluate", "check", *(pytest.param(kind, marks=pytest.mark.slow) for kind in ("compare", "sweep"))]
)
@pytest.mark.slow
def test_a_report_opens_offline_with_a_live_view(browser, kind):
    document = mam_json(kind, *CASE, *KINDS[kind])
    chromium.show(browser, "out/report.html")
    assert browser.find_element("tag name", "h1").text == NAME and not browser.find_elements(
        "css selector", "img[src=x]"
    )
    wanted = wanted_figures(kind, document)
    assert [each.text for each in browser.find_elements("css selector", "#verdict b")][: len(wanted)] == wanted

    view = browser.find_element("id", "part")
    browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", view)
    pictures = [picture(view)]
    middle = pictures[0][:, 200:-200]
    assert (middle.min(axis=-1) < 0.85).mean() > 0.04  # the part, and not only its axes

    def changed():
        chromium.drawn(browser)
        pictures.append(picture(view))
        return (np.abs(pictures[-1] - pictures[-2]).max(axis=-1) > 0.1).mean() > 0.005

    ActionChains(browser).move_to_element(view).click_and_hold().move_by_offset(40, 10).move_by_offset(40, 10).pause(
        0.3
    ).release().perform()
    assert changed()
    browser.find_element("id", "cut").send_keys(Keys.HOME)
    assert changed()
    if kind != "check":
        Select(browser.find_element("id", "colour")).select_by_value("density")
        assert changed()
    assert not problems(browser)
    assert not browser.execute_script(
        "return performance.getEntriesByType('resource').filter(e => /^http/.test(e.name))"
    )

    browser.execute_cdp_cmd(
        "Emulation.setDeviceMetricsOverride", {"width": 390, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    )
    chromium.show(browser, "out/report.html")
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 390
    browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


@pytest.mark.slow
def test_the_n2_diagram_is_drawn_on_request(browser):
    mam_json("evaluate", *CASE)
    before = Path("out/report.html").read_bytes()
    assert mam("report", "out").exit_code == 0 and Path("out/report.html").read_bytes() == before
    assert mam("report", "out", "--n2").exit_code == 0
    chromium.show(browser, "out/report.html")
    browser.switch_to.frame("n2")
    browser.implicitly_wait(30)
    assert browser.find_elements("xpath", "//*[local-name()='text' and .='costing']")
    browser.implicitly_wait(0)
    browser.switch_to.default_content()
    assert not problems(browser)


@pytest.mark.slow
def test_a_result_shows_itself_in_a_notebook(browser):
    result = mam_mdao.evaluate(beam(), density=1)
    Path("notebook.html").write_text(f'<meta charset="utf-8">{result._repr_html_()}', "utf-8")
    browser.get(Path("notebook.html").resolve().as_uri())
    browser.switch_to.frame(0)
    chromium.drawn(browser)
    assert browser.find_element("css selector", "#verdict h2").text == "As built, the part holds."
    browser.switch_to.default_content()
    assert not problems(browser)


def test_a_misplaced_load_is_drawn_where_it_is():
    assert mam("check", "cantilever", "--set=load.0.box={min=[200,0,0],max=[200,15,0]}", "--out=out").exit_code == 2
    page = Path("out/report.html").read_text("utf-8")
    assert "loads are invalid" in page and '"points_mm": [[200.0, 7.5, 0.0]]' in page
