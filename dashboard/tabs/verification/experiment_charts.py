"""Charts of an experiment's outcome."""

from collections.abc import Callable
from functools import partial
from itertools import cycle

import numpy as np
import pandas as pd

from rainshadow.analysis.verification.ablation import PARAMETERS
from rainshadow.analysis.verification.scores import SCORES
from rainshadow.analysis.verification.scores.board import by_label
from rainshadow.analysis.verification.scores.pools import Pools
from rainshadow.analysis.verification.trials import Outcome
from rainshadow.dashboard.figures.chart import Bars, Chart, Dots, Line, Mark
from rainshadow.dashboard.figures.colours import colours_of
from rainshadow.dashboard.figures.scales import COLOURS
from rainshadow.dashboard.tabs.verification.marks import (
    categories,
    colours,
    guide,
    offsets,
    require_values,
    shown,
    with_intervals,
)

FULL_WIDTH = 135


def charts_of(outcome: Outcome, score: str) -> list[Callable[[], Chart]]:
    """What draws each of the experiment's charts, from top to bottom."""
    if outcome.shifts is not None:
        return [partial(_shifts, outcome, parameter) for parameter in outcome.shifts]
    kinds = {
        "regions": [_regions],
        "predictors": [_ablation],
        "groups": [_steps, _ablation],
        "gauges": [_curve],
        "record": [_curve, _curve_by_fold],
    }
    charts: list[Callable[[], Chart]] = [partial(kind, outcome, score) for kind in kinds[outcome.experiment]]
    return charts + [partial(_importance, outcome)] * (outcome.importance is not None)


def _colour(outcome: Outcome) -> str:
    return colours_of([outcome.model], outcome.trials[0].sample.study)[outcome.model]


def _shifts(outcome: Outcome, parameter: str) -> Chart:
    assert outcome.shifts is not None
    shifts, numbers = outcome.shifts[parameter], outcome.shifts.rename_axis("predictor").reset_index()
    marks = [Bars(np.arange(len(shifts)), shifts.to_numpy(), width=0.5, colour=_colour(outcome))]
    title = f"Shift in {PARAMETERS[parameter]} when {outcome.model} has a predictor held at its mean"
    label = "Shift (day/mm)" if parameter == "rate" else "Shift"
    return Chart(
        title, "", label, marks, y_limits=(0, None), numbers=numbers, **categories(shifts.index, FULL_WIDTH)
    )


def _steps(outcome: Outcome, score: str) -> Chart:
    table = outcome.table([score]).drop_duplicates("setting", ignore_index=True)
    require_values(score, table["value"])
    marks = [
        Line(table.index, shown(score, table["value"]), colour=_colour(outcome)),
        *with_intervals(table.index, table, score, _colour(outcome)),
    ]
    title = f"{SCORES[score].label} of {outcome.model} as groups of predictors are added"
    return Chart(
        title, "", SCORES[score].title, marks, numbers=table, **categories(table["setting"], FULL_WIDTH)
    )


def _importance(outcome: Outcome) -> Chart:
    """In the order of the ablation above it."""
    assert outcome.importance is not None
    shares = outcome.importance.reindex([trial.setting for trial in outcome.trials])
    numbers = shares.rename("share").rename_axis("predictor").reset_index()
    marks = [Bars(np.arange(len(shares)), 100 * shares.to_numpy(), width=0.5, colour=_colour(outcome))]
    title, axis = f"Importance in {outcome.model}'s own fit", categories(shares.index, FULL_WIDTH)
    return Chart(title, "", "Share (%)", marks, y_limits=(0, None), numbers=numbers, **axis)


def _regions(outcome: Outcome, score: str) -> Chart:
    table = outcome.table([score])
    require_values(score, table["value"])
    regions, palette = (
        list(table["region"].unique()),
        dict(zip(table["setting"].unique(), COLOURS, strict=False)),
    )
    x = table["region"].map(regions.index) + table["setting"].map(offsets(palette)[0])
    ours = table["name"] == outcome.model
    marks: list[Mark] = []
    fills = colours(outcome.trials[0].sample)
    for name, rows in table[~ours].dropna(subset="value").groupby("name", sort=False):
        marks.append(Dots(x[rows.index], shown(score, rows["value"]), label=name, colour=fills[name], size=5))
    for setting, rows in table[ours].groupby("setting", sort=False):
        marks += with_intervals(x[rows.index], rows, score, palette[setting], setting)
    title = f"{SCORES[score].label} of {outcome.model} in each region, by its training gauges; small dots are baselines"
    return Chart(title, "", SCORES[score].title, marks, numbers=table, **categories(regions, FULL_WIDTH))


def _ablation(outcome: Outcome, score: str) -> Chart:
    table, entry = outcome.changes(score), SCORES[score]
    require_values(score, table["change"])
    marks = [
        guide((-1, len(table)), (0, 0)),
        *with_intervals(table.index, table.rename(columns={"change": "value"}), score, _colour(outcome)),
    ]
    title = f"Change in {entry.label} when {outcome.model} is refitted without a predictor"
    if outcome.experiment == "groups":
        title = f"Change in {entry.label} from the step before"
    axis = categories(table["setting"], FULL_WIDTH)
    return Chart(title, "", f"Change in {entry.title}", marks, numbers=table, **axis)


def _curve(outcome: Outcome, score: str) -> Chart:
    table = outcome.table([score])
    require_values(score, table["value"])
    palette, counts = colours(outcome.trials[0].sample), table["setting"].astype(float)
    shift, _ = offsets(palette)
    marks: list[Mark] = []
    for name, rows in table.groupby("name", sort=False):
        x = counts[rows.index] * 1.08 ** shift[name]  # apart, so that whiskers do not hide each other
        marks.append(Line(x, shown(score, rows["value"]), colour=palette[name]))
        marks += with_intervals(x, rows, score, palette[name], name)
    return _along(outcome, score, f"against the number of {outcome.varied.lower()}", marks, table)


def _curve_by_fold(outcome: Outcome, score: str) -> Chart:
    rows = [
        (setting, fold, SCORES[score].formula(part.pairs[outcome.model], Pools.whole(part))[0])
        for setting, sample, _ in outcome.trials
        for fold, part in by_label(sample, sample.stations["fold"]).items()
    ]
    table = pd.DataFrame(rows, columns=["setting", "fold", score])
    require_values(score, table[score])
    folds, marks = table.groupby("fold"), list[Mark]()
    for (fold, part), colour in zip(folds, cycle(COLOURS)):
        x, y = part["setting"].astype(float), shown(score, part[score])
        label = f"fold {fold}" if len(folds) <= len(COLOURS) else ""
        marks += [Line(x, y, colour=colour), Dots(x, y, colour=colour, label=label)]
    return _along(outcome, score, f"of {outcome.model} in each fold", marks, table)


def _along(outcome: Outcome, score: str, title: str, marks: list[Mark], table: pd.DataFrame) -> Chart:
    counts = table["setting"].astype(float)
    return Chart(
        f"{SCORES[score].label} {title}",
        outcome.varied,
        SCORES[score].title,
        marks,
        x_log=True,
        x_ticks={count: f"{count:.0f}" for count in counts},
        x_limits=(0.9 * counts.min(), 1.1 * counts.max()),
        numbers=table,
    )
