"""The ways in which people lay out readings in a table."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from rainshadow.data.phrases import listing
from rainshadow.data.tables.dates import Dates, full_years, parse_dates
from rainshadow.data.tables.delimited import Cells
from rainshadow.data.tables.headings import (
    day_heading,
    month_heading,
    roles,
    split_units,
    stated_units,
    without_prefix,
)
from rainshadow.data.tables.keys import TableKeys
from rainshadow.data.tables.numbers import BadCell
from rainshadow.data.tables.readings import RawReadings, gather
from rainshadow.data.tables.stations import (
    PLACE_ROLES,
    identifier,
    identifiers,
    needs_positions,
    positions_in,
    titled,
)
from rainshadow.data.tables.table import Table
from rainshadow.data.units import find_unit

LAYOUTS = {
    "long": "long table",
    "wide": "wide table",
    "year-by-month": "year-by-month table",
    "month-by-day": "month-by-day table",
    "station-by-date": "station-by-date table",
}


@dataclass(frozen=True, eq=False)
class Layout:
    """Which columns of a table hold the stations, the dates and the values."""

    name: str
    table: Table
    values: list[int]
    dates: dict[str, int] = field(default_factory=dict)
    station: int | None = None

    def readings(self, keys: TableKeys, *, precipitation: bool) -> RawReadings:
        table = self._readings
        if not len(table):
            raise table.source.error("has a header but no rows", "Save or download it again.")
        self._check_unheaded(table)
        dates, station = self._dates(table), self._stations(table)
        values = table.numbers(self.values, trace=keys.trace if precipitation else None)
        if not needs_positions(keys):
            stations = None
        elif self.name == "wide":
            stations = self._positions_under_header(station[0], keys)
        else:
            stations = positions_in(table, station[:, 0], self.station, keys)
        units = self.units(precipitation=precipitation)
        lines = table.lines[:, None]
        return gather(
            table.source, LAYOUTS[self.name], station, dates, values, lines, units=units, stations=stations
        )

    @cached_property
    def _described(self) -> dict[str, int]:
        """The rows under a wide table's header that describe its stations, by role."""
        if self.name != "wide":
            return {}
        firsts = enumerate(self.table.cells[:5, min(self.dates.values())])
        return {
            role: row for row, cell in firsts for role in PLACE_ROLES if role in roles(cell.split("/")[-1])
        }

    @cached_property
    def _readings(self) -> Table:
        table = self.table.rows(~np.isin(np.arange(len(self.table)), list(self._described.values())))
        return table.dated(self.dates) if self.dates else table

    def _positions_under_header(self, ids: Cells, keys: TableKeys) -> pd.DataFrame | None:
        table, rows = self.table, list(self._described.values())
        cells = table.cells[np.ix_(rows, self.values)].T if rows else np.empty((len(ids), 0), dtype=object)
        lines = np.full(len(ids), table.lines[0])
        return positions_in(Table(table.source, list(self._described), cells, lines), ids, None, keys)

    def _check_unheaded(self, table: Table) -> None:
        """Numbers past the last heading mean that a row has slipped, as with a bare decimal comma."""
        last = max(column for column, heading in enumerate(table.headings) if heading)
        for column in range(max(last, *self.values, *self.dates.values()) + 1, len(table.headings)):
            if len(rows := np.flatnonzero(pd.Series(table.text(column)).str.fullmatch(r"[-\d.,]+"))):
                raise table.error(
                    "the row has more values than the header has names",
                    "Give each column a heading, and put numbers with a decimal comma in quotation marks.",
                    rows[0],
                )
        if self.name == "wide" and (
            unnamed := [
                i + 1
                for i in range(min(self.values), last)
                if not table.headings[i] and i not in self.dates.values()
            ]
        ):
            table.source.warn(f"Columns without a heading were left out: {listing(unnamed)}.")

    def _stations(self, table: Table) -> Cells:
        if self.name == "wide":
            names = [table.headings[column] for column in self.values]
            bare = [(name, *split_units(name)) for name in names]
            return np.array(
                [[identifier(b if u and find_unit(u) else name) for name, b, u in bare]], dtype=object
            )
        if self.station is not None:
            return identifiers(table, self.station)[:, None]
        source, described = table.source, titled(table)
        sheet = None if re.fullmatch(r"sheet ?\d*", (source.sheet or "sheet").lower()) else source.sheet
        file = Path(source.path.name.removesuffix(".gz")).stem
        name = described.get("station") or sheet or described.get("name") or file
        return np.full((len(table), 1), identifier(name), dtype=object)

    def _dates(self, table: Table) -> Dates:
        """Shaped to broadcast over (row, value column)."""
        headings = [table.headings[column] for column in self.values]
        if self.name == "station-by-date":
            try:
                return parse_dates([without_prefix(name) for name in headings], table.source).take(
                    np.s_[None, :]
                )
            except BadCell as bad:
                raise table.source.error(f"in the header, {bad}", bad.remedy) from None
        if self.name == "year-by-month":
            month = np.array([[month_heading(name) or 0 for name in headings]])
            if (np.diff(month) < 0).any():
                raise table.source.error(
                    f"its years run from {headings[0]} to {headings[-1]}, so the year of each month is unclear",
                    "Arrange the months from January to December, by calendar year.",
                )
            year = full_years(table.whole(self.dates["year"]), table.source)[:, None]
            return Dates(
                year, month, table.whole(self.dates["day"])[:, None] if "day" in self.dates else None
            )
        dates = table.dates(self.dates).take(np.s_[:, None])
        if self.name == "month-by-day":
            return dates._replace(day=np.array([[day_heading(name) or 0 for name in headings]]))
        return dates

    def units(self, *, precipitation: bool) -> str | None:
        """What a column of units, the headings or the titles state."""
        table = self._readings
        headings = [table.headings[column] for column in self.values]
        if (column := table.find("units")) is not None:
            stated = set(table.text(column)) - {""}
        elif not precipitation:
            stated = {units for name in headings if (units := split_units(name)[1])}
        else:
            # A station may be called "M" or "Site in", so in a wide table only brackets count.
            headings = [name for name in headings if self.name == "long" or split_units(name)[1]]
            stated = {units for name in headings if (units := stated_units(name))} or _titled_units(table)
        if len({find_unit(units) or units for units in stated}) > 1:
            raise table.source.error(
                f"mixes units: {listing(sorted(stated))}", "Convert the values to one unit."
            )
        return min(stated, default=None)


def _titled_units(table: Table) -> set[str]:
    """In a title, metres are the station's elevation."""
    titles = (" ".join(row) for row in table.titles)
    stated = (stated_units(title) for title in titles if re.search(r"(?i)unit|rain|precip|降水|осадк", title))
    return {units for units in stated if units and not re.search(r"(?i)(?<![a-z])m(?:et\w+)?$", units)}
