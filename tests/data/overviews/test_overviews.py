import pickle
import tempfile
import time
from dataclasses import replace

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from rainshadow.data import products
from rainshadow.data.errors import InputError
from rainshadow.data.geometry.regrid import sample
from rainshadow.data.grids import GridKeys, read_grid
from rainshadow.data.io.reading import Reading
from rainshadow.data.overviews import overview, pyramid, window_reader
from rainshadow.data.overviews.disk_cache import Origin, origin_of
from rainshadow.data.places import Box, Places, crop
from rainshadow.data.products import GridProduct
from rainshadow.data.steps import FREQUENCY, time_mean

BOX = Box(70, 30, 85, 43)  # 130 × 150 cells, so the last blocks of four are short
ZOOM = Box(72.2, 31, 76.9, 35.3)
WIDE = {"max_cells": 1500}


class Files:
    """Stands for a reader, and counts the values that are asked of it."""

    def __init__(self, values):
        self.values, self.shape, self.dtype, self.ndim, self.read = values, values.shape, values.dtype, 3, 0

    def __getitem__(self, key):
        self.read += self.values[key].size
        return self.values[key].copy()


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    """Everything is scaled down, so that a small grid counts as a large one."""
    monkeypatch.setenv("RAINSHADOW_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(products, "KEPT_BYTES", 0)
    monkeypatch.setattr(products, "SCREEN_CELLS", 1500)
    monkeypatch.setattr(window_reader, "READ_VALUES", 50_000)
    monkeypatch.setattr(overview, "TILE", 16)
    return tmp_path / "cache/overviews"


def make(step="month", steps=30, gaps=False, origin="one", seed=0):
    rng = np.random.default_rng(seed)
    values = rng.gamma(1, 3, (steps, 130, 150)).astype("float32")
    if gaps:
        values[:, 100:, :41] = values[::3, 12:20, 24:32] = values[5, 20:60] = np.nan
    lat, lon = BOX.axes(0.1)
    axes = {"time": pd.date_range("2001-01-01", periods=steps, freq=FREQUENCY[step]), "lat": lat, "lon": lon}
    whole, files = xr.DataArray(values, axes), Files(values)
    lazy = whole.copy(data=da.from_array(files, (7, 70, 80), name=f"f{id(files)}", meta=values[:0, :0, :0]))
    origin = Origin(origin) if isinstance(origin, str) else origin
    return GridProduct("P", Reading(lazy, step, "test", "mm/day"), origin=origin), whole, files


def periods(times):
    beyond = times.append(times[-1:].shift(1, times.freq))
    return [times, times[3:-2], times[times.month.isin([12, 1, 2, 3])], times[5:6], beyond, beyond[-1:]]


def size(folder):
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())


@pytest.mark.parametrize("small", [False, True])
@pytest.mark.parametrize(("step", "steps"), [("month", 30), ("day", 75)])
def test_zoomed_in_single_cells_are_exact(monkeypatch, step, steps, small):
    monkeypatch.setattr(products, "KEPT_BYTES", 1e9 * small)
    product, whole, _ = make(step, steps, gaps=True)
    product.average(BOX, product.times, **WIDE)
    for times in periods(pd.DatetimeIndex(product.times, freq="infer")):
        expected = time_mean(whole.reindex(time=times), step)
        for box in (ZOOM, Box(71, 33, 78, 42), Box(84.5, 42.5, 99, 50)):
            xr.testing.assert_allclose(product.average(box, times, max_cells=8000), crop(expected, box))


@pytest.mark.parametrize(("step", "steps"), [("month", 30), ("day", 75)])
@pytest.mark.parametrize(("factor", "max_cells"), [(2, 6000), (4, 1500)])
def test_a_wide_map_has_the_means_of_blocks(step, steps, factor, max_cells):
    product, whole, _ = make(step, steps)
    for times in (product.times[3:-2], product.times):
        mean = product.average(BOX, times, max_cells=max_cells)
        blocks = (
            time_mean(whole.sel(time=times), step).coarsen(lat=factor, lon=factor, boundary="trim").mean()
        )
        assert mean.size <= max_cells and mean.notnull().all()
        xr.testing.assert_allclose(mean[: blocks.shape[0], : blocks.shape[1]], blocks)


def test_blocks_are_missing_where_their_cells_are():
    product, whole, _ = make(gaps=True)
    mean = product.average(BOX, product.times, max_cells=6000)
    cells = time_mean(whole, "month").coarsen(lat=2, lon=2)
    xr.testing.assert_allclose(mean, cells.mean().where(cells.count() >= 2))
    assert mean.isnull().any()


def test_the_first_map_reads_each_value_once_and_later_ones_read_none():
    product, whole, files = make()
    first = product.average(BOX, product.times, **WIDE)
    assert files.read == whole.size
    reopened = replace(product)
    xr.testing.assert_equal(reopened.average(BOX, product.times, **WIDE), first)
    reopened.average(BOX, product.times[4:19], **WIDE)
    reopened.average(ZOOM, product.times[12:], max_cells=3000)
    reopened.average(ZOOM, product.times[product.times.month.isin([6, 7, 8, 9])], max_cells=3000)
    assert files.read == whole.size


