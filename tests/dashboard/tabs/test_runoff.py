from dataclasses import replace

import numpy as np
import pytest

from rainshadow.analysis.progress import Cancelled
from rainshadow.dashboard.app import Dashboard
from rainshadow.dashboard.shared_results import Shared
from rainshadow.dashboard.state import State
from rainshadow.dashboard.tabs import runoff
from rainshadow.data import InputError
from tests.gauged_rivers import NORMAL, with_rivers
from tests.rivers import river_table, true_calibration, write_catchment


@pytest.fixture
def study(shared, tmp_path):
    return replace(
        shared.study, catchments={"Brook": write_catchment(tmp_path, outline={"path": "outline.geojson"})}
    )


@pytest.fixture
def calibrated(monkeypatch):
    """The catchments that were calibrated. The search itself is tested elsewhere."""
    seen = []

    def calibrate(catchment, progress):
        progress(0.5, "Calibrating")
        seen.append(catchment)
        return true_calibration(catchment)

    monkeypatch.setattr(runoff, "calibrate", calibrate)
    return seen


def open_tab(study):
    state = State(Shared(study))
    state.tab = "Runoff"
    return runoff.RunoffTab(state, "Runoff")


def test_it_opens_on_the_test_years_and_the_sources_stack_up_to_the_flow(study, calibrated):
    tab, river = open_tab(study), river_table()["flow"]
    assert tab.charts[0].shown.legend["Calibrated forcing"].y == pytest.approx(river["2003"], rel=1e-3)
    assert tab.result.table.loc["Forcing as given", "factor"] == pytest.approx(0.7)
    tab.param.update(view="Sources", years="calibration")
    months = river[:"2002"].groupby(lambda day: day.month).mean()
    assert tab.charts[1].shown.legend["Ice melt"].high == pytest.approx(months, rel=1e-3)


def test_a_probabilistic_run_has_a_band(study, shared, calibrated):
    tab = open_tab(study)
    tab.state.shared = shared
    tab.state.begin()
    tab.driver = tab.state.current
    flows = tab.charts[0].shown.table()
    assert np.mean((flows["lower"] < flows["simulated"]) & (flows["simulated"] < flows["upper"])) > 0.9
    tab.driver = "Coarse"
    assert "lower" not in tab.charts[0].shown.table()


def test_one_calibration_serves_every_visitor_even_if_the_first_cancels(study, calibrated):
    def cancel(done, message):
        raise Cancelled

    first = runoff.calibrated(runoff.opened(study, "Brook"), cancel)
    assert open_tab(study).result.comparison.calibration is first and len(calibrated) == 1


def test_links_open_the_view_that_they_name_and_else_the_daily_flow(study, calibrated):
    both = Shared(replace(with_rivers(study), gauges=None))
    for query, view in (({}, "Flow"), ({"runoff.view": '"Sources"'}, "Sources")):
        tab = Dashboard(both, query={"v": "1", "tab": "Runoff", **query}).tabs["Runoff"]
        assert (tab.view, tab.balance) == (view, None) and tab.result is not None
    assert tab.result.table.loc["Even", "mm_per_year"] == pytest.approx(NORMAL, rel=1e-3)
    tab.view = "Water balance"
    assert tab.balance.shown.figures.name == "Coarse"


def test_it_says_what_is_missing(shared, study, calibrated, tmp_path):
    with pytest.raises(InputError, match=r"Add a \[rivers\] table.*Add a \[catchments.NAME\] table"):
        runoff.RunoffTab.check(shared.study)
    tab = open_tab(study)
    tab.view = "Water balance"
    assert "Add a [rivers] table" in tab.lacking.object
    tab = open_tab(replace(with_rivers(shared.study), gauges=None, temperature=None))
    assert "Add a [temperature] table" in tab.balance.task.error
    tab.view = "Flow"
    assert "Add a [catchments.NAME] table" in tab.lacking.object
    tab = open_tab(replace(shared.study, catchments={"Lost": tmp_path / "lost.toml"}))
    assert "lost.toml: cannot be opened" in tab.task.error and tab.result is None
