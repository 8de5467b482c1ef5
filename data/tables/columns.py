"""The cells under a header, from text or a workbook, read as columns of text or numbers."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from rainshadow.data.errors import InputError, nearest
from rainshadow.data.missing_codes import is_missing_code
from rainshadow.data.phrases import listing, quoted
from rainshadow.data.places import Floats
from rainshadow.data.tables import numbers
from rainshadow.data.tables.delimited import Cells
from rainshadow.data.tables.header import find_header, is_units_row
from rainshadow.data.tables.headings import plain, roles
from rainshadow.data.tables.numbers import BadCell, distinct, is_blank, tidy
from rainshadow.data.tables.source import Source

_DOTTED_MONTH = re.compile(r"(?:0[1-9]|1[0-2])\.(?:19|20)\d\d|(?:19|20)\d\d\.(?:0[1-9]|1[0-2])")


@dataclass(frozen=True, eq=False)
class Columns:
    """The rows under a header. Columns are given by their position."""

    source: Source
    headings: list[str]
    cells: Cells
    lines: NDArray[np.intp]
    """Where each row is in the file, counting from 1."""
    titles: Sequence[Sequence[str]] = ()
    """The filled cells of each row above the header."""

    @classmethod
    def of(cls, source: Source, cells: Cells, header: int | None = None) -> Self:
        """Find the header, and drop empty rows and columns, comments and repeats of the header."""
        header = find_header(source, cells) if header is None else header
        headings = [" ".join(tidy(cell).split()) for cell in cells[header]]
        headings[0] = headings[0].lstrip("# ")  # a header may be written as a comment
        titles = [row for row in ([tidy(c) for c in row if c.strip()] for row in cells[:header]) if row]
        body, lines = cells[header + 1 :], np.arange(header + 2, len(cells) + 1)
        again = body[:, 0] == cells[header, 0]
        again[again] = (body[again] == cells[header]).all(axis=1)
        filled = body != ""
        rows = filled.any(axis=1) & ~again & ~_comments(body[:, 0], alone=~filled[:, 1:].any(axis=1))
        columns = filled[rows].any(axis=0) | np.array([bool(heading) for heading in headings])
        body, lines = body[np.ix_(rows, columns)], lines[rows]
        headings = [heading for heading, kept in zip(headings, columns, strict=True) if kept]
        if len(body) and is_units_row(body[0]):
            units = [tidy(cell).strip("()[]") for cell in body[0]]
            headings = [
                name if is_blank(unit) and unit != "m" else f"{name} ({unit})"
                for name, unit in zip(headings, units, strict=True)
            ]
            body, lines = body[1:], lines[1:]
        return cls(source, headings, body, lines, titles)

    def __len__(self) -> int:
        return len(self.lines)

    def rows(self, kept: NDArray[np.bool_]) -> Self:
        return self if kept.all() else replace(self, cells=self.cells[kept], lines=self.lines[kept])

    def column(self, heading: str) -> int:
        """The column with this heading, in any letter case, with or without its units."""
        for simplify in (str, str.casefold, plain):
            found = [i for i, name in enumerate(self.headings) if simplify(name) == simplify(heading)]
            if len(found) > 1:
                raise self.source.error(f"has {len(found)} columns {quoted(heading)}", "Rename all but one.")
            if found:
                return found[0]
        remedy = nearest(heading, filter(None, self.headings))
        if len(below := self.lines[:5][(self.cells[:5] == heading).any(axis=1)]):
            remedy = f"If line {below[0]} is the header, set `header_line` or remove the lines above it."
        raise self.source.error(f"has no column {quoted(heading)}", remedy)

    def find(
        self, role: str, heading: str | None = None, *, key: str = "", skip: Sequence[int | None] = ()
    ) -> int | None:
        """The column that `heading` names, or else the one whose heading best fits the role."""
        if heading is not None:
            return self.column(heading)
        ranks = {i: found[role] for i, found in enumerate(self.roles) if role in found and i not in skip}
        best = [i for i, rank in ranks.items() if rank == min(ranks.values())]
        if len(best) > 1 and key:
            raise self.source.error(
                f"has several columns that could be the {role}: {self.named(best)}", f"Name one in `{key}`."
            )
        return best[0] if best else None

    @cached_property
    def roles(self) -> list[dict[str, int]]:
        return [roles(heading) for heading in self.headings]

    def named(self, columns: Sequence[int]) -> str:
        return listing(quoted(self.headings[column]) for column in columns)

    def text(self, column: int) -> Cells:
        codes, cells = distinct(self.cells[:, column])
        return np.array([" ".join(tidy(cell).split()) for cell in cells], dtype=object)[codes]

    def each(self, column: int, parse: Callable[[str], float]) -> np.ndarray:
        codes, cells = distinct(self.cells[:, column])
        with self.locating([column]):
            return np.array([parse(cell) for cell in cells])[codes]

    def numbers(
        self, columns: int | Sequence[int], *, trace: Sequence[float | str] | None = None, coded: bool = True
    ) -> Floats:
        """One column or several as numbers, NaN where missing.

        Giving `trace`, even an empty one, says that they are precipitation: T and those codes are zero.
        Unless `coded`, the `missing` key does not apply.
        """
        codes, cells = distinct(self.cells[:, columns])
        texts, keys = [tidy(cell) for cell in cells], self.source.keys
        find_mark = cache(
            lambda seen: numbers.decimal_mark(texts) or keys.decimal or self._decimal_mark(seen)
        )
        values, unread = np.full(len(texts), np.nan), np.zeros(len(texts), dtype=bool)
        with self.locating([columns] if isinstance(columns, int) else columns):
            for index, text in enumerate(texts):
                try:
                    values[index] = numbers.parse_number(text, find_mark)
                except BadCell:
                    raise
                except ValueError:
                    unread[index] = not is_blank(text)
            missing = numbers.is_listed(texts, values, keys.missing if coded else ())
            traces = numbers.is_listed(texts, values, trace or ())
            if trace is not None:
                traces |= unread & ~missing & np.array([numbers.is_trace(text) for text in texts], dtype=bool)
            if len(bad := np.flatnonzero(unread & ~missing & ~traces)):
                meaning = "`missing`" if trace is None else "`missing` or `trace`"
                remedy = f"Correct it or, if it is a code, list it in {meaning}."
                raise BadCell(cells[bad[0]], "is not a number", remedy if coded else "Correct it.")
        usual = is_missing_code(values, signed=trace is None) | np.isnan(values)
        missing = (missing | usual) & ~traces
        if spelled := sorted({texts[i] for i in np.flatnonzero(missing)} - {""}):
            self.source.note(f"Read as missing: {listing(spelled)}.")
        if traces.any():
            spelled = sorted({texts[i] for i in np.flatnonzero(traces)})
            self.source.note(f"Read as a trace, which counts as zero: {listing(spelled)}.")
        return np.where(traces, 0.0, np.where(missing, np.nan, values))[codes]

    def _decimal_mark(self, seen: str) -> str | None:
        """The decimal mark, judged by the other columns; else a point, unless semicolons suggest Europe."""
        texts = (tidy(cell) for cell in distinct(self.cells[:2000])[1])
        mark = numbers.decimal_mark(text for text in texts if not _DOTTED_MONTH.fullmatch(text))
        if mark is None and seen == "." and (self.source.is_workbook or ";" not in self.source.head):
            return "."
        return mark

    @contextmanager
    def locating(self, columns: Sequence[int]) -> Iterator[None]:
        """Turn a bad cell among these columns into an error that says where it is."""
        try:
            yield
        except BadCell as bad:
            codes, cells = distinct(self.cells[:, columns])
            same = np.array([tidy(cell) == tidy(bad.cell) for cell in cells])[codes]
            row, column = np.unravel_index(np.argmax(same), same.shape)
            raise self.error(str(bad), bad.remedy, int(row), columns[int(column)]) from None

    def error(self, cause: str, remedy: str, row: int, column: int | None = None) -> InputError:
        heading = "" if column is None else self.headings[column]
        return self.source.error(cause, remedy, line=int(self.lines[row]), column=heading)


def _comments(firsts: Cells, *, alone: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Comments and rules, by their first cell. A station may be called #12."""
    codes, cells = distinct(firsts)
    kinds = np.array(
        [[bool(re.match(r"#\s|[-=_+ ]{8,}$", cell)), cell.startswith("#")] for cell in cells], dtype=bool
    )
    sure, hashed = kinds.reshape(-1, 2)[codes].T
    return sure | (hashed & alone)
