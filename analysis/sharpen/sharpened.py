"""From two of a study's products to the sharpened one, with its scores."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from rainshadow.analysis.exports import outputs
from rainshadow.analysis.progress import Progress, silent, stage
from rainshadow.analysis.sharpen import scores
from rainshadow.analysis.sharpen.guesses import landforms
from rainshadow.analysis.sharpen.sharpener import (
    FOLDS,
    METHODS,
    SCORED,
    Method,
    Sharpener,
    around,
    folds_of,
    learn,
)
from rainshadow.data.errors import InputError
from rainshadow.data.io import limits
from rainshadow.data.phrases import counted
from rainshadow.data.places import Box, crop
from rainshadow.data.products import GridProduct
from rainshadow.data.steps import describe_span
from rainshadow.data.studies.study import Study

# The totals by fold and season take up to 240 bytes a cell.
MOST_CELLS = 8_000_000
# Of a long or large record, held-out steps are scored up to this many cells times steps.
SCORED_VALUES = 20_000_000


@dataclass(frozen=True, eq=False)
class Sharpened:
    study: Study
    coarse: GridProduct
    fine: GridProduct
    sharpener: Sharpener
    shared: pd.DatetimeIndex
    """The steps that both products have."""
    held_out: pd.DatetimeIndex
    scores: pd.DataFrame
    """For each method: `scores.errors`, and then `scores.power_kept` if it could be found."""
    warnings: tuple[str, ...]

    @property
    def method(self) -> Method:
        """The one with the least held-out RMSE. A tie goes to the simpler."""
        return self.scores["rmse"].astype(np.float32).idxmin()

    def dataset(self, times: pd.DatetimeIndex) -> xr.Dataset:
        """Lazy `precipitation` at some of the coarse product's steps, with attributes that say how it was made."""
        coarse = around(self.coarse.values, self.sharpener.lat, self.sharpener.lon).sel(time=times)
        attributes = outputs.provenance(self.study) | {
            "references": "Jiang et al. (2023), Earth System Science Data 15, section 2.2",
            "product": self.coarse.name,
            "like": self.fine.name,
            "method": self.method,
            "learnt_from": describe_span(self.shared, self.study.step),
            "held_out_scores": self.scores.to_json(orient="index", double_precision=4),
            "uses_gauges": str(self.coarse.uses_gauges or self.fine.uses_gauges).lower(),
        }
        return outputs.described(
            xr.Dataset({"precipitation": self.sharpener.fields(coarse, self.method)}), attributes
        )


def sharpen(
    study: Study, product: str, like: str, box: Box | None = None, progress: Progress = silent
) -> Sharpened:
    """Learn to turn one product into a finer one, on the finer one's cells in the box, and score each method."""
    coarse, fine = grid_of(study, product), grid_of(study, like)
    progress(0.0, "Finding the steps that both products have")
    source, target = _overlap(study, coarse, fine, box)
    lat, lon, times = target["lat"].values, target["lon"].values, target.indexes["time"]
    warnings = []

    elevation = np.full((len(lat), len(lon)), np.nan)
    if study.terrain is not None and study.terrain.bounds.overlap(Box.of(target)):
        elevation = study.terrain.on(lat, lon).values
    if (unknown := np.isnan(elevation).mean()) > 0.05:
        warnings.append(f"The study has no terrain for {unknown:.0%} of the cells, which are taken as level.")
    land = landforms(elevation, coarse.resolution / fine.resolution)
    with threadpool_limits(1):  # see `tune_process`
        blind, sharpener = learn(source, target, land, study.step, stage(progress, 0.02, 0.9))
    if not sharpener.totals.any(axis=(0, 2, 3)).all():
        raise InputError(
            f"{coarse.name} or {fine.name} has no precipitation where and when both have values",
            remedy="Choose a wetter period or area.",
        )

    progress(0.9, "Scoring")
    held = np.flatnonzero(folds_of(times, study.step) == SCORED)
    held = held[:: -(-len(held) * elevation.size // SCORED_VALUES)]
    source, truth = source[held].compute(), target[held].compute()
    estimates = {str(name): blind.fields(source, name).compute().where(truth.notnull()) for name in METHODS}
    truth = truth.where(estimates["bilinear"].notnull())
    if truth.isnull().all():
        raise InputError(
            "the products share no cell on the held-out steps", remedy="Choose a period with fewer gaps."
        )
    table = scores.errors(estimates, truth)
    try:
        table = table.join(scores.power_kept(estimates, truth))
    except InputError as error:
        warnings.append(f"There are no spectra, as {error.cause}.")

    if empty := 1 - sharpener.covered.mean():
        warnings.append(f"{empty:.1%} of the cells never have a value in both products, and are left empty.")
    if unseen := sorted(set(coarse.times.month) - set(times.month)):
        warnings.append(
            f"The products share nothing in {counted(len(unseen), 'calendar month')} of {coarse.name}'s record. "
            "Those get the patterns of the other months, and the scores say nothing of them."
        )
    return Sharpened(study, coarse, fine, sharpener, times, times[held], table, tuple(warnings))


def grid_of(study: Study, name: str) -> GridProduct:
    if not isinstance(product := study.product(name), GridProduct):
        raise InputError(
            f"{name} is not a dated grid",
            path=study.source,
            remedy="Name two gridded products, not tables or normals.",
        )
    return product


def _overlap(
    study: Study, coarse: GridProduct, fine: GridProduct, box: Box | None
) -> tuple[xr.DataArray, xr.DataArray]:
    """The two products around and in the box, at the steps for which both have values."""
    if not coarse.resolution > 1.01 * fine.resolution > 0:
        raise InputError(
            f"{coarse.name} has cells of {coarse.resolution:.3g}°, and {fine.name} of {fine.resolution:.3g}°",
            remedy="Give a coarse grid as --product, and a finer one as --like.",
        )
    area = fine.bounds.overlap(box or fine.bounds)
    if area is None or area.overlap(coarse.bounds) is None or min(crop(fine.values, area).shape[1:]) < 2:
        raise InputError(
            f"the products share too little area{f' in {box}' if box else ''}",
            remedy=f"{coarse.name} covers {coarse.bounds}, and {fine.name} {fine.bounds}.",
        )
    target = crop(fine.cells, area)
    remedy = "Sharpen one part at a time, with --bbox."
    limits.check_count(target[0].size, MOST_CELLS, "cells", path=fine.source, remedy=remedy)
    source, times = around(coarse.values, target["lat"].values, target["lon"].values), fine.times
    times = times.intersection(coarse.times)
    for grid in (target, source):
        times = times[grid.sel(time=times).notnull().any(("lat", "lon")).values]
    if len(times) < FOLDS:
        spans = (f"{each.name} covers {describe_span(each.times, study.step)}" for each in (coarse, fine))
        raise InputError(
            f"the products share {counted(len(times), study.step)}, and it takes {FOLDS} to learn and score",
            path=study.source,
            remedy=f"{', and '.join(spans)}."
            + ' If both are daily, set step = "day".' * (study.step == "month"),
        )
    return source.sel(time=times), target.sel(time=times)
