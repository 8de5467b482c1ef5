"""Exports of services and programs, and grids saved as tables. All are built from descriptions."""

import numpy as np
import pandas as pd
import pytest

from rainshadow.data.errors import InputError
from rainshadow.data.studies.opening import open_study
from rainshadow.data.tables import GaugeKeys, read_gauges, read_table, table_kind

POWER = """-BEGIN HEADER-
NASA/POWER Source Native Resolution Data
Dates (month/day/year): 01/01/2020 through 12/31/2020 in LST
Location: Latitude  28.1   Longitude 84.2
Elevation from MERRA-2: Average for 0.5 x 0.625 degree lat/lon region = 1200.5 meters
Parameter(s):
T2M     MERRA-2 Temperature at 2 Meters (C)
PRECTOTCORR     MERRA-2 Precipitation Corrected (mm/day)
PRECTOTCORR_SUM     MERRA-2 Precipitation Corrected Sum (mm/day)
-END HEADER-
"""
POWER_MONTHS = POWER + "PARAMETER,YEAR,JAN,FEB,MAR,APR,MAY,JUN,JUL,AUG,SEP,OCT,NOV,DEC,ANN\nT2M,2020,9,9\n"
METEO = "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
METEO += "28.1,84.2,1200.5,20700,Asia/Kathmandu,GMT+5:45\n\n"
POINT = '"{""type"":""Point"",""coordinates"":[84.2,28.1]}"'
TOA5 = """"TOA5","Kyanjing","CR1000","1","Std.32","CPU:aws.CR1","7","Table1"
"TIMESTAMP","RECORD","BattV","Gauge_Tot","AirTC_Avg"
"TS","RN","Volts","inch","Deg C"
"","","Smp","Tot","Avg"
"""
HOURS = pd.date_range("2020-07-01", periods=72, freq="h")
TWO_DAYS = {"A 2020-07-01": 1.5, "A 2020-07-02": 0}


def hourly(line, wet):
    return "".join(line.format(time, 10 * (time == pd.Timestamp(wet))) + "\n" for time in HOURS)


PLACED = {
    "POWER": POWER + "YEAR,MO,DY,T2M,PRECTOTCORR\n2020,7,1,21,1.5\n2020,7,2,22,0\n2020,7,3,22,-999\n",
    "POWER by day of year": POWER + "YEAR,DOY,PRECTOTCORR\n2020,183,1.5\n2020,184,0\n",
    "Open-Meteo": METEO + "time,rain_sum (mm),precipitation_sum (mm)\n2020-07-01,1,1.5\n2020-07-02,0,0\n",
    "Earth Engine": f"system:index,date,value,.geo\n0,2020-07-01,1.5,{POINT}\n1,2020-07-02,0,{POINT}\n",
    "Earth Engine by index": f"system:index,mean,.geo\n20200701_0,1.5,{POINT}\n20200702_0,0,{POINT}\n",
    "Earth Engine's getRegion": "id,longitude,latitude,time,precipitation\n"
    "20200701,84.2,28.1,1593561600000,1.5\n20200702,84.2,28.1,1593648000000,0\n",
    "CDT": "ID,A\nLON,84.2\nLAT,28.1\nDAILY/ELEV,1200\n20200701,1.5\n20200702,0\n20200703,-99\n",
    "CDT in another order": "A,ID\n1200,ELEV\n28.1,LAT\n84.2,LON\n1.5,20200701\n0,20200702\n",
    "Earth Engine by band": f"system:index,20200701_pr,20200701_tmax,20200702_pr,id,.geo\n0,1.5,9,0,A,{POINT}\n",
    "SWAT": "Title\nLati   28.10\nLong   84.20\nElev    1200\n2020183001.5\n2020184000.0\n2020185-99.0\n",
    "SWAT+": "A.pcp: Precipitation\nnbyr tstep lat lon elev\n 1 0 28.1 84.2 1200\n2020 183 1.5\n2020 184 0\n",
}


