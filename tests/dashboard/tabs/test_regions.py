import re
from dataclasses import replace

import pytest

from rainshadow.analysis.regions import totals
from rainshadow.dashboard.app import Dashboard
from rainshadow.dashboard.shared_results import Shared
from tests.synthetic import make_study, with_districts


@pytest.fixture(scope="module")
def districts():
    return Shared(with_districts(make_study()))


@pytest.fixture
def tab(districts):
    return Dashboard(districts, query={"tab": "Regions"}).tabs["Regions"]


def test_it_opens_with_a_map_words_and_years(tab):
    numbers = tab.map.shown.numbers.set_index("region")
    shown = re.search(r"West received about ([\d,]+) mm a year, perhaps between", tab.words.object)
    assert float(shown[1].replace(",", "")) == pytest.approx(
        numbers.loc["West", "mean (mm a year)"], rel=0.05
    )
    assert tab.chart.shown.numbers["mean (mm)"].mean() == pytest.approx(numbers.iloc[0, 0], rel=0.002)
    assert "Only partly covered: <b>East</b>" in tab.map.shown.note


def test_a_click_chooses_a_region_whose_name_stays_text(tab):
    tab._clicked(79, 31)
    assert "The covered part of &lt;b&gt;East&lt;/b&gt; received" in tab.words.object
    assert "covers only part of it (50%)" in tab.words.object
    tab.region = "Abroad"
    assert "outside the area" in tab.words.object


def test_season_and_threshold_redraw_without_asking_the_model_again(tab, monkeypatch):
    monkeypatch.setattr(totals, "area_means", None)
    tab.state.months = (12, 1, 2, 3)
    tab.param.update(show="chance", comparison="over", threshold=0.1)
    assert tab.map.shown.title == "Was DJFM 2002-03 wetter than 0.1 mm?"
    assert "wetter than 0.1 mm, with no way to tell how surely" in tab.words.object
    tab.threshold = 5000
    assert tab.map.shown.regions.loc["West", "value"] < 1
    for tab.show in ("doubt", "both"):
        assert tab.map.shown.regions["value"].notna().sum() == 2


def test_a_period_too_short_for_a_normal_says_so_and_leaves_nothing_stale(tab):
    tab.show = "chance"
    tab.state.period = tuple(tab.state.study.times[[0, 11]])
    assert "two whole seasons" in tab.task.error
    assert tab.map.shown is None and tab.words.object == ""


def test_a_deterministic_run_gives_a_number_and_no_range(tab):
    tab.state.model = "scaling"
    tab.state.retrain()
    assert "one number and no range" in tab.words.object and "between" not in tab.words.object
    tab.show = "both"
    assert "probabilistic" in tab.map.task.error


def test_the_button_saves_the_words_on_screen(tab, monkeypatch):
    saved = {}
    monkeypatch.setattr(type(tab.state.saver), "save", lambda _, name, content: saved.update({name: content}))
    tab.save_brief()
    assert (
        re.search(r"West received[^<]+", tab.words.object)[0] in saved["simulated-brief-west.html"].decode()
    )


def test_without_regions_it_shows_the_whole_area_and_without_terrain_what_to_add(dashboard):
    dashboard.state.tab = "Regions"
    assert "The whole area received" in dashboard.tabs["Regions"].words.object
    flat = Dashboard(Shared(replace(make_study(gauges=6, steps=6), terrain=None)), query={"tab": "Regions"})
    assert "[terrain]" in flat.tabs["Regions"].object
