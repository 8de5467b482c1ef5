import signal
import time
from contextlib import contextmanager
from dataclasses import replace

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from rainshadow.analysis import estimate, fit
from rainshadow.analysis.exports import job_of, write_grids
from rainshadow.analysis.exports.tiles import Tiling
from rainshadow.analysis.exports.unfinished import UnfinishedExport
from rainshadow.analysis.progress import Cancelled
from rainshadow.data.errors import InputError
from rainshadow.data.places import Box, Places
from tests.synthetic import BOX, make_study

KINDS = ["out.nc", "out.zarr"]
COMPUTED = []


def noted(block, block_id=None):
    COMPUTED.append(block_id)
    return block


def grids(seed=0, side=20, chunks=(2, 10, 10)):
    """A dataset in memory, and the same as 12 lazy tiles."""
    values = np.random.default_rng(seed).random((6, side, side), np.float32)
    values[0, :10, :10] = np.nan
    axes = {"time": pd.date_range("2001", periods=6, freq="MS"), "lat": range(side), "lon": range(side)}
    whole = xr.Dataset({"rain": (("time", "lat", "lon"), values, {"units": "mm/day"})}, axes, {"title": "A"})
    lazy = da.from_array(values, chunks).map_blocks(noted, meta=values[:0])
    COMPUTED.clear()
    return whole, whole.copy(data={"rain": lazy})


def interrupt(dataset, path, job):
    def progress(done, message):
        if done > 0.4:
            raise Cancelled

    with pytest.raises(Cancelled):
        write_grids(dataset, path, job=job, progress=progress)
    done = (
        len((path.with_name(f"{path.name}.partial") / "done.txt").read_text().split("\n")) - 1 if job else 0
    )
    COMPUTED.clear()
    return done


def read(path):
    return xr.load_dataset(path)


@pytest.fixture(autouse=True)
def two_threads():
    with dask.config.set(num_workers=2):
        yield


@pytest.mark.parametrize("name", KINDS)
def test_any_lazy_dataset_is_written_as_it_is(tmp_path, name):
    whole, lazy = grids(chunks=((1, 3, 2), (7, 13), 20))
    for dataset in (whole, lazy):
        dataset["wet"] = (dataset["rain"] > 0.5).astype("int8")
        dataset["normal"] = dataset["rain"].max("time")
        dataset["label"] = ("time", list("abcdef"))
    shares = []
    write_grids(lazy, tmp_path / name, progress=lambda done, message: shares.append(done))
    xr.testing.assert_identical(read(tmp_path / name), whole)
    assert max(shares) == 1 and len(shares) > 6
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize("name", KINDS)
def test_an_interrupted_export_is_not_there_and_resumes(tmp_path, name):
    whole, lazy = grids()
    done = interrupt(lazy.assign_attrs(history="yesterday"), tmp_path / name, "job")
    assert [path.name for path in tmp_path.iterdir()] == [f"{name}.partial"] and 5 <= done < 12
    write_grids(lazy.assign_attrs(history="today"), tmp_path / name, job="job")
    assert len(COMPUTED) == 12 - done
    xr.testing.assert_equal(read(tmp_path / name), whole)
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize(
    ("job", "change"),
    [
        ("other", lambda dataset: dataset),
        (None, lambda dataset: dataset),
        ("job", lambda dataset: dataset.assign_attrs(title="B")),
        ("job", lambda dataset: dataset.assign_coords(lon=dataset["lon"] + 1)),
    ],
)
def test_another_job_starts_afresh(tmp_path, job, change):
    interrupt(grids()[1], tmp_path / "out.zarr", "job")
    whole, lazy = grids(seed=1)
    write_grids(change(lazy), tmp_path / "out.zarr", job=job)
    xr.testing.assert_identical(read(tmp_path / "out.zarr"), change(whole))


def test_tiles_that_did_not_reach_the_disk_are_done_again(tmp_path):
    whole, lazy = grids()
    interrupt(lazy, tmp_path / "out.zarr", "job")
    lost, cut, empty, *_ = sorted((tmp_path / "out.zarr.partial/tiles/rain").glob("[12]*"))
    lost.unlink()
    cut.write_bytes(b"\0" * 40)
    empty.write_bytes(b"")
    write_grids(lazy, tmp_path / "out.zarr", job="job")
    xr.testing.assert_identical(read(tmp_path / "out.zarr"), whole)


