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
