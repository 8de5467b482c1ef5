"""The steps to average over, from a period and a season as people type them."""

import warnings
from collections.abc import Sequence
from functools import reduce

import pandas as pd

from rainshadow.analysis.timespan import Timespan
from rainshadow.data.errors import InputError
from rainshadow.data.phrases import counted
from rainshadow.data.products import Product
from rainshadow.data.steps import MonthsLike, TimesLike, as_months, as_times, describe_span, in_months


def shared_steps(
    products: Sequence[Product], times: TimesLike | None, months: MonthsLike | None, stacklevel: int = 3
) -> Timespan:
    """The steps within `times` and `months` that every product has, in order.

    A mean over less than was asked for must not pass unnoticed, so a warning tells of steps left out.
    """
    step = products[0].step
    covers = "; ".join(f"{product.name} covers {describe_span(product.times, step)}" for product in products)
    record = reduce(pd.DatetimeIndex.intersection, (product.times for product in products))
    if record.empty:
        raise InputError("the products share no time", remedy=f"{covers}.")
    asked = in_months(as_times(times, step, record), as_months(months)).unique()
    held = record[record.isin(asked)]
    if held.empty:
        raise InputError("there are no values in that period and season", remedy=f"{covers}.")
    if lacking := len(asked) - len(held):
        warnings.warn(
            f"{covers}. The result leaves out {counted(lacking, step)} of those asked for.",
            stacklevel=stacklevel,
        )
    return Timespan(held, step)
