from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod
from scipy import stats

from rainshadow.analysis import fit
from rainshadow.analysis.distributions.families import PointMass
from rainshadow.analysis.estimate import Estimate
from rainshadow.analysis.models.contract import Model
from rainshadow.analysis.regions import lasting_doubt
from rainshadow.analysis.regions.areas import Area, region_at, stratified
from rainshadow.analysis.regions.baseline import Baseline
from rainshadow.analysis.regions.totals import Regional, seasons
from rainshadow.analysis.timespan import Timespan
from rainshadow.data.errors import InputError
from rainshadow.data.places import Places, crop
from rainshadow.data.steps import parse_period
from tests.synthetic import BOX, make_study, with_districts

STUDY = with_districts(make_study())
RATES = Timespan(STUDY.times, "month", totals=False)


class Known(Model):
    """10 mm/day, 11 in 2002, with independent errors of these spreads: one lasting and one monthly that all
    places share, and one lasting and one monthly of each place's own."""

    probabilistic = True
    spreads = (1.0, 1.5, 0.0, 0.0)

    def _fit(self, study, progress):
        pass

    def predict(self, places, times):
        return PointMass(np.add.outer(10.0 + (times.year == 2002), np.zeros(len(places))))

    def draws(self, places, times, count, seed=0):
        rng, t, p = np.random.default_rng(seed), len(times), len(places)
        shapes = ((count, 1, 1), (count, t, 1), (count, 1, p), (count, t, p))
        errors = (spread * rng.normal(size=shape) for spread, shape in zip(self.spreads, shapes, strict=True))
        return self.predict(places, times).mean() + sum(errors)


def known(*spreads, kind=Known, allowance=0.0):
    model = kind("known").fit(STUDY)
    model.spreads = spreads
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lasting_doubt, "allowance", lambda model, land: allowance)
        patch.setattr(lasting_doubt, "SEASONS", 0.0)
        return Regional.of(Estimate(model))


def spread(row):
    return (row["upper"] - row["lower"]) / 2 / 1.96


def test_areas_agree_with_the_ellipsoid_and_count_only_what_the_terrain_covers():
    shape = shapely.box(79, 31, 81, 32)
    area = Area.of(shape, STUDY)
    assert area.km2 == pytest.approx(Geod(ellps="WGS84").geometry_area_perimeter(shape)[0] / 1e6, rel=0.005)
    assert area.covered == pytest.approx(0.5, abs=0.01)
    assert area.land.lon.max() < 80


def test_a_stratified_sample_is_far_closer_to_the_land_than_a_random_one():
    land = Area.of(shapely.box(*BOX), STUDY).land
    means = [stratified(land, 64, seed=seed).elevation.mean() for seed in range(20)]
    assert np.sqrt(np.mean((means - land.elevation.mean()) ** 2)) < land.elevation.std() / 8 / 3


def test_a_sliver_and_a_single_cell_have_estimates():
    shapes = [shapely.LineString([(77, 31), (79, 32)]).buffer(1e-8), shapely.box(77, 31, 77.001, 31.001)]
    study = replace(STUDY, regions={"Odd": gpd.GeoDataFrame(geometry=shapes, index=["a", "b"])})
    assert (Regional.of(fit(study, "scaling")).summary(RATES)["mean"] > 0).all()


def test_a_click_on_nested_regions_takes_the_smaller():
    regions = gpd.GeoDataFrame(
        geometry=[shapely.box(0, 0, 4, 4), shapely.box(1, 1, 2, 2)], index=["big", "small"]
    )
    assert [region_at(regions, x, x) for x in (1.5, 3, 5)] == ["small", "big", None]


def test_the_mean_is_that_of_every_cell_weighted_by_area():
    estimate = fit(STUDY, "mfgp")
    cells = Places.of_cells(crop(STUDY.terrain.elevation, BOX._replace(east=78)))
    every = estimate.model.time_mean(estimate.predict(cells)["mean"].values, STUDY.times)
    expected = np.average(every, weights=np.cos(np.radians(cells.lat)))
    assert Regional.of(estimate).summary(RATES).loc["West", "mean"] == pytest.approx(expected, rel=0.01)


def test_shared_errors_set_the_range_and_each_places_monthly_noise_averages_out():
    month = replace(RATES, times=STUDY.times[:1])
    regional = known(1.0, 1.5, 0, 0)
    assert spread(regional.summary(RATES).loc["West"]) == pytest.approx(np.sqrt(1 + 1.5**2 / 36), rel=0.12)
    assert spread(regional.summary(month).loc["West"]) == pytest.approx(np.sqrt(1 + 1.5**2), rel=0.12)


