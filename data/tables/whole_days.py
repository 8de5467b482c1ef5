"""From readings within the day to whole days."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rainshadow.data.phrases import listing
from rainshadow.data.tables.dates import DAY
from rainshadow.data.tables.keys import GaugeKeys, TableKeys
from rainshadow.data.tables.pool import Pool, differenced, without_duplicates
from rainshadow.data.tables.source import Remarks
from rainshadow.data.units import parse_unit


def is_sub_daily(pool: Pool) -> bool:
    if len(pd.unique(pool.time % DAY)) == 1:
        return False
    order = np.lexsort((pool.time, pool.station))
    gaps = np.diff(pool.time[order])[np.diff(pool.station[order]) == 0]
    return bool((gaps > 0).any() and np.median(gaps[gaps > 0]) <= 0.75 * DAY)


def whole_days(pool: Pool, keys: TableKeys, remarks: Remarks, units: str | None) -> Pool:
    """Rates in mm/day for the days that have every reading; for a field, without `units`, their means."""
    stamped = replace(pool, time=pool.time - pool.offset)
    order = np.lexsort((stamped.time, stamped.station))
    gaps = pd.DataFrame({"station": stamped.station[order][1:], "gap": np.diff(stamped.time[order])})
    gaps = gaps[(np.diff(stamped.station[order]) == 0) & (gaps["gap"] > 0)]
    usual = gaps.groupby("station")["gap"].agg(lambda gap: gap.mode().iloc[0])
    interval = usual.reindex(range(len(pool.ids)), fill_value=int(usual.min())).to_numpy()
    own = interval[gaps["station"]]
    if (uneven := (gaps["gap"] % own != 0) | (DAY % own != 0) | (own == DAY)).any():
        raise stamped.error(
            order[uneven.idxmax() + 1],
            "is not read at even intervals within the day, so complete days cannot be told",
            "Sum the readings to hours or days first.",
        )
    pool = without_duplicates(stamped, keys, remarks)
    pool = pool.take(~np.isnan(pool.value))
    unit, length = None if units is None else parse_unit(units), interval[pool.station]
    if unit and unit.is_depth:
        pool, length = differenced(pool, interval, unit.mm, keys, remarks)
    stamp = keys.stamp or pool.files[0].stamp or ("start" if units is None else "end")
    day_end = (keys.day_end if isinstance(keys, GaugeKeys) else 0) or 24
    step = interval[pool.station]
    middle = pool.time + step // 2 * (1 if stamp == "start" else -1) + round(3600 * (24 - day_end))
    day = middle // DAY * DAY
    # A running total bridges missing readings, but only within one day can its difference be placed.
    placed = ~np.isnan(pool.value) & (middle - length + step >= day)
    readings = pd.DataFrame({"value": pool.value, "length": length * placed, "index": np.arange(len(day))})
    readings["value"] = readings["value"].where(placed)
    days = readings.groupby([pool.station, day]).agg({"value": "sum", "length": "sum", "index": "first"})
    complete = days[days["length"] == DAY]
    if complete.empty:
        raise pool.error(
            0, "has no complete day, nor has any other", "Give every reading of at least one day."
        )
    hours = listing(f"{gap / 3600:g}" for gap in np.unique(interval))
    remarks.note(
        f"Readings every {hours} h were combined into days that end at {day_end:g} UTC. "
        f"Times were taken to mark the {stamp} of each interval (`stamp`), in UTC unless they or `time_zone` say. "
        f"Incomplete days are missing: {len(days) - len(complete):,}."
    )
    index = complete["index"].to_numpy()
    value = complete["value"].to_numpy()
    if unit and unit.monthly:
        raise pool.error(
            0, f"is read several times a day, but `units` is '{units}'", 'Set it to "mm" or "mm/h".'
        )
    if not (unit and unit.is_depth):
        value = value * step[index] / DAY
    if unit:
        value = value * unit.mm / (unit.days or 1)
    return replace(pool.take(index), time=day[index], value=value)
