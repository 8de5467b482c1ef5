"""What is learnt from the steps that both products have, and how it is applied to the others."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Literal

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from dask import delayed

from rainshadow.analysis.progress import Progress, stage
from rainshadow.analysis.sharpen import guesses
from rainshadow.analysis.sharpen.network import REACH, Network, train
from rainshadow.data.places import Box, Floats, crop
from rainshadow.data.steps import Step, days_in

Method = Literal["bilinear", "ratio", "network"]
METHODS: tuple[Method, ...] = ("bilinear", "ratio", "network")
"""The simplest first."""

# Blocks of time are dealt in turn to five folds. One is only scored, and one tells when to stop training.
FOLDS, SCORED, CHECKED = 5, 2, 3
BLOCK_DAYS = 10
# The network learns from square windows of this side, and from at most this many of them.
WINDOW, WINDOWS = 64, 1500
# The side of a tile, which is even as `REACH` is, and the cells times steps that are worked on at once.
TILE, TASK_VALUES = 256, 1_000_000


def folds_of(times: pd.DatetimeIndex, step: Step) -> np.ndarray:
    """Each step's fold. Short blocks spread every fold over the seasons; a month is a block by itself."""
    blocks = FOLDS * -(-len(times) // (FOLDS * BLOCK_DAYS)) if step == "day" else len(times)
    return np.arange(len(times)) * blocks // len(times) % FOLDS


@dataclass(frozen=True, eq=False)
class Sharpener:
    lat: np.ndarray
    lon: np.ndarray
    land: Floats
    """From `guesses.landforms`."""
    totals: Floats
    """As `guesses.network_inputs` takes them."""
    covered: np.ndarray
    """The cells in which both products ever have a value."""
    network: Network

    def fields(self, coarse: xr.DataArray, method: Method, tile: int = TILE) -> xr.DataArray:
        """Lazy mm/day on the fine cells. Tiles overlap by all that the network sees, so they have no seams."""
        span = max(1, TASK_VALUES // (min(tile, len(self.lat)) * min(tile, len(self.lon))))
        axes = coarse.coords.to_dataset()
        values = da.blockwise(
            _call,
            "tyx",
            *(delayed(partial(self._tile, method, axes, _bias(self.totals)), traverse=False), None),
            *(coarse.chunk(time=span, lat=-1, lon=-1).data, "tab"),
            *(da.arange(len(coarse), chunks=span), "t"),
            *(da.arange(len(self.lat), chunks=tile), "y"),
            *(da.arange(len(self.lon), chunks=tile), "x"),
            concatenate=True,
            meta=np.empty((0, 0, 0), np.float32),
        )
        return xr.DataArray(values, {"time": coarse["time"].values, "lat": self.lat, "lon": self.lon})

    def _tile(
        self,
        method: Method,
        axes: xr.Dataset,
        bias: float,
        rates: Floats,
        steps: np.ndarray,
        *cells: np.ndarray,
    ) -> Floats:
        coarse = xr.DataArray(rates, axes.isel(time=steps).coords, ("time", "lat", "lon"))
        rows, columns = (slice(max(run[0] - REACH, 0), run[-1] + 1 + REACH) for run in cells)
        lat, lon, totals = self.lat[rows], self.lon[columns], self.totals[..., rows, columns]
        both = guesses.interpolated(around(coarse, lat, lon), lat, lon)
        if method == "network":
            seasons = guesses.season_of(coarse.indexes["time"])
            values = self.network.rates(
                guesses.network_inputs(both, totals, bias, self.land[:, rows, columns], seasons)
            )
        else:
            guessed, _, fell = totals.sum(axis=0)
            values = both[0] * (guesses.ratio(fell, guessed, bias) if method == "ratio" else 1)
        values = np.where(np.isfinite(both[0]) & self.covered[rows, columns], values, np.nan)
        return values[:, cells[0][:, None] - rows.start, cells[1] - columns.start].astype(np.float32)


def around(coarse: xr.DataArray, lat: np.ndarray, lon: np.ndarray) -> xr.DataArray:
    """The coarse cells on which the guesses for these fine ones depend."""
    return crop(coarse, Box(lon[0], lat[0], lon[-1], lat[-1]), margin=guesses.ROUNDS + 2)


def learn(
    coarse: xr.DataArray, fine: xr.DataArray, land: Floats, step: Step, progress: Progress
) -> tuple[Sharpener, Sharpener]:
    """From two products on the same steps: a sharpener that has seen nothing of the `SCORED` fold, and the same
    network with the ratios of every step.
    """
    times, lat, lon = fine.indexes["time"], fine["lat"].values, fine["lon"].values
    folds, seasons, days = folds_of(times, step), guesses.season_of(times), days_in(times, step)
    totals = np.zeros((FOLDS, guesses.SEASONS, 3, len(lat), len(lon)), np.float32)
    covered = np.zeros((len(lat), len(lon)), bool)
    wanted, windows = _windows(np.flatnonzero(folds != SCORED), covered.shape), []

    span = max(1, 4 * TASK_VALUES // covered.size)
    for start in range(0, len(times), span):
        progress(0.15 * start / len(times), "Comparing the products")
        part = slice(start, start + span)
        values = np.concatenate(
            [guesses.interpolated(coarse[part].compute(), lat, lon), fine[part].values[None]]
        )
        for index, layers in enumerate(values.swapaxes(0, 1), start):
            present = np.isfinite(layers).all(axis=0)
            covered |= present
            totals[folds[index], seasons[index]] += np.where(present, layers, 0) * days[index]
            windows += [
                (index, cut, layers[cut].copy())
                for cut in wanted.get(index, ())
                if (present & (layers[0] > 0))[cut].any()
            ]

    # A step's inputs leave out its own fold. Otherwise they would hold part of the answer, and be trusted too far.
    seen = totals[np.arange(FOLDS) != SCORED].sum(axis=0)
    bias, checked = _bias(seen), np.array([folds[index] == CHECKED for index, _, _ in windows], bool)
    examples = np.empty((len(windows), guesses.INPUTS + 1, *np.minimum(covered.shape, WINDOW)), np.float32)
    for example, (index, cut, layers) in zip(examples, windows, strict=True):
        others = np.maximum(seen[cut] - totals[folds[index]][cut], 0)
        example[:-1] = guesses.network_inputs(layers[:2, None], others, bias, land[cut], seasons[[index]])[0]
        example[-1] = np.where(np.isfinite(layers[0]), layers[2], np.nan)
    network = train(examples[~checked], examples[checked], stage(progress, 0.15, 1))
    blind = Sharpener(lat, lon, land, seen, covered, network)
    return blind, replace(blind, totals=seen + totals[SCORED])


def _windows(steps: np.ndarray, shape: tuple[int, ...]) -> dict[int, list[tuple]]:
    """For some of the steps, the windows to learn from: a random sample of those that cover the grid."""
    starts = (np.linspace(0, max(size - WINDOW, 0), -(-size // WINDOW)).astype(int) for size in shape)
    cuts = [np.s_[..., top : top + WINDOW, left : left + WINDOW] for top, left in product(*starts)]
    chosen: dict[int, list[tuple]] = {}
    for number in np.random.default_rng(0).permutation(len(steps) * len(cuts))[:WINDOWS]:
        chosen.setdefault(int(steps[number // len(cuts)]), []).append(cuts[number % len(cuts)])
    return chosen


def _bias(totals: Floats) -> float:
    guessed, _, fell = totals.sum(axis=(0, 2, 3), dtype=float)
    return float(guesses.ratio(fell, guessed, 1.0))


def _call(function: partial, *arguments: np.ndarray) -> Floats:
    return function(*arguments)
