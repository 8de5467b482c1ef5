"""`rainshadow inspect`, against answers that were worked out apart from Rainshadow.

tests/data/grids/test_real_files.py has the answers for the other files, and for all of TPHiPr's July.
"""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.conftest import ROOT
from tests.own_files import write_folder


def written(run, tmp_path, *arguments):
    said = run("inspect", *arguments, "--out", tmp_path / "out.nc")
    return xr.load_dataset(tmp_path / "out.nc")["precipitation"].astype(float), said


@pytest.mark.parametrize(
    ("file", "first", "months", "mean"),
    [
        ("sel_era5_monthly_prcp_1979-2018.nc", "1979-01", 480, 3.870),
        ("3B43.20040601.7A.nc", "2004-06", 1, 2.923),
    ],
)
def test_monthly_products(run, real_data, tmp_path, file, first, months, mean):
    values, said = written(run, tmp_path, real_data / "formats" / file)
    assert list(values.indexes["time"]) == list(pd.date_range(first, periods=months, freq="MS"))
    assert float(values.mean()) == pytest.approx(mean, abs=1e-3)
    assert f"{mean:.3f} mm/day" in said
    if file.startswith("3B43"):
        assert float(values["lat"][0]) == -49.875


def test_hourly_era5_gives_only_whole_days(run, real_data, tmp_path):
    values, said = written(
        run, tmp_path, real_data / "formats/data_stream-oper_stepType-accum.nc", "--step", "day"
    )
    days = values.mean(("lat", "lon")).to_series()
    assert list(days.index) == list(pd.date_range("2023-09-01", "2023-09-06"))
    assert days[["2023-09-01", "2023-09-04"]].to_list() == pytest.approx([0.974, 25.720], abs=1e-3)
    assert "2023-08-31, 2023-09-07" in said


def test_a_pattern_of_tphipr_days(run, real_data, tmp_path):
    folder = real_data / "hma/tphipr_july_2020"
    values, _ = written(run, tmp_path, folder / "*_2020070[12].nc")
    assert list(values.indexes["time"]) == list(pd.date_range("2020-07-01", periods=2))
    for day, file in zip(values, sorted(folder.iterdir()), strict=False):
        hourly = xr.load_dataset(file)["prcp"].sortby("latitude")
        np.testing.assert_allclose(day, 24 * hourly, rtol=1e-5)


def test_impossible_dates_are_named(run, real_data, tmp_path):
    said = run("inspect", real_data / "formats/value_layout", "--out", tmp_path / "out.csv")
    assert all(f"{year}-02-29" in said for year in (1999, 2003, 2007, 2011, 2015))
    rows = pd.read_csv(tmp_path / "out.csv")
    assert (list(rows), rows["station"].nunique()) == (["station", "date", "precipitation"], 14)


def test_a_study(run, real_data):
    said = run("inspect", real_data / "hma/study.toml")
    assert "Product GPCP (the background)" in said
    assert "stations   92" in said


def test_unstated_units_are_asked_for_and_then_used(run, tmp_path):
    (table := tmp_path / "rain.csv").write_text("station,date,precipitation\nA,2021-01,62\nA,2021-02,56\n")
    assert re.search("does not state its units.*--units UNITS", run("inspect", table, status=2))
    assert "2.000 mm/day" in run("inspect", table, "--units", "mm")


def test_a_station_tables_warnings_are_shown(run, tmp_path):
    (table := tmp_path / "sites.csv").write_bytes("station,lon,lat\nSéti,82,29\n".encode("cp1252"))
    assert "cp1252" in run("inspect", table)
    assert "Warning" not in run("inspect", table, "--key", "encoding=cp1252")
    sites = ("--at", table, "--out", tmp_path / "out.csv")
    assert "cp1252" in run("downscale", tmp_path / "absent.toml", "--model", "scaling", *sites, status=2)


