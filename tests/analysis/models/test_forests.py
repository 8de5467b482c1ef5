"""The methods of Sun et al. (2022) and Jiang et al. (2023)."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from rainshadow.analysis.models import make_model
from rainshadow.analysis.models.forest_kriging import nine_cells, spread_over_days
from rainshadow.analysis.models.normals import gauge_normals
from rainshadow.analysis.models.undercatch import catch_efficiency, corrected_readings
from rainshadow.data.errors import InputError
from rainshadow.data.io.reading import Reading
from rainshadow.data.places import Places
from rainshadow.data.products import TableProduct
from rainshadow.data.steps import steps_between
from tests.analysis.models.monsoon import make_wet_study
from tests.synthetic import BOX, grid_product, height, make_gauges, make_study, truth

SITES = Places.of_cells(
    xr.DataArray(
        height(*np.meshgrid(*BOX.padded(-0.4).axes(0.37)[::-1])), BOX.padded(-0.4).axes(0.37), ("lat", "lon")
    )
)


def fitted(name, study, **options):
    return make_model(name, study.step, **options).fit(study)


def uniform(study, name, value, resolution=0.5, units="", **keys):
    lat, lon = BOX.axes(resolution)
    values = np.full((len(study.times), len(lat), len(lon)), value)
    product = grid_product(name, values, study.times, lat, lon, study.step, **keys)
    product.values.attrs["units"] = units
    return product


def error(model):
    times = model.study.times
    since_january = steps_between((pd.Timestamp("2001-01-01"), times[-1]), model.study.step)
    true = truth(SITES.lon, SITES.lat, SITES.elevation, since_january, model.study.step)[-len(times) :]
    return np.abs(model.predict(SITES, times).mean() - true).mean()


@pytest.mark.parametrize(("step", "steps"), [("month", 3), ("day", 31)])
@pytest.mark.parametrize("name", ["forest-correction", "forest-kriging"])
def test_the_gain_with_height_is_recovered(name, step, steps):
    study = make_wet_study(gauges=100, steps=steps, step=step, noise=0.05, gaps=0.02)
    model = fitted(name, study)
    assert error(model) < 0.7 * error(fitted("scaling", study))
    assert model.importance()["elevation"] > model.importance()["longitude"]


@pytest.mark.parametrize("name", ["forest-correction", "forest-kriging", "forest"])
def test_predictors_can_be_left_out_by_name(name):
    study = make_study(gauges=60, steps=2)
    model = fitted(name, study, without="elevation, latitude")
    assert set(model.importance().index) == set(model.predictors)
    assert "latitude" not in model.predictors
    lifted = replace(SITES, elevation=SITES.elevation + 1000)
    np.testing.assert_array_equal(*(model.predict(where, study.times).mean() for where in (SITES, lifted)))
    with pytest.raises(InputError, match="The nearest is 'elevation'"):
        fitted(name, study, without=["elevatoin"])
    with pytest.raises(InputError, match="no predictor left"):
        fitted(name, study, without=(*model.predictors, "elevation", "latitude"))


@pytest.mark.parametrize("name", ["forest-correction", "forest-kriging"])
def test_a_table_without_terrain_will_do_and_a_month_never_read_is_left_out(name):
    study = make_study(steps=3)
    gauges = study.require_gauges()
    table = TableProduct("Coarse", Reading(study.background_at_gauges, "month", "test", "mm/day"))
    readings = gauges.values.values * [[1], [np.nan], [1]]
    study = replace(
        study,
        terrain=None,
        products={"Coarse": table},
        gauges=make_gauges(gauges.stations, readings, study.times),
    )
    model = fitted(name, study)
    assert model.times.equals(study.times[[0, 2]])
    assert np.isfinite(model.predict(gauges.places, study.times).mean()).mean(axis=1).tolist() == [1, 0, 1]


def test_a_short_record_from_a_wet_year_is_scaled_to_the_whole_period():
    times = pd.DatetimeIndex(["2001-07-01", "2002-07-01"])
    found = gauge_normals(
        np.array([[600.0, 600], [np.nan, 100]]), np.array([[300.0, 300], [100, 100]]), times
    )
    assert found[6] == pytest.approx([600 * 200 / 300, 350], rel=1e-3)
    assert np.isnan(np.delete(found, 6, axis=0)).all()


def test_the_correction_keeps_the_backgrounds_weather_and_takes_the_forests_normal():
    study = make_wet_study(steps=31, step="day")
    model = fitted("forest-correction", study)
    days, background = (
        model.predict(SITES, study.times).mean(),
        study.background.at(SITES, study.times).values,
    )
    normal = model.learned_normals(SITES, np.array([6]))[6]
    np.testing.assert_allclose(days, background * normal / background.mean(axis=0), rtol=1e-5)


def test_a_finer_product_built_from_gauges_is_used_only_when_named():
    study = make_study(steps=1)
    merged, modelled = (
        uniform(study, "Merged", 90.0, 0.1, uses_gauges=True),
        uniform(study, "WRF", 30.0, 0.25),
    )
    study = replace(study, products={"Coarse": uniform(study, "Coarse", 20.0), "Merged": merged})
    assert fitted("forest-correction", study).finer is None
    study = replace(study, products={**study.products, "WRF": modelled})
    for finer, ratio in {"auto": 1.5, "Merged": 4.5, "none": 1}.items():
        found = fitted("forest-correction", study, finer=finer).downscaling_ratio(SITES)
        assert found == pytest.approx(ratio, rel=0.01)


def test_the_finer_product_lends_its_pattern_to_the_estimate():
    study = make_study(gauges=80, steps=1, noise=0.02)
    lat, lon = BOX.axes(0.05)
    cells = np.meshgrid(lon, lat)
    fine = grid_product("WRF", 2 * truth(*cells, height(*cells), study.times), study.times, lat, lon)
    study = replace(study, products={**study.products, "WRF": fine})
    errors = [
        error(fitted("forest-correction", study, finer=f, without="elevation")) for f in ("auto", "none")
    ]
    assert errors[0] < 0.5 * errors[1]


def test_monsoon_and_westerlies_get_a_forest_each_and_fields_are_predictors():
    study = make_study(gauges=60, steps=2)
    lat, lon = BOX.axes(0.1)
    west = np.broadcast_to(lon < 78, (len(lat), len(lon)))
    background = grid_product("Coarse", 1.0 + 4 * np.array([west, ~west]), study.times, lat, lon)
    study = replace(study, products={"Coarse": background}, fields={"cape": uniform(study, "cape", 100.0)})
    model = fitted("forest-correction", study)
    assert sorted(model.forests) == [(0, 0), (0, 1), (1, 0), (1, 1)]
    assert {"slope", "aspect", "cape"} < set(model.predictors)
    assert len(fitted("forest-correction", study, regions=1).forests) == 2


def test_the_nine_cells_are_the_neighbours_and_the_middle_stands_in_beyond_the_edge():
    times, (lat, lon) = pd.DatetimeIndex(["2001-01-01"]), BOX.axes(1)
    grid = grid_product("Cells", np.arange(12.0).reshape(1, 3, 4), times, lat, lon)
    cells = nine_cells(grid, Places([77.5, 76.5], [31.5, 31.5], [0, 0]), times)[0]
    assert cells.tolist() == [[0, 1, 2, 4, 5, 6, 8, 9, 10], [4, 0, 1, 4, 4, 5, 4, 8, 9]]


def test_days_are_scaled_to_their_month_and_a_dry_month_borrows_the_nearest_wet_days():
    days = np.array([[1.0, 0, 0, 1, 1], [3, 0, 0, 3, np.nan]])
    readings = np.array([[0.0, 1, 0], [0, 3, 5]])
    distances = np.array([[1, 2, 3], [1, 2, 3], [1, 3, 2], [1, 2, 3], [1, 2, 3]])
    month = np.array([4, 4, 4, np.nan, 4])
    expected = [[2, 2, 0, 1, 4], [6, 6, 8, 3, np.nan]]
    np.testing.assert_allclose(spread_over_days(month, days, readings, distances), expected)
    np.testing.assert_allclose(spread_over_days(month, days, 0 * readings, distances)[:, 1], [4, 4])


def test_the_catch_follows_the_published_curve():
    # By hand: exp(-0.0623 · 5 · (1 + atan(3.88) + 0.431)) = exp(-0.8565), and exp(-0.0281 · 9 · 1.837).
    assert catch_efficiency(5, -5, "unshielded") == pytest.approx(0.4246, abs=2e-4)
    assert catch_efficiency(20, 0, "single-alter") == pytest.approx(0.6284, abs=2e-4)
    assert catch_efficiency(np.array([0, 5]), np.array([-20, 25]), "unshielded").tolist() == [1, 1]


def test_under_catch_raises_the_estimate_and_needs_fields_in_known_units():
    study = make_study(steps=1)
    with pytest.raises(InputError, match=r"\[fields.wind_speed\]"):
        fitted("forest-kriging", study, undercatch="unshielded")
    wind, cold = uniform(study, "wind", 18.0, units="km h**-1"), uniform(study, "t2m", 268.15, units="K")
    windy = replace(study, fields={"wind": wind, "t2m": cold})
    raised, plain = (
        fitted("forest-kriging", windy, undercatch=kind).predict(SITES, study.times).mean().mean()
        for kind in ("unshielded", "none")
    )
    assert raised / plain == pytest.approx(1 / 0.4246, rel=0.03)
    with pytest.raises(InputError, match="cannot use the units 'F'"):
        corrected_readings(
            replace(study, fields={"wind": wind, "t2m": uniform(study, "", 9, units="F")}), "unshielded"
        )