def test_a_pan_reads_only_what_comes_into_view():
    product, _, files = make()
    product.average(Box(70, 30, 73.2, 33.2), product.times[:2])
    product.average(Box(71, 30, 74.2, 33.2), product.times[:2])
    assert files.read == 2 * 32 * 48


def test_series_at_gauges_are_read_once():
    product, whole, files = make(gaps=True)
    rng = np.random.default_rng(0)
    places = Places(rng.uniform(69, 86, 60), rng.uniform(29, 44, 60), np.zeros(60), np.arange(60))
    np.testing.assert_allclose(product.at(places, product.times), sample(whole, places))
    read, some = files.read, places[np.array([9, 3, 3, 40])]
    np.testing.assert_allclose(replace(product).at(some, product.times[::-1]), sample(whole, some)[::-1])
    assert files.read == read
    click = Places(77.77, 38.01, 0)
    np.testing.assert_allclose(product.at(click, product.times), sample(whole, click))
    assert files.read - read <= 16 * 30


def test_overviews_follow_a_changed_file_or_key(tmp_path, monkeypatch, cache):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "elsewhere"))
    store, (_, whole, _) = tmp_path / "rain.zarr", make(steps=14)

    def mean(units):
        keys = GridKeys(path=str(store), units=units)
        product = GridProduct("P", read_grid([store], keys), origin=origin_of([store], keys))
        return float(product.average(BOX, product.times, **WIDE).mean())

    whole.rename("rain").to_zarr(store, zarr_format=2)
    first = mean("mm/day")
    assert mean("mm/day") == first and len(list(cache.iterdir())) == 1
    assert mean("mm/h") == pytest.approx(24 * first)
    time.sleep(0.02)  # the file system's clock ticks in milliseconds
    (2 * whole).rename("rain").to_zarr(store, mode="r+")
    assert mean("mm/day") == pytest.approx(2 * first)


def test_a_grid_overwritten_while_open_is_refused_rather_than_mixed_with_its_old_overviews(tmp_path):
    file, (_, whole, _) = tmp_path / "rain.nc", make(steps=40, step="day")
    whole.rename("rain").to_netcdf(file)
    keys = GridKeys(path=str(file), units="mm/day")
    product = GridProduct("P", read_grid([file], keys, step="day"), origin=origin_of([file], keys))
    product.average(BOX, product.times, **WIDE)
    (5 * whole).rename("rain").to_netcdf(tmp_path / "new.nc")
    (tmp_path / "new.nc").replace(file)
    with pytest.raises(InputError, match=r"rain\.nc: has changed since the study was opened"):
        product.average(BOX, product.times[:-1], **WIDE)  # January is stored, and February would be read
    with pytest.raises(InputError, match="has changed"):
        product.at(Places(75, 35, 0), product.times)


def test_uploads_leave_nothing_behind(tmp_path, monkeypatch, cache, collect):
    (uploads := tmp_path / "tmp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(uploads))
    product, whole, files = make(origin=origin_of([uploads / "rain.nc"]))
    for times in (product.times, product.times[2:]):
        product.average(BOX, times, **WIDE)
    assert files.read == whole.size and not cache.exists()
    del product
    collect()
    assert not any(uploads.iterdir())


def test_what_is_computed_from_a_product_does_not_take_its_overviews():
    product, _, _ = make()
    doubled = replace(product, reading=replace(product.reading, values=2 * product.values))
    mean = product.average(BOX, product.times, **WIDE)
    xr.testing.assert_allclose(doubled.average(BOX, product.times, **WIDE), 2 * mean)


def test_the_cache_keeps_to_its_size_and_drops_the_longest_unused(monkeypatch, cache):
    monkeypatch.setenv("RAINSHADOW_CACHE_GB", "0.002")
    for origin in "abacd":
        product, _, _ = make(origin=origin)
        product.average(BOX, product.times, **WIDE)
        assert 0 < size(cache) <= 2e6
        if origin == "c":
            assert (cache / "a-v1").exists()
        time.sleep(0.02)
    assert (cache / "d-v1").exists() and not (cache / "b-v1").exists()
    monkeypatch.setenv("RAINSHADOW_CACHE_GB", "lots")
    with pytest.raises(InputError, match="RAINSHADOW_CACHE_GB: 'lots' is not a size"):
        replace(product).average(BOX, product.times)


def test_maps_are_right_with_a_damaged_or_full_cache(monkeypatch, cache, caplog):
    product, _, _ = make()
    expected = product.average(BOX, product.times, **WIDE)
    for file in cache.rglob("2001*"):
        file.write_bytes(file.read_bytes()[:100])
    xr.testing.assert_allclose(replace(product).average(BOX, product.times, **WIDE), expected)

    def full(*arguments):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(pyramid, "write_rows", full)
    xr.testing.assert_allclose(
        replace(product, origin=Origin("two")).average(BOX, product.times, **WIDE), expected
    )
    assert "No space left" in caplog.text and size(cache / "two-v1") == 0


def test_a_product_travels_without_its_overviews():
    product, _, _ = make(steps=3)
    mean = product.average(BOX, product.times, **WIDE)
    xr.testing.assert_equal(pickle.loads(pickle.dumps(product)).average(BOX, product.times, **WIDE), mean)
