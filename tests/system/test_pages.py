"""The report and the brief, used as a reader would use them, in each browser that is installed."""

import base64
import io
import os
import re
import shutil
from datetime import date
from pathlib import Path

import polars as pl
import pytest
from pypdf import PdfReader
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

from springrun.cli.forecast_issue import show_forecast
from springrun.report.brief import build_brief
from springrun.report.build import for_page
from springrun.report.names import Names, about, day_and_month
from springrun.results.cautions import MEANINGS
from springrun.results.folder import StageFolder
from springrun.results.stage import Output
from tests.helpers import springrun, wait_until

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
        date.fromisoformat(cell.text) for cell in details.find_elements(By.CSS_SELECTOR, "td:nth-child(4)") if cell.text
    ]
    assert len(days) > 3 and days == sorted(days)


def chosen(page):
    return [
        Select(find(page, picker)).first_selected_option.text for picker in ("#site", "#season-site", "#season-year")
    ]


def test_the_address_keeps_the_site_and_the_season_and_back_undoes_a_choice(report):
    alder, birch = "Alder Creek (simulated)", "Birch Creek (simulated)"
    Select(find(report, "#season-site")).select_by_visible_text(alder)
    Select(find(report, "#season-year")).select_by_visible_text("2020")
    link = report.current_url
    Select(find(report, "#site")).select_by_visible_text(birch)
    assert chosen(report)[:2] == [birch, birch]
    report.back()
    wait_until(lambda: chosen(report) == [alder, alder, "2020"], 20)
    report.get("about:blank")
    report.get(link)
    assert chosen(report) == [alder, alder, "2020"] and "run year 2020" in find(report, "#season-summary").text


def test_a_chosen_site_has_only_its_own_cautions_and_notes(report):
    report.execute_script("for (const list of document.querySelectorAll('details.lines')) list.open = true")
    every = shown(report, "details.lines li")
    Select(find(report, "#site")).select_by_visible_text("Alder Creek (simulated)")
    own = shown(report, "details.lines li")
    assert [line for line in every if "Birch" in line and "Alder" not in line]
    assert [line for line in own if "Birch" in line and "Alder" not in line] == []
    assert {line for line in every if "Alder" in line or "Creek" not in line} - set(own) <= {
        line for line in every if re.search("river|creek", line, re.IGNORECASE) and "Alder" not in line
    }
    assert sum(map(int, shown(report, "details.lines summary span"))) == len(own)


def sorted_by(page, section, title, column):
    details = page.find_element(By.XPATH, f"//section[@id='{section}']//details[summary[starts-with(., '{title}')]]")
    page.execute_script("arguments[0].open = true", details)
    click(page, button := details.find_element(By.CSS_SELECTOR, f"button[title={column}]"))
    place = page.execute_script("return arguments[0].parentNode.cellIndex", button)
    cells = details.find_elements(By.CSS_SELECTOR, f"td:nth-child({place + 1})")
    return list(dict.fromkeys(cell.get_property("textContent") for cell in cells))


def test_weeks_sort_in_the_seasons_order_and_numbers_in_words_as_numbers(report):
    rewrite = """
        const rows = [...document.querySelectorAll('#egg details')].find(own => own.textContent.startsWith('Eggs per'))
            .querySelector('tbody');
        while (rows.rows.length < 2) rows.append(rows.rows[0].cloneNode(true));
        const place = rows.parentNode.querySelector('button[title=eggs_per_redd]').parentNode.cellIndex;
        [...rows.rows].forEach((row, at) => (row.cells[place].textContent = at ? '4000' : '10000'));"""
    report.execute_script(rewrite)
    assert sorted_by(report, "egg", "Eggs per", "eggs_per_redd") == ["4000", "10000"]
    table = for_page("x.csv", Output("x"), pl.DataFrame({"forecast_week": [12, 52, 4]}), Names({}), [45, 46])
    assert [row["cells"][0][0] for row in sorted(table["rows"], key=lambda row: int(row["keys"][0]))] == [
        "52",
        "4",
        "12",
    ]


def printed(page):
    return [sheet.extract_text() for sheet in PdfReader(io.BytesIO(base64.b64decode(page.print_page()))).pages]


