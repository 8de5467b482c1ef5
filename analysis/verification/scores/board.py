"""Tables of scores: pooled with intervals, at each gauge, and by fold, elevation or season."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from rainshadow.analysis.verification.held_out import HeldOut
from rainshadow.analysis.verification.scores.formulas import Extreme
from rainshadow.analysis.verification.scores.pools import Pools, interval
from rainshadow.analysis.verification.scores.sample import Sample
from rainshadow.analysis.verification.scores.table import DEFAULT_SCORES, SCORES, check_scores

TAZI_SCORES = ("rmse", "rmse5", "rmse95", "r2", "mll")
ELEVATION_STEPS = (100, 250, 500, 1000, 2000)
MAX_BANDS = 5


def scoreboard(
    results: Sequence[HeldOut] | Sample,
    scores: Sequence[str] = DEFAULT_SCORES,
    *,
    times: pd.DatetimeIndex | None = None,
    threshold: float | None = None,
    reference: str | None = None,
    wet_only: bool = False,
) -> pd.DataFrame:
    """A row for each score and result, on the station-times that all the results and the gauges share.

    `value` is NaN where the score does not apply. `low` to `high` is its 95% interval from resampling the
    gauges; NaN if there are too few. `standing` is "best", "worse" if the 95% interval of the paired
    difference from the best excludes zero, "tied" if it does not, and empty if there is no comparison.
    `count` and `gauges` give the sample's size, and `independent` is as in `HeldOut`.
    """
    check_scores(scores)
    sample = results if isinstance(results, Sample) else Sample.shared_by(results)
    sample = sample.narrowed(times=times, wet_only=wet_only).judged(threshold=threshold, reference=reference)
    pools, rivals = Pools.bootstrap(sample), sample.pairs.values()
    rows = []
    for key in scores:
        score = SCORES[key]
        values = [score.formula(pairs, pools) for pairs in rivals]
        shortfalls = np.array([score.shortfall(*both, pools) for both in zip(values, rivals, strict=True)])
        for result, value, standing in zip(sample.results, values, _standings(shortfalls), strict=True):
            rows.append((result.name, key, value[0], *interval(value[1:]), standing, result.independent))
    board = pd.DataFrame(rows, columns=["name", "score", "value", "low", "high", "standing", "independent"])
    return board.assign(count=len(sample), gauges=len(sample.stations))


def caveats(sample: Sample, scores: Sequence[str] = ()) -> list[str]:
    """What a reader of these scores must know."""
    uses = " ".join(SCORES[key].uses for key in scores)
    lines = []
    if "threshold" in uses:
        lines.append(f"An event is more than {sample.threshold:g} mm/day.")
    if "reference" in uses:
        lines.append(f"Skill scores are relative to {sample.reference or 'a reference, and there is none'}.")
    if "rmse5" in scores and (dry := np.mean(sample.observed == 0)) > 0.05:
        lines.append(
            f"RMSE5 covers all dry {sample.study.step}s, which are {dry:.0%} of the readings, not 5%."
        )
    products_first = sorted(sample.results, key=lambda result: bool(result.models))
    if dependent := [result.name for result in products_first if not result.independent]:
        lines.append(
            f"Not independent: {', '.join(dependent)}. A product that was built from gauges may have seen these, "
            "and a model inherits that from its background or normals."
        )
    if sample.study.simulated:
        lines.append("The weather is simulated, so these scores are no evidence of skill.")
    return lines


def paired_change(sample: Sample, score: str, name: str, other: str) -> tuple[float, float, float]:
    """One result's score less another's, and the 95% interval of that difference."""
    pools, formula = Pools.bootstrap(sample), SCORES[score].formula
    change = formula(sample.pairs[name], pools) - formula(sample.pairs[other], pools)
    return change[0], *interval(change[1:])


def gain(sample: Sample, score: str, name: str, other: str) -> tuple[float, float, float]:
    """How much nearer one result's score is to the ideal than another's, and the 95% interval of that."""
    gains = _gains(Pools.bootstrap(sample), score, name, other)
    return gains[0], *interval(gains[1:])


def station_gains(sample: Sample, score: str, name: str, other: str) -> pd.DataFrame:
    """A row for each gauge, as from `station_scores`, whose `value` is the `gain` there."""
    pools = Pools.each_gauge(sample)
    stations = sample.stations.rename(columns={"name": "station_name"}).reset_index()
    return stations.assign(count=pools.size.astype(int), value=_gains(pools, score, name, other))


def _gains(pools: Pools, score: str, name: str, other: str) -> np.ndarray:
    entry, both = SCORES[score], (pools.sample.pairs[name], pools.sample.pairs[other])
    ours, theirs = (entry.shortfall(entry.formula(pairs, pools), pairs, pools) for pairs in both)
    with np.errstate(invalid="ignore"):  # two infinite scores have no difference
        return theirs - ours


def gauges_own(sample: Sample, scores: Sequence[str]) -> dict[str, float]:
    """The gauges' own values of scores such as R90p, which describe a series rather than its errors."""
    pairs, pools = next(iter(sample.pairs.values())), Pools.whole(sample)
    formulas = {key: SCORES[key].formula for key in scores}
    return {key: f.at_gauges(pairs, pools)[0] for key, f in formulas.items() if isinstance(f, Extreme)}


