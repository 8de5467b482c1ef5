"""Gauges and products are compared with the study's normals."""

import numpy as np
import pandas as pd
import pytest

from rainshadow.data import open_study
from rainshadow.data.climate import plausibility
from rainshadow.data.grids import readers
from tests.data.grids.files import days, grid, save
from tests.river_files import climatology

DAYS = days(730, "2019-01-01")
# A desert, where a slip of any size still gives amounts that are ordinary somewhere.
NORMAL = 0.2


def showers(seed):
    random = np.random.default_rng(seed)
    return random.exponential(10 * NORMAL, len(DAYS)) * (random.random(len(DAYS)) < 0.1)


def warned(folder, gauges=(1, 1, 1), product=1, codes=()):
    """The warnings that cite the normals, where each gauge and the product have this many times the normal."""
    climatology(folder / "normals.nc", [NORMAL] * 12, "mm/day")
    save(grid(product * showers(9), DAYS), folder / "product.nc")
    readings = pd.DataFrame({f"G{n}": factor * showers(n) for n, factor in enumerate(gauges)}, DAYS)
    readings.iloc[list(codes), 0] = 1500
    readings.to_csv(folder / "rain.csv", index_label="date")
    (folder / "sites.csv").write_text("station,lon,lat\nG0,85.1,28.1\nG1,85.3,28.2\nG2,85.5,28.3\n")
    (folder / "study.toml").write_text(
        '[gauges]\nvalues = "rain.csv"\nstations = "sites.csv"\nunits = "mm"\n'
        '[products.P]\npath = "product.nc"\n[normals.N]\npath = "normals.nc"\n'
    )
    return [each for each in open_study(folder / "study.toml").warnings if "the normals" in each]


def test_ordinary_biases_and_a_few_wild_readings_pass(tmp_path):
    assert not warned(tmp_path, (1, 0.2, 2.5), 3, codes=(5, 400))


@pytest.mark.parametrize(
    ("gauges", "product", "start"),
    [
        ((10, 10, 10), 1, "Gauges: Amounts are"),
        ((1, 25.4, 1), 1, "Gauges: Against the normals (N), G1 has 2"),
        ((0.6, 6, 0.6), 1, "Gauges: Against the normals (N), G1 has"),
        ((1, 1, 1 / 25.4), 1, "Gauges: Against the normals (N), G2 has 1/"),
        ((1, 1, 1), 10, "P: Amounts are"),
        ((1, 1, 1), 1 / 24, "P: Amounts are 1/2"),
    ],
)
def test_slips_of_units_are_warned_of(tmp_path, gauges, product, start):
    (warning,) = warned(tmp_path, gauges, product)
    assert warning.startswith(start) and "`units`" in warning


@pytest.mark.parametrize(("product", "warnings"), [(1, 0), (10, 1)])
def test_a_large_product_is_judged_by_samples(tmp_path, monkeypatch, product, warnings):
    monkeypatch.setattr(readers, "_SAMPLE_CELLS", 100)
    assert len(warned(tmp_path, product=product)) == warnings


def test_the_shipped_normals_stand_in_for_ones_that_are_slow_to_read(tmp_path, monkeypatch):
    monkeypatch.setattr(plausibility, "_QUICK_VALUES", 10)
    assert "of the normals (builtin:era5)" in warned(tmp_path)[0]  # it is no desert in Nepal
