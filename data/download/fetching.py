"""Fetching files over a poor connection: cached, retried and resumed."""

import hashlib
import re
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple, TypeVar
from urllib.parse import urlsplit

import pandas as pd
import requests
import urllib3

from rainshadow.data.drafts.study_draft import Item
from rainshadow.data.errors import InputError
from rainshadow.data.io import limits
from rainshadow.data.io.files import cache_folder
from rainshadow.data.places import Box
from rainshadow.data.steps import Period, Step

T = TypeVar("T")

# The waits between tries, in seconds. A try that got further than any before it is not counted.
PAUSES = (1.0, 2.0, 5.0, 15.0, 30.0)
TIMEOUT_SECONDS = 60
_LONGEST_PAUSE = 300
# So many parts failing in a row mean that the source is down, and not that a file is bad.
_FAILURES_IN_A_ROW = 2
_PASSING_STATUSES = (408, 425, 429, 500, 502, 503, 504)
_LARGEST_FILE = 8 * limits.GB
AGAIN = "Run the same command again later; it carries on where it stopped."


class AbsentError(InputError):
    """The server has no such file, which is expected for some, such as a terrain tile at sea."""


class Setback(Exception):
    """A failure that is worth another try, after at least `pause` seconds."""

    def __init__(self, cause: str, pause: float = 0) -> None:
        super().__init__(cause)
        self.pause = pause


@dataclass(frozen=True)
class Order:
    """What is to be downloaded, and where to."""

    folder: Path
    box: Box
    period: Period
    step: Step


class Source(NamedTuple):
    name: str
    item: Item
    """Its table in the study file."""
    download: Callable[[Order, "Fetcher"], None]
    setting: str
    """Its key in the table of addresses."""
    if_lacking: str
    """What to tell the user when the study lacks some or all of it."""


class Part(NamedTuple):
    content: bytes
    file_size: int
    version: str


def _session() -> requests.Session:
    session = requests.Session()
    # The server of CHIRPS may turn away the library's own name.
    session.headers["User-Agent"] = f"Rainshadow/{version('rainshadow')}"
    return session


