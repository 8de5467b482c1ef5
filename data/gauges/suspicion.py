"""Whole gauges, ranked by how suspect their records are. This rejects nothing: it is advice on what to exclude.

Quality control judges a reading against its own gauge's habits, so it passes a record that is wrong throughout.
Here each record is judged against its neighbours and the background, month by month.
"""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from rainshadow.data.gauges.network import Gauges
from rainshadow.data.places import Floats
from rainshadow.data.steps import to_months

NEIGHBOURS, REACH_KM = 6, 500.0
# Added to monthly rates, in mm/day, before logarithms are taken, so that dry months do not dominate.
DRIZZLE = 0.2
# The fewest months from which a total is judged, and from which a change, a rhythm or a copy is.
FEW_MONTHS, MANY_MONTHS = 3, 12
# Each sign scores 1 at these limits. A factor must also be so many deviations beyond the network's usual miss.
LEVEL_FACTOR, CHANGE_FACTOR, DEVIATIONS = 4.0, 2.5, 4.0
LOST_CORRELATION, FLAGGED_SHARE, COPIED_SHARE = 0.5, 0.2, 0.5
COLUMNS = ["score", "reason"]


@dataclass(frozen=True, eq=False)
class Suspicion:
    ranking: pd.DataFrame
    """By gauge, the most suspect first: a `score`, which is 1 or more for a suspect, and its `reason`."""
    read: pd.DataFrame
    expected: pd.DataFrame
    """What each gauge read, and what its surroundings imply, in mm/day on (month, gauge)."""

    @property
    def suspects(self) -> list[str]:
        return list(self.ranking.index[self.ranking["score"] >= 1])


def rank_gauges(gauges: Gauges, background: xr.DataArray | None = None) -> Suspicion:
    """Score each gauge by the worst of five signs. `background` is in mm/day on the gauges' (time, station)."""
    read, product = _monthly(gauges.values, gauges), _monthly(background, gauges)
    near = _neighbours(gauges)
    with warnings.catch_warnings(), np.errstate(divide="ignore", invalid="ignore"):
        warnings.simplefilter(
            "ignore", RuntimeWarning
        )  # medians of nothing are NaN, which means "cannot tell"
        guesses = _guesses(read.to_numpy(), product.to_numpy(), near)
        expected = np.nanmedian(guesses, axis=0)
        signs = [
            _level(read.to_numpy(), guesses),
            _change(read, expected),
            _rhythm(read, guesses),
            _copies(read, gauges),
            _flagged(gauges),
        ]
    found = pd.concat([pd.DataFrame(sign, gauges.ids, COLUMNS) for sign in signs]).dropna()
    found = found.sort_values("score", ascending=False, kind="stable")
    # A gauge is told its worst sign, and any other that would make it suspect alone.
    told = found[~found.index.duplicated() | (found["score"] >= 1)]
    ranking = told.groupby(level=0, sort=False).agg({"score": "first", "reason": " ".join})
    return Suspicion(ranking.rename_axis("station"), read, pd.DataFrame(expected, read.index, read.columns))


Sign = list[tuple[float, str]]
"""For each gauge a score, NaN if it cannot be judged, and a sentence."""


def _monthly(values: xr.DataArray | None, gauges: Gauges) -> pd.DataFrame:
    """By day, only the days that the gauge read count, so that both sides of a comparison cover the same ones."""
    values = (gauges.values * np.nan if values is None else values).reset_coords(drop=True)
    if gauges.step == "day":
        values = to_months(values.where(gauges.values.notnull().values), gauges.completeness)
    return values.to_pandas()


def _neighbours(gauges: Gauges) -> np.ndarray:
    """The columns of the nearest other gauges, on (gauge, neighbour). A missing one is the column after the last."""
    from scipy.spatial import KDTree

    points = gauges.places.cartesian
    _, near = KDTree(points).query(points, NEIGHBOURS + 1, distance_upper_bound=REACH_KM)
    return np.where(near == np.arange(len(points))[:, None], len(points), near)


def _guesses(read: Floats, product: Floats, near: np.ndarray) -> Floats:
    """Three guesses on (guess, month, gauge): the neighbours', the background's, and that scaled by the neighbours.

    Medians keep one wrong neighbour from making a sound gauge look wrong.
    """

    def around(values: Floats) -> Floats:
        others = np.pad(values, ((0, 0), (0, 1)), constant_values=np.nan)[:, near]
        return np.where(np.isfinite(others).sum(axis=2) >= 2, np.nanmedian(others, axis=2), np.nan)

    ratios = _ratio(read, product)
    return np.stack([around(read), product * np.nanmedian(ratios), product * around(ratios[None])])


