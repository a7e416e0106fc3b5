"""The page, in a real browser."""

import base64
import os
import shutil
from xml.etree import ElementTree

import pandas as pd
import pytest
from helpers import factor_frame, run_stages, summary, write_study
from selenium import webdriver
from selenium.webdriver.common.by import By

ODD_NAMES = ["<script>document.title='hit'</script>", "=1+1", "$a_$ 温度 durée", "lambda", "NA", "1", "a.b c" * 40]
QUIET = "disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync"


@pytest.fixture(scope="module")
def browser():
    chromium, driver = shutil.which("chromium") or shutil.which("chromium-browser"), shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("needs Chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    for flag in ["headless", "window-size=1280,940", *QUIET.split(), *["no-sandbox"] * (os.geteuid() == 0)]:
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as session:
        yield session


def opened(browser, results):
    """Check what holds for every report, and return its text."""
    browser.get((results / "report.html").as_uri())
    ask = browser.execute_script
    assert ask("return performance.getEntriesByType('resource').length") == 0, "it must work offline"
    assert ask("return [...document.images].every(image => image.naturalWidth > 0 && image.alt)")
    assert ask("return document.documentElement.scrollWidth <= innerWidth")
    for part in ("which", "trust", "next", "cost"):
        assert ask(f"return document.getElementById('{part}').getBoundingClientRect().bottom") <= 800
    figures = list((results / "figures").glob("*.svg"))
    assert len(figures) == len(browser.find_elements(By.TAG_NAME, "img")) > 0
    assert all(ElementTree.parse(path).getroot().tag.endswith("svg") for path in figures)
    return browser.find_element(By.TAG_NAME, "body").text


@pytest.mark.parametrize("important", [0, 5, 40])
def test_ten_thousand_factors_with_long_names(browser, tmp_path, important):
    factors = factor_frame(10_000)
    factors["name"] = "the_mean_repair_time_of_the_machine_in_the_second_hall_numbered_" + factors.name
    config = write_study(
        tmp_path,
        f"return sum((5 + i / 4) * value for i, value in enumerate(list(x.values())[3::250][:{important}]))",
        factors,
        model={"python": "model.py:simulate", "deterministic": True},
        responses={"y": {"delta0": 2, "delta1": 4, "goal": "maximize"}},
    )
    (tmp_path / "model.py").write_text((tmp_path / "model.py").read_text().replace("{sorted(x.items())}", ""))
    results = run_stages(config, cores=2)
    assert f"{important} of 10,000 factors" in opened(browser, results)
    assert (results / "report.html").stat().st_size < 2_000_000


@pytest.mark.parametrize("method", ["msb", "sparse", "fractional", "morris"])
def test_names_stay_text_everywhere(browser, tmp_path, method):
    factors, response = factor_frame(10), "<b>=cost $x$</b>"
    factors.loc[: len(ODD_NAMES) - 1, "name"] = ODD_NAMES
    responses = {response: {"delta0": 2, "delta1": 4, "goal": "minimize"}}
    body = "return 6 * sum(list(x.values())[:7]) + noise"
    results = run_stages(write_study(tmp_path, body, factors, responses=responses, screening={"method": method}))
    text = opened(browser, results)
    assert summary(results, "screening")["important"] == ODD_NAMES
    assert all(name in text for name in [*ODD_NAMES, response])
    assert not browser.find_elements(By.TAG_NAME, "script")
    assert "$a_$ 温度 durée" in next((results / "figures").glob("effects*")).read_text()
    assert {path.name.split("-")[0].removesuffix(".svg") for path in (results / "figures").iterdir()} == {
        "effects",
        "search",
        "qq",
        "predicted",
        "surface",
        "sobol",
    }
    for table in results.rglob("*.csv"):
        assert not pd.read_csv(table, dtype=str).stack().str.startswith("=", na=False).any()
    assert base64.b64decode(browser.print_page()).startswith(b"%PDF")


def test_a_rejection_names_the_suspects_and_the_change_on_the_first_screen(browser, tmp_path):
    opened(browser, run_stages(write_study(tmp_path, 'return 8 * (x["x1"] - x["x2"]) + 9 * x["x9"] + noise')))
    text = browser.find_element(By.ID, "answer").text
    assert all(part in text for part in ("reject", "x1 (", "x2 (", "screening:\n  method: sparse"))
    assert "relied on a wrong sign" in text
    assert "fails" in browser.find_element(By.XPATH, "//tr[contains(., 'stated signs are right')]").text
