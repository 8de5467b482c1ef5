from dataclasses import replace

import numpy as np
import pytest

from rainshadow.dashboard import link
from rainshadow.dashboard.app import Dashboard
from rainshadow.dashboard.figures.chart import Band
from rainshadow.dashboard.shared_results import Shared
from rainshadow.dashboard.tabs import TABS
from rainshadow.data import open_study
from tests.synthetic import make_study, weather, with_districts


@pytest.fixture
def tab(dashboard):
    return dashboard.tabs["Map"]


def test_a_product_is_shown_as_a_seasons_total_or_as_a_rate(tab):
    state = tab.state
    tab.layer, state.months = "Coarse", (6, 7, 8, 9)
    times = state.study.times
    rates = weather(np.array([76.25]), np.array([30.25]), times, "month")[:, 0]
    total = rates @ (times.days_in_month.to_numpy() * times.month.isin([6, 7, 8, 9])) / 3
    assert (tab.map.shown.field[0, 0], tab.map.shown.scale.units) == (
        pytest.approx(total, rel=1e-5),
        "mm a season",
    )
    state.totals = False
    assert tab.map.shown.field[0, 0] == pytest.approx(total / 122, rel=1e-5)


def test_products_and_gauges_share_one_scale(tab):
    scale = tab.map.shown.scale
    tab.layer = "Coarse"
    assert tab.map.shown.scale == scale
    assert tab.map.gauges.source.data["fill"] == scale.colour_of(tab.map.shown.gauges.to_numpy())


def test_the_player_shows_single_steps_on_a_fixed_scale(tab):
    tab.param.update(layer="Coarse", stepping=True)
    scale = tab.map.shown.scale
    tab._player.value = 6
    assert (tab.map.shown.title, tab.map.shown.scale) == ("Coarse · 2001-07", scale)


def test_going_back_takes_the_player_with_it(tab, dashboard):
    tab.stepping = True
    earlier = link.to_query(dashboard.state)
    tab._player.value = 3
    dashboard.go_to(earlier)
    assert (tab.step, tab._player.value) == (0, 0)


def test_a_view_of_the_whole_study_is_shared_without_its_margins(tab):
    state, (west, south, east, north) = tab.state, tab.state.study.bounds
    tab.map.viewport._moved(west + 1, south, east, north, 900, 400, dragged=True)
    assert state.extent.west == west + 1
    tab.map.viewport._moved(west - 5, south, east + 5, north, 900, 400, dragged=True)
    assert state.extent == state.study.bounds


def test_the_chance_of_exceeding_the_median_is_half(tab):
    tab.state.totals = False
    tab.param.update(stepping=True, statistic="median")
    tab.param.update(threshold=float(tab.map.shown.field[10, 10]), statistic="chance")
    assert tab.map.shown.field[10, 10] == pytest.approx(50, abs=0.01)


def test_a_click_gives_the_record_with_its_interval_and_the_nearest_gauge(tab):
    gauge = tab.state.study.gauges.stations.loc["g07"]
    tab._clicked(gauge["lon"], gauge["lat"])
    series, cycle = (view.shown for view in tab.record.charts)
    assert [label.split(" (")[0] for label in series.legend] == [
        "95% interval",
        "Coarse",
        "mfgp",
        "Gauge g07",
    ]
    wide, narrow = (
        np.nanmean(m.high - m.y) for chart in (series, cycle) for m in chart.marks if isinstance(m, Band)
    )
    assert narrow < wide


def test_picking_toggles_a_gauge_and_its_marker(tab):
    gauge = tab.state.study.gauges.stations.loc["g07"]
    tab.mouse = "Pick"
    tab._clicked(gauge["lon"], gauge["lat"])
    assert set(tab.state.study.gauges.ids) - tab.state.selection == {"g07"}
    assert tab.map.gauges.source.data["marker"][6:9] == ["circle", "inverted_triangle", "circle"]


def test_the_change_map_is_the_difference_of_two_runs(tab):
    before = tab.map.shown.field
    tab.state.param.update(model="scaling", selection=frozenset(["g00", "g01"]))
    tab.state.retrain()
    after = tab.map.shown.field
    tab.layer = "Change from the previous run"
    np.testing.assert_allclose(tab.map.shown.field, after - before, atol=0.01)


