from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import rainshadow as rs
from rainshadow.analysis.regions import trends, wording
from rainshadow.analysis.regions.cells import Cells
from rainshadow.analysis.regions.trends import Line, discoveries
from rainshadow.analysis.timespan import Timespan
from tests.synthetic import BOX, grid_product, make_gauges, make_study


def persistent(years, persistence, count=3000):
    noise = np.random.default_rng(0).normal(size=(years, count))
    for year in range(1, years):
        noise[year] = persistence * noise[year - 1] + np.sqrt(1 - persistence**2) * noise[year]
    return noise


def test_without_persistence_it_is_ordinary_least_squares_even_with_a_gap(monkeypatch):
    monkeypatch.setattr(trends, "PERSISTENCE", np.zeros(1))
    years, totals = np.arange(2001, 2013), 500 + 40 * persistent(12, 0, 3)
    totals[4, 1] = totals[4:, 2] = np.nan
    line = Line.through(years, totals)
    for series in (0, 1):
        held = np.isfinite(totals[:, series])
        fit = stats.linregress(years[held], totals[held, series])
        assert line.slope[series] == pytest.approx(10 * fit.slope)
        assert line.chance(line.slope)[series] == pytest.approx(fit.pvalue)
        half = 10 * fit.stderr * stats.t.ppf(0.975, held.sum() - 2)
        assert line.margin()[series] == pytest.approx(half, rel=1e-3)
    assert np.isnan(line.slope[2] + line.margin()[2])


@pytest.mark.parametrize("years", [10, 40])
@pytest.mark.parametrize("persistence", [0, 0.3, 0.5])
def test_runs_of_wet_years_seldom_pass_for_a_trend(years, persistence):
    line = Line.through(np.arange(years), persistent(years, persistence))
    # At a persistence of 0.5, ordinary least squares finds a trend in about one series in five.
    assert 0.005 < (line.chance(line.slope) < 0.05).mean() < 0.08


def test_a_real_trend_is_found():
    line = Line.through(np.arange(40), persistent(40, 0.2) + np.linspace(0, 3, 40)[:, None])
    assert (line.chance(line.slope) < 0.05).mean() > 0.8


def test_a_map_of_noise_has_no_significant_cells_and_strong_ones_stand():
    chances = np.linspace(0.001, 1, 1000)
    assert not discoveries(chances).any()
    assert discoveries(np.r_[np.full(5, 1e-6), chances, np.nan]).sum() == 5


def simulated(growth=0.0, changing=False, steady=0):
    """Twelve years. Half of the gauges stand on sites that are 60% wetter, and if `changing` they replace the rest."""
    study, rng = make_study(gauges=24, steps=144), np.random.default_rng(3)
    lat, lon = BOX.axes(0.5)
    climate = 3 * (1 + growth * np.linspace(-0.5, 0.5, 144)) * rng.lognormal(0, 0.1, 144)
    background = grid_product("Coarse", climate[:, None, None] * np.ones((6, 8)), study.times, lat, lon)
    readings = climate[:, None] * np.tile([1, 1.6], 12) * rng.lognormal(0, 0.05, (144, 24))
    if changing:
        readings[72:, steady::2] = readings[:72, steady + 1 :: 2] = np.nan
    gauges = replace(make_gauges(study.gauges.stations, readings, study.times), checks=())
    return replace(study, gauges=gauges, products={"Coarse": background})


@pytest.mark.parametrize(("steady", "check"), [(0, "Coarse"), (4, "steady gauges")])
def test_a_change_of_gauges_does_not_pass_for_a_trend(steady, check, monkeypatch):
    monkeypatch.setattr("rainshadow.analysis.regions.cells.CELLS", (100, 100))
    study = simulated(changing=True, steady=steady)
    estimate = rs.fit(study, "linear")
    row = rs.region_totals(study, estimate).iloc[0]
    assert row["trend_percent"] > 15 and row["trend_lower"] < 0
    assert (row["trend_verdict"], row["trend_check"]) == ("gauges changed", check)
    assert "could have made that slope" in wording.trend(row)
    assert not Cells.of(study, estimate).trend(Timespan(study.times, "month"))["significant"].any()


@pytest.mark.parametrize("changing", [False, True])
def test_a_change_of_climate_is_told_whether_or_not_the_gauges_changed(changing):
    study = simulated(growth=0.6, changing=changing)
    row = rs.region_totals(study, rs.fit(study, "linear")).iloc[0]
    assert row["trend_verdict"] == "rising"
    assert row["trend_percent_lower"] < 50 < row["trend_percent_upper"]
    assert (row["network_change"], "also in Coarse" in wording.trend(row)) == (changing, changing)
