"""Keeping a product in the study's folder as a file for each month, which is completed as more is published."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd
import xarray as xr

from rainshadow.data.download.fetching import Fetcher
from rainshadow.data.io.files import atomic


def fill(
    prefix: Path,
    steps: pd.DatetimeIndex,
    fetch: Callable[[pd.DatetimeIndex], xr.DataArray],
    credit: str,
    fetcher: Fetcher,
) -> None:
    """Write `prefix_YYYY-MM.nc`. Given one month's steps, `fetch` returns those that exist, in mm/day."""

    def complete(month: str) -> None:
        wanted, file = steps[months == month], prefix.with_name(f"{prefix.name}_{month}.nc")
        held = wanted.isin(_times(file)).sum()
        if held < len(wanted) and (values := fetch(wanted)).sizes["time"] > held:
            dataset = values.assign_attrs(units="mm/day").to_dataset(name="precipitation")
            file.parent.mkdir(exist_ok=True)
            with atomic(file) as draft:
                encoding = {"precipitation": {"zlib": True, "dtype": "float32"}}
                dataset.assign_attrs(source=credit).to_netcdf(draft, engine="netcdf4", encoding=encoding)

    months = steps.strftime("%Y-%m")
    fetcher.each(list(months.unique()), complete)


def _times(file: Path) -> pd.Index:
    try:
        with xr.open_dataset(file, engine="netcdf4") as dataset:
            return dataset.indexes["time"]
    except OSError:  # an absent or damaged file is fetched
        return pd.DatetimeIndex([])
