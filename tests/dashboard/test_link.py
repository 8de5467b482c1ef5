from dataclasses import replace
from urllib.parse import parse_qsl

import pytest

from rainshadow.dashboard import link
from rainshadow.dashboard.app import Dashboard
from rainshadow.dashboard.shared_results import Shared
from rainshadow.dashboard.state import State
from rainshadow.data import Box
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
    assert state.current == "scaling: 30 gauges" and state.untrained == ["gauges"]


def test_a_link_in_format_2_tells_the_run_on_show_from_the_model_chosen(shared):
    query = dict(parse_qsl((ROOT / "tests/fixtures/link-v2.txt").read_text().strip()))
    state = State(shared)
    link.restore(state, query)
    state.begin()
    assert (state.current, state.model, state.untrained) == ("scaling: 30 gauges", "linear", ["model"])
    assert link.to_query(state) == query


def test_a_link_in_format_1_keeps_the_defaults_and_the_names_of_its_time(shared):
    named = Shared(replace(shared.study, model="scaling"))
    old, new = State(named), State(named)
    link.restore(old, {"v": "1", "compare.reference": '"Run 1: mfgp, 30 gauges"'})
    link.restore(new, {"v": "2"})
    assert (old.first_model, new.first_model, new.choices) == ("mfgp", "scaling", {})
    assert old.choices == {"uncertainty.relative": "false", "compare.reference": '"Current run"'}
    assert link.to_query(old)["model"] == "mfgp"


def test_a_read_only_server_says_that_it_shows_another_run_than_the_links(shared):
    state = State(shared, read_only=True)
    (problem,) = link.restore(state, {"model": "scaling"})
    state.begin()
    assert "the run on show is mfgp" in problem and state.current == "mfgp: 30 gauges"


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
    ],
)
def test_what_does_not_fit_is_named_and_left_alone(shared, query):
    state = State(shared)
    assert link.restore(state, query) == list(query)
    assert link.to_query(state) == {}


def test_a_tab_ignores_settings_that_it_cannot_use(shared):
    query = {"map.layer": '"/etc/passwd"', "map.step": "-3", "map.place": "{", "map.stepping": "[1]"}
    tab = Dashboard(shared, query=query).tabs["Map"]
    assert (tab.layer, tab.step, tab.place, tab.stepping) == ("Current run", 0, None, False)
