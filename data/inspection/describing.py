"""Saying in words what was understood, so that a user can check it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from rainshadow.data.catchments.catchment import YEARS, Catchment
from rainshadow.data.climate.months import MONTH_DAYS, MonthlyMaps
from rainshadow.data.climate.units import Quantity
from rainshadow.data.geometry.terrain import Terrain
from rainshadow.data.io.reading import Reading
from rainshadow.data.phrases import counted, listing
from rainshadow.data.places import KM_PER_DEGREE, Box, cell_size
from rainshadow.data.rivers.rivers import Rivers
from rainshadow.data.steps import DATE_FORMAT, Step, describe_span

Facts = dict[str, str]

_QUICK_CELLS = 1_000_000
NO_VALUES = "no values"


class FlagLines(NamedTuple):
    each: Sequence[str] = ()
    brief: Sequence[str] = ()
    """One for all the readings of a gauge that are doubted for the same reason."""


def describe_reading(reading: Reading, *, scan: bool = True) -> Facts:
    """`scan` reads every value, to count the gaps and take the mean."""
    values, times = reading.values, reading.values.indexes["time"]
    on_grid = "lat" in values.dims
    facts = {
        "kind": f"{'grid' if on_grid else 'table of stations'} ({reading.format})",
        "units": reading.units,
        "period": f"{describe_span(times, reading.step)}, {counted(len(times), reading.step)}",
    }
    if on_grid:
        facts["grid"] = _grid(values.sizes["lat"], values.sizes["lon"], cell_size(values), Box.of(values))
    else:
        facts["stations"] = f"{values.sizes['station']:,}"
    if scan:
        space = [name for name in values.dims if name != "time"]
        sums = (
            values.astype(float)
            .sum(space)
            .to_dataset(name="total")
            .assign(count=values.count(space))
            .compute()
        )
        count, empty = int(sums["count"].sum()), times[sums["count"].values == 0]
        facts["gaps"] = f"{1 - count / values.size:.1%} of values missing"
        if len(empty):
            facts["gaps"] += f"; nothing for {listing(empty.strftime(DATE_FORMAT[reading.step]))}"
        facts["mean"] = f"{float(sums['total'].sum()) / count:.3f} mm/day" if count else NO_VALUES
    return facts


def describe_terrain(terrain: Terrain) -> Facts:
    heights = terrain.elevation.values
    return {
        "kind": "terrain",
        "grid": _grid(heights.shape[0], heights.shape[1], terrain.resolution, terrain.bounds),
        "elevation": f"{np.nanmin(heights):,.0f} to {np.nanmax(heights):,.0f} m",
        "gaps": f"{np.isnan(heights).mean():.1%} of cells missing",
    }


def describe_stations(stations: pd.DataFrame) -> Facts:
    lon, lat, elevation = (stations[name] for name in ("lon", "lat", "elevation"))
    known = elevation.notna().any()
    return {
        "kind": "station positions",
        "stations": f"{len(stations):,}, from {Box(lon.min(), lat.min(), lon.max(), lat.max())}",
        "elevation": f"{elevation.min():,.0f} to {elevation.max():,.0f} m" if known else "not given",
    }


def describe_regions(regions: pd.DataFrame) -> Facts:
    return {"kind": "regions", "regions": f"{len(regions):,}: {listing(regions.index)}"}


def describe_months(maps: MonthlyMaps, quantity: Quantity, *, scan: bool = False) -> Facts:
    """`scan` reads every value, to take the mean. A small grid is always read."""
    rows, columns = len(maps.lat), len(maps.lon)
    facts = {
        "kind": f"normals of {quantity} ({maps.format})",
        "units": maps.units,
        "period": "every year, 12 calendar months",
        "grid": _grid(rows, columns, cell_size(maps.axes), Box.of(maps.axes)),
    }
    if scan or (rows * columns <= _QUICK_CELLS and "twelve months" in maps.format):
        yearly = np.tensordot(MONTH_DAYS.astype("float32"), maps.values.values, 1)
        known = yearly[np.isfinite(yearly)]
        facts["gaps"] = f"{1 - known.size / yearly.size:.1%} of cells missing"
        if known.size:
            mean = known.mean(dtype=float)
            rain = quantity == "precipitation"
            facts["mean"] = f"{mean:,.0f} mm a year" if rain else f"{mean / MONTH_DAYS.sum():.1f} °C"
    return facts


def describe_rivers(rivers: Rivers) -> Facts:
    table, flagged = rivers.table, len(rivers.flags)
    area, runoff, years = table["area_km2"], table["runoff"], table["years"].dropna()
    folds = sorted(set(table["fold"]) - {""})
    facts = {
        "kind": "gauged catchments",
        "units": rivers.units,
        "rivers": f"{len(table):,}: {listing(table.index)}",
        "area": f"{area.min():,.0f} to {area.max():,.0f} km²",
        "runoff": f"{runoff.min():,.0f} to {runoff.max():,.0f} mm a year, with a median of {runoff.median():,.0f}",
        "records": f"{years.min():.0f} to {years.max():.0f} years" if len(years) else "of unknown length",
        "folds": listing(folds) if folds else "not given",
        "flags": f"{counted(flagged, 'catchment')} doubted" if flagged else "none",
    }
    if (loss := table["glacier_loss"]).any():
        facts["glaciers"] = (
            f"their loss adds up to {loss.max():,.0f} mm a year, in {(loss != 0).sum():,} of them"
        )
    return facts


def river_flag_lines(rivers: Rivers) -> list[str]:
    return [f"River {name} is doubted: {reason}." for name, reason in rivers.flags.items()]


def describe_catchment(catchment: Catchment) -> Facts:
    days, heights = catchment.days, catchment.bands.elevation
    gauged = (f"{counted(int(catchment.gauged(years).sum()), 'day')} for {years}" for years in YEARS)
    return {
        "kind": "catchment",
        "area": f"{catchment.area_km2:,.0f} km², {catchment.bands.glacier_share:.0%} glacier",
        "elevation": f"bands from {heights.min():,.0f} to {heights.max():,.0f} m",
        "period": describe_span(days, "day"),
        "forcing": f"{catchment.precipitation.mean():.3f} mm/day, {catchment.temperature.mean():.1f} °C",
        "discharge": f"{np.nanmean(catchment.discharge):,.1f} m³/s; {', '.join(gauged)}",
    }


def describe_flags(flags: pd.DataFrame) -> str:
    counts = ", ".join(f"{count:,} {check}" for check, count in flags["check"].value_counts().items())
    return f"{counted(len(flags), 'reading')} doubted ({counts})" if len(flags) else "none"


def flag_lines(flags: pd.DataFrame, step: Step) -> FlagLines:
    dates = flags["date"].dt.strftime(DATE_FORMAT[step])
    spans = dates.groupby([flags["station"], flags["reason"]], sort=False).agg(lambda each: listing(each, 1))
    return FlagLines(
        [
            f"{station} {date}: {reason}"
            for station, date, reason in zip(flags["station"], dates, flags["reason"], strict=True)
        ],
        [f"{station} {span}: {reason}" for (station, reason), span in spans.items()],
    )


def _grid(rows: int, columns: int, size: float, bounds: Box) -> str:
    return f"{rows} × {columns} cells of {size:.4g}° (about {size * KM_PER_DEGREE:.3g} km), {bounds}"
