"""The Verification tab's numbers: scores, reliability and ROC."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from rainshadow.analysis.labels import origin
from rainshadow.analysis.verification.held_out import HeldOut, with_baselines
from rainshadow.analysis.verification.scores import DEFAULT_SCORES, SCORES, Sample, board, diagnostics
from rainshadow.data.errors import InputError
from rainshadow.data.steps import MonthsLike, TimesLike, as_months, as_times, in_months

Results = HeldOut | Sequence[HeldOut] | Mapping[str, HeldOut]


def scoreboard(
    results: Results,
    scores: str | Sequence[str] = DEFAULT_SCORES,
    *,
    times: TimesLike | None = None,
    months: MonthsLike | None = None,
    threshold: float = 1.0,
    wet_only: bool = False,
    reference: str | None = None,
    baselines: bool = True,
) -> pd.DataFrame:
    """Score models and products on the held-out readings that they all have a value for.

    Args:
        results: What `validate` returned: one, a list, or a dict that gives each a name of your own.
        scores: Keys such as "kge" or ["crps", "crpss"], or "all". The manual's page on verification lists them.
            "record_coverage", the coverage of each gauge's mean over its whole record, takes a few seconds.
        times: Only these dates, as for `Estimate.predict`.
        months: Only these calendar months: "JJAS", "DJFM", or numbers such as [3, 4, 5].
        threshold: An event is more than this many mm/day, for the scores that count events.
        wet_only: Only readings above 0.1 mm/day.
        reference: The name of the result that skill scores are relative to; by default the background.
        baselines: Add the raw background, one scaling factor and climatology, on the first result's folds.

    Returns:
        A row for each `score` and `name`. `value` is in `units`, and NaN where the score does not apply. `low`
        to `high` is its 95% interval from resampling the gauges. `standing` is "best", "tied" with the best, or
        "worse". `independent` is False for a product built from gauges, and for a model that builds on one.
        `count` and `gauges` size the sample.

    Example:
        >>> table = rs.scoreboard(held_out, ["mae", "kge"], months="JJAS")
        >>> table.pivot(index="name", columns="score", values="value").index.tolist()
        ['ERA5-like', 'climatology', 'scaling']
    """
    keys = (list(SCORES) if scores == "all" else [scores]) if isinstance(scores, str) else list(scores)
    sample = _sample(results, times, months, threshold, wet_only, baselines).judged(reference=reference)
    table = board.scoreboard(sample, [key.lower() for key in keys])
    # The screen shows these as percentages; the numbers themselves are fractions.
    table.insert(5, "units", [SCORES[key].units.replace("%", "fraction") for key in table["score"]])
    return _described(table, sample)


def reliability(
    results: Results,
    *,
    times: TimesLike | None = None,
    months: MonthsLike | None = None,
    threshold: float = 1.0,
    wet_only: bool = False,
) -> pd.DataFrame:
    """A reliability diagram's numbers: how often an event happened, against the chance that it was given.

    Args:
        results, times, months, wet_only: As for `scoreboard`. All the curves use the same readings.
        threshold: An event is more than this many mm/day.

    Returns:
        A row for each `name` and tenth of the range of chance, whose middle is `bin`: the `count` of readings,
        their mean predicted `chance`, and the event's observed `frequency`. A reliable model's frequency lies
        between `low` and `high` 19 times in 20. Chances and frequencies are fractions, 0 to 1.

    Example:
        >>> list(rs.reliability(held_out, threshold=5).columns)
        ['name', 'bin', 'count', 'chance', 'frequency', 'low', 'high']
    """
    sample = _sample(results, times, months, threshold, wet_only)
    return _described(diagnostics.reliability(sample), sample)


def roc(
    results: Results,
    *,
    times: TimesLike | None = None,
    months: MonthsLike | None = None,
    threshold: float = 1.0,
    wet_only: bool = False,
) -> pd.DataFrame:
    """The ROC curve: how many events are caught, against how many false alarms that takes.

    Args:
        results, times, months, wet_only: As for `scoreboard`. All the curves use the same readings.
        threshold: An event is more than this many mm/day.

    Returns:
        A row for each `name` and point of its curve: `false_alarm_rate` and `hit_rate` as fractions, 0 to 1, and
        the `area` under the whole curve, where 0.5 is no skill and 1 is perfect. A product, or a model that
        gives a single value, has one point and no area.

    Example:
        >>> curve = rs.roc(held_out, threshold=5)
        >>> curve[["false_alarm_rate", "hit_rate"]].iloc[[0, -1]].values.tolist()
        [[0.0, 0.0], [1.0, 1.0]]
    """
    sample = _sample(results, times, months, threshold, wet_only)
    return _described(diagnostics.roc(sample), sample)


def _sample(
    results: Results,
    times: TimesLike | None,
    months: MonthsLike | None,
    threshold: float,
    wet_only: bool,
    baselines: bool = False,
) -> Sample:
    chosen = _named(results)
    study, names = chosen[0].study, {result.name for result in chosen}
    steps = in_months(as_times(times, study.step, study.times), as_months(months))
    if baselines:
        chosen += [other for other in with_baselines(chosen[0]) if other.name not in names]
    return Sample.shared_by(chosen).narrowed(times=steps, wet_only=wet_only).judged(threshold=threshold)


def _named(results: Results) -> list[HeldOut]:
    """The results as a list in which each has a name of its own."""
    given = results.values() if isinstance(results, Mapping) else results
    listed = list(given) if isinstance(given, Iterable) else [given]
    if not listed or not all(isinstance(result, HeldOut) for result in listed):
        raise InputError("only held-out predictions can be scored", remedy="Give what `validate` returns.")
    if isinstance(results, Mapping):
        return [replace(result, name=name) for name, result in results.items()]
    names = [result.name for result in listed]
    if twice := [name for name in names if names.count(name) > 1]:
        remedy = 'Name them in a dict, such as {"before": first, "after": second}.'
        raise InputError(f"two of the results are called '{twice[0]}'", remedy=remedy)
    return listed


def _described(table: pd.DataFrame, sample: Sample) -> pd.DataFrame:
    table.attrs = origin(sample.study) | {
        "sample": sample.describe(),
        "event": f"more than {sample.threshold:g} mm/day",
        "reference": sample.reference,
    }
    return table
