"""ERA5 precipitation (Hersbach et al., 2020) from the Copernicus Climate Data Store, with the user's key."""

import json
import math
import os
import re
import shutil
import time
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote, urljoin

import pandas as pd
import xarray as xr

from rainshadow.data.download.addresses import address
from rainshadow.data.download.fetching import AGAIN, AbsentError, Fetcher, Order, Source, cached, today
from rainshadow.data.drafts.study_draft import Item
from rainshadow.data.errors import InputError
from rainshadow.data.grids import GridKeys, read_native
from rainshadow.data.io.files import atomic
from rainshadow.data.places import Box
from rainshadow.data.steps import Step, steps_between

CREDIT = "ERA5. Contains modified Copernicus Climate Change Service information."
POLL_SECONDS = 10.0
BEGINS, DELAY = pd.Timestamp("1940-01-01"), pd.Timedelta(days=6)
_INTERVALS = {"day": "1h", "month": "month"}
_DATASETS = {"day": "reanalysis-era5-single-levels", "month": "reanalysis-era5-single-levels-monthly-means"}


@dataclass(frozen=True)
class Account:
    url: str
    key: str = field(repr=False)


def account() -> Account:
    """From the same settings as ECMWF's own client: the environment, or else `~/.cdsapirc`."""
    file = Path(os.environ.get("CDSAPI_RC") or Path.home() / ".cdsapirc")
    text = file.read_text("utf-8-sig", "replace") if file.is_file() else ""
    stored = dict(re.findall(r"^\s*(url|key)\s*:\s*(\S+)", text, re.MULTILINE))
    if not (key := os.environ.get("CDSAPI_KEY") or stored.get("key")):
        raise InputError(
            "ERA5 needs your key to the Climate Data Store",
            remedy="Register at https://cds.climate.copernicus.eu, accept ERA5's terms, and put the key in "
            f"{file}. Or use --open-era5, which needs no account.",
        )
    return Account(address("CDSAPI_URL", stored.get("url")), key.strip())


def source(step: Step) -> Source:
    item = Item("products", "ERA5", {"path": "era5/*.nc", "interval": _INTERVALS[step]}, remark=CREDIT)
    return Source("ERA5", item, _download, "CDSAPI_URL", "It begins in 1940, and is about six days behind.")


def area(box: Box) -> list[float]:
    """The north, west, south and east edges of ERA5's points around the box."""
    box = box.padded(0.25)
    north, east = (min(math.ceil(4 * edge) / 4, most) for edge, most in ((box.north, 90), (box.east, 180)))
    south, west = (
        max(math.floor(4 * edge) / 4, least) for edge, least in ((box.south, -90), (box.west, -180))
    )
    return [north, west, south, east]


def _download(order: Order, fetcher: Fetcher) -> None:
    """A year of monthly means at a time, or a month of hours."""
    user, dates = account(), _published(order)
    labels = dates.strftime("%Y" if order.step == "month" else "%Y-%m")

    def fetch(label: str) -> None:
        wanted, file = dates[labels == label], order.folder / "era5" / f"era5_{label}.nc"
        request = _request(order, wanted)
        last = wanted[-1] + (pd.offsets.MonthBegin() if order.step == "month" else pd.Timedelta(hours=23))
        # The store silently drops the dates that it lacks, so a file is whole only if it is seen to be.
        if (held := _reach(file, order.step)) >= last:
            return
        job = f"{user.url}/retrieve/v1/{_DATASETS[order.step]}/{json.dumps(request, sort_keys=True)}/job"
        if _reach(result := cached(job).with_name("era5.nc"), order.step) < last:
            fetcher.announce(float((labels < label).mean()), f"{label}, in the store's queue")
            _retrieve(user, order.step, request, result, fetcher)
        if _reach(result, order.step) > held:
            file.parent.mkdir(exist_ok=True)
            with atomic(file) as draft:
                shutil.copyfile(result, draft)

    fetcher.each(list(labels.unique()), fetch)


def _published(order: Order) -> pd.DatetimeIndex:
    """The months or days to ask for. The store refuses a request that lies wholly outside its record."""
    first, last, newest = max(order.period[0], BEGINS), order.period[1], today() - DELAY
    if order.step == "month":
        months = steps_between((first, last), "month")
        return months[months + pd.offsets.MonthEnd(0) <= newest]
    # An hour is stamped at its end, so the last day is complete only with the next.
    days = pd.date_range(first, min(last + pd.Timedelta(days=1), newest))
    return days if len(days) > 1 else days[:0]


def _request(order: Order, dates: pd.DatetimeIndex) -> dict[str, Any]:
    request = {
        "variable": ["total_precipitation"],
        "area": area(order.box),
        "data_format": "netcdf",
        "download_format": "unarchived",
        "year": [str(dates[0].year)],
        "month": list(dates.strftime("%m").unique()),
    }
    if order.step == "month":
        return request | {"product_type": ["monthly_averaged_reanalysis"], "time": ["00:00"]}
    hours = [f"{hour:02}:00" for hour in range(24)]
    return request | {"product_type": ["reanalysis"], "day": list(dates.strftime("%d")), "time": hours}


def _retrieve(user: Account, step: Step, request: dict[str, Any], result: Path, fetcher: Fetcher) -> None:
    """The job's number is kept, so that an interrupted run does not lose its place in the queue."""
    api, headers = f"{user.url}/retrieve/v1", {"PRIVATE-TOKEN": user.key}
    ticket = result.with_name("job")
    ticket.parent.mkdir(parents=True, exist_ok=True)
    if result.exists():  # it fell short, and its job would give the same again
        ticket.unlink(missing_ok=True)
        result.unlink()
    if not (resumed := ticket.exists()):
        job = fetcher.ask(
            "POST", f"{api}/processes/{_DATASETS[step]}/execution", headers=headers, json={"inputs": request}
        )
        with atomic(ticket) as draft:
            draft.write_text(quote(_field(job, api, "jobID"), safe=""))
    url = f"{api}/jobs/{ticket.read_text()}"
    try:
        while (status := _field(fetcher.ask("GET", url, headers=headers), url, "status")) in (
            "accepted",
            "running",
        ):
            time.sleep(POLL_SECONDS)
        if status != "successful":
            ticket.unlink()
        # For a job that failed, this raises with the store's reason.
        link = _field(fetcher.ask("GET", f"{url}/results", headers=headers), url, "asset", "value", "href")
        fetcher.read(urljoin(f"{url}/results", link), partial(_checked, step)).replace(result)
    except AbsentError:  # the store keeps jobs and results for only a few days
        ticket.unlink(missing_ok=True)
        if not resumed:
            raise
        _retrieve(user, step, request, result, fetcher)


def _field(answer: Any, url: str, *keys: str) -> str:
    for key in keys:
        if not isinstance(answer, dict) or key not in answer:
            raise InputError(f"the store's answer has no '{key}'", path=url, remedy=AGAIN)
        answer = answer[key]
    return str(answer)


def _checked(step: Step, file: Path) -> Path:
    _read(file, step).sum().compute()
    return file


def _reach(file: Path, step: Step) -> pd.Timestamp:
    """When the file's last step ends."""
    try:
        return pd.Timestamp(_read(file, step)["time_end"].values[-1])
    except InputError:  # an absent or damaged file is fetched
        return BEGINS


def _read(file: Path, step: Step) -> xr.DataArray:
    return read_native([file], GridKeys(path=file.name, interval=_INTERVALS[step]))
