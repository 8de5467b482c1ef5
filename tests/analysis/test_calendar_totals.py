"""A year's total is the sum of its calendar months' means, wherever it shows."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import rainshadow as rs
from rainshadow.analysis.compare import differences, profiles
from rainshadow.analysis.distributions.bernoulli_gamma import BernoulliGamma
from rainshadow.analysis.models.daily.coherence import Coherence
from rainshadow.analysis.timespan import Timespan
from rainshadow.dashboard import pictures
from rainshadow.data import products
from rainshadow.data.drafts.findings import Finding, _with_amounts
from rainshadow.data.steps import mean_rate
from tests.synthetic import BOX, grid_product, make_gauges, make_study, with_districts

STUDY = with_districts(make_study(gauges=12))
# Two monsoons and one winter.
UNEVEN = Timespan(STUDY.times[5:21], "month")
# 10 mm/day from June to September, and 1 otherwise.
YEAR = 122 * 10 + 243.25


def monsoon(times, *shape):
    return np.multiply.outer(np.where(times.month.isin([6, 7, 8, 9]), 10.0, 1.0), np.ones(shape))


def product(values=None):
    lat, lon = BOX.axes(0.5)
    values = monsoon(STUDY.times, len(lat), len(lon)) if values is None else values
    return grid_product("Monsoon", values, STUDY.times, lat, lon)


@pytest.mark.parametrize("kept_bytes", [1e9, 0])
def test_a_products_map_comparison_profile_and_regions(kept_bytes, monkeypatch):
    monkeypatch.setattr(products, "KEPT_BYTES", kept_bytes)
    source = product()
    study = replace(STUDY, products={**STUDY.products, "Monsoon": source})
    rates = [
        differences.compare([source, STUDY.background], UNEVEN, BOX).means[0],
        profiles.by_elevation([source], study.terrain, UNEVEN.times, BOX, True)["rate"].mean(),
        profiles.transect([source], study.terrain, UNEVEN.times, (77, 31, 78, 32), True)["mean"].mean(),
    ]
    assert UNEVEN.factor * np.array(rates) == pytest.approx(YEAR, rel=1e-4)
    assert pictures.precipitation(study, source, UNEVEN, BOX).field.values == pytest.approx(YEAR, rel=1e-4)
    assert rs.region_totals(study, "Monsoon", times=UNEVEN.times).loc["West", "mean"] == pytest.approx(YEAR)
    # A rate is still that of the period itself.
    assert rs.difference(study, "Monsoon", "Coarse", times=UNEVEN.times).source_mean == pytest.approx(
        (244 * 10 + 243) / 487
    )


def test_a_cell_and_a_gauge_that_lack_a_july_are_not_too_dry():
    values = monsoon(STUDY.times, 6, 8)
    values[6, 0, 0] = values[6::12, 0, 1] = np.nan
    rates = product(values).average(BOX, STUDY.times, calendar=True).values[0, :3]
    assert 365.25 * rates == pytest.approx([YEAR, np.nan, YEAR], rel=1e-5, nan_ok=True)

    readings = monsoon(STUDY.times, 12)
    readings[[5, 6, 7, 18, 19], 0] = readings[6::12, 1] = np.nan
    gauges = replace(make_gauges(STUDY.gauges.stations, readings, STUDY.times), checks=())
    dots = pictures.gauge_means(replace(STUDY, gauges=gauges), Timespan(STUDY.times, "month"))
    assert list(dots[:3]) == pytest.approx([YEAR, np.nan, YEAR], nan_ok=True)


def test_a_files_yearly_total_is_not_swayed_by_a_second_summer():
    reading = make_gauges(STUDY.gauges.stations, monsoon(UNEVEN.times, 12), UNEVEN.times).reading
    assert _with_amounts(Finding("gauges", {}), reading).yearly == pytest.approx(YEAR)


def test_days_are_averaged_by_calendar_month_too():
    days = pd.date_range("2015-06-10", "2016-09-20")
    rates = monsoon(days, 1)
    assert 365.25 * mean_rate(rates, days, "day", calendar=True) == pytest.approx(YEAR)
    apart = Coherence(None, days, 0.0, 1.0, 0.0, 0.0)
    total = apart.average(BernoulliGamma(0.5 + 0 * rates, 2 + 0 * rates, rates), days, calendar=True)
    assert 365.25 * total.mean() == pytest.approx(YEAR)


@pytest.mark.parametrize("name", ["mfgp", "best", "climatology", "scaling"])
def test_a_models_yearly_total_and_its_interval_are_those_of_its_draws(name):
    estimate, places = rs.fit(STUDY, name), STUDY.terrain.places([77.3, 78.9], [31.2, 32.1])
    draws = estimate.draws(places, UNEVEN.times, count=800)
    days = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
    totals = days @ draws.groupby("time.month").mean().values
    found = estimate.model.average(places, UNEVEN.times, calendar=True)
    assert 365.25 * found.mean() == pytest.approx(totals.mean(axis=0), rel=0.03)
    for level in (0.1, 0.9):
        assert 365.25 * found.quantile(level) == pytest.approx(np.quantile(totals, level, axis=0), rel=0.07)
    if name == "scaling":
        mapped = pictures.precipitation(STUDY, estimate, UNEVEN, BOX).field.sel(lon=slice(None, 78))
        region = rs.region_totals(STUDY, estimate, times=UNEVEN.times).loc["West", "mean"]
        assert float(mapped.mean()) == pytest.approx(region, rel=0.02)