def test_an_empty_season_takes_the_map_down_and_says_why(tab):
    times = tab.state.study.times
    tab.state.param.update(period=(times[0], times[2]), months=(7,))
    assert tab.map.shown is None and "none of the season's months" in tab.map.task.error


def test_uncertainty_has_four_maps_at_once(dashboard):
    dashboard.state.tab = "Uncertainty"
    dashboard.tabs["Uncertainty"].relative = False
    background, estimate, width, both = (view.shown for view in dashboard.tabs["Uncertainty"].maps)
    assert background.scale == estimate.scale
    np.testing.assert_allclose(width.field, estimate.numbers["upper"] - estimate.numbers["lower"])
    wettest = np.unravel_index(estimate.field.values.argmax(), estimate.field.shape)
    assert both.scale.words(float(both.field[wettest])) == "Wet, wide range"
    assert "above the highest gauge" in width.hatch_label


def test_the_bivariate_map_ranks_doubt_as_a_share_of_the_amount(dashboard):
    dashboard.state.tab = "Uncertainty"
    both = dashboard.tabs["Uncertainty"].maps[3].shown
    share = ((both.numbers["upper"] - both.numbers["lower"]) / both.numbers["mean"]).values.ravel()
    doubt = both.field.values.ravel() // 3
    assert (doubt[share.argmin()], doubt[share.argmax()]) == (0, 2)
    assert np.bincount(doubt.astype(int)) / len(doubt) == pytest.approx(1 / 3, abs=0.1)


def test_a_basin_is_named_on_the_map_and_a_search_for_it_leads_to_its_card(shared):
    study = with_districts(replace(shared.study, model="scaling"))
    study = replace(study, regions={"Districts": study.regions["Districts"].rename({"West": "Far_West"})})
    tab = Dashboard(Shared(study)).tabs["Map"]
    names = tab.map.layers["names"].data_source.data
    assert dict(zip(names["label"], names["lon"], strict=True))["Far West"] == pytest.approx(77, abs=0.05)
    assert "wettest tenth" in tab.headline.object  # as its two districts are equally wet
    tab.search.box.value = "far west"
    assert "Far West gets about" in tab.headline.object and tab.state.extent.east < 79
    assert np.nanmax(tab.map.shown.path[:, 0]) == 78
    tab.layer = "Terrain"
    assert "gets about" not in tab.headline.object
    opened = []
    tab.state.open_region = lambda *region: opened.append(region)
    tab.search.box.value = "west"
    tab.search.results[0].clicks += 1
    assert opened == [("Districts", "Far_West")]
    tab.search.box.value = "Atlantis"
    assert "no town, region or gauge" in tab.search.results[0].object


def test_further_settings_are_folded_away_unless_a_link_uses_them(tab, shared):
    assert tab.further.content.objects == []
    assert Dashboard(shared, query={"map.statistic": '"median"'}).tabs["Map"].further.content.visible


def test_uncertainty_explains_a_model_without_intervals(dashboard):
    dashboard.state.param.update(tab="Uncertainty", model="scaling", selection=frozenset(["g00"]))
    dashboard.state.retrain()
    assert "no interval" in dashboard.tabs["Uncertainty"].maps[2].task.error


def test_a_study_of_tables_alone_opens_and_says_what_maps_need(tmp_path):
    (tmp_path / "rain.csv").write_text("station,date,rain (mm)\nA,2021-01,62\nA,2021-02,28\n")
    (tmp_path / "study.toml").write_text('[products.Table]\npath = "rain.csv"')
    dashboard = Dashboard(Shared(open_study(tmp_path / "study.toml")))
    assert "Add a [terrain] table" in dashboard.tabs["Map"].object
    dashboard.state.tab = "Data"
    assert "rain.csv" in dashboard.tabs["Data"].held.object


@pytest.mark.parametrize(
    "lacking",
    [{"terrain": None}, {"gauges": None}, {"products": {}, "background_name": None}],
    ids=lambda keys: next(iter(keys)),
)
def test_every_tab_opens_on_a_study_that_lacks_something(lacking, caplog):
    dashboard = Dashboard(Shared(replace(make_study(gauges=8, steps=12), **lacking)))
    for title in TABS:
        dashboard.state.tab = title
    assert list(dashboard.tabs) == list(TABS) and caplog.text == ""
    if "terrain" in lacking:
        assert "Add a [terrain] table" in dashboard.tabs["Map"].object
    else:
        assert dashboard.tabs["Map"].map.shown.field.notnull().all()
