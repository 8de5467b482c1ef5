import numpy as np
import pandas as pd
import pytest

from rainshadow.data import InputError
from rainshadow.data.rivers.keys import RiverKeys
from rainshadow.data.rivers.reader import read_rivers
from rainshadow.data.rivers.units import find_flow_unit, units_in
from tests.river_files import DAYS, MM_A_YEAR, MONTHS, outlines

BOX = (0, 0, 0.3, 0.27)  # 1,001.5 km²
# The mean of a flow that equals the month's number.
MEAN = 2382.5 / 365.25


@pytest.fixture
def read(tmp_path):
    def read(rows=({"code": "A"}, {"code": "B"}), flows=None, **keys):
        outlines(tmp_path / "basins.geojson", [(BOX, {"km2": 1000, **row}) for row in rows])
        if flows is not None:
            (tmp_path / "flows.csv").write_text(
                flows if isinstance(flows, str) else flows.to_csv(index=False)
            )
        source = {"discharge_column": "q"} if flows is None else {"flows": "flows.csv"}
        usual = {"path": "basins.geojson", "label": "code", "area_column": "km2", "units": "m3/s"}
        return read_rivers(RiverKeys(**usual | source | keys), tmp_path / "study.toml")

    return read


def mean_flows(reading):
    return (reading.table["runoff"] / MM_A_YEAR).to_dict()


def seasonal(dates):
    dates = pd.DatetimeIndex(dates)
    return pd.DataFrame({"date": dates, "A": dates.month * 1.0, "B": dates.month * 2.0})


def ten_day_dates(days):
    every = pd.date_range("2001-01-01", "2004-12-31")
    return every[every.day.isin(days) | (every.is_month_end & (len(days) == 2))]


@pytest.mark.parametrize(
    ("units", "amount"),
    [
        *(
            (spelling, 1)
            for spelling in ("m3/s", "m³/s", "m^3 s^-1", "m3s-1", "cumecs", "l/s/km2", "L s-1 km-2")
        ),
        ("l/s", 1000),
        ("cfs", 35.3147),
        ("km3/year", 0.0315576),
        ("million m3/yr", 31.5576),
        ("hm3/month", 2.6298),
        ("m3/day", 86400),
        ("mm/year", 31.5576),
        ("mm/day", 0.0864),
    ],
)
def test_one_cubic_metre_a_second_in_other_units(units, amount):
    assert amount * find_flow_unit(units).mm_a_year(1000) == pytest.approx(MM_A_YEAR, rel=1e-5)


def test_what_is_not_a_flow_or_hides_a_factor_is_no_unit():
    assert [find_flow_unit(text) for text in ("mm", "m3", "m/s", "km2", "")] == [None] * 5
    headings = ("Q (l/s)", "q_m3s", "runoff_mm_yr", "Q 1000 m3/s", "discharge")
    assert list(map(units_in, headings)) == ["l/s", "m3s", "mm yr", None, None]


def test_a_column_of_mean_discharge_with_folds_years_and_glaciers(read):
    rows = [
        {"code": 7, "q": 10, "fold": 1, "n": 12, "ice": 0.02},
        {"code": 8, "q": "2,5", "fold": None, "km2": None},
        {"code": 9, "q": -999},
        {"code": 10, "q": 9999},
        {"code": 11, "q": "dry"},
    ]
    columns = {"fold_column": "fold", "years_column": "n", "glacier_loss_column": "ice"}
    reading = read(rows, **columns, glacier_loss_units="km3/year", missing=["dry"])
    table = reading.table
    assert (list(table.index), list(table["fold"])) == (["7", "8"], ["1", ""])
    np.testing.assert_allclose(
        table[["area_km2", "runoff", "glacier_loss", "years"]],
        [[1000, 315.576, 20, 12], [1001.5, 78.776, 0, np.nan]],
        rtol=1e-4,
    )
    assert "9999 was read as a code" in reading.warnings[0] and "left out: 9, 10, 11" in reading.warnings[1]


