"""The Data tab in Chromium: from a folder to an open study, and one visitor beside another."""

import io
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.data.grids.files import days, grid, save
from tests.own_files import write_folder


def upload(tab, *files):
    tab.page.get_by_label("Files to upload").set_input_files(files)


@pytest.mark.parametrize(("name", "product"), [("demo", "ERA5-like"), ("hma", "gpcp_daily.nc")])
def test_shows_what_the_study_holds(visit, name, product):
    tab = visit(name)
    tab.press("Data")
    tab.sees(product)
    expect(tab.page.get_by_role("img", name="Coverage in space")).to_be_visible()


def test_a_folder_becomes_a_study_that_other_visitors_leave_alone(visit, tmp_path):
    folder = write_folder(tmp_path / "mine")
    # Larger than the 20 MB that one message may have.
    noise = np.random.default_rng(0).random((62, 300, 330))
    lat, lon = np.linspace(27.5, 29, 300), np.linspace(84.5, 86.145, 330)
    large = save(grid(noise, days(62, "2020-01-01"), lat=lat, lon=lon), folder / "large.nc")
    assert large.stat().st_size > 21 * 2**20
    mine = visit("demo")
    mine.sees("Skill by")  # or progress would still be sent to the pages that are reloaded below
    mine.press("Data")
    mine.page.get_by_label("Folder to upload").set_input_files(folder)
    mine.sees("does not state its units")
    mine.type("units", "mm")
    mine.sees("Ready to open")
    mine.choose("First model", "scaling")  # which is quick
    mine.type("Study name", "<img src=x onerror=alert(1)>")
    mine.page.wait_for_timeout(500)
    _, packed = mine.download(lambda: mine.press("Download the study"))
    assert zipfile.ZipFile(io.BytesIO(packed)).read("mine/large.nc") == large.read_bytes()
    mine.press("Open the study")
    expect(mine.page.locator(".masthead > span").first).to_have_text("<img src=x onerror=alert(1)>")

    other = visit("demo", "?tab=Data")
    upload(other, save(grid(1, days(31)), tmp_path / "theirs.nc"))
    other.sees("Ready to open")
    expect(other.page.get_by_text("large.nc")).to_have_count(0)
    for _ in range(3):
        other.page.reload()
        other.sees("Drop files or a folder here")
    other.sees("theirs.nc")
    expect(other.page.get_by_text("large.nc")).to_have_count(0)

    mine.page.reload()
    mine.sees("mine/large.nc")
    expect(mine.page.get_by_text("theirs.nc")).to_have_count(0)
    mine.press("Map")
    mine.choose("Show", "CHIRPS")
    mine.figure("CHIRPS")
    mine.page.go_back()
    mine.page.go_back()
    mine.sees("mine/large.nc")
    mine.page.go_forward()
    mine.page.go_forward()
    mine.figure("CHIRPS")


def test_a_spreadsheet_of_gauges_becomes_a_real_1_km_map(visit, tmp_path):
    """With the demo's terrain and the shipped normals. `visit` fails on any request that leaves this computer."""
    rng, months = np.random.default_rng(0), pd.date_range("2018-01", periods=36, freq="MS")
    season = 15 + 400 * np.exp(-(((months.month - 7.3) / 1.5) ** 2))
    sites = zip(rng.uniform(83, 87, 12).round(3), rng.uniform(27.2, 28.2, 12).round(3), strict=True)
    rows = [
        (f"G{number}", lon, lat, month, round(amount * rng.gamma(12, 1 / 12), 1))
        for number, (lon, lat) in enumerate(sites)
        for month, amount in zip(months, season * rng.uniform(0.8, 1.3), strict=True)
    ]
    columns = ["Station", "Longitude", "Latitude", "Date", "Rainfall (mm)"]
    pd.DataFrame(rows, columns=columns).to_excel(tmp_path / "gauges.xlsx", index=False)

    tab = visit("demo", "?tab=Data")
    upload(tab, tmp_path / "gauges.xlsx")
    tab.sees("Ready to open")
    tab.sees("ERA5 normals")
    tab.press("Open the study")
    expect(tab.page.locator(".masthead > span").first).to_have_text("Your study")
    tab.press("Map")
    tab.figure("best: 12 gauges")
    expect(tab.page.get_by_text(re.compile("simulated", re.IGNORECASE))).to_have_count(0)
    tab.page.mouse.move(*tab.pixel(85.3, 27.7))
    for _ in range(5):
        tab.page.mouse.wheel(0, -240)
        tab.page.wait_for_timeout(100)
    tab.settle()
    field = np.array(tab.layer("field", "image"), dtype=float)
    cell = np.sqrt(tab.layer("field", "dw")[0] * tab.layer("field", "dh")[0] / field.size)
    assert cell == pytest.approx(1 / 120, rel=0.02)
    assert np.isfinite(field).all() and len(np.unique(field)) > field.size / 2
    tab.page.mouse.move(*tab.pixel(85.3, 27.72))
    tab.sees(re.compile(r"[12],\d{3} mm a year at 27\.7"))  # the gauges average 1,350
