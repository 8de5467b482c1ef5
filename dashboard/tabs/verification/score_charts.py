"""Charts of one score, and of amounts against the gauges'."""

import calendar
from collections.abc import Mapping
from itertools import groupby

import numpy as np
import pandas as pd

from rainshadow.analysis.verification.scores import SCORES, Sample, board, diagnostics, scoreboard
from rainshadow.dashboard.figures.chart import Bars, Chart, Dots, Line, Mark, Whiskers
from rainshadow.dashboard.figures.scales import INK
from rainshadow.dashboard.seasons import Months, seasons_of
from rainshadow.dashboard.tabs.verification.marks import (
    categories,
    colours,
    guide,
    offsets,
    require_values,
    shown,
    tidy,
    with_intervals,
)
from rainshadow.data.errors import InputError
from rainshadow.data.steps import DATE_FORMAT
from rainshadow.data.studies.study import Study

BOX_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
MOST_DOTS = 3000


def pooled(sample: Sample, score: str) -> Chart:
    table = scoreboard(sample, [score])
    require_values(score, table["value"])
    marks: list[Mark] = []
    for index, colour in enumerate(colours(sample).values()):
        marks += with_intervals([index], table.iloc[[index]], score, colour)
    for own in board.gauges_own(sample, [score]).values():
        marks.append(guide((-1, len(table)), shown(score, [own, own]).tolist(), diagnostics.GAUGES))
    entry = SCORES[score]
    title = f"{entry.label} with 95% intervals; {entry.better} is better"
    return Chart(title, "", entry.title, marks, numbers=table, **categories(sample.pairs))


def across_gauges(sample: Sample, score: str) -> Chart:
    table = board.station_scores(sample, score)
    positions = table["name"].map({name: index for index, name in enumerate(sample.pairs)})
    marks = _boxes(table.assign(x=positions), score, colours(sample), 0.6)
    title, axis = f"{SCORES[score].label} across gauges", categories(sample.pairs, 45)
    return Chart(title, "", SCORES[score].title, marks, numbers=tidy(table, score), **axis)


def by_elevation(sample: Sample, score: str) -> Chart:
    if not (parts := board.by_elevation(sample)):
        raise InputError("the gauges' elevations are unknown", remedy="Add them, or terrain, to the study.")
    counts = ", ".join(str(len(part.stations)) for part in parts.values())
    short = {band.replace("–", "–\n"): part for band, part in parts.items()}  # to fit side by side
    return _grouped(short, score, "elevation", f"Gauges in each band: {counts}")


def by_season(sample: Sample, score: str) -> Chart:
    return _grouped(board.by_season(sample, _seasons(sample.study)), score, "season", "")


def _seasons(study: Study) -> dict[str, Months]:
    """The study's seasons, less any that overlaps an earlier one, and the months between, in the year's order."""
    names: dict[int, str] = {}
    for name, months in seasons_of(study).items():
        if not names.keys() & months:
            names |= dict.fromkeys(months, name.replace(" (", " \n("))
    start = next(month for month in range(1, 13) if names.get(month) != names.get((month - 2) % 12 + 1))
    year = [(start + later - 1) % 12 + 1 for later in range(12)]
    spells = ((name, tuple(months)) for name, months in groupby(year, names.get))
    return {
        name or "–".join(dict.fromkeys(calendar.month_abbr[months[end]] for end in (0, -1))): months
        for name, months in spells
    }


def against_readings(sample: Sample, name: str) -> Chart:
    estimate, observed = sample.pairs[name]["mean"], sample.observed
    chosen = np.sort(np.random.default_rng(0).permutation(len(sample))[:MOST_DOTS])
    stations = sample.stations.iloc[sample.gauge[chosen]]
    dates = sample.times[chosen].strftime(DATE_FORMAT[sample.study.step])
    x, y = observed[chosen], estimate[chosen]
    top = 1.03 * max(x.max(), y.max(), 0.1)
    # Grouped by the estimate: grouping by the reading makes even a perfect mean look too flat.
    groups = np.searchsorted(np.quantile(estimate, (0.2, 0.4, 0.6, 0.8, 0.9, 0.95, 0.99)), estimate)
    means = pd.DataFrame({"observed": observed, "mean": estimate}).groupby(groups).mean()
    names = [f"{station} {date}" for station, date in zip(stations["name"], dates, strict=True)]
    label = name if len(chosen) == len(sample) else f"{name}, {len(chosen):,} cases at random"
    marks = [
        Dots(x, y, label=label, colour=colours(sample)[name], size=4, alpha=0.35, names=names),
        guide((0, top), (0, top)),
        Line(means["observed"], means["mean"], label="mean reading for such estimates", colour=INK),
    ]
    numbers = pd.DataFrame({"station": stations.index, "date": dates, "observed": x, "mean": y})
    labels = f"{name} against the gauges", "Reading (mm/day)", "Estimated mean (mm/day)"
    return Chart(*labels, marks, x_limits=(0, top), y_limits=(0, top), square=True, numbers=numbers)


def frequency_by_intensity(sample: Sample) -> Chart:
    return _by_intensity(sample, "frequency", f"{sample.study.step.capitalize()}s (%)", 100)


def amount_by_intensity(sample: Sample) -> Chart:
    return _by_intensity(sample, "amount", "Adds (mm/day)", 1)


def _by_intensity(sample: Sample, column: str, y_label: str, factor: float) -> Chart:
    table = diagnostics.by_intensity(sample)
    palette = {diagnostics.GAUGES: INK} | colours(sample)
    shift, width = offsets(palette)
    marks = [
        Bars(
            np.arange(len(rows)) + shift[name],
            factor * rows[column],
            label=name,
            colour=palette[name],
            width=width,
        )
        for name, rows in table.groupby("name", sort=False)
    ]
    title, axis = f"{column.capitalize()} by intensity", categories(table["intensity"].unique())
    return Chart(title, "Intensity (mm/day)", y_label, marks, y_limits=(0, None), numbers=table, **axis)


def _grouped(parts: Mapping[str, Sample], score: str, grouping: str, x_label: str) -> Chart:
    tables = {label: board.station_scores(part, score) for label, part in parts.items()}
    table = pd.concat(tables, names=["group"]).reset_index("group").reset_index(drop=True)
    palette = colours(next(iter(parts.values())))
    shift, width = offsets(palette)
    positions = table["group"].map(list(parts).index) + table["name"].map(shift)
    marks = _boxes(table.assign(x=positions), score, palette, 0.85 * width, labelled=True)
    title, numbers = f"{SCORES[score].label} at the gauges, by {grouping}", tidy(table, score)
    return Chart(title, x_label, SCORES[score].title, marks, numbers=numbers, **categories(parts))


def _boxes(
    table: pd.DataFrame, score: str, palette: Mapping[str, str], width: float, labelled: bool = False
) -> list[Mark]:
    """The median, quartiles and 5 to 95% of the gauges' `value`, for each `name` and `x`."""
    require_values(score, table["value"])
    table = table.assign(value=shown(score, table["value"])).dropna(subset="value")
    marks: list[Mark] = []
    for name, rows in table.groupby("name", sort=False):
        levels = rows.groupby("x")["value"].quantile(list(BOX_LEVELS)).unstack()
        x, (least, lower, median, upper, most) = levels.index.to_numpy(float), levels.to_numpy().T
        colour, label = palette[name], name if labelled else ""
        marks += [
            Whiskers(x, least, most, colour=colour),
            Bars(x, upper, base=lower, width=width, colour=colour, label=label),
            Dots(x, median, colour=INK, size=5, names=[f"{name}, median"] * len(x)),
        ]
    return marks
