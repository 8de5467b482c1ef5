"""Local time: a zone's name, or its offset from UTC."""

import re
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+−]?) ?(\d\d?)(?::?([0-5]\d)|(\.\d+))?", re.IGNORECASE)
_IN_HEADING = re.compile(r"(?:utc|gmt) ?[-+−] ?\d\d?(?::?[0-5]\d|\.\d+)?", re.IGNORECASE)


def check_zone(zone: object) -> str:
    """For the key `time_zone`, which TOML may give as a number of hours."""
    if _fixed(text := str(zone).strip()) is None:
        try:
            ZoneInfo(text)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(
                'Write an offset from UTC such as "+05:45", or a name such as "Asia/Kathmandu"'
            ) from None
    return text


def zone_in(heading: str) -> str | None:
    """The offset in a heading such as "Time (UTC+8)"."""
    found = _IN_HEADING.search(heading)
    return found[0] if found and _fixed(found[0]) is not None else None


def offsets(zone: str, times: NDArray[np.datetime64], station: np.ndarray) -> NDArray[np.int64]:
    """The seconds by which each local time is ahead of UTC. An hour that comes twice is summer time at first."""
    if (fixed := _fixed(zone)) is not None:
        return np.broadcast_to(fixed, len(times))
    local = pd.DatetimeIndex(times)
    first = ~pd.DataFrame({"station": station, "time": times}).duplicated().to_numpy()
    utc = local.tz_localize(ZoneInfo(zone), ambiguous=first, nonexistent="shift_forward").tz_convert(None)
    return np.asarray((local - utc) // pd.Timedelta(seconds=1), dtype=np.int64)


def _fixed(zone: str) -> int | None:
    if not (match := _OFFSET.fullmatch(zone)):
        return None
    hours = int(match[2]) + int(match[3] or 0) / 60 + float(match[4] or 0)
    return round(3600 * hours) * (1 if match[1] in ("", "+") else -1) if hours <= 14 else None
