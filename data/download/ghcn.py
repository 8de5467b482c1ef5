"""Gauges from NOAA's GHCN-Daily (Menne et al., 2012)."""

import gzip
import re
import zlib
from functools import partial
from pathlib import Path

from rainshadow.data import phrases
from rainshadow.data.download.addresses import address
from rainshadow.data.download.fetching import Fetcher, Order, Source
from rainshadow.data.drafts.study_draft import Item
from rainshadow.data.errors import InputError
from rainshadow.data.io.files import atomic

CREDIT = "GHCN-Daily, NOAA National Centers for Environmental Information. Gauge days end at various hours."
# The records grow daily.
_FRESH_DAYS = 7
_LIST = "ghcnd-stations.txt"
_ID = "[A-Z]{2}[A-Z0-9_-]{9}"
_INVENTORY = re.compile(rf"^({_ID}) +(-?\d+\.\d+) +(-?\d+\.\d+) PRCP (\d{{4}}) (\d{{4}})", re.MULTILINE)


def _download(order: Order, fetcher: Fetcher) -> None:
    base, folder = address(SOURCE.setting), order.folder / "ghcn"
    fetcher.announce(0, "the lists of stations")
    ids = fetcher.read(f"{base}/ghcnd-inventory.txt", partial(_candidates, order), days=_FRESH_DAYS)
    listing = fetcher.read(f"{base}/ghcnd-stations.txt", _listing, days=_FRESH_DAYS) if ids else ""

    def fetch(station: str) -> None:
        file = folder / f"{station}.csv"
        # A record that stops short of the period's end may have grown since it was fetched.
        if not file.exists() or f",{order.period[1]:%Y%m%d}," not in file.read_text("latin-1"):
            url = f"{base}/by_station/{station}.csv.gz"
            _keep(fetcher.read(url, partial(_rows, order), days=_FRESH_DAYS), file, "latin-1")

    try:
        absent = fetcher.each(ids, fetch)
    finally:
        held = {file.stem for file in folder.glob("*.csv")}
        _keep([line for line in listing.splitlines(True) if line[:11] in held], folder / _LIST, "utf-8")
    if absent:
        fetcher.notes.append(f"GHCN-Daily has no file for {phrases.listing(absent)}.")
    if not held:
        fetcher.notes.append("GHCN-Daily has no precipitation in this area and period.")


def _keep(lines: list[str], file: Path, encoding: str) -> None:
    """An unchanged file is left alone, since caches go by its date."""
    if lines and (not file.exists() or file.read_text(encoding) != "".join(lines)):
        file.parent.mkdir(exist_ok=True)
        with atomic(file) as draft:
            draft.write_text("".join(lines), encoding)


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


SOURCE = Source(
    "GHCN-Daily",
    Item("gauges", "Gauges", {"path": "ghcn/*.csv", "stations": f"ghcn/{_LIST}"}, remark=CREDIT),
    _download,
    "RAINSHADOW_GHCN_URL",
    "Models need gauges: add your own if you have any.",
)
