import io
import re
import shutil
from itertools import combinations
from urllib.parse import unquote

import numpy as np
import openpyxl
import polars as pl
import pytest
from pypdf import PdfReader

from springrun.report.doubts import largest_doubts
from springrun.report.names import Names, counted, sum_words
from springrun.results import figures

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
pytestmark = pytest.mark.xdist_group("demo")


def test_the_workbook_holds_the_tables(demo_run):
    book = openpyxl.load_workbook(demo_run / "outputs/demo/report/tables.xlsx", read_only=True)
    header, *rows = book["abundance annual"].values
    assert [row[header.index("median")] for row in rows] == pl.read_csv(demo_run / "outputs/demo/abundance/annual.csv")[
        "median"
    ].to_list()
    assert "SIMULATED" in book["index"]["A1"].value


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium on PATH")
@pytest.mark.parametrize("width", [375, 1366])
def test_the_page_in_a_browser(demo_run, width):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        page, trouble = browser.new_page(viewport={"width": width, "height": 768}, offline=True), []
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("request", lambda request: request.url.startswith(("file:", "data:")) or trouble.append(request.url))
        page.goto((demo_run / "outputs/demo/report/report.html").as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator(".total").bounding_box()["y"] < 400
        assert all(page.locator(part).bounding_box()["y"] < 768 for part in ("#past-years", "#doubts")[: width // 375])
        assert page.evaluate(f"[...document.images].every(image => image.getBoundingClientRect().right <= {width})")

        page.select_option("#site", label="Cedar Creek (simulated)")
        page.select_option("#season-year", "2020")
        assert page.inner_text("#season-summary").startswith("Cedar Creek (simulated), run year 2020")
        assert page.locator("#season-chart rect").count() == 31
        table = page.locator("#abundance table.sortable").first
        assert set(table.locator("tbody tr:visible td:first-child").all_inner_texts()) == {"Cedar Creek (simulated)"}
        table.get_by_role("button", name="median", exact=True).click()
        cells = table.locator("tbody tr:visible td:nth-child(4)").all_inner_texts()
        medians = [float(text.replace(",", "")) for text in cells]
        assert len(medians) > 5 and medians == sorted(medians)
        assert page.evaluate("scrollY") > 0 and page.locator("#simulated").bounding_box()["y"] == 0
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)") and not trouble


def sheets(page):
    return [sheet.extract_text() for sheet in PdfReader(io.BytesIO(page.pdf(format="Letter"))).pages]


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium on PATH")
def test_it_prints_its_summary_and_says_so_or_else_the_chosen_site(demo_run):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM).new_page(offline=True)
        page.goto((demo_run / "outputs/demo/report/report.html").as_uri())
        first, second = sheets(page)
        page.select_option("#site", label="Cedar Creek (simulated)")
        of_the_site = " ".join(sheets(page)[2:])
    assert "The JPE" in first and "Simulated data" in first and "Cautions" in second
    assert "summary alone" in first and "Trap abundance" in of_the_site and "Cedar Creek" in of_the_site


def test_every_link_leads_to_a_file(demo_run):
    report = demo_run / "outputs/demo/report"
    links = set(re.findall(r'<a href="([^#"]+)"', (report / "report.html").read_text()))
    assert {"tables.xlsx", "../abundance/annual.csv"} <= links
    assert [link for link in links if not (report / unquote(link)).is_file()] == []


def test_codes_become_words_and_nothing_else_changes():
    names = Names({"okie dam": "Butte Creek", "ubc": "Battle Creek", "1": "First"})
    assert names.in_text("okie dam: si_mean_flow beat no_covariate in 1 year; see fit_ubc.png and sigma_p at ubc.") == (
        "Butte Creek: mean flow during spawning (si_mean_flow) beat no covariate in 1 year; see fit_ubc.png and "
        "sigma_p at Battle Creek."
    )


def test_settings_and_counts_of_doubts_become_words():
    text = "It is an assumption (small_fish=hold, fry_multiplier=1). Doubts: at_least 5, no_trials 68."
    assert Names({}).in_text(text) == (
        "It is an assumption (as for the smallest tagged fish). Doubts: 5 only a lower bound, 68 with no trials."
    )
    assert sum_words("JPE at the Delta, with feather river and yuba river").endswith("Feather River and Yuba River")
    assert (counted(1, "trial"), counted(2, "trial")) == ("1 trial", "2 trials")


def test_lists_and_quoted_columns_become_words():
    text = "Run years [2003, 2004] from dataset.extra lack it; `lacks` names them."
    assert Names({}).in_text(text) == "Run years 2003 and 2004 from the added tables lack it; “lacks” names them."


def test_a_note_is_of_the_sites_that_it_names():
    names = Names({"ucc": "Upper Clear Creek", "lcc": "Lower Clear Creek", "ubc": "Battle Creek"})
    streams = {"ucc": "clear creek", "lcc": "clear creek", "ubc": "battle creek"}
    notes = ("ucc (redd): too few years.", "At Upper Clear Creek, no.", "Missing at clear creek.", "All are fry.")
    assert [names.sites_in(note, streams) for note in notes] == [["ucc"], ["ucc"], ["ucc", "lcc"], []]


def test_the_largest_doubt_comes_first_with_its_size():
    traps = {"site": ["a", "b"], "site_name": ["Alder", "Birch"]}
    figures = {
        "figure": ["total", "part", "part"],
        "site": [None, "a", "b"],
        "fish": [100.0, 5, 95],
        "share": [None, 0.05, 0.95],
    }
    forecast = {
        "headline": pl.DataFrame(figures | {"cautions": [None, "no_trials", "no_recaptures; fry_survival"]}),
        "tributaries": pl.DataFrame(traps | {"in_jpe": True, "stream": ["alder creek", "birch creek"]}),
        "scenarios": pl.DataFrame({"kind": "fry", "scenario": ["hold", "half"], "median": [100.0, 50.0]}),
    }
    doubts = largest_doubts(forecast)
    assert [(doubt.title, doubt.size) for doubt in doubts[:2]] == [("Birch", 0.95), ("Fry survival is assumed", 0.5)]
    assert doubts[1].text.endswith("Other assumptions give 50.")
    assert doubts[0].text == "95% of the forecast rests on trials with no recaptures."


def test_week_labels_know_leap_years():
    _, (ax,) = figures.panels()
    figures.week_ticks(ax, [45, 10], 1, run_year=2024)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["5 Nov", "4 Mar"]


def test_year_labels_never_overlap():
    canvas, (ax,) = figures.panels()
    x, y = (pl.Series(values) for values in np.random.default_rng(1).exponential(1, (2, 40)) ** 2)
    ax.plot(x, y, "o")
    figures.label_years(ax, pl.Series(range(1980, 2020)), x, y)
    canvas.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert len(boxes) > 15 and not any(first.overlaps(second) for first, second in combinations(boxes, 2))
