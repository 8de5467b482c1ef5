import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from rainshadow.analysis.runoff.skill import skill
from rainshadow.data import InputError
from rainshadow.data.catchments.opening import open_catchment
from tests.rivers import AREA_KM2, OUTLINE, river_table, write_catchment


def test_the_kyzylsuu_opens_in_our_units(real_data):
    catchment = open_catchment(real_data / "kyzylsuu/catchment.toml")
    forcing = pd.read_csv(real_data / "kyzylsuu/era5.csv", index_col="TIMESTAMP").loc["1997":"2020-12-31"]
    river = pd.read_csv(real_data / "kyzylsuu/obs_runoff_example.csv", index_col="Date")["Qobs"]
    assert catchment.temperature == pytest.approx(forcing["T2"] - 273.15)
    assert catchment.precipitation == pytest.approx(forcing["RRR"], abs=1e-3)
    assert catchment.discharge[catchment.days.get_loc("2001-07-03")] == river["07/03/2001"]
    assert catchment.bands.elevation @ catchment.bands.share == pytest.approx(3293)
    assert catchment.bands.glacier_share == pytest.approx(31.83 / 295.67)


def test_gaps_in_the_forcing_are_named(tmp_path):
    table = river_table().drop(pd.date_range("2002-03-01", "2002-03-04"))
    table.loc["2003-07-09", "rain"] = np.nan
    with pytest.raises(InputError, match=r"river.csv, column 'rain'.*2002-03-01 to 2002-03-04, 2003-07-09\."):
        open_catchment(write_catchment(tmp_path, table))


def test_gaps_in_the_discharge_are_skipped(tmp_path):
    table = river_table()
    table.loc["2001-02", "flow"] = -9999
    assert open_catchment(write_catchment(tmp_path, table)).gauged("calibration").sum() == 730 - 28


@pytest.mark.parametrize(
    ("units", "size"), [("l/s", 0.001), ("cusecs", 0.0283168), ("mm/day", AREA_KM2 / 86.4)]
)
def test_discharge_is_converted(tmp_path, units, size):
    catchment = open_catchment(write_catchment(tmp_path, discharge={"units": units}))
    assert catchment.discharge == pytest.approx(river_table()["flow"] * size, rel=1e-5)
    assert "Check `area_km2` and the units" in catchment.warnings[0]


def test_a_monthly_record_stands_for_every_day_of_its_months(tmp_path):
    months = river_table()["flow"].resample("MS").mean()
    months.to_csv(tmp_path / "months.csv", date_format="%Y-%m")
    catchment = open_catchment(write_catchment(tmp_path, discharge={"path": "months.csv"}))
    assert catchment.step == "month"
    assert catchment.discharge[31:59] == pytest.approx(months.iloc[1])


def test_glaciers_are_taken_out_of_the_hypsometry(tmp_path):
    (tmp_path / "heights.csv").write_text("Elevation,Area,Ice\n4000,20,5\n2000,45,0\n3000,35,0\n")
    tables = {
        "hypsometry": {"path": "heights.csv"},
        "glacier_profile": {"path": "heights.csv", "area": "Ice"},
    }
    bands = open_catchment(write_catchment(tmp_path, mean_elevation=None, **tables)).bands
    assert bands.elevation[bands.land :] == pytest.approx(4000)
    assert bands.elevation[:4] == pytest.approx(2000)
    assert bands.elevation @ bands.share == pytest.approx(2750)


