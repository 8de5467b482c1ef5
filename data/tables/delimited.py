"""Splitting text into cells."""

import io
import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rainshadow.data.io import limits
from rainshadow.data.tables.source import Source

Cells = NDArray[np.object_]
"""Text, as it was written."""

_QUOTED = re.compile(r'"[^"\n]*"')


def split(source: Source, separator: str | None = None) -> Cells:
    """A row of cells for each line, blank lines included, so that messages can give line numbers."""
    text = source.text
    if not text or text.isspace():
        raise source.error("is empty", "Save or download it again.")
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):  # Excel's hint
        separator, text = declared[1], "\n" + text[declared.end() :]
    separator = separator or source.keys.separator or _find_separator(text)
    if not separator.isascii():
        separator, text = "\t", text.replace(separator, "\t")
    lines = text.split("\n")
    if separator == " ":
        width = max(len(line.split(None, limits.TABLE_COLUMNS)) for line in lines)
    else:
        width = max(line.count(separator) for line in lines) + 1
    check_shape(source, len(lines), width)
    if len(lines) > 2 and lines[-1][:1].isdigit() and lines[-1].count(separator) < lines[-2].count(separator):
        source.warn(f"The last line, {len(lines)}, stops early: the file may be cut short.")
    del lines
    try:
        return pd.read_csv(
            io.BytesIO(text.encode(errors="replace")),
            sep=r"\s+" if separator == " " else separator,
            names=range(width),
            index_col=False,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        ).to_numpy()
    except (pd.errors.ParserError, ValueError) as error:
        if row := re.search(r"inside string starting at row (\d+)", str(error)):
            raise source.error(
                "a quotation mark is never closed", "Close it, or remove it.", line=int(row[1]) + 1
            ) from error
        raise source.error(f"could not be split into columns ({error})", "Set `separator`.") from error


def check_shape(source: Source, rows: int, columns: int) -> None:
    limits.check_count(columns, limits.TABLE_COLUMNS, "columns", path=source.path)
    limits.check_count(rows * columns, limits.TABLE_CELLS, "cells", path=source.path)


def _find_separator(text: str) -> str:
    """The mark that the most lines have. Commas come last, as they may be decimal marks."""
    lines = [_QUOTED.sub("x", line).strip(" ") for line in text[:200_000].split("\n")[:300]]
    lines = [line for line in lines if line and not line.startswith("#")]
    # Titles and notes have few digits, and may have any punctuation.
    rows = [
        line for line in lines if re.search(r"\d", line) and len(re.findall(r"[a-z] [a-z]", line)) < 4
    ] or lines
    counts = {mark: sum(mark in line for line in rows) for mark in "\t;|，,"}
    best = max(counts, key=lambda mark: counts[mark] * (0.7 if mark == "," else 1))
    only_decimal_commas = best == "," and not any(re.search(r"(?<!\d),|,(?!\d)", line) for line in lines)
    if counts[best] < len(rows) / 3 or (only_decimal_commas and all(" " in line for line in lines)):
        return " "
    return best
