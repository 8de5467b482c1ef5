"""Producers' formats. Only the last two tests use real files; the rest follow the producers' descriptions."""

import gzip
import re

import pytest

from rainshadow.data.errors import InputError
from rainshadow.data.tables import GaugeKeys, TableKeys, read_gauges, read_stations, read_values, table_kind

DLY = "".join(
    f"NP000444540201902{element}{days}{'-9999   ' * 27}\n"
    for element, days in [("TMAX", "  222   " * 4), ("PRCP", "  125  S    0T S 9000 XS    7  S")]
)
GHCN = {"NP000444540 2019-02-01": 12.5, "NP000444540 2019-02-02": 0, "NP000444540 2019-02-04": 0.7}
GHCN_DAYS = [(1, 125, "", ""), (2, 0, "T", ""), (3, 9000, "", "X"), (4, 7, "", "")]
BY_STATION = "NP000444540,20190201,TMAX,222,,,S,\n" + "".join(
    f"NP000444540,2019020{day},PRCP,{value},{m},{q},S,\n" for day, value, m, q in GHCN_DAYS
)
ACCESS = '"STATION","DATE","LATITUDE","LONGITUDE","ELEVATION","NAME","PRCP","PRCP_ATTRIBUTES"\n' + "".join(
    f'"NP000444540","2019-02-0{day}","27.7","85.5","1337.0","KATHMANDU, NP","{value:5}","{m},{q},S"\n'
    for day, value, m, q in GHCN_DAYS
)
V4 = "".join(
    f"NP000444540,KATHMANDU     ,  27.7000,   85.5000,  1337.0,2019{rest},D,  1\n"
    for rest in ("01,   125, , ", "02,    -1, , ", "03,   300,E, ", "04,  9000, ,O")
)
GSOD_DAYS = [(1, " 0.50", "G"), (2, "99.99", " "), (3, " 0.00", "I"), (4, " 0.10", "A"), (5, " 0.00", "D")]
GSOD = (
    '"STATION","DATE","LATITUDE","LONGITUDE","ELEVATION","NAME","PRCP","PRCP_ATTRIBUTES","FRSHTT"\n'
    + "".join(
        f'"44454099999","2019-02-0{day}","27.7","85.5","1337.0","KATHMANDU, NP","{value}","{flag}","010000"\n'
        for day, value, flag in GSOD_DAYS
    )
)
GSOD_OP = (
    "STN--- WBAN   YEARMODA".ljust(118)
    + "PRCP   SNDP   FRSHTT\n"
    + "".join(
        f"444540 99999  2019020{day}".ljust(118) + f"{value}{flag} 999.9  010000\n"
        for day, value, flag in GSOD_DAYS
    )
)
CMA = "".join(
    f"55591 2742  8530 113370 2019  2 {day:2}      0      0 {code:6} 0 0 0\n"
    for day, code in enumerate([125, 32700, 32766, 30012, 31105, 32003, 32744], 1)
)
ECAD = """EUROPEAN CLIMATE ASSESSMENT & DATASET (ECA&D), file created on: 01-01-2020

24-28 RR   : precipitation amount in 0.1 mm
This is the blended series of station SONNBLICK, AUSTRIA (STAID: 15).

STAID, SOUID,    DATE,   RR, Q_RR
    15,   100,20190201,  125,    0
    15,   100,20190202, 9000,    1
    15,   100,20190203,-9999,    9
"""
INCHES = {"44454099999 2019-02-01": 12.7, "44454099999 2019-02-05": 0}
FILES = {
    "NP000444540.dly": (DLY, GHCN),
    "NP000444540.csv.gz": (gzip.compress(BY_STATION.encode()), GHCN),
    "access.csv": (ACCESS, GHCN),
    "v4.csv": (V4, {"NP000444540 2019-01": 12.5, "NP000444540 2019-02": 0}),
    "v2.prcp": (
        "2174445400002019  125-8888" + "-9999" * 10,
        {"21744454000 2019-01": 12.5, "21744454000 2019-02": 0},
    ),
    "gsod.csv": (GSOD, INCHES),
    "444540-99999-2019.op": (GSOD_OP, INCHES),
    "CLIMAT_RAW_201902.txt": (
        "year;month;IIiii;G1;R1;G2;R1\n2019;2;1001;1;56;2;40\n2019;2;44454;1;9999;2;20\n2019;2;55591;1;9995;2;1\n",
        {"01001 2019-02": 56, "44454 2019-02": 0},
    ),
    "AS142120.14": (
        "   1   12.5\n   2   T\n   3   DNA\n  60   3.0\n",
        {"1421 2014-01-01": 12.5, "1421 2014-01-02": 0, "1421 2014-03-01": 3},
    ),
    "SURF_CLI_CHN_MUL_DAY-PRE-13011-201902.TXT": (
        CMA,
        {f"55591 2019-02-0{day}": mm for day, mm in {1: 12.5, 2: 0, 4: 1.2, 5: 10.5, 6: 0}.items()},
    ),
    "RR_STAID000015.txt": (ECAD, {"15 2019-02-01": 12.5}),
    "without_staid.txt": (ECAD.replace("STAID, ", "").replace("    15,", ""), {"15 2019-02-01": 12.5}),
}


