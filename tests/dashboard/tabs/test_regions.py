import json
import re
from dataclasses import replace

import numpy as np
import pytest

from rainshadow.analysis.regions import totals
from rainshadow.dashboard import link
from rainshadow.dashboard.app import Dashboard
from rainshadow.dashboard.figures.colours import MODELS, colours_of
from rainshadow.dashboard.figures.scales import Scale
from rainshadow.dashboard.shared_results import Shared
from rainshadow.dashboard.tabs.regions.selection import DRAWN
from tests.synthetic import make_study, with_districts


@pytest.fixture(scope="module")
def districts():
    return Shared(with_districts(make_study()))


@pytest.fixture(scope="module")
def decade():
    """Ten years of a product, with neither gauges nor terrain."""
    study = with_districts(make_study(gauges=3, steps=120))
    regions = {"Districts": study.regions["Districts"].rename({"West": "Far_West"})}
    return Shared(replace(study, gauges=None, terrain=None, regions=regions))


@pytest.fixture
def tab(districts):
    return opened(districts)


def opened(shared, **settings):
    query = {f"regions.{name}": json.dumps(value) for name, value in settings.items()}
    return Dashboard(shared, query={"tab": "Regions", **query}).tabs["Regions"]


def saved_brief(tab, monkeypatch):
    saved = {}
    monkeypatch.setattr("rainshadow.dashboard.report.brief.DPI", 30)
    monkeypatch.setattr(type(tab.state.saver), "save", lambda _, name, content: saved.update({name: content}))
    tab.save_brief()
    ((name, content),) = saved.items()
    return name, content.decode()


def test_the_card_leads_with_the_maps_amount_and_the_brief_repeats_it(tab, monkeypatch):
    numbers = tab.map.shown.numbers.set_index("region").loc["West"]
    shown = re.search(r"West received about ([\d,]+) mm a year, perhaps between[^<]+", tab.words.object)
    assert float(shown[1].replace(",", "")) == pytest.approx(numbers["mean (mm a year)"], rel=0.05)
    assert "km³ a year" in tab.words.object and "2003 against 2001-2003" in tab.words.object
    years = tab.chart.shown.numbers.set_index("season")["mean (mm)"]
    assert years.mean() == pytest.approx(numbers["mean (mm a year)"], rel=0.002)
    assert tab.chart.shown.title.startswith(f"{years.idxmin()} was the driest")
    assert list(tab.second_chart.shown.legend) == ["This estimate", "Range (mostly assumed)", "Coarse"]
    assert "Only partly covered: <b>East</b>" in tab.map.shown.note
    name, page = saved_brief(tab, monkeypatch)
    assert name == "simulated-brief-west.html" and shown[0] in page and "<table" not in page


def test_a_click_chooses_a_region_whose_name_stays_text(tab):
    tab._clicked(79, 31)
    assert "The covered part of &lt;b&gt;East&lt;/b&gt; received" in tab.words.object
    assert "covers only part of it (50%)" in tab.checks.object
    tab.region = "Abroad"
    assert "outside the area" in tab.words.object and tab.chart.shown is None


def test_released_settings_open_their_view_and_an_assumed_range_has_no_odds(districts, monkeypatch):
    tab = opened(
        districts, regions="Districts", region="West", show="chance", season="2002", comparison="wet"
    )
    assert tab.map.shown.title == "Was 2002 wetter than normal?" and "Chance" in tab.map.shown.scale.label
    monkeypatch.setattr(totals, "area_means", None)  # so that asking the model again would fail
    threshold = round(tab.chart.shown.numbers["mean (mm)"][1])
    tab.param.update(comparison="over", threshold=threshold)
    picture = tab.map.shown
    assert "with no way to tell how surely" in tab.words.object
    assert "Chance" not in picture.scale.label and "chance" not in picture.regions.loc["West", "text"]
    assert picture.hatch.sel(lon=77, lat=31, method="nearest")
    assert np.isnan(picture.numbers.iloc[0, -1])
    for tab.show in ("doubt", "both"):
        assert tab.map.shown.regions["value"].notna().sum() == 2


