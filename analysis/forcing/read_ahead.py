"""Reading the weather for many days at once, for tasks that each need a few of them."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from rainshadow.data.memo import Memo
from rainshadow.data.weather.coarse_weather import Series
from rainshadow.data.weather.quantities import QUANTITIES

Read = Callable[[Series, pd.DatetimeIndex, slice, slice, int], np.ndarray]
"""`Series.read`, or a stand-in for it."""


class ReadAhead:
    """A `Series.read` that reads several days at once and keeps them, as a stored chunk is unpacked whole anyway."""

    def __init__(self, days: pd.DatetimeIndex) -> None:
        self._days = days
        self._values: Memo[np.ndarray] = Memo(len(QUANTITIES) + 1)

    def __call__(
        self, series: Series, days: pd.DatetimeIndex, rows: slice, columns: slice, per_day: int
    ) -> np.ndarray:
        key = series, per_day, rows.start, rows.stop, columns.start, columns.stop
        values = self._values.get(key, lambda: series.read(self._days, rows, columns, per_day))
        return values[(per_day * self._days.get_indexer(days)[:, None] + np.arange(per_day)).ravel()]
