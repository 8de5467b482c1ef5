from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from rainshadow.analysis.forcing import VARIABLES
from rainshadow.dashboard.app import Dashboard
from rainshadow.dashboard.figures.files import file_content
from rainshadow.dashboard.link import to_query
from rainshadow.dashboard.shared_results import Shared
from tests.forcing import COARSE_HEIGHT, HEIGHT, true_temperature, weather_study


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
    assert "zoom in for 3 km cells" in fine.note


def test_without_weather_it_says_what_to_add(with_weather):
    assert "Add a [weather] table" in opened(Shared(replace(with_weather.study, weather=None))).object
