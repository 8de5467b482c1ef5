"""From ten-day and five-day values to months."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from rainshadow.data.phrases import listing
from rainshadow.data.steps import Step, to_months
from rainshadow.data.tables.keys import TableKeys
from rainshadow.data.tables.periods import NAMES, Periods, find_periods
from rainshadow.data.tables.source import Remarks, Source
from rainshadow.data.units import Unit

_SINGLE_DAYS = 'If each is that of a single day, set `interval = "day"`.'


def whole_months(
    values: xr.DataArray,
    dated: NDArray[np.bool_],
    unit: Unit | None,
    keys: TableKeys,
    step: Step | None,
    source: Source,
    remarks: Remarks,
) -> tuple[xr.DataArray, Step] | None:
    """Mean rates by month, if any station has ten-day or five-day values; `dated` are the days that have a row.

    For a daily study, those values are left out instead.
    """
    times, common = values.indexes["time"], find_periods(values.indexes["time"][dated], keys.stamp)
    found = {}
    for at, held in enumerate(~np.isnan(values.values.T)):
        if common and (common.days > 1).all():
            found[at] = dated, common
        elif periods := find_periods(times[held], keys.stamp, least=9):
            found[at] = held, periods
    if not found:
        return None
    name, ids = NAMES[next(iter(found.values()))[1].size], values.indexes["station"]
    if unit and unit.monthly:
        raise source.error(
            f"has {name} values, but its units are per month", 'Set `units` to "mm" or "mm/day".'
        )
    values = values * (unit.mm / (unit.days or 1) if unit else 1)
    if step == "day":
        for at, (rows, periods) in found.items():
            values.values[np.flatnonzero(rows)[periods.days > 1], at] = np.nan
        if not values.count():
            remedy = f'Set `step = "month"`, or give daily values. {_SINGLE_DAYS}'
            raise source.error(f"has {name} values, which cannot be split into days", remedy)
        remarks.warn(
            f"A daily study leaves out the {name} values of {listing(ids[list(found)])}. {_SINGLE_DAYS}"
        )
        return values, "day"
    daily = {at: pd.Series(column, times) for at, column in enumerate(values.values.T)}
    for at, (rows, periods) in found.items():
        daily[at] = periods.spread(values.values[rows, at] / (periods.days if unit and unit.is_depth else 1))
        (remarks.note if periods.by_month else remarks.warn)(
            f"{_reading_of(periods, keys)} {_SINGLE_DAYS}", ids[at]
        )
    days = pd.DataFrame(daily).asfreq("D")
    monthly = to_months(
        xr.DataArray(days.to_numpy(), {"time": days.index, "station": values["station"]}, values.dims)
    )
    if not len(whole := np.flatnonzero(monthly.notnull().any("station"))):
        raise source.error(
            f"has {name} values, but no whole month of them", f"Give a month's. {_SINGLE_DAYS}"
        )
    return monthly[whole[0] : whole[-1] + 1], "month"


def _reading_of(periods: Periods, keys: TableKeys) -> str:
    name = NAMES[periods.size]
    if periods.by_month:
        return f"Values are those of {name} periods, and were combined into months."
    return (
        f"Dates are {periods.size} days apart, and were taken to mark the {keys.stamp or 'start'} of {name} "
        "periods (`stamp`), which were shared among months."
    )
