import numpy as np
import pandas as pd
import pytest

from rainshadow.data.errors import InputError
from rainshadow.data.tables import GaugeKeys, TableKeys, read_values


def hourly(first, amounts, every="h", zone=""):
    times = pd.date_range(first, periods=len(amounts), freq=every)
    return "time,A\n" + "".join(
        f"{time}{zone},{amount}\n" for time, amount in zip(times, amounts, strict=True)
    )


def test_gaps_are_missing_on_an_unbroken_axis(read):
    np.testing.assert_array_equal(read("date,A\n2020-01-04,2\n2020-01-02,1\n").values[:, 0], [1, np.nan, 2])


@pytest.mark.parametrize(
    ("top", "mm"),
    [
        ("date,Rain (inches)", 50.8),
        ("date,prcp_mm_day", 2),
        ("date,RR [0.1 mm]", 0.2),
        ("date,A (mm/h)", 48),
        ("date,rain\n,cm", 20),
        ("Daily rainfall in mm\nRain gauge at 1337 m\ndate,A", 2),
    ],
)
def test_units_that_the_table_states(read, top, mm):
    assert read(f"{top}\n2020-01-05,2\n", units=None).values.item() == pytest.approx(mm)


@pytest.mark.parametrize("heading", ["precipitation", "rain mm x10", "rain 10ths mm", "rain (furlongs)"])
def test_unknown_units_are_asked(read, heading):
    with pytest.raises(InputError, match=r"rain\.csv: does not state its units.*`units`"):
        read(f"date,{heading}\n2020-01-05,2\n", units=None)


def test_the_key_overrules_the_header_with_a_warning(read):
    reading = read("date,rain (in)\n2020-01-05,2\n", units="mm")
    assert reading.values.item() == 2
    assert "the file is in 'in'" in reading.warnings[0]


@pytest.mark.parametrize(
    ("dates", "amount", "warning"),
    [
        (pd.date_range("2001", periods=24, freq="MS"), 120, "`units`"),
        (pd.date_range("2001", periods=8, freq="10D"), 3, "10 days apart"),
        (pd.date_range("2190-03-03", periods=3), 3, "Bikram Sambat"),
    ],
)
def test_what_looks_wrong_warns(read, dates, amount, warning):
    content = "date,A\n" + "".join(f"{date},{amount}\n" for date in dates)
    assert warning in read(content, units="mm/day").warnings[0]


def test_months_cannot_serve_a_daily_study(read):
    with pytest.raises(InputError, match="monthly values, but the study is daily"):
        read("date,A\n2020-01,2\n", step="day")


def test_conflicting_duplicates_are_asked(read, totals):
    content = "station,date,rain\nA,2020-01,2\nA,2020-02,1\nA,2020-01,4\nA,2020-02,\n"
    with pytest.raises(
        InputError, match=r"line 4: station 'A'.*2020-01: 4 here, and 2 on line 2.*`duplicates`"
    ):
        read(content)
    settled = {rule: totals(read(content, duplicates=rule)) for rule in ("first", "last", "mean", "drop")}
    assert [found.get("A 2020-01") for found in settled.values()] == [2, 4, 3, None]
    assert all(found["A 2020-02"] == 1 for found in settled.values())


def test_files_join_in_one_unit_and_one_step(write, totals):
    paths = [write("date,A (mm)\n2020-01-01,1\n", "a.csv"), write("date,A (in)\n2020-01-02,1\n", "b.csv")]
    assert totals(read_values(paths, TableKeys())) == {"A 2020-01-01": 1, "A 2020-01-02": 25.4}
    paths = [write("date,A\n2020-01,1\n", "a.csv"), write("date,A\n2020-02-03,1\n2020-02-04,1\n", "b.csv")]
    with pytest.raises(InputError, match=r"a\.csv: has monthly values, but b\.csv has daily"):
        read_values(paths, TableKeys(units="mm"))


def test_hours_are_summed_to_complete_days_only(read, totals):
    assert totals(read(hourly("2020-07-01 01:00", [1] * 47))) == {"A 2020-07-01": 24}
    assert totals(read(hourly("2020-07-01 00:00", [1] * 47), stamp="start")) == {"A 2020-07-01": 24}
    assert totals(read(hourly("2020-07-01 01:00", [1, ""] + [2] * 46))) == {"A 2020-07-02": 48}
    assert totals(read(hourly("2020-07-01 07:00", [1] * 24, zone="+06:00"))) == {"A 2020-07-01": 24}


@pytest.mark.parametrize(("units", "mm"), [("mm", 24), ("mm/3h", 24), ("mm/h", 72), ("mm/day", 3)])
def test_sub_daily_depths_add_up_and_rates_average(read, units, mm):
    assert read(hourly("2020-07-01 03:00", [3] * 8, "3h"), units=units).values.item() == pytest.approx(mm)


def test_the_gauge_day_is_dated_by_its_reading(write, totals):
    amounts = np.zeros(24)
    amounts[[8, 22]] = 10, 5  # the hours to 1 July 12 UTC and to 2 July 02 UTC
    path = write(hourly("2020-07-01 04:00", amounts))
    assert totals(read_values([path], GaugeKeys(values="", units="mm", day_end=3))) == {"A 2020-07-02": 15}


def test_tips_of_a_bucket_are_refused(read):
    with pytest.raises(InputError, match="even intervals"):
        read("time,A\n2020-07-01 01:00,0.2\n2020-07-01 01:07,0.2\n2020-07-01 03:31,0.2\n")


@pytest.mark.parametrize(
    "top", ["date,rain (mm) x10", "date,rain mm*10", "Scale factor: 0.1\ndate,rain (mm)"]
)
def test_a_scale_is_asked_about(read, top):
    content = f"{top}\n2020-01-05,125\n"
    with pytest.raises(InputError, match="`units`"):
        read(content, units=None)
    assert '"0.1 mm"' in read(content, units="mm").warnings[0]
    reading = read(content, units="0.1 mm")
    assert (reading.values.item(), reading.warnings) == (12.5, ())


def test_sums_that_are_labelled_as_rates_warn(read):
    content = "date,precipitation_sum (mm/day)\n2020-01,31\n"
    assert 'set `units` to "mm"' in read(content, units=None).warnings[0]
    assert read(content, units="mm").values.item() == 1


@pytest.mark.parametrize("fill", [1e20, 9.96921e36, -3.4e38, -7999, -8888])
def test_fill_values_are_missing(read, totals, fill):
    assert totals(read(f"date,A\n2020-01-05,2\n2020-01-06,{fill}\n")) == {"A 2020-01-05": 2}


@pytest.mark.parametrize("code", [999.9, 32767, -1])
def test_a_code_that_a_sum_would_hide_is_named(read, totals, code):
    content = hourly("2020-07-01 01:00", [code] + [1] * 47)
    assert f"{code}" in read(content).warnings[0]
    assert totals(read(content, missing=[code])) == {"A 2020-07-02": 24}
