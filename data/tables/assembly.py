"""From single readings to one array on (time, station), at days or months and in mm/day."""

import datetime
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from rainshadow.data.errors import InputError
from rainshadow.data.io import limits
from rainshadow.data.io.reading import Reading
from rainshadow.data.phrases import listing, quoted
from rainshadow.data.places import Floats
from rainshadow.data.steps import Step, steps_between
from rainshadow.data.tables.dates import DAY
from rainshadow.data.tables.keys import GaugeKeys, TableKeys
from rainshadow.data.tables.readings import RawReadings
from rainshadow.data.tables.source import Remarks
from rainshadow.data.units import find_unit, magnitude_warning, parse_unit, to_mm_per_day


@dataclass(frozen=True, eq=False)
class _Pool:
    """The readings of all the files together. Times are in seconds since 1970."""

    files: Sequence[RawReadings]
    ids: list[str]
    station: NDArray[np.int64]
    time: NDArray[np.int64]
    value: Floats
    origin: NDArray[np.int64]
    """Each reading's position among all those of the files."""

    def take(self, index: np.ndarray) -> "_Pool":
        return _Pool(
            self.files, self.ids, self.station[index], self.time[index], self.value[index], self.origin[index]
        )

    def locate(self, index: int) -> tuple[RawReadings, int]:
        """The file and line of a reading."""
        position = int(self.origin[index])
        for file in self.files:
            if position < len(file.value):
                break
            position -= len(file.value)
        return file, int(file.line[position])

    def error(self, index: int, cause: str, remedy: str) -> InputError:
        file, line = self.locate(index)
        return file.source.error(
            f"station {quoted(self.ids[self.station[index]])} {cause}", remedy, line=line
        )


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
    own_step = _step(files, step)
    units, scales = keys.units or files[0].units or "", [1.0] * len(files)
    if precipitation:
        units, scales = _units(files, keys, own_step)
    pool, read_as = _pool(files, scales, stations), units
    if np.isnan(pool.value).all():
        raise first.error(
            "has no values", "Check that it is the right file, and `value_column` and `missing`."
        )
    if own_step == "month" and step == "day":
        raise first.error(
            "has monthly values, but the study is daily", 'Set `step = "month"`, or give daily values.'
        )
    if own_step == "day" and _is_sub_daily(pool):
        pool = _whole_days(pool, keys, remarks, units if precipitation else None)
        units = "mm/day" if precipitation else units
    else:
        starts = pool.time.astype("M8[s]").astype("M8[M]" if own_step == "month" else "M8[D]")
        pool = _without_duplicates(replace(pool, time=starts.astype("M8[s]").astype(np.int64)), keys, remarks)
    values = _array(pool, own_step)
    if precipitation:
        try:
            values = to_mm_per_day(values.rename("precipitation"), units, own_step)
        except InputError as error:
            raise first.error(error.cause, error.remedy) from None
        if warning := magnitude_warning(values[:, :: max(1, values.size // 2_000_000)]):
            remarks.warn(warning)
    else:
        values = values.assign_attrs(units=units)
    _check_times(values, own_step, remarks)
    _check_ids(files, remarks)
    formats = ", ".join(dict.fromkeys(file.format for file in files))
    return Reading(values, own_step, formats, read_as, *remarks.sentences())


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


def _pool(files: Sequence[RawReadings], scales: Sequence[float], stations: Mapping[str, str] | None) -> _Pool:
    stations = stations or {name: name for file in files for name in file.ids}
    ids = list(dict.fromkeys(stations.values()))
    position = {station: index for index, station in enumerate(ids)}
    column = {name: position[station] for name, station in stations.items()}
    columns = [np.array([column.get(name, -1) for name in file.ids], dtype=np.int64) for file in files]
    station = np.concatenate([found[file.station] for found, file in zip(columns, files, strict=True)])
    time = np.concatenate([file.time for file in files]).astype(np.int64)
    value = np.concatenate([file.value * scale for file, scale in zip(files, scales, strict=True)])
    pool = _Pool(files, ids, station, time, value, np.arange(len(value)))
    return pool if (station >= 0).all() else pool.take(station >= 0)


def _step(files: Sequence[RawReadings], hint: Step | None) -> Step:
    """Months if the dates name months, or are spaced so."""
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


def _is_sub_daily(pool: _Pool) -> bool:
    if len(pd.unique(pool.time % DAY)) == 1:
        return False
    order = np.lexsort((pool.time, pool.station))
    gaps = np.diff(pool.time[order])[np.diff(pool.station[order]) == 0]
    return bool((gaps > 0).any() and np.median(gaps[gaps > 0]) <= 0.75 * DAY)


def _whole_days(pool: _Pool, keys: TableKeys, remarks: Remarks, units: str | None) -> _Pool:
    """Rates in mm/day for the days that have every reading; for a field, without `units`, their means."""
    offset = np.concatenate([file.offset for file in pool.files])[pool.origin]
    stamped = replace(pool, time=pool.time - offset)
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
    pool = _without_duplicates(stamped, keys, remarks)
    pool = pool.take(~np.isnan(pool.value))
    stamp = keys.stamp or ("start" if units is None else "end")
    day_end = (keys.day_end if isinstance(keys, GaugeKeys) else 0) or 24
    length = interval[pool.station]
    middle = pool.time + length // 2 * (1 if stamp == "start" else -1)
    day = (middle + round(3600 * (24 - day_end))) // DAY * DAY
    readings = pd.DataFrame({"value": pool.value, "length": length, "index": np.arange(len(day))})
    days = readings.groupby([pool.station, day]).agg({"value": "mean", "length": "sum", "index": "first"})
    complete = days[days["length"] == DAY]
    if complete.empty:
        raise pool.error(
            0, "has no complete day, nor has any other", "Give every reading of at least one day."
        )
    hours = listing(f"{gap / 3600:g}" for gap in np.unique(interval))
    remarks.note(
        f"Readings every {hours} h were combined into days that end at {day_end:g} UTC. "
        f"Times were taken to mark the {stamp} of each interval (`stamp`), in UTC unless they say. "
        f"Incomplete days are missing: {len(days) - len(complete):,}."
    )
    index = complete["index"].to_numpy()
    value = complete["value"].to_numpy()
    if units is not None:
        if (unit := parse_unit(units)).monthly:
            raise pool.error(
                0, f"is read several times a day, but `units` is '{units}'", 'Set it to "mm" or "mm/h".'
            )
        value = value * unit.mm / (unit.days or length[index] / DAY)
    return replace(pool.take(index), time=day[index], value=value)


def _without_duplicates(pool: _Pool, keys: TableKeys, remarks: Remarks) -> _Pool:
    key = pd.Series((pool.time - pool.time.min()) * len(pool.ids) + pool.station)
    if key.is_monotonic_increasing and (np.diff(key) > 0).all():
        return pool
    shared = key.duplicated(keep=False).to_numpy()
    if not shared.any():
        return pool
    groups = pd.Series(pool.value[shared], np.flatnonzero(shared)).groupby(key[shared])
    differing = ~np.isclose(
        groups.transform("max"), groups.transform("min"), rtol=1e-9, atol=0, equal_nan=True
    )
    conflicts = np.flatnonzero(shared)[differing & ~np.isnan(pool.value[shared])]
    if len(conflicts) and keys.duplicates == "error":
        one = conflicts[0]
        other = next(
            i for i in conflicts[key.values[conflicts] == key[one]] if pool.value[i] != pool.value[one]
        )
        file, line = pool.locate(one)
        when = str(pd.Timestamp(pool.time[one], unit="s")).removesuffix(" 00:00:00")
        raise pool.error(
            other,
            f"has two values for {when[:7] if file.monthly else when}: {pool.value[other]:g} here, "
            f"and {pool.value[one]:g} on line {line} of {file.source.name}",
            'Remove one, or set `duplicates` to "first", "last", "mean" or "drop". '
            "If they belong to different stations or quantities, set `station_column` or `sheet`.",
        )
    value = pool.value.copy()
    value[shared] = groups.transform(keys.duplicates if keys.duplicates in ("last", "mean") else "first")
    if len(conflicts):
        count = key[conflicts].nunique()
        remarks.note(f'Conflicting duplicates were settled by `duplicates = "{keys.duplicates}"`: {count:,}.')
        if keys.duplicates == "drop":
            value[np.flatnonzero(shared)[differing]] = np.nan
    else:
        remarks.note("Readings that were given twice count once.")
    return replace(pool, value=value).take(~key.duplicated().to_numpy())


def _array(pool: _Pool, step: Step) -> xr.DataArray:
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


def _check_times(values: xr.DataArray, step: Step, remarks: Remarks) -> None:
    held = np.flatnonzero(~np.isnan(values.values).all(axis=1))
    if len(held) > 3 and (gap := np.diff(held).min()) > 1:
        remarks.warn(
            f"Dates are at least {gap} {step}s apart, yet each value was read as that of one {step}. "
            "Totals over longer periods cannot be used."
        )
    if (last := values.indexes["time"][-1]).year > datetime.date.today().year + 1:
        remarks.warn(
            f"Dates run to {last.year}. Unless this is a projection, look for a mistyped year, "
            "or for another calendar such as Bikram Sambat, which must be converted first."
        )


def _check_ids(files: Sequence[RawReadings], remarks: Remarks) -> None:
    """A slip in typing an id splits a station's record in two."""
    spellings = defaultdict(list)
    for name in dict.fromkeys(name for file in files for name in file.ids):
        spellings[name.casefold().rstrip(".")].append(quoted(name))
    if alike := [" and ".join(names) for names in spellings.values() if len(names) > 1]:
        remarks.warn(
            f"Ids that are nearly the same were not joined: {listing(alike, 3)}. Spell each one way."
        )
