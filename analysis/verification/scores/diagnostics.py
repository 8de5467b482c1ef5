"""The numbers behind the diagrams: reliability, ROC, PIT, coverage and intensity."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats
from scores.probability import roc_auc

from rainshadow.analysis.distributions.families import INTERVAL
from rainshadow.analysis.verification.scores import pointwise
from rainshadow.analysis.verification.scores.pools import Pools, interval
from rainshadow.analysis.verification.scores.sample import Pairs, Sample, just_over
from rainshadow.data.errors import InputError

BINS = 10
ROC_POINTS = 200
NOMINAL_COVERAGES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
# The upper limits of the classes, in mm/day. The first is dry, and one more lies above the last.
INTENSITIES = {"day": (0.1, 1, 5, 10, 20, 30, 50), "month": (0.1, 0.5, 1, 2, 5, 10, 20)}
GAUGES = "Gauges"


def reliability(sample: Sample) -> pd.DataFrame:
    """For each result and bin of predicted chance: `count`, the mean `chance` and the event's `frequency`.

    A reliable prediction's frequency lies between `low` and `high` 19 times in 20, if readings are
    independent (the consistency bars of Bröcker and Smith, 2007). A single value fills only the end bins.
    """
    parts = []
    for name, pairs in sample.pairs.items():
        chance = pairs.derive(pointwise.chance, sample.threshold)
        cases = pd.DataFrame({"bin": _bin(chance), "chance": chance, "event": sample.events})
        part = cases.groupby("bin", as_index=False).agg(
            count=("event", "size"), chance=("chance", "mean"), frequency=("event", "mean")
        )
        low, high = (stats.binom.ppf(level, part["count"], part["chance"]) for level in INTERVAL)
        parts.append(part.assign(low=low / part["count"], high=high / part["count"], name=name))
    return _joined(parts).assign(bin=lambda table: (table["bin"] + 0.5) / BINS)


def roc(sample: Sample) -> pd.DataFrame:
    """`hit_rate` against `false_alarm_rate`, with the `area` under the curve. A single value gives one point."""
    events = sample.events
    if events.all() or not events.any():
        raise InputError(
            f"{'every' if events.all() else 'no'} reading is above {sample.threshold:g} mm/day",
            remedy="Choose another threshold.",
        )
    parts = []
    for name, pairs in sample.pairs.items():
        chance = pairs.derive(pointwise.chance, sample.threshold)
        with_event, without = np.sort(chance[events]), np.sort(chance[~events])
        cuts, area = np.ones(1), np.nan
        if pairs.result.probabilistic:
            # Even steps along both axes, however rare the event.
            levels = np.linspace(0, 1, ROC_POINTS // 2)
            steps = [np.quantile(part, levels, method="lower") for part in (with_event, without)]
            cuts = np.unique([*np.concatenate(steps), np.inf])[::-1]
            area = float(roc_auc(xr.DataArray(chance), xr.DataArray(events.astype(float))))
        alarms, hits = (1 - np.searchsorted(part, cuts) / len(part) for part in (without, with_event))
        parts.append(pd.DataFrame({"false_alarm_rate": alarms, "hit_rate": hits, "area": area, "name": name}))
    return _joined(parts)


def pit_histogram(sample: Sample) -> pd.DataFrame:
    """The `share` of readings in each tenth of their distribution; `low` to `high` is what chance allows."""
    low, high = stats.binom.ppf(INTERVAL, len(sample), 1 / BINS) / len(sample)
    parts = []
    for name, pairs in _probabilistic(sample).items():
        share = np.bincount(_bin(pairs.derive(pointwise.pit)), minlength=BINS) / len(sample)
        columns = {"bin": (np.arange(BINS) + 0.5) / BINS, "share": share, "low": low, "high": high}
        parts.append(pd.DataFrame(columns).assign(name=name))
    return _joined(parts)


def coverage_curve(sample: Sample) -> pd.DataFrame:
    """The `coverage` of central intervals of each `nominal` size, with its bootstrap interval.

    It comes from the PIT, so a dry reading counts only in part for an interval that starts at zero.
    """
    pools, rows = Pools.bootstrap(sample), []
    for name, pairs in _probabilistic(sample).items():
        needed = np.abs(2 * pairs.derive(pointwise.pit) - 1)
        for nominal in NOMINAL_COVERAGES:
            covered = pools.mean(needed <= nominal)
            rows.append((name, nominal, covered[0], *interval(covered[1:])))
    return pd.DataFrame(rows, columns=["name", "nominal", "coverage", "low", "high"])


def by_intensity(sample: Sample) -> pd.DataFrame:
    """For the gauges and each result: how often each `intensity` occurs, and the mm/day that it adds."""
    limits = INTENSITIES[sample.study.step]
    labels = [f"≤ {limits[0]}", *(f"{low}–{high}" for low, high in pairwise(limits)), f"> {limits[-1]}"]
    series = [(name, pairs.derive(pointwise.draw)) for name, pairs in sample.pairs.items()]
    parts = []
    for name, amounts in [(GAUGES, sample.observed), *series]:
        classes = np.searchsorted(just_over(np.array(limits)), amounts)
        count, total = (np.bincount(classes, weights, len(labels)) for weights in (None, amounts))
        columns = {"intensity": labels, "frequency": count / len(sample), "amount": total / len(sample)}
        parts.append(pd.DataFrame(columns).assign(name=name))
    return _joined(parts)


def _probabilistic(sample: Sample) -> dict[str, Pairs]:
    if chosen := {name: pairs for name, pairs in sample.pairs.items() if pairs.result.probabilistic}:
        return chosen
    raise InputError(
        "none of these gives a distribution", remedy="Add a probabilistic model, or climatology."
    )


def _bin(shares: np.ndarray) -> np.ndarray:
    return np.minimum((shares * BINS).astype(int), BINS - 1)


def _joined(parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(parts).set_index("name").reset_index()
