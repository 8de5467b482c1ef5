import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from rainshadow.analysis import validate
from rainshadow.dashboard.app import Dashboard
from rainshadow.dashboard.figures.files import file_content
from rainshadow.dashboard.link import to_query
from rainshadow.dashboard.shared_results import Shared
from rainshadow.dashboard.tabs.verification import contenders
from rainshadow.dashboard.tabs.verification.score_charts import _seasons
from rainshadow.dashboard.tabs.verification.views import VIEWS
from rainshadow.data.places import Box
from rainshadow.data.products import GridProduct
from tests.synthetic import make_study

PARTIAL = "<b>Half</b> a year"


@pytest.fixture(scope="module")
def shared():
    study = make_study(gauges=15, steps=12)
    reading = study.background.reading
    partial = GridProduct(PARTIAL, replace(reading, values=reading.values[:6]), uses_gauges=True)
    shared = Shared(replace(study, products={**study.products, PARTIAL: partial}))
    shared.default_model = "linear"
    return shared


def open_tab(shared, query=(), **options):
    return Dashboard(shared, query={"tab": "Verification", **dict(query)}, **options).tabs["Verification"]


@pytest.fixture
def tab(shared):
    return open_tab(shared)


def board(tab):
    return tab.views["Scoreboard"].table.board.set_index(["score", "name"])


def test_it_opens_on_six_scores_of_the_first_model_and_its_baselines(tab):
    rows = validate(tab.state.study, "linear").table()
    assert board(tab).index.levshape == (6, 4)
    assert board(tab).loc[("mae", "linear"), "value"] == pytest.approx(
        (rows["median"] - rows["observed"]).abs().mean()
    )
    assert f"{len(rows)} station-months" in tab.footer.object
    assert "no evidence of skill" in tab.footer.object


def test_a_shorter_product_and_the_season_narrow_everyones_sample(tab):
    readings = tab.state.study.gauges.values
    tab.compared = [*tab.compared, PARTIAL]
    assert set(board(tab)["count"]) == {int(readings[:6].count())}
    assert "Not independent: &lt;b&gt;Half" in tab.footer.object
    tab.state.months = (6, 7, 8, 9)
    assert set(board(tab)["count"]) == {int(readings[5].count())}
    assert "JJAS only" in tab.footer.object
    tab.state.months = (12,)
    assert "No held-out reading falls" in tab.message.object
    assert tab.pages.shown is None


def test_the_gauges_that_a_run_left_out_can_judge_every_model(tab):
    state = tab.state
    state.selection = frozenset(state.study.gauges.ids[:9])
    state.retrain()
    assert tab.folds == contenders.LEFT_OUT
    skill = state.skills[state.current].board.set_index(["score", "name"])
    assert set(board(tab)["gauges"]) == {6}
    assert board(tab).loc["mae", "value"].to_dict() == pytest.approx(skill.loc["mae", "value"].to_dict())


def test_a_new_runs_model_joins_the_board_unless_the_user_has_chosen(tab):
    tab.state.model = "forest"
    tab.state.retrain()
    assert list(board(tab).loc["mae"].index) == ["forest", "linear", "Coarse", "scaling", "climatology"]
    tab.compared = ["scaling"]
    tab.state.model = "svr"
    tab.state.retrain()
    assert list(board(tab).loc["mae"].index) == ["scaling"]


def test_the_figures_are_of_the_run_on_show_however_the_tab_came_to_it(tab):
    tab.state.model = "linear"
    tab.state.retrain()
    assert (tab.result, tab.model) == ("linear", "linear")


def test_every_figure_is_drawn_and_its_download_says_what_was_scored(tab):
    for name in [name for name in VIEWS if name != "Two runs"]:
        tab.view = name
        if name == "Experiments":
            tab.param.update(experiment="predictors", model="linear")
            tab.run()
        view = tab.views[name]
        for frame in (
            [view.map, *view.charts]
            if name == "By gauge"
            else view.charts[: 1 if name == "Experiments" else None]
        ):
            assert frame.task.error == ""
            content = file_content(frame.shown, tab.state.study, "csv")
            assert b"no evidence of skill" in content
            assert len(pd.read_csv(io.BytesIO(content), comment="#")) > 1


def test_the_map_holds_each_gauges_own_score(tab):
    tab.param.update(view="By gauge", score="bias", result="Coarse")
    study = tab.state.study
    expected = (study.background_at_gauges - study.gauges.values).mean("time").to_series()
    assert tab.views["By gauge"].map.shown.gauges.to_dict() == pytest.approx(expected.to_dict())


