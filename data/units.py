"""Units of precipitation, as people and producers spell them."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from rainshadow.data.errors import InputError
from rainshadow.data.places import Floats
from rainshadow.data.steps import DAYS_PER_YEAR, Step, days_in

# Patterns for the size of each unit in mm, and for the length of each period in days.
_DEPTHS = {
    r"mm|millimet(?:er|re)s?|(?:kg|l) ?(?:/ ?m ?2|m ?-2)": 1.0,
    r"cm|centimet(?:er|re)s?": 10.0,
    r"m|met(?:er|re)s?": 1000.0,
    r"in|inch|inches": 25.4,
}
_PERIODS = {
    r"s|secs?|seconds?": 1 / 86400,
    r"mins?|minutes?": 1 / 1440,
    r"h|hrs?|hours?": 1 / 24,
    r"d|dy|days?": 1.0,
    r"a|y|yrs?|years?|annum": DAYS_PER_YEAR,
}
_MONTH = r"mo|mon|mth|months?"
_NUMBER = r"\d*\.?\d+(?:e-?\d+)?"
_REWRITES = {
    r"[−–]": "-",
    r"\*\*|[\^{}()\[\]]": "",
    r"(?<=\d),(?=\d)": ".",
    r"(?<=[a-z])\.|\.(?=[a-z])|[*·⋅_]": " ",
    r"\b(?:of )?(?:liquid )?(?:water(?: equivalent)?|w ?e|h2o)\b": "",
    r"\bper\b": "/",
    r"^(?:tenths?|1/10)(?: of)?(?: an?\b)?": "0.1",
    r"^(?:hundredths?|1/100)(?: of)?(?: an?\b)?": "0.01",
    r"^(mm|in) ?/ ?(10|100)$": r"1/\2 \1",
    r"^1/10 ": "0.1 ",
    r"^1/100 ": "0.01 ",
    r"/ ?m2 ?(?=[a-z])": "/m2/",
    r"^kg (\S+-1) m-2$": r"kg m-2 \1",
    r"\s+": " ",
}


class Unit(NamedTuple):
    """A depth of `mm`, over `days`, over a calendar month, or over whatever the step is."""

    mm: float
    days: float | None = None
    monthly: bool = False

    @property
    def is_depth(self) -> bool:
        return self.days is None and not self.monthly

    def factors(self, times: pd.DatetimeIndex, step_days: Floats | float) -> Floats:
        """What turns the value of each step, `step_days` long, into mm/day."""
        days = days_in(times, "month") if self.monthly else self.days or step_days
        return np.full(len(times), self.mm) / days


def find_unit(units: str) -> Unit | None:
    """What a spelling means; None if it is not a unit of precipitation."""
    text = unicodedata.normalize("NFKC", units[:100]).lower().strip()
    for pattern, replacement in _REWRITES.items():
        text = re.sub(pattern, replacement, text).strip()
    for depth, mm in _DEPTHS.items():
        if not (match := re.fullmatch(rf"({_NUMBER})? ?(?:{depth}) ?(/.+|.+-1)?", text)):
            continue
        mm *= float(match[1] or 1)
        if not 0 < mm < np.inf:
            return None
        per = (match[2] or "/step").strip()
        per = (per[1:] if per.startswith("/") else per.removesuffix("-1")).strip()
        if re.fullmatch(r"(?:time ?)?step|de[ck]ade?|pentade?", per):
            return Unit(mm)
        if re.fullmatch(_MONTH, per):
            return Unit(mm, monthly=True)
        for period, days in _PERIODS.items():
            if (count := re.fullmatch(rf"([1-9]\d*|0\.5)?[ -]?(?:{period})", per)) is not None:
                return Unit(mm, days * float(count[1] or 1))
    return None


def parse_unit(units: str) -> Unit:
    if (unit := find_unit(units)) is None:
        raise InputError(
            f"'{units}' is not a known unit of precipitation",
            remedy='Set `units` to one such as "mm/day", "mm/month", "mm/h", "kg m-2 s-1", '
            'or "mm" for a total over each step.',
        )
    return unit


def to_mm_per_day(values: xr.DataArray, units: str, step: Step) -> xr.DataArray:
    """Mean rates in mm/day. A bare depth, such as "mm", is the total over each step."""
    unit = parse_unit(units)
    if unit.monthly and step == "day":
        raise InputError(
            f"the values are daily but their units are '{units}'",
            remedy='Set `units` to "mm/day", or give one value for each month.',
        )
    times = values.indexes["time"]
    factors = unit.factors(times, days_in(times, step)).astype(np.result_type(values.dtype, np.float32))
    return (values * xr.DataArray(factors, dims="time")).rename(values.name).assign_attrs(units="mm/day")


def magnitude_warning(values: xr.DataArray | np.ndarray) -> str | None:
    """A sentence if a sample in mm/day looks like a slip of units.

    Too wet is judged without the top 2%, which may be codes for quality control to find. Too dry is
    judged by the largest values: a desert has few wet days, but they are of ordinary size.
    """
    sample = np.asarray(values, dtype=float).ravel()
    sample = np.sort(sample[np.isfinite(sample) & (sample >= 0)])
    wet = sample[sample > 0]
    if len(sample) < 12 or not len(wet):
        return None
    mean = sample[: int(np.ceil(0.98 * len(sample)))].mean()
    # Mawsynram, the wettest place, averages 32 mm/day; a short sample may be all monsoon, or one storm.
    if mean > (35 if _days_spanned(values) >= 360 else 60):
        return (
            f"Values average {mean:,.0f} mm/day, more than the wettest places on Earth. Check `units`: "
            "monthly totals read as daily are 30 times too large, mm/day read as mm/h 24 times, "
            "tenths of a mm 10 times, and mm read as metres 1000 times."
        )
    if wet[-1] < 0.09 and len(wet) >= 6:
        return (
            f"The largest value is only {wet[-1]:.2g} mm/day. Unless this is a desert, check `units`: "
            "metres read as mm are 1000 times too small, and kg m-2 s-1 read as mm/day 86,400 times."
        )
    # A desert's year is as dry as this, but its rain comes in a few falls that dwarf the mean.
    if wet[-1] < min(1.0, 10 * mean) and _days_spanned(values) >= 360:
        return (
            f"Precipitation is steady, yet never above {wet[-1]:.2g} mm/day. Unless this is a desert, "
            "check `units`: mm/h read as mm/day is 24 times too small, and mm/day read as mm/month 30 times."
        )
    return None


def _days_spanned(values: xr.DataArray | np.ndarray) -> float:
    if not isinstance(values, xr.DataArray) or "time" not in values.indexes:
        return 0.0
    times = values.indexes["time"]
    return (times.max() - times.min()).days + 31
