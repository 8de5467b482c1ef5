"""A column, row or file of anything but precipitation is never a gauge."""

import numpy as np
import pytest

from rainshadow.data import open_study
from rainshadow.data.errors import InputError
from rainshadow.data.tables import GaugeKeys, TableKeys, read_gauges, read_values

MONTHS = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"
FIVE_MM = {
    "data beside its norm": "date,data,norm,station\n2020-01,5,31,A\n",
    "rain beside its normal": "date,Rainfall,Normal rainfall\n2020-01,5,31\n",
    "tem": "tem,Month,Year,rain\n16.5,1,2020,5\n",
    "letters": "date,P,T,RH\n2020-01,5,16,80\n",
    "an unknown third": "date,rain,tmax,tmin,vis\n2020-01,5,16,2,9\n",
    "units that give it away": "date,A (mm),air (°C)\n2020-01,5,16\n",
    "hours of rain": "date,precipitation_hours (h),precipitation_sum (mm)\n2020-01,9,5\n",
    "rows of elements": "station,date,element,value\nA,2020-01,TMAX,16\nA,2020-01,PRCP,5\nA,2020-02,SNOW,7\n",
    "rows under any heading": f"what,year,{MONTHS}\nMean temperature,2020,16,17\nRainfall,2020,5\n",
    "rows of letters": "station,date,type,value\nA,2020-01,P,5\nA,2020-02,T,16\n",
    "a gauge beside the weather": "date,A,B,C,Temp,SWin\n2020-01,5,,,16,200\n",
    "rows by date": "Parameter,2020-01,2020-02\nHumidity,80,70\nRainfall,5,\n",
    "a named baseline": "date,A,Mean 1991-2020\n2020-01,5,31\n",
    "Nepali": "date,A,तापक्रम\n2020-01,5,16\n",
    "the same gauge's temperature": "date,A,A_temp\n2020-01,5,16\n",
    "a row of normals": f"year,{MONTHS}\n2020,5\nNormal,31,28\n1991-2020,31,28\n",
}


@pytest.mark.parametrize("content", FIVE_MM.values(), ids=FIVE_MM)
def test_only_the_precipitation_is_read(read, totals, content):
    reading = read(content, "A.csv")
    assert totals(reading) == {"A 2020-01": 5}
    assert reading.notes


@pytest.mark.parametrize(
    ("content", "key", "keys"),
    [
        ("station,date,tmax,foo\nA,2020-01,16,5\n", "value_column", {"value_column": "foo"}),
        ("station,date,element,value\nA,2020-01,X1,16\nA,2020-01,X2,5\n", "variable", {"variable": "x2"}),
        ("date,A_rain,A_temp,B_rain,B_temp\n2020-01,5,16,,17\n", "format", {"format": "wide"}),
    ],
)
def test_a_doubtful_choice_is_asked_and_the_remedy_works(read, totals, content, key, keys):
    with pytest.raises(InputError, match=f"`{key}"):
        read(content)
    assert list(totals(read(content, **keys)).values()) == [5]


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("station,date,radiation\nA,2020-01,200\n", "a.csv"),
        (f"Monthly means, °C\nyear,{MONTHS}\n2020,16\n", "a.csv"),
        ("date,Leh,Dras\n2020-01,16,12\n", "Ladakh_Tmax.csv"),
        (f"year,{MONTHS}\n2020,-9,-7.5,-2,4,9,14,18,17,12,-1,-4,-8\n", "a.csv"),
    ],
)
def test_a_file_of_something_else_is_refused(read, content, name):
    with pytest.raises(InputError, match="precipitation"):
        read(content, name)


def test_the_temperature_file_beside_a_gauge_is_left_out(write, totals):
    files = [
        write(f"year,{MONTHS}\n2020,{mm}\n", f"town-monthly-{end}.csv") for end, mm in (("P", 5), ("T", 16))
    ]
    stations = write("name,long,lat\nTown,71.8,35.9\n", "places.csv")
    _, reading = read_gauges(files, stations, GaugeKeys(values="", units="mm"))
    assert totals(reading) == {"Town 2020-01": 5}
    assert "town-monthly-T.csv: Left out" in reading.warnings[0]


def test_gauges_that_are_only_named_like_quantities_stay(write):
    files = [write(f"year,{MONTHS}\n2020,5\n", f"gauge-{letter}.csv") for letter in "APT"]
    assert read_values(files, TableKeys(units="mm")).values.sizes["station"] == 3
    stations = write("id,lon,lat\nP,80,30\nT,81,30\nNormal,82,30\n", "places.csv")
    values = write("date,P,T,Normal\n2020-01-05,1,2,3\n")
    _, reading = read_gauges([values], stations, GaugeKeys(values="", units="mm"))
    np.testing.assert_array_equal(reading.values, [[1, 2, 3]])
    assert not reading.warnings


def days(heading, *columns):
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    return f"date,{heading}\n" + "".join(f"2020-01-{day:02},{row}\n" for day, row in enumerate(rows, 1))


RAIN, WARMTH = [0, 0, 30, 0, 5, 0, 0, 2, 0, 0, 1, 0], [21, 22, 19, 23] * 3


def test_each_gauges_temperature_is_left_out(read):
    reading = read(days("Leh_P,Leh_T,Dras_P,Dras_T", RAIN, WARMTH, RAIN, WARMTH))
    assert list(reading.values["station"]) == ["Leh_P", "Dras_P"]


def test_a_series_that_is_never_dry_is_pointed_out(read):
    (warning,) = read(days("A,B", RAIN, WARMTH)).warnings
    assert warning.startswith("B: No day is dry")


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (days("weather,precip", ["rain", "sun", "wind"] * 4, RAIN), "a.csv"),
        (days("data_type,rain", ["manual", "automatic"] * 6, RAIN), "a.csv"),
        ("Leh, mean temperature 5.2 °C\n" + days("value", [38]), "a.csv"),
        (days("value", RAIN), "discharge_station.csv"),
        (days("A", [-0.6, -0.7, -0.8, -0.9, -1, 42, 0, 0]), "a.csv"),
    ],
    ids=[
        "the day's weather",
        "the kind of gauge",
        "a fact in a title",
        "the site's name",
        "noise below zero",
    ],
)
def test_rain_is_not_mistaken_for_something_else(read, content, name):
    assert float(read(content, name).values.sum()) == pytest.approx(38)


def test_a_products_table_keeps_the_stations_of_the_study(write):
    write("id,lon,lat\nDek,80,30\nNormal,82,30\n", "places.csv")
    write("date,Dek,Normal\n2020-01,1,2\n")
    keys = '"rain.csv"\nunits = "mm/day"\n'
    study = write(
        f'[gauges]\nstations = "places.csv"\nvalues = {keys}[products.P]\npath = {keys}', "study.toml"
    )
    np.testing.assert_array_equal(open_study(study).products["P"].reading.values, [[1, 2]])


def test_a_title_about_tenths_does_not_doubt_values_with_decimals(read):
    reading = read("Read to tenths of a mm\n" + days("rain (mm)", [1.2, 0]), units=None)
    assert list(reading.values[:, 0]) == [1.2, 0]
