from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from rainshadow.analysis import fit
from rainshadow.data import Box, InputError
from tests.synthetic import BOX, make_study


@pytest.fixture(scope="module")
def study():
    return make_study()


@pytest.fixture(scope="module")
def estimate(study):
    return fit(study, "mfgp")


def test_a_grid_is_lazy_and_agrees_with_points(study, estimate):
    fields = estimate.fields(Box(77, 31, 77.5, 31.5), study.times[:3])
    assert fields["mean"].chunks is not None
    cell = fields.isel(lat=4, lon=7)
    points = estimate.predict(study.terrain.places(cell["lon"].values, cell["lat"].values), study.times[:3])
    for name in ("mean", "median", "lower", "upper"):
        np.testing.assert_allclose(cell[name], points[name][:, 0], rtol=1e-5)


def test_a_small_window_is_exact_and_a_large_one_is_close(study, estimate):
    exact = estimate.summary(BOX, study.times)
    hurried = fit(study, "mfgp")
    hurried.model.map_budget = 1500 * len(study.times)
    overview = hurried.summary(BOX, study.times)
    assert exact.attrs["exact"] and not overview.attrs["exact"]
    assert abs(overview["mean"] / exact["mean"] - 1).quantile(0.95) < 0.05


def test_the_sea_has_no_estimate(study):
    elevation = study.terrain.elevation.where(study.terrain.elevation["lon"] > 77)
    estimate = fit(replace(study, terrain=replace(study.terrain, elevation=elevation)), "mfgp")
    xr.testing.assert_equal(estimate.average(BOX, study.times).isnull().drop_attrs(), elevation.isnull())
    assert estimate.average(Box(76, 30, 76.5, 31), study.times).isnull().all()


def test_extrapolation_is_marked_above_and_away_from_the_gauges(study):
    stations = study.gauges.stations
    west = stations[stations["lon"] < 77.5]
    marks = fit(study, "scaling", gauges=west.index).extrapolation(study.terrain.elevation)
    assert marks["above"].sum() == (study.terrain.elevation > west["elevation"].max()).sum() > 0
    assert marks["far"].sel(lon=slice(79, 80)).all()
    assert not marks["far"].sel(lon=west["lon"].iloc[0], lat=west["lat"].iloc[0], method="nearest")


def test_without_terrain_there_are_points_but_no_maps(study):
    estimate = fit(replace(study, terrain=None), "mfgp")
    assert estimate.predict(study.gauges.places[:2])["mean"].notnull().all()
    with pytest.raises(InputError, match="maps need terrain"):
        estimate.summary(BOX, study.times)


def test_loose_arguments_give_the_same_numbers_with_units(study, estimate):
    loose = estimate.predict(study.gauges.stations[:2], ["2001-01-31", "2001-02"])
    xr.testing.assert_equal(loose, estimate.statistics_at(study.gauges.places[:2], study.times[:2]))
    grid = estimate.fields((77, 31, 77.2, 31.2), "2001-02-28")
    xr.testing.assert_equal(grid["mean"], estimate.grid(Box(77, 31, 77.2, 31.2), study.times[1:2]))
    for result in (loose, grid):
        assert result["upper"].notnull().all() and "simulated" in result.attrs
        assert (result["upper"].units, result["lat"].units) == ("mm/day", "degrees_north")


def test_what_cannot_be_estimated_is_never_silently_nan(estimate):
    for ask, where in ((estimate.predict, (77, 31)), (estimate.draws, (77, 31)), (estimate.fields, BOX)):
        with pytest.warns(
            UserWarning, match="covers 2001-01 to 2003-12.* 2 months .* 2004-01 to 2004-02"
        ) as told:
            ask(where, "2003-12:2004-02")
        assert [warning.filename for warning in told] == [__file__]
    with pytest.warns(UserWarning, match="NaN at 1 place, such as longitude 31, latitude 77"):
        estimate.predict([(77, 31), (31, 77)], "2001")
    with pytest.warns(UserWarning, match="leaves out 12 months"):
        assert estimate.period_mean((77, 31), "2003:2004").period == "2003-01 to 2003-12"
    with pytest.raises(InputError, match="covers 2001-01 to 2003-12"):
        estimate.period_mean((77, 31), 2004)


def test_the_interval_of_a_long_mean_is_that_of_the_draws(estimate):
    sites, summers = [(77, 31), (79, 32)], ["2001-06:2001-09", "2002-06:2002-09"]
    mean = estimate.period_mean(sites, "2001:2002", months="JJAS")
    draws = estimate.draws(sites, summers, count=2000)
    drawn = draws.weighted(draws["time"].dt.days_in_month).mean("time").quantile([0.025, 0.975], "draw")
    np.testing.assert_allclose([mean["lower"], mean["upper"]], drawn, rtol=0.04)
    monthly = estimate.predict(sites, summers).mean("time")
    assert (mean["upper"] - mean["lower"] < monthly["upper"] - monthly["lower"]).all()
    assert draws.units == mean["mean"].units == "mm/day"


def test_draws_follow_their_seed(estimate):
    first, again, other = (estimate.draws((77, 31), 2001, count=3, seed=seed) for seed in (1, 1, 2))
    assert first.equals(again) and not first.equals(other)


def test_a_notebook_shows_an_estimate_with_names_as_text(estimate):
    card = estimate.named("<b>mine</b>")._repr_html_()
    assert all(part in card for part in ("&lt;b&gt;mine", "30 gauges", "2001-01 to 2003-12", "simulated"))
