"""Running totals at a station: telling them from amounts per step, and taking their differences."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rainshadow.data.places import Floats
from rainshadow.data.tables.dates import DAY
from rainshadow.data.tables.source import Remarks

Seconds = NDArray[np.int64]

SET_ACCUMULATION = (
    'set `accumulation` to "daily" for totals that restart each day, "run" for those that run on, '
    'or "none" for amounts per step'
)
# In mm/day. Nowhere is so wet for weeks on end.
_WETTEST = 50


class Record(NamedTuple):
    """One station's readings in mm, in order and without gaps' NaN. Times are by the file's own clock."""

    time: Seconds
    value: Floats
    interval: int
    """The usual seconds between readings."""

    @property
    def falls(self) -> NDArray[np.bool_]:
        """For each reading but the first. A weighing gauge wavers by up to a mm, which is no fall."""
        return np.diff(self.value) < -np.clip(0.02 * self.value[:-1], 0.011, 1)

    @property
    def restart(self) -> int:
        """The time of day of the first reading after a daily restart. By default, 00:00 closes the day."""
        clocks = self.time[1:][self.falls & (np.diff(self.time) == self.interval)] % DAY
        return int(pd.Series(clocks).mode()[0]) if len(clocks) else self.interval


def amounts(
    record: Record, station: str, given: str | None, remarks: Remarks, *, hinted: bool
) -> tuple[Floats, Seconds] | None:
    """What fell up to each reading, and over how many seconds; None if the values are amounts already.

    `given` is the key `accumulation`. A heading that speaks of running totals has `hinted` at them.
    """
    if given == "none":
        return None
    kind, sure = (
        _recognise(record, hinted=hinted) if len(record.value) >= (3 if hinted else 5) else (None, False)
    )
    if given and sure and kind != given:
        remarks.warn(f'`accumulation` is "{given}", but the values behave as "{kind}" describes.', station)
    kind, sure = (given, True) if given else (kind, sure)
    if kind is None:
        return None
    if not sure:
        remarks.warn(
            f"Values rise as running totals do, but were read as amounts per step. To settle it, {SET_ACCUMULATION}.",
            station,
        )
        return None
    said = f"Values are running totals{' that restart each day' * (kind == 'daily')}, and were differenced."
    if given:
        remarks.note(said)
    else:
        remarks.warn(
            f'{said} To confirm that, set `accumulation = "{kind}"`; "none" reads them as they stand.',
            station,
        )
    restarts = _restarts(record, kind)
    fell = np.r_[False, record.falls] & ~restarts
    if fell.any():
        often = fell.sum() > max(3, 0.3 * (np.diff(record.value) > 0).sum())
        (remarks.warn if often else remarks.note)(
            "Steps in which the running total fell are missing."
            + f" It falls too often to be one: {SET_ACCUMULATION}." * bool(often),
            station,
        )
    # Only a new height counts, or every waver upwards would be rain.
    highest = pd.Series(record.value).groupby(np.cumsum(restarts | fell)).cummax().to_numpy()
    fallen = np.where(restarts, record.value, np.diff(highest, prepend=np.nan))
    seconds = np.diff(record.time, prepend=record.time[0] - record.interval)
    if kind == "daily":
        seconds = np.where(restarts, (record.time - record.restart) % DAY + record.interval, seconds)
    return np.where(fell, np.nan, fallen), seconds


def _restarts(record: Record, kind: str) -> NDArray[np.bool_]:
    """The readings that count from zero: each day's first, or a month's or a year's if the total falls only then."""
    if kind == "daily":
        return np.diff((record.time - record.restart) // DAY, prepend=-(2**40)) > 0
    closed = record.time - (record.interval if record.interval < DAY else 0)
    months = closed.astype("M8[s]").astype("M8[M]")
    opens, falls = months == closed.astype("M8[s]"), np.r_[False, record.falls]
    if not falls.any() or not opens[falls].all():
        return np.zeros(len(falls), dtype=bool)
    calendar = months.astype(np.int64) % 12
    return opens & (np.isin(calendar, calendar[falls]) | (len(set(calendar[falls])) > 1))


def _recognise(record: Record, *, hinted: bool) -> tuple[str | None, bool]:
    """The kind of running total, if any, and whether the evidence is beyond doubt.

    Amounts fall about as often as they rise, since every wet spell ends. A total rises, holds its value
    through dry weather, and falls only when it restarts.
    """
    change, falls, (time, value, interval) = np.diff(record.value), record.falls, record
    rises, holds = change > 0, (change <= 0) & ~falls & (value[1:] > 0)
    if interval <= DAY / 4:
        within = ~_restarts(record, "daily")[1:]
        rising = (rises & within).sum()
        if not rising:  # as with daily amounts shared among the hours
            return None, False
        restarted = (falls & ~within).sum()
        carried = (~falls & ~within & (value[:-1] > 0)).sum()
        if restarted > max(carried, 10 * (falls & within).sum()) and rising + (holds & within).sum() >= 12:
            at_midnight = record.restart in (0, interval) and interval <= DAY / 8
            varied = restarted >= 2 and len(set(time[1:][rises & within] % DAY)) > 3
            return "daily", bool(hinted or varied or (at_midnight and rising >= 2))
    elif interval == DAY and (pd.to_datetime(time[1:][change != 0], unit="s").day == 1).all():
        return None, False  # monthly amounts shared among the days
    return _runs_on(record, int(rises.sum()), int(holds.sum()), hinted=hinted)


def _runs_on(record: Record, rises: int, holds: int, *, hinted: bool) -> tuple[str | None, bool]:
    """As `_recognise`, for totals that restart seldom or never. `rises` and `holds` count the steps that do so."""
    falls, (_, value, interval) = record.falls, record
    monthly, gains = interval > DAY, np.diff(value)[~falls].clip(0)
    rarely_falls = falls.mean() <= (0.1 if monthly else 0.04) and rises >= (8 if monthly else 3) * falls.sum()
    mostly_wet = (value[np.argmax(value > 0) :] > 0).mean() >= 0.5
    if not (rises >= 2 and rarely_falls and mostly_wet):
        return None, False
    if hinted:
        return "run", rises >= 4
    # Rain comes in bursts. Values that creep up evenly may be a season's approach, a model's, or made up.
    shower = gains.max() >= (1 if interval >= DAY else 0.1)
    uneven, bursts = (shower and gains.std() >= share * gains.mean() for share in (0.3, 0.7))
    too_wet = value.mean() > _WETTEST * max(interval / DAY, 1 / 4)
    if monthly:  # half a year of rising months is only the monsoon's approach
        sure = rises >= 18 and (bursts or too_wet)
        doubtful = too_wet or (rises >= 10 and uneven)
    else:
        sure = (bursts or too_wet) and (rises >= 15 or (min(rises, holds) >= 3 and rises + holds >= 12))
        doubtful = too_wet or (bursts and (rises >= 8 or (holds >= 2 and rises + holds >= 5)))
        doubtful = doubtful or (rises >= 15 and (interval < DAY or uneven))
    return ("run" if sure or doubtful else None), bool(sure)
