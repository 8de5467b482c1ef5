"""Figures saved for print: their size, words and fonts, and the cells that they come from."""

import io
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.image import imread

from rainshadow.analysis import estimate, exact_maps
from rainshadow.dashboard.figures.chart import Bars, Chart, Line
from rainshadow.dashboard.figures.export import ExportForm
from rainshadow.dashboard.figures.files import file_name, table_content
from rainshadow.dashboard.figures.page import Page, Part
from rainshadow.dashboard.figures.picture import Picture
from rainshadow.dashboard.figures.printing import compose
from rainshadow.dashboard.figures.scales import Scale
from rainshadow.data import Box
from rainshadow.data.errors import InputError
from tests.synthetic import BOX, with_districts

CHART = Chart("Rise", "x", "y", [Line([0, 1], [0, 1])], note="Kept.", hint="Click here.")


def words_in(svg):
    return " ".join(" ".join(ElementTree.fromstring(svg).itertext()).split())


@pytest.fixture
def saved(dashboard, monkeypatch):
    files = []
    monkeypatch.setattr(dashboard.state.saver, "save", lambda name, content: files.append((name, content)))
    return files


def test_the_form_sets_title_size_and_panels(dashboard, saved):
    tab = dashboard.tabs["Map"]
    tab.place = (78.0, 31.5)
    form = ExportForm(dashboard.state, tab.map)
    form.panels.value = [*form.panels.value, "Seasonal cycle"]
    assert form.title.value == ""
    form.title.value, form.width.value, form.height.value, form.dpi.value = "Two views", 254, 127, 150
    for form.kind.value in ("png", "pdf", "svg"):
        form.save()
    (name, png), (_, pdf), (_, svg) = saved
    assert (name, imread(io.BytesIO(png)).shape[:2]) == ("simulated-two-views.png", (750, 1500))
    assert re.search(rb"MediaBox \[ 0 0 720 360 \]", pdf)
    expected = ("Two views", "(a) Estimated by", "(b) Seasonal cycle", "Gauge, on the", "Town", "simulated")
    assert [words for words in expected if words not in words_in(svg)] == []

    form.width.value = 5
    form.save()
    assert "Give 40 to 600 mm" in form.task.error and len(saved) == 3
    form.close()
    assert len(dashboard.state.saver.cards) == 1


def test_a_saved_map_is_the_model_at_every_cell(dashboard, saved, monkeypatch, tmp_path):
    monkeypatch.setattr(estimate, "MAP_NODES", (100, 100))
    state, view = dashboard.state, dashboard.tabs["Map"].map
    state.param.update(totals=False, period=tuple(state.study.times[[2, 6]]))
    view.viewport.box = Box(77.5, 31, 78.5, 32)
    assert "overview" in view.shown.hint

    view.save("nc")
    (tmp_path / "map.nc").write_bytes(saved[0][1])
    with xr.open_dataset(tmp_path / "map.nc") as grid:
        cells = grid["mean"].to_series()[::7]
        assert "overview" not in str(grid.attrs)
    truth = state.run.estimate.period_mean([(lon, lat) for lat, lon in cells.index], state.timespan.times)
    np.testing.assert_allclose(cells, truth["mean"], rtol=1e-5)
    assert not np.allclose(view.shown.field.to_series()[::7], truth["mean"], rtol=1e-3)
    assert len(state.saver.cards) == 1

    monkeypatch.setattr(exact_maps, "PATIENCE", 1)
    state.months = (4, 5)
    with exact_maps.every_cell():
        coarser = view.source().figure
    assert coarser.field.size <= 100 and "was run on cells of" in coarser.note


def test_print_keeps_notes_but_not_hints_and_refuses_a_page_too_small(shared):
    text = words_in(compose([Part(CHART)], shared.study, "svg", Page()))
    assert "Kept." in text and "Click" not in text
    text = words_in(compose([Part(CHART)], shared.study, "svg", Page(notes=False)))
    assert "Kept." not in text and "simulated" in text
    with pytest.raises(InputError, match="too small"):
        compose([Part(CHART)] * 4, shared.study, "png", Page(width=40, height=40))


def test_a_square_chart_prints_square(shared):
    filled = replace(CHART, marks=[Bars([0.5], [1], width=1, colour="#ff0000", alpha=1)], square=True)
    page = Page(width=180, height=80, dpi=100)
    png = compose([Part(replace(filled, x_limits=(0, 1), y_limits=(0, 1)))], shared.study, "png", page)
    rows, columns = np.nonzero((imread(io.BytesIO(png))[..., :3] == (1, 0, 0)).all(axis=-1))
    assert np.ptp(rows) == pytest.approx(np.ptp(columns), abs=2)


def test_no_data_is_told_from_zero(shared):
    box = BOX
    zeros = xr.DataArray(np.zeros((12, 16)), dict(zip(("lat", "lon"), box.axes(0.25), strict=True)))
    study = with_districts(replace(shared.study, terrain=None))
    for field, keyed in ((zeros, False), (zeros.where(zeros["lat"] > 31.5), True)):
        picture = Picture("Change", Scale.diverging(field.values, "Change", "mm"), field)
        text = words_in(compose([Part(picture, box)], study, "svg", Page()))
        assert ("No data" in text) == keyed and "Outlines: Districts" in text
    assert list(replace(CHART, marks=[Bars([1, 2, 3], [0, np.nan, 4])]).legend["No data"].x) == [2]


def test_any_installed_font_serves_and_a_missing_one_is_named(shared, monkeypatch, tmp_path):
    pen, font = TTGlyphPen(None), FontBuilder(1000)
    pen.moveTo((0, 0)), pen.lineTo((0, 700)), pen.lineTo((700, 700)), pen.closePath()
    font.setupGlyphOrder([".notdef", "rain"])
    font.setupCharacterMap({ord("雨"): "rain"})
    font.setupGlyf(dict.fromkeys([".notdef", "rain"], pen.glyph()))
    font.setupHorizontalMetrics(dict.fromkeys([".notdef", "rain"], (800, 0)))
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": "One Letter", "styleName": "Regular", "psName": "OneLetter"})
    font.setupOS2(), font.setupPost(), font.save(tmp_path / "one.ttf")
    (tmp_path / "damaged.ttf").write_bytes(b"no font")
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: list(map(str, tmp_path.iterdir())))

    told = []
    assert b"OneLetter" in compose([Part(CHART)], shared.study, "pdf", Page("雨"), told.append)
    assert told == []
    compose([Part(CHART)], shared.study, "png", Page("雨 वर्षा ہنزہ کے", dpi=50), told.append)
    assert "Noto Sans Devanagari" in told[0] and "Noto Sans Arabic" in told[0] and "CJK" not in told[0]


def test_names_keep_their_vowels(shared):
    study = replace(shared.study, simulated=False)
    assert file_name("किन्नौर: वर्षा / 青藏 گِلگِت", study, "png") == "किन्नौर-वर्षा-青藏-گِلگِت.png"
    assert len(file_name("雨" * 200, study, "png").encode()) <= 255


def test_a_table_reads_back_whatever_its_names_hold(shared):
    table = pd.DataFrame({"#name": ["#1", "Gauge #2", 'a, "b" #3', "x\n#y", "plain"], "run #2": range(5)})
    read = pd.read_csv(io.BytesIO(table_content(table, shared.study)), comment="#")
    assert read.drop(columns="note").to_dict("list") == table.to_dict("list")
