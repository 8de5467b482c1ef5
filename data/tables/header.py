"""Telling a table's header from the titles above it and the rows below."""

import re
from collections.abc import Sequence

import numpy as np

from rainshadow.data.tables.dates import is_date
from rainshadow.data.tables.delimited import Cells
from rainshadow.data.tables.headings import month_number, roles
from rainshadow.data.tables.numbers import is_number, tidy
from rainshadow.data.tables.source import Source
from rainshadow.data.units import find_unit

_SEARCHED_ROWS = 100
_TIME_ROLES = {"date", "time", "year", "month", "day"}
_UNITS = re.compile(r"ft|m ?a\.?s\.?l\.?|deg\w*|°\w?|k|kg|m3/s|m/s|hpa")
_ASIDES = re.compile(r"\([^()]*\)|(?i:utc|gmt) ?[-+]\d\d?:\d\d")
_FILLER = re.compile(r"[-ymdhs:/. ]*|units?|id|text|code|date|utc|%")


def find_header(source: Source, cells: Cells) -> int:
    """The row above the data with the most headings that are known, or else the first full row."""
    if (line := source.keys.header_line) is not None:
        if line > len(cells):
            raise source.error(f"ends before line {line}", "Correct `header_line`.")
        return line - 1
    filled = np.flatnonzero((cells[: 50 * _SEARCHED_ROWS] != "").any(axis=1))[:_SEARCHED_ROWS]
    rows = {int(row): [text for cell in cells[row, :60] if (text := tidy(cell))] for row in filled}
    if not rows:
        raise source.error("is empty", "Save or download it again.")
    usual = np.median([len(texts) for texts in rows.values()][len(rows) // 2 :])
    candidates: list[int] = []
    dated = 0
    for row, texts in rows.items():
        dated = dated + 1 if any(is_date(text) for text in texts[:3]) and not _score(texts) else 0
        if dated == 3:
            break
        if len(texts) >= max(usual / 2, min(usual, 2)) or (len(texts) == 1 and not cells[row, 0]):
            candidates.append(row)
    best = max(candidates, key=lambda row: (_score(rows[row]), len(rows[row])), default=min(rows))
    if _score(rows[best]):
        return best
    uncommented = [row for row in candidates if not cells[row, 0].startswith("#")]
    return next((row for row in uncommented if len(rows[row]) >= usual - 1), best)


def _score(texts: Sequence[str]) -> int:
    """How many kinds of heading a row has. A row such as "Latitude, 27.7" has none."""
    # The colon in a heading such as "Time, GMT+05:30" or "Rain (S/N: 12)" does not give a value.
    named = [text for text in texts if not re.search(r":$|[:=] *\S", _ASIDES.sub("", text))]
    found = {next(iter(roles(text)), None) for text in named if len(text) < 50} - {None, "summary", "remark"}
    dates = sum(is_date(text) for text in texts)
    months = sum(month_number(text) is not None for text in texts)
    if dates > 2 or months > 2:
        return len(found) + 2 if dates < len(texts) or months else 1
    # Only the header of a wide table has numbers in it, for its stations; they may look like dates.
    if any(is_number(text) for text in texts) and not found & _TIME_ROLES:
        return 0
    if any(is_date(text) and not is_number(text) for text in texts):
        return int("station" in found and dates == len(texts) - 1 > 1)
    return len(found) + bool(found & _TIME_ROLES)


def is_units_row(cells: Sequence[str]) -> bool:
    """A second line of the header, such as ",,mm" or "-,deg,deg,m"."""
    texts = [text.strip("()[]").lower() for cell in cells if (text := tidy(cell))]
    others = [text for text in texts if not (_UNITS.fullmatch(text) or find_unit(text))]
    return all(map(_FILLER.fullmatch, others))