def test_normal_is_the_baselines_whatever_the_period(decade):
    tab = opened(decade, show="departure", season="2004")
    years = tab.chart.shown.numbers.set_index("season")["mean (mm)"]
    tab.state.period = tuple(tab.state.study.times[[36, 47]])
    for tab.baseline, normal in (("", years.mean()), ("2001-2002", years[:2].mean())):
        departure = tab.map.shown.regions.loc["Far_West", "value"]
        assert departure == pytest.approx(100 * (years["2004"] / normal - 1), abs=0.1)
    assert "2004 against 2001-2002" in tab.words.object
    assert link.to_query(tab.state)["regions.baseline"] == '"2001-2002"'
    tab.baseline = "1961:1990"
    assert "1961" in tab.task.error and tab.map.shown is None and tab.words.object == ""


def test_a_product_has_drought_and_trend_maps_without_gauges_or_terrain(decade):
    tab = opened(decade, show="drought", scale=6)
    assert "Far West received" in tab.words.object and "Far West" in tab.param.region.names
    picture, row = tab.map.shown, tab.chart.shown.numbers.iloc[-1]
    assert picture.scale.words(picture.regions.loc["Far_West", "value"]) == row["spi6_class"]
    tab.show = "trend"
    assert tab.chart.shown.title == "No trend can be told from these 10 years"
    assert tab.map.shown.hatch.sel(lon=77, lat=31, method="nearest")
    tab.cells = True
    assert tab.map.shown.hatch.all() and tab.map.shown.field.notnull().all()
    tab.show = "doubt"
    assert "Coarse gives one number and no range" in tab.map.task.error


def test_a_drawn_area_survives_in_the_link_and_has_a_brief(decade, monkeypatch):
    tab = opened(decade)
    west = tab.view.findings.table.loc["Far_West", "km3"]
    tab.mouse = "Draw"
    for corner in ((76, 30), (78, 30), (78, 33), (76, 33), (76, 30.01)):
        tab._clicked(*corner)
    again = Dashboard(decade, query=link.to_query(tab.state)).tabs["Regions"]
    assert again.view.findings.table.loc[DRAWN, "km3"] == pytest.approx(west)
    assert "The drawn area received" in saved_brief(again, monkeypatch)[1]
    assert "damaged" in opened(decade, regions=DRAWN, outline="76,30,x").task.error


def test_a_traced_catchment_survives_in_the_link(districts):
    tab = opened(districts, source="Coarse")
    tab.mouse = "Upstream"
    tab._clicked(77.5, 31)
    again = Dashboard(districts, query=link.to_query(tab.state)).tabs["Regions"]
    assert "Upstream of 3" in again.words.object and again.words.object == tab.words.object
    assert "traced on the terrain" in again.checks.object


def test_another_view_can_open_a_region_before_or_after_the_tab_is_built(decade):
    dashboard = Dashboard(decade)
    for regions, region in (("Districts", "Abroad"), ("The whole area",) * 2, ("Districts", "<b>East</b>")):
        dashboard.state.tab = "Map"
        dashboard.state.open_region(regions, region)
        assert dashboard.tabs["Regions"].view.region == region


def test_a_scale_over_one_value_has_ticks_that_differ():
    scale = Scale.spanning(np.array([537.2]), "", "")
    assert len({scale.tick_label(tick) for tick in scale.ticks}) == len(scale.ticks) > 1


def test_a_run_on_fewer_gauges_has_the_colour_that_it_has_in_other_tabs(tab):
    state = tab.state
    state.model, state.selection = "scaling", frozenset(sorted(state.selection)[1:])
    state.retrain()
    colour = colours_of(state.runs, state.study)[state.current]
    assert tab.second_chart.shown.marks[0].colour == colour != MODELS["scaling"]
