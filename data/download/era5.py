"""ERA5 precipitation (Hersbach et al., 2020) from the Copernicus Climate Data Store, with the user's key."""

import itertools
import json
import math
import os
import re
import shutil
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd

from rainshadow.data.download.fetching import AGAIN, AbsentError, Fetcher, Order, cached
from rainshadow.data.drafts.study_draft import Item
from rainshadow.data.errors import InputError
from rainshadow.data.grids import GridKeys, read_native
from rainshadow.data.io.files import atomic
from rainshadow.data.steps import steps_between

CREDIT = "ERA5. Contains modified Copernicus Climate Change Service information."
POLL_SECONDS = 10.0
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
            remedy=f"Register at https://cds.climate.copernicus.eu, accept ERA5's terms, and put the key in {file}.",
        )
    url = os.environ.get("CDSAPI_URL") or stored.get("url") or "https://cds.climate.copernicus.eu/api"
    return Account(url.rstrip("/"), key.strip())


def download(order: Order, fetcher: Fetcher) -> Item:
    user, parts = account(), dict(_requests(order))
    (folder := order.folder / "era5").mkdir(exist_ok=True)
    for index, (label, request) in enumerate(parts.items()):
        if (file := folder / f"era5_{label}.nc").exists():
            continue
        fetcher.announce(index / len(parts), f"{label}, in the store's queue")
        result = _retrieve(user, _DATASETS[order.step], request, fetcher)
        with atomic(file) as draft:
            shutil.copyfile(result, draft)
    return Item("products", "ERA5", {"path": "era5/*.nc"}, remark=CREDIT)


def _requests(order: Order) -> Iterator[tuple[str, dict[str, Any]]]:
    """A year of monthly means at a time, or a month of hours."""
    box = order.box.padded(0.25)
    north, east = (min(math.ceil(4 * edge) / 4, most) for edge, most in ((box.north, 90), (box.east, 180)))
    south, west = (
        max(math.floor(4 * edge) / 4, least) for edge, least in ((box.south, -90), (box.west, -180))
    )
    common = {
        "variable": ["total_precipitation"],
        "area": [north, west, south, east],
        "data_format": "netcdf",
        "download_format": "unarchived",
    }
    if order.step == "month":
        times, pattern = steps_between(order.period, "month"), "%Y"
        common |= {"product_type": ["monthly_averaged_reanalysis"], "time": ["00:00"]}
    else:
        # An hour is stamped at its end, so the last day is complete only with the next.
        times, pattern = pd.date_range(order.period[0], order.period[1] + pd.Timedelta(days=1)), "%Y-%m"
        common |= {"product_type": ["reanalysis"], "time": [f"{hour:02}:00" for hour in range(24)]}
    for label, group in itertools.groupby(times, lambda time: time.strftime(pattern)):
        steps = list(group)
        dates = {"year": [str(steps[0].year)], "month": sorted({f"{step:%m}" for step in steps})}
        yield (
            label,
            common | dates | ({"day": [f"{step:%d}" for step in steps]} if order.step == "day" else {}),
        )


def _retrieve(user: Account, dataset: str, request: dict[str, Any], fetcher: Fetcher) -> Path:
    """The job's number is kept, so that an interrupted run does not lose its place in the queue."""
    api, headers = f"{user.url}/retrieve/v1", {"PRIVATE-TOKEN": user.key}
    ticket = cached(f"{api}/{dataset}/{json.dumps(request, sort_keys=True)}/job")
    ticket.parent.mkdir(parents=True, exist_ok=True)
    if (result := ticket.with_name("era5.nc")).exists():
        return result
    if not (resumed := ticket.exists()):
        job = fetcher.ask(
            "POST", f"{api}/processes/{dataset}/execution", headers=headers, json={"inputs": request}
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
        fetcher.read(link, _checked).replace(result)
    except AbsentError:  # the store keeps jobs and results for only a few days
        ticket.unlink(missing_ok=True)
        if resumed:
            return _retrieve(user, dataset, request, fetcher)
        raise
    return result


def _field(answer: Any, url: str, *keys: str) -> str:
    for key in keys:
        if not isinstance(answer, dict) or key not in answer:
            raise InputError(f"the store's answer has no '{key}'", path=url, remedy=AGAIN)
        answer = answer[key]
    return str(answer)


def _checked(file: Path) -> Path:
    read_native([file], GridKeys(path=file.name)).sum().compute()
    return file
