"""Headless Chromium with no network, for the reports."""

import os
import shutil
from pathlib import Path

from selenium import webdriver
from selenium.webdriver import ActionChains
from selenium.webdriver.support.ui import Select, WebDriverWait

FLAGS = (
    "--headless --disable-gpu --enable-unsafe-swiftshader --disable-quic --no-first-run --disable-sync "
    "--disable-background-networking --disable-component-update --disable-dev-shm-usage --window-size=1280,1000"
)


def start():
    """None if Chromium or its driver is absent."""
    binary, driver = shutil.which("chromium") or shutil.which("google-chrome"), shutil.which("chromedriver")
    if not (binary and driver):
        return None
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for flag in FLAGS.split() + ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0):
        options.add_argument(flag)
    browser = webdriver.Chrome(options, webdriver.ChromeService(driver))
    browser.set_network_conditions(offline=True, latency=0, throughput=0)
    return browser


def drawn(browser):
    WebDriverWait(browser, 120, 0.05).until(
        lambda _: browser.execute_script("return document.body.dataset.state") == "drawn"
    )


def show(browser, path):
    browser.get(Path(path).resolve().as_uri())
    drawn(browser)


def fill(browser, values):
    for name, text in values.items():
        field = browser.find_element("id", name)
        if field.tag_name == "select":
            Select(field).select_by_value(text)
        else:
            field.clear()
            field.send_keys(text)


def click(browser, point):
    """Click the picking page where it shows a point of the part."""
    canvas = browser.find_element("id", "canvas")
    x, y, _ = browser.execute_script("scrollTo(0, 0); return view.project(arguments[0])", point)
    offset = round(x - canvas.size["width"] / 2), round(y - canvas.size["height"] / 2)
    ActionChains(browser, duration=0).move_to_element_with_offset(canvas, *offset).click().perform()


def pick(browser, point, role, values):
    click(browser, point)
    Select(browser.find_element("id", "role")).select_by_value(role)
    fill(browser, values)
    browser.find_element("id", "add").click()
