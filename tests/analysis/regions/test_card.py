from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod
from scipy import stats

import rainshadow as rs
from rainshadow.analysis.distributions.families import PointMass
from rainshadow.analysis.estimate import Estimate
from rainshadow.analysis.models.contract import Model
from rainshadow.analysis.regions import wording
from rainshadow.analysis.regions.baseline import Baseline
from rainshadow.analysis.regions.card import Card
from rainshadow.analysis.regions.cells import Cells
from rainshadow.analysis.regions.totals import Regional
from rainshadow.analysis.rivers.balance import water_balance
from rainshadow.analysis.rivers.scores import verdict
from rainshadow.analysis.timespan import Timespan
from rainshadow.data.climate.months import MonthlyMaps
from rainshadow.data.climate.temperature import Temperature
from rainshadow.data.errors import InputError
from tests.analysis.evidence import with_evidence
from tests.synthetic import BOX, grid_product, make_gauges, make_study, with_districts

STUDY = with_districts(make_study(gauges=12, steps=120))
DECADE = Timespan(STUDY.times, "month")
# The mm/day of 2001 to 2010. Their mean is 2.
YEARS = np.array([2.0, 2.2, 1.8, 2.4, 1.2, 2.1, 1.9, 2.3, 2.5, 1.6])
# The west is as given, and the east three times as wet.
STEPPED = grid_product(
    "Stepped",
    np.repeat(YEARS, 12)[:, None, None] * np.tile(np.repeat([1, 3], 4), (6, 1)),
    STUDY.times,
    *BOX.axes(0.5),
)
BARE = replace(STUDY, gauges=None, terrain=None, products={"Stepped": STEPPED}, background_name=None)


def card_of(study, source, region="West", timespan=DECADE, baseline=None):
    return Card.of(Regional.of(source, study=study), region, timespan, baseline)


def test_a_product_needs_neither_gauges_nor_terrain():
    shape = shapely.box(77.25, 30.5, 78.25, 32.5)  # three quarters in the west
    row = rs.region_totals(BARE, "Stepped", regions=shape).iloc[0]
    km2 = Geod(ellps="WGS84").geometry_area_perimeter(shape)[0] / 1e6
    assert row["mean"] == pytest.approx(365.25 * 2 * 1.5, rel=0.01)
    assert row["km3"] == pytest.approx(row["mean"] * km2 / 1e6, rel=0.005)
    assert np.isnan(row[["lower", "km3_upper", "gauges"]].astype(float)).all()
    assert wording.evidence(row, DECADE, "Stepped") == "The product, Stepped, gives one number and no range."


def test_years_are_judged_against_the_baseline_whatever_the_period():
    days = np.where(np.arange(2001, 2011) % 4, 365, 366)
    totals = YEARS * days
    for times in (None, "2005", "2004:2006"):
        row = rs.region_years(BARE, "Stepped", times=times).loc["West", "2005"]
        assert (row["departure"], row["rank"], row["ranked"]) == pytest.approx((-40, 1, 10), abs=0.1)
    fitted = stats.gamma.fit(totals, floc=0)
    assert row["spi12"] == pytest.approx(stats.norm.ppf(stats.gamma.cdf(totals[4], *fitted)), abs=1e-4)
    normal = Baseline.of(STEPPED)
    assert (
        wording.departure(row, "2005", normal) == "2005 was 40% below the 2001-2010 normal: the driest of 10."
    )
    assert "extremely dry" in (words := wording.drought_class(row, 12)) and "too short a record" in words

    row = rs.region_years(BARE, "Stepped", baseline="2008:2009").loc["West", "2005"]
    assert row["departure"] == pytest.approx(-50, abs=0.1)
    assert row["spi3_class"] == "" and "too short for a drought class" in wording.drought_class(row, 3)


def test_the_default_baseline_is_the_standard_one_or_the_whole_years():
    def default(first, last):
        times = pd.date_range(first, last, freq="MS")
        return Baseline.of(grid_product("Any", np.ones((len(times), 6, 8)), times, *BOX.axes(0.5))).label

    assert default("1979-01", "2023-06") == "1991-2020"
    assert default("2000-06", "2019-11") == "2001-2018"
    assert default("2015-06", "2017-09") == "2015-06 to 2017-09"
    for text, reason in {
        "1999:2005": "does not cover",
        "2003": "shorter than two",
        "then:now": "not a date",
    }.items():
        with pytest.raises(InputError, match=reason):
            Baseline.of(STEPPED, text)


class Drifting(Model):
    """`YEARS`, out by an unknown lasting factor and by 5% in each year."""

    probabilistic = True

    def _fit(self, study, progress):
        pass

    def predict(self, places, times):
        return PointMass(np.outer(YEARS[times.year - 2001], np.ones(len(places))))

    def draws(self, places, times, count, seed=0):
        rng = np.random.default_rng(seed)
        factors = rng.normal(1, 0.2, (count, 1)) * rng.normal(1, 0.05, (count, 10))[:, times.year - 2001]
        return factors[..., None] * self.predict(places, times).mean()


