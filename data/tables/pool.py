"""The readings of several files as one list, with each station and time once."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rainshadow.data.errors import InputError
from rainshadow.data.phrases import quoted
from rainshadow.data.places import Floats
from rainshadow.data.tables.dates import DAY
from rainshadow.data.tables.keys import TableKeys
from rainshadow.data.tables.readings import RawReadings
from rainshadow.data.tables.running_totals import Record, amounts
from rainshadow.data.tables.source import Remarks

_RUNNING = r"(?i)cumul|(?<![a-z])(?:ac)?cum(?![a-z])|running|counter|to.date|since|нараста|накопл|累[计积]"


@dataclass(frozen=True, eq=False)
class Pool:
    """The readings of all the files together. Times are in seconds since 1970."""

    files: Sequence[RawReadings]
    ids: list[str]
    station: NDArray[np.int64]
    time: NDArray[np.int64]
    value: Floats
    origin: NDArray[np.int64]
    """Each reading's position among all those of the files."""

    def take(self, index: np.ndarray) -> "Pool":
        return Pool(
            self.files, self.ids, self.station[index], self.time[index], self.value[index], self.origin[index]
        )

    @property
    def offset(self) -> NDArray[np.int64]:
        """Seconds by which each reading's clock is ahead of UTC."""
        return np.concatenate([file.offset for file in self.files])[self.origin]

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


def pooled(files: Sequence[RawReadings], scales: Sequence[float], stations: Mapping[str, str] | None) -> Pool:
    stations = stations or {name: name for file in files for name in file.ids}
    ids = list(dict.fromkeys(stations.values()))
    position = {station: index for index, station in enumerate(ids)}
    column = {name: position[station] for name, station in stations.items()}
    columns = [np.array([column.get(name, -1) for name in file.ids], dtype=np.int64) for file in files]
    station = np.concatenate([found[file.station] for found, file in zip(columns, files, strict=True)])
    time = np.concatenate([file.time for file in files]).astype(np.int64)
    value = np.concatenate([file.value * scale for file, scale in zip(files, scales, strict=True)])
    pool = Pool(files, ids, station, time, value, np.arange(len(value)))
    return pool if (station >= 0).all() else pool.take(station >= 0)


def differenced(
    pool: Pool, interval: NDArray[np.int64], mm: float, keys: TableKeys, remarks: Remarks
) -> tuple[Pool, NDArray[np.int64]]:
    """With amounts in place of any station's running totals, and the seconds that each reading covers.

    `interval` is each station's usual step, and `mm` the size of the values' unit. No value may be missing.
    """
    value, seconds = pool.value.copy(), interval[pool.station]
    if keys.accumulation is None and all(file.units_fixed for file in pool.files):
        return pool, seconds
    hinted = any(re.search(_RUNNING, file.subjects[0]) for file in pool.files if file.subjects)
    # Totals restart by the file's own clock.
    local = pool.time + (pool.offset if interval.max() < DAY else 0)
    for station, rows in pd.Series(pool.station).groupby(pool.station).indices.items():
        rows = rows[np.argsort(pool.time[rows], kind="stable")]
        record = Record(local[rows], pool.value[rows] * mm, int(interval[station]))
        if found := amounts(record, pool.ids[station], keys.accumulation, remarks, hinted=hinted):
            value[rows], seconds[rows] = found[0] / mm, found[1]
    return replace(pool, value=value), seconds


def without_duplicates(pool: Pool, keys: TableKeys, remarks: Remarks) -> Pool:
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
            "If they belong to different stations or quantities, set `station_column`, `variable` or `sheet`.",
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
