import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from rainshadow.data import Box, Places
from rainshadow.data.climate.months import MonthlyMaps
from rainshadow.data.climate.normals import Normals
from rainshadow.data.climate.temperature import Temperature
from rainshadow.data.geometry.terrain import Terrain

BOX = Box(80, 30, 82, 32)
TIMES = pd.date_range("2003-01", periods=24, freq="MS")
# The month's number in the western cells, and three times that in the eastern.
CELLS = np.multiply.outer(np.arange(1.0, 13), [[1, 3], [1, 3]])
MAPS = MonthlyMaps.of(xr.DataArray(CELLS, {"month": range(1, 13), "lat": [30.5, 31.5], "lon": [80.5, 81.5]}))


def test_the_months_repeat_within_the_studys_period():
    normals = pickle.loads(pickle.dumps(Normals("N", MAPS, TIMES)))
    times = pd.DatetimeIndex(["2004-03-01", "2003-03-01", "2003-12-01", "2005-03-01"])
    values = normals.at(Places([81, 90], [31, 31], [0, 0]), times)
    np.testing.assert_allclose(values.T, [[6, 6, 24, np.nan], [np.nan] * 4])
    own, coarse = normals.grid(BOX, times), normals.grid(BOX, times, 2)
    assert own.chunks and own.dims == ("time", "lat", "lon")
    np.testing.assert_allclose(own[:, 0, 1], [9, 9, 36, np.nan])
    np.testing.assert_allclose(coarse[:, 0, 0], [6, 6, 24, np.nan])


def test_an_average_weighs_months_by_their_days():
    monthly, daily = Normals("N", MAPS, TIMES), Normals("N", MAPS, pd.date_range("2003", "2004"), "day")
    assert monthly.average(BOX, TIMES[:2])[0, 0] == pytest.approx((31 * 1 + 28 * 2) / 59)
    assert daily.average(BOX, pd.date_range("2003-01-31", periods=4))[0, 0] == pytest.approx(7 / 4)
    assert monthly.average(BOX, pd.date_range("2004-12", periods=2, freq="MS")).isnull().all()


def test_temperature_falls_with_height_above_the_cells_mean_terrain():
    lat, lon = BOX.axes(0.5)
    ground = Terrain(xr.DataArray(np.tile([500.0, 1500, 3000, 3000], (4, 1)), {"lat": lat, "lon": lon}))
    places = Places([80.5, 81.5, 81.5], [31] * 3, [2000, 1000, np.nan])
    np.testing.assert_allclose(Temperature(MAPS, ground).monthly_at(places)[1], [2 - 6.5, 6 + 13, 6])
    np.testing.assert_allclose(Temperature(MAPS).monthly_at(places)[1], [2, 6, 6])
