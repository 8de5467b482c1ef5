"""CHIRPS (Funk et al., 2015), cut from the global files to the study's box."""

import os
from functools import partial
from pathlib import Path

import pandas as pd
import xarray as xr

from rainshadow.data.download import cloud_geotiff, monthly_files
from rainshadow.data.download.addresses import address
from rainshadow.data.download.fetching import AbsentError, Fetcher, Order, Source, today
from rainshadow.data.drafts.study_draft import Item
from rainshadow.data.grids import GridKeys, read_grid
from rainshadow.data.places import Box
from rainshadow.data.steps import Step, steps_between

BEGINS = pd.Timestamp("1981-01-01")
_LATITUDES = {2: 50, 3: 60}
_FOLDERS = {2: "chirps", 3: "chirps3"}
_SETTINGS = {2: "RAINSHADOW_CHIRPS_URL", 3: "RAINSHADOW_CHIRPS3_URL"}
# The cloud-optimised file is tried first. A mirror may have only the other.
_FILES = {
    (2, "month"): (
        "global_monthly/cogs/chirps-v2.0.{0:%Y.%m}.cog",
        "global_monthly/tifs/chirps-v2.0.{0:%Y.%m}.tif.gz",
    ),
    (2, "day"): (
        "global_daily/cogs/p05/{0:%Y}/chirps-v2.0.{0:%Y.%m.%d}.cog",
        "global_daily/netcdf/p05/by_month/chirps-v2.0.{0:%Y.%m}.days_p05.nc",
    ),
    (3, "month"): (
        "monthly/global/cogs/chirps-v3.0.{0:%Y.%m}.cog",
        "monthly/global/tifs/chirps-v3.0.{0:%Y.%m}.tif",
    ),
    (3, "day"): (
        "daily/final/rnl/cogs/{0:%Y}/chirps-v3.0.rnl.{0:%Y.%m.%d}.cog",
        "daily/final/rnl/{0:%Y}/chirps-v3.0.rnl.{0:%Y.%m.%d}.tif",
    ),
}
# A month that lacks its first days is taken to be unpublished, and its other days are not asked for.
_DAYS_TRIED = 3


def usual_version(folder: Path) -> int:
    """3, unless the folder was begun with 2, or the user has a mirror of 2 alone."""
    begun = [version for version, name in _FOLDERS.items() if any((folder / name).glob("*.nc"))]
    mirrored = [version for version, setting in _SETTINGS.items() if os.environ.get(setting)]
    return max(begun or mirrored or [3])


def source(version: int, step: Step) -> Source:
    credit = f"CHIRPS {version}.0, Climate Hazards Center, University of California, Santa Barbara."
    if (version, step) == (3, "day"):
        credit += " Its five-day totals are shared among days as in ERA5."
    keys = {"path": f"{_FOLDERS[version]}/*.nc", "interval": step, "uses_gauges": True}
    span = "begins in 1981" if version == 3 else "runs from 1981 to 2026"
    edge = _LATITUDES[version]
    return Source(
        "CHIRPS",
        Item("products", "CHIRPS", keys, remark=credit),
        partial(_download, version, credit),
        _SETTINGS[version],
        f"It covers land from {edge}°S to {edge}°N, {span}, and is published some weeks late.",
    )


def _download(version: int, credit: str, order: Order, fetcher: Fetcher) -> None:
    if order.box.overlap(Box(-180, -_LATITUDES[version], 180, _LATITUDES[version])) is None:
        return
    patterns = [(address(_SETTINGS[version]), name) for name in _FILES[version, order.step]]
    steps = steps_between((max(order.period[0], BEGINS), min(order.period[1], today())), order.step)
    fetch = partial(_month, patterns, order, fetcher)
    monthly_files.fill(order.folder / _FOLDERS[version] / "chirps", steps, fetch, credit, fetcher)


def _month(
    patterns: list[tuple[str, str]], order: Order, fetcher: Fetcher, steps: pd.DatetimeIndex
) -> xr.DataArray:
    def cut(file: Path) -> xr.DataArray:
        # The GeoTIFFs state neither their units nor their code for the sea.
        keys = GridKeys(path=file.name, interval=order.step, missing=(-9999,))
        return read_grid([file], keys, step=order.step, box=order.box).values.compute()

    found: dict[pd.Timestamp, xr.DataArray] = {}
    absent: list[AbsentError] = []
    for index, step in enumerate(steps):
        if index == _DAYS_TRIED and not found:
            break
        for url in (f"{base}/{name.format(step)}" for base, name in patterns if step not in found):
            try:
                if url.endswith((".cog", ".tif")):
                    values = cloud_geotiff.read_box(url, order.box.padded(0.25), cut, fetcher)
                else:
                    values = fetcher.read(url, cut)
            except AbsentError as error:
                absent.append(error)
            else:
                found |= {
                    time: values.sel(time=[time]) for time in steps.intersection(values.indexes["time"])
                }
    if not found and absent:
        raise absent[0]
    return xr.concat([found[time] for time in sorted(found)] or [values[:0]], "time", join="override")
