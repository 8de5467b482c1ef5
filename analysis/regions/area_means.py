"""A model's mean over an area, step by step, with all that is needed for the variance of any sum of steps.

The mean comes from a dense sample of the land, and the variance has three parts.

- The joint distribution, drawn at a sparse sample. Draws are of what gauges would read, and each point's own
  noise, which a region averages away, lingers in a small sample. So there are two independent samples. They
  share only the region's own error, whose variance is therefore their covariance.
- The dense sample's error, from the disagreement of the two points in each of its strata.
- The siting of the gauges. A model takes the lasting difference between gauges on one spot for chance, which
  averages out. But gauges keep to the valleys, so the land as a whole may differ from them by as much.
  Draws at twin points measure that.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rainshadow.analysis.models.contract import Model
from rainshadow.analysis.regions.areas import joined, stratified
from rainshadow.analysis.regions.many_places import expected
from rainshadow.data.places import Floats, Places

DRAWS = {"month": 200, "day": 100}
TWINS = 4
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
    siting: Floats | None = None
    """A factor of the covariance of the lasting error from siting."""

    def moments(self, weights: Floats) -> tuple[float, float]:
        """The mean and the variance of a weighted sum over time. Without draws, the variance is NaN."""
        mean = float(np.nan_to_num(self.mean) @ weights)
        if self.draws is None or self.contrasts is None or self.siting is None:
            return mean, np.nan
        (first, shared), (_, second) = np.cov(self.draws @ weights)
        # Where own noise swamps it, the covariance is not taken to be less than its standard error.
        shared = max(shared, np.sqrt(first * second / self.draws.shape[1]))
        return mean, shared + sum(((part @ weights) ** 2).sum() for part in (self.contrasts, self.siting))


def area_means(
    model: Model, times: pd.DatetimeIndex, lands: list[Places], dense: int, sparse: int
) -> list[AreaMean]:
    """For several areas at once, with so many strata in each sample. Models cache what such calls share."""
    results = [AreaMean(np.full(len(times), np.nan))] * len(lands)
    if not (used := [index for index, land in enumerate(lands) if len(land)]):
        return results
    values = expected(model, joined([stratified(lands[index], dense, each=2) for index in used]), times)
    for index, part in zip(used, np.split(values, len(used), axis=-1), strict=True):
        results[index] = _sampled(part)
    if model.probabilistic:
        points = np.r_[: 2 * sparse, _twinned(sparse)]
        places = joined([stratified(lands[index], sparse, each=2)[points] for index in used])
        draws = model.draws(places, times, DRAWS[model.study.step])
        for index, part in zip(used, np.split(draws, len(used), axis=-1), strict=True):
            results[index] = _with_draws(results[index], part, times)
    return results


def _sampled(values: Floats) -> AreaMean:
    known = np.isfinite(values).mean(axis=0) >= ENOUGH
    first, second = np.split(np.where(known, values, np.nan), 2, axis=1)
    contrasts = np.nan_to_num(first - second).reshape(len(values), CONTRASTS, -1).sum(axis=2)
    return AreaMean(_over_places(values), float(known.mean()), contrasts.T / max(known.sum(), 1))


def _with_draws(area: AreaMean, draws: Floats, times: pd.DatetimeIndex) -> AreaMean:
    """The sparse samples are wetter or drier than their region, so their departures are scaled to its mean."""
    first, second = np.split(draws[..., :-TWINS], 2, axis=-1)
    samples = np.stack([_over_places(first), _over_places(second)])
    if np.isnan(samples).all(axis=(1, 2)).any():
        return area
    centres = samples.mean(axis=1, keepdims=True)
    departures = (samples - centres) * area.mean / np.maximum(centres.mean(axis=0), 1e-9)

    # What twins differ by in a calendar month, over all the years, as a share of what they read.
    twins = first[..., _twinned(first.shape[-1])]
    months = np.eye(12)[times.month - 1]
    differences = np.nan_to_num(twins - draws[..., -TWINS:]).mT.reshape(-1, len(times)) @ months
    amounts = np.nan_to_num(twins).mean(axis=(0, 2)) @ months
    factor = np.linalg.qr(differences / np.maximum(amounts, 1e-9), mode="r") / np.sqrt(2 * len(differences))
    siting = factor @ months.T * np.nan_to_num(area.mean)
    return replace(area, draws=np.nan_to_num(departures).astype(np.float32), siting=siting)


def _twinned(strata: int) -> np.ndarray:
    return np.linspace(0, strata - 1, TWINS).round().astype(int)


def _over_places(values: Floats) -> Floats:
    """The mean of (..., time, place). A place that lacks a step is taken to have its usual share of it."""
    present = np.isfinite(values[(0,) * (values.ndim - 2)])
    if present.all():
        return values.mean(axis=-1)
    known = present.mean(axis=0) >= ENOUGH
    if not known.any():
        return np.full(values.shape[:-1], np.nan)
    values, present = np.nan_to_num(values[..., known]), present[:, known]
    usual = values.reshape(-1, known.sum()).mean(axis=0) / present.mean(axis=0) + 1e-9
    seen = np.where(present.mean(axis=1) >= ENOUGH, present @ usual, np.nan)
    return values.sum(axis=-1) * usual.mean() / seen