def test_a_table_with_a_huge_month_is_screened_without_positions(run, tmp_path):
    totals = [40 + month for month in range(24)]
    totals[6], totals[9:12] = 2500, [9999] * 3
    rows = (f"A,{2020 + month // 12}-{month % 12 + 1:02},{total}\n" for month, total in enumerate(totals))
    (table := tmp_path / "rain.csv").write_text("station,date,precipitation\n" + "".join(rows))
    said = run("inspect", table, "--units", "mm")
    assert "4 readings doubted (3 impossible, 1 outlier)" in said and "9999 occurs 3 times" in said
    assert "A 2020-10 and 2 more: 9999 mm" in said
    assert "A 2020-12: 9999 mm" in run("inspect", table, "--units", "mm", "--flags")


def test_a_folder_of_several_data_sets_shows_each(run, tmp_path):
    said = run("inspect", write_folder(tmp_path))
    assert re.findall(r"kind +(\w+)", said).count("grid") == 1
    assert all(
        words in said for words in ("regions", "terrain", "60 days", "rain.csv: does not state its units")
    )


def test_files_that_are_passed_over_are_named(run, tmp_path):
    (tmp_path / "a.csv").write_text("station,date,rain (mm)\nA,2021-01,62\n")
    (tmp_path / "b.csv").write_text("who,what\nA,56\n")
    assert re.search("Not read.*b.csv", run("inspect", tmp_path / "*.csv"))


def test_a_table_that_needs_keys_is_not_taken_for_a_grid(run, tmp_path):
    (table := tmp_path / "rain.txt").write_text("station:date:rain\nA:2021-01:62\nA:2021-02:56\n")
    assert "--key date_column=VALUE" in run("inspect", table, status=2)
    assert "2.000 mm/day" in run("inspect", table, "--units", "mm", "--key", "separator=:")
    (study := tmp_path / "s.toml").write_text(
        '[products.P]\npath = "rain.txt"\nunits = "mm"\nseparator = ":"'
    )
    assert "2 months" in run("inspect", study)


def test_a_lone_month_that_was_exported_reads_back(run, tmp_path):
    keys = ("--key", "variable=wet", "--key", "select={member=1}", "--key", "interval=month")
    written(run, tmp_path, ROOT / "tests/fixtures/study-v1/coarse_b.nc", "--units", "mm/day", *keys)
    said = run("inspect", tmp_path / "out.nc")
    assert "2001-03, 1 month" in said and "6.000 mm/day" in said


def test_an_input_is_never_written_over(run, tmp_path):
    (table := tmp_path / "rain.csv").write_text(
        text := "station,date,rain (mm),lon,lat\nA,2021-01,62,77,31\n"
    )
    (study := tmp_path / "s.toml").write_text('[gauges]\nvalues = "*.csv"')
    (river := tmp_path / "river.toml").write_text('[discharge]\npath = "rain.csv"')
    model = ("--model", "climatology")
    for command in (
        ("runoff", river),
        ("forcing", "demo", "--variables", "temperature", "--against", table),
        ("inspect", table),
        ("validate", study, *model),
        ("downscale", "demo", *model, "--at", table),
    ):
        assert "is one of the files to be read" in run(*command, "--out", table, status=2)
    assert table.read_text() == text


def test_a_catchment(run):
    said = run("inspect", ROOT / "tests/fixtures/study-v1/catchment.toml")
    assert all(words in said for words in ("5,280 km², 10% glacier", "31 days for test", "simulated"))


def test_normals_and_rivers_alone_and_in_a_study(run, tmp_path):
    sample = shutil.copytree(ROOT / "tests/fixtures/study-rivers-v1", tmp_path / "sample")
    both = run("inspect", "builtin:era5")
    assert "normals of precipitation" in both and "normals of temperature" in both
    assert "2,382 mm a year" in run("inspect", sample / "normals.nc")
    keys = ("--key", "discharge_column=mean", "--key", "area_column=area")
    assert "--units UNITS" in run("inspect", sample / "catchments.geojson", *keys, status=2)
    assert "126 to 316 mm a year" in run("inspect", sample / "catchments.geojson", *keys, "--units", "l/s")
    whole = run("inspect", study := sample / "study.toml")
    assert all(text in whole for text in ("model      best", "6.5 °C", "River Side is doubted: its record"))
    study.write_text(study.read_text().replace('"best"', '"bets"'))
    assert "`model`: there is no model 'bets'" in run("inspect", study, status=2)