def test_the_outline_comes_from_a_file_or_from_the_study(tmp_path):
    assert open_catchment(write_catchment(tmp_path, outline={"path": "outline.geojson"})).outline.equals(
        OUTLINE
    )
    regions = {
        "Basins": gpd.GeoDataFrame(geometry=[OUTLINE.buffer(1), OUTLINE], index=["Big", "Brook"], crs=4326)
    }
    catchment = open_catchment(write_catchment(tmp_path, outline={"region": "Brook"}), regions)
    assert catchment.outline.equals(OUTLINE) and not catchment.warnings
    assert (
        "outline holds"
        in open_catchment(write_catchment(tmp_path, outline={"region": "Big"}), regions).warnings[0]
    )
    with pytest.raises(InputError, match="nearest is 'Brook'"):
        open_catchment(write_catchment(tmp_path, outline={"region": "Brok"}), regions)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"area_km": 3}, "unknown key 'area_km'. The nearest is 'area_km2'"),
        ({"discharge": {"colum": "x"}}, r"\[discharge\]: unknown key 'colum'"),
        ({"test": [2002, 2003]}, "overlap"),
        ({"warm_up": [2001, 2001]}, "runs into"),
        ({"test": [2003, 2004]}, "no value on 2004-01-01 to 2004-12-31"),
        ({"calibration": ["2001-01", "2001-06"]}, "181 days of discharge in the calibration years"),
        ({"forcing": {"temperature": {"column": "air", "units": "K"}}}, "read as K, is outside"),
        ({"forcing": {"precipitation": {"column": "air", "units": "mm"}}}, "is negative on 2001-01-01"),
        ({"discharge": {"units": "buckets"}}, "not a known unit of discharge"),
        ({"glacier_elevation": None}, "glaciers have no height"),
        ({"glacier_area_km2": 2 * AREA_KM2}, "as large as the catchment"),
        ({"glacier_area_km2": 0.9 * AREA_KM2}, "the rest of the catchment at -6,600 m"),
        ({"glacier_balance": [0, -1]}, "the least and the most"),
    ],
)
def test_mistakes_are_explained(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        open_catchment(write_catchment(tmp_path, **changes))


def test_two_values_for_one_day_are_refused(tmp_path):
    table = river_table()
    with pytest.raises(InputError, match="several values on 2001-01-06"):
        open_catchment(write_catchment(tmp_path, pd.concat([table, table.iloc[[5]] + 1])))


def test_a_header_under_a_row_of_groups_is_pointed_to(tmp_path):
    (tmp_path / "heights.csv").write_text(
        "Height,Values,Values\nm a.s.l. of band,all,ice\n2000,45,0\n3000,35,0\n"
    )
    with pytest.raises(InputError, match="If line 2 is the header, set `header_line`"):
        open_catchment(
            write_catchment(
                tmp_path, hypsometry={"path": "heights.csv", "elevation": "Height", "area": "all"}
            )
        )


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("flow", 9999, "is 9999, far above"),
        ("rain", 999.9, "is 999.9, far above"),
        ("rain", 3276, "ever fallen"),
    ],
)
def test_codes_for_no_data_are_not_taken_for_floods(tmp_path, column, value, message):
    table = river_table()
    table.loc["2002-03-01", column] = value
    with pytest.raises(InputError, match=f"{message}.* on 2002-03-01.*`missing`"):
        open_catchment(write_catchment(tmp_path, table))


def test_a_flow_of_999_among_larger_ones_is_real(tmp_path):
    table = river_table().assign(flow=lambda table: 3 * table["flow"])
    table.loc["2001-01-01", "flow"] = 999
    assert open_catchment(write_catchment(tmp_path, table)).discharge[0] == 999


@pytest.mark.parametrize(
    ("heading", "warned"), [("Q (mm/day)", True), ("Q [cumecs]", False), ("Q (raw)", False)]
)
def test_a_heading_that_contradicts_the_units_is_told_of(tmp_path, heading, warned):
    table = river_table().rename(columns={"flow": heading})
    catchment = open_catchment(write_catchment(tmp_path, table, discharge={"column": heading}))
    assert any("heading says 'mm/day'" in warning for warning in catchment.warnings) == warned


def test_spot_gaugings_are_not_taken_for_monthly_means(tmp_path):
    flow = river_table()["flow"]
    flow[flow.index.day == 2 * flow.index.month].to_csv(tmp_path / "spots.csv")
    with pytest.raises(InputError, match="dates are days apart"):
        open_catchment(write_catchment(tmp_path, discharge={"path": "spots.csv"}))


@pytest.mark.parametrize(("size", "dated"), [(10, "first"), (10, "last"), (5, "last")])
def test_ten_day_and_five_day_flows_are_scored_as_means(tmp_path, size, dated):
    flow = river_table()["flow"]
    days = flow.index
    parts = [days.year, days.month, np.minimum((days.day - 1) // size, 30 // size - 1)]
    means = pd.DataFrame({"date": days, "flow": flow}).groupby(parts).agg({"date": dated, "flow": "mean"})
    means.drop(means.index[4]).to_csv(tmp_path / "means.csv", index=False)
    catchment = open_catchment(write_catchment(tmp_path, discharge={"path": "means.csv"}))
    assert catchment.gauged("calibration").sum() == 730 - size
    # The true daily flow is perfect once it is averaged as the record was.
    assert skill(catchment, flow.to_numpy(), catchment.within("calibration")).nse == pytest.approx(1)
    assert any("-day means" in note for note in catchment.notes)
