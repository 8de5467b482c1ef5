from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from rainshadow.data.errors import InputError
from rainshadow.data.gauges.network import Gauges
from rainshadow.data.io.reading import Reading

DAYS = pd.date_range("2020-06-01", "2020-07-31", name="time")
STORM = pd.Timestamp("2020-06-10")


@pytest.fixture
def gauges():
    """Four close gauges that read 1 and 3 mm by turns, but for 400 mm at A alone."""
    ids = pd.Index(list("ABCD"), name="station")
    stations = pd.DataFrame(
        {"name": ids, "lon": [85, 85.1, 85.2, 85.3], "lat": 27.0, "elevation": np.nan}, ids
    )
    values = xr.DataArray(
        np.resize([1.0, 3.0], (4, 62))[:, :61].T.copy(), {"time": DAYS, "station": list(ids)}
    )
    values.loc[STORM, "A"] = 400
    return Gauges(stations, Reading(values, "day", "wide table", "mm"), "day", DAYS)


def test_a_flagged_reading_is_withheld_but_not_lost(gauges):
    assert gauges.flags[["station", "date", "value", "overruled"]].values.tolist() == [
        ["A", STORM, 400, False]
    ]
    assert np.isnan(gauges.values.loc[STORM, "A"])
    assert gauges.values.isnull().sum() == 1
    assert gauges.reading.values.loc[STORM, "A"] == 400


def test_a_flag_can_be_overruled_and_stays_visible(gauges):
    kept = gauges.overrule([("A", STORM)])
    assert kept.values.loc[STORM, "A"] == 400
    assert kept.flags["overruled"].tolist() == [True]
    assert np.isnan(kept.overrule([]).values.loc[STORM, "A"])


def test_gauges_that_are_left_out_take_no_part_in_quality_control(gauges):
    pair = gauges.select(["B", "A"])
    assert pair.ids == ["A", "B"]
    assert pair.flags.empty
    assert pair.values.loc[STORM, "A"] == 400


def test_no_gauges_is_a_valid_selection(gauges):
    assert gauges.select([]).values.shape == (61, 0)


def test_an_unknown_gauge_is_named(gauges):
    with pytest.raises(InputError, match=r"no gauge 'a'\. The nearest is 'A'"):
        gauges.select(["a"])


def test_days_are_screened_before_they_become_months(gauges):
    gauges.reading.values.loc["2020-07-01":"2020-07-04", "B"] = np.nan
    monthly = replace(
        gauges, step="month", times=pd.date_range("2020-06", periods=3, freq="MS", name="time")
    ).values
    np.testing.assert_allclose(monthly.sel(station="A"), [57 / 29, 61 / 31, np.nan])
    np.testing.assert_allclose(monthly.sel(station="B"), [2, np.nan, np.nan])
