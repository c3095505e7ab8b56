"""The report and the brief, used as a reader would use them, in each browser that is installed."""

import base64
import io
import os
import re
import shutil
from datetime import date
from pathlib import Path

import pytest
from pypdf import PdfReader
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

from springrun.report.brief import build_brief
from springrun.results.folder import StageFolder
from tests.helpers import wait_until

pytestmark = pytest.mark.xdist_group("demo")
FIREFOX = os.environ.get("SPRINGRUN_FIREFOX")  # a folder with geckodriver, and Firefox in or beneath it


def chromium():
    if not (binary := shutil.which("chromium")) or not (driver := shutil.which("chromedriver")):
        pytest.skip("needs Chromium and chromedriver on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    quiet = ("headless", "disable-gpu", "no-first-run", "disable-background-networking", "disable-component-update")
    for flag in (*quiet, *["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)):
        options.add_argument(f"--{flag}")
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


def firefox():
    if not FIREFOX:
        pytest.skip("needs Firefox: set SPRINGRUN_FIREFOX to a folder that has it and geckodriver")
    options = webdriver.FirefoxOptions()
    options.binary_location = str(next(Path(FIREFOX).glob("**/firefox-bin")))
    options.add_argument("-headless")
    return webdriver.Firefox(options, webdriver.FirefoxService(str(Path(FIREFOX) / "geckodriver")))


@pytest.fixture(scope="module", params=[chromium, firefox])
def browser(request):
    with request.param() as driver:
        yield driver


@pytest.fixture(params=[500, 1366], ids=["narrow", "wide"])
def report(browser, demo_run, request):
    browser.set_window_size(request.param, 900)
    browser.get((demo_run / "outputs/demo/report/report.html").as_uri())
    return browser


def find(page, selector):
    return page.find_element(By.CSS_SELECTOR, selector)


def shown(page, selector):
    script = "return [...document.querySelectorAll(arguments[0])].filter(e => e.offsetParent).map(e => e.textContent)"
    return page.execute_script(script, selector)


def click(page, element):
    page.execute_script("arguments[0].scrollIntoView({block: 'center'})", element)
    element.click()


def test_the_contents_lead_to_their_sections(report):
    find(report, "#contents summary").click()
    find(report, "#contents a[href='#capture']").click()
    wait_until(lambda: 0 <= report.execute_script("return capture.getBoundingClientRect().top") < 200, 20)
    assert not find(report, "#contents").get_property("open")


def test_a_chosen_site_holds_after_a_figure_and_back(report):
    Select(find(report, "#site")).select_by_visible_text("Cedar Creek (simulated)")
    click(report, find(report, "#abundance .site-figures:not([hidden]) a"))
    wait_until(lambda: report.current_url.endswith(".png"), 20)
    report.back()
    assert Select(find(report, "#site")).first_selected_option.text == "Cedar Creek (simulated)"
    assert set(shown(report, "#abundance .sortable td:first-child")) == {"Cedar Creek (simulated)"}
    assert "This table has no rows for Cedar Creek (simulated)." in shown(report, "#forecast .no-rows")


def test_a_seasons_weeks_and_trials_can_be_read(report, demo_run):
    Select(find(report, "#season-site")).select_by_visible_text("Alder Creek (simulated)")
    Select(find(report, "#season-year")).select_by_visible_text("2020")
    click(report, find(report, "#season-numbers summary"))
    weeks = StageFolder(demo_run / "outputs/demo/capture").table("weekly").filter(site="alder", run_year=2020)
    released = [text for text in shown(report, "#season-numbers td:nth-child(3)") if text]
    assert released == [f"{fish:,}" for fish in weeks["released"].drop_nulls()] and released


def test_a_site_with_no_seasons_says_so(report):
    removal = "delete seasons.cedar; withSeasons.splice(withSeasons.findIndex(p => p.keys[0] == 'cedar'), 1)"
    # As a script of the page's own, since Firefox keeps the driver's apart from the page's variables.
    report.execute_script("document.body.appendChild(document.createElement('script')).text = arguments[0]", removal)
    Select(find(report, "#site")).select_by_visible_text("Cedar Creek (simulated)")
    assert "has no season" in find(report, "#season-summary").text and not find(report, "#season-chart").is_displayed()


def test_dates_sort_as_dates(report):
    details = report.find_element(By.XPATH, "//section[@id='forecast']//details[summary[starts-with(., 'Dates by')]]")
    click(report, details.find_element(By.TAG_NAME, "summary"))
    click(report, details.find_element(By.CSS_SELECTOR, "button[title=median]"))
    days = [
        date.fromisoformat(cell.text) for cell in details.find_elements(By.CSS_SELECTOR, "td:nth-child(3)") if cell.text
    ]
    assert len(days) > 3 and days == sorted(days)


@pytest.fixture(scope="module")
def brief(demo_run, tmp_path_factory):
    (path := tmp_path_factory.mktemp("brief") / "brief.html").write_bytes(
        build_brief(StageFolder(demo_run / "outputs/demo/forecast"), None)
    )
    return path


def test_the_brief_is_in_words_and_prints_on_two_sheets(browser, brief):
    browser.get(brief.as_uri())
    text = find(browser, "body").text
    assert not re.search(r"\w[_=]\w|\bblend\b|\bq\d\d\b", text) and "no earlier forecast" in text
    assert not re.search(r"""(src|href)="(?!data:)""", brief.read_text())
    first, second = PdfReader(io.BytesIO(base64.b64decode(browser.print_page()))).pages
    assert "largest doubts" in first.extract_text() and "Where they come from" in second.extract_text()


def test_the_brief_fits_a_phone(browser, brief):
    """A browser's window cannot be as narrow as a phone, but a frame in it can."""
    brief.with_name("phone.html").write_text('<iframe src="brief.html" width="360" height="700"></iframe>')
    browser.get(brief.with_name("phone.html").as_uri())
    browser.switch_to.frame(0)
    widest = (
        "return Math.max(...[...document.querySelectorAll('table, img, p')].map(e => e.getBoundingClientRect().right))"
    )
    assert browser.execute_script(widest) <= 360 and find(browser, ".total").rect["y"] < 300
    browser.switch_to.default_content()
