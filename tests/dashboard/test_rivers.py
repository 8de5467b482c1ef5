"""Rivers on screen: the water balance, choosing them, and a run that tells the land from a gauge."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from rainshadow.analysis.runs import Run
from rainshadow.dashboard import link
from rainshadow.dashboard.app import Dashboard
from rainshadow.dashboard.figures.files import file_content
from rainshadow.dashboard.shared_results import Shared
from rainshadow.dashboard.side.rivers import RiverChooser
from rainshadow.dashboard.side.runs import RunList
from rainshadow.dashboard.state import State
from rainshadow.dashboard.tabs.verification import contenders
from rainshadow.dashboard.tabs.water_balance import BalanceView
from tests.gauged_rivers import CATCHMENTS, with_rivers
from tests.synthetic import make_study, with_districts


@pytest.fixture(scope="module")
def shared():
    study = with_rivers(with_districts(make_study(gauges=12, steps=12)))
    shared = Shared(study)
    shared.first_run()
    return shared


@pytest.fixture
def state(shared):
    state = State(shared)
    state.begin()
    return state


def test_the_balance_of_normals_matches_hand_worked_values(shared):
    view = BalanceView(State(shared))
    view.show("Even", held_out=True)
    regions = view.map.shown.regions
    asked = {"Inner": 2, "Outer": 1.5, "North": 0.8, "East": 1.25}
    assert regions["value"].dropna().to_dict() == pytest.approx(asked, rel=1e-3)
    assert (
        "Asks for 100% more" in regions["text"]["Inner"]
        and "beyond any on record" in regions["text"]["Flood"]
    )
    assert list(regions.index[regions.contains(shapely.Point(76.6, 30.6))]) == ["Inner"]
    runoff, budyko = (chart.shown.legend["River over what fell"] for chart in view.charts)
    assert runoff.names == ["Inner", "Outer", "East"] and list(runoff.y) == pytest.approx([500] * 3, rel=1e-3)
    assert list(budyko.y) == pytest.approx([-1, -0.5, -0.25], abs=1e-3)
    assert "Even is too dry" in view.verdict.object and "simulated" in view.verdict.object
    assert view.shown.scores["above"]["Even"] == 0.75 and "Coarse" in view.table.object
    assert b"Inner,a,1000" in file_content(view.map.shown, shared.study, "csv")


def test_a_run_shows_its_fit_as_fit_and_then_its_skill(shared):
    state = State(Shared(shared.study))
    state.param.update(runs={"best": replace(run := shared.first_run(), estimate=run.estimate.named("best"))})
    view, titles = BalanceView(state), []
    view.verdict.param.watch(lambda _: titles.append(view.shown.figures.name), "object")
    view.show("best", held_out=True)
    assert titles == ["best (fit, not skill)", "best (held out)"]
    assert not view.shown.figures.balance["seen"].any() and "95% range" in view.charts[0].shown.legend
    view.show("best", held_out=False)
    assert "fit, not skill" in view.verdict.object


def test_rivers_are_chosen_by_fold_region_table_and_click_and_the_link_keeps_them(shared):
    state = State(shared)
    chooser, view = RiverChooser(state), BalanceView(state)
    chooser.open()
    assert "Flood. Flagged, so not used: its runoff" in chooser.doubts.object
    chooser.fold = "a"
    assert state.river_selection == {"North", "East", "Flood"}
    chooser.region = "West (Districts)"
    assert state.river_selection == {"North"}
    chooser.table.selection = [0, 1, 3]
    view.toggle(76.6, 30.6)
    assert state.river_selection == {"East"} and chooser.table.selection == [3]
    other = State(shared)
    assert link.restore(other, link.to_query(state)) == [] and other.river_selection == {"East"}
    (problem,) = link.restore(State(Shared(make_study(4, 2))), link.to_query(state))
    assert problem.endswith("are not used: rivers.")


def test_retraining_uses_the_chosen_rivers_and_is_scored_only_where_none_overlaps(state):
    runs = RunList(state)
    assert "Skill at rivers, in 2 folds" in runs.river_skill.object
    assert "1 river left out, as flagged" in runs.remarks.object
    state.param.update(river_selection=frozenset(["Outer", "East"]), selection=state.selection - {"g00"})
    state.retrain()
    assert state.current == "best on 11 gauges and 2 rivers"
    assert list(state.shared.known_river_skill(state.run).balance.index) == ["North"]
    assert "Skill at the 1 river left out" in runs.river_skill.object
    assert "Since best: 1 gauge held out, 3 rivers left out." in runs.differences.object
    assert contenders.contenders(state)["best (2 rivers)"].rivers == ("Outer", "East")


def test_a_run_with_fewer_rivers_does_not_borrow_the_first_runs_scores(state):
    fewer = Run.train(state.study, "best", {}, state.study.gauges.ids, rivers=["North"])
    assert state.shared.known_skill(state.run) and not state.shared.known_skill(fewer)
    assert state.shared.known_river_skill(state.run) and not state.shared.known_river_skill(fewer)


def test_maps_say_whether_they_show_the_land_or_a_gauge_and_rivers_lift_the_hatching(dashboard):
    tab = dashboard.tabs["Map"]
    tab.place = (78.0, 31.0)
    land, lines = tab.map.shown, tab.record.charts[0].shown.legend
    assert "mean of what fell" in land.title and "Gauges catch less" in land.note
    assert (lines["What a gauge here would read"].y < lines["best (mean of what fell)"].y).all()
    tab.quantity = "gauge"
    assert "gauge would read" in tab.map.shown.title and "Gauges catch less" not in tab.map.shown.note
    assert float(tab.map.shown.field.mean()) < float(land.field.mean())

    dashboard.state.tab = "Uncertainty"
    hatch, estimate = dashboard.tabs["Uncertainty"].maps[2].shown.hatch, dashboard.state.run.estimate
    beyond = estimate.extrapolation(estimate.study.terrain.elevation).to_dataarray().any("variable")
    trusted = set(estimate.model.climate.rivers) - set(estimate.model.climate.distrusted)
    gauged = np.zeros(hatch.shape, bool)
    for west, south, east, north in (CATCHMENTS[river][0] for river in trusted):
        gauged |= np.outer((south < hatch.lat) & (hatch.lat < north), (west < hatch.lon) & (hatch.lon < east))
    assert (beyond.values & gauged).any() and np.array_equal(hatch, beyond.values & ~gauged)


@pytest.mark.parametrize("model", ["best", "best-v1"])
def test_best_shows_with_gauges_alone_and_so_does_its_retired_edition(model, monkeypatch):
    monkeypatch.setattr(State, "score", lambda _: None)  # which would only take time
    study = replace(make_study(gauges=8, steps=12), model=model)
    study = replace(study, products={}, background_name=None) if model == "best" else study
    dashboard = Dashboard(Shared(study), query={"tab": "Uncertainty"})
    assert [view.task.error for view in dashboard.tabs["Uncertainty"].maps] == [""] * 4
    assert dashboard.state.model == model and model in contenders.contenders(dashboard.state)
