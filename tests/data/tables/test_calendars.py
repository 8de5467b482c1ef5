"""Ten-day and five-day steps, centuries, water years, decimal years and time zones."""

import numpy as np
import pandas as pd
import pytest

from rainshadow.data.errors import InputError

MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
DAYS = pd.date_range("2001-01-01", "2001-03-31")
ENDS = DAYS[DAYS.day.isin([10, 20]) | DAYS.is_month_end]
PARTS = [(month, part) for month in (1, 2, 3) for part in (1, 2, 3)]
AMOUNTS = range(10, 19)
THREE_MONTHS = {"A 2001-01": 33, "A 2001-02": 42, "A 2001-03": 51}


def rows(header, dates, amounts=AMOUNTS):
    return header + "\n" + "".join(f"{date},{mm}\n" for date, mm in zip(dates, amounts, strict=True))


TEN_DAYS = {
    "ends": rows("date,A", ENDS.date),
    "starts": rows("date,A", DAYS[DAYS.day.isin([1, 11, 21])].date),
    "middles": rows("date,A", DAYS[DAYS.day.isin([5, 15, 25])].date),
    "seven digits": rows("date,A", [f"2001{month:02}{part}" for month, part in PARTS]),
    "lettered": rows("date,A", [f"2001-{month:02}-D{part}" for month, part in PARTS]),
    "from and to": rows(
        "start,end,rain",
        [f"{end.replace(day=min(end.day - 1, 20) // 10 * 10 + 1):%F},{end:%F}" for end in ENDS],
    ),
    "of the month": rows("год,месяц,декада,A", [f"2001,{month},{'I' * part}" for month, part in PARTS]),
    "of the year": rows("year,dekad,A", [f"2001,{number}" for number in range(1, 10)]),
    "across a month": "year,month,I,II,III\n2001,1,10,11,12\n2001,2,13,14,15\n2001,3,16,17,18\n",
    "across a year": f"year,{','.join(map(str, range(1, 37)))}\n2001,{','.join(map(str, AMOUNTS))}\n",
    "across named months": "year,"
    + ",".join(f"{month}_{part}" for month in MONTHS for part in (1, 2, 3))
    + f"\n2001,{','.join(map(str, AMOUNTS))}\n",
}


@pytest.mark.parametrize("content", TEN_DAYS.values(), ids=TEN_DAYS)
def test_ten_day_totals_make_months(read, totals, content):
    assert totals(read(content, "A.csv")) == THREE_MONTHS


def test_ten_day_rates_stamps_and_gaps(read, totals):
    assert totals(read(TEN_DAYS["ends"], units="mm/day"))["A 2001-02"] == 130 + 140 + 8 * 15
    closing = rows("date,A", (ENDS + pd.Timedelta(days=1)).date)
    assert totals(read(closing, stamp="end")) == THREE_MONTHS
    assert list(totals(read(TEN_DAYS["ends"].replace(",14", ",")))) == ["A 2001-01", "A 2001-03"]


def test_five_day_totals_make_months(read, totals):
    starts = DAYS[DAYS.day.isin([1, 6, 11, 16, 21, 26])]
    assert totals(read(rows("date,A", starts.date, [5] * 18))) == dict.fromkeys(THREE_MONTHS, 30)
    # The year's 73 run on across the months. In a leap year the twelfth has six days.
    year = rows("year,pentad,A", [f"2004,{number}" for number in range(1, 74)], [5] * 11 + [6] + [5] * 61)
    np.testing.assert_allclose(read(year).values, np.ones((12, 1)))


def test_ten_day_values_cannot_serve_a_daily_study(read, totals):
    with pytest.raises(InputError, match=r'ten-day values.*`step = "month"`.*`interval = "day"`'):
        read(TEN_DAYS["ends"], step="day")
    assert totals(read(TEN_DAYS["ends"], step="day", interval="day"))["A 2001-01-20"] == 11


def test_a_ten_day_gauge_among_daily_ones(read, totals):
    content = pd.DataFrame({"A": pd.Series(AMOUNTS, ENDS), "B": pd.Series(1, DAYS)}).to_csv()
    assert totals(read(content)) == THREE_MONTHS | {"B 2001-01": 31, "B 2001-02": 28, "B 2001-03": 31}
    daily = read(content, step="day")
    assert list(daily.values.count("time")) == [0, 90]
    assert "leaves out the ten-day values of A" in daily.warnings[0]


def test_months_stamped_on_the_first_of_the_next(read, totals):
    content = rows("date,A", pd.date_range("2001-02", periods=12, freq="MS").date, [40, 10] * 6)
    assert '`stamp = "end"`' in read(content).warnings[0]
    assert totals(read(content, stamp="end"))["A 2001-01"] == 40
    short = "date,A\n2001-02-01,40\n2001-03-01,10\n"
    assert '`interval = "month"`' in read(short, stamp="end").notes[0]
    assert totals(read(short, stamp="end", interval="month")) == {"A 2001-01": 40, "A 2001-02": 10}


def test_months_dated_on_any_day(read, totals):
    content = rows("date,A", [f"2001-{month:02}-25" for month in range(1, 5)], [9, 3, 7, 2])
    assert '`interval = "month"`' in read(content).warnings[0]
    assert totals(read(content, interval="month"))["A 2001-03"] == 7


@pytest.mark.parametrize(("first", "century"), [(1925, 1900), (1998, 1900), (2025, 2000), (1850, 1800)])
def test_the_century_of_two_digit_years(read, first, century):
    months = pd.date_range(str(first), periods=48, freq="MS")
    content = rows("date,A", months.strftime("01-%b-%y"), [40, 10] * 24)
    assert list(read(content, century=century).values.indexes["time"]) == list(months)


