"""Predictions at gauges that the model never saw."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rainshadow.analysis.distributions.families import STATISTICS, Distribution, PointMass
from rainshadow.analysis.labels import RATE, labelled, notebook_card, origin
from rainshadow.analysis.models import BASELINES, NAMES, make_model
from rainshadow.analysis.models.contract import Model
from rainshadow.analysis.progress import Progress, silent, stage
from rainshadow.analysis.verification.folds import Fold, as_folds
from rainshadow.data.errors import InputError, nearest
from rainshadow.data.phrases import counted
from rainshadow.data.products import Product
from rainshadow.data.steps import DATE_FORMAT
from rainshadow.data.studies.study import Study


@dataclass(frozen=True, eq=False, repr=False)
class HeldOut:
    """A model's predictions at gauges that it never saw, or a product's values there, from `validate`.

    `table()` gives them as a DataFrame and `values` as a Dataset, in mm/day. `scoreboard`, `reliability`
    and `roc` score them. `name` is the model's or the product's, and `independent` is False for a product
    that was built from gauges, and for a model whose background or normals were.

    Example:
        >>> held_out.name, held_out.independent
        ('climatology', True)
    """

    name: str
    study: Study
    folds: tuple[Fold, ...]
    predictions: tuple[Distribution, ...]
    """For each fold, on `(time, test gauge)` over all the study's times."""
    independent: bool = True
    """False for a product that was built from gauges, perhaps from these, or a model that builds on one."""
    parameter_count: int | None = None
    training: tuple[Study, ...] = ()
    """Each fold's training study, kept so that other models on these folds skip its quality control."""
    models: tuple[Model, ...] = ()
    """Each fold's fitted model, for scores that need its joint distribution. A product has none."""

    @property
    def probabilistic(self) -> bool:
        return self.predictions[0].probabilistic

    @cached_property
    def observed(self) -> xr.DataArray:
        """The test gauges' trusted readings on `(time, station)`, fold by fold, with a `fold` coordinate."""
        stations = [station for fold in self.folds for station in fold.test]
        labels = [fold.name for fold in self.folds for _ in fold.test]
        return (
            self.study.require_gauges().values.sel(station=stations).assign_coords(fold=("station", labels))
        )

    def apply(self, function: Callable[[Distribution, np.ndarray], np.ndarray]) -> xr.DataArray:
        """`function(prediction, observed)` for every fold, joined on `(time, station)`."""
        ends = np.cumsum([len(fold.test) for fold in self.folds])[:-1]
        pairs = zip(self.predictions, np.split(self.observed.values, ends, axis=1), strict=True)
        return self.observed.copy(data=np.concatenate([function(*pair) for pair in pairs], axis=1))

    @cached_property
    def values(self) -> xr.Dataset:
        """The held-out readings beside their predictions.

        Returns:
            `observed`, `mean`, `median`, `lower`, `upper` (the central 95%) and `crps` in mm/day on
            `(time, station)`. The coordinate `fold` says which fold held each gauge out.

        Example:
            >>> errors = held_out.values["mean"] - held_out.values["observed"]
            >>> errors.mean("time").dims
            ('station',)
        """
        statistics = [prediction.statistics() for prediction in self.predictions]
        columns = {key: np.concatenate([part[key] for part in statistics], axis=1) for key in STATISTICS}
        rates = xr.Dataset(
            {
                "observed": self.observed,
                **{key: (self.observed.dims, values) for key, values in columns.items()},
                "crps": self.apply(lambda prediction, observed: prediction.crps(observed)),
            }
        )
        return labelled(rates, self.study, model=self.name)

    def table(self) -> pd.DataFrame:
        """A row for each held-out station and step that has both a reading and a prediction.

        Returns:
            The columns `station`, `date` and `fold`, then those of `values` in mm/day.

        Example:
            >>> list(held_out.table().columns)
            ['station', 'date', 'fold', 'observed', 'mean', 'median', 'lower', 'upper', 'crps']
        """
        rows = self.values.to_dataframe(["station", "time"]).dropna(subset=["observed", "mean"]).reset_index()
        rows["date"] = rows["time"].dt.strftime(DATE_FORMAT[self.study.step])
        rows.attrs = origin(self.study) | {"units": RATE}
        return rows[["station", "date", "fold", "observed", *STATISTICS, "crps"]]

    def __repr__(self) -> str:
        return f"<HeldOut {self.name!r} at {self._extent}>"

    def _repr_html_(self) -> str:
        rows = self.table()
        facts = {
            "Tested at": f"{self._extent}, {counted(len(rows), 'reading')}",
            "Bias": f"{(rows['mean'] - rows['observed']).mean():+.2f} {RATE}",
            "CRPS": f"{rows['crps'].mean():.2f} {RATE}",
            "Independent": "yes" if self.independent else "no: an input was built from gauges, perhaps these",
        }
        return notebook_card(f"Held out: {self.name}", self.study, facts)

    @property
    def _extent(self) -> str:
        gauges = sum(len(fold.test) for fold in self.folds)
        return f"{counted(gauges, 'gauge')} in {counted(len(self.folds), 'fold')}"


