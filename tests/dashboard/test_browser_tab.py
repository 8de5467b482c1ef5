"""Reloads, Back and Forward, and files that change, driven by the messages that a browser would send."""

from urllib.parse import parse_qsl

import pytest
from bokeh.document import Document

from rainshadow.dashboard import browser_tab, served_study, visits
from rainshadow.dashboard.app import Dashboard
from rainshadow.dashboard.browser_tab import BrowserTab
from rainshadow.dashboard.served_study import ServedStudy
from rainshadow.dashboard.side.period import PeriodChooser
from rainshadow.dashboard.state import State
from rainshadow.data import InputError
from rainshadow.data.uploads.workspace import Workspace
from tests.data.grids.files import days, grid, save

STUDY = """
model = "scaling"
[gauges]
values = "rain.csv"
stations = "sites.csv"
units = "mm/day"
[products.Grid]
path = "grids/*.nc"
"""


def write_gauges(folder, names, amount):
    sites = "".join(f"{name},{85 + 0.01 * number},28,1000\n" for number, name in enumerate(names))
    (folder / "sites.csv").write_text(f"station,lon,lat,elevation\n{sites}")
    rows = "".join(f"{name},2020-0{month},{amount}\n" for name in names for month in (1, 2))
    (folder / "rain.csv").write_text(f"station,date,precipitation\n{rows}")


def write_grid(file, amount, times):
    save(grid(amount, times, lat=[27, 28, 29], lon=[84, 85, 86]), file)


@pytest.fixture
def served(tmp_path, monkeypatch):
    monkeypatch.setattr(State, "score", lambda state: None)
    monkeypatch.setattr(served_study, "QUIET_SECONDS", 0)
    monkeypatch.setattr(browser_tab, "visits", visits.Visits())
    (tmp_path / "study.toml").write_text(STUDY)
    (tmp_path / "grids").mkdir()
    write_gauges(tmp_path, "abcde", 4)
    write_grid(tmp_path / "grids/a.nc", 2, days(60, "2020-01-01"))
    return ServedStudy(str(tmp_path / "study.toml"))


class Page:
    def __init__(self, served, search="?tab=Uncertainty", token=""):
        """Without terrain there is no map to draw, which is quick."""
        query = dict(parse_qsl(search[1:]))
        self.dashboard, self.search, self.token = Dashboard(served.latest(), query=query), search, token
        self.tab = BrowserTab(self.dashboard, served, query)
        self.tab.address._send_msg = vars(self).update
        if token:
            self.tab.address._handle_msg({"token": token})

    state = property(lambda self: self.dashboard.state)
    notices = property(lambda self: self.dashboard._notices.object)

    def retrain_without(self, gauge):
        self.state.exclude([gauge])
        self.state.retrain()
        return self.state.run


def test_a_reload_finds_its_runs_and_no_other_visitor_does(served):
    page = Page(served)
    assert page.token == ""
    first, second = page.retrain_without("a"), page.retrain_without("b")
    page.state.current = list(page.state.runs)[1]
    page.tab.close()
    again = Page(served, page.search, page.token)
    assert list(again.state.runs.values())[1:] == [first, second]
    assert (again.state.run, again.state.excluded, again.search) == (first, {"b"}, page.search)
    assert page.token not in page.search and second not in Page(served, page.search).state.runs.values()
    assert browser_tab.visits.resume(page.token, "another user") is None


def test_after_a_reload_the_list_of_runs_shows_the_first_if_that_is_on_show(served):
    page = Page(served)
    page.retrain_without("a")
    page.state.current = first = next(iter(page.state.runs))
    again = Page(served, page.search)
    root = again.dashboard.__panel__().get_root(Document())
    again.tab.address._handle_msg({"token": page.token})
    assert root.select_one({"title": "Run"}).value == first


def test_uploads_are_removed_once_no_page_has_wanted_them_for_the_stated_time(served):
    page = Page(served)
    page.dashboard.visit.uploads = uploads = Workspace(page.state.study)
    page.state.uploaded = True
    again = Page(served, token=page.token)
    page.tab.close()  # which the server learns of late
    assert browser_tab.visits._waiting == {} and again.dashboard.visit.uploads is uploads
    again.tab.close()
    (timer,) = browser_tab.visits._waiting.values()
    assert timer.interval == 3600 and uploads.folder.root.exists()
    timer.function(*timer.args)
    late = Page(served, token=page.token)
    assert not uploads.folder.root.exists() and "are gone" in late.notices and late.token == ""


def test_only_so_many_visits_wait(shared, monkeypatch):
    monkeypatch.setattr(visits, "MAX_WAITING", 1)
    kept = visits.Visits()
    tokens = [kept.keep(visits.Visit(shared, shared), None) for _ in range(3)]
    kept.leave(tokens[1])
    kept.leave(tokens[2])
    assert [kept.resume(token, None) is not None for token in tokens] == [True, False, True]


def test_back_and_forward_restore_settings_period_and_run_without_fitting(served):
    page = Page(served, "?tab=Gauges")
    tab, first, period = page.dashboard.tabs["Gauges"], page.state.run, PeriodChooser(page.state)
    tab.param.update(view="Flags", gauge="c")
    period.first = "2020-02"
    second, later = page.retrain_without("a"), page.search
    page.tab.address._handle_msg({"search": "?tab=Gauges"})
    assert (tab.view, tab.gauge, period.first, page.state.excluded) == ("Records", "a", "2020-01", set())
    assert page.state.run is first and page.search == later  # the browser has its address already
    page.tab.address._handle_msg({"search": later})
    assert (tab.view, tab.gauge, period.first, page.state.excluded) == ("Flags", "c", "2020-02", {"a"})
    assert page.state.run is second


def test_an_edited_table_reaches_new_visitors_and_open_pages_with_their_runs_refitted(served, tmp_path):
    page = Page(served)
    page.retrain_without("a")
    page.tab.look_for_changes()
    assert page.notices == ""
    write_gauges(tmp_path, "abcdef", 6.5)
    new = Page(served)
    page.tab.look_for_changes()
    for each in (new, page):
        assert "rain.csv, sites.csv changed on the server" in each.notices
        assert each.state.run.estimate.predict((85, 28, 1000))["mean"].values == pytest.approx(6.5)
    assert list(page.state.runs) == ["scaling: 6 gauges", "scaling on 5 gauges (1 excluded)"]
    assert (page.state.tab, page.state.run.excluded, page.state.untrained) == ("Uncertainty", ["a"], [])


def test_a_grid_that_is_overwritten_or_gains_a_file_is_read_again(served, tmp_path):
    first = served.latest()
    assert served.latest() is first
    write_grid(tmp_path / "grids/a.nc", 3, days(60, "2020-01-01"))
    assert served.when_written().study.background_at_gauges.values == pytest.approx(3)
    write_grid(tmp_path / "grids/b.nc", 3, days(31, "2020-03-01"))
    assert len(served.latest().study.times) == 3


def test_files_that_no_longer_open_leave_the_page_with_a_warning_until_they_are_mended(served, tmp_path):
    page = Page(served)
    (tmp_path / "rain.csv").unlink()
    page.tab.look_for_changes()
    assert "no longer opens" in page.notices and "no file matches" in page.notices and page.state.run
    with pytest.raises(InputError, match="no file matches"):
        served.latest()
    write_gauges(tmp_path, "abcd", 1)
    page.tab.look_for_changes()
    assert "opened again" in page.notices and page.state.current == "scaling: 4 gauges"
