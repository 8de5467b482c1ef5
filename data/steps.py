"""Time steps, periods and seasons."""

import re
from collections.abc import Collection, Iterable
from datetime import date
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from rainshadow.data.errors import InputError, nearest
from rainshadow.data.places import Floats

Step = Literal["day", "month"]
Period = tuple[pd.Timestamp, pd.Timestamp]
# Dates and seasons as people type them: see `as_times` and `as_months`.
TimesLike: TypeAlias = str | int | date | np.datetime64 | pd.Period | slice | Iterable[Any]
MonthsLike = str | int | Iterable[int]

FREQUENCY: dict[Step, str] = {"day": "D", "month": "MS"}
DATE_FORMAT: dict[Step, str] = {"day": "%Y-%m-%d", "month": "%Y-%m"}
DAYS_PER_YEAR = 365.25
MONTH_DAYS = (31, DAYS_PER_YEAR - 337, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
SEASONS = {"Annual": tuple(range(1, 13)), "JJAS": (6, 7, 8, 9), "DJFM": (12, 1, 2, 3)}

# The share of a month's days that must have a value for the month to have one.
COMPLETENESS = 0.9


def parse_period(first: str, last: str) -> Period:
    """From the first day of `first` to the last day of `last`, each an ISO year, month or day."""

    def span(text: str) -> pd.Period:
        try:
            return pd.Period(pd.to_datetime(text, format="ISO8601"), {4: "Y", 7: "M", 10: "D"}[len(text)])
        except (ValueError, KeyError):
            raise InputError(f"'{text}' is not a date", remedy="Write 2011, 2011-06 or 2011-06-30.") from None

    start, end = span(first.strip()).start_time, span(last.strip()).end_time.normalize()
    if end < start:
        raise InputError(f"the period ends ({last}) before it starts ({first})", remedy="Swap the two dates.")
    return start, end


def steps_between(period: Period, step: Step) -> pd.DatetimeIndex:
    """The start of every step that touches the period."""
    start = period[0].replace(day=1) if step == "month" else period[0]
    return pd.date_range(start, period[1], freq=FREQUENCY[step], name="time")


def as_times(times: TimesLike | None, step: Step, record: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The start of each step that `times` names, in the order given. None means the whole `record`.

    A year or a month stands for all its steps, and any day or hour for the step that holds it. A period is
    "2015-06:2015-09" or a slice, with both ends included; an open end is that of the record. A list, a tuple
    or an array names each of its members, and not the time between them.
    """
    if times is None:
        return record
    if isinstance(times, xr.DataArray | np.ndarray):
        times = np.atleast_1d(times)
    if pd.api.types.is_datetime64_any_dtype(times) and isinstance(times, Iterable):
        given = pd.DatetimeIndex(times)
        if given.hasnans:
            raise InputError("one of the dates is missing (NaT)", remedy="Leave it out.")
        starts = given.tz_localize(None).to_period(FREQUENCY[step][0]).to_timestamp().as_unit(given.unit)
        return given if starts.equals(given) else starts.unique()
    members = times if isinstance(times, Iterable) and not isinstance(times, str) else [times]
    spans = [steps_between(_period_of(member, record), step) for member in members]
    return record[:0].append(spans).unique().as_unit(record.unit)


def _period_of(moment: object, record: pd.DatetimeIndex) -> Period:
    """The first and last day of one date or period."""
    if isinstance(moment, str) and moment.count(":") == 1 and len(moment.partition(":")[0].strip()) <= 10:
        moment = slice(*(end.strip() or None for end in moment.split(":")))
    if isinstance(moment, slice):
        if moment.step is not None:
            raise InputError("a period cannot skip steps", remedy="Give a list of dates.")
        first = record[0] if moment.start is None else _period_of(moment.start, record)[0]
        last = record[-1] if moment.stop is None else _period_of(moment.stop, record)[1]
        return parse_period(f"{first:%Y-%m-%d}", f"{last:%Y-%m-%d}")
    if isinstance(moment, pd.Period):
        return moment.start_time, moment.end_time.normalize()
    # Dates, timestamps and years all print in ISO form. The time of day makes no difference to the step.
    text = re.sub(r"[T ]\d\d:\d\d.*", "", str(moment))
    return parse_period(text, text)


def as_months(months: MonthsLike | None) -> tuple[int, ...]:
    """Calendar months, 1 to 12, from their numbers or a season's name such as "JJAS". None means all."""
    if months is None:
        return SEASONS["Annual"]
    if isinstance(months, str):
        named = {name.lower(): members for name, members in SEASONS.items()}
        if months.lower() not in named:
            remedy = f"{nearest(months, SEASONS)} Or list the months, such as [3, 4, 5]."
            raise InputError(f"there is no season '{months}'", remedy=remedy)
        return named[months.lower()]
    numbers = tuple(months) if isinstance(months, Iterable) else (months,)
    if not numbers or not set(numbers) <= set(SEASONS["Annual"]):
        raise InputError(f"{months} are not calendar months", remedy="Give numbers from 1 to 12.")
    return numbers


def days_in(times: pd.DatetimeIndex, step: Step) -> Floats:
    """The length of each step in days: its weight in a mean rate, and what turns a rate into a total."""
    if step != "month":
        return np.ones(len(times))
    months = times.values.astype("datetime64[M]")
    return ((months + 1).astype("datetime64[D]") - months.astype("datetime64[D]")).astype(float)


def _month_index(times: pd.DatetimeIndex) -> np.ndarray:
    """From 0 for January. A region's card asks hundreds of times, and pandas takes twenty times as long."""
    return times.values.astype("datetime64[M]").astype(int) % 12


def days_by_month(times: pd.DatetimeIndex, step: Step) -> Floats:
    """How many days of each calendar month the steps hold, January first."""
    return np.bincount(times.month - 1, days_in(times, step), 12).astype(float)


def in_months(times: pd.DatetimeIndex, months: Collection[int]) -> pd.DatetimeIndex:
    return times[times.month.isin(list(months))]


def describe_span(times: pd.DatetimeIndex, step: Step) -> str:
    first, last = times[[0, -1]].strftime(DATE_FORMAT[step])
    return first if first == last else f"{first} to {last}"


def list_dates(days: pd.DatetimeIndex, most: int = 6) -> str:
    """Ascending days as unbroken spells, such as "2003-02-01 to 2003-02-05, 2004-07-09"."""
    starts = np.flatnonzero(np.diff(days.values, prepend=days.values[0]) != np.timedelta64(1, "D"))
    runs = [describe_span(days[run], "day") for run in np.split(np.arange(len(days)), starts[1:])[:most]]
    return ", ".join(runs) + (f" and {len(starts) - most} more spells" if len(starts) > most else "")


def to_months(daily: xr.DataArray, completeness: float = COMPLETENESS) -> xr.DataArray:
    """Monthly mean rates; NaN where less than `completeness` of the month's days have a value."""
    if daily.chunks:
        _, lengths = np.unique(daily["time"].values.astype("datetime64[M]"), return_counts=True)
        daily = daily.chunk(time=tuple(int(length) for length in lengths))
    months = daily.resample(time="MS")
    monthly = months.mean(keep_attrs=True)
    return monthly.where(months.count() >= completeness * monthly["time"].dt.days_in_month - 1e-9)


def repeats(times: pd.DatetimeIndex, step: Step) -> bool:
    """Whether the times are longer than their calendar months are in one year."""
    return bool(days_in(times, step).sum() > np.take(MONTH_DAYS, np.unique(_month_index(times))).sum() + 1)


def calendar_days(times: pd.DatetimeIndex, step: Step) -> Floats:
    """The days that each step stands for in an average year: one of three Julys stands for 31/3.

    Times that hold no month twice stand for themselves.
    """
    days, month = days_in(times, step), _month_index(times)
    if not repeats(times, step):
        return days
    return np.take(MONTH_DAYS, month) * days / np.bincount(month, days)[month]


def even_parts(times: pd.DatetimeIndex, step: Step) -> list[pd.DatetimeIndex]:
    """The times, split so that within a part every calendar month comes equally often. Whole years are one part."""
    if not repeats(times, step):
        return [times]
    month = times.month.to_numpy()
    often = np.bincount(month, days_in(times, step) / times.days_in_month.to_numpy()).round(3)[month]
    return [times[often == each] for each in np.unique(often)]


def time_shares(
    present: np.ndarray,
    times: pd.DatetimeIndex,
    step: Step,
    completeness: float = COMPLETENESS,
    *,
    calendar: bool = False,
) -> Floats:
    """The weight of each value, on (time, ...), in a mean rate over time. A gap's is zero.

    Each step counts for its days. With `calendar`, each calendar month is averaged first, so that two monsoons and
    one winter, or a record that lacks its Julys, still give the rate of an average year. The weights are NaN where
    less than `completeness` of the time is `present` or, with `calendar`, where a calendar month never is.
    """
    days = days_in(times, step)
    held, covered = (present.T * days).T, np.tensordot(days, present, 1)
    enough = (covered > 0) & (covered >= completeness * days.sum())
    if not calendar:
        return held / np.where(enough, covered, np.nan)
    lengths, (_, month) = calendar_days(times, step), np.unique(_month_index(times), return_inverse=True)
    covered = np.tensordot(np.eye(month.max(initial=-1) + 1)[month], held, (0, 0))  # on (calendar month, ...)
    enough &= (covered > 0).all(axis=0)
    held *= (np.bincount(month, lengths) / lengths.sum() / np.maximum(covered, 1).T).T[month]
    return held * np.where(enough, 1, np.nan)


def time_mean(
    values: xr.DataArray, step: Step, completeness: float = COMPLETENESS, *, calendar: bool = False
) -> xr.DataArray:
    """The mean rate, with the weights of `time_shares`."""
    rates = values.transpose("time", ...).values
    mean = mean_rate(rates, values.indexes["time"], step, completeness, calendar=calendar)
    return values.isel(time=slice(0)).sum("time", skipna=False).copy(data=mean)


def mean_rate(
    rates: np.ndarray,
    times: pd.DatetimeIndex,
    step: Step,
    completeness: float = COMPLETENESS,
    *,
    calendar: bool = False,
) -> np.ndarray:
    """`time_mean` for a plain array with time first."""
    present = np.isfinite(rates)
    if present.all():  # every place then has the same weights
        shares = time_shares(np.ones(len(times), bool), times, step, calendar=calendar)
        return np.tensordot(shares, rates, 1) if len(times) else np.full(rates.shape[1:], np.nan)
    shares = time_shares(present, times, step, completeness, calendar=calendar)
    return np.einsum("t...,t...->...", shares, np.where(present, rates, 0))
