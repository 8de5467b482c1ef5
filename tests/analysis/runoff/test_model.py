import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rainshadow.analysis.runoff.model import DEEPEST_SNOW, CatchmentModel, surface_runoff, top_radiation
from rainshadow.analysis.runoff.parameters import RANGES, parameters_at
from rainshadow.data.catchments.bands import Bands
from tests.rivers import DAYS, TRUE, make_catchment


@given(
    position=st.lists(st.floats(0, 1), min_size=len(RANGES), max_size=len(RANGES)),
    icy=st.sampled_from([0, 0.05, 0.9]),
    wetness=st.sampled_from([0, 0.01, 1, 20]),
    warming=st.floats(-20, 25),
)
def test_the_water_balance_closes_every_day(position, icy, wetness, warming):
    usual = make_catchment()
    model = CatchmentModel(make_catchment(icy, temperature=usual.temperature + warming))
    fallen = wetness * usual.precipitation
    balance = model.run(parameters_at(position), fallen)
    left = fallen - balance.runoff.sum(axis=0) - balance.evaporation
    assert np.diff(balance.storage + balance.ice) == pytest.approx(left[1:], abs=1e-7)
    assert min(balance.runoff.min(), balance.evaporation.min(), balance.storage.min()) >= 0


def test_a_warm_basin_gives_only_rain_and_a_dry_one_only_ice_melt():
    rain, snow, ice = CatchmentModel(make_catchment(0, temperature=np.full(len(DAYS), 25.0))).run(TRUE).runoff
    assert rain.min() > 0 and not snow.any() and not ice.any()
    rain, snow, ice = CatchmentModel(make_catchment()).run(TRUE, np.zeros(len(DAYS))).runoff
    assert ice.max() > 0 and not rain.any() and not snow.any()


def test_bare_ice_melts_by_its_degree_day_factor():
    bands = Bands(np.array([3000.0, 3000.0]), np.array([0.75, 0.25]), land=1)
    model = CatchmentModel(make_catchment(bands=bands, temperature=np.full(len(DAYS), 5.0)))
    parameters = TRUE._replace(snow_melt=4.0, ice_melt_ratio=2.0, melt_season=0.0, temperature_offset=0.0)
    flow = model.flow(parameters, np.zeros(len(DAYS)))
    assert flow[-1] == pytest.approx(0.25 * 8 * 5 * model.catchment.area_km2 / 86.4)


def test_snow_on_a_glacier_turns_to_ice_rather_than_piling_up():
    bands = Bands(np.array([0.0, 7000.0]), np.array([0.5, 0.5]), land=1)
    model = CatchmentModel(make_catchment(bands=bands, temperature=np.full(len(DAYS), 5.0)))
    balance = model.run(TRUE._replace(precipitation_gradient=0.0), np.full(len(DAYS), 10.0))
    assert np.diff(balance.ice) == pytest.approx(5)
    assert balance.storage.max() < 1.5 * DEEPEST_SNOW


@pytest.mark.parametrize(("before", "water"), [(0, 30), (120, 5), (200, 400)])
def test_surface_runoff_is_that_of_many_buckets_of_varied_depth(before, water):
    capacity, shape = 200.0, 0.4
    depths = capacity * (1 + shape) * (1 - np.linspace(0, 1, 200_001) ** (1 / shape))
    held, then = np.minimum(depths, before).mean(), np.minimum(depths, before + water).mean()
    assert surface_runoff(float(water), held, capacity, shape) == pytest.approx(water - then + held, abs=0.01)


def test_sunshine_matches_example_8_of_allen_et_al():
    assert top_radiation(pd.DatetimeIndex(["2001-09-03"]), -20) == pytest.approx(13.1, abs=0.05)


def test_the_factor_is_that_of_the_total_however_it_is_shared_between_seasons():
    catchment = make_catchment()
    corrected, days = (
        CatchmentModel(catchment).corrected(TRUE._replace(cold_ratio=3.0)),
        catchment.within("calibration"),
    )
    assert corrected[days].sum() == pytest.approx(0.7 * catchment.precipitation[days].sum())
    winter, summer = (
        corrected[m].sum() / catchment.precipitation[m].sum() for m in (DAYS.month == 1, DAYS.month == 7)
    )
    assert winter / summer == pytest.approx(3, rel=0.02)
