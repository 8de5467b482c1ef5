"""A model's or a product's mean over an area, step by step, and the variance of any sum of steps.

A model's mean comes from a dense sample of the land. Its variance has three parts.

- The model's joint draws at a sparse sample. A region averages away each point's own noise, but a small sample does
  not. So there are two independent samples, and their covariance is the variance of the error that they share.
- The dense sample's own error, from the disagreement of the two points in each of its strata.
- An unknown factor that is the same every year; see `lasting_doubt`.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rainshadow.analysis.models.contract import Model
from rainshadow.analysis.regions.areas import joined, stratified
from rainshadow.analysis.regions.lasting_doubt import LastingDoubt, lasting_doubt
from rainshadow.data.places import Floats, Places, cell_edges
from rainshadow.data.products import MappedProduct

DRAWS = {"month": 200, "day": 100}
NO_DOUBT = LastingDoubt(0.0, 0.0)
# The dense sample's disagreements are summed into this many, which keeps their variance and saves memory.
CONTRASTS = 16
# A place needs values for this share of the record, and a step for this share of the region.
ENOUGH = 0.5


@dataclass(frozen=True, eq=False)
class AreaMean:
    """In mm/day, with time on the last axis."""

    mean: Floats
    known: float = 0.0
    """The share of the land where the model has values."""
    contrasts: Floats | None = None
    """Independent errors of sampling; their variances add up to that of `mean`."""
    draws: Floats | None = None
    """Departures from `mean` on (sample, draw, time)."""
    lasting: LastingDoubt = NO_DOUBT
    shift: Floats | None = None
    """One standard deviation of the lasting error in the seasons. It sums to nothing over a year."""

    def moments(self, weights: Floats) -> tuple[float, float, float]:
        """The mean and the variance of a weighted sum over time, and the share of that variance that is assumed.

        Without draws, the last two are NaN.
        """
        mean = float(np.nan_to_num(self.mean) @ weights)
        if self.draws is None or self.contrasts is None or self.shift is None:
            return mean, np.nan, np.nan
        (first, shared), (_, second) = np.cov(self.draws @ weights)
        # Where the points' own noise swamps the covariance, it is raised to its standard error.
        shared = max(shared, np.sqrt(first * second / self.draws.shape[1]))
        lasting = mean**2 * np.expm1(self.lasting.total)
        seasonal = float(self.shift @ weights) ** 2
        variance = shared + ((self.contrasts @ weights) ** 2).sum() + lasting + seasonal
        assumed = lasting * self.lasting.assumed / max(self.lasting.total, 1e-20) + seasonal
        return mean, variance, assumed / max(variance, 1e-20)


def area_means(
    model: Model, times: pd.DatetimeIndex, lands: list[Places], dense: int, sparse: int
) -> list[AreaMean]:
    """For several areas at once, with so many strata in each sample. Models cache what such calls share."""
    results = [AreaMean(np.full(len(times), np.nan))] * len(lands)
    if not (used := [index for index, land in enumerate(lands) if len(land)]):
        return results
    values = model.expected(joined([stratified(lands[index], dense, each=2) for index in used]), times)
    for index, part in zip(used, np.split(values, len(used), axis=-1), strict=True):
        results[index] = _sampled(part)
    if model.probabilistic:
        places = joined([stratified(lands[index], sparse, each=2) for index in used])
        draws = model.weather_draws(places, times, DRAWS[model.study.step])
        for index, part in zip(used, np.split(draws, len(used), axis=-1), strict=True):
            doubt = lasting_doubt(model, lands[index])
            shift = np.sqrt(doubt.seasonal) * _seasonal_shift(results[index].mean, times)
            results[index] = _with_draws(replace(results[index], lasting=doubt, shift=shift), part)
    return results


def product_mean(product: MappedProduct, times: pd.DatetimeIndex, land: Places) -> AreaMean:
    """Each of the product's own cells counts for the share of the land that lies in it."""
    inside = product.bounds.contains(land.lon, land.lat)
    if not inside.any():
        return AreaMean(np.full(len(times), np.nan))
    axes = product.grid(product.bounds, times[:1])
    lon, lat = (
        centres[np.searchsorted(cell_edges(centres)[1:-1], points[inside])]
        for centres, points in ((axes["lon"].values, land.lon), (axes["lat"].values, land.lat))
    )
    cells, member = np.unique(lon + 1j * lat.astype(float), return_inverse=True)
    values = product.at(Places(cells.real, cells.imag), times).values.astype(np.float32)
    # A step that the product lacks everywhere says nothing about which land it covers.
    if not (held := np.isfinite(values).any(axis=1)).any():
        return AreaMean(np.full(len(times), np.nan))
    values, mean = values[held][:, member], np.full(len(times), np.nan)
    mean[held] = _over_places(values)
    return AreaMean(mean, float((np.isfinite(values).mean(axis=0) >= ENOUGH).sum() / len(land)))


def _sampled(values: Floats) -> AreaMean:
    known = np.isfinite(values).mean(axis=0) >= ENOUGH
    first, second = np.split(np.where(known, values, np.nan), 2, axis=1)
    contrasts = np.nan_to_num(first - second).reshape(len(values), CONTRASTS, -1).sum(axis=2)
    return AreaMean(_over_places(values), float(known.mean()), contrasts.T / max(known.sum(), 1))


def _seasonal_shift(mean: Floats, times: pd.DatetimeIndex) -> Floats:
    """The change in each step if midwinter gains its own amount and midsummer loses its own, with the total kept."""
    mean, wave = np.nan_to_num(mean), np.cos(2 * np.pi * (times.month.to_numpy() - 1) / 12)
    return mean * (wave - mean @ wave / max(mean.sum(), 1e-9))


def _with_draws(area: AreaMean, draws: Floats) -> AreaMean:
    """The sparse samples are wetter or drier than their region, so their departures are scaled to its mean."""
    first, second = np.split(draws, 2, axis=-1)
    samples = np.stack([_over_places(first), _over_places(second)])
    if np.isnan(samples).all(axis=(1, 2)).any():
        return area
    centres = samples.mean(axis=1, keepdims=True)
    departures = (samples - centres) * area.mean / np.maximum(centres.mean(axis=0), 1e-9)
    return replace(area, draws=np.nan_to_num(departures).astype(np.float32))


def _over_places(values: Floats) -> Floats:
    """The mean of (..., time, place). A place that lacks a step is taken to have its usual share of it."""
    present = np.isfinite(values[(0,) * (values.ndim - 2)])
    if present.all():
        return values.mean(axis=-1, dtype=float)
    known = present.mean(axis=0) >= ENOUGH
    if not known.any():
        return np.full(values.shape[:-1], np.nan)
    values, present = np.nan_to_num(values[..., known]), present[:, known]
    usual = values.reshape(-1, known.sum()).mean(axis=0) / present.mean(axis=0) + 1e-9
    seen = np.where(present.mean(axis=1) >= ENOUGH, present @ usual, np.nan)
    return values.sum(axis=-1) * usual.mean() / seen
