from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from rainshadow.analysis.forcing import VARIABLES
from rainshadow.analysis.snow.season import season_of
from rainshadow.dashboard.app import Dashboard
from rainshadow.dashboard.figures.files import file_content
from rainshadow.dashboard.link import to_query
from rainshadow.dashboard.shared_results import Shared
from tests.forcing import COARSE_HEIGHT, HEIGHT, true_temperature, weather_study
from tests.snow import winter


@pytest.fixture(scope="module")
def with_weather(tmp_path_factory):
    return Shared(weather_study(tmp_path_factory.mktemp("weather")))


def opened(shared, **query):
    return Dashboard(shared, query={"tab": "1 km", **query}).tabs["1 km"]


def test_it_shows_coarse_beside_fine_and_steps_through_the_record(with_weather):
    tab = opened(with_weather)
    tab.step(3)
    for view, height in zip(tab.maps, (COARSE_HEIGHT, HEIGHT), strict=True):
        expected = true_temperature(height, pd.DatetimeIndex(["2020-07-02"]))[0] - 273.15
        np.testing.assert_allclose(view.shown.field, expected, atol=0.02)
    coarse, fine = (view.shown for view in tab.maps)
    assert coarse.title == "Air temperature at 28 km · 2 Jul 2020, 00 UTC"
    assert coarse.scale == fine.scale
    assert b"temperature" in file_content(fine, tab.state.study, "csv", None)
    tab.step(99)
    assert opened(with_weather, **to_query(tab.state)).maps[0].shown.title.endswith("2 Jul 2020, 18 UTC")

    tab.hour, information = "day", {}
    for tab.variable in VARIABLES:
        information[tab.variable] = float(tab.maps[1].shown.attributes["normalised_mutual_information"])
    assert information["precipitation"] > information["temperature"] > 0.2
    assert "Each coarse cell keeps its total" in tab.maps[1].shown.note


def test_a_wide_window_gets_a_bounded_overview(with_weather, monkeypatch):
    monkeypatch.setattr("rainshadow.dashboard.tabs.forcing.weather_maps.MAX_CELLS", 1000)
    fine = opened(with_weather, **{"1km.day": '"no date"'}).maps[1].shown
    assert fine.field.shape == (25, 30)
    assert "zoom in for 3 km cells" in fine.hint


def test_without_weather_it_says_what_to_add(with_weather):
    assert "Add a [weather] table" in opened(Shared(replace(with_weather.study, weather=None))).object


def test_snow_is_shown_from_both_scales_by_elevation_and_through_the_season(tmp_path):
    shared = Shared(weather_study(tmp_path, winter(), pattern="smooth"))
    tab = opened(shared, **{"1km.view": '"Snow"', "1km.snow": '"swe"'})
    view = tab.snow_view
    coarse, fine = (each.shown for each in view.maps)
    assert (coarse.title, fine.title) == ("From 28 km weather · 4 Jan 2021", "From 3 km weather · 4 Jan 2021")
    assert coarse.scale == fine.scale and len(np.unique(coarse.field)) <= COARSE_HEIGHT.size
    np.testing.assert_allclose(fine.field.values[HEIGHT > 3500], 24 * 3.625, rtol=0.03)
    by_elevation, season = (chart.shown.legend["3 km weather"] for chart in view.charts)
    assert by_elevation.y.iloc[0] == 0 and by_elevation.y.iloc[-1] == pytest.approx(87, rel=0.03)
    assert season.y.iloc[-1] == pytest.approx(fine.field.values.mean(), rel=0.01)
    assert "not Noah-MP" in view.note.object
    assert b"swe" in file_content(fine, tab.state.study, "csv", None)
    view.step(-7)
    assert opened(shared, **to_query(tab.state)).snow_view.maps[1].shown.title.endswith("1 Jan 2021")


def test_a_season_runs_from_october():
    days = pd.date_range("2019-08-01", "2020-12-31")
    assert list(season_of(None, days)) == list(pd.date_range("2019-10-01", "2020-09-30"))
    assert list(season_of(pd.Timestamp("2030-01-01"), days)) == list(
        pd.date_range("2020-10-01", "2020-12-31")
    )