@pytest.mark.parametrize("content", PLACED.values(), ids=PLACED)
def test_exports_give_their_values_and_their_place(write, totals, content):
    path = write(content, "A.txt")
    stations, reading = read_gauges([path], None, GaugeKeys(values="", units="mm"))
    assert (totals(reading), reading.warnings, table_kind(path)) == (TWO_DAYS, (), "values")
    assert list(stations.loc["A", ["lon", "lat"]]) == [84.2, 28.1]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (
            POWER_MONTHS + "PRECTOTCORR,2020,1,2\nPRECTOTCORR_SUM,2020,30,60\n",
            {"A 2020-01": 31, "A 2020-02": 58},
        ),
        (POWER_MONTHS + "PRECTOTCORR_SUM,2020,31,58\n", {"A 2020-01": 31, "A 2020-02": 58}),
        (
            POWER.replace("Corrected (mm/day)", "Corrected (mm/hour)")
            + "YEAR,MO,DY,HR,PRECTOTCORR\n"
            + hourly("{0:%Y,%m,%d,%H},{1}", "2020-07-02 06:00"),
            {"A 2020-07-01": 0, "A 2020-07-02": 10},
        ),
        (
            METEO + "time,precipitation (mm)\n" + hourly("{0:%Y-%m-%dT%H:%M},{1}", "2020-07-03 03:00"),
            {"A 2020-07-01": 0, "A 2020-07-02": 10},
        ),
        (
            TOA5 + hourly('"{0}",7,12.6,{1},"NAN"', "2020-07-02 00:00"),
            {"A 2020-07-01": 254, "A 2020-07-02": 0},
        ),
        (
            TOA5 + '"2020-07-02 00:00:00",1,12,1,9\n' + TOA5 + '"2020-07-03 00:00:00",2,12,0,9\n',
            TWO_DAYS | {"A 2020-07-01": 25.4},
        ),
        ("20200701\n1.5\n0.0\n-99.0\n", TWO_DAYS),
        (
            "Station  Up,Down,\nLati   28.1028.40\nLong   84.2084.60\nElev    1100 1600\n"
            "2020001001.0-99.0\n2020002002.0106.0\n",
            {"Up 2020-01-01": 1, "Up 2020-01-02": 2, "Down 2020-01-02": 106},
        ),
    ],
    ids=[
        "POWER months",
        "POWER sums",
        "POWER hours",
        "Open-Meteo",
        "TOA5",
        "TOA5 days",
        "SWAT station",
        "SWAT",
    ],
)
def test_exports_give_their_own_units_and_clock(read, totals, content, expected):
    assert totals(read(content, "A.txt", units=None)) == expected


def test_exports_that_a_spreadsheet_saved_again_keep_their_clock(read, totals):
    meteo = METEO + "time,precipitation (mm)\n" + hourly("{0:%d/%m/%Y %H:%M},{1}", "2020-07-03 03:00")
    assert totals(read(meteo, "A.csv", date_order="dmy"))["A 2020-07-02"] == 10
    logger = "Upper site\n\n" + TOA5 + "13/07/2020 00:00,1,12,1,9\n14/07/2020 00:00,2,12,0,9\n"
    assert totals(read(logger, "A.csv", units=None)) == {"A 2020-07-12": 25.4, "A 2020-07-13": 0}


def test_several_places_in_one_export(read, totals):
    meteo = "location_id," + METEO.replace("\n28", "\n0,28").replace("\n\n", "\n1,29,85,900,0,GMT,GMT\n\n")
    meteo += "location_id,time,precipitation_sum (mm)\n0,2020-07-01,1\n1,2020-07-01,2\n"
    assert totals(read(meteo)) == {"0 2020-07-01": 1, "1 2020-07-01": 2}
    engine = "system:index,first,.geo\n20200701_0,1,\n20200701_1,2,\n20200702_0,3,\n"
    assert totals(read(engine)) == {"1 2020-07-01": 1, "2 2020-07-01": 2, "1 2020-07-02": 3}


