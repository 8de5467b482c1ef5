"""How the Verification tab's charts draw results side by side."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from rainshadow.analysis.verification.scores import SCORES, Sample
from rainshadow.dashboard.figures.chart import Dots, Line, Mark, Whiskers
from rainshadow.dashboard.figures.colours import colours_of
from rainshadow.data.errors import InputError
from rainshadow.data.places import Floats

GUIDE = "#8793a0"
GROUP_WIDTH = 0.8


def colours(sample: Sample) -> dict[str, str]:
    return colours_of(sample.pairs, sample.study)


def guide(x: Sequence[float], y: Sequence[float], label: str = "") -> Line:
    """Where a perfect result would lie."""
    return Line(x, y, label=label, colour=GUIDE, dashed=True, width=1.2)


def offsets(names: Iterable[str]) -> tuple[dict[str, float], float]:
    """Each name's place within a group centred on zero, and the width that each may fill."""
    names = list(names)
    width = GROUP_WIDTH / len(names)
    return {name: (index - (len(names) - 1) / 2) * width for index, name in enumerate(names)}, width


def categories(labels: Iterable[str], room: int = 70) -> dict:
    """A chart's keywords for an x axis of names, which together may take `room` characters."""
    labels = list(labels)
    most = max(room // len(labels), 4)
    ticks = {
        float(index): "\n".join(
            line if len(line) <= most else f"{line[: most - 1]}…" for line in label.split("\n")
        )
        for index, label in enumerate(labels)
    }
    return {"x_ticks": ticks, "x_limits": (-0.55, len(labels) - 0.45)}


def shown(score: str, values: object) -> Floats:
    """The values in the units that the score's title gives."""
    values = np.asarray(values, dtype=float) * (100 if SCORES[score].units == "%" else 1)
    return np.where(np.isfinite(values), values, np.nan)


def require_values(score: str, values: pd.Series) -> None:
    if not np.isfinite(values).any():
        raise InputError(f"{SCORES[score].label} does not apply here", remedy="Choose another score.")


def with_intervals(x: object, rows: pd.DataFrame, score: str, colour: str, label: str = "") -> list[Mark]:
    """Dots at `value` and whiskers from `low` to `high`."""
    x, (value, low, high) = np.asarray(x, dtype=float), shown(score, rows[["value", "low", "high"]]).T
    known, bounded = np.isfinite(value), np.isfinite(low + high)
    return [
        Whiskers(x[bounded], low[bounded], high[bounded], colour=colour),
        Dots(x[known], value[known], colour=colour, size=8, label=label if known.any() else ""),
    ]


def tidy(table: pd.DataFrame, score: str) -> pd.DataFrame:
    """Scores at gauges, as a download holds them."""
    columns = [
        "group",
        "name",
        "station",
        "station_name",
        "lon",
        "lat",
        "elevation",
        "fold",
        "count",
        "value",
    ]
    table = table.filter(columns).rename(columns={"value": score})
    return table.assign(group=table["group"].str.replace("\n", "")) if "group" in table else table
