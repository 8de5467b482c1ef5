"""The long-term mean flow of each river in tables of daily, ten-day or monthly flows."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from rainshadow.data.climate.months import MONTH_DAYS, MONTHS
from rainshadow.data.errors import InputError
from rainshadow.data.grids.calendar_months import month_names
from rainshadow.data.io import limits
from rainshadow.data.missing_codes import is_code
from rainshadow.data.phrases import listing, quoted
from rainshadow.data.rivers.keys import FlowKeys
from rainshadow.data.rivers.units import FlowUnit, find_flow_unit, flow_unit, units_in
from rainshadow.data.steps import DAYS_PER_YEAR
from rainshadow.data.tables import TableKeys
from rainshadow.data.tables.headings import plain, split_units
from rainshadow.data.tables.layouts import Layout
from rainshadow.data.tables.opening import read_tables
from rainshadow.data.tables.periods import days_covered
from rainshadow.data.tables.recognition import find_layout
from rainshadow.data.tables.source import Remarks, Source
from rainshadow.data.tables.stations import identifier
from rainshadow.data.tables.table import Table

# Headings, once `plain`.
FLOW = re.compile(
    r"(?:(?:mean|avg|obs|observed|annual|daily|monthly|river) )*"
    r"(?:discharge|(?:stream ?)?flow|runoff|q|qobs|qmean|расход|caudal|debit|abfluss|流量)"
    r"(?: (?:mean|avg|obs|воды))?(?: (?:m3|l|mm|km3|cms|cfs|cumecs?)(?:[ s].*)?)?"
)
_RIVER = re.compile(r"(?:river|catchment|basin|post|пост|река)(?: (?:id|code|name|no))?")
# One recurring value that makes up this share of a river's mean is probably a code or a slip.
_DOMINANT = 0.25


def read_flows(paths: Sequence[Path], keys: FlowKeys, remarks: Remarks) -> tuple[pd.DataFrame, FlowUnit, str]:
    """The `flow` and the `years` of record of each river, the unit of that flow, and its spelling.

    The flow is the mean of the twelve calendar months' means, weighted by their lengths, so that a record
    with more summers than winters is not too high. A river that lacks some month in every year is left out.
    """
    parts, units = [], dict[FlowUnit, str]()
    for layout in _layouts(paths, keys, remarks):
        unit, spelling, warnings = flow_unit(keys.units, _stated_units(layout), layout.table.source.path)
        units.setdefault(unit, spelling)
        if len(units) > 1:
            cause = f"is in '{spelling}', and the files before it in '{next(iter(units.values()))}'"
            raise layout.table.source.error(cause, "Convert them to one unit.")
        for warning in warnings:
            remarks.warn(warning)
        parts.append(_rows(layout, keys))
        limits.check_count(sum(map(len, parts)), limits.TABLE_CELLS, "flows", path=layout.table.source.path)
    (unit, spelling), means = units.popitem(), {}
    for river, rows in pd.concat(parts, ignore_index=True).groupby("river", sort=False):
        if mean := _mean_flow(str(river), _once_each(rows, keys, remarks), unit, remarks):
            means[river] = mean
    if not means:
        remedy = " ".join(remarks.sentences()[1][-1:]) or "Check `value_column` and `missing`."
        raise InputError(
            "has no river with flows in all twelve calendar months", path=paths[0], remedy=remedy
        )
    return pd.DataFrame.from_dict(means, orient="index", columns=["flow", "years"]), unit, spelling


def first_rivers(path: Path) -> set[str]:
    """What the start of a table may call its rivers: its headings, its column of ids, and the file's name."""
    names = {_river_in(path.name.split(".")[0])}
    for table in read_tables(Source(path, head_only=True)):
        column = _river_column(table) if table.find("station") is None else table.find("station")
        names |= set(map(_river_in, table.headings if column is None else table.text(column)))
    return names


def _layouts(paths: Sequence[Path], keys: FlowKeys, remarks: Remarks) -> Iterator[Layout]:
    given = TableKeys(**{key: getattr(keys, key) for key in FlowKeys.model_fields})
    for path in paths:
        tables = [_without_clutter(table) for table in read_tables(Source(path, given, remarks))]
        layouts = [find_layout(table, _completed(given, table), precipitation=False) for table in tables]
        if not any(layouts):
            raise tables[0].source.error(
                f"has no column of dates among {listing(map(quoted, tables[0].headings))}",
                "Name it in `date_column`, or set `header_line` or `separator`.",
            )
        for table, layout in zip(tables, layouts, strict=True):
            if layout is None:
                table.source.warn("A sheet without a column of dates was left out.")
            else:
                yield layout


def _completed(keys: TableKeys, table: Table) -> TableKeys:
    """With the columns whose headings mean something only in a table of rivers."""
    flows = [name for name in table.headings if FLOW.fullmatch(plain(name))]
    found = {"value_column": flows[0]} if len(flows) == 1 else {}
    if table.find("station") is None and (column := _river_column(table)) is not None:
        found["station_column"] = table.headings[column]
    unset = {key: name for key, name in found.items() if getattr(keys, key) is None}
    return keys if keys.format == "wide" else keys.model_copy(update=unset)


def _river_column(table: Table) -> int | None:
    return next((at for at, name in enumerate(table.headings) if _RIVER.fullmatch(plain(name))), None)