def test_the_noise_of_a_small_sample_is_taken_out(monkeypatch):
    monkeypatch.setattr("rainshadow.analysis.regions.totals.SPARSE", (4, 4))
    regional = known(0, 1.0, 0, 2.0)
    months = [
        spread(regional.summary(replace(RATES, times=STUDY.times[i : i + 1])).loc["West"]) for i in range(12)
    ]
    # Eight points alone would give √(1 + 4/8) = 1.22.
    assert np.mean(months) == pytest.approx(1.0, abs=0.07)


def test_an_allowance_is_a_share_of_the_mean_and_is_reported_as_assumed():
    row = known(1.0, 0, 0, 0, allowance=0.15**2).summary(RATES).loc["West"]
    # The mean is 10.33, so the allowance is 1.56 beside the model's own 1.
    assert spread(row) == pytest.approx(np.hypot(1.56, 1), rel=0.06)
    assert row["assumed"] == pytest.approx(1.56**2 / (1.56**2 + 1), abs=0.06)


def test_a_season_and_its_normal_share_their_lasting_error():
    regional = known(3.0, 3.0, 0, 0)
    row = regional.season(RATES, "2002").loc["West"]
    # 2002 exceeds the normal by 2/3 mm/day; the monthly errors leave a variance of 9/12 · 2/3 in that.
    assert row["drier"] == pytest.approx(stats.norm.cdf(-2 / 3 / np.sqrt(0.5)), abs=0.04)
    assert (row["mean"], row["normal"]) == pytest.approx((11 * 365, 31 / 3 * 365.25))
    at_the_upper_end = regional.season(RATES, "2002", threshold=row["upper"]).loc["West", "drier"]
    assert at_the_upper_end == pytest.approx(0.975)


def test_a_month_missing_from_the_wet_side_does_not_dry_the_region_and_one_missing_everywhere_is_counted():
    class Gappy(Known):
        probabilistic = False

        def predict(self, places, times):
            values = np.tile(np.where(places.lat > 32, 30.0, 10.0), (len(times), 1))
            values[0, places.lat > 32] = values[1] = np.nan
            return PointMass(values)

    regional = known(kind=Gappy)
    whole, first, second = (
        regional.summary(replace(RATES, times=times)).loc["West"]
        for times in (STUDY.times, STUDY.times[:1], STUDY.times[1:2])
    )
    assert first["mean"] == pytest.approx(whole["mean"]) == pytest.approx(16.6, abs=0.3)
    assert whole["missing"] == 1
    assert np.isnan(second["mean"])


def test_gauges_heights_and_coverage_are_counted():
    table = Regional.of(fit(STUDY, "scaling")).summary(RATES)
    west = STUDY.gauges.stations.query("lon < 78")
    cells = crop(STUDY.terrain.elevation, BOX._replace(east=78))
    assert table.loc["West", "gauges"] == len(west)
    assert table.loc["West", "above"] == pytest.approx(
        float((cells > west["elevation"].max()).mean()), abs=0.01
    )
    assert list(table["covered"]) == pytest.approx([1, 0.5, 0], abs=0.01)
    assert np.isnan(table.loc["Abroad", "mean"]) and table["upper"].isna().all()


def test_a_daily_model_has_regional_ranges_and_a_deterministic_one_has_none(monkeypatch):
    monkeypatch.setattr("rainshadow.analysis.regions.totals.SPARSE", (8, 8))
    daily = with_districts(make_study(gauges=12, steps=60, step="day"))
    span = Timespan(daily.times, "day")
    row = Regional.of(fit(daily, "climatology")).summary(span).loc["West"]
    assert row["lower"] < row["mean"] < row["upper"]
    assert row["mean"] == pytest.approx(60 * float(daily.gauges.values.mean()), rel=0.1)
    assert Regional.of(fit(STUDY, "scaling")).season(RATES, "2002")["drier"].isna().all()


def test_winter_spans_the_new_year_and_broken_seasons_are_left_out():
    winters = seasons(RATES.season((12, 1, 2, 3)))
    assert list(winters) == ["DJFM 2001-02", "DJFM 2002-03"]
    assert list(winters["DJFM 2001-02"]) == list(pd.date_range("2001-12", "2002-03", freq="MS"))
    assert list(seasons(replace(RATES, times=STUDY.times[1:]))) == ["2002", "2003"]
    days = Timespan(pd.date_range("2019-06-02", "2020-12-31"), "day")
    assert list(seasons(days.season((6, 7, 8, 9)))) == ["JJAS 2020"]


def test_a_seasons_normal_does_not_follow_the_period_and_one_season_is_no_normal():
    regional, first = known(1, 1, 0, 0), replace(RATES, times=STUDY.times[:12])
    assert regional.season(first, "2001").loc["West", "normal"] == pytest.approx(31 / 3 * 365.25)
    with pytest.raises(InputError, match="two whole seasons"):
        regional.season(first, "2001", baseline=Baseline(parse_period("2001", "2001"), "month"))
