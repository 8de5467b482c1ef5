import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from rainshadow.data.demo import ASSETS, DEMOS, demo_file
from rainshadow.data.demo.gauged_rivers import points_in
from rainshadow.data.demo.truth import gauge_reading, truth
from rainshadow.data.demo.writing import GAUGE_SEED
from rainshadow.data.geometry.regrid import sample
from rainshadow.data.steps import to_months
from rainshadow.data.studies.opening import open_study

EQUAL_AREA = "EPSG:6933"


@pytest.fixture(scope="module")
def monthly():
    return open_study("demo")


@pytest.fixture(scope="module")
def daily():
    return open_study("demo-daily")


def test_the_demo_opens_as_an_ordinary_study(monthly):
    assert monthly.simulated
    assert not monthly.warnings
    assert (len(monthly.gauges), len(monthly.times)) == (240, 120)
    assert 0.03 < monthly.gauges.values.isnull().mean() < 0.2
    assert {name: product.uses_gauges for name, product in monthly.products.items()} == {
        "ERA5-like": False,
        "APHRODITE-like": True,
        "TPHiPr-like": True,
    }
    everest = monthly.terrain.elevation.sel(lat=slice(27.97, 28.01), lon=slice(86.9, 86.95))
    assert everest.max() > 8400


@pytest.mark.parametrize("name", DEMOS)
def test_every_weather_grid_says_that_it_is_simulated(name):
    grids = [path for path in demo_file(name).parent.glob("*.nc") if path.name != "terrain.nc"]
    assert len(grids) == 7
    for path in grids:
        with xr.open_dataset(path) as grid:
            assert grid.attrs["source"].startswith("Simulated")


@pytest.mark.parametrize("name", DEMOS)
def test_quality_control_finds_the_planted_faults_and_spares_the_weather(name, monthly, daily):
    gauges = {study.source: study for study in (monthly, daily)}[name].gauges
    planted = pd.read_csv(demo_file(name).with_name("planted_faults.csv"), parse_dates=["date"])
    flags = gauges.flags[gauges.flags["check"] != "short"]
    faults, flagged = (set(zip(table["station"], table["date"], strict=True)) for table in (planted, flags))
    assert planted["fault"].nunique() == 4
    assert faults <= flagged
    assert len(flagged - faults) < 0.001 * gauges.values.count()


def test_the_stored_gauges_are_todays_simulation(monthly):
    """A failure here means that the weather has changed and `VERSION` has not."""
    stored = monthly.gauges.values.values[:12]
    fresh = gauge_reading(monthly.gauges.places, monthly.times[:12], "month", GAUGE_SEED)
    assert np.nanmax(np.abs(stored - fresh)) < 0.01


def test_both_demos_have_the_same_weather(monthly, daily):
    places, months = monthly.gauges.places, monthly.times[-24:]
    from_days = to_months(daily.background.at(places, daily.times))
    np.testing.assert_allclose(from_days, monthly.background.at(places, months), rtol=1e-4, atol=1e-5)
    assert daily.gauges.ids == monthly.gauges.ids
    assert abs(to_months(daily.gauges.values, completeness=1) - monthly.gauges.values).max() < 0.01


def test_the_background_is_too_wet_and_follows_wet_and_dry_months_imperfectly(monthly):
    places, times = monthly.gauges.places, monthly.times
    true = pd.DataFrame(truth(places, times, "month"))
    background = pd.DataFrame(monthly.background.at(places, times).values)
    assert 1.2 < background.values.sum() / true.values.sum() < 1.8
    first, second = (table - table.groupby(times.month).transform("mean") for table in (true, background))
    assert 0.5 < first.corrwith(second).median() < 0.9


def test_at_height_the_aphrodite_like_is_dry_and_the_tphipr_like_is_close(monthly):
    rng = np.random.default_rng(0)
    places = monthly.terrain.places(rng.uniform(72, 80, 500), rng.uniform(31, 38, 500))
    high, times = places[places.elevation > 4500], monthly.times[:24]
    true = truth(high, times, "month").mean()
    assert monthly.product("APHRODITE-like").at(high, times).mean() < 0.8 * true
    assert float(monthly.product("TPHiPr-like").at(high, times).mean()) == pytest.approx(true, rel=0.2)


@pytest.mark.parametrize(
    ("name", "published", "tolerance"), [("Upper Beas", 12_286, 0.05), ("Upper Sutlej", 60_803, 0.16)]
)
def test_basins_are_near_the_published_areas_above_pong_and_bhakra(monthly, name, published, tolerance):
    km2 = monthly.regions["Basins"].to_crs(EQUAL_AREA).area[name] / 1e6
    assert km2 == pytest.approx(published, rel=tolerance)


@pytest.mark.parametrize("name", ["basins", "sub-basins"])
def test_regions_are_valid_sizeable_and_do_not_overlap(name):
    regions = gpd.read_file(ASSETS / f"{name}.geojson").to_crs(EQUAL_AREA)
    assert regions.is_valid.all()
    assert regions.area.min() > 2000e6
    assert regions.union_all().area == pytest.approx(regions.area.sum(), rel=1e-3)


def test_the_rivers_carry_the_true_precipitation_less_an_evaporation(monthly):
    table, chosen = monthly.rivers.table, ["Hunza", "Karnali", "Teesta", "Vakhsh", "Upper Jhelum"]
    assert len(table) > 40 and table["fold"].nunique() == 5 and monthly.rivers.flags.empty
    for fold, rows in table.groupby("fold"):
        assert monthly.rivers.overlapping(rows.index) == [], fold
    assert monthly.rivers.overlapping(["Zanskar"]) == ["Upper Indus", "Indus in Ladakh"]
    for name in chosen:
        fell = 365.25 * truth(points_in(table.geometry[name]), monthly.times, "month").mean()
        assert 100 < fell - table["runoff"][name] < 900, name


def test_both_demos_open_on_best_with_normals_that_are_too_wet_at_the_gauges(monthly, daily):
    places = monthly.gauges.places
    for study in (monthly, daily):
        assert (study.model, list(study.normals), len(study.rivers)) == ("best", ["Simulated normals"], 52)
    normals = monthly.product("Simulated normals").at(places, monthly.times).values.mean(axis=0)
    true = truth(places, monthly.times, "month").mean(axis=0)
    assert 1.2 < normals.mean() / true.mean() < 1.8 and np.corrcoef(normals, true)[0, 1] > 0.8
    series = monthly.fields["temperature"].at(places, monthly.times).values.mean() - 273.15
    assert float(sample(monthly.temperature.months, places).mean()) == pytest.approx(series, abs=1.5)