def _ratio(read: Floats, guess: Floats) -> Floats:
    """Of each gauge's mean to the guess's, over the months that both have."""
    both = np.isfinite(read + guess)
    own, other = (np.nanmean(np.where(both, each, np.nan), axis=-2) + DRIZZLE / 10 for each in (read, guess))
    return np.where(both.sum(axis=-2) >= FEW_MONTHS, own / other, np.nan)


def _limit(misses: Floats, factor: float) -> float:
    """The logarithm of `factor`, or more where gauges usually miss by much, as they do in mountains."""
    return float(np.fmax(np.log(factor), DEVIATIONS * 1.48 * np.nanmedian(np.abs(misses))))


def _level(read: Floats, guesses: Floats) -> Sign:
    """Too wet or too dry throughout. A real summit or rain shadow suits one of the guesses, so the kindest counts."""
    logs = np.log(_ratio(read, guesses))
    kindest = np.clip(0, np.nanmin(logs, axis=0), np.nanmax(logs, axis=0))
    limit = _limit(kindest, LEVEL_FACTOR)
    return [
        (abs(kind) / limit, f"It reads {_times(usual)} what its surroundings imply.")
        if np.isfinite(kind)
        else (0.0, "It has too few whole months, or too few neighbours, to be judged.")
        for kind, usual in zip(kindest, np.nanmedian(logs, axis=0), strict=True)
    ]


def _change(read: pd.DataFrame, expected: Floats) -> Sign:
    """A lasting jump against its surroundings, as when a gauge is moved or its units change."""
    both = np.isfinite(read.to_numpy() + expected)
    count, own, other = (np.cumsum(np.where(both, each, 0), axis=0) for each in (1, read, expected))
    later = count[-1] - count
    before = (own + DRIZZLE * count) / (other + DRIZZLE * count)
    after = (own[-1] - own + DRIZZLE * later) / (other[-1] - other + DRIZZLE * later)
    jumps = np.where(np.minimum(count, later) >= MANY_MONTHS, np.log(after / before), np.nan)
    # The likeliest date is that of the largest jump in standard errors.
    dates = np.nan_to_num(np.abs(jumps) * np.sqrt(count * later), nan=-1).argmax(axis=0)
    jumps = jumps[dates, np.arange(len(dates))]
    limit = _limit(jumps, CHANGE_FACTOR)
    return [
        (
            abs(jump) / limit,
            f"After {date:%Y-%m} it reads {_times(jump)} what it did, unlike its surroundings.",
        )
        for jump, date in zip(jumps, read.index[dates], strict=True)
    ]


def _rhythm(read: pd.DataFrame, guesses: Floats) -> Sign:
    """Wet and dry months that do not follow its surroundings', as with a wrong position or wrong dates."""
    own = np.sqrt(read.clip(lower=0))
    fits = []
    for guess in guesses:
        other = pd.DataFrame(np.sqrt(guess), read.index, read.columns)
        fits.append(own.corrwith(other).where((own + other).count() >= MANY_MONTHS))
    best = np.nanmax(fits, axis=0)
    usual = np.nanmedian(best)
    reason = "Its wet and dry months follow its surroundings' with a correlation of {:.2f}; most gauges reach {:.2f}."
    # Neighbours alone may lie across a range, in another climate, so without the background it counts half.
    limits = np.where(np.isfinite(fits[1]), LOST_CORRELATION, 2 * LOST_CORRELATION)
    scores = np.maximum(usual - best, 0) / limits
    return [(score, reason.format(fit, usual)) for score, fit in zip(scores, best, strict=True)]


def _copies(read: pd.DataFrame, gauges: Gauges) -> Sign:
    """Wet months that are exactly another gauge's. Both are named, as the readings cannot tell which is the copy."""
    wet = read.where(read > 1).round(5).to_numpy()
    sign: Sign = []
    for column, own in enumerate(wet.T):
        same = (wet == own[:, None]).sum(axis=0)
        months, same[column] = same[column], 0
        twin = same.argmax()
        reason = (
            f"{same[twin]} of its {months} wet months are exactly those of {gauges.label(gauges.ids[twin])}."
        )
        sign.append((same[twin] / months / COPIED_SHARE if same[twin] >= MANY_MONTHS else np.nan, reason))
    return sign


def _flagged(gauges: Gauges) -> Sign:
    """Many doubted readings. A year that is merely short says nothing against the rest."""
    flags = gauges.flags.query("check != 'short' and not overruled")
    counts = flags["station"].value_counts().reindex(gauges.ids, fill_value=0)
    return [
        (
            count / max(total, 1) / FLAGGED_SHARE,
            f"Quality control doubts {count:,} of its {total:,} readings.",
        )
        for count, total in zip(counts, gauges.reading.values.count("time").values, strict=True)
    ]


def _times(log: float) -> str:
    return f"{np.exp(log):.1f} times" if log >= 0 else f"{np.exp(log):.0%} of"