@pytest.mark.parametrize(("label", "parts"), [("DEKADAL", 3), ("PENTAD", 6)])
def test_cdt_numbers_the_parts_of_a_month(read, totals, label, parts):
    content = f"ID,A01,B02\nLON,85.3,84\nLAT,27.7,28.2\n{label}/ELEV,1300,800\n"
    content += "".join(f"202001{part + 1},{60 / parts},{120 / parts}\n" for part in range(parts))
    assert totals(read(content)) == {"A01 2020-01": 60, "B02 2020-01": 120}


def test_a_logger_is_matched_by_its_own_name(write):
    values, stations = (
        write(TOA5 + '"2020-07-02 00:00:00",1,12,1,9\n'),
        write("id,lon,lat\nKyanjing,85,28\n", "s.csv"),
    )
    assert list(read_gauges([values], stations, GaugeKeys(values=""))[0].index) == ["Kyanjing"]


def test_an_export_can_be_a_catchments_weather(write):
    assert list(read_table(write(PLACED["POWER"])).series("T2M")) == [21, 22, 22]


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        (POWER + "YEAR,MO,DY,T2M\n2020,7,1,21\n", "a.csv", "no precipitation"),
        (POWER, "a.csv", "ends before its table"),
        ("20200701\n21.5,9.5\n", "a.txt", "SWAT's temperatures"),
        (PLACED["SWAT"], "a.slr", "another quantity"),
        (PLACED["SWAT"][:-3], "a.pcp", "line 7"),
    ],
)
def test_exports_without_usable_precipitation(read, content, name, message):
    with pytest.raises(InputError, match=message):
        read(content, name)


GRID = "time,lon,lat,tp\n" + "".join(
    f"{{{month}}},{lon},{lat},{month + lon - 70 + 10 * (lat - 34)}\n"
    for month in range(3)
    for lon, lat in ((72.25, 35), (72, 35), (72, 34))
)


@pytest.mark.parametrize("months", [("2000-01", "2000-02", "2000-03"), (2000.0417, "2000.1250", 2000.2083)])
def test_a_grid_saved_as_a_table_is_a_gridded_product(write, months):
    write(GRID.format(*months))
    study = open_study(write('[products.P]\npath = "rain.csv"\nunits = "mm/day"\n', "study.toml"))
    grid = study.products["P"].grid(study.bounds, study.times)
    assert (list(grid["lat"]), list(grid["lon"])) == ([34, 35], [72, 72.25])
    np.testing.assert_array_equal(grid.sel(time="2000-03-01"), [[4, np.nan], [14, 14.25]])


def test_points_without_ids(read, write, totals):
    across = "lon,lat,2000-01,2000-02\n72,34,1,2\n73,34,3,4\n"
    assert read(across, units="mm/day").values.values.tolist() == [[[1, 3]], [[2, 4]]]
    stations, _ = read_gauges([write(across)], None, GaugeKeys(values="", units="mm"))
    assert stations["lon"].to_dict() == {"34N 72E": 72, "34N 73E": 73}
    moved = "date,lon,lat,rain\n2000-01,72,34,1\n2000-02,72.1,34,2\n"
    assert totals(read(moved, "A.csv")) == {"A 2000-01": 1, "A 2000-02": 2}


def test_open_meteo_keeps_its_clock_in_any_order_of_columns(read, totals):
    rows = hourly("20,{1},{0:%Y-%m-%dT%H:%M}", "2020-07-03 03:00")
    content = f"{METEO}temperature_2m (°C),precipitation (mm),time\n{rows}"
    assert totals(read(content, "A.csv"))["A 2020-07-02"] == 10


def test_a_header_with_colons_as_hobo_loggers_write_it(read, totals):
    header = '"Plot Title: Leh"\n"#","Date Time, GMT+05:30","Temp, °C (S/N: 1)","Rain, mm (S/N: 1)"\n'
    content = header + hourly("1,{0:%m/%d/%y %I:%M:%S %p},20,{1}", "2020-07-03 03:00")
    assert totals(read(content, "A.csv", date_order="mdy"))["A 2020-07-02"] == 10


def test_stations_named_like_positions_do_not_make_a_cdt_file(read, totals):
    content = "station,date,rain\nLong Valley,20200701,1\nLatur,20200701,2\nLeh,20200701,3\n"
    assert list(totals(read(content)).values()) == [1, 2, 3]