def station_scores(sample: Sample, score: str) -> pd.DataFrame:
    """A row for each result and gauge: `name`, the station table's columns, `count` and `value`."""
    pools = Pools.each_gauge(sample)
    stations = sample.stations.rename(columns={"name": "station_name"}).reset_index()
    return pd.concat(
        [
            stations.assign(
                name=name, count=pools.size.astype(int), value=SCORES[score].formula(pairs, pools)
            )
            for name, pairs in sample.pairs.items()
        ],
        ignore_index=True,
    )


def mean_over_folds(sample: Sample, scores: Sequence[str] = TAZI_SCORES) -> pd.DataFrame:
    """Each score's `mean` and standard `deviation` over the folds, as Tazi et al. (2024) tabulate them."""
    parts = [Pools.whole(part) for part in by_label(sample, sample.stations["fold"]).values()]
    rows = []
    for name in sample.pairs:
        for key in scores:
            values = np.concatenate([SCORES[key].formula(pools.sample.pairs[name], pools) for pools in parts])
            rows.append((name, key, values.mean(), values.std()))
    return pd.DataFrame(rows, columns=["name", "score", "mean", "deviation"])


def by_label(sample: Sample, labels: pd.Series) -> dict[str, Sample]:
    """The part of the sample at each label's gauges, in the labels' order. Gauges with none are left out."""
    labels = labels.reindex(sample.stations.index)
    return {
        str(label): sample.where((labels == label).to_numpy(bool, na_value=False)[sample.gauge])
        for label in labels.dropna().sort_values().unique()
    }


def by_elevation(sample: Sample) -> dict[str, Sample]:
    """A few bands with round limits. Empty if no gauge's elevation is known."""
    heights = sample.stations["elevation"].dropna()
    if heights.empty:
        return {}
    fitting = (step for step in ELEVATION_STEPS if np.ptp(heights // step) < MAX_BANDS)
    step = next(fitting, ELEVATION_STEPS[-1])
    bands = by_label(sample, heights // step * step)
    return {f"{float(foot):.0f}–{float(foot) + step:.0f} m": part for foot, part in bands.items()}


def by_season(sample: Sample, seasons: Mapping[str, Collection[int]]) -> dict[str, Sample]:
    """The part of the sample in each season's calendar months. Seasons with none of it are left out."""
    members = {name: sample.times.month.isin(months) for name, months in seasons.items()}
    return {name: sample.where(keep) for name, keep in members.items() if keep.any()}


def _standings(shortfalls: np.ndarray) -> list[str]:
    """From shortfalls on `(result, pool)`, of which the first pool is the sample itself."""
    scored = ~np.isnan(shortfalls[:, 0])
    if scored.sum() < 2 or not np.isfinite(shortfalls[:, 0]).any():
        return [""] * len(shortfalls)
    best = shortfalls[np.nanargmin(shortfalls[:, 0])]

    def standing(shortfall: np.ndarray) -> str:
        if shortfall[0] == best[0]:
            return "best"
        if np.isposinf(shortfall[0]):
            return "worse"
        least, _ = interval(shortfall[1:] - best[1:])
        return "" if np.isnan(least) else "worse" if least > 0 else "tied"

    return [standing(row) if known else "" for row, known in zip(shortfalls, scored, strict=True)]