def test_gauges_are_set_against_the_background_and_mapped_by_fold(tab):
    tab.param.update(view="By gauge", score="r2", result="scaling", mapped="folds")
    study, view = tab.state.study, tab.views["By gauge"]
    read, folds = study.gauges.values, study.gauges.stations["fold"]
    r2 = (1 - ((study.background_at_gauges - read) ** 2).mean("time") / read.var("time")).to_series()
    assert view.charts[0].shown.legend["fold 1"].x == pytest.approx(
        r2[folds == "1"].clip(lower=-2).to_numpy()
    )
    assert view.map.shown.gauges.to_dict() == folds.astype(float).to_dict()
    tab.param.update(compared=["scaling", "Coarse"], folds="random", fold_count=15)
    assert view.map.shown.gauges.nunique() == 15
    tab.fold_count = 16
    assert "from 2 to 15" in tab.validating.error


def test_two_runs_are_compared_and_excluded_gauges_are_never_scored(tab):
    tab.view = "Two runs"
    assert "no second run" in tab.validating.error
    tab.state.exclude(["g00", "g01"])
    tab.state.retrain()
    view = tab.views["Two runs"]
    assert "Dropping those 2 gauges" in view.verdict.object
    assert list(view.map.shown.gauges.index) == tab.state.study.gauges.ids[2:]
    assert b"Dropping those" in file_content(view.map.shown, tab.state.study, "csv")
    tab.view = "Scoreboard"
    assert set(board(tab)["gauges"]) == {13} and "excludes 2 gauges" in tab.footer.object


def test_seasons_follow_the_climate(tab, shared):
    tab.view = "Height, season"
    groups = tab.views["Height, season"].charts[1].shown.numbers["group"].unique()
    assert list(groups) == ["Apr–May", "Monsoon (Jun–Sep)", "Oct–Nov", "Winter (Dec–Mar)"]
    south = replace(shared.study, bbox=Box(-72, -34, -70, -32))
    assert _seasons(south)["Wet season \n(Jun–Sep)"] == (6, 7, 8, 9)
    assert sorted(month for months in _seasons(south).values() for month in months) == list(range(1, 13))


def test_any_threshold_can_be_set_and_a_link_restores_it(tab, shared):
    tab.param.update(view="Reliability, ROC", threshold=2.5, wet_only=True)
    again = open_tab(shared, to_query(tab.state))
    events = int((shared.study.gauges.values > 2.5).sum())
    assert again.views["Reliability, ROC"].charts[2].shown.title == f"ROC, over 2.5 mm/day: {events} events"
    assert "Only wet readings count" in again.footer.object
    again.threshold = 900
    assert "No reading is above 900" in again.views["Reliability, ROC"].charts[2].task.error


def test_a_model_that_cannot_be_fitted_is_named_and_the_rest_are_scored(shared):
    few = Shared(shared.study.with_gauges(shared.study.gauges.ids[:3]))
    few.default_model = "scaling"
    tab = open_tab(few)
    tab.compared = ["linear", "scaling"]
    assert "linear is left out" in tab.message.object
    assert list(board(tab).loc["mae"].index) == ["scaling"]
    tab.compared = []
    assert "nothing to compare" in tab.validating.error


def test_a_cancelled_validation_shows_nothing_stale_and_can_be_run_again(tab):
    pressed = tab.validating.param.watch(lambda event: event.new and tab.cancel(tab.validating), "message")
    tab.folds = "elevation"
    assert tab.pages.shown is None
    tab.validating.param.unwatch(pressed)
    tab.run()
    assert set(board(tab)["gauges"]) == {3}


def test_a_read_only_server_fits_nothing_for_a_link(shared):
    query = {
        "verification.compared": '["forest"]',
        "verification.folds": '"clusters"',
        "verification.view": '"Experiments"',
    }
    tab = open_tab(shared, query, read_only=True)
    assert (tab.view, tab.folds, tab.compared) == (
        "Scoreboard",
        "column",
        ["linear", "Coarse", "scaling", "climatology"],
    )


def test_the_curve_of_skill_is_drawn_for_the_chosen_score(tab):
    tab.param.update(view="Experiments", experiment="gauges", model="scaling", score="rmse")
    assert "Press Run" in tab.message.object
    tab.run()
    chart = tab.views["Experiments"].charts[0].shown
    assert list(chart.x_ticks) == [5, 6, 7, 8, 9, 10]
    assert np.ptp(chart.legend["Coarse"].y) == 0 < np.ptp(chart.legend["scaling"].y)
