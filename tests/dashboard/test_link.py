from dataclasses import replace
from urllib.parse import parse_qsl

import pytest
import xarray as xr

from rainshadow.dashboard import link
from rainshadow.dashboard.app import Dashboard
from rainshadow.dashboard.shared_results import Shared
from rainshadow.dashboard.state import State
from rainshadow.data import Box
from tests.analysis.evidence import with_evidence
from tests.conftest import ROOT


def test_a_fresh_visit_has_a_bare_link(dashboard):
    assert link.to_query(dashboard.state) == {}


def test_a_link_in_format_1_restores_the_view_and_is_written_again(shared):
    query = dict(parse_qsl((ROOT / "tests/fixtures/link-v1.txt").read_text().strip()))
    dashboard = Dashboard(shared, query=query)
    state = dashboard.state
    assert state.timespan.label == "JJAS, 2002-06 to 2003-09" and not state.totals
    assert (state.tab, state.model, state.extent) == ("Uncertainty", "scaling", Box(77, 31, 78, 32))
    assert state.selection == {"g03", "g11", "g29"}
    assert dashboard.tabs["Uncertainty"].relative
    state.tab = "Map"
    assert dashboard.tabs["Map"].layer == "Coarse"
    assert link.to_query(state) | {"tab": "Uncertainty"} == query | {"v": "2"}
    assert (state.current, state.untrained, state.run.excluded) == ("scaling on 3 gauges", [], [])


def test_a_link_in_format_2_tells_the_run_on_show_from_the_model_chosen(shared):
    query = dict(parse_qsl((ROOT / "tests/fixtures/link-v2.txt").read_text().strip()))
    state = State(shared)
    link.restore(state, query)
    state.begin()
    assert (state.current, state.model, state.untrained) == ("scaling: 30 gauges", "linear", ["model"])
    assert link.to_query(state) == query


def follow(state):
    other = State(state.shared)
    assert link.restore(other, link.to_query(state)) == []
    other.begin()
    return other


def test_a_link_restores_its_run_and_the_side_panel_even_where_they_differ(shared, monkeypatch):
    monkeypatch.setattr(State, "score", lambda state: None)
    state = State(Shared(with_evidence(replace(shared.study, model="scaling"))))
    ids, kept = state.study.gauges.ids, {("g04", state.study.times[3])}
    state.begin()
    state.param.update(model="linear", selection=frozenset(ids[:20]), river_selection=frozenset(["East"]))
    state.param.update(options={"without": ["elevation"]}, study=state.study.keeping(kept))
    state.exclude(["g01", "g29"])
    state.retrain()
    stored = dict(parse_qsl((ROOT / "tests/fixtures/link-v2-run.txt").read_text().strip()))
    state.param.update(model="climatology", selection=frozenset(ids))
    state.exclude(["g07"])
    assert link.to_query(state).keys() == stored.keys()

    other = State(state.shared)
    assert link.restore(other, stored) == []
    other.begin()
    for run in (other.run, follow(state).run):
        assert (run.gauges, run.excluded, run.rivers) == ([ids[0], *ids[2:20]], ["g01", "g29"], ["East"])
        assert (run.options, run.study.gauges.overruled) == ({"without": ["elevation"]}, kept)
        xr.testing.assert_identical(run.estimate.predict((77, 31)), state.run.estimate.predict((77, 31)))
    assert (list(other.runs), other.chosen) == (list(state.runs), state.chosen)
    assert other.untrained == ["model", "gauges", "exclusions"]


def test_a_link_brings_the_other_runs_that_its_view_names(shared):
    state = State(shared)
    state.model = "scaling"
    for start in (0, 5, 10):
        state.selection = frozenset(state.study.gauges.ids[start : start + 9])
        state.retrain()
    state.param.update(current="scaling on 9 gauges", choices={"compare.other": '"scaling on 9 gauges (2)"'})
    other = follow(state)
    assert (other.current, other.recipes) == (state.current, dict(list(state.recipes.items())[:2]))


@pytest.mark.parametrize("options", ['{"kernel":"none"}', '{"gauges":1}'])
def test_a_run_that_cannot_be_restored_gives_way_to_the_first_and_says_so(shared, options):
    state = Dashboard(shared, query={"options": options}).state
    assert "could not be restored" in state.notice
    assert (state.current, state.untrained) == ("mfgp: 30 gauges", ["options"])


def test_a_link_made_on_uploads_is_not_taken_for_one_on_the_served_study(shared):
    state = State(shared)
    (problem,) = link.restore(state, {"v": "2", "uploaded": "1", "tab": "Gauges", "model": "scaling"})
    assert "made on uploaded files" in problem and link.to_query(state) == {"v": "2", "tab": "Gauges"}


def test_a_link_in_format_1_keeps_the_defaults_and_the_names_of_its_time(shared):
    named = Shared(replace(shared.study, model="scaling"))
    old, new = State(named), State(named)
    link.restore(old, {"v": "1", "compare.reference": '"Run 1: mfgp, 30 gauges"'})
    link.restore(new, {"v": "2"})
    assert (old.asked.model, new.asked.model, new.choices) == ("mfgp", "scaling", {})
    assert old.choices == {"uncertainty.relative": "false", "compare.reference": '"Current run"'}
    assert link.to_query(old)["model"] == "mfgp"


def test_a_read_only_server_says_that_it_shows_another_run_than_the_links(shared):
    state = State(shared, read_only=True)
    (problem,) = link.restore(state, {"model": "scaling"})
    state.begin()
    assert "cannot fit the link's run (scaling)" in problem
    assert (state.current, state.untrained) == ("mfgp: 30 gauges", [])


@pytest.mark.parametrize(
    "query",
    [
        {"period": "1990:1991"},
        {"period": "x"},
        {"months": "13"},
        {"extent": "1,2"},
        {"extent": "nan,0,1,1"},
        {"gauges": "000000.eJwDAAAAAAE"},
        {"gauges": "junk"},
        {"model": "../etc"},
        {"run": "nothing"},
        {"tab": "Nowhere"},
        {"options": "[1]"},
        {"excluded": "junk"},
        {"keep": "junk"},
    ],
)
def test_what_does_not_fit_is_named_and_left_alone(shared, query):
    state = State(shared)
    (problem,) = link.restore(state, query)
    assert problem.endswith(f"are not used: {next(iter(query))}.")
    assert link.to_query(state) == {}


def test_a_tab_ignores_settings_that_it_cannot_use(shared):
    query = {"map.layer": '"/etc/passwd"', "map.step": "-3", "map.place": "{", "map.stepping": "[1]"}
    tab = Dashboard(shared, query=query).tabs["Map"]
    assert (tab.layer, tab.step, tab.place, tab.stepping) == ("Current run", 0, None, False)


def test_a_season_that_format_1_spelled_month_by_month_is_still_found(shared):
    query = {"v": "1", "tab": "Regions", "months": "3,4,5", "regions.season": '"Mar Apr May 2002"'}
    assert Dashboard(shared, query=query).tabs["Regions"].season == "Mar–May 2002"
