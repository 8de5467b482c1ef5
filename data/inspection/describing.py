"""Saying in words what was understood, so that a user can check it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from rainshadow.data.catchments.catchment import YEARS, Catchment
from rainshadow.data.geometry.terrain import Terrain
from rainshadow.data.io.reading import Reading
from rainshadow.data.missing_codes import SUSPECT_AT_GAUGES
from rainshadow.data.phrases import counted, listing
from rainshadow.data.places import KM_PER_DEGREE, Box, cell_size
from rainshadow.data.steps import DATE_FORMAT, Step, days_in, describe_span

Facts = dict[str, str]

LIST_THE_CODE = "If it is a code, list it in `missing` or `trace`."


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
        facts["mean"] = f"{float(sums['total'].sum()) / count:.3f} mm/day" if count else "no values"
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


def code_warnings(reading: Reading) -> list[str]:
    """For totals at stations that recur, and that weather services use as codes."""
    rates = reading.values.transpose("time", "station")
    totals = rates.values * days_in(rates.indexes["time"], reading.step)[:, None]
    large = totals[totals >= min(SUSPECT_AT_GAUGES) - 1]
    counts = {code: int(np.isclose(large, code, rtol=1e-6).sum()) for code in SUSPECT_AT_GAUGES}
    return [
        f"{code:g} occurs {count:,} times. {LIST_THE_CODE}" for code, count in counts.items() if count >= 3
    ]


def _grid(rows: int, columns: int, size: float, bounds: Box) -> str:
    return f"{rows} × {columns} cells of {size:.4g}° (about {size * KM_PER_DEGREE:.3g} km), {bounds}"