def validate(
    study: Study,
    model: str,
    *,
    folds: str | int | Sequence[Fold] | None = None,
    progress: Progress = silent,
    **options: Any,
) -> HeldOut:
    """Cross-validate a model: for each fold, fit it without that fold's gauges, then predict them.

    Args:
        study: From `open_study`.
        model: A model's name, or that of one of the study's products, which is read at the same gauges.
            If a product has the name of a model, the model is meant.
        folds: How to split the gauges: "column" (the station table's `fold`), "clusters", "random",
            "elevation" or "region". By default "column" if the table has one, else "random". There are
            five clusters or random folds, unless you write "clusters:3" or "random:10". A number alone means
            that many random folds.
        progress: As for `fit`.
        **options: The model's own settings, as for `fit`.

    Returns:
        A `HeldOut`, with readings and predictions in mm/day.

    Example:
        >>> rs.validate(study, "ERA5-like", folds="random")
        <HeldOut 'ERA5-like' at ... gauges in 5 folds>
    """
    if model not in NAMES and model not in study.products_and_normals:
        raise InputError(
            f"there is no model or product '{model}'",
            remedy=nearest(model, [*study.products_and_normals, *NAMES]),
        )
    folds = as_folds(study, folds)
    if model not in NAMES:
        if options:
            raise InputError(
                f"{model} is a product, and has no options", remedy=f"Leave out {', '.join(options)}."
            )
        return score_product(study, study.product(model), folds)
    training = tuple(study.with_gauges(fold.train) for fold in folds)
    return _fit_folds(study, model, options, tuple(folds), training, progress)


def validate_alike(result: HeldOut, model: str, *, progress: Progress = silent, **options: Any) -> HeldOut:
    """Another model, on the same folds as a result."""
    if not result.training:
        return validate(result.study, model, folds=result.folds, progress=progress, **options)
    return _fit_folds(result.study, model, options, result.folds, result.training, progress)


def _fit_folds(
    study: Study,
    model: str,
    options: dict[str, Any],
    folds: tuple[Fold, ...],
    training: tuple[Study, ...],
    progress: Progress,
) -> HeldOut:
    fitted = []
    for index, fold in enumerate(folds):
        prefix = f"Fold {index + 1} of {len(folds)}: " if len(folds) > 1 else ""
        report = stage(progress, index / len(folds), (index + 1) / len(folds), prefix)
        unfitted = make_model(model, study.step, **options)
        try:
            fitted.append(score_fitted(study, unfitted.fit(training[index], report), fold))
        except InputError as error:
            place = error.place or f"fold {fold.name}"
            raise InputError(error.cause, path=error.path, place=place, remedy=error.remedy) from error
    return joined(fitted)


def joined(parts: Sequence[HeldOut]) -> HeldOut:
    """One result from a model's results on single folds."""
    return replace(
        parts[0],
        folds=tuple(part.folds[0] for part in parts),
        predictions=tuple(part.predictions[0] for part in parts),
        training=tuple(part.training[0] for part in parts),
        models=tuple(part.models[0] for part in parts),
    )


def score_fitted(study: Study, model: Model, fold: Fold) -> HeldOut:
    """Predict the fold's test gauges with a model that was fitted without them."""
    if seen := set(fold.test) & set(model.study.require_gauges().ids):
        raise ValueError(f"{model.name} was fitted to gauges that are meant to be held out: {sorted(seen)}")
    gauges = study.require_gauges()
    prediction = model.of_quantity("gauge").predict(
        gauges.places[gauges.stations.index.get_indexer(fold.test)], study.times
    )
    return HeldOut(
        model.name,
        study,
        (fold,),
        (prediction,),
        independent=not model.inherits_gauges,
        parameter_count=model.parameter_count,
        training=(model.study,),
        models=(model,),
    )


def score_product(study: Study, product: Product, folds: Sequence[Fold]) -> HeldOut:
    """A product's own values at the folds' test gauges."""
    values = product.at(study.require_gauges().places, study.times)
    predictions = tuple(PointMass(values.sel(station=list(fold.test)).values) for fold in folds)
    return HeldOut(product.name, study, tuple(folds), predictions, not product.uses_gauges, parameter_count=0)


def with_baselines(result: HeldOut) -> list[HeldOut]:
    """The result, then the raw background, one scaling factor and climatology on the same folds."""
    study, folds = result.study, result.folds
    if study.background_name is None:
        others = [validate_alike(result, "climatology")]
    else:
        others = [score_product(study, study.background, folds)]
        others += [validate_alike(result, name) for name in BASELINES if name != result.name]
    return [result, *(other for other in others if other.name != result.name)]
