"""CHIRPS 2.0 (Funk et al., 2015), cut from the global files to the study's box."""

from functools import partial
from pathlib import Path

import pandas as pd
import xarray as xr

from rainshadow.data.download.fetching import AbsentError, Fetcher, Order, address
from rainshadow.data.drafts.study_draft import Item
from rainshadow.data.grids import GridKeys, read_grid
from rainshadow.data.io.files import atomic
from rainshadow.data.places import Box
from rainshadow.data.steps import steps_between

CREDIT = "CHIRPS 2.0, Climate Hazards Center, University of California, Santa Barbara."
COVERS, BEGINS = Box(-180, -50, 180, 50), pd.Timestamp("1981-01-01")
_FILES = {
    "month": "global_monthly/tifs/chirps-v2.0.{:%Y.%m}.tif.gz",
    "day": "global_daily/netcdf/p05/by_month/chirps-v2.0.{:%Y.%m}.days_p05.nc",
}


def download(order: Order, fetcher: Fetcher) -> Item | None:
    base = address("RAINSHADOW_CHIRPS_URL", "https://data.chc.ucsb.edu/products/CHIRPS-2.0")
    months = [month for month in steps_between(order.period, "month") if month >= BEGINS]
    if not months or order.box.overlap(COVERS) is None:
        fetcher.notes.append("CHIRPS was left out: it begins in 1981, and reaches from 50°S to 50°N.")
        return None
    (folder := order.folder / "chirps").mkdir(exist_ok=True)
    absent: dict[str, AbsentError] = {}
    for index, month in enumerate(months):
        if (file := folder / f"chirps_{month:%Y-%m}.nc").exists():
            continue
        fetcher.announce(index / len(months), f"{month:%Y-%m}")
        try:
            values = fetcher.read(f"{base}/{_FILES[order.step].format(month)}", partial(_cut, order))
        except AbsentError as error:
            absent[f"{month:%Y-%m}"] = error
            continue
        with atomic(file) as draft:
            dataset = values.to_dataset(name="precipitation").assign_attrs(source=CREDIT)
            dataset.to_netcdf(draft, engine="netcdf4", encoding={"precipitation": {"zlib": True}})
    if len(absent) == len(months):
        raise next(iter(absent.values()))
    if absent:
        fetcher.notes.append(f"CHIRPS has no file for {', '.join(absent)}.")
    return Item("products", "CHIRPS", {"path": "chirps/*.nc", "uses_gauges": True}, remark=CREDIT)


def _cut(order: Order, file: Path) -> xr.DataArray:
    return read_grid([file], GridKeys(path=file.name), step=order.step, box=order.box).values.compute()
