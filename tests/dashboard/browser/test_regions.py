import re
from dataclasses import replace

import geopandas as gpd
import shapely

from rainshadow.analysis.regions.baseline import Baseline
from rainshadow.analysis.regions.totals import Regional
from rainshadow.analysis.timespan import Timespan
from rainshadow.dashboard.report import brief
from rainshadow.dashboard.report.findings import Findings
from rainshadow.data.geometry.upstream import Upstream
from tests.synthetic import make_study

A4_POINTS = (595, 842)


def printed(page):
    """The size of each page of its PDF, in points."""
    boxes = re.findall(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", page.pdf(prefer_css_page_size=True))
    return [(round(float(width)), round(float(height))) for width, height in boxes]


def test_a_click_gives_a_card_on_one_screen_and_a_brief_on_one_page(visit, tmp_path):
    tab = visit("demo", "?tab=Regions&regions.region=%22Kabul%22", width=1366, height=768)
    tab.figure("How much fell")
    tab.page.mouse.click(*tab.pixel(75.6, 35.3))
    tab.sees("Upper Indus received about")
    tab.settle()
    keys = tab.page.locator(".keys:visible").last.bounding_box()
    assert keys["y"] + keys["height"] <= 768

    tab.choose("Show", "A dry or wet season?")
    tab.type("From", "2018-01")
    tab.type("To", "2018-12")
    tab.figure("Was 2018 drier than normal?")
    words = tab.page.get_by_text("In 2018, Upper Indus received").inner_text()
    name, content = tab.download(lambda: tab.press("Save brief"))
    (tmp_path / name).write_bytes(content)
    tab.page.goto((tmp_path / name).as_uri())
    for text in (words, "simulated weather"):
        tab.sees(text)
    assert "does not allow for it" not in content.decode()  # the demo's model estimates what fell
    assert tab.page.evaluate("[...document.images].map((image) => image.naturalWidth > 500)") == [True] * 2
    assert printed(tab.page) == [A4_POINTS]


def test_long_names_and_warnings_fit_the_page_which_leads_the_long_form(browser, monkeypatch):
    monkeypatch.setattr(brief, "DPI", 20)
    name, study = "WIDE_NAME_" * 40, make_study(gauges=3, steps=24)
    regions = {"Set": gpd.GeoDataFrame(geometry=[shapely.box(76, 30, 82, 33)], index=[name], crs=4326)}
    study = replace(study, name="W" * 300, regions=regions, warnings=("A long warning. " * 80,) * 30)
    source = study.background
    regional = Regional.of(source, study=study)
    faulty = Upstream(shapely.box(76, 30, 82, 33), 76, 30, km2=9e4, cells=9, cut_off=True, cell_km=100)
    findings = Findings.of(regional, Timespan(study.times, study.step), Baseline.of(source), faulty)
    page = browser.new_page(viewport={"width": 688, "height": 1024})  # the printed area, in pixels
    page.emulate_media(media="print")
    sheets, pages = [], []
    for one_page in (True, False):
        page.set_content(brief.Brief(findings, "Set").html(one_page=one_page))
        sheet = page.locator("body > :first-child")
        assert sheet.evaluate("(sheet) => sheet.scrollHeight <= sheet.clientHeight")
        sheets.append(sheet.inner_text())
        pages.append(len(printed(page)))
    page.close()
    assert sheets[0] == sheets[1] and pages[0] == 1 < pages[1]