def _without_clutter(table: Table) -> Table:
    """Without GRDC's times of "--:--", and without jottings beside the last heading.

    Those are kept, to be refused, if they could be the decimals of a flow that was written with a comma.
    """
    clock, last = table.find("time"), max((at for at, name in enumerate(table.headings) if name), default=0)
    dropped = {clock} if clock is not None and set(table.text(clock)) == {"--:--"} else set()
    jotted = (table.cells[:, last + 1 :] != "").any(axis=1)
    if jotted.any() and any("." in cell for cell in table.cells[jotted, last]):
        table.source.note("Values beside the last heading were left out.")
        dropped |= set(range(last + 1, len(table.headings)))
    kept = [at for at in range(len(table.headings)) if at not in dropped]
    return (
        replace(table, headings=[table.headings[at] for at in kept], cells=table.cells[:, kept])
        if dropped
        else table
    )


def _stated_units(layout: Layout) -> str | None:
    table = layout.table
    if table.find("units") is not None:
        return layout.units(precipitation=False)
    stated = {units for column in layout.values if (units := units_in(table.headings[column]))}
    if len(set(map(find_flow_unit, stated))) > 1:
        raise table.source.error(f"mixes units: {listing(sorted(stated))}", "Convert the flows to one unit.")
    return min(stated, default=None)


def _river_in(heading: str) -> str:
    """A heading without its units, or the number in the name of a GRDC file, such as 2517500_Q_Day.Cmd."""
    name, units = split_units(heading)
    return name if units and find_flow_unit(units) else re.sub(r"(?<=\d)_Q_(Day|Month)\b.*", "", heading)


class _FlowLayout(Layout):
    def units(self, *, precipitation: bool) -> None:
        """`_stated_units` reads them. Other words in brackets, as in "Naryn (upper)", are part of a name."""


def _rows(layout: Layout, keys: FlowKeys) -> pd.DataFrame:
    """A row for each river and date, with NaN for a flow that is missing."""
    table = layout.table
    named = _FlowLayout(layout.name, table, layout.values, layout.dates, layout.station, layout.periods)
    records = named.readings(TableKeys(), precipitation=False)
    ids = [identifier(_river_in(name)) for name in records.ids]
    dates = pd.DatetimeIndex(records.time)
    return pd.DataFrame(
        {
            "river": np.array(ids, dtype=object)[records.station],
            "date": dates - pd.Timedelta(days=int(keys.stamp == "end" and not records.monthly)),
            "flow": records.value,
            "source": table.source,
            "line": records.line,
        }
    )


def _once_each(rows: pd.DataFrame, keys: FlowKeys, remarks: Remarks) -> pd.Series:
    """One river's flow by date. A row that is repeated exactly counts once."""
    dates = rows.groupby("date")["flow"]
    clashing = rows[rows["flow"].notna() & (dates.transform("max") > dates.transform("min"))]
    if len(clashing) and keys.duplicates == "error":
        one = clashing.iloc[0]
        other = clashing[(clashing["date"] == one["date"]) & (clashing["flow"] != one["flow"])].iloc[0]
        raise other["source"].error(
            f"river {quoted(one['river'])} has two flows for {one['date']:%Y-%m-%d}: {other['flow']:g} here, "
            f"and {one['flow']:g} on line {one['line']} of {one['source'].name}",
            'Remove one, or set `duplicates` to "first", "last", "mean" or "drop". '
            "If they belong to different rivers, set `station_column`.",
            line=int(other["line"]),
        )
    if len(clashing):
        remarks.note(
            f'Conflicting flows were settled by `duplicates = "{keys.duplicates}"`.', rows["river"].iloc[0]
        )
    flows = dates.agg(keys.duplicates if keys.duplicates in ("last", "mean") else "first")
    return flows.mask(flows.index.isin(clashing["date"])) if keys.duplicates == "drop" else flows


def _mean_flow(river: str, flows: pd.Series, unit: FlowUnit, remarks: Remarks) -> tuple[float, float] | None:
    """The mean flow and the years of record; None, with a warning, if some calendar month has no flow."""
    if (negative := flows < 0).any():
        remarks.note("Negative flows were read as missing.", river)
    if (codes := is_code(flows)).any():
        spelled = listing(f"{code:g}" for code in flows[codes].unique())
        remarks.warn(
            f"{spelled} was read as a code for no data. To confirm that, list it in `missing`.", river
        )
    days = days_covered(pd.DatetimeIndex(flows.index))[
        (known := flows.notna() & ~negative & ~codes).to_numpy()
    ]
    flows = flows[known]
    month = flows.index.month.to_numpy() - 1
    covered = np.bincount(month, days, minlength=12)
    if not covered.all():
        absent = month_names(MONTHS[covered == 0].tolist()) if covered.any() else "any month"
        remarks.warn(
            f"Left out, as a yearly mean needs every month and there is no flow for {absent}.", river
        )
        return None
    # An amount for each calendar month is a higher rate in February than in March.
    rates = flows.to_numpy() * (DAYS_PER_YEAR / 12 / flows.index.days_in_month if unit.days is None else 1)
    shares = np.asarray(rates) * days / covered[month] * MONTH_DAYS[month] / DAYS_PER_YEAR
    highest = (flows == flows.max()).to_numpy()
    if shares[highest].sum() > _DOMINANT * shares.sum() and flows.max() > 10 * flows[~highest].max():
        remarks.warn(
            f"{flows.max():g} is far above every other flow and decides the mean. If it is a code, list it "
            "in `missing`.",
            river,
        )
    return float(shares.sum()), float(days.sum() / DAYS_PER_YEAR)