@pytest.mark.parametrize(
    ("rows", "keys", "message"),
    [
        ([{"q": 1}], {"units": None}, "does not state the units.*`units`"),
        ([{"q": 1}], {"units": "mm"}, "'mm' is not a known unit of flow"),
        ([{"flow": 1}], {}, "no column 'q'.*`discharge_column`"),
        ([{"q": 1}], {"discharge_column": None}, "either `flows`.*from: km2, code, q"),
        ([{"q": 1}], {"date_column": "day"}, "'date_column' applies only to a table"),
        ([{"q": "lots"}], {}, "catchment 'A', column 'q': 'lots' is not a number"),
        ([{"q": "1,234"}], {}, "may be 1.234 or 1234.*`decimal`"),
        ([{"q": 1}, {"q": 2}], {}, "catchment 'A'.*different values: 1, 2.*`label`"),
        ([{"q": 1, "ice": 3}], {"glacier_loss_column": "ice"}, "`glacier_loss_units`"),
        ([{"code": code, "q": 1, "km2": 1e5} for code in "ABC"], {}, "99.8 times those of the outlines"),
    ],
)
def test_doubtful_outlines_are_refused(read, rows, keys, message):
    with pytest.raises(InputError, match=message):
        read([{"code": "A", **row} for row in rows], **keys)


@pytest.mark.parametrize(
    "dates",
    [
        pd.date_range("2001-01-01", "2004-12-31"),
        ten_day_dates([10, 20]),
        ten_day_dates([1, 11, 21]),
        pd.date_range("2001-01", "2004-12", freq="MS"),
    ],
)
@pytest.mark.parametrize("long", [False, True])
def test_daily_ten_day_and_monthly_flows(read, dates, long):
    wide = seasonal(dates)
    reading = read(flows=wide.melt("date", var_name="river", value_name="Q") if long else wide)
    assert mean_flows(reading) == pytest.approx({"A": MEAN, "B": 2 * MEAN})
    assert list(reading.table["years"]) == pytest.approx([4, 4]) and not reading.warnings


def test_a_record_with_more_summers_than_winters_is_not_too_high(read):
    flows = seasonal(pd.date_range("2001-01-01", "2004-12-31"))
    flows["A"] = np.where(flows["date"].dt.month.isin([7, 8]), 100, 0)
    flows = flows[(flows["date"].dt.year == 2001) | (flows["A"] > 0)]
    reading = read(flows=flows)
    assert mean_flows(reading)["A"] == pytest.approx(100 * 62 / 365.25)
    assert reading.table["years"]["A"] == pytest.approx((365 + 3 * 62) / 365.25)


def test_the_last_third_of_a_month_is_weighed_by_its_length(read):
    rows = [(2001, month, third, 31 * (month == 1 and third == 3)) for month in MONTHS for third in (1, 2, 3)]
    reading = read([{"code": "A"}], pd.DataFrame(rows, columns=["year", "month", "decade", "flow"]))
    assert mean_flows(reading) == pytest.approx({"A": 31 * 11 / 365.25})


def test_a_record_that_turns_from_monthly_to_daily(read):
    dates = pd.date_range("2001-01", "2003-12", freq="MS").append(pd.date_range("2004-01-01", "2004-12-31"))
    flows = seasonal(dates).assign(A=np.where(dates.year < 2004, 1, 5))
    assert mean_flows(read(flows=flows))["A"] == pytest.approx(2, rel=0.01)


def test_monthly_depths_stamped_at_their_end(read):
    dates = pd.date_range("2001-02", periods=48, freq="MS")
    flows = pd.DataFrame({"date": dates, "A": np.tile(MONTHS, 4)})
    reading = read(flows=flows, units="mm/month", stamp="end")
    assert reading.table["runoff"].to_dict() == pytest.approx({"A": 78}, rel=1e-4)


@pytest.mark.parametrize("code", [-999, -1, 9999, 999.9])
def test_codes_do_not_pass_for_flow(read, code):
    flows = seasonal(ten_day_dates([10, 20]))
    flows.loc[[3, 40, 41], "A"] = code
    reading = read(flows=flows)
    assert mean_flows(reading)["A"] == pytest.approx(MEAN)
    assert any("missing" in line for line in reading.notes + reading.warnings)


