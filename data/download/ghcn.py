"""Gauges from NOAA's GHCN-Daily (Menne et al., 2012)."""

import gzip
import re
import zlib
from functools import partial
from pathlib import Path

from rainshadow.data.download.fetching import AbsentError, Fetcher, Order, address
from rainshadow.data.drafts.study_draft import Item
from rainshadow.data.errors import InputError
from rainshadow.data.io.files import atomic

CREDIT = "GHCN-Daily, NOAA National Centers for Environmental Information. Gauge days end at various hours."
# The records grow daily.
_FRESH_DAYS = 7
_ID = "[A-Z]{2}[A-Z0-9_-]{9}"
_INVENTORY = re.compile(rf"^({_ID}) +(-?\d+\.\d+) +(-?\d+\.\d+) PRCP (\d{{4}}) (\d{{4}})", re.MULTILINE)


def download(order: Order, fetcher: Fetcher) -> Item | None:
    base = address("RAINSHADOW_GHCN_URL", "https://www.ncei.noaa.gov/pub/data/ghcn/daily")
    fetcher.announce(0, "the inventory")
    ids = fetcher.read(f"{base}/ghcnd-inventory.txt", partial(_candidates, order), days=_FRESH_DAYS)
    (folder := order.folder / "ghcn").mkdir(exist_ok=True)
    absent = []
    for index, station in enumerate(ids):
        if (file := folder / f"{station}.csv").exists():
            continue
        fetcher.announce(index / len(ids), f"station {index + 1} of {len(ids)}")
        try:
            rows = fetcher.read(
                f"{base}/by_station/{station}.csv.gz", partial(_rows, order), days=_FRESH_DAYS
            )
        except AbsentError:
            absent.append(station)
            continue
        if rows:
            with atomic(file) as draft:
                draft.write_text("".join(rows), "latin-1")
    if absent:
        fetcher.notes.append(f"GHCN-Daily lists {len(absent)} stations without a file, such as {absent[0]}.")
    if not (held := {file.stem for file in folder.glob("*.csv")}):
        fetcher.notes.append("GHCN-Daily has no precipitation in this area and period: add your own gauges.")
        return None
    fetcher.announce(1, "the station list")
    listing = fetcher.read(f"{base}/ghcnd-stations.txt", _listing, days=_FRESH_DAYS)
    with atomic(folder / "ghcnd-stations.txt") as draft:
        draft.write_text("".join(line for line in listing.splitlines(True) if line[:11] in held), "utf-8")
    return Item(
        "gauges", "Gauges", {"path": "ghcn/*.csv", "stations": "ghcn/ghcnd-stations.txt"}, remark=CREDIT
    )


def _listing(file: Path) -> str:
    text = file.read_text("utf-8", "replace")
    if not re.match(f"{_ID} ", text) or not text.endswith("\n"):
        raise InputError("the reply is not a whole list of GHCN's stations")
    return text


def _candidates(order: Order, file: Path) -> list[str]:
    """The stations in the box whose years with precipitation reach into the period."""
    box, (start, end) = order.box, order.period
    return [
        station
        for station, lat, lon, first, last in _INVENTORY.findall(_listing(file))
        if box.west <= float(lon) <= box.east and box.south <= float(lat) <= box.north
        if int(first) <= end.year and int(last) >= start.year
    ]


def _rows(order: Order, file: Path) -> list[str]:
    """The lines of precipitation within the period, as NOAA wrote them."""
    first, last = (f"{day:%Y%m%d}" for day in order.period)
    try:
        with gzip.open(file, "rt", encoding="latin-1") as lines:
            return [line for line in lines if line[21:26] == "PRCP," and first <= line[12:20] <= last]
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"the reply is not a whole gzip file ({error})") from error
