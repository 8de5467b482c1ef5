"""Charts that judge predicted distributions: reliability, ROC, PIT and coverage."""

from typing import Any

import numpy as np

from rainshadow.analysis.verification.scores import Sample, diagnostics
from rainshadow.dashboard.figures.chart import Band, Bars, Chart, Dots, Line, Mark, Whiskers
from rainshadow.dashboard.tabs.verification.marks import GUIDE, colours, guide, offsets

UNIT = (-0.02, 1.02)
SQUARE: dict[str, Any] = {"x_limits": UNIT, "y_limits": UNIT, "square": True}
CHANCE = "Predicted chance"


def reliability(sample: Sample) -> Chart:
    table, palette = diagnostics.reliability(sample), colours(sample)
    marks: list[Mark] = [guide((0, 1), (0, 1))]
    for name, rows in table.groupby("name", sort=False):
        x, y, colour = rows["chance"], rows["frequency"], palette[name]
        if sample.pairs[name].result.probabilistic:
            marks += [
                Band(x, rows["low"], rows["high"], colour=colour, alpha=0.15),
                Line(x, y, colour=colour),
            ]
        counts = [f"{count:,} cases" for count in rows["count"]]
        marks.append(Dots(x, y, label=name, colour=colour, size=7, names=counts))
    title = f"Reliability, over {sample.threshold:g} mm/day"
    return Chart(title, CHANCE, "How often it happened", marks, numbers=table, **SQUARE)


def chance_counts(sample: Sample) -> Chart:
    table, palette = diagnostics.reliability(sample), colours(sample)
    (shift, width), floor = offsets(sample.pairs), 0.5
    marks = [
        Bars(
            rows["bin"] + shift[name] / diagnostics.BINS,
            rows["count"],
            label=name,
            colour=palette[name],
            width=width / diagnostics.BINS,
            base=floor,
        )
        for name, rows in table.groupby("name", sort=False)
    ]
    limits: dict[str, Any] = {
        "x_limits": UNIT,
        "y_limits": (floor, 1.5 * table["count"].max()),
    }
    return Chart("Cases in each bin", CHANCE, "Cases", marks, y_log=True, numbers=table, **limits)


def roc(sample: Sample) -> Chart:
    table, palette = diagnostics.roc(sample), colours(sample)
    marks: list[Mark] = [guide((0, 1), (0, 1))]
    for name, rows in table.groupby("name", sort=False):
        x, y, area = rows["false_alarm_rate"], rows["hit_rate"], rows["area"].iloc[0]
        if np.isnan(area):
            marks.append(Dots(x, y, label=name, colour=palette[name], size=10))
        else:
            marks.append(Line(x, y, label=f"{name} (area {area:.3f})", colour=palette[name]))
    title = f"ROC, over {sample.threshold:g} mm/day: {sample.events.sum():,} events"
    return Chart(title, "False alarm rate", "Hit rate", marks, numbers=table, **SQUARE)


def pit(sample: Sample) -> Chart:
    table, palette = diagnostics.pit_histogram(sample), colours(sample)
    shift, width = offsets(table["name"].unique())
    low, high = 100 * table[["low", "high"]].iloc[0]
    marks: list[Mark] = [
        Bars(
            rows["bin"] + shift[name] / diagnostics.BINS,
            100 * rows["share"],
            label=name,
            colour=palette[name],
            width=width / diagnostics.BINS,
        )
        for name, rows in table.groupby("name", sort=False)
    ]
    marks.append(Band((0, 1), (low, low), (high, high), label="calibrated", colour=GUIDE, alpha=0.4))
    labels = "Where the reading fell in its predicted distribution", "Readings (%)"
    return Chart("PIT histogram", *labels, marks, x_limits=UNIT, y_limits=(0, None), numbers=table)


def coverage(sample: Sample) -> Chart:
    table, palette = diagnostics.coverage_curve(sample), colours(sample)
    marks: list[Mark] = [guide((0, 100), (0, 100))]
    for name, rows in table.groupby("name", sort=False):
        x, y, low, high = 100 * rows[["nominal", "coverage", "low", "high"]].to_numpy().T
        colour = palette[name]
        marks += [Line(x, y, colour=colour), Dots(x, y, label=name, colour=colour)]
        marks.append(Whiskers(x, low, high, colour=colour))
    limits: dict[str, Any] = {"x_limits": (0, 102), "y_limits": (0, 102), "square": True}
    labels = "Size of the central interval (%)", "Readings inside it (%)"
    return Chart("Interval coverage", *labels, marks, numbers=table, **limits)
