"""The station-times on which several results are compared, and each result's values there."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from rainshadow.analysis.distributions.boxcox import BoxCox
from rainshadow.analysis.distributions.families import Amount, Distribution
from rainshadow.analysis.verification.held_out import HeldOut
from rainshadow.analysis.verification.record_means import record_intervals
from rainshadow.data.errors import InputError, nearest
from rainshadow.data.memo import Memo
from rainshadow.data.places import Floats
from rainshadow.data.steps import describe_span
from rainshadow.data.studies.study import Study

# In mm/day. A wet day has more than the first.
THRESHOLDS = (0.1, 1.0, 10.0, 30.0, 50.0)
WET = THRESHOLDS[0]
DEFAULT_THRESHOLD = 1.0
KEPT_FIELDS = 64


def just_over(threshold: Amount) -> Amount:
    """The threshold with a margin, so that a reading of 0.1 stored in single precision is not more than 0.1."""
    return threshold * (1 + 1e-6)


@dataclass(frozen=True, eq=False, repr=False)
class Sample:
    """Station-times that have a reading and a value from every result, as one flat list."""

    results: tuple[HeldOut, ...]
    readings: xr.DataArray
    """On `(time, station)`, for the gauges that every result held out."""
    chosen: np.ndarray
    """Which of the readings are in the sample."""
    threshold: float = DEFAULT_THRESHOLD
    """An event is more than this many mm/day."""
    reference: str | None = None
    """The result that skill scores are relative to."""
    fields: Memo[Floats] = field(default_factory=lambda: Memo(KEPT_FIELDS))
    """Values derived from the predictions, shared with every narrower sample."""

    @classmethod
    def shared_by(cls, results: Sequence[HeldOut]) -> Self:
        """Skill is relative to the background if that is among the results, else to climatology."""
        names = [result.name for result in results]
        if not names or len(set(names)) < len(names):
            raise ValueError(f"results need distinct names, and there must be one at least: {names}")
        # Sorted, so that the bootstrap draws the same gauges whatever the folds.
        readings = xr.align(*(result.observed for result in results))[0].sortby("station")
        chosen = readings.notnull().values
        for result in results:
            chosen = chosen & result.values["mean"].reindex_like(readings).notnull().values
        if not chosen.any():
            raise InputError(
                "no held-out reading has a value from all of " + ", ".join(map(_with_span, results)),
                remedy="Leave one of them out, or hold out gauges that have readings.",
            )
        usual = (results[0].study.background_name, "climatology")
        return cls(tuple(results), readings, chosen, reference=next((n for n in usual if n in names), None))

    def narrowed(self, *, times: pd.DatetimeIndex | None = None, wet_only: bool = False) -> Self:
        """Only at these times, or only where the gauge was wet."""
        keep = np.ones(len(self), dtype=bool) if times is None else self.times.isin(times)
        if not keep.any():
            span = describe_span(self.times.sort_values(), self.study.step)
            raise InputError(
                "no held-out reading falls in this period and season", remedy=f"Choose times within {span}."
            )
        if wet_only and not (keep := keep & (self.observed > just_over(WET))).any():
            raise InputError("every held-out reading in this period is dry", remedy="Include the dry ones.")
        return self.where(keep)

    def where(self, keep: np.ndarray) -> Self:
        chosen = self.chosen.copy()
        chosen[self.chosen] = keep
        return replace(self, chosen=chosen)

    def judged(self, *, threshold: float | None = None, reference: str | None = None) -> Self:
        """With another threshold for events, or another reference for skill."""
        if threshold is not None and not 0 <= threshold < np.inf:
            raise InputError(f"{threshold} is not a threshold", remedy="Give 0 mm/day or more.")
        if reference is not None and reference not in self.pairs:
            raise InputError(f"'{reference}' is not among the results", remedy=nearest(reference, self.pairs))
        threshold = self.threshold if threshold is None else threshold
        return replace(self, threshold=threshold, reference=reference or self.reference)

    def __len__(self) -> int:
        return len(self.observed)

    @property
    def study(self) -> Study:
        return self.results[0].study

    @cached_property
    def pairs(self) -> dict[str, "Pairs"]:
        return {result.name: Pairs(self, result) for result in self.results}

    @cached_property
    def observed(self) -> Floats:
        return self.readings.values[self.chosen]

    @cached_property
    def events(self) -> np.ndarray:
        return self.observed > just_over(self.threshold)

    @cached_property
    def times(self) -> pd.DatetimeIndex:
        return self.readings.indexes["time"][np.nonzero(self.chosen)[0]]

    @cached_property
    def stations(self) -> pd.DataFrame:
        """The rows of the station table that are in the sample, with the fold that held each one out."""
        present = self.readings.isel(station=self.chosen.any(axis=0))
        table = self.study.require_gauges().stations.loc[present.indexes["station"]]
        return table.assign(fold=present["fold"].values).rename_axis("station")

    @cached_property
    def gauge(self) -> np.ndarray:
        """For each station-time, its row in `stations`."""
        return np.nonzero(self.chosen[:, self.chosen.any(axis=0)])[1]

    @cached_property
    def transform(self) -> BoxCox:
        """The transform under which every result's log loss is taken. It is only for scoring: no model sees it."""
        rates = self.readings if self.study.background_name is None else self.study.background_at_gauges
        power = self.fields.get("power", lambda: np.array(BoxCox.fitted_to(rates.values).power))
        return BoxCox(float(power))

    def describe(self) -> str:
        count = len(self.stations)
        span = describe_span(self.times.sort_values(), self.study.step)
        return (
            f"{len(self):,} station-{self.study.step}s at {count} held-out gauge{'s' * (count > 1)}, {span}"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Pairs:
    """One result's predictions, in the order of the sample's readings."""

    sample: Sample
    result: HeldOut

    @property
    def observed(self) -> Floats:
        return self.sample.observed

    def __getitem__(self, statistic: str) -> Floats:
        """`mean`, `median`, `lower`, `upper` or `crps`."""
        return self._field(statistic, lambda: self.result.values[statistic])

    def derive(self, function: Callable[..., np.ndarray], *arguments: Hashable) -> Floats:
        """`function(prediction, observed, *arguments)`, computed once for every view of the sample."""

        def for_fold(prediction: Distribution, observed: np.ndarray) -> np.ndarray:
            return function(prediction, observed, *arguments)

        return self._field((function, arguments), lambda: self.result.apply(for_fold))

    def record_intervals(self) -> Floats:
        """The 95% interval of each gauge's mean over its steps in the sample, on (2, gauge); NaN if it has none."""
        sample, result = self.sample, self.result
        gauges, stations = sample.study.require_gauges(), sample.stations.index

        def compute() -> Floats:
            bounds, read = np.full((2, len(stations)), np.nan), sample.chosen[:, sample.chosen.any(axis=0)]
            for fold, model in zip(result.folds, result.models, strict=False):  # a product has no models
                if model.probabilistic and (here := stations.isin(fold.test)).any():
                    places = gauges.places[gauges.stations.index.get_indexer(stations[here])]
                    bounds[:, here] = record_intervals(model, places, read[:, here])
            return bounds

        return sample.fields.get((result, "record", np.packbits(sample.chosen).tobytes()), compute)

    def _field(self, key: Hashable, compute: Callable[[], xr.DataArray]) -> Floats:
        sample = self.sample
        values = sample.fields.get((self.result, key), lambda: compute().reindex_like(sample.readings).values)
        return values[sample.chosen]


def _with_span(result: HeldOut) -> str:
    times = result.study.times[result.values["mean"].notnull().any("station").values]
    return f"{result.name} ({describe_span(times, result.study.step) if len(times) else 'no values'})"
