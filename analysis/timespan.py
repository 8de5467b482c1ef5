"""The stretch of time that a map or a number stands for, and the units in which it is shown."""

import calendar
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import pandas as pd

from rainshadow.data.errors import InputError
from rainshadow.data.products import Product
from rainshadow.data.steps import MONTH_DAYS, SEASONS, Step, days_in, describe_span, repeats


@dataclass(frozen=True, eq=False)
class Timespan:
    """Some steps of a study, shown as a rate or as the total of an average year's season."""

    times: pd.DatetimeIndex
    step: Step
    totals: bool = True
    """A total needs a rate that is averaged by calendar month, so pass this on as `calendar`; see `time_shares`."""

    def within(self, times: pd.DatetimeIndex) -> "Timespan":
        """The part that a product covers."""
        return replace(self, times=self.times[self.times.isin(times)])

    def season(self, months: tuple[int, ...]) -> "Timespan":
        return replace(self, times=self.times[self.times.month.isin(months)])

    @cached_property
    def months(self) -> tuple[int, ...]:
        return tuple(sorted(set(self.times.month)))

    @property
    def factor(self) -> float:
        """What turns mm/day into `units`."""
        if not self.totals:
            return 1.0
        return self._season_days if self._repeats else float(days_in(self.times, self.step).sum())

    @property
    def units(self) -> str:
        if not self.totals:
            return "mm/day"
        if not self._repeats:
            return "mm"
        return {12: "mm a year", 1: "mm a month"}.get(len(self.months), "mm a season")

    @cached_property
    def label(self) -> str:
        span = describe_span(self.times, self.step)
        first, last = self.times.values[[0, -1]].astype(f"datetime64[{self.step[0].upper()}]")
        unbroken = len(self.times) == (last - first).astype(int) + 1
        return span if unbroken else f"{season_name(self.months)}, {span}"

    @property
    def _season_days(self) -> float:
        return sum(MONTH_DAYS[month - 1] for month in self.months)

    @cached_property
    def _repeats(self) -> bool:
        """Whether it holds more than one of its seasons."""
        return repeats(self.times, self.step)


def season_name(months: tuple[int, ...]) -> str:
    named = (name for name, members in SEASONS.items() if set(members) == set(months))
    names = [calendar.month_abbr[month] for month in months]
    in_a_row = len(months) > 2 and all(b == a % 12 + 1 for a, b in pairwise(months))
    return next(named, f"{names[0]}–{names[-1]}" if in_a_row else " ".join(names))


def covered(timespan: Timespan, product: Product) -> Timespan:
    """The part of the chosen time that a product has, or an error that says what it does have."""
    if len(part := timespan.within(product.times).times):
        return replace(timespan, times=part)
    span = Timespan(product.times, product.step).label
    raise InputError(
        f"{product.name} has nothing in the chosen period and season", remedy=f"It covers {span}."
    )
