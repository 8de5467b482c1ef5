"""Exports of the full 1-km grid and how they grow, maps of a long record, and fits to 10,000 gauges."""

import io
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stderr, redirect_stdout
from copy import copy
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import large_study, many_gauges
from benchmarks.figures import MOUNTAINS, REAL_DATA, Figure, seconds
from rainshadow.data.places import Box
from rainshadow.data.process_settings import tune_process

# 2100×3500 cells, all within hma's terrain.
FULL_BOX, FULL_RESOLUTION = "70,26.1,98,42.9", 0.008
HMA = str(REAL_DATA / "hma/study.toml")
MAXRSS_GB = (1 if sys.platform == "darwin" else 1024) / 1e9
SMALL_BOX = "76,28,84,36"


def measure() -> list[Figure]:
    return [*one_month(), *growth(), *apart(long_record), *apart(large_network), *apart(approximation)]


def full_grid(study: object, model: str, period: str) -> tuple[float, float]:
    """The seconds and the peak GB of the command, from its start to its end, with its imports and its fit."""
    grid = ["--bbox", FULL_BOX, "--resolution", str(FULL_RESOLUTION), "--period", period]
    command = [sys.executable, "-m", "rainshadow", "downscale", str(study), "--model", model, *grid]
    with tempfile.TemporaryDirectory() as folder:
        taken = seconds(
            partial(
                subprocess.run, [*command, "--out", f"{folder}/grid.zarr"], check=True, capture_output=True
            )
        )
    return taken, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * MAXRSS_GB


def one_month() -> list[Figure]:
    """The medians of three turns each."""
    turns = [[apart(full_grid, MOUNTAINS, model, "2015-07") for model in ("mfgp", "best")] for _ in range(3)]
    (mfgp, memory), (best, _) = np.median(turns, axis=0)
    return [
        Figure("mfgp on 2100×3500 cells for a month: time", mfgp, "s", at_most=40),
        Figure("mfgp on 2100×3500 cells for a month: peak memory", memory, "GB", at_most=2),
        Figure("best on the same, over mfgp's time", best / mfgp, "times", at_most=1.3),
    ]


def growth() -> list[Figure]:
    """From 512×512 cells for three months. Only the export is timed, as the fit would hide its growth."""
    base = apart(downscale, SMALL_BOX, 1 / 64, "2015-01:2015-03")
    larger = {
        "months": apart(downscale, SMALL_BOX, 1 / 64, "2015-01:2017-06"),
        "cells": apart(downscale, SMALL_BOX, 1 / 64 / np.sqrt(10), "2015-01:2015-03"),
    }
    return [
        Figure(f"Export of ten times the {what}: {cost}", costs[index] / base[index], "times", at_most=limit)
        for what, costs in larger.items()
        for index, (cost, limit) in enumerate((("time", 12), ("peak memory", 2)))
    ]


def downscale(box: str, resolution: float, period: str) -> tuple[float, float]:
    """The seconds spent writing the grid, and the command's peak memory in GB."""
    tune_process()  # as the command does
    from rainshadow.analysis import exports
    from rainshadow.cli import app

    spent, write = [], exports.write_grids
    exports.write_grids = lambda *given, **named: spent.append(seconds(lambda: write(*given, **named)))
    with (
        tempfile.TemporaryDirectory() as folder,
        redirect_stdout(io.StringIO()),
        redirect_stderr(io.StringIO()),
    ):
        grid = ["--bbox", box, "--resolution", str(resolution), "--period", period]
        out = f"{folder}/grid.zarr"
        app(["downscale", HMA, "--model", "mfgp", *grid, "--out", out], standalone_mode=False)
    return spent[0], peak_gb()


