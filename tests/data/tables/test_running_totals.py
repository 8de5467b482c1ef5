import numpy as np
import pandas as pd
import pytest

from rainshadow.data.errors import InputError

HOURS = pd.date_range("2020-07-01 01:00", periods=24 * 10, freq="h", name="time")
DAYS = pd.date_range("2020-01-01", periods=130, name="time")


def showers(times, seed=0):
    random = np.random.default_rng(seed)
    return pd.Series((random.gamma(1, 2, len(times)) * (random.random(len(times)) < 0.3)).round(1), times)


def table(series, heading="A"):
    return series.round(2).rename(heading).to_csv()


RAIN = showers(HOURS)
DAILY = RAIN.to_numpy().reshape(-1, 24).sum(axis=1)


@pytest.mark.parametrize("key", [False, True])
@pytest.mark.parametrize("restart", [0, 9, None])
def test_hourly_counters_give_each_days_rain(read, restart, key):
    rain = RAIN.shift(1, fill_value=0) if restart == 9 else RAIN
    if restart is None:
        counter = pd.concat([pd.Series(0.0, HOURS[:1] - pd.Timedelta(hours=1)), rain]).cumsum() + 312
    else:
        counter = rain.groupby((HOURS - pd.Timedelta(hours=restart + 1)).date).cumsum()
    kind = "run" if restart is None else "daily"
    reading = read(table(counter.rename_axis("time")), accumulation=kind if key else None)
    assert reading.values.values[-9:, 0] == pytest.approx(rain.to_numpy().reshape(-1, 24).sum(axis=1)[1:])
    assert [f'`accumulation = "{kind}"`' in warning for warning in reading.warnings] == [True] * (not key)


def test_one_shower_a_day_and_a_missing_hour(read):
    counter = pd.Series(np.tile([0] * 4 + [3] + [6] * 19, 3), HOURS[:72])
    assert list(read(table(counter.drop(HOURS[28]))).values[:, 0]) == [6, 6, 6]
    assert list(read(table(counter), accumulation="none").values[:, 0]) == [117] * 3


def test_a_weighing_gauge_wavers_and_is_emptied(read):
    weight = 300 + RAIN.cumsum() + np.random.default_rng(1).uniform(-0.1, 0.1, len(RAIN))
    weight.iloc[100:] -= 250
    days = read(table(weight)).values.to_pandas()["A"].reindex(pd.date_range("2020-07-01", periods=10))
    expected = np.where(np.isin(np.arange(10), [0, 4]), np.nan, DAILY)
    np.testing.assert_allclose(days, expected, atol=0.21)


@pytest.mark.parametrize("monthly", [False, True])
def test_daily_totals_to_date(read, monthly):
    rain = showers(DAYS)
    counter = rain.groupby(DAYS.month if monthly else DAYS.year).cumsum()
    np.testing.assert_allclose(read(table(counter)).values[1:, 0], rain[1:], atol=1e-9)


def test_only_the_station_with_a_counter_is_differenced(read):
    rain = showers(DAYS)
    values = read(pd.DataFrame({"A": rain, "B": rain.cumsum().round(1)}).to_csv()).values
    np.testing.assert_allclose(values[1:, 1], values[1:, 0], atol=1e-9)


def test_a_short_rise_is_only_pointed_out(read):
    content = table(pd.Series([0, 2, 2, 7, 7, 8], DAYS[:6]))
    assert "running totals" in read(content).warnings[0]
    assert list(read(content, accumulation="run").values[1:, 0]) == [2, 0, 5, 0, 1]


def test_amounts_are_not_taken_for_running_totals(read):
    drizzle = np.convolve(showers(HOURS), np.hanning(9), "same")
    shared = np.repeat(np.arange(1.0, 11), 24)
    for times, values in (
        (HOURS, RAIN),
        (HOURS, drizzle),
        (HOURS, shared),
        (DAYS, DAYS.month),
        (DAYS, showers(DAYS)),
    ):
        series = pd.Series(np.asarray(values) / 10, times).round(2)
        reading = read(table(series))
        assert (float(reading.values.sum()), reading.warnings) == (pytest.approx(series.sum()), ())


def test_a_rate_cannot_be_a_running_total(read):
    with pytest.raises(InputError, match="running totals cannot be in 'mm/h'"):
        read(table(RAIN), units="mm/h", accumulation="run")


MONTHS = pd.date_range("2001-01", periods=36, freq="MS", name="time")


@pytest.mark.parametrize(
    "series",
    [
        pd.Series(10 + np.random.default_rng(0).integers(1, 9, 36).cumsum(), MONTHS),
        pd.Series(MONTHS.month * MONTHS.days_in_month, MONTHS),
        pd.Series(3 - 2 * np.cos(np.arange(130) / 58), DAYS),
        pd.Series(np.arange(240) / 100, HOURS),
    ],
    ids=["ever wetter months", "a wetter end to each year", "a model's season", "hours"],
)
def test_amounts_that_rise_smoothly_stay_as_they_are(read, totals, series):
    assert sum(totals(read(table(series))).values()) == pytest.approx(series.round(2).sum())


@pytest.mark.parametrize(
    ("values", "times", "heading"),
    [
        ([0, 2, 2, 7], DAYS, "cumulative rain"),
        ([1, 2, 5], DAYS, "累计降水量"),
        ([100, 102, 102, 107, 111], DAYS, "rain"),
        ([0] * 5 + [3] * 9 + [6] * 10, HOURS, "rain"),
        (np.cumsum([5, 10, 20, 40, 80, 200, 400, 300, 100, 30, 8, 2]), MONTHS, "rain"),
    ],
)
def test_short_counters_are_pointed_out(read, values, times, heading):
    assert "running totals" in read(table(pd.Series(values, times[: len(values)]), heading)).warnings[0]
