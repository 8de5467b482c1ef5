"""Coarse and fine forcing against stations or a reference grid: Xue et al. (2021), §2.5 and Appendix A."""

from dataclasses import dataclass

import dask
import numpy as np
import pandas as pd
import xarray as xr

from rainshadow.analysis.distributions.families import PointMass
from rainshadow.analysis.forcing.cells import containing
from rainshadow.analysis.forcing.fields import Forcing
from rainshadow.analysis.verification.folds import Fold
from rainshadow.analysis.verification.held_out import HeldOut
from rainshadow.analysis.verification.scores import SCORES, Sample
from rainshadow.analysis.verification.scores.pools import Pools
from rainshadow.data.errors import InputError
from rainshadow.data.gauges.network import Gauges
from rainshadow.data.geometry.regrid import regrid
from rainshadow.data.io.reading import Reading
from rainshadow.data.places import Box, cell_edges, crop
from rainshadow.data.studies.study import Study
from rainshadow.data.tables.stations import match_stations
from rainshadow.data.weather.coarse_weather import daily_means

STATISTICS = ("bias", "rmse", "ubrmse", "r", "nse")
DETECTION = ("pod", "far", "csi")
MIN_DAYS = 200
# A station is left out if its cell's elevation differs from its own by more than this share of its own.
MISMATCH = 0.5


@dataclass(frozen=True, eq=False)
class Evaluation:
    sites: pd.DataFrame
    """A row for each station or cell and each `estimate`, coarse or fine: its position, `days` and statistics."""
    summary: pd.DataFrame
    """For each estimate, the statistics' means over the sites, any pooled `DETECTION`, and `weighted` out of 4."""
    left_out: dict[str, list[str]]
    """For each reason, the sites."""


def at_stations(
    forcing: Forcing, variable: str, observed: xr.DataArray, stations: pd.DataFrame, min_days: int = MIN_DAYS
) -> Evaluation:
    """Each station against the cell that it stands in. `observed` has daily means on (time, station)."""
    days = shared_days(forcing.days([variable]), observed)
    sites, left_out = usable_stations(
        forcing.elevation, forcing.bounds, observed.sel(time=days), stations, min_days
    )
    source = forcing.coarse(variable, days)
    coarse = source.data.vindex[:, _cell(source, "lat", sites), _cell(source, "lon", sites)].T
    fine = [
        forcing.at_cell([variable], days, *cell)[variable].data[:, 0, 0]
        for cell in zip(sites["row"], sites["column"], strict=True)
    ]
    coarse, *fine = dask.compute(coarse, *fine)
    estimates = {
        "coarse": daily_means(coarse.astype(float)),
        "fine": daily_means(np.column_stack(fine).astype(float)),
    }
    readings = observed.sel(time=days, station=sites.index).values
    return scored(readings, estimates, days, sites.drop(columns=["row", "column"]), min_days, left_out)


def usable_stations(
    land: xr.DataArray, bounds: Box, observed: xr.DataArray, stations: pd.DataFrame, min_days: int
) -> tuple[pd.DataFrame, dict[str, list[str]]]:
    """The stations that can be scored, with their `row` and `column` of the land, and for each reason the others."""
    ids = observed.indexes["station"]
    matched = match_stations(list(ids), stations)
    left_out = {"not in the station table": list(ids.difference(list(matched)))}
    sites = stations.loc[list(matched.values()), ["lon", "lat", "elevation"]].set_axis(list(matched))
    row, column = (_cell(land, name, sites) for name in ("lat", "lon"))
    sites = sites.assign(row=row, column=column, cell_elevation=land.values[row, column])
    rules = {
        "outside the area": ~bounds.contains(sites["lon"], sites["lat"]) | sites["cell_elevation"].isna(),
        "elevation unknown": sites["elevation"].isna(),
        f"elevation differs from its cell's by over {MISMATCH:.0%}": (
            (sites["cell_elevation"] - sites["elevation"]).abs() > MISMATCH * sites["elevation"].abs()
        ),
        f"under {min_days} days": observed.count("time").to_series() < min_days,
    }
    for reason, broken in rules.items():
        sites = sites.drop(left_out.setdefault(reason, [site for site in sites.index if broken[site]]))
    _require_sites(sites, left_out)
    return sites, left_out


