import numpy as np
import pandas as pd
import pytest
import xarray as xr

from rainshadow.data.errors import InputError
from rainshadow.data.gauges.quality import CHECKS, screen
from rainshadow.data.places import Places
from rainshadow.data.steps import days_in
from rainshadow.data.tables import GaugeKeys, read_gauges

MONSOON = np.array([15, 20, 35, 60, 120, 250, 370, 320, 190, 55, 8, 12])


def months(normals=MONSOON, gauges=1):
    """Ten years of totals that scatter about the normals."""
    noise = np.random.default_rng(1).gamma(10, 0.1, (120, gauges))
    return pd.DataFrame(np.tile(normals, 10)[:, None] * noise, pd.date_range("2001", periods=120, freq="MS"))


def days(gauges=1):
    amounts = np.random.default_rng(2).gamma(0.3, 15, (1461, gauges)).round(1)
    return pd.DataFrame(amounts, pd.date_range("2001", periods=1461))


def flagged(totals, checks=CHECKS, apart=0.1):
    """{(gauge, date): check} for gauges in a row, `apart` degrees from each other, of unknown elevation."""
    step = "day" if totals.index.freqstr == "D" else "month"
    count = totals.shape[1]
    places = Places(85 + apart * np.arange(count), np.full(count, 27), np.full(count, np.nan))
    rates = totals.values / days_in(totals.index, step)[:, None]
    values = xr.DataArray(rates, {"time": totals.index, "station": totals.columns.astype(str)})
    flags = screen(values, places, step, checks)
    return {(int(flag.station), f"{flag.date:%Y-%m-%d}"): flag.check for flag in flags.itertuples()}


@pytest.mark.parametrize("totals", [months(gauges=30), days(30), months() * 0, days() * np.nan, days()[:1]])
def test_ordinary_and_empty_records_pass(totals):
    assert flagged(totals) == {}


@pytest.mark.parametrize(
    ("totals", "amount", "check"),
    [
        (months(), -1, "impossible"),
        (months(), 9998, "impossible"),
        (months(), 1900, "outlier"),
        (days(), 1900, "impossible"),
        (days(), 999.9, "outlier"),
        (days(5), 400, "spatial"),
        (months(MONSOON / 10, 5), 550, "spatial"),
        (months(gauges=5), 0, "spatial"),
    ],
)
def test_a_planted_fault_is_the_only_flag(totals, amount, check):
    totals.loc["2003-07-01", 0] = amount
    assert flagged(totals) == {(0, "2003-07-01"): check}
    assert flagged(totals, checks=()) == {}


def test_real_extremes_are_kept():
    cherrapunji = months(np.array([15, 50, 300, 850, 1350, 2600, 3200, 1900, 1200, 550, 60, 15]))
    cherrapunji.loc["2004-07-01"] = 8205
    peshawar = months(np.array([30, 50, 80, 55, 25, 15, 55, 70, 25, 20, 15, 18]))
    peshawar.loc["2010-07-01"] = 402
    early_monsoon = months()
    early_monsoon.loc["2005-05-01"] = 800
    desert = days(5) * 0
    desert.loc["2002-08-09", 0] = 120
    assert [flagged(totals) for totals in (cherrapunji, peshawar, early_monsoon, desert)] == [{}] * 4


def test_neighbours_bear_out_a_flood_but_not_a_shared_code():
    totals = months(MONSOON / 10, 3)
    totals.loc["2008-08-01"] = 1200, 750, 500
    assert flagged(totals) == {}
    assert len(flagged(totals, apart=5)) == 2
    totals.loc["2008-08-01"] = 3270, 3271, 3276
    assert len(flagged(totals)) == 3


def test_a_neighbour_may_date_the_same_storm_a_day_later():
    totals = days(5)
    totals.loc["2003-07-01", 0], totals.loc["2003-07-02", 1] = 400, 140
    assert flagged(totals) == {}


def test_a_stuck_gauge_but_not_a_drizzle():
    totals = days(2)
    totals.loc["2002-03-01":"2002-03-05"] = 12.5, 0.2
    assert flagged(totals) == {(0, f"2002-03-0{day}"): "repeat" for day in range(1, 6)}


@pytest.mark.parametrize(
    ("totals", "copy", "original"),
    [
        (days(), "2002-08", "2002-07"),
        (days(), "2002-08", "2001-08"),
        (months(), "2004", "2003"),
        (months(), "2004", None),
    ],
)
def test_copied_blocks_and_years_of_zeros(totals, copy, original):
    totals.loc[copy] = totals.loc[original].values if original else 0
    assert flagged(totals) == {(0, f"{date:%Y-%m-%d}"): "repeat" for date in totals.loc[copy].index}


def test_sixty_days_a_year_counts_within_the_records_own_span():
    totals = days(3)
    totals.loc["2002-03-01":"2002-12-31", 0] = np.nan  # 59 days are left
    totals.loc["2002-03-03":"2002-12-31", 1] = np.nan
    totals.loc[:"2002-12-20", 2] = np.nan
    assert flagged(totals) == {(0, f"{day:%Y-%m-%d}"): "short" for day in pd.date_range("2002", periods=59)}
    assert flagged(days()[:20]) == {}


def test_an_unknown_check_is_named():
    with pytest.raises(InputError, match="nearest is 'outlier'"):
        flagged(days(), checks=["outliers"])


def screen_files(folder, table, **keys):
    stations, reading = read_gauges([folder / "gauges.csv"], folder / table, GaugeKeys(values="", **keys))
    places = Places(stations["lon"], stations["lat"], stations["elevation"])
    return reading.values, screen(reading.values, places, reading.step).set_index(["date", "station"])


def test_real_codes_and_slips_are_caught_and_real_floods_kept(real_data):
    values, flags = screen_files(real_data / "hma", "stations.csv", units="mm/month", trace=[9999])
    totals = (values * values["time"].dt.days_in_month).to_series()
    huge = totals.index[totals >= 1500]
    assert len(huge) == 46
    assert huge.isin(flags.index).all()
    assert len(flags) < 0.01 * totals.count()
    assert "2489 mm" in flags.loc[("2019-06-01", "55472"), "reason"]
    # The Uttarakhand flood at Mukteshwar, the Assam flood at Dhubri, and the Sichuan flood at Wenjiang.
    for month, station in [("2013-06", "42147"), ("2012-06", "42404"), ("2020-08", "56187")]:
        assert totals[pd.Timestamp(month), station] > 600
        assert (pd.Timestamp(month), station) not in flags.index


@pytest.mark.parametrize(
    ("study", "table"), [("europe", "stations_rich.csv"), ("valparaiso", "stations.csv")]
)
def test_clean_real_records_are_left_alone(real_data, study, table):
    assert screen_files(real_data / study, table, units="mm/day")[1].empty
