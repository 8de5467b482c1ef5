"""Excel workbooks as sheets of text cells."""

import datetime
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice

import numpy as np

from rainshadow.data.errors import InputError, nearest
from rainshadow.data.io import limits
from rainshadow.data.tables.delimited import Cells, check_shape
from rainshadow.data.tables.source import Source

# A full sheet of a million rows and five columns is about this much XML.
WORKBOOK_BYTES = 256 * limits.MB
_SAVE_AGAIN = "Save it again as .xlsx or CSV, without a password."
# openpyxl passes on whatever its zip, XML and descriptor layers raise.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError),
    *(SyntaxError, LookupError, ValueError, TypeError, AttributeError, OverflowError),
)


def read_sheets(source: Source) -> list[tuple[Source, Cells]]:
    """The sheet that the keys name, or else every visible sheet that is not empty."""
    if not source.magic.startswith(b"PK"):
        raise source.error("is an old .xls workbook, or has a password", _SAVE_AGAIN)
    try:
        _check_archive(source)
        with source.path.open("rb") as file, warnings.catch_warnings():
            import openpyxl

            # Its warnings are about styles and extensions that would be lost on saving.
            warnings.filterwarnings("ignore", module="openpyxl")
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            wanted = source.keys.sheet
            if wanted is not None and wanted not in sheets:
                raise source.error(f"has no sheet '{wanted}'", nearest(wanted, sheets))
            found, size = [], 0
            for title in sheets if wanted is None else [wanted]:
                sheet, origin = sheets[title], replace(source, sheet=title)
                if wanted is None and sheet.sheet_state != "visible":
                    origin.note("A hidden sheet was left out.")
                    continue
                sheet.reset_dimensions()  # the stated extent is often wrong
                cells = _cells(origin, islice(sheet.values, 200 if source.head_only else None))
                limits.check_count(size := size + cells.size, limits.TABLE_CELLS, "cells", path=source.path)
                found += [(origin, cells)] if cells.size else []
    except InputError:
        raise
    except _DAMAGE as error:
        raise source.error(f"is cut short or damaged ({error})", _SAVE_AGAIN) from error
    if not found:
        raise source.error("is empty", "Save or download it again.")
    return found


def _check_archive(source: Source) -> None:
    """zipfile never unpacks more than a member's stated size, so stated sizes can be trusted."""
    with zipfile.ZipFile(source.path) as archive:
        members = archive.infolist()
    if not any(member.filename == "xl/workbook.xml" for member in members):
        raise source.error(
            "is an archive, but not an .xlsx workbook", "Unpack it, or save it as .xlsx or CSV."
        )
    unpacked = sum(member.file_size for member in members)
    limits.check_count(len(members), limits.ARCHIVE_MEMBERS, "parts", path=source.path)
    limits.check_bytes(unpacked, WORKBOOK_BYTES, "unpacks to", path=source.path)
    limits.check_unpacked(unpacked, source.path.stat().st_size, path=source.path)


def _cells(source: Source, rows: Iterable[tuple[object, ...]]) -> Cells:
    filled: list[tuple[int, list[tuple[int, str]]]] = []
    widest = 1
    for number, row in enumerate(rows):
        widest = max(widest, len(row))
        check_shape(source, number + 1, widest)
        limits.check_count(number, 2**20, "rows", path=source.path)  # more than Excel allows
        if texts := [(column, _text(value)) for column, value in enumerate(row) if value is not None]:
            filled.append((number, texts))
    if not filled:
        return np.empty((0, 0), dtype=object)
    cells = np.full((filled[-1][0] + 1, max(texts[-1][0] for _, texts in filled) + 1), "", dtype=object)
    for number, texts in filled:
        for column, text in texts:
            cells[number, column] = text
    return cells


def _text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        # Times are stored as fractions of a day, and drift off the second when dragged down a column.
        stamp = (value + datetime.timedelta(seconds=0.5)).isoformat(" ", "seconds")
        return stamp.removesuffix(" 00:00:00")
    if isinstance(value, float):
        text = f"{value:.15g}"
        # A stored number is not ambiguous, so it must not look like a thousand written with a point.
        return text + "0" if re.search(r"\.\d{3}$", text) else text
    return str(value)
