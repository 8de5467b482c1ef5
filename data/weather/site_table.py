"""One site's weather from a table, with a row for each hour or other step."""

import re
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from rainshadow.data.errors import InputError
from rainshadow.data.missing_codes import outlying_nines
from rainshadow.data.phrases import counted, listing
from rainshadow.data.places import Floats
from rainshadow.data.steps import list_dates
from rainshadow.data.tables import CellKeys, Table, read_table
from rainshadow.data.tables.headings import plain, split_units, stated_units
from rainshadow.data.units import find_unit, magnitude_warning, parse_unit
from rainshadow.data.weather.coarse_weather import Name
from rainshadow.data.weather.drivers import DAY, DRIVERS, Drivers, step_of, whole_days
from rainshadow.data.weather.quantities import QUANTITIES

# Besides the names in `QUANTITIES`, in plain lower case.
_HEADINGS = {
    "temperature": r"(air )?temp(erature)?|ta",
    "relative_humidity": r"rh|(rel )?humidity",
    "pressure": r"(air|surface|station) pressure",
    "wind_speed": r"wind|ws",
    "shortwave": r"sw( ?in)?|shortwave radiation",
    "longwave": r"lw( ?in)?|longwave radiation",
    "precipitation": r"precip|prcp",
}
# A pyranometer reads a little below zero at night, and an hour can be wetter than six.
_POSSIBLE = QUANTITIES | {
    "shortwave": QUANTITIES["shortwave"]._replace(low=-30, high=2000),
    "precipitation": QUANTITIES["precipitation"]._replace(high=20_000),
}
_SET_UNITS = 'Put the units in the heading, in brackets, or set `units` as in {{{} = "..."}}.'


class SiteKeys(CellKeys):
    names: dict[Name, str] = Field(default_factory=dict)
    units: dict[Name, str] = Field(default_factory=dict)
    date_column: str | None = None
    stamp: Literal["start", "end"] = "start"


def read_site(path: Path, keys: SiteKeys) -> tuple[Drivers, tuple[str, ...]]:
    """The site as a grid of one cell, and what there is to say about the table. Days follow the table's own clock."""
    table = read_table(path, keys)
    source, columns = table.source, _columns(table, keys)
    if len(table) and find_unit(table.text(columns["precipitation"])[0]):  # loggers write a row of units
        stated = {name: table.text(at)[0].strip("()[]") for name, at in columns.items()}
        keys = keys.model_copy(update={"units": stated | keys.units})
        table = table.rows(np.arange(len(table)) > 0)
    if not (dating := table.date_columns(keys.date_column)) or not len(table := table.dated(dating)):
        raise source.error(
            "has no column of times, or no rows", "Head one 'time', or name it in `date_column`."
        )
    dates = table.dates(dating)
    stamps = dates.stamps() - (0 if dates.offset is None else dates.offset - dates.offset[0])
    dates.report_impossible(source, np.isnat(stamps), table.lines)
    table, times = table.rows(~np.isnat(stamps)), pd.DatetimeIndex(stamps[~np.isnat(stamps)]).as_unit("ns")
    step = step_of(times.unique().sort_values(), path)
    if len(uneven := np.flatnonzero((times - times.min()) % step != pd.Timedelta(0))):
        cause = f"{times[uneven[0]]} is not on the table's step of {step / pd.Timedelta(hours=1):g} h"
        raise table.error(cause, "Give evenly spaced times.", uneven[0])

    rows = pd.DataFrame({name: _values(table, name, at, keys, times, step) for name, at in columns.items()})
    repeated = rows.assign(time=times).duplicated().to_numpy()
    if len(clashes := np.flatnonzero(times.duplicated() & ~repeated)):
        raise table.error(f"has other values for {times[clashes[0]]} further up", "Keep one row.", clashes[0])
    rows = rows.set_axis(times - step * int(keys.stamp == "end"))[~repeated].sort_index()
    wanted = whole_days(rows.index, step, path)
    if outside := len(rows.index.difference(wanted)):
        source.note(f"Left out {counted(outside, 'row')} of incomplete days at the start or the end.")
    rows = rows.reindex(wanted)
    for name in rows.columns[rows.isna().any()]:
        if rows[name].isna().all():
            raise source.error(
                "has no values", "The snow model needs them.", column=table.headings[columns[name]]
            )
    if (gaps := rows.isna()).any(axis=None):
        days = list_dates(wanted[gaps.any(axis=1)].normalize().unique())
        source.warn(f"Values of {listing(rows.columns[gaps.any()], 7)} are missing on {days}.")
    values = {name: (("time", "lat", "lon"), rows[name].to_numpy()[:, None, None]) for name in DRIVERS}
    site = xr.Dataset(values, {"time": wanted, "lat": [np.nan], "lon": [np.nan]})
    notes, warnings = source.remarks.sentences()
    return Drivers(site, str(path), instantaneous=False), warnings + notes


def _columns(table: Table, keys: SiteKeys) -> dict[str, int]:
    found, headings = {}, [plain(heading) for heading in table.headings]
    for name in DRIVERS:
        if name in keys.names or plain(name) in headings:
            found[name] = table.column(keys.names.get(name, name))
            continue
        pattern = f"{_HEADINGS[name]}|{QUANTITIES[name].names}|{name.replace('_', '')}"
        if len(likely := [at for at, heading in enumerate(headings) if re.fullmatch(pattern, heading)]) == 1:
            found[name] = likely[0]
    if lacking := [name for name in DRIVERS if name not in found]:
        raise table.source.error(
            f"has no column that is clearly {listing(lacking, 7)}, among {table.named(range(len(headings)))}",
            f'The snow model needs each. Rename the columns, or set `names` as in {{{lacking[0]} = "..."}}.',
        )
    return found


def _values(
    table: Table, name: str, column: int, keys: SiteKeys, times: pd.DatetimeIndex, step: pd.Timedelta
) -> Floats:
    """In standard units, which a column is taken to have unless its heading or the keys say otherwise."""
    heading, quantity, remedy = table.headings[column], _POSSIBLE[name], _SET_UNITS.format(name)
    units = keys.units.get(name) or split_units(heading)[1]
    if name == "precipitation":
        numbers, units = table.numbers(column, trace=()), units or stated_units(heading) or quantity.units
        try:
            values = numbers * parse_unit(units).factors(times, step / DAY)
        except InputError as error:
            raise table.source.error(error.cause, remedy, column=heading) from None
        rates = pd.Series(values, times)[~times.duplicated()]
        total = rates.sum() * (step / DAY)
        table.source.note(f"Precipitation was read in {units}, and adds up to {total:,.0f} mm.")
        if doubt := magnitude_warning(rates.resample("D").mean().to_numpy()):
            table.source.warn(doubt)
    else:
        numbers, units = table.numbers(column), units or quantity.units
        factor, offset = quantity.conversion(units, table.source.path, remedy)
        values = factor * numbers + offset
    wrong = (values < quantity.low) | (values > quantity.high)
    if name == "precipitation":
        wrong[outlying_nines(pd.Series(numbers)).index] = True
    elif name == "relative_humidity" and not (values > 1.5).any():
        wrong = values >= 0  # fractions, not per cent
    if len(rows := np.flatnonzero(wrong)):
        cause = f"{numbers[rows[0]]:g} {units} is not a likely {name.replace('_', ' ')}"
        raise table.error(
            cause, f"{remedy} If it is a code for no data, list it in `missing`.", rows[0], column
        )
    return values
