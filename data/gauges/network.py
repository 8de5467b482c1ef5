"""A network of gauges: where they stand, what they read, and which readings are trusted."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from rainshadow.data.errors import InputError, nearest
from rainshadow.data.gauges import quality
from rainshadow.data.io.reading import Reading
from rainshadow.data.places import Places
from rainshadow.data.steps import COMPLETENESS, Step, to_months


@dataclass(frozen=True, eq=False)
class Gauges:
    """Gauge records with their quality flags."""

    stations: pd.DataFrame = field(repr=False)
    """Indexed by `station` (text), with `name`, `lon`, `lat`, `elevation` and, if given, `fold` and `region`."""
    reading: Reading = field(repr=False)
    """The values as read, at their own step, with a column for each station in the same order."""
    step: Step
    times: pd.DatetimeIndex = field(repr=False)
    overruled: frozenset[tuple[str, pd.Timestamp]] = frozenset()
    """The (station, date) of flagged readings that the user has chosen to keep."""
    checks: tuple[str, ...] = quality.CHECKS
    completeness: float = COMPLETENESS
    source: str = ""

    def __len__(self) -> int:
        return len(self.stations)

    @property
    def ids(self) -> list[str]:
        return list(self.stations.index)

    @cached_property
    def places(self) -> Places:
        table = self.stations
        return Places(table["lon"], table["lat"], table["elevation"], table.index)

    @cached_property
    def flags(self) -> pd.DataFrame:
        """A row for each doubted reading: `station`, `date`, `value`, `check`, `reason` and `overruled`."""
        found = quality.screen(self.reading.values, self.places, self.reading.step, self.checks)
        keys = zip(found["station"], found["date"], strict=True)
        return found.assign(overruled=np.array([key in self.overruled for key in keys], dtype=bool))

    @cached_property
    def values(self) -> xr.DataArray:
        """The trusted values in mm/day on `(time, station)`, at the study's step and times."""
        values = self.reading.values.astype(float).reset_coords(drop=True)
        rejected = self.flags[~self.flags["overruled"]]
        rows = values.indexes["time"].get_indexer(rejected["date"])
        values.values[rows, self.stations.index.get_indexer(rejected["station"])] = np.nan
        if self.reading.step != self.step:
            values = to_months(values, self.completeness)
        return values.reindex(time=self.times).assign_coords(self.places.coords)

    def label(self, station: str) -> str:
        """Its name with its id, if it has a name."""
        name = self.stations["name"].get(station, station)
        return station if name == station else f"{name} ({station})"

    def select(self, stations: Collection[str]) -> "Gauges":
        """Only these gauges. Their flags are found afresh, so the others leave no trace."""
        if unknown := sorted(set(stations) - set(self.ids)):
            raise InputError(f"there is no gauge '{unknown[0]}'", remedy=nearest(unknown[0], self.ids))
        kept = self.stations.index.isin(list(stations))
        if kept.all():
            return self
        reading = replace(self.reading, values=self.reading.values.isel(station=kept))
        return replace(self, stations=self.stations[kept], reading=reading)

    def overrule(self, keep: Collection[tuple[str, pd.Timestamp]]) -> "Gauges":
        """The same gauges, with exactly these flagged readings kept."""
        return replace(self, overruled=frozenset(keep))