@pytest.mark.parametrize("name", FILES)
def test_a_format_is_recognised_and_needs_no_keys(write, totals, name):
    content, truth = FILES[name]
    path = write(content, name)
    assert table_kind(path) == "values"
    assert totals(read_values([path], TableKeys())) == truth


@pytest.mark.parametrize(
    "content", [ACCESS, V4, GSOD, CMA], ids=["GHCN-Daily", "GHCN-Monthly", "GSOD", "CMA"]
)
def test_positions_in_the_files(write, content):
    stations, _ = read_gauges([write(content)], None, GaugeKeys(values=""))
    assert stations[["lon", "lat", "elevation"]].values.tolist() == [pytest.approx([85.5, 27.7, 1337])]


def test_station_lists(write):
    ghcn = read_stations(
        write("NP000444540  27.7000   85.5000 -999.9    KATHMANDU AIRPORT              GSN     44454\n")
    )
    assert ghcn.loc["NP000444540"].dropna().tolist() == ["KATHMANDU AIRPORT", 85.5, 27.7]
    ecad = (
        "FILE FORMAT (MISSING VALUE CODE IS -9999):\n\n01-05 STAID  : Station identifier\n"
        "51-59 LAT    : Latitude in degrees:minutes:seconds (+: North, -: South)\n\n"
        "STAID,STANAME     ,CN,      LAT,       LON,HGHT\n\n   15,SONNBLICK   ,AT,+47:03:00,+012:57:00,3106\n"
    )
    assert read_stations(write(ecad)).loc["15"].tolist() == pytest.approx(["SONNBLICK", 12.95, 47.05, 3106])


def test_no_key_changes_the_units_that_a_format_defines(read, totals):
    reading = read(DLY, units="mm")
    assert totals(reading) == GHCN
    assert "It was read as '0.1 mm'" in reading.warnings[-1]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("cut.dly", DLY[:-40], "line 2: the line is cut short"),
        ("cut.txt", CMA[:-20], "line 7: the line is cut short"),
        ("ordered.csv", ACCESS.replace("  125", "12.5"), "not GHCN's tenths"),
        ("SURF_CLI_CHN_MUL_DAY-TEM-12001-201902.TXT", CMA, "holds TEM"),
        ("TA142120.14", "1 21.5 3.0\n", "not that of temperature"),
    ],
)
def test_lookalikes_and_cut_files_are_refused(read, name, content, message):
    with pytest.raises(InputError, match=message):
        read(content, name)


def test_day_366_of_a_common_year_stays_out_of_the_next(read, totals):
    reading = read("365 1.0\n366 2.0\n", "AS142120.14")
    assert totals(reading) == {"1421 2014-12-31": 1}
    assert "2014-12-32" in reading.warnings[0]


def test_a_real_ghcn_file(real_data, totals):
    reading = read_values([real_data / "formats/USC00411885.dly"], TableKeys())
    assert totals(reading) == {f"USC00411885 1912-09-{day:02}": 0 for day in range(1, 31)}


def test_real_value_files_name_their_impossible_dates(real_data):
    stations, reading = read_gauges([real_data / "formats/value_layout/pr.txt"], None, GaugeKeys(values=""))
    assert (len(stations), stations.loc["13", "name"], reading.units) == (14, "MURREE", "mm")
    assert all(f"{year}-02-29" in reading.warnings[0] for year in (1999, 2003, 2007, 2011, 2015))
    assert reading.values.sel(station="9", time="1997-01-04") == 0.9


@pytest.mark.parametrize("content", [DLY, BY_STATION, ACCESS])
@pytest.mark.parametrize(("flag", "warned"), [("S", True), ("2", True), ("E", False)])
def test_ghcn_days_that_come_from_gsod_carry_its_warning(read, content, flag, warned):
    flagged = re.sub(r'(?<=[ ,X])S(?=[ ,"-])', flag, content)
    assert any("means run too wet" in line for line in read(flagged, units=None).warnings) == warned