def amounts(run, tmp_path, *arguments):
    run("inspect", *arguments, "--out", tmp_path / "out.csv")
    return pd.read_csv(tmp_path / "out.csv", index_col="date")["precipitation"].to_dict()


def test_the_keys_of_a_study_apply_to_a_table(run, tmp_path):
    hours = pd.date_range("2020-06-30 01:00", periods=84, freq="h", name="date")
    rain = pd.Series(10 * (hours == "2020-07-01 12:00") + 5 * (hours == "2020-07-02 02:00"), hours, name="A")
    rain.mask(hours == "2020-07-03 01:00", 777).to_csv(table := tmp_path / "rain.csv")
    keys = ("day_end=3", "missing=777", 'stamp="end"', "checks=impossible,outlier", "period=2020-07:2020-08")
    flags = [part for key in (*keys, "step=day", "units=mm") for part in ("--key", key)]
    assert amounts(run, tmp_path, table, *flags) == {"2020-07-01": 0, "2020-07-02": 15}


def test_the_gauge_day_and_the_box_apply_to_a_grid(run, tmp_path):
    hours = pd.date_range("2020-07-01 04:00", periods=24, freq="h")
    axes = {"time": hours, "lat": [30.0, 31.0], "lon": np.arange(80.0, 90)}
    xr.DataArray(np.ones((24, 2, 10)), axes, name="precip", attrs={"units": "mm/h"}).to_netcdf(
        tmp_path / "a.nc"
    )
    keys = ("--key", "day_end=3", "--key", "stamp=end", "--key", "bbox=79.6,29.6,81.4,31.4")
    values, _ = written(run, tmp_path, tmp_path / "a.nc", *keys)
    assert (values.sel(time="2020-07-02") == 24).all()
    assert values["lon"].max() < 85


def test_the_column_that_has_the_gauges_is_named(run, tmp_path):
    (table := tmp_path / "rain.csv").write_text("date,Paro,Gasa\n2020-01-05,1,2\n")
    for header, first, second in (("", "", ""), ("id,", "7,", "8,")):
        places = f"{header}Region,Latitude,Longitude\n{first}Paro,27.4,89.3\n{second}Gasa,27.9,89.8\n"
        (tmp_path / "places.csv").write_text(places)
        given = (table, "--units", "mm", "--key", f"stations={tmp_path / 'places.csv'}")
        said = run("inspect", *given, status=2)
        assert "Paro, Gasa" in said
        assert "stations   2" in run("inspect", *given, "--key", re.search(r"--key (\S+)\.", said)[1])


def test_an_output_without_values_is_an_error(run, tmp_path):
    (table := tmp_path / "rain.csv").write_text("date,A (mm)\n2020-01-05,31\n2020-01-06,0\n")
    out = ("--step", "month", "--out", tmp_path / "out.csv")
    assert "`completeness`" in run("inspect", table, *out, status=2)
    assert amounts(run, tmp_path, table, *out[:2], "--key", "completeness=0.05") == {"2020-01": 15.5}
    axes = {"time": pd.date_range("2020-07-01", periods=2), "lat": [30.0, 31.0], "lon": [80.0, 81.0]}
    xr.DataArray(np.full((2, 2, 2), np.nan), axes, name="precip", attrs={"units": "mm"}).to_netcdf(
        tmp_path / "a.nc"
    )
    run("inspect", tmp_path / "a.nc", "--out", tmp_path / "out.nc", status=2)
    assert not (tmp_path / "out.nc").exists()


def test_too_wide_a_table_is_told_the_limit(run, tmp_path):
    (table := tmp_path / "rain.csv").write_text("date" + ",A" * 20_000 + "\n2020-01" + ",1" * 20_000)
    (study := tmp_path / "study.toml").write_text('[products.P]\npath = "rain.csv"\n')
    for path in (table, study):
        assert "20,001 columns, and the limit is 20,000" in run("inspect", path, status=2)
