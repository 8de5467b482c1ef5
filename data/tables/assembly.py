"""From single readings to one array on (time, station), at days or months and in mm/day."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from rainshadow.data.errors import InputError
from rainshadow.data.io import limits
from rainshadow.data.io.reading import Reading
from rainshadow.data.steps import Step, steps_between
from rainshadow.data.tables.dates import DAY
from rainshadow.data.tables.keys import GaugeKeys, TableKeys
from rainshadow.data.tables.periods import find_periods
from rainshadow.data.tables.pool import Pool, differenced, pooled, without_duplicates
from rainshadow.data.tables.readings import RawReadings
from rainshadow.data.tables.slips import check_amounts, check_ids, check_never_dry, check_times
from rainshadow.data.tables.source import Remarks
from rainshadow.data.tables.whole_days import is_sub_daily, whole_days
from rainshadow.data.tables.whole_months import whole_months
from rainshadow.data.units import Unit, find_unit, magnitude_warning, parse_unit, to_mm_per_day


def assemble(
    files: Sequence[RawReadings],
    keys: TableKeys,
    remarks: Remarks,
    *,
    step: Step | None,
    precipitation: bool = True,
    stations: Mapping[str, str] | None = None,
) -> Reading:
    """`stations` gives the ids to keep, each with the id that it becomes, in the order wanted."""
    first = files[0].source
    own_step = _step(files, keys, step)
    units, scales = keys.units or files[0].units or "", [1.0] * len(files)
    if precipitation:
        units, scales = _units(files, keys, own_step)
    pool, read_as = pooled(files, scales, stations), units
    if np.isnan(pool.value).all():
        raise first.error(
            "has no values", "Check that it is the right file, and `value_column` and `missing`."
        )
    if own_step == "month" and step == "day":
        raise first.error(
            "has monthly values, but the study is daily", 'Set `step = "month"`, or give daily values.'
        )
    unit = parse_unit(units) if precipitation else None
    sub_daily = own_step == "day" and is_sub_daily(pool)
    if precipitation:
        screened = isinstance(keys, GaugeKeys) and step == own_step and not sub_daily
        check_amounts(pool, keys, own_step, remarks, screened=screened)
    # A rate can be a running total only by the loose habit of writing mm/day over daily amounts.
    depths = unit is not None and (
        unit.is_depth or (not sub_daily and (unit.days or 0) == (own_step == "day"))
    )
    if keys.accumulation in ("daily", "run") and not depths:
        raise first.error(
            f"running totals cannot be in '{units}'", 'Set `units`, as "mm", or remove `accumulation`.'
        )
    if sub_daily:
        pool = whole_days(pool, keys, remarks, units if precipitation else None)
        units = "mm/day" if precipitation else units
    else:
        pool = without_duplicates(replace(pool, time=_starts(pool, keys, own_step, remarks)), keys, remarks)
        if unit and depths and keys.accumulation != "daily":  # a day's last total is its amount
            pool = _amounts(pool, own_step, unit, keys, remarks)
    values = _array(pool, own_step)
    if own_step == "day" and not sub_daily and keys.interval is None:
        dated = np.isin(values["time"].values, np.unique(pool.time).astype("M8[s]"))
        if (longer := whole_months(values, dated, unit, keys, step, first, remarks)) is not None:
            values, own_step, units = longer[0], longer[1], "mm/day" if precipitation else units
    if precipitation:
        try:
            values = to_mm_per_day(values.rename("precipitation"), units, own_step)
        except InputError as error:
            raise first.error(error.cause, error.remedy) from None
        if warning := magnitude_warning(values[:, :: max(1, values.size // 2_000_000)]):
            remarks.warn(warning)
        if own_step == "day" and all(file.subjects for file in files):
            check_never_dry(values, remarks)
    else:
        values = values.assign_attrs(units=units)
    check_times(values, own_step, remarks)
    check_ids(files, remarks)
    formats = ", ".join(dict.fromkeys(file.format for file in files))
    return Reading(values, own_step, formats, read_as, *remarks.sentences())


def _starts(pool: Pool, keys: TableKeys, step: Step, remarks: Remarks) -> NDArray[np.int64]:
    """The start of each reading's day or month. The first of a month may close the month before."""
    days = pool.time.astype("M8[s]").astype("M8[D]")
    if step == "day":
        return days.astype("M8[s]").astype(np.int64)
    months = days.astype("M8[M]")
    if (days == months).all() and not any(file.monthly for file in pool.files):
        whole_years = (months.min().astype(int) % 12, months.max().astype(int) % 12) == (1, 0)
        # Studies may have `stamp` for their hourly files, where it must not move a table of months.
        if keys.stamp == "end" and (whole_years or keys.interval == "month"):
            remarks.note("Each date was taken to close the month before it (`stamp`).")
            months = months - 1
        elif keys.stamp == "end":
            remarks.note(
                'Each date was taken to open its month. If it closes the one before, add `interval = "month"`.'
            )
        elif keys.stamp is None and whole_years:
            remarks.warn(
                "Dates run from a 1 February to a 1 January, as they do when whole years are stamped at each "
                'month\'s end. If so, set `stamp = "end"`; if not, "start".'
            )
    return months.astype("M8[s]").astype(np.int64)


