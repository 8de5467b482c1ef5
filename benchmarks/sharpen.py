"""How well `sharpen` recovers a real fine product from its own means over coarse cells, and how fast it trains."""

import time
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.disaggregation import CASES, TPHIPR, fine_product
from benchmarks.figures import Figure
from rainshadow.analysis.sharpen.sharpened import sharpen
from rainshadow.data import Study
from rainshadow.data.geometry.terrain import Terrain
from tests.synthetic import grid_product

# The least that the network must take off each simpler method's RMSE on TPHiPr, in %.
TARGETS = {"bilinear": 25, "ratio": 10}


def measure() -> Iterator[Figure]:
    for name, (product, terrain, box, factor) in {"TPHiPr, all of it": (*TPHIPR, None, 8), **CASES}.items():
        scores = sharpen(
            coarsened(*fine_product(product, terrain, box, factor), factor), "Coarse", "Fine"
        ).scores
        for method, row in scores.iterrows():
            yield Figure(f"{name}, {method}: RMSE", row["rmse"], "mm/day")
            yield Figure(f"{name}, {method}: power at {scores.columns[5]}", 100 * row.iloc[5], "%")
        for method, target in TARGETS.items():
            gain = 100 * (1 - scores["rmse"]["network"] / scores["rmse"][method])
            yield Figure(
                f"{name}: less than {method}", gain, "%", at_least=target if "TPHiPr" in name else None
            )

    # Only the time matters here, so July's days are repeated.
    truth, height = (part[..., :100, :130] for part in fine_product(*CASES["TPHiPr, Nepal"]))
    truth = truth[np.arange(180) % len(truth)].assign_coords(time=pd.date_range("2020-01-01", periods=180))
    study, start = coarsened(truth, height, 8), time.process_time()
    sharpen(study, "Coarse", "Fine")
    taken = time.process_time() - start
    yield Figure("100 × 130 cells, 180 days: train and score, in processor time", taken, "s", at_most=120)


def coarsened(truth: xr.DataArray, height: xr.DataArray, factor: int) -> Study:
    times = truth.indexes["time"]
    grids = {"Fine": truth, "Coarse": truth.coarsen(lat=factor, lon=factor, boundary="trim").mean()}
    products = {
        name: grid_product(name, grid.values, times, grid["lat"].values, grid["lon"].values, "day")
        for name, grid in grids.items()
    }
    return Study("Coarsened", "day", times, products=products, terrain=Terrain(height))
