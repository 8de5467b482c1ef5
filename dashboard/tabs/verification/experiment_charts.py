"""Charts of an experiment's outcome."""

import numpy as np

from rainshadow.analysis.verification.experiments import Outcome
from rainshadow.analysis.verification.scores import SCORES
from rainshadow.dashboard.figures.chart import Bars, Chart, Dots, Line, Mark
from rainshadow.dashboard.figures.scales import COLOURS, INK
from rainshadow.dashboard.tabs.verification.marks import (
    GUIDE,
    categories,
    colours,
    guide,
    offsets,
    require_values,
    shown,
    with_intervals,
)

FULL_WIDTH = 135
BASELINE_GREYS = (INK, GUIDE, "#c5ccd3")


def outcome_chart(outcome: Outcome, score: str) -> Chart:
    return {"regions": _regions, "predictors": _ablation, "gauges": _curve}[outcome.experiment](
        outcome, score
    )


def importance(outcome: Outcome) -> Chart:
    """In the order of the ablation above it."""
    assert outcome.importance is not None
    shares = outcome.importance.reindex([trial.setting for trial in outcome.trials])
    numbers = shares.rename("share").rename_axis("predictor").reset_index()
    marks = [Bars(np.arange(len(shares)), 100 * shares.to_numpy(), width=0.5)]
    title, axis = f"Importance in {outcome.model}'s own fit", categories(shares.index, FULL_WIDTH)
    return Chart(title, "", "Share (%)", marks, y_limits=(0, None), numbers=numbers, **axis)


def _regions(outcome: Outcome, score: str) -> Chart:
    table = outcome.table([score])
    require_values(score, table["value"])
    regions, palette = list(table["region"].unique()), colours(table["setting"].unique())
    x = table["region"].map(regions.index) + table["setting"].map(offsets(palette)[0])
    ours = table["name"] == outcome.model
    marks: list[Mark] = []
    baselines = table[~ours].dropna(subset="value").groupby("name", sort=False)
    for (name, rows), grey in zip(baselines, BASELINE_GREYS, strict=False):
        marks.append(Dots(x[rows.index], shown(score, rows["value"]), label=name, colour=grey, size=6))
    for setting, rows in table[ours].groupby("setting", sort=False):
        marks += with_intervals(x[rows.index], rows, score, palette[setting], setting)
    title = f"{SCORES[score].label} of {outcome.model} in each region, by the gauges that trained it; baselines in grey"
    return Chart(title, "", SCORES[score].title, marks, numbers=table, **categories(regions, FULL_WIDTH))


def _ablation(outcome: Outcome, score: str) -> Chart:
    table, entry = outcome.changes(score), SCORES[score]
    require_values(score, table["change"])
    marks = [
        guide((-1, len(table)), (0, 0)),
        *with_intervals(table.index, table.rename(columns={"change": "value"}), score, COLOURS[0]),
    ]
    title = f"Change in {entry.label} when {outcome.model} is refitted without a predictor"
    axis = categories(table["setting"], FULL_WIDTH)
    return Chart(title, "", f"Change in {entry.title}", marks, numbers=table, **axis)


def _curve(outcome: Outcome, score: str) -> Chart:
    table = outcome.table([score])
    require_values(score, table["value"])
    palette, counts = colours(table["name"].unique()), table["setting"].astype(float)
    shift, _ = offsets(palette)
    marks: list[Mark] = []
    for name, rows in table.groupby("name", sort=False):
        x = counts[rows.index] * 1.08 ** shift[name]  # apart, so that whiskers do not hide each other
        marks.append(Line(x, shown(score, rows["value"]), colour=palette[name]))
        marks += with_intervals(x, rows, score, palette[name], name)
    return Chart(
        f"{SCORES[score].label} against the number of training gauges",
        "Training gauges",
        SCORES[score].title,
        marks,
        x_log=True,
        x_ticks={count: f"{count:.0f}" for count in counts},
        x_limits=(0.9 * counts.min(), 1.1 * counts.max()),
        numbers=table,
    )
