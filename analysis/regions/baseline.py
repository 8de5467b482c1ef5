"""The fixed stretch of a record that "normal" refers to."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from rainshadow.data.errors import InputError
from rainshadow.data.products import Product
from rainshadow.data.steps import Period, Step, as_times, days_in, describe_span, in_months, steps_between

# The World Meteorological Organization's present standard normal.
STANDARD = (pd.Timestamp("1991-01-01"), pd.Timestamp("2020-12-31"))


@dataclass(frozen=True)
class Baseline:
    """It never follows the period that is being looked at."""

    period: Period
    """Its first and last day."""
    step: Step

    @classmethod
    def of(cls, source: Product, text: str | None = None) -> Self:
        """The years that `text` names, such as "2011:2020".

        By default 1991-2020 if the source has those years, and otherwise all its whole years; or its whole
        record, if that has fewer than two.
        """
        record, step = source.times, source.step
        first, last = record[0], _last_day(record, step)
        if text is None:
            years = pd.offsets.YearBegin().rollforward(first), pd.offsets.YearEnd().rollback(last)
            if first <= STANDARD[0] and last >= STANDARD[1]:
                return cls(STANDARD, step)
            return cls(years if years[1].year > years[0].year else (first, last), step)
        remedy = (
            f"Give two or more years within {describe_span(record, step)}, such as {cls.of(source).text}."
        )
        if not isinstance(text, str):
            raise InputError(f"{text!r} is not a baseline", remedy=remedy)
        times = as_times(text, step, record)
        baseline = cls((times[0], _last_day(times, step)), step)
        if times[0] < first or times[-1] > last:
            raise InputError(f"{source.name} does not cover the baseline {baseline.label}", remedy=remedy)
        if not baseline.holds(range(1, 13)):
            raise InputError(f"the baseline {baseline.label} is shorter than two years", remedy=remedy)
        return baseline

    @property
    def label(self) -> str:
        """Such as "2011-2020", or "2011-06 to 2020-05"."""
        return self.text.replace(":", " to " if "-" in self.text else "-")

    @property
    def text(self) -> str:
        """As `of` reads it."""
        first, last = self.period
        if first.is_year_start and last.is_year_end:
            return f"{first:%Y}:{last:%Y}"
        form = "%Y-%m" if first.is_month_start and last.is_month_end else "%Y-%m-%d"
        return f"{first:{form}}:{last:{form}}"

    def steps(self, months: Collection[int] = range(1, 13)) -> pd.DatetimeIndex:
        return in_months(steps_between(self.period, self.step), months)

    def holds(self, months: Collection[int]) -> bool:
        """Whether each of these calendar months comes at least twice, so that it has a normal."""
        times = self.steps()
        counts = np.bincount(times.month, days_in(times, self.step) / times.days_in_month.to_numpy(), 13)
        return bool((counts[list(months)] > 1.999).all())


def _last_day(times: pd.DatetimeIndex, step: Step) -> pd.Timestamp:
    return times[-1] + pd.offsets.MonthEnd(0) if step == "month" else times[-1]
