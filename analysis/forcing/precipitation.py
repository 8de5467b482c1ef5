"""Precipitation: the forests of Mei et al. (2020) as Xue et al. (2021) use them, and Eq. 13-14."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from rainshadow.analysis.forcing.cells import Bilinear
from rainshadow.data.climate.normals import Normals
from rainshadow.data.errors import InputError, nearest
from rainshadow.data.geometry.regrid import regrid
from rainshadow.data.places import Box, Floats, crop
from rainshadow.data.products import GridProduct
from rainshadow.data.studies.study import Study

Guide = GridProduct | Normals
"""A finer product or normals, whose detail is the pattern within coarse cells."""

# In mm/day. The paper's zero would make nearly every day of a reanalysis wet.
WET = 0.1
KEPT_PREDICTORS = 7
# The most that a fine cell may get, as a multiple of its coarse cell. One wet cell in 900 would get 900.
MAX_WEIGHT = 5.0
TREES, TRIAL_TREES = 24, 8
TREE_ROWS, TRIAL_ROWS = 3000, 1500
# In mm/day. Added to a guide's amounts, so that it has no detail where it is dry.
TRACE = 0.01


class Forests:
    """Where it rains and how much, learnt on coarse cells and days. Fits are seeded, and so repeat exactly."""

    def __init__(self, predictors: Mapping[str, Floats], amount: Floats) -> None:
        """Each predictor has a value for each amount, in mm/day. Rows with a gap are left out."""
        from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
        from sklearn.feature_selection import RFE

        inputs = np.column_stack(list(predictors.values())).astype(np.float32)
        whole = np.isfinite(inputs).all(axis=1) & np.isfinite(amount)
        inputs, amount = inputs[whole], amount[whole]
        wet = amount > WET
        self.predictors: tuple[str, ...] = ()
        """Those that recursive feature elimination kept; none if it never rained."""
        if not wet.any():
            return

        def settings(trees: int, most: int, rows: int) -> dict[str, float]:
            fixed = {"min_samples_leaf": 5, "max_features": 0.4, "random_state": 0}
            return {"n_estimators": trees, "max_samples": min(most, rows), **fixed}

        kept = np.ones(len(predictors), bool)
        if len(predictors) > KEPT_PREDICTORS and len(amount) > 1:
            trial = RandomForestRegressor(**settings(TRIAL_TREES, TRIAL_ROWS, len(amount)))
            kept = RFE(trial, n_features_to_select=KEPT_PREDICTORS).fit(inputs, amount).support_
        self.predictors = tuple(name for name, keep in zip(predictors, kept, strict=True) if keep)
        self._mask = RandomForestClassifier(**settings(TREES, TREE_ROWS, len(amount))).fit(
            inputs[:, kept], wet
        )
        self._amount = RandomForestRegressor(**settings(TREES, TREE_ROWS, int(wet.sum())))
        self._amount.fit(inputs[wet][:, kept], amount[wet])

    def predict(self, predictors: Mapping[str, Floats]) -> Floats:
        """In mm/day, in the predictors' shape: zero outside the wet mask, and NaN where one is missing."""
        inputs = np.stack([predictors[name] for name in self.predictors], axis=-1, dtype=np.float32)
        wet = np.isfinite(inputs.sum(axis=-1))
        amount = np.where(wet, 0.0, np.nan)
        if wet.any():
            wet[wet] = self._mask.predict(inputs[wet])
        if wet.any():
            amount[wet] = self._amount.predict(inputs[wet])
        return amount


def guide_of(study: Study) -> Guide | None:
    """What `pattern` names, unless that is one of the two methods."""
    weather = study.require_weather()
    if (name := weather.keys.pattern) in ("forests", "smooth"):
        return None
    grids = {key: each for key, each in study.products_and_normals.items() if isinstance(each, Guide)}
    if name not in grids:
        raise InputError(
            f"the pattern '{name}' is neither a method nor one of the study's gridded products or normals",
            path=weather.file,
            place="[weather]",
            remedy=nearest(name, ["smooth", "forests", *grids]),
        )
    return grids[name]


def guide_steps(guide: GridProduct, days: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The step that holds each day."""
    return days.to_period("M").to_timestamp() if guide.step == "month" else days


def detail(
    guide: Guide, days: pd.DatetimeIndex, cells: xr.Dataset, land: xr.DataArray, rows: slice, columns: slice
) -> Floats:
    """The guide over what is left of it when averaged to the coarse `cells` and interpolated back.

    It is on (day, lat, lon) for part of the `land`, and one where the guide has no value. The guide's own broad
    slopes cancel, so they are not counted on top of those of the day's weather.
    """
    lat, lon = land["lat"].values[rows], land["lon"].values[columns]
    refine = Bilinear(cells, lat, lon)
    coarse = cells.isel(lat=refine.rows, lon=refine.columns)
    if guide.bounds.overlap(box := Box.of(coarse)) is None:
        return np.ones((len(days), 1, 1))
    if isinstance(guide, Normals):
        months, order = np.unique(days.month, return_inverse=True)
        maps = crop(guide.months, box, margin=2)[months - 1]
    else:
        steps, order = np.unique(guide_steps(guide, days), return_inverse=True)
        maps = crop(guide.values, box, margin=2).reindex(time=steps).compute(scheduler="synchronous")
    # A cell more on each side, since a lone one has no known width.
    wider = land[max(rows.start - 1, 0) : rows.stop + 1, max(columns.start - 1, 0) : columns.stop + 1]
    fine = regrid(maps, wider["lat"].values, wider["lon"].values).sel(lat=lat, lon=lon).values
    smooth = refine(regrid(maps, coarse["lat"].values, coarse["lon"].values).values)
    return np.nan_to_num((fine + TRACE) / (smooth + TRACE), nan=1)[order]


def spatial_weights(pattern: Floats, cell: np.ndarray, area: Floats) -> Floats:
    """Eq. 13: each day's `pattern` on (day, lat, lon), over its mean in each coarse cell.

    `cell` numbers the coarse cell of each fine one. The weights' mean by `area` is one in each, so its total
    is conserved. They are even where the pattern is dry or unknown, and flattened to stay under `MAX_WEIGHT`.
    """
    count = int(cell.max()) + 1
    group = (cell + count * np.arange(len(pattern))[:, None, None]).ravel()
    known = np.isfinite(pattern).ravel() & (np.broadcast_to(area, pattern.shape).ravel() > 0)
    values, areas = np.where(known, pattern.ravel(), 0), np.broadcast_to(area, pattern.shape).ravel() * known
    total, cover = np.bincount(group, values * areas)[group], np.bincount(group, areas)[group]
    weights = np.divide(values * cover, total, out=np.ones_like(values), where=known & (total > 0))
    peak = np.full(count * len(pattern), MAX_WEIGHT)
    np.maximum.at(peak, group, weights)
    return (1 + (weights - 1) * ((MAX_WEIGHT - 1) / (peak - 1))[group]).reshape(pattern.shape)


def temporal_weights(rates: Floats) -> Floats:
    """Eq. 14 for rates on (day, step, ...): each step over its day's mean, or one if that is dry or unknown.

    As printed, the dry case gives every step the whole day's amount; the text, followed here, shares it out.
    """
    mean = rates.mean(axis=1, keepdims=True)
    return np.divide(rates, mean, out=np.ones_like(rates), where=mean > 0)
