"""Ways to split gauges into those that train and those that test."""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from rainshadow.data.errors import InputError, nearest
from rainshadow.data.geometry.inside import inside
from rainshadow.data.studies.study import Study

FOLD_COUNT = 5
COUNTED_SCHEMES = ("random", "clusters")
HIGHEST_SHARE = 0.2


class Fold(NamedTuple):
    name: str
    train: tuple[str, ...]
    test: tuple[str, ...]


def make_folds(study: Study, scheme: str | int | None = None) -> list[Fold]:
    """Folds by the named scheme; by default the station table's own if it has them, else random ones.

    "random:10" and "clusters:3" say how many folds to make. A number alone means that many random ones.
    """
    text = default_scheme(study) if scheme in (None, "") else str(scheme)
    name, colon, count = (f"random:{text}" if text.lstrip("-").isdecimal() else text).partition(":")
    if name not in SCHEMES:
        raise InputError(f"there are no folds called '{name}'", remedy=nearest(name, SCHEMES))
    if (gauges := len(study.require_gauges())) < 2:
        raise InputError("holding gauges out takes at least two of them", remedy="Add more gauges.")
    if colon and name not in COUNTED_SCHEMES:
        remedy = f"Write {name} alone, or use random:{count} or clusters:{count}."
        raise InputError(f"the study decides how many folds '{name}' makes", remedy=remedy)
    if colon and not (count.isdecimal() and 2 <= int(count) <= gauges):
        remedy = f"Give a whole number from 2 to {gauges}, which holds out one gauge at a time."
        raise InputError(f"{gauges} gauges cannot be split into '{count}' folds", remedy=remedy)
    labels = SCHEMES[name](study, int(count)) if colon else SCHEMES[name](study)
    return [
        leave_out(study, labels.index[labels == fold], str(fold)) for fold in sorted(labels.dropna().unique())
    ]


def as_folds(study: Study, folds: str | int | Sequence[Fold] | None) -> Sequence[Fold]:
    """The folds themselves, or those of a scheme."""
    return folds if isinstance(folds, Sequence) and not isinstance(folds, str) else make_folds(study, folds)


def default_scheme(study: Study) -> str:
    stations = study.require_gauges().stations
    return "column" if "fold" in stations and stations["fold"].notna().any() else "random"


def leave_out(study: Study, test: Collection[str], name: str = "held out") -> Fold:
    """The fold that tests on these gauges and trains on all the others."""
    ids, held = study.require_gauges().ids, set(test)
    return Fold(name, tuple(s for s in ids if s not in held), tuple(s for s in ids if s in held))


def train_on(study: Study, train: Collection[str]) -> list[Fold]:
    """One fold that tests on all the other gauges; the default folds if there are no others."""
    others = set(study.require_gauges().ids) - set(study.with_gauges(train).require_gauges().ids)
    return [leave_out(study, others)] if others else make_folds(study)


def gauge_regions(study: Study) -> pd.Series:
    """Each gauge's region: the station table's, else the smallest in the study's first set that holds it."""
    stations = study.require_gauges().stations
    if "region" in stations and stations["region"].notna().any():
        return stations["region"]
    labels = pd.Series(None, stations.index, dtype=object)
    for regions in list(study.regions.values())[:1]:
        for name, shape in sorted(regions.geometry.items(), key=lambda region: -region[1].area):
            labels[inside(shape, stations["lon"], stations["lat"], edge=True)] = name
    return labels


def _column(study: Study) -> pd.Series:
    if default_scheme(study) != "column":
        raise InputError(
            "the station table has no `fold` column",
            path=study.source,
            remedy="Add one, or use random folds or clusters.",
        )
    return study.require_gauges().stations["fold"]


def _clusters(study: Study, count: int = FOLD_COUNT) -> pd.Series:
    """K-means on position, as in Tazi et al. (2024), so that test gauges are far from training ones."""
    from sklearn.cluster import KMeans

    gauges = study.require_gauges()
    positions = gauges.places.cartesian
    count = min(count, len(np.unique(positions, axis=0)))
    return pd.Series(KMeans(count, n_init=10, random_state=0).fit_predict(positions), gauges.ids)


def _random(study: Study, count: int = FOLD_COUNT) -> pd.Series:
    ids = study.require_gauges().ids
    return pd.Series(np.random.default_rng(0).permutation(len(ids)) % count, ids)


def _elevation(study: Study) -> pd.Series:
    """The highest gauges, to test a model where it extrapolates upwards."""
    heights = study.on_the_ground(study.require_gauges().places).elevation
    known = np.sort(heights[np.isfinite(heights)])
    if len(np.unique(known)) < 2:
        raise InputError(
            "the gauges' elevations are unknown or all the same",
            path=study.source,
            remedy="Add an `elevation` column to the station table, or a [terrain] table to the study.",
        )
    limit = min(known[-max(round(HIGHEST_SHARE * len(known)), 1) - 1], np.unique(known)[-2])
    return pd.Series(f"above {limit:.0f} m", study.require_gauges().ids).where(heights > limit)


def _region(study: Study) -> pd.Series:
    labels = gauge_regions(study)
    if labels.isna().all() or labels.nunique(dropna=False) < 2:
        raise InputError(
            "no gauge has a region" if labels.isna().all() else "all the gauges are in one region",
            path=study.source,
            remedy="Give the station table a `region` column, or the study [regions], with two or more.",
        )
    return labels


# Each labels the gauges with their fold; one without a label always trains.
SCHEMES: dict[str, Callable[..., pd.Series]] = {
    "column": _column,
    "clusters": _clusters,
    "random": _random,
    "elevation": _elevation,
    "region": _region,
}