def _amounts(pool: Pool, step: Step, unit: Unit, keys: TableKeys, remarks: Remarks) -> Pool:
    """Daily or monthly values, differenced if they are running totals. A difference across a gap is missing."""
    held, longest = ~np.isnan(pool.value), DAY * (1 if step == "day" else 31)
    if step == "day" and (periods := find_periods(pd.to_datetime(np.unique(pool.time), unit="s"))):
        longest *= int(periods.days.max())
    found, seconds = differenced(pool.take(held), np.full(len(pool.ids), longest), unit.mm, keys, remarks)
    value = pool.value.copy()
    value[held] = np.where(seconds > 1.5 * longest, np.nan, found.value)
    return replace(pool, value=value)


def _units(files: Sequence[RawReadings], keys: TableKeys, step: Step) -> tuple[str, list[float]]:
    """The units of the first file, and what brings each file to them."""
    spellings = []
    for file in files:
        units = file.units if file.units_fixed else keys.units or file.units
        if units is None:
            raise file.source.error(
                "does not state its units", 'Set `units`, such as "mm" for totals, "mm/day" or "mm/month".'
            )
        try:
            parse_unit(units)
        except InputError as error:
            raise file.source.error(error.cause, error.remedy) from None
        if keys.units and file.units and _disagree(keys.units, file.units, monthly=step == "month"):
            file.source.warn(
                f"`units` is '{keys.units}' but the file is in '{file.units}'. It was read as '{units}'."
            )
        spellings.append(units)
    parsed = [parse_unit(units) for units in spellings]
    for file, unit, units in zip(files, parsed, spellings, strict=True):
        if unit[1:] != parsed[0][1:]:
            raise file.source.error(
                f"is in '{units}', but {files[0].source.name} is in '{spellings[0]}'",
                "Convert them to one unit.",
            )
    return spellings[0], [unit.mm / parsed[0].mm for unit in parsed]


def _disagree(given: str, stated: str, *, monthly: bool) -> bool:
    one, other = find_unit(given), find_unit(stated)
    if one is None or other is None or one.mm != other.mm:
        return True
    if one.is_depth or other.is_depth:
        return monthly and (one.days or other.days) is not None
    return one != other


def _step(files: Sequence[RawReadings], keys: TableKeys, hint: Step | None) -> Step:
    """Months if the dates name months, or are spaced so, or the key `interval` says so."""
    if keys.interval and not files[0].monthly:
        return "day" if keys.interval == "day" else "month"
    steps = ["month" if file.monthly else spacing(file.time) for file in files]
    if "month" in steps and "day" in steps:
        monthly, daily = (files[steps.index(step)].source for step in ("month", "day"))
        raise monthly.error(
            f"has monthly values, but {daily.name} has daily ones", "Give files of one time step."
        )
    if any(steps):
        return "month" if "month" in steps else "day"
    # Each file has a single date.
    times = np.concatenate([file.time for file in files])
    return spacing(times) or (hint if hint and (times == times.astype("M8[M]")).all() else "day")


def spacing(times: NDArray[np.datetime64]) -> Step | None:
    """Months if the dates all stand at the start, middle or end of one. None for a single date."""
    days = pd.DatetimeIndex(pd.unique(times.astype("M8[D]").astype("M8[s]")))
    if len(days) < 2:
        return None
    placed = (days.day == 1).all() or (days.day >= 28).all() or days.day.isin([14, 15, 16]).all()
    return "month" if placed and days.to_period("M").is_unique else "day"


def _array(pool: Pool, step: Step) -> xr.DataArray:
    steps = pool.time.astype("M8[s]").astype("M8[M]" if step == "month" else "M8[D]")
    first, last = (pd.Timestamp(end.astype("M8[us]")) for end in (steps.min(), steps.max()))
    times = steps_between((first, last), step)
    limits.check_count(
        len(times) * len(pool.ids),
        limits.TABLE_CELLS,
        f"station-{step}s from {first:%Y-%m-%d} to {last:%Y-%m-%d}",
        path=pool.files[0].source.path,
        remedy="Look for a mistyped year, or cut it down to the stations and period that you need.",
    )
    values = np.full((len(times), len(pool.ids)), np.nan)
    values[(steps - steps.min()).astype(np.int64), pool.station] = pool.value
    return xr.DataArray(
        values, {"time": times, "station": np.array(pool.ids, dtype=str)}, ("time", "station")
    )
