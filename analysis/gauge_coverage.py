"""What a network of gauges has recorded, and how well it stands for the land."""

import json
from collections.abc import Collection

import numpy as np
import pandas as pd

from rainshadow.data.gauges.network import Gauges
from rainshadow.data.places import Floats
from rainshadow.data.steps import DATE_FORMAT, FREQUENCY, days_in

BAND_METRES = (50, 100, 250, 500)
MAX_BANDS = 20


def record(gauges: Gauges, station: str) -> pd.DataFrame:
    """Every step of the study and of the file, as read: `total` in mm, `status` and any flag's `reason`.

    The status is "trusted", "missing", "flagged", or "kept" for a flag that is overruled.
    """
    step, rates = gauges.reading.step, gauges.reading.values.sel(station=station).to_series()
    span = gauges.times[[0, -1]].union(rates.dropna().index)
    times = pd.date_range(span[0], span[-1], freq=FREQUENCY[step], name="date")
    totals = rates.reindex(times).astype(float) * days_in(times, step)
    flags = gauges.flags[gauges.flags["station"] == station].set_index("date")
    status = pd.Series(np.where(totals.isna(), "missing", "trusted"), times, dtype=object)
    status.loc[flags.index] = np.where(flags["overruled"], "kept", "flagged")
    return pd.DataFrame({"total": totals, "status": status, "reason": flags["reason"].reindex(times)})


def completeness(gauges: Gauges) -> pd.Series:
    """The share of the study's steps for which each gauge has a trusted value."""
    return gauges.values.notnull().mean("time").to_series()


def keep_lines(gauges: Gauges) -> str:
    """The overruled flags, as the key of a study file's [gauges] table."""
    dates = DATE_FORMAT[gauges.reading.step]
    lines = [
        f'  {{station = {json.dumps(station, ensure_ascii=False)}, date = "{date:{dates}}"}},'
        for station, date in sorted(gauges.overruled)
    ]
    return "\n".join(["keep = [", *lines, "]"])


def overruling(gauges: Gauges, flags: Collection[int], keep: bool) -> frozenset[tuple[str, pd.Timestamp]]:
    """The readings kept once the flags at these positions are overruled, or are in force again."""
    chosen = set(gauges.flags.iloc[list(flags)][["station", "date"]].itertuples(index=False, name=None))
    return gauges.overruled | chosen if keep else gauges.overruled - chosen


def hypsometry(land: Floats, gauges: Floats) -> pd.DataFrame:
    """The share of the `land` and of the `gauges` in each band of elevation, given the elevations of both."""
    gauges = gauges[np.isfinite(gauges)]
    both = np.concatenate([land, gauges])
    size = next((size for size in BAND_METRES if np.ptp(both) <= size * MAX_BANDS), 1000)
    edges = size * np.arange(both.min() // size, both.max() // size + 2)
    shares = {
        name: np.histogram(heights, edges)[0] / max(len(heights), 1)
        for name, heights in (("land", land), ("gauges", gauges))
    }
    return pd.DataFrame({"from": edges[:-1], "to": edges[1:], **shares})
