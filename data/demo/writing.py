"""Writing a demo as the files that a user would bring: netCDF, CSV, GeoJSON and a study file."""

import os
import shutil
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w
import xarray as xr

from rainshadow.data.demo import (
    ASSETS,
    analyses,
    climate,
    gauged_rivers,
    hours,
    normals,
    reanalysis,
    records,
    river,
    truth,
    weather,
)
from rainshadow.data.demo.land import COARSE, DOMAIN, FINE, Mesh, station_places
from rainshadow.data.places import Box
from rainshadow.data.steps import DATE_FORMAT, Step, days_in

GAUGE_SEED = 1
SIMULATED = (
    "Simulated for the Rainshadow demo: none of these values was observed or comes from a real product."
)
PRECIPITATION = {"long_name": "precipitation", "standard_name": "lwe_precipitation_rate", "units": "mm/day"}
REGIONS = {"Basins": "basins.geojson", "Sub-basins": "sub-basins.geojson"}


@dataclass(frozen=True)
class Demo:
    title: str
    step: Step
    months: pd.DatetimeIndex
    fine_area: Box
    """What the TPHiPr-like covers. Days over the whole domain would take half a gigabyte."""

    @property
    def times(self) -> pd.DatetimeIndex:
        return self.months if self.step == "month" else weather.DAYS[self.months[0] <= weather.DAYS]

    @property
    def fine_window(self) -> tuple[slice, slice]:
        west, south, east, north = self.fine_area
        return slice(*np.searchsorted(FINE.lat, [south, north])), slice(
            *np.searchsorted(FINE.lon, [west, east])
        )


PLANS = {
    "demo": Demo("Demo: simulated months, 2011-2020", "month", weather.MONTHS, DOMAIN),
    "demo-daily": Demo("Demo: simulated days, 2019-2020", "day", weather.MONTHS[-24:], Box(73, 30, 80, 36)),
}


def write_study(name: str, folder: Path) -> None:
    """Fill an empty folder with a demo's files."""
    demo = PLANS[name]
    first = _simulate(demo, demo.months[0])  # alone, as it fills the caches that all months read
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        months = [first, *pool.map(partial(_simulate, demo), demo.months[1:])]

    def joined(key: str) -> np.ndarray:
        return np.concatenate([month.pop(key) for month in months])

    _write_gauges(folder, demo, joined("gauges"))
    for product, mesh in {"ERA5-like": COARSE, "APHRODITE-like": COARSE, "TPHiPr-like": FINE}.items():
        grid = _dataset(product, demo, mesh, {"precipitation": (joined(product), PRECIPITATION)})
        _write_grid(grid, folder / _file_of(product))
    fields = {field: (joined(field), attrs) for field, attrs in reanalysis.FIELDS.items()}
    _write_grid(_dataset("ERA5-like weather", demo, COARSE, fields), folder / _file_of("ERA5-like weather"))
    river.write(folder, demo.months, joined("river"))
    activity = joined("activity").reshape(-1, 12, len(climate.FLOWS), *COARSE.shape).mean(axis=0)
    gauged_rivers.write(folder, activity.swapaxes(0, 1), SIMULATED)
    normals.write(folder, SIMULATED)
    hours.write(folder, SIMULATED)
    for asset in ("stations.csv", "terrain.nc", "CREDITS.md", *REGIONS.values()):
        shutil.copyfile(ASSETS / asset, folder / asset)
    (folder / "study.toml").write_text(f"# {SIMULATED}\n{tomli_w.dumps(_study(demo))}", encoding="utf-8")


