"""A real scheduler with two worker processes, all on loopback."""

import os
import socket
import threading
import time

import cloudpickle
import dask
import dask.array as da
import numpy as np
import psutil
import pytest
import xarray as xr
from distributed import LocalCluster
from distributed.utils import get_mp_context

from rainshadow.analysis import estimate, fit
from rainshadow.analysis.exports import cluster, open_workers, write_grids
from rainshadow.data.errors import InputError
from tests.synthetic import BOX, make_study

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1, "silence_logs": 50}


def start(workers):
    return LocalCluster(n_workers=workers, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **LOOPBACK)


@pytest.fixture(scope="module")
def running():
    """The workers, and the one that replaces the killed, are forked from a process that has done the imports."""
    with dask.config.set({"distributed.worker.multiprocessing-method": "forkserver"}):
        get_mp_context().set_forkserver_preload(
            ["distributed", cluster.__name__, "rainshadow.analysis.models.mfgp"]
        )
        with start(2) as started:
            yield started


@pytest.fixture(scope="module")
def fitted():
    return fit(make_study(gauges=12, steps=14), "mfgp")


def test_a_large_input_goes_to_each_worker_once(tmp_path, running):
    def who(block, model):
        time.sleep(0.1)
        copy = model.setdefault(os.getpid(), int.from_bytes(os.urandom(4)))
        return np.array([[os.getpid(), copy]])

    model = dask.delayed({"weights": np.arange(50_000)}, traverse=False)
    values = da.zeros((24, 2), chunks=(1, 2)).map_blocks(who, model, meta=np.empty((0, 0), int))
    with open_workers(running.scheduler_address) as workers:
        write_grids(xr.Dataset({"who": (("tile", "part"), values)}), tmp_path / "out.zarr", workers=workers)
    seen = np.unique(xr.load_dataset(tmp_path / "out.zarr")["who"], axis=0)
    assert len(seen) == len(set(seen[:, 0]) - {os.getpid()}) == 2


def test_a_workers_input_error_reaches_the_user(tmp_path, running):
    def unreadable(block):
        raise InputError("no such file", path="era5.nc", remedy="Check the path.")

    values = da.zeros(4, chunks=2).map_blocks(unreadable, meta=np.empty(0))
    with (
        open_workers(running.scheduler_address) as workers,
        pytest.raises(InputError, match=r"^era5\.nc: no such"),
    ):
        write_grids(xr.Dataset({"a": ("x", values)}), tmp_path / "out.nc", workers=workers)
    assert not any(tmp_path.iterdir())


def test_a_cluster_gives_the_local_result_even_if_a_worker_is_killed(tmp_path, monkeypatch, running, fitted):
    monkeypatch.setattr(estimate, "TILE", 16)
    fields = fitted.fields(BOX, fitted.times[:2])
    write_grids(fields, tmp_path / "local.nc")
    victim = [psutil.Process(running.workers[0].pid)]

    def kill_midway(done, message):
        if done > 0.3 and victim:
            victim.pop().kill()

    with open_workers(running.scheduler_address) as workers:
        write_grids(fields, tmp_path / "calm.nc", workers=workers)
        write_grids(fields, tmp_path / "killed.nc", workers=workers, progress=kill_midway)
    local = xr.load_dataset(tmp_path / "local.nc")
    assert not victim and local["upper"].notnull().all()
    for name in ("calm.nc", "killed.nc"):
        xr.testing.assert_allclose(xr.load_dataset(tmp_path / name), local, rtol=1e-6)


def test_the_papers_kernel_travels():
    paper = fit(make_study(gauges=6, steps=6), "mfgp", kernel="paper")
    places = paper.study.gauges.places
    xr.testing.assert_allclose(
        cloudpickle.loads(cloudpickle.dumps(paper)).predict(places), paper.predict(places)
    )


def test_an_unreachable_scheduler_is_a_clear_error(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))  # ours, and never listening
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with (
            pytest.raises(InputError, match=f"no dask scheduler answers at '{address}'"),
            open_workers(address),
        ):
            pass


def test_a_scheduler_without_workers_or_one_that_is_lost_is_a_clear_error(tmp_path, monkeypatch):
    dataset = xr.Dataset({"a": ("x", da.zeros(4, chunks=2))})
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 1)
    with start(0) as empty, open_workers(empty.scheduler_address) as workers:
        with monkeypatch.context() as hurried, pytest.raises(InputError, match="has no workers"):
            hurried.setattr(cluster, "PATIENCE_SECONDS", 0)
            write_grids(dataset, tmp_path / "out.nc", workers=workers)
        closing = threading.Timer(0.5, empty.close)
        closing.start()
        with pytest.raises(InputError, match="scheduler was lost"):
            write_grids(dataset, tmp_path / "out.nc", workers=workers)
        closing.join()
