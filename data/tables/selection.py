"""Leaving out the rows, sheets, files and series that hold something other than precipitation."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from rainshadow.data.errors import InputError, nearest
from rainshadow.data.phrases import listing, quoted
from rainshadow.data.tables.headings import plain
from rainshadow.data.tables.keys import TableKeys
from rainshadow.data.tables.quantities import (
    is_other,
    is_precipitation,
    may_be_other,
    mentions_precipitation,
    other_twins,
)
from rainshadow.data.tables.readings import RawReadings
from rainshadow.data.tables.table import Table

# Codes for a gap or a trace are a few negative numbers. So many different ones are measurements.
_NEGATIVE_CODES = 5


class OtherQuantityError(InputError):
    """A table without precipitation. Among tables that have some, it is only left out."""

    @classmethod
    def of(cls, table: Table, held: str, remedy: str) -> "OtherQuantityError":
        error = table.source.error(f"has no precipitation, only {held}", remedy)
        return cls(error.cause, path=error.path, place=error.place, remedy=remedy)


def one_quantity(table: Table, keys: TableKeys, *, precipitation: bool) -> tuple[Table, int | None]:
    """Where a column says what each row measures: only the rows that are wanted, and that column."""
    # Beside a column that is headed as precipitation, words such as "rain" and "sun" only describe the day.
    headed = precipitation and keys.variable is None and any(roles.get("value") == 0 for roles in table.roles)
    column = None if headed else _quantity_column(table)
    if column is None:
        if keys.variable is not None:
            raise table.source.error(
                "has no column that names the quantity in each row, which is what `variable` chooses from",
                "Name the column of values in `value_column` instead.",
            )
        return table, None
    texts = table.text(column)
    labels = [label for label in pd.unique(texts) if label]
    if keys.variable is not None:
        wanted = [label for label in labels if plain(label) == plain(keys.variable)]
        if not wanted and not table.source.head_only:
            raise table.source.error(
                f"has no rows of {quoted(keys.variable)}", nearest(keys.variable, labels)
            )
    elif not precipitation:
        wanted = labels
    else:
        wanted = [label for label in labels if is_precipitation(label)]
        if not wanted and (len(labels) > 1 or may_be_other(labels[0])):
            held = f"rows of {listing(map(quoted, labels))}"
            raise OtherQuantityError.of(table, held, "If one of them is, name it in `variable`.")
    if not wanted or wanted == labels:
        return replace(table, titles=[*table.titles, *filter(None, [labels[:1]])]), column
    others = listing(quoted(label) for label in labels if label not in wanted)
    table.source.note(
        f"The values are the rows of {listing(map(quoted, wanted))}, not {others} (`variable`)."
    )
    # As a title, a label such as "Rain (mm)" gives its units.
    return replace(table.rows(np.isin(texts, wanted)), titles=[*table.titles, wanted[:1]]), column


def _quantity_column(table: Table) -> int | None:
    for column, roles in enumerate(table.roles[:12] if len(table) else ()):
        if {"station", "date"} & set(roles) or not table.cells[0, column].strip()[:1].isalpha():
            continue
        labels = pd.unique(table.cells[:, column])[:100]
        others = [label for label in labels if not is_precipitation(label)]
        # "Rain" on some days and "snow" on others is the form of the precipitation.
        short = "name" not in roles and all(
            may_be_other(label) and "snow" not in plain(label) for label in others
        )
        if "quantity" in roles or (0 < len(others) < len(labels) and (short or any(map(is_other, others)))):
            return column
    return None


def only_precipitation(files: Sequence[RawReadings]) -> list[RawReadings]:
    """Without the files and sheets that are named for another quantity, and the series that cannot be rain."""
    kept, refusals, twins = [], [], _twins(files)
    for file in files:
        said = _other_subject(file, alone=len(files) == 1) or twins.get(file)
        if said and len(files) == 1 and np.count_nonzero(file.value == 0) >= max(5, 0.2 * len(file.value)):
            file.source.warn(f"It was read as precipitation, being often zero, but it says {quoted(said)}.")
            said = None
        if said:
            cause = f"it is not precipitation, to judge by {quoted(said)}"
            remedy = "If it is, put 'precipitation' in that name or title."
        elif len(odd := _other_series(file)) == len(file.ids) > 0:
            cause = f"{listing(map(quoted, odd))} cannot be precipitation, to judge by its name or negative values"
            remedy = "Name the right column in `value_column`, or list codes for gaps in `missing`."
        else:
            if odd:
                file.source.warn(f"Left out, as not precipitation by name or by sign: {listing(odd)}.")
            kept.append(file.without(odd))
            continue
        file.source.warn(f"Left out, as {cause}. {remedy}")
        refusals.append(file.source.error(cause, remedy))
    if refusals and not kept:
        raise refusals[0]
    return kept


def _other_subject(file: RawReadings, *, alone: bool) -> str | None:
    """The title or name by which a file holds something else. The nearest to the values decides.

    A file that is `alone` was chosen by the user. It is refused only on strong evidence.
    """
    if alone and file.units:
        return None
    for text in file.subjects:
        if mentions_precipitation(text) or is_precipitation(text):
            return None
        # "Mean temperature 5.2 °C" describes the place, and not the values.
        for line in re.sub(r"[^\n;,]*\b\d{1,2}(?:[.,]\d+)? ?(?:° ?[CF]\b|℃)", "", text).split("\n"):
            named = is_other(line, derived=not alone) and " and " not in plain(line)
            if line not in file.source.gauges and (named or re.search(r"° ?[CF]\b|℃", line)):
                return line
    return None


def _twins(files: Sequence[RawReadings]) -> dict[RawReadings, str]:
    """The files that are named as the twins of one of precipitation, unless they say that they hold it too."""
    labels = {
        file: file.source.label
        for file in files
        if file.subjects and file.source.label not in file.source.gauges
    }
    twins = other_twins(list(labels.values()))
    return {
        file: label
        for file, label in labels.items()
        if label in twins and not any(map(mentions_precipitation, file.subjects[:2]))
    }


def _other_series(file: RawReadings) -> list[str]:
    """Ids such as "Temperature" beside one such as "Rainfall", and series that are often below zero."""
    if not file.subjects:
        return []
    mixed = any(map(is_precipitation, file.ids))
    below = file.value < -0.5
    negatives = pd.Series(file.value[below]).groupby(file.station[below]).agg(["nunique", "size"])
    held = np.bincount(file.station[~np.isnan(file.value)], minlength=len(file.ids))
    signed = (negatives["nunique"] >= _NEGATIVE_CODES) & (negatives["size"] > 0.05 * held[negatives.index])
    if signed.any():  # rain, even with noise or codes below zero, is mostly near the bottom of its range
        spread = pd.Series(file.value).groupby(file.station).agg(["min", "median", "max"]).loc[signed.index]
        signed &= spread["median"] - spread["min"] > 0.25 * (spread["max"] - spread["min"])
    return [
        name
        for station, name in enumerate(file.ids)
        if signed.get(station, False) or (mixed and is_other(name) and name not in file.source.gauges)
    ]