@dataclass
class Fetcher:
    report: Callable[[float, str], None]
    notes: list[str] = field(default_factory=list)
    """What the user should know about the result."""
    _session: requests.Session = field(default_factory=_session)
    _stage: tuple[float, str] = (0.0, "")

    def announce(self, done: float, message: str) -> None:
        self._stage = done, message
        self.report(done, message)

    def each(self, labels: list[str], fetch: Callable[[str], None]) -> list[str]:
        """Fetch every part, and return those that the server lacks. A failure is raised after the rest are tried."""
        absent: dict[str, AbsentError] = {}
        failures, in_a_row = [], 0
        for index, label in enumerate(labels):
            self.announce(index / len(labels), label)
            try:
                fetch(label)
                in_a_row = 0
            except AbsentError as error:
                absent[label] = error
            except InputError as error:
                failures.append(error)
                if (in_a_row := in_a_row + 1) == _FAILURES_IN_A_ROW:
                    break
        if failures or (absent and len(absent) == len(labels)):
            raise [*failures, *absent.values()][0]
        return list(absent)

    def read(self, url: str, reader: Callable[[Path], T], *, days: float | None = None) -> T:
        """Apply `reader` to the cached file, which is fetched if it is absent, unreadable or over `days` old."""
        file = cached(url)
        if days is not None and file.exists() and time.time() - file.stat().st_mtime > days * 86400:
            file.unlink()

        def attempt() -> T:
            if not file.exists():
                self._download(url, file)
            try:
                return reader(file)
            except InputError as error:
                file.unlink()
                raise Setback(error.cause) from error

        return self.persist(url, attempt, lambda: _size(_partial(file)))

    def ask(self, method: str, url: str, **options: Any) -> dict[str, Any]:
        """The answer of a JSON service. Redirects are refused, as they would carry its key elsewhere."""

        def attempt() -> dict[str, Any]:
            reply = self._session.request(
                method, url, timeout=TIMEOUT_SECONDS, allow_redirects=False, **options
            )
            _check_status(reply, url)
            if not isinstance(answer := reply.json(), dict):
                raise Setback("the reply is not what the service should give")
            return answer

        return self.persist(url, attempt)

    def part(self, url: str, start: int, stop: int) -> Part | None:
        """One try at a span of a file's bytes. None if the server gives only whole files."""
        headers = {"Accept-Encoding": "identity", "Range": f"bytes={start}-{stop - 1}"}
        with self._session.get(url, headers=headers, stream=True, timeout=TIMEOUT_SECONDS) as reply:
            if reply.status_code != 416:
                _check_status(reply, url)
            span = re.match(rf"bytes {start}-\d+/(\d+)", reply.headers.get("Content-Range", ""))
            if reply.status_code != 206 or not span:
                return None
            limits.check_bytes(size := int(span[1]), _LARGEST_FILE, "is", path=url)
            if len(content := reply.raw.read(stop - start)) != min(stop, size) - start:
                raise Setback("the reply was cut short")
            return Part(content, size, f"{size} {_version(reply)}")

    def persist(self, url: str, attempt: Callable[[], T], gained: Callable[[], int] = lambda: 0) -> T:
        """Repeat `attempt` after each setback. `gained` says how far it has got."""
        failures, furthest = 0, gained()
        while True:
            try:
                return attempt()
            except (Setback, requests.RequestException, urllib3.exceptions.HTTPError) as error:
                cause, pause = _cause(error), getattr(error, "pause", 0)
            except OSError as error:
                remedy = "Free some space, or set RAINSHADOW_CACHE to another folder."
                raise InputError(f"could not be stored: {error.strerror}", path=url, remedy=remedy) from error
            if gained() > furthest:
                failures, furthest = 0, gained()
            if failures == len(PAUSES):
                raise InputError(f"failed {failures + 1} times: {cause}", path=url, remedy=AGAIN)
            self.report(self._stage[0], f"{self._stage[1]}: {cause}; trying again")
            time.sleep(max(PAUSES[failures], pause))
            failures += 1

    def _download(self, url: str, file: Path) -> None:
        partial, stamp = _partial(file), file.with_name(f"{file.name}.version")
        file.parent.mkdir(parents=True, exist_ok=True)
        headers = {"Accept-Encoding": "identity"}
        # Without the version, a file that has changed on the server would be spliced onto the old start.
        if (start := _size(partial)) and _size(stamp):
            headers |= {"Range": f"bytes={start}-", "If-Range": stamp.read_text()}
        with self._session.get(url, headers=headers, stream=True, timeout=TIMEOUT_SECONDS) as reply:
            rest = re.match(rf"bytes {start}-\d+/(\d+)", reply.headers.get("Content-Range", ""))
            if reply.status_code == 416 or (reply.status_code == 206 and not rest):
                partial.unlink(missing_ok=True)
                raise Setback("the server could not resume")
            _check_status(reply, url)
            resumed = rest is not None and reply.status_code == 206
            size = int(rest[1]) if rest and resumed else int(reply.headers.get("Content-Length") or 0)
            with partial.open("ab" if resumed else "wb") as target:
                stamp.write_text(_version(reply))
                while block := reply.raw.read1(limits.MB, decode_content=False):
                    target.write(block)
                    limits.check_bytes(target.tell(), _LARGEST_FILE, "is over", path=url)
                    amount = f"{target.tell() / limits.MB:.0f}" + (
                        f" of {size / limits.MB:.0f}" if size else ""
                    )
                    self.report(self._stage[0], f"{self._stage[1]}: {amount} MB")
        if not _size(partial) or _size(partial) < size:
            raise Setback("the reply was cut short" if _size(partial) else "the reply was empty")
        partial.replace(file)
        stamp.unlink()


def today() -> pd.Timestamp:
    return pd.Timestamp.now("UTC").tz_localize(None).normalize()


def cached(url: str, variant: str = "") -> Path:
    """A file keeps its name, which tells readers its product and date."""
    name = re.sub(r"[^\w.-]", "_", urlsplit(url).path.rpartition("/")[2]).strip(".")[-120:] or "file"
    return cache_folder() / "downloads" / hashlib.sha256((url + variant).encode()).hexdigest()[:16] / name


def _version(reply: requests.Response) -> str:
    tag = reply.headers.get("ETag", "")
    return tag if tag.startswith('"') else reply.headers.get("Last-Modified", "")


def _partial(file: Path) -> Path:
    return file.with_name(f"{file.name}.part")


def _size(file: Path) -> int:
    return file.stat().st_size if file.exists() else 0


def _check_status(reply: requests.Response, url: str) -> None:
    status = f"the server answered {reply.status_code} {reply.reason}"
    if reply.status_code in _PASSING_STATUSES:
        pause = reply.headers.get("Retry-After", "")
        raise Setback(status, min(int(pause), _LONGEST_PAUSE) if pause.isdecimal() else 0)
    if reply.status_code in (404, 410):
        raise AbsentError(status, path=url)
    if reply.status_code >= 300:
        if "json" in reply.headers.get("Content-Type", ""):
            status += f" ({' '.join(reply.text.split())[:500]})"
        raise InputError(status, path=url, remedy="Check the address, and any key and terms that it needs.")


def _cause(error: Exception) -> str:
    if isinstance(error, Setback):
        return str(error)
    if isinstance(error, requests.Timeout | urllib3.exceptions.TimeoutError):
        return "the server did not answer in time"
    if isinstance(error, requests.exceptions.SSLError):
        return "the server's certificate was not accepted"
    if isinstance(error, requests.ConnectionError):
        return "no connection"
    return "the reply was cut short or garbled"
