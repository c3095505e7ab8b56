import shutil

import openpyxl
import polars as pl
import pytest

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
        assert page.get_by_text("Forecast JPE at the Delta").bounding_box()["y"] < 400

        page.select_option("#site", label="Cedar Creek (simulated)")
        page.select_option("#season-year", "2020")
        assert page.inner_text("#season-summary").startswith("Cedar Creek (simulated), run year 2020")
        assert page.locator("#season-chart rect").count() == 31
        table = page.locator("#abundance table").first
        assert set(table.locator("tbody tr:visible td:first-child").all_inner_texts()) == {"Cedar Creek (simulated)"}
        table.get_by_role("button", name="mean", exact=True).click()
        means = [
            float(text.replace(",", "")) for text in table.locator("tbody tr:visible td:nth-child(4)").all_inner_texts()
        ]
        assert len(means) > 5 and means == sorted(means)
        assert page.evaluate("scrollY") > 0 and page.locator("#simulated").bounding_box()["y"] == 0
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)") and not trouble