def test_a_lasting_error_widens_the_total_but_not_its_departure_or_trend(monkeypatch):
    monkeypatch.setattr("rainshadow.analysis.regions.totals.SPARSE", (4, 4))
    estimate = Estimate(Drifting("drifting").fit(STUDY))
    card = card_of(STUDY, estimate)
    row = card.years.loc["2001"]
    assert row["upper"] / row["lower"] > 2
    # A year's own 5%, less the tenth of it that is in the normal.
    width = 2 * 1.96 * 5 * np.sqrt(0.9)
    assert row["departure_upper"] - row["departure_lower"] == pytest.approx(width, rel=0.15)
    assert list(card.years["significant"][["2001", "2005"]]) == [False, True]
    exact, trend = card_of(BARE, STEPPED).trend, card.trend
    assert 1 < trend["trend_percent_upper"] / exact["trend_percent_upper"] < 1.1
    assert card.cycle["mean"].sum() == pytest.approx(card.total["mean"])

    monkeypatch.setattr("rainshadow.analysis.regions.cells.CELLS", (100, 100))
    cells = Cells.of(STUDY, estimate)
    maps = [cells.departure(DECADE, year) for year in ("2001", "2005")]
    assert float((maps[0]["upper"] - maps[0]["lower"]).mean()) == pytest.approx(width, rel=0.3)
    assert [float(each["significant"].sum() / each["value"].count()) for each in maps] == [0, 1]


def test_cells_give_what_a_region_within_them_does():
    cells, card = Cells.of(BARE, STEPPED), card_of(BARE, STEPPED)
    row, here = card.years.loc["2005"], {"lat": 31.25, "lon": 77.25}
    assert cells.departure(DECADE, "2005")["value"].sel(here) == pytest.approx(row["departure"], abs=0.05)
    dry = cells.drought(DECADE, "2005", 6).sel(here)
    assert (dry["value"], dry["class"], dry["significant"]) == pytest.approx((row["spi6"], 0, True), abs=1e-4)
    trend = cells.trend(DECADE).sel(here)
    assert (trend["mm"], trend["significant"]) == pytest.approx((card.trend["trend"], False), abs=1e-3)
    with pytest.raises(InputError, match="needs 5 whole years"):
        cells.trend(Timespan(STUDY.times[:48], "month"))


def test_only_gauges_that_reported_in_the_period_inform_it():
    west = np.flatnonzero(STUDY.gauges.places.lon < 78)
    readings = STUDY.gauges.values.values.copy()
    readings[:12, west[1:]] = np.nan
    readings[12:24, west] = np.nan
    study = replace(STUDY, gauges=make_gauges(STUDY.gauges.stations, readings, STUDY.times))
    estimate = rs.fit(study, "scaling")
    first, second, whole = (
        rs.region_totals(study, estimate, times=times).loc["West"] for times in (2001, 2002, None)
    )
    assert [row["gauges"] for row in (first, second, whole)] == [1, 0, len(west)]
    assert first["highest"] == study.gauges.places.elevation[west[0]]
    assert "more did not report" in wording.evidence(first, DECADE, "scaling")
    assert "No gauge in it reported" in wording.evidence(second, DECADE, "scaling")


def test_a_run_without_terrain_has_regions(monkeypatch):
    monkeypatch.setattr("rainshadow.analysis.regions.totals.SPARSE", (4, 4))
    study = replace(with_districts(make_study(gauges=12, steps=24)), terrain=None)
    estimate, span = rs.fit(study, "mfgp"), Timespan(study.times, "month")
    total = card_of(study, estimate, timespan=span).total
    assert total["mean"] == pytest.approx(365 * float(study.gauges.values.mean()), rel=0.25)
    assert "Without terrain" in wording.evidence(total, span, "mfgp")


def test_snow_products_and_the_river_are_on_the_card():
    study = with_evidence(with_districts(make_study(gauges=12)))
    # Every month, the air cools by 6.5 K a km and freezes at 2,500 m.
    cells = study.temperature.months
    air = cells.copy(data=0 * cells.values - 6.5e-3 * (study.terrain.on(*BOX.axes(0.5)).values - 2500))
    study = replace(study, temperature=Temperature(MonthlyMaps.of(air), study.terrain))
    span, normals = Timespan(study.times, "month"), next(iter(study.normals.values()))
    card = Card.of(Regional.of_shape(study, normals, shapely.box(*BOX), "All"), "All", span)
    bands = card.snow
    assert bands["land"] @ bands["mean"] == pytest.approx(card.total["mean"])
    celsius = -6.5e-3 * ((bands["from"] + bands["to"]) / 2 - 2500)
    assert list(bands["snow"]) == pytest.approx(list(1 / (1 + np.exp(celsius / 2))), abs=0.04)
    assert wording.snow(bands).endswith("falls as snow, as does most of what falls above 2,500 m.")
    coarse = rs.region_totals(study, "Coarse", regions=card.shape)["mean"].item()
    assert card.products.loc["Coarse", "mean"] == pytest.approx(coarse)
    assert card.product_cycles["Coarse"].sum() == pytest.approx(coarse)
    assert card.river.words.startswith(verdict(water_balance(study, normals), normals.name))
    assert card.trend["trend_verdict"] == "same every year" and card.years["departure"].isna().all()
    assert card_of(BARE, STEPPED).snow is None and card_of(BARE, STEPPED).river == ("", False)


def test_an_outline_that_crosses_itself_is_mended_and_a_flat_one_refused():
    bow = shapely.Polygon([(76, 30), (78, 32), (78, 30), (76, 32)])
    total = Regional.of_shape(BARE, STEPPED, bow, "Bow").summary(DECADE)["mean"].item()
    assert total == pytest.approx(730.5, rel=1e-3)
    with pytest.raises(InputError, match="has no area"):
        Regional.of_shape(BARE, STEPPED, shapely.Polygon([(76, 30), (77, 31), (78, 32)]), "Flat")
