import numpy as np
import pytest


def test_possible_fields_are_of_the_wettest_month_and_can_be_drawn_again(dashboard, monkeypatch):
    monkeypatch.setattr("rainshadow.dashboard.tabs.possible_fields.CELLS", 400)
    dashboard.state.tab = "Uncertainty"
    tab, readings = dashboard.tabs["Uncertainty"], dashboard.state.study.gauges.values
    tab.view = "Possible fields"
    mean, one, another, _ = (view.shown for view in tab.maps)
    wettest = readings.mean("station").to_series().idxmax()
    assert one.title == f"One possible field: mfgp · {wettest:%Y-%m}"
    assert float(one.field.mean() / mean.field.mean()) == pytest.approx(1, abs=0.15)
    assert not np.allclose(one.field, another.field)
    tab.seed += 1
    assert tab.maps[0].shown.field.equals(mean.field) and not tab.maps[1].shown.field.equals(one.field)
    tab.date = "1990-01"
    assert "nothing for 1990-01" in tab.maps[1].task.error