def _simulate(demo: Demo, month: pd.Timestamp) -> dict[str, np.ndarray]:
    """One month of the gauges, products and fields, each with the demo's steps on its first axis."""

    def stepped(days: np.ndarray, axis: int = 0) -> np.ndarray:
        return days.mean(axis=axis, keepdims=True) if demo.step == "month" else days

    true, modelled = weather.true_world().activity(month), weather.modelled_world().activity(month)
    places = station_places()
    caught = truth.catch(truth.precipitation(true, climate.rates_at(places), places), month, GAUGE_SEED)
    readings = np.where(records.reporting().loc[month], stepped(caught), np.nan)
    # A finer model gets more of the weather right.
    finely_modelled = (stepped(true, axis=1) + stepped(modelled, axis=1)) / 2
    return {
        "gauges": readings,
        "activity": true.mean(axis=1)[None],
        "river": river.precipitation(true, modelled, month),
        "ERA5-like": stepped(reanalysis.precipitation(modelled, month)),
        "APHRODITE-like": analyses.aphrodite_like(readings, month),
        "TPHiPr-like": analyses.tphipr_like(finely_modelled, readings, demo.fine_window),
        **{field: stepped(days) for field, days in reanalysis.fields(true, month).items()},
    }


def _write_gauges(folder: Path, demo: Demo, rates: np.ndarray) -> None:
    totals = pd.DataFrame(
        rates * days_in(demo.times, demo.step)[:, None],
        demo.times.rename("date"),
        pd.Index(station_places().station, name="station"),
    )
    totals, faults = records.with_faults(totals.round(1), demo.step)
    totals.index = totals.index.strftime(DATE_FORMAT[demo.step])
    totals.unstack().dropna().round(1).rename("precipitation").to_csv(folder / "simulated_gauges.csv")
    faults.to_csv(folder / "planted_faults.csv", index=False, date_format=DATE_FORMAT[demo.step])


def _dataset(
    title: str, demo: Demo, mesh: Mesh, variables: Mapping[str, tuple[np.ndarray, dict[str, str]]]
) -> xr.Dataset:
    rows, columns = demo.fine_window if mesh is FINE else (slice(None), slice(None))
    return xr.Dataset(
        {
            name: (
                ("time", "lat", "lon"),
                values.astype("float32", copy=False),
                attrs | {"comment": SIMULATED},
            )
            for name, (values, attrs) in variables.items()
        },
        {
            "time": demo.times,
            "lat": ("lat", mesh.lat[rows], {"standard_name": "latitude", "units": "degrees_north"}),
            "lon": ("lon", mesh.lon[columns], {"standard_name": "longitude", "units": "degrees_east"}),
        },
        {"Conventions": "CF-1.8", "title": f"{title} (simulated)", "source": SIMULATED},
    )


def _write_grid(grid: xr.Dataset, path: Path) -> None:
    """Uncompressed and in whole maps, which is the quickest to write and to draw from."""
    chunks = (12, grid.sizes["lat"], grid.sizes["lon"])
    grid.to_netcdf(path, engine="netcdf4", encoding={name: {"chunksizes": chunks} for name in grid.data_vars})


def _file_of(title: str) -> str:
    return f"simulated_{title.lower().replace(' ', '_').replace('-', '_')}.nc"


def _study(demo: Demo) -> dict[str, object]:
    return {
        "version": 1,
        "name": demo.title,
        "simulated": True,
        "step": demo.step,
        "period": list(demo.times[[0, -1]].strftime(DATE_FORMAT[demo.step])),
        "bbox": list(DOMAIN),
        "background": "ERA5-like",
        "model": "best",
        "gauges": {"stations": "stations.csv", "values": "simulated_gauges.csv", "units": f"mm/{demo.step}"},
        "terrain": {"path": "terrain.nc"},
        "products": {
            "ERA5-like": {"path": _file_of("ERA5-like")},
            **{
                name: {"path": _file_of(name), "uses_gauges": True}
                for name in ("APHRODITE-like", "TPHiPr-like")
            },
        },
        "fields": {
            name: {"path": _file_of("ERA5-like weather"), "variable": name} for name in reanalysis.FIELDS
        },
        "normals": {normals.NAME: {"path": normals.PRECIPITATION_FILE}},
        "temperature": {"path": normals.TEMPERATURE_FILE},
        "rivers": gauged_rivers.STUDY_KEYS,
        "weather": hours.STUDY_KEYS,
        "regions": {name: {"path": path, "label": "name"} for name, path in REGIONS.items()},
        "catchments": {river.NAME: {"path": river.FILE}},
    }