def on_grid(forcing: Forcing, variable: str, reference: xr.DataArray, min_days: int = MIN_DAYS) -> Evaluation:
    """Score against a grid. Each of the weather's cells that lies wholly in the box is a site.

    The coarse forcing, the fine forcing and the reference are all averaged onto those cells.
    """
    days, cells, box = (
        shared_days(forcing.days([variable]), reference),
        forcing.weather.cells,
        forcing.bounds.padded(1e-4),
    )
    axes, whole = [], []
    for name, low, high in (("lat", box.south, box.north), ("lon", box.west, box.east)):
        edges = cell_edges(cells[name].values)
        inside = np.flatnonzero((edges[:-1] >= low) & (edges[1:] <= high))
        if not inside.size:
            raise InputError("the box holds no whole cell of the weather", remedy="Widen --bbox.")
        # With its neighbours, even one cell has a known width.
        first = max(inside[0] - 1, 0)
        axes.append(cells[name].values[first : inside[-1] + 2])
        whole.append(slice(inside[0] - first, inside[-1] + 1 - first))

    def averaged(grid: xr.DataArray) -> np.ndarray:
        values = regrid(grid, *axes)[:, *whole].values
        return values.reshape(len(values), -1).astype(float)

    estimates = {
        "coarse": daily_means(averaged(forcing.coarse(variable, days))),
        "fine": daily_means(averaged(forcing.fields([variable], days)[variable])),
    }
    sites = cells_as_sites(axes[0][whole[0]], axes[1][whole[1]])
    return scored(
        averaged(crop(reference, box, margin=2).sel(time=days)), estimates, days, sites, min_days, {}
    )


def cells_as_sites(lat: np.ndarray, lon: np.ndarray) -> pd.DataFrame:
    lon, lat = (axis.ravel() for axis in np.meshgrid(lon, lat))
    labels = pd.Index([f"{y:.3f}N {x:.3f}E" for y, x in zip(lat, lon, strict=True)], name="station")
    return pd.DataFrame({"lon": lon, "lat": lat, "elevation": np.nan}, labels)


def scored(
    observed: np.ndarray,
    estimates: dict[str, np.ndarray],
    days: pd.DatetimeIndex,
    sites: pd.DataFrame,
    min_days: int,
    left_out: dict[str, list[str]],
    event: float | None = None,
) -> Evaluation:
    """Values are on (day, site). With `event`, values above it are also scored for detection.

    The sites are treated as a study's gauges, so that the same code scores them as scores the models.
    """
    counts = np.isfinite(observed + sum(estimates.values())).sum(axis=0)
    long = counts >= max(min_days, 1)
    left_out.setdefault(f"under {min_days} days", []).extend(sites.index[~long])
    sites = sites.assign(days=counts)[long].rename_axis("station")
    _require_sites(sites, left_out)
    values = xr.DataArray(observed[:, long], {"time": days.values, "station": sites.index.to_numpy()})
    gauges = Gauges(sites, Reading(values, "day", "", ""), "day", days, checks=())
    study, fold = Study("Reference", "day", days, gauges), Fold("all", (), tuple(gauges.ids))
    sample = Sample.shared_by(
        [
            HeldOut(name, study, (fold,), (PointMass(each[:, long].astype(float)),))
            for name, each in estimates.items()
        ]
    )
    sample, detection = sample.judged(threshold=event), () if event is None else DETECTION
    each, whole, tables, pooled = Pools.each_gauge(sample), Pools.whole(sample), [], {}
    for name, pairs in sample.pairs.items():
        scores = {key: SCORES[key].formula(pairs, each) for key in STATISTICS + detection}
        tables.append(sites.loc[sample.stations.index].assign(estimate=name, **scores))
        keys = detection + ("weighted",) * (len(estimates) > 1)
        pooled[name] = {key: SCORES[key].formula(pairs, whole)[0] for key in keys}
    table = pd.concat(tables)
    summary = table.groupby("estimate")[list(STATISTICS)].mean().join(pd.DataFrame(pooled).T)
    return Evaluation(table.reset_index(), summary, {why: which for why, which in left_out.items() if which})


def shared_days(days: pd.DatetimeIndex, reference: xr.DataArray) -> pd.DatetimeIndex:
    if (shared := days[days.isin(reference.indexes["time"])]).empty:
        cause = "the reference and the weather have no day in common"
        raise InputError(cause, remedy=f"The weather covers {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}.")
    return shared


def _require_sites(sites: pd.DataFrame, left_out: dict[str, list[str]]) -> None:
    if sites.empty:
        reasons = "; ".join(f"{len(which)} {why}" for why, which in left_out.items() if which)
        raise InputError(
            f"no site is left to score ({reasons})", remedy="Check the sites, --stations and --min-days."
        )


def _cell(grid: xr.DataArray, axis: str, sites: pd.DataFrame) -> np.ndarray:
    return containing(grid[axis].values, sites[axis].to_numpy())