def long_record() -> list[Figure]:
    import holoviews as hv
    from holoviews.operation.datashader import rasterize

    from rainshadow.dashboard.figures import raster
    from rainshadow.data import open_study

    with tempfile.TemporaryDirectory() as folder:
        product = open_study(large_study.build(Path(folder))).products[large_study.PRODUCT]
        times, whole, pixels = product.times, product.bounds, (1000, 600)

        def plain(steps: Any) -> None:
            mean = product.values.sel(time=steps).mean("time").compute()
            rasterize(hv.Image(mean, ["lon", "lat"]), width=pixels[0], height=pixels[1], dynamic=False)

        def ours(steps: Any) -> None:
            raster.rasterise(product.average(whole, steps), whole, pixels)

        raster.warm_up()
        plain(times[:1])  # Datashader compiles
        first = seconds(lambda: ours(times)) / seconds(lambda: plain(times))
        periods = [times[14:50], times[(times.year >= 2018) & times.month.isin([6, 7, 8, 9])], times[100:101]]
        gains = [seconds(lambda t=t: plain(t)) / seconds(lambda t=t: ours(t)) for t in periods]
        rng, views = np.random.default_rng(0), []
        for width in np.tile([20, 12, 8, 3, 0.5], 8):
            west, south = rng.uniform(whole[:2], (whole.east - width, whole.north - 0.6 * width))
            views.append(Box(west, south, west + width, south + 0.6 * width))
        pans, odd_pans = (
            1000 * np.quantile([seconds(lambda b=box, t=steps: product.average(b, t)) for box in views], 0.95)
            for steps in (times, periods[0])
        )
    return [
        Figure("2100×3500×120: first map, against plain rasterize", first, "times"),
        Figure(
            "2100×3500×120: change of period, least gain on plain rasterize", min(gains), "times", at_least=5
        ),
        Figure("2100×3500×120: mean for a pan or zoom, p95", pans, "ms", at_most=80),
        Figure("2100×3500×120: the same for a period with odd months", odd_pans, "ms"),
    ]


def large_network() -> list[Figure]:
    from rainshadow.analysis import fit

    study, start = many_gauges.build(10_000, 120), time.perf_counter()
    estimate = fit(study, "mfgp")
    fitting = time.perf_counter() - start
    mapping = seconds(lambda: estimate.summary(study.bounds, study.times))
    return [
        Figure("mfgp on 10,000 gauges for 120 months: fit", fitting, "s"),
        Figure("mfgp on 10,000 gauges for 120 months: map of the whole area", mapping, "s"),
        Figure("mfgp on 10,000 gauges for 120 months: peak memory", peak_gb(), "GB"),
    ]


def approximation() -> list[Figure]:
    """Against the exact posterior under the same kernels, on as many gauges as that can well take."""
    from rainshadow.analysis import fit
    from rainshadow.analysis.gp.structured import StructuredGP
    from rainshadow.analysis.models.mfgp import PRIOR_VARIANCE

    study = many_gauges.build(800, 24)
    local = fit(study, "mfgp").model
    exact, experts = copy(local), local.process
    exact.process = StructuredGP(experts.kernels, experts.harmonics, *local.training_data(), PRIOR_VARIANCE)
    corners = np.reshape(many_gauges.BOX.padded(-0.2), (2, 2))
    places = study.terrain.places(*np.random.default_rng(0).uniform(*corners, (500, 2)).T)
    ours, true = (model.predict(places, study.times[::7]) for model in (local, exact))
    shift, widening = (ours.centre - true.centre) / true.spread, ours.spread / true.spread - 1
    return [
        Figure("Local experts against exact, 800 gauges: RMS shift of the centre", _rms(shift), "sd"),
        Figure(
            "Local experts against exact, 800 gauges: RMS change of the spread", 100 * _rms(widening), "%"
        ),
    ]


def apart(work: Callable[..., Any], *arguments: object) -> Any:
    """In a new process, whose peak memory is its own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(work, *arguments).result()


def peak_gb() -> float:
    if (status := Path("/proc/self/status")).exists():  # Linux's `ru_maxrss` would count the parent's too
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * MAXRSS_GB


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))