def test_on_paper_a_long_table_repeats_its_headings_and_no_title_ends_a_sheet(browser, demo_run):
    browser.get((demo_run / "outputs/demo/report/report.html").as_uri() + "?site=alder")
    browser.execute_script("""
        for (const item of document.querySelectorAll('main details')) item.open = true;
        const table = document.querySelector('#abundance table.sortable');
        table.querySelector('th .on-paper').textContent = 'Repeated';
        const row = table.querySelector('tbody tr:not([hidden])');
        row.cells[0].textContent = 'Long';
        for (let more = 0; more < 150; more++) row.after(row.cloneNode(true));""")
    titles = set(shown(browser, "section > h2, section > details > summary"))
    sheets = printed(browser)
    of_the_table = [sheet for sheet in sheets if re.search(r"^Long\b", sheet, re.MULTILINE)]
    assert len(of_the_table) > 2 and all("Repeated" in sheet for sheet in of_the_table)
    assert [
        last for sheet in sheets if sheet.strip() and (last := sheet.strip().splitlines()[-1].strip()) in titles
    ] == []


def test_the_report_shows_no_code_that_a_reader_cannot_read(browser, demo_run):
    browser.get((demo_run / "outputs/demo/report/report.html").as_uri())
    browser.execute_script("for (const item of document.querySelectorAll('details')) item.open = true")
    text = " ".join(shown(browser, "main li, main td:not(:has(code)), main p"))
    assert (
        re.findall(
            rf"`|\[\d|\de-\d\d|dataset\.extra|\b(?:{'|'.join(code for code in MEANINGS if '_' in code)})\b", text
        )
        == []
    )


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
    when = find(browser, "#half-by").rect
    assert browser.execute_script(widest) <= 360 and when["y"] + when["height"] < 500
    browser.switch_to.default_content()


def test_the_brief_the_report_and_the_terminal_quote_the_same_figures(browser, brief, demo_run, capsys):
    folder = StageFolder(demo_run / "outputs/demo/forecast")
    figures = folder.table("headline")
    total, last = (figures.filter(figure=name).row(0, named=True) for name in ("total", "last_season"))
    parts = figures.filter(figure="part")
    assert parts["fish"].sum() == pytest.approx(total["fish"], rel=1e-4) and parts["share"].sum() == pytest.approx(
        1, abs=1e-4
    )
    assert total["half_by"] == folder.table("dates").filter(model="jpe", percent_passed=50)["median"].item()
    texts = []
    for page in (brief, demo_run / "outputs/demo/report/report.html"):
        browser.get(page.as_uri())
        texts.append(find(browser, "#summary" if page != brief else "body").text)
    show_forecast(folder, None)
    texts.append(capsys.readouterr().out)
    for text in (" ".join(text.split()) for text in texts):
        assert f"{about(total['fish'])} smolt equivalents" in text and f"by {day_and_month(total['half_by'])} (" in text
        assert f"The {last['season']} season had about {about(last['fish'])}" in text
        for part in parts.to_dicts():
            quoted = f"{about(part['fish'])} {about(part['q10'])} to {about(part['q90'])} {part['share']:.0%}"
            assert quoted in text


@pytest.fixture(scope="module")
def diagnosis(demo_run, tmp_path_factory):
    page = tmp_path_factory.mktemp("diagnosis") / "diagnose.html"
    words = ("--results", demo_run / "outputs/demo", "--site", "birch", "--out", page)
    springrun(page.parent, "diagnose", "stock_recruit", *words)
    return page


def test_a_diagnosis_quotes_its_stages_verdict_and_reads_on_a_phone(browser, diagnosis, demo_run):
    own = (
        StageFolder(demo_run / "outputs/demo/stock_recruit").table("selection").filter(site="birch").row(0, named=True)
    )
    diagnosis.with_name("phone.html").write_text('<iframe src="diagnose.html" width="360" height="700"></iframe>')
    browser.get(diagnosis.with_name("phone.html").as_uri())
    browser.switch_to.frame(0)
    assert f"The verdict in its tables is: {own['verdict']}." in find(browser, "body").text
    shrunk = browser.execute_script("return [...document.images].map(own => own.width / own.naturalWidth)")
    browser.switch_to.default_content()
    assert len(shrunk) > 5 and min(shrunk) > 0.6
