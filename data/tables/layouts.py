"""The ways in which people lay out readings in a table."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from rainshadow.data.phrases import listing
from rainshadow.data.tables.dates import Dates, parse_dates
from rainshadow.data.tables.delimited import Cells
from rainshadow.data.tables.headings import (
    day_heading,
    month_heading,
    plain,
    roles,
    split_units,
    stated_factor,
    stated_units,
    without_prefix,
)
from rainshadow.data.tables.keys import TableKeys
from rainshadow.data.tables.numbers import BadCell
from rainshadow.data.tables.points import point_ids
from rainshadow.data.tables.readings import RawReadings, gather
from rainshadow.data.tables.stations import (
    PLACE_ROLES,
    angles,
    has_positions,
    identifier,
    identifiers,
    needs_positions,
    positions_in,
    titled,
)
from rainshadow.data.tables.table import Table
from rainshadow.data.tables.time_zones import offsets, zone_in
from rainshadow.data.units import find_unit

_LOCAL = re.compile(r"(?i)(?<![a-z])(?:local|ls?t|npt|ist|pkt|bjt|cst|btt|aft)(?![a-z])|北京时")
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
    periods: list[tuple[int, int]] = field(default_factory=list)
    """The month and day of each column of values, where those are ten-day or five-day periods."""

    def readings(self, keys: TableKeys, *, precipitation: bool) -> RawReadings:
        table = self._readings
        if not len(table):
            raise table.source.error("has a header but no rows", "Save or download it again.")
        self._check_unheaded(table)
        dates = self._dates(table)
        station = self._stations(table, dates, keys)
        values = table.numbers(self.values, trace=keys.trace if precipitation else None)
        if not needs_positions(keys):
            stations = None
        elif self.name == "wide":
            stations = self._positions_under_header(station[0], keys)
        else:
            stations = positions_in(table, station[:, 0], self.station, keys)
        units = self.units(precipitation=precipitation)
        format = f"{table.producer}, {LAYOUTS[self.name]}".removeprefix(", ")
        padded = self.name in ("month-by-day", "year-by-month")
        lines = table.lines[:, None]
        found = gather(
            table.source, format, station, dates, values, lines, units=units, stations=stations, padded=padded
        )
        clock = " ".join(table.headings[column] for column in self.dates.values())
        zone = keys.time_zone or table.defaults.get("time_zone") or zone_in(clock)
        if zone and dates.clock is not None and dates.offset is None:
            table.source.note(f"Times were read as local, in the zone {zone} (`time_zone`).")
            found = replace(found, offset=offsets(zone, found.time, found.station))
        elif (
            dates.offset is None
            and dates.clock is not None
            and _LOCAL.search(clock)
            and len(set(dates.clock.flat)) > 1
        ):
            table.source.warn("Its times seem to be local, but were read as UTC. Set `time_zone`.")
        subjects = self._subjects(keys) if precipitation else []
        if (
            precipitation
            and (unit := find_unit(keys.units or ""))
            and unit.mm in (1, 25.4)
            and (factor := self._factor)
        ):
            table.source.warn(
                f"It says '{factor}', but `units` is '{keys.units}'. If 125 stands for 12.5 mm, set it to \"0.1 mm\"."
            )
        return replace(found, stamp=table.defaults.get("stamp"), subjects=subjects)

    def _subjects(self, keys: TableKeys) -> list[str]:
        table, source = self.table, self.table.source
        heading = table.headings[self.values[0]] if self.name == "long" else ""
        if keys.value_column or keys.variable:  # the user has said what to read
            return [f"precipitation: {heading}"]
        titles = [
            " ".join(row)
            for row in table.titles
            if not roles(row[0].split(":")[0]).keys() & {"station", *PLACE_ROLES}
        ]
        return [heading, "\n".join(titles), source.sheet or "", replace(source, sheet=None).label]

    @property
    def _factor(self) -> str | None:
        """A scale that the heading of the values speaks of, or a title above values without decimals."""
        texts = [self.table.headings[self.values[0]]] if self.name == "long" else []
        cells = self._readings.cells[:2000, self.values].flat if self.table.titles else ()
        if not any(re.fullmatch(r"\d+[.,]\d?[1-9]0?", str(cell).strip()) for cell in cells):
            texts += [" ".join(row) for row in self.table.titles]
        return next(filter(None, map(stated_factor, texts)), None)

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

    def _stations(self, table: Table, dates: Dates, keys: TableKeys) -> Cells:
        if self.name == "wide":
            names = [table.headings[column] for column in self.values]
            bare = [(name, *split_units(name)) for name in names]
            return np.array(
                [[identifier(b if u and find_unit(u) else name) for name, b, u in bare]], dtype=object
            )
        if self.station is not None:
            return identifiers(table, self.station)[:, None]
        if has_positions(table, keys):
            lon, lat = angles(table, keys)
            repeated = (
                self.name == "station-by-date" or pd.Index(dates.stamps()[:, 0]).dropna().has_duplicates
            )
            # A gauge that was moved has several positions too, but one value for each date.
            if repeated and not np.isnan(lon + lat).any() and (np.ptp(lon) or np.ptp(lat)):
                return point_ids(lon, lat)[:, None]
        source, described = table.source, titled(table)
        sheet = source.label if source.label == source.sheet else None
        name = described.get("station") or sheet or described.get("name") or source.label
        names = [name, *table.aliases, split_units(table.headings[self.values[0]])[0]]
        name = next((each for each in names if identifier(each) in source.gauges), name)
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
        if self.periods:
            month, day = np.array(self.periods).T[:, None]
            if self.name == "month-by-day":
                return table.dates(self.dates).take(np.s_[:, None])._replace(day=day)
            return Dates(table.years(self.dates["year"], month), month, day)
        if self.name == "year-by-month":
            month = np.array([[month_heading(name) or 0 for name in headings]])
            year = table.years(self.dates["year"], month)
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
        units = min(stated, default=None)
        # Plain mm beside a factor may be what the numbers are, or what they must be turned into.
        return (
            None if precipitation and self._factor and plain(units or "") in ("mm", "in", "mm day") else units
        )


def _titled_units(table: Table) -> set[str]:
    """In a title, metres are the station's elevation."""
    titles = (" ".join(row) for row in table.titles)
    stated = (stated_units(title) for title in titles if re.search(r"(?i)unit|rain|precip|降水|осадк", title))
    return {units for units in stated if units and not re.search(r"(?i)(?<![a-z])m(?:et\w+)?$", units)}
