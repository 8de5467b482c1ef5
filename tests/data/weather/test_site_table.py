import numpy as np
import pandas as pd
import pytest

from rainshadow.data.errors import InputError
from rainshadow.data.weather.site_table import SiteKeys, read_site
from tests.snow import site_weather

PLAIN = site_weather()
LOGGED = PLAIN.assign(temperature=-10.0, pressure=700.0, precipitation=PLAIN["precipitation"] / 8)
UNITS = ["°C", "%", "hPa", "m/s", "W/m²", "W/m2", "mm"]


def read(tmp_path, table, **keys):
    (tmp_path / "site.csv").write_text(table if isinstance(table, str) else table.to_csv(), encoding="utf-8")
    drivers, remarks = read_site(tmp_path / "site.csv", SiteKeys(**keys))
    return drivers.values.isel(lat=0, lon=0, drop=True).to_dataframe(), " ".join(remarks)


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        (PLAIN.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y %H:%M"), {}),
        (pd.concat([PLAIN[::-1], PLAIN[:2]]), {}),
        (LOGGED.set_axis([f"{name} ({unit})" for name, unit in zip(PLAIN, UNITS, strict=True)], axis=1), {}),
        (LOGGED.to_csv().replace("\n", f"\nTS,{','.join(UNITS)}\n", 1), {}),
        (LOGGED, {"units": {"temperature": "degC", "pressure": "hPa", "precipitation": "mm"}}),
        (PLAIN.rename(columns={"temperature": "Ta", "pressure": "BP"}), {"names": {"pressure": "BP"}}),
        (PLAIN.shift(freq="3h"), {"stamp": "end"}),
    ],
)
def test_each_way_of_writing_the_weather_gives_the_same_values(tmp_path, table, keys):
    values, remarks = read(tmp_path, table, **keys)
    np.testing.assert_allclose(values, PLAIN)
    assert list(values.index) == list(PLAIN.index)
    assert "adds up to 16 mm" in remarks


def test_gaps_stay_missing_and_are_named_and_part_days_at_the_ends_are_left_out(tmp_path):
    values, remarks = read(tmp_path, PLAIN.drop(PLAIN.index[[0, 10]]))
    assert list(values.index) == list(PLAIN.index[8:]) and values.iloc[2].isna().all()
    assert "missing on 2021-01-02" in remarks and "Left out 7 rows" in remarks


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (LOGGED, "line 2, column 'temperature': -10 K is not a likely temperature"),
        (PLAIN.assign(relative_humidity=0.9), "0.9 % is not a likely relative humidity"),
        (PLAIN.assign(precipitation=[999.9] + [1] * 23), "999.9 mm/day is not a likely"),
        (PLAIN.drop(columns="longwave"), "no column that is clearly longwave"),
        (PLAIN.assign(wind_speed=np.nan), "column 'wind_speed': has no values"),
        (PLAIN[::8], "has a step of 24 h"),
        (PLAIN[:5], "holds no whole day"),
        (
            PLAIN.rename({PLAIN.index[3]: pd.Timestamp("2021-01-01 09:20")}),
            "line 5: .* not on the table's step",
        ),
        (pd.concat([PLAIN, PLAIN[:1] + 1]), "line 26: has other values for 2021-01-01"),
    ],
)
def test_what_would_be_misread_is_refused(tmp_path, table, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, table)
