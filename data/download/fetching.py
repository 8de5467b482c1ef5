"""Fetching files over a poor connection: cached, retried and resumed."""

import hashlib
import os
import re
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit

import requests
import urllib3

from rainshadow.data.errors import InputError
from rainshadow.data.io import limits
from rainshadow.data.io.files import cache_folder
from rainshadow.data.places import Box
from rainshadow.data.steps import Period, Step

T = TypeVar("T")

# The waits between tries, in seconds. A try that got further than any before it is not counted.
PAUSES = (1.0, 2.0, 5.0, 15.0, 30.0)
TIMEOUT_SECONDS = 60
_PASSING_STATUSES = (408, 425, 429, 500, 502, 503, 504)
_LARGEST_FILE = 8 * limits.GB
AGAIN = "Run the same command again later; it carries on where it stopped."


class AbsentError(InputError):
    """The server has no such file, which is expected for some, such as a terrain tile at sea."""


class _Setback(Exception):
    """A failure that is worth another try."""


@dataclass(frozen=True)
class Order:
    """What is to be downloaded, and where to."""

    folder: Path
    box: Box
    period: Period
    step: Step


@dataclass
class Fetcher:
    report: Callable[[float, str], None]
    notes: list[str] = field(default_factory=list)
    """What the user should know about the result."""
    _session: requests.Session = field(default_factory=requests.Session)
    _stage: tuple[float, str] = (0.0, "")

    def announce(self, done: float, message: str) -> None:
        self._stage = done, message
        self.report(done, message)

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
                raise _Setback(error.cause) from error

        return self._persist(url, attempt, lambda: _size(_partial(file)))

    def ask(self, method: str, url: str, **options: Any) -> dict[str, Any]:
        """The answer of a JSON service. Redirects are refused, as they would carry its key elsewhere."""

        def attempt() -> dict[str, Any]:
            reply = self._session.request(
                method, url, timeout=TIMEOUT_SECONDS, allow_redirects=False, **options
            )
            _check_status(reply, url)
            if not isinstance(answer := reply.json(), dict):
                raise _Setback("the reply is not what the service should give")
            return answer

        return self._persist(url, attempt, lambda: 0)

    def _persist(self, url: str, attempt: Callable[[], T], gained: Callable[[], int]) -> T:
        failures, furthest = 0, gained()
        while True:
            try:
                return attempt()
            except (_Setback, requests.RequestException, urllib3.exceptions.HTTPError) as error:
                cause = _cause(error)
            except OSError as error:
                remedy = "Free some space, or set RAINSHADOW_CACHE to another folder."
                raise InputError(f"could not be stored: {error.strerror}", path=url, remedy=remedy) from error
            if gained() > furthest:
                failures, furthest = 0, gained()
            if failures == len(PAUSES):
                raise InputError(f"failed {failures + 1} times: {cause}", path=url, remedy=AGAIN)
            self.report(self._stage[0], f"{self._stage[1]}: {cause}; trying again")
            time.sleep(PAUSES[failures])
            failures += 1

    def _download(self, url: str, file: Path) -> None:
        partial, version = _partial(file), file.with_name(f"{file.name}.version")
        file.parent.mkdir(parents=True, exist_ok=True)
        headers = {"Accept-Encoding": "identity"}
        # Without the version, a file that has changed on the server would be spliced onto the old start.
        if (start := _size(partial)) and _size(version):
            headers |= {"Range": f"bytes={start}-", "If-Range": version.read_text()}
        with self._session.get(url, headers=headers, stream=True, timeout=TIMEOUT_SECONDS) as reply:
            rest = re.match(rf"bytes {start}-\d+/(\d+)", reply.headers.get("Content-Range", ""))
            if reply.status_code == 416 or (reply.status_code == 206 and not rest):
                partial.unlink(missing_ok=True)
                raise _Setback("the server could not resume")
            _check_status(reply, url)
            resumed = rest is not None and reply.status_code == 206
            size = int(rest[1]) if rest and resumed else int(reply.headers.get("Content-Length") or 0)
            tag = reply.headers.get("ETag", "")
            with partial.open("ab" if resumed else "wb") as target:
                version.write_text(tag if tag.startswith('"') else reply.headers.get("Last-Modified", ""))
                while block := reply.raw.read1(limits.MB, decode_content=False):
                    target.write(block)
                    limits.check_bytes(target.tell(), _LARGEST_FILE, "is over", path=url)
                    amount = f"{target.tell() / limits.MB:.0f}" + (
                        f" of {size / limits.MB:.0f}" if size else ""
                    )
                    self.report(self._stage[0], f"{self._stage[1]}: {amount} MB")
        if not _size(partial) or _size(partial) < size:
            raise _Setback("the reply was cut short" if _size(partial) else "the reply was empty")
        partial.replace(file)
        version.unlink()


def address(setting: str, default: str) -> str:
    """A source's base address: from the environment, for a mirror, or else the producer's."""
    return (os.environ.get(setting) or default).rstrip("/")


def cached(url: str) -> Path:
    """A file keeps its name, which tells readers its product and date."""
    name = re.sub(r"[^\w.-]", "_", urlsplit(url).path.rpartition("/")[2]).strip(".")[-120:] or "file"
    return cache_folder() / "downloads" / hashlib.sha256(url.encode()).hexdigest()[:16] / name


def _partial(file: Path) -> Path:
    return file.with_name(f"{file.name}.part")


def _size(file: Path) -> int:
    return file.stat().st_size if file.exists() else 0


def _check_status(reply: requests.Response, url: str) -> None:
    status = f"the server answered {reply.status_code} {reply.reason}"
    if reply.status_code in _PASSING_STATUSES:
        raise _Setback(status)
    if reply.status_code in (404, 410):
        raise AbsentError(status, path=url, remedy="The source may have moved; see docs/own-data.md.")
    if reply.status_code >= 300:
        if "json" in reply.headers.get("Content-Type", ""):
            status += f" ({' '.join(reply.text.split())[:500]})"
        raise InputError(status, path=url, remedy="Check the address, and any key and terms that it needs.")


def _cause(error: Exception) -> str:
    if isinstance(error, _Setback):
        return str(error)
    if isinstance(error, requests.Timeout | urllib3.exceptions.TimeoutError):
        return "the server did not answer in time"
    if isinstance(error, requests.exceptions.SSLError):
        return "the server's certificate was not accepted"
    if isinstance(error, requests.ConnectionError):
        return "no connection"
    return "the reply was cut short or garbled"