def test_a_record_is_not_split_between_centuries(read):
    months = pd.date_range(str(pd.Timestamp.today().year - 101), periods=48, freq="MS")
    reading = read(rows("date,A", months.strftime("01-%b-%y"), [40, 10] * 24))
    assert list(reading.values.indexes["time"]) == list(months)
    assert "`century`" in reading.warnings[0]


ACROSS = ",".join(MONTHS[9:] + MONTHS[:9]) + "\n{}," + ",".join(map(str, range(1, 13))) + "\n"
DOWN = [f"2019,{month}" for month in (10, 11, 12, *range(1, 10))]


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("Water Year," + ACROSS.format(2019), {}),
        ("Year," + ACROSS.format("2018-19"), {}),
        ("Year," + ACROSS.format(2019), {"water_year": "end"}),
        ("Water Year," + ACROSS.format(2018), {"water_year": "start"}),
        (rows("hydrological year,month,A", DOWN, range(1, 13)), {}),
        (rows("year,month,A", DOWN, range(1, 13)), {"water_year": "end"}),
    ],
)
def test_water_years(read, totals, content, keys):
    months = pd.period_range("2018-10", periods=12, freq="M")
    assert totals(read(content, "A.csv", **keys)) == {f"A {month}": at for at, month in enumerate(months, 1)}
    if keys == {"water_year": "end"}:
        with pytest.raises(InputError, match='`water_year` to "end" if 2019 began in Oct 2018'):
            read(content)


@pytest.mark.parametrize("spelling", ["{:.4f}", "{:.2f}", "{:.7g}"])
@pytest.mark.parametrize("place", [0, 0.5])
def test_decimal_years(read, spelling, place):
    dates = [spelling.format(2000 + (month + place) / 12) for month in range(14)]
    reading = read(rows("year,A", dates, [40, 10] * 7))
    assert list(reading.values.indexes["time"]) == list(pd.date_range("2000", periods=14, freq="MS"))


def test_decimal_years_of_days(read):
    reading = read(rows("time,A", [f"{2001 + day / 365:.4f}" for day in range(90)], [4, 0] * 45))
    assert list(reading.values.indexes["time"]) == list(DAYS)


@pytest.mark.parametrize(
    ("heading", "zone"),
    [("time", "Asia/Kathmandu"), ("time", "+05:45"), ("time", 5.75), ("time (UTC+5:45)", None)],
)
def test_local_times(read, totals, heading, zone):
    hours = pd.date_range("2020-07-01", periods=96, freq="h")
    content = rows(f"{heading},A", hours, 10 * (hours == "2020-07-03 03:00"))
    assert totals(read(content, time_zone=zone))["A 2020-07-02"] == 10


def test_summer_time_and_times_that_give_their_own_offset(read, totals):
    hours = pd.date_range("2020-10-25 01:00", periods=24, freq="h", tz="UTC") - pd.Timedelta(days=1)
    hours = hours.append(hours + pd.Timedelta(days=1))
    for times in (hours.tz_convert("Europe/Berlin").tz_localize(None), hours):
        content = rows("time,A", times, [1, 0] * 24)
        assert totals(read(content, time_zone="Europe/Berlin")) == {"A 2020-10-24": 12, "A 2020-10-25": 12}
    with pytest.raises(ValueError, match="Asia/Kathmandu"):
        read(content, time_zone="Nepal time")


def test_zeros_that_pad_a_month_are_not_worth_a_warning(read):
    content = f"station,year,month,{','.join(map(str, range(1, 32)))}\nA,2019,2{',1,0' * 14},0,{{}},0\n"
    assert not read(content.format(0)).warnings
    assert "2019-02-30" in read(content.format(4)).warnings[0]


@pytest.mark.parametrize(
    ("header", "month", "parts"),
    [
        ("month", "2020-01", "1 2 3"),
        ("year,month", "2020,1", "1st 2nd 3rd"),
        ("年,月", "2020,1", "上旬 中旬 下旬"),
    ],
)
def test_more_ways_to_number_a_months_thirds(read, totals, header, month, parts):
    content = f"{header},dekad,rain\n" + "".join(f"{month},{part},10\n" for part in parts.split())
    assert totals(read(content, "A.csv")) == {"A 2020-01": 30}


def test_a_column_of_decades_of_years_is_not_one_of_ten_days(read, totals):
    content = "station,year,month,decade,rain\nA,2001,1,1,5\nA,2001,2,1,6\n"
    assert totals(read(content)) == {"A 2001-01": 5, "A 2001-02": 6}


def test_water_years_whose_months_were_sorted_are_asked_about(read, totals):
    with pytest.raises(InputError, match="water year's order"):
        read("Water Year,Jan,Feb,Oct,Nov,Dec\n2019,1,2,10,11,12\n")
    assert totals(read("Water Year,Oct,Nov,Dec,Jan,Feb\n2019,10,11,12,1,2\n", "A.csv"))["A 2018-10"] == 10


def test_dates_that_were_right_are_not_swapped(read, totals):
    days = pd.date_range("2019-01-01", periods=60)
    rows = [f"{day:%Y-%m-%d},{day.day}" for day in days if day.day <= 12]
    rows += [f"{day:%d/%m/%Y},{day.day}" for day in days if day.day > 12]
    assert list(read("\n".join(["date,A", *rows])).values[:, 0]) == list(days.day)
    januaries = "date,A\n" + "".join(f"{y}-01-{day:02},1\n" for y in (2001, 2002) for day in range(1, 13))
    assert '`date_order = "ymd"`' in read(januaries).warnings[0]
    assert "A 2002-01-12" in totals(read(januaries, date_order="ymd"))
