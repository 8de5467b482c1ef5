import numpy as np
import pytest

from rainshadow.analysis.models.baselines import Scaling
from rainshadow.analysis.runs import Run
from rainshadow.dashboard.app import Dashboard
from rainshadow.dashboard.run_names import run_name
from rainshadow.dashboard.side.gauges import GaugeChooser
from rainshadow.dashboard.side.period import PeriodChooser
from rainshadow.dashboard.side.runs import skill_table
from rainshadow.dashboard.side.training import Trainer
from rainshadow.dashboard.state import MAX_RUNS, State


@pytest.fixture
def state(shared):
    state = State(shared)
    state.begin()
    return state


def test_retraining_adds_a_run_scored_at_the_gauges_left_out(state):
    state.selection = frozenset(state.study.gauges.ids[:18])
    state.retrain()
    assert list(state.runs) == ["mfgp: 30 gauges", "mfgp on 18 gauges"]
    assert "Skill at the 12 gauges held out" in skill_table(state.skills[state.current])
    state.current = "mfgp: 30 gauges"
    table = skill_table(state.skills[state.current])
    misses = state.skills[state.current].board.query("score == 'mae'").set_index("name")["value"]
    assert f"off by {misses['mfgp']:.2f} mm/day on average; the best simple method, scaling, by" in table
    assert "3-fold cross-validation" in table and "Simulated weather" in table and state.previous is None


def test_runs_are_named_for_what_they_are_and_no_two_alike(state):
    state.model = "gp-gauges"
    state.options = {"kernel": "periodic"}
    assert state.untrained == ["model"]
    run = Run.train(state.study, "gp-gauges", state.options, state.study.gauges.ids[:5])
    assert run_name(run, []) == "gp-gauges (kernel=periodic) on 5 gauges"
    assert run_name(state.run, ["mfgp", "mfgp (2): 29 gauges"]) == "mfgp (3): 30 gauges"


def test_the_side_panel_says_when_the_run_on_show_is_not_what_it_has_chosen(state):
    trainer = Trainer(state)
    assert trainer._notice.object == "" and trainer.options.content.objects == []
    trainer.options.toggle()
    kernel = trainer.options.content[0]
    kernel.value, state.selection = "paper", frozenset(["g00"])
    assert "does not use the options and gauges chosen here" in trainer._notice.object
    kernel.value, state.selection = "structured", frozenset(state.study.gauges.ids)
    assert trainer._notice.object == ""


def test_too_few_gauges_leave_the_last_run(state):
    state.selection = frozenset(["g00"])
    state.retrain()
    assert "needs at least 4 gauges" in state.training.error
    assert list(state.runs) == [state.current]


def test_a_failed_fit_leaves_the_last_run(state, monkeypatch):
    def fail(*_):
        raise np.linalg.LinAlgError("not positive definite")

    monkeypatch.setattr(Scaling, "_fit", fail)
    state.model = "scaling"
    state.retrain()
    assert "could not be fitted: not positive definite" in state.training.error
    assert len(state.runs) == 1


def test_an_unforeseen_failure_is_shown_and_logged(state, caplog):
    task = state.task()
    task.start(lambda _: 1 / 0, print)
    assert "ZeroDivisionError" in task.error and "ZeroDivisionError" in caplog.text


def test_cancelling_stops_the_fit_and_leaves_the_last_run(state):
    state.training.param.watch(lambda event: event.new and state.cancel(), "message")
    state.retrain()
    assert (len(state.runs), state.training.busy, state.notice[:9]) == (1, False, "Cancelled")


def test_visits_share_no_selection_and_no_runs(shared, state):
    state.param.update(selection=frozenset(["g00", "g01"]), model="scaling")
    state.retrain()
    other = Dashboard(shared).state
    assert (len(other.selection), len(other.runs), other.model) == (30, 1, "mfgp")


def test_only_the_latest_runs_are_kept(state):
    state.param.update(model="scaling", selection=frozenset(["g00", "g01"]))
    for _ in range(MAX_RUNS):
        state.retrain()
    assert list(state.runs)[:2] == ["scaling on 2 gauges", "scaling on 2 gauges (2)"]
    assert state.skills.keys() == state.runs.keys()


def test_a_saved_run_joins_the_list(state):
    state.reopen(Run.train(state.study, "scaling", {}, ["g00", "g01"]).to_json().encode(), "run.json")
    assert state.current == "scaling on 2 gauges"


def test_a_read_only_server_refuses_to_train(shared):
    with pytest.raises(PermissionError):
        State(shared, read_only=True).retrain()


def test_gauges_are_chosen_by_elevation_and_in_the_table(state):
    chooser, stations = GaugeChooser(state), state.study.gauges.stations
    chooser.open()
    chooser.elevations = (2500, 9000)
    assert state.selection == set(stations.index[stations["elevation"] >= 2500])
    assert set(stations.index[chooser.table.selection]) == state.selection
    chooser.table.selection = [0, 2]
    assert state.selection == {"g00", "g02"}


def test_gauges_are_excluded_from_the_side_panel_and_stay_so_until_brought_back(state):
    chooser, ids = GaugeChooser(state), state.study.gauges.ids
    state.param.update(model="scaling", selection=frozenset(ids[2:]))
    assert "2 held out" in chooser.held_out.object
    chooser.exclude_held_out()
    chooser.choose(ids[:25])
    assert (state.selection, state.excluded) == (set(ids[2:25]), set(ids[:2]))
    assert "5 held out" in chooser.held_out.object and "2 excluded" in chooser.excluded.object
    state.retrain()
    assert (state.current, state.untrained) == ("scaling on 23 gauges (2 excluded)", [])
    assert list(state.skills[state.current].results[0].observed["station"]) == ids[25:]
    chooser.bring_back()
    assert (state.selection, state.untrained) == (set(ids[:25]), ["gauges", "exclusions"])


def test_period_and_season_are_typed_and_checked(state):
    chooser = PeriodChooser(state)
    chooser.param.update(first="2002", last="2002-08", season="Monsoon (Jun–Sep)")
    assert state.timespan.label == "2002-06 to 2002-08"
    chooser.last = "August"
    assert "is not a date" in chooser._problem.object and len(state.timespan.times) == 3
    chooser.param.update(last="2003", season="Other months", months=[1, 7])
    assert list(state.timespan.times.month) == [1, 7, 1, 7]
