"""A study's `model`, and its normals among the products."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from rainshadow.dashboard.app import Dashboard
from rainshadow.dashboard.shared_results import Shared
from rainshadow.dashboard.tabs.choices import Choices
from rainshadow.dashboard.tabs.verification import contenders
from rainshadow.data import InputError
from rainshadow.data.climate.months import MonthlyMaps
from rainshadow.data.climate.normals import Normals


@pytest.fixture
def dashboard(shared):
    """Opens on a quick model, with normals of 2 mm/day."""
    study = shared.study
    lat, lon = study.bounds.axes(0.1)
    cells = xr.DataArray(np.full((12, len(lat), len(lon)), 2.0), {"month": range(12), "lat": lat, "lon": lon})
    normals = {"Flat": Normals("Flat", MonthlyMaps.of(cells), study.times)}
    return Dashboard(Shared(replace(study, model="scaling", normals=normals)))


def test_the_first_run_is_of_the_studys_model(dashboard):
    assert dashboard.state.model == dashboard.state.run.estimate.model.name == "scaling"


@pytest.mark.parametrize(("model", "message"), [("bets", "nearest is 'best'"), ("vglm", "does not suit")])
def test_a_model_that_cannot_be_used_is_named_with_its_key(shared, model, message):
    with pytest.raises(InputError, match=f"`model`.*{message}"):
        Shared(replace(shared.study, model=model))


def test_normals_are_mapped_compared_and_scored_when_asked_for(dashboard):
    state, tab = dashboard.state, dashboard.tabs["Map"]
    state.totals, tab.layer = False, "Flat"
    assert float(tab.map.shown.field.mean()) == pytest.approx(2) and "normals" in tab.map.shown.note
    assert "Flat" in Choices.of(state).names and "Flat" not in Choices.of(state).usual
    request = contenders.request(state, ["Flat"], "random")
    assert contenders.Results(state.shared).judge(request, lambda *_: None).failures == []
