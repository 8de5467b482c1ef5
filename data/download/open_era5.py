"""ERA5 precipitation from Earthmover's public copy, which needs no account and is stored for reading time series."""

import importlib.util
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import xarray as xr

from rainshadow.data.download import era5, monthly_files
from rainshadow.data.download.addresses import address
from rainshadow.data.download.fetching import AGAIN, Fetcher, Order, Source
from rainshadow.data.drafts.study_draft import Item
from rainshadow.data.errors import InputError
from rainshadow.data.steps import Step, steps_between

CREDIT = f"{era5.CREDIT} From Earthmover's copy, CC BY 4.0."
_SETTING = "RAINSHADOW_OPEN_ERA5_URL"
_HOUR = pd.Timedelta(hours=1)


def source(step: Step) -> Source:
    item = Item("products", "ERA5", {"path": "open-era5/*.nc", "interval": step}, remark=CREDIT)
    return Source("ERA5", item, _download, _SETTING, "This copy begins in 1940, and is some months behind.")


def check_installed() -> None:
    if not all(importlib.util.find_spec(name) for name in ("icechunk", "pcodec")):
        raise InputError(
            "the public copy of ERA5 needs the libraries icechunk and pcodec",
            remedy='Run `pip install ".[era5]"` under Python 3.12 or later, or use --era5 with a free account.',
        )


def _download(order: Order, fetcher: Fetcher) -> None:
    url = address(_SETTING)
    fetcher.announce(0, "the index")
    with _failures(url):
        stored = _open(url)
        if (units := stored.attrs.get("units")) != "m":
            raise ValueError(f"tp is in '{units}', not m")
        north, west, south, east = era5.area(order.box)
        lat, lon = np.arange(south, north + 0.1, 0.25), np.arange(west, east + 0.1, 0.25)
        length, stamps = stored.encoding["preferred_chunks"]["valid_time"], stored.indexes["valid_time"]
        in_box = stored.sel(latitude=lat, longitude=lon % 360).transpose(
            "valid_time", "latitude", "longitude"
        )

    # A stored chunk holds about a year, so it is kept for the months that follow.
    @lru_cache(maxsize=1)
    def chunk(index: int) -> np.ndarray:
        with _failures(url):
            return in_box[index * length : (index + 1) * length].values

    def month(steps: pd.DatetimeIndex) -> xr.DataArray:
        count = 24 * (steps[0].days_in_month if order.step == "month" else len(steps))
        # An hour is stamped at its end. One that the copy lacks has the position -1, and stays missing.
        positions = stamps.get_indexer(pd.date_range(steps[0] + _HOUR, periods=count, freq="h"))
        metres = np.full((count, len(lat), len(lon)), np.nan, "float32")
        for index in np.unique(positions[positions >= 0] // length):
            within = positions // length == index
            metres[within] = chunk(int(index))[positions[within] % length]
        metres[np.abs(metres) > 1] = np.nan  # GRIB's code for no data is 3.4e38
        rates = 24_000 * metres.clip(0).reshape(len(steps), -1, len(lat), len(lon)).mean(1, dtype=float)
        values = xr.DataArray(rates, {"time": steps, "lat": lat, "lon": lon}, ("time", "lat", "lon"))
        return values.dropna("time")

    steps = steps_between((max(order.period[0], stamps[0]), min(order.period[1], stamps[-1])), order.step)
    monthly_files.fill(order.folder / "open-era5" / "era5", steps, month, CREDIT, fetcher)


def _open(url: str) -> xr.DataArray:
    """The address is that of an S3 service, then the bucket, then the repository's folder."""
    import icechunk

    parts = urlsplit(url)
    bucket, _, prefix = parts.path.strip("/").partition("/")
    storage = icechunk.s3_storage(
        bucket=bucket,
        prefix=prefix,
        region="us-east-1",
        endpoint_url=f"{parts.scheme}://{parts.netloc}",
        allow_http=parts.scheme == "http",
        force_path_style=True,
        anonymous=True,
    )
    store = icechunk.Repository.open(storage).readonly_session("main").store
    return xr.open_zarr(store, group="single/temporal", consolidated=False, chunks=None)["tp"]


@contextmanager
def _failures(url: str) -> Iterator[None]:
    """Icechunk does its own retrying, so what it raises is final."""
    import icechunk

    try:
        yield
    except (icechunk.IcechunkError, OSError, KeyError, ValueError, RuntimeError) as error:
        cause = " ".join(str(error).partition("context:")[0].replace("|", " ").split()).removeprefix("x ")
        old = icechunk.__version__.startswith("1.")
        remedy = (
            "The public copy needs icechunk 2, and so Python 3.12 or later."
            if old
            else f"{AGAIN} If it has moved, set {_SETTING}."
        )
        raise InputError(f"could not be read ({cause[:300]})", path=url, remedy=remedy) from error
