"""Warnings of what looks like a slip in a table: codes among its amounts, odd dates, and near-twin ids."""

import datetime
import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from rainshadow.data.missing_codes import LIST_THE_CODE, SUSPECT_IN_RECORDS, is_code
from rainshadow.data.phrases import listing, quoted
from rainshadow.data.steps import Step
from rainshadow.data.tables.keys import TableKeys
from rainshadow.data.tables.pool import Pool
from rainshadow.data.tables.readings import RawReadings
from rainshadow.data.tables.source import Remarks
from rainshadow.data.units import find_unit


def check_amounts(pool: Pool, keys: TableKeys, step: Step, remarks: Remarks, *, screened: bool) -> None:
    """Look at the values as they were written, since sums and conversions hide codes.

    If quality control will have `screened` these very values, a stray one needs only a note.
    """
    of_strays = remarks.note if screened else remarks.warn
    small = (99.9, 99.99, 888.8) if step == "day" else ()
    large = pd.Series(pool.value[pool.value > 60])
    for code, count in large[is_code(large, (*SUSPECT_IN_RECORDS, 65535, *small))].value_counts().items():
        if count >= 3 or code > 999:
            say = remarks.warn if count >= 3 else of_strays
            say(f"{code:g} occurs {'once' if count == 1 else f'{count:,} times'}. {LIST_THE_CODE}")
    if len(negative := np.unique(pool.value[pool.value < -0.01])):
        of_strays(
            f"There are negative amounts: {listing(f'{value:g}' for value in negative)}. {LIST_THE_CODE}"
        )
    for file in pool.files:
        unit = find_unit(file.units or "")
        summed = file.subjects and re.search(
            r"(?i)(?<![a-z])(?:sum|monthly total)", " ".join(file.subjects[:2])
        )
        if summed and step == "month" and keys.units is None and unit and unit.days:
            file.source.warn(
                f"It speaks of sums, yet gives the units as '{file.units}'. For monthly totals, set `units` to \"mm\"."
            )


def check_never_dry(values: xr.DataArray, remarks: Remarks) -> None:
    """Among daily gauges that are often dry, a series that never is may be a temperature under an unknown name."""
    days, least = values.count("time"), values.min("time")
    if ((values == 0).sum("time") > 0.25 * days).any():
        for station in values["station"].values[(days >= 10) & (least >= 3) & (values.max("time") > least)]:
            remarks.warn(
                "No day is dry, unlike at the other stations. Check that this is precipitation.", station
            )


def check_times(values: xr.DataArray, step: Step, remarks: Remarks) -> None:
    held = np.flatnonzero(~np.isnan(values.values).all(axis=1))
    if len(held) > 3 and (gap := np.diff(held).min()) > 1:
        remarks.warn(
            f"Dates are at least {gap} {step}s apart, yet each value was read as that of one {step}. "
            'If the values are monthly, set `interval = "month"`; other long totals cannot be used.'
        )
    if (last := values.indexes["time"][-1]).year > datetime.date.today().year + 1:
        remarks.warn(
            f"Dates run to {last.year}. Unless this is a projection, look for a mistyped year, "
            "or for another calendar such as Bikram Sambat, which must be converted first."
        )


def check_ids(files: Sequence[RawReadings], remarks: Remarks) -> None:
    """A slip in typing an id splits a station's record in two."""
    spellings = defaultdict(list)
    for name in dict.fromkeys(name for file in files for name in file.ids):
        spellings[name.casefold().rstrip(".")].append(quoted(name))
    if alike := [" and ".join(names) for names in spellings.values() if len(names) > 1]:
        remarks.warn(
            f"Ids that are nearly the same were not joined: {listing(alike, 3)}. Spell each one way."
        )