def test_in_a_great_river_9999_is_a_code_only_if_it_recurs(read):
    flows = seasonal(pd.date_range("2001-01-01", "2002-12-31"))
    flows["A"] = flows["B"] = 9800.0 + np.arange(len(flows)) + 0.5
    flows.loc[5, "A"] = flows.loc[[5, 50, 500], "B"] = 9999
    reading = read(flows=flows)
    assert list(reading.table["years"] * 365.25) == pytest.approx([730, 727])
    assert [warning[:7] for warning in reading.warnings] == ["B: 9999"]


def test_an_unknown_code_and_a_seasonal_gauge_are_pointed_out(read):
    flows = seasonal(pd.date_range("2001-01", "2004-12", freq="MS"))
    flows.loc[3, "A"] = 7777
    flows.loc[flows["date"].dt.month < 3, "B"] = np.nan
    reading = read(flows=flows)
    assert list(reading.table.index) == ["A"]
    assert (
        "7777 is far above" in reading.warnings[0] and "no flow for January, February" in reading.warnings[1]
    )


def test_headings_give_units_and_ids_match_despite_zeros(read):
    flows = seasonal(ten_day_dates([10, 20])).rename(columns={"A": "0012 (l/s)", "B": "Naryn (upper)"})
    reading = read([{"code": 12}, {"code": "Naryn (upper)"}], flows, units=None)
    assert mean_flows(reading) == pytest.approx({"12": MEAN / 1000, "Naryn (upper)": MEAN / 500})
    assert "says 'l/s'" in read([{"code": 12}], flows).warnings[0]
    with pytest.raises(InputError, match=r"none of its rivers \(0012, Naryn \(upper\)\).*`label`"):
        read(flows=flows)


def test_two_flows_for_one_date_are_refused_unless_a_key_settles_them(read):
    text = (
        "station,date,discharge\n" + "".join(f"A,2001-{month:02},1\n" for month in MONTHS) + "A,2001-01,3\n"
    )
    with pytest.raises(
        InputError, match=r"line 14: river 'A' has two flows for 2001-01-01.*line 2.*`duplicates`"
    ):
        read(flows=text)
    assert mean_flows(read(flows=text, duplicates="mean"))["A"] == pytest.approx(1 + DAYS[0] / 365.25)


def test_a_river_is_found_and_named_as_the_user_wrote_it(read):
    flows = seasonal(ten_day_dates([10, 20])).rename(columns={"A": "Post  №5"}).astype({"B": object})
    assert list(read([{"code": "Post  №5"}, {"code": "B"}], flows).table.index) == ["Post  №5", "B"]
    flows.loc[0, "B"] = "ice"
    with pytest.raises(InputError, match="line 2, column 'B': 'ice' is not a number"):
        read(flows=flows)


def test_a_file_for_each_river_as_grdc_gives_them(tmp_path):
    for code, flow in ((2517500, 5), (2517600, 7)):
        rows = (
            f"{day:%Y-%m-%d};--:--; {flow if day.day > 1 else -999}.000"
            for day in pd.date_range("2001", "2002")
        )
        (tmp_path / f"{code}_Q_Day.Cmd.txt").write_text("# DATA\nYYYY-MM-DD;hh:mm; Value\n" + "\n".join(rows))
    outlines(
        tmp_path / "a.geojson", [(BOX, {"grdc_no": code, "km2": 1000}) for code in (2517500.0, 2517600.0)]
    )
    keys = RiverKeys(
        path="a.geojson", label="grdc_no", area_column="km2", flows="*.txt", units="m3/s", decimal="."
    )
    assert mean_flows(read_rivers(keys, tmp_path / "study.toml")) == pytest.approx(
        {"2517500": 5, "2517600": 7}
    )


def test_a_stray_column_is_left_out_unless_it_may_hold_decimals(read):
    def table(flow):
        return "date,flow,\n" + "".join(f"2001-{month:02},{flow}\n" for month in MONTHS)

    assert mean_flows(read([{"code": "A"}], table("2.5,2.50"))) == pytest.approx({"A": 2.5})
    with pytest.raises(InputError, match="more values than the header"):
        read([{"code": "A"}], table("2,5"))