def test_without_a_job_nothing_is_left_behind(tmp_path):
    interrupt(grids()[1], tmp_path / "out.nc", None)
    assert not any(tmp_path.iterdir())


def test_two_exports_cannot_write_one_file(tmp_path):
    with UnfinishedExport.beside(tmp_path / "out.nc"), pytest.raises(InputError, match="another export"):
        write_grids(grids()[1], tmp_path / "out.nc")


@contextmanager
def disk_full_beyond(size):
    """The system itself refuses to let any file of this process grow larger."""
    resource = pytest.importorskip("resource")
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.parametrize(("name", "room", "again"), [("out.zarr", 20_000, 12), ("out.nc", 200_000, 0)])
def test_a_full_disk_is_reported_and_harms_no_earlier_output(tmp_path, name, room, again):
    earlier, lazy = grids()
    write_grids(lazy, tmp_path / name)
    whole, lazy = grids(seed=1, side=200, chunks=(2, 100, 100))
    with (
        pytest.raises(InputError, match=rf"{name}: could not be written.*free space"),
        disk_full_beyond(room),
    ):
        write_grids(lazy, tmp_path / name, job="job")
    xr.testing.assert_identical(read(tmp_path / name), earlier)
    COMPUTED.clear()
    write_grids(lazy, tmp_path / name, job="job")
    assert len(COMPUTED) == again
    xr.testing.assert_identical(read(tmp_path / name), whole)


def test_a_job_changes_with_files_keys_gauges_and_settings(tmp_path):
    file, values = tmp_path / "study.toml", tmp_path / "values.csv"
    file.write_text('[gauges]\nvalues = "values.csv"\n')
    values.write_text("1")
    study = replace(make_study(gauges=6, steps=3), source=str(file))
    jobs = [job_of(study), job_of(study, 0.1), job_of(study.with_gauges(["g00", "g01"]))]
    jobs.append(job_of(study.keeping({("g00", study.times[0])})))
    assert job_of(replace(study)) == jobs[0]
    time.sleep(0.02)  # the file system's clock ticks in milliseconds
    values.write_text("2")
    jobs.append(job_of(study))
    file.write_text('[gauges]\nvalues = "values.csv"\nunits = "mm/day"\n')
    assert len({*jobs, job_of(study)}) == 6
    assert job_of(replace(study, source="")) is None


@pytest.fixture(scope="module")
def fitted():
    return fit(make_study(gauges=12, steps=14), "mfgp")


@pytest.mark.parametrize("resolution", [None, 0.02, 0.11])
def test_tiles_leave_no_seams(tmp_path, monkeypatch, fitted, resolution):
    side = 10 * (resolution or 0.05)
    box, times = Box(77, 31, 77 + 1.1 * side, 31 + 1.1 * side), fitted.times[:3]
    monkeypatch.setattr(estimate, "TILE", 5)  # 11 cells a side: the last tiles are one cell wide
    monkeypatch.setattr(estimate, "TASK_VALUES", 50)
    write_grids(fitted.fields(box, times, resolution), tmp_path / "out.zarr")
    tiled = read(tmp_path / "out.zarr")
    ground = fitted.study.terrain.on(tiled["lat"].values, tiled["lon"].values)
    monkeypatch.undo()
    for name, values in fitted.predict(Places.of_cells(ground), times).items():
        np.testing.assert_allclose(tiled[name].values.reshape(3, -1), values, rtol=1e-5)


def test_a_tile_needs_the_same_few_tasks_however_large_the_grid(fitted):
    tilings = [Tiling(fitted.fields(BOX, fitted.times, resolution)) for resolution in (0.005, 0.0005)]
    small, large = (len(tiling.graph([next(iter(tiling))])) for tiling in tilings)
    assert len(tilings[1]) > 50 * len(tilings[0])
    assert large <= small < 15


@pytest.mark.parametrize("name", KINDS)
def test_a_grid_without_values_is_not_written(tmp_path, name):
    with pytest.raises(InputError, match="would hold no values"):
        write_grids(grids()[1] * np.nan, tmp_path / name, job="empty")
    assert not list(tmp_path.iterdir())
