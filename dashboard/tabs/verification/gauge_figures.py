"""Figures with a point for each gauge: its score, its fold, and which of two results wins there."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rainshadow.analysis.verification.scores import SCORES, Sample, board
from rainshadow.dashboard.figures.chart import Chart, Dots, Mark
from rainshadow.dashboard.figures.classes import Classes
from rainshadow.dashboard.figures.picture import Picture
from rainshadow.dashboard.figures.scales import COLOURS, DOUBT, Scale, number
from rainshadow.dashboard.tabs.verification.marks import guide, require_values, shown, tidy
from rainshadow.data.errors import InputError
from rainshadow.data.phrases import counted

# Scores such as R² have no lower limit, and one poor gauge would squeeze all the others into a corner.
LOWEST_DRAWN = -2.0


def station_map(sample: Sample, score: str, name: str) -> Picture:
    """All results share the scale, so that switching between them compares like with like."""
    sample.study.require_terrain()
    table, entry = board.station_scores(sample, score), SCORES[score]
    rows = table[table["name"] == name]
    require_values(score, rows["value"])
    every = shown(score, table["value"])
    # A few gauges far out would leave all the others one colour.
    every = every.clip(*np.nanquantile(every, (0.05, 0.95)))
    if entry.better == "nearer zero":
        scale = Scale.diverging(every, entry.label, entry.units)
    else:
        colormap = DOUBT if entry.better == "lower" else "viridis"
        scale = Scale.spanning(every, entry.label, entry.units, colormap, log=False)
    values = pd.Series(shown(score, rows["value"]), rows["station"])
    return Picture(f"{entry.label} of {name} at each gauge", scale, gauges=values, numbers=tidy(rows, score))


def gain_map(sample: Sample, score: str, name: str) -> Picture:
    """Where a result beats the reference, and by how much. Jiang et al. (2023), Figure 5."""
    sample.study.require_terrain()
    other, entry = _reference(sample, name), SCORES[score]
    rows = board.station_gains(sample, score, name, other)
    require_values(score, rows["value"])
    gains = pd.Series(shown(score, rows["value"]), rows["station"])
    reach = gains.clip(*gains.quantile([0.05, 0.95])).to_numpy()
    scale = replace(Scale.diverging(reach, f"Gain in {entry.label}", entry.units), colormap="RdBu")
    title = f"Blue where {name} wins, red where {other} does"
    return Picture(title, scale, gauges=gains, numbers=tidy(rows, f"gain_in_{score}"))


def fold_map(sample: Sample, clustered: bool) -> Picture:
    """Tazi et al. (2024), Figure 3. Stars mark the centres of folds that are `clustered`."""
    sample.study.require_terrain()
    (scale, folds), stations = _fold_colours(sample), sample.stations
    centres = stations.groupby("fold")[["lon", "lat"]].mean().rename_axis("label").reset_index()
    return Picture(
        "The fold that held each gauge out",
        scale,
        gauges=folds,
        sites=centres if clustered and isinstance(scale, Classes) else None,
        numbers=tidy(stations.rename(columns={"name": "station_name"}).reset_index(), ""),
    )


def against_reference(sample: Sample, score: str, name: str) -> Chart:
    """Each gauge's score against the reference's there, in its fold's colour. Tazi et al. (2024), Figure 4."""
    other, entry, table = _reference(sample, name), SCORES[score], board.station_scores(sample, score)
    exact = np.array([shown(score, table.loc[table["name"] == each, "value"]) for each in (other, name)])
    require_values(score, pd.Series(exact.sum(axis=0)))
    known = np.isfinite(exact).all(axis=0)
    drawn = exact.clip(min=LOWEST_DRAWN) if entry.better == "higher" else exact
    low, high = drawn[:, known].min(), drawn[:, known].max()
    margin = 0.04 * (high - low) or 0.1
    ends = (low - margin, high + margin)
    side = {"higher": f"above it, {name} wins", "lower": f"below it, {name} wins"}.get(entry.better, "equal")
    if beyond := int((drawn != exact).any(axis=0)[known].sum()):
        side += f"; {counted(beyond, 'gauge')} under {number(LOWEST_DRAWN)} drawn there"
    marks: list[Mark] = [guide(ends, ends, side)]
    (scale, folds), names = _fold_colours(sample), sample.stations["name"]
    fills = np.array(scale.colour_of(folds.to_numpy()))
    for fill in dict.fromkeys(scale.colour_of(np.unique(folds[known]))):
        here = known & (fills == fill)
        label = scale.words(folds[here].iloc[0]) if isinstance(scale, Classes) else ""
        x, y = drawn[:, here]
        marks.append(Dots(x, y, label=label, colour=fill, alpha=0.8, names=list(names[here])))
    return Chart(
        f"{entry.title} at each gauge",
        other,
        name,
        marks,
        x_limits=ends,
        y_limits=ends,
        square=True,
        numbers=tidy(table[table["name"].isin([name, other])], score),
    )


def _fold_colours(sample: Sample) -> tuple[Scale, pd.Series]:
    """A scale for the folds, and each gauge's value on it. Many folds share a ramp of colours."""
    held = sample.stations["fold"]
    names = [fold.name for fold in sample.results[0].folds if fold.name in set(held)]
    folds = held.map(names.index).astype(float)
    if len(names) > len(COLOURS):
        return Scale("Fold", "", 0, len(names) - 1, "viridis"), folds
    labels = (f"fold {name}" if name.isdecimal() else name for name in names)
    return Classes.of("Fold", dict(zip(labels, COLOURS, strict=False))), folds


def _reference(sample: Sample, name: str) -> str:
    if sample.reference is None or sample.reference == name:
        raise InputError(
            f"{name} needs another estimate to be set against", remedy="Choose one under Against."
        )
    return sample.reference
