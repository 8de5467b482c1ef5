"""What shares precipitation out within a coarse cell."""

import numpy as np
import pandas as pd
import pytest
import tomli_w

from rainshadow.analysis.forcing import Forcing
from rainshadow.data import InputError, open_study
from tests.forcing import DAYS, HEIGHT, LAT, LON, cf_weather, grid, weather_study, write_study

TRUTH = HEIGHT / 500


def guided_by(folder, table, guide):
    """The weather has the truth's means over its cells."""
    weather = cf_weather()[["tas", "pr"]]
    weather["pr"][:] = TRUTH.reshape(5, 10, 6, 10).mean(axis=(1, 3))
    file = write_study(folder, weather, pattern="Guide")
    guide.to_netcdf(folder / "guide.nc")
    file.write_text(file.read_text() + tomli_w.dumps({table: {"Guide": {"path": "guide.nc"}}}))
    return Forcing(open_study(file))


def test_the_months_normals_give_the_pattern_whatever_their_level_and_the_tiles(tmp_path):
    months = np.where(np.arange(12)[:, None, None] == 6, 3 * TRUTH, TRUTH[::-1])
    year = pd.date_range("2000-01", periods=12, freq="MS")
    forcing = guided_by(tmp_path, "normals", grid({"pr": ("mm/day", months)}, LAT, LON, time=year))
    rain, tiled = (forcing.fields(["precipitation"], tile=size)["precipitation"].values for size in (99, 23))
    np.testing.assert_allclose(rain, np.broadcast_to(TRUTH, rain.shape), rtol=2e-3)
    np.testing.assert_allclose(tiled, rain, rtol=1e-5)
    assert forcing.remarks(warnings=True) == []


def test_a_product_gives_the_pattern_on_the_days_that_it_has(tmp_path):
    days = pd.date_range(end=DAYS[0], periods=2)
    forcing = guided_by(tmp_path, "products", grid({"pr": ("mm/day", TRUTH)}, LAT, LON, time=days))
    rain = forcing.fields(["precipitation"])["precipitation"].values
    np.testing.assert_allclose(rain[0], TRUTH, rtol=2e-3)
    assert np.abs(rain[-1] / TRUTH - 1).max() > 0.1
    np.testing.assert_allclose(rain[-1].mean(), TRUTH.mean(), rtol=1e-3)
    assert "lacks 2020-07-02" in forcing.remarks(warnings=True)[0]


@pytest.mark.parametrize("pattern", [None, "forests", "smooth"])
def test_only_forests_that_nobody_chose_are_warned_of(tmp_path, pattern):
    forcing = Forcing(weather_study(tmp_path, pattern=pattern))
    assert any("forests" in each for each in forcing.remarks(warnings=True)) == (pattern is None)
    assert forcing.remarks(["temperature"], warnings=True) == []


def test_an_unknown_pattern_names_the_nearest(tmp_path):
    with pytest.raises(InputError, match="The nearest is 'smooth'"):
        Forcing(weather_study(tmp_path, pattern="smoth"))
