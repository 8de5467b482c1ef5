"""Numbers and angles as people write them."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable

import numpy as np
import pandas as pd

from rainshadow.data.phrases import quoted
from rainshadow.data.places import Floats
from rainshadow.data.tables.delimited import Cells

BLANKS = frozenset(
    {
        "",
        "na",
        "n/a",
        "n.a.",
        "n.a",
        "#n/a",
        "#na",
        "<na>",
        "nan",
        "-nan",
        "null",
        "none",
        "\\n",
        "nd",
        "n.d.",
    }
    | {"missing", "m", "dna", "no data", "nodata", "?", "."}
)
_DASHES = re.compile(r"[-—*/]+")
_TRACE = re.compile(r"t|tr\.?|trace|traces|< ?0[.,]\d+|微量")
_PLAIN = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?", re.ASCII)
# One number has one kind of separator between its thousands.
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:([, '’])\d{3}(?:\1\d{3})*|(?:,\d\d)+,\d{3})(?:\.\d*)?", re.ASCII),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([. '’])\d{3}(?:\1\d{3})*(?:,\d*)?", re.ASCII),
}
_COMMONEST = re.compile(r"-?\d{1,15}(?:\.\d{1,2}|\.\d{4,})?", re.ASCII)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([nsew])? ?([-+])? ?{_PART}(?:[°o˚d: -]+{_PART}(?:['’′m: -]+{_PART})?)?[°o˚'’′\"” ]*([nsew])?"
)


class BadCell(ValueError):
    """A cell that cannot be read. The table that holds it adds the file, line and column."""

    def __init__(self, cell: str, problem: str, remedy: str) -> None:
        super().__init__(f"{quoted(cell.strip())} {problem}")
        self.cell, self.remedy = cell, remedy


def tidy(cell: str) -> str:
    """Without padding, typographic variants, or the marks that make a spreadsheet keep a cell as text."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", re.sub("[˚º]", "°", cell))
        cell = "".join(str(unicodedata.decimal(letter, letter)) for letter in cell)
        cell = re.sub("[\u200b-\u200f]", "", re.sub("[−–‐]", "-", cell))
    cell = cell.strip()
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell.strip("'") if cell.startswith("'") else cell


def is_blank(text: str) -> bool:
    return text.lower() in BLANKS or _DASHES.fullmatch(text) is not None


def is_trace(text: str) -> bool:
    return _TRACE.fullmatch(text.lower()) is not None


def is_number(text: str) -> bool:
    return _PLAIN.fullmatch(text.lower()) is not None


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark, if the numbers that can be read only one way all agree on it."""
    marks: set[str] = set()
    for text in texts:
        if not _EITHER.fullmatch(text):
            readings = [mark for mark in ".," if _read(text.lower(), mark) is not None]
            marks.update(readings if len(readings) == 1 else ())
    return marks.pop() if len(marks) == 1 else None


def parse_number(text: str, find_mark: Callable[[str], str | None]) -> float:
    """`find_mark` is asked only about the mark in numbers such as 1,234. Raises ValueError for other text."""
    if _COMMONEST.fullmatch(text):
        return float(text)
    if _EITHER.fullmatch(text):
        mark = find_mark(text[-4])
        if mark is None:
            raise BadCell(
                text,
                f"may be {text.replace(',', '.')} or {re.sub('[.,]', '', text)}",
                'Set `decimal` to "," or ".", whichever is the decimal mark.',
            )
        marks = mark
    else:
        marks = ".,"
    for mark in marks:
        if (number := _read(text.lower(), mark)) is not None and np.isfinite(number):
            return number
    raise ValueError(text)


def _read(text: str, mark: str) -> float | None:
    other = "," if mark == "." else "."
    if other not in text and _PLAIN.fullmatch(text):
        return float(text.replace(",", "."))
    if _GROUPED[mark].fullmatch(text):
        return float(re.sub(rf"[{other} '’]", "", text).replace(",", "."))
    return None


def parse_degrees(cell: str, hemispheres: str) -> float:
    """Decimal degrees from 27.7, 27°42'N, 27 42 00 or +27:42:00. `hemispheres` is "ns" or "ew"."""
    text = tidy(cell).lower().replace("deg", "°")
    if is_blank(text):
        return np.nan
    if is_number(text):
        return float(text.replace(",", "."))
    if not (match := _ANGLE.fullmatch(text)):
        raise BadCell(cell, "is not an angle", "Write degrees as 27.7 or 27°42'N.")
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in match.group(3, 4, 5))
    letter = match[1] or match[6]
    if letter and letter not in hemispheres:
        raise BadCell(
            cell,
            "is on the other axis, so latitude and longitude look swapped",
            "Swap the headings, or name the right columns in `lat_column` and `lon_column`.",
        )
    if minutes >= 60 or seconds > 60:
        raise BadCell(cell, "has more than 59 minutes or seconds", "Write degrees as 27.7 or 27°42'N.")
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if match[2] == "-" or letter in ("s", "w") else 1)


def is_listed(texts: Collection[str], values: Floats, codes: Collection[float | str]) -> np.ndarray:
    """Which cells are among the user's codes, by their text or by their number."""
    if not codes:
        return np.zeros(len(texts), dtype=bool)
    words = {str(code).strip().lower() for code in codes}
    amounts = [float(word.replace(",", ".")) for word in words if is_number(word)]
    return np.isin(values, amounts) | np.array([text.lower() in words for text in texts], dtype=bool)


def distinct(cells: Cells) -> tuple[np.ndarray, list[str]]:
    """For each cell an index into the distinct texts, and those texts. Cells repeat, so each text is parsed once."""
    codes, uniques = pd.factorize(cells.ravel())
    return codes.reshape(cells.shape), list(uniques)
