"""What a chart shows, apart from how it is drawn."""

import calendar
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rainshadow.analysis.estimate import Estimate
from rainshadow.dashboard.figures.scales import COLOURS, STIPPLE

Limits = tuple[float | None, float | None]
MONTH_TICKS = {float(month): calendar.month_abbr[month] for month in range(1, 13)}


@dataclass(frozen=True, eq=False)
class Mark:
    """Numbers or dates along x, and numbers along y. Marks with a label appear in the legend."""

    x: ArrayLike
    y: ArrayLike
    _: KW_ONLY
    label: str = ""
    colour: str = COLOURS[0]
    alpha: float = 1.0


@dataclass(frozen=True, eq=False)
class Line(Mark):
    _: KW_ONLY
    dashed: bool = False
    width: float = 1.8


@dataclass(frozen=True, eq=False)
class Dots(Mark):
    _: KW_ONLY
    size: float = 6
    names: Sequence[str] | None = None
    """For the tooltip."""
    crosses: bool = False


@dataclass(frozen=True, eq=False)
class Band(Mark):
    """The area from `y` up to `high`."""

    high: ArrayLike
    _: KW_ONLY
    alpha: float = 0.22


@dataclass(frozen=True, eq=False)
class Whiskers(Mark):
    """Upright lines from `y` to `high`."""

    high: ArrayLike


@dataclass(frozen=True, eq=False)
class Bars(Mark):
    """Rectangles from `base` to `y`, centred on a numeric `x`."""

    _: KW_ONLY
    width: ArrayLike = 0.8
    base: ArrayLike = 0.0
    alpha: float = 0.8


@dataclass(frozen=True, eq=False)
class Chart:
    title: str
    x_label: str
    y_label: str
    marks: Sequence[Mark]
    _: KW_ONLY
    x_limits: Limits = (None, None)
    y_limits: Limits = (None, None)
    x_log: bool = False
    y_log: bool = False
    x_reversed: bool = False
    square: bool = False
    """Whether the two axes are equally long, as they should be where they hold the same quantity."""
    x_ticks: Mapping[float, str] | None = None
    """Names for positions along x, which is how categories are shown."""
    note: str = ""
    hint: str = ""
    """A note for the screen only, such as what to click."""
    numbers: pd.DataFrame | None = None
    """What a download of the data holds, if not just the marks."""
    estimate: Estimate | None = None

    @property
    def drawn(self) -> list[Mark]:
        """The marks, and a cross for each bar that has no value, which would otherwise pass for zero."""
        crosses = []
        for bars in (mark for mark in self.marks if isinstance(mark, Bars)):
            x, y, base = np.broadcast_arrays(bars.x, np.asarray(bars.y, float), bars.base)
            if (gaps := np.isnan(y)).any():
                crosses.append(
                    Dots(x[gaps], base[gaps], label="No data", colour=STIPPLE, size=8, crosses=True)
                )
        return [*self.marks, *crosses]

    @property
    def legend(self) -> dict[str, Mark]:
        return {mark.label: mark for mark in self.drawn if mark.label}

    def table(self) -> pd.DataFrame:
        """A row for each point of each mark."""
        if self.numbers is not None:
            return self.numbers

        ticks = {at: name.replace("\n", "") for at, name in (self.x_ticks or {}).items()}

        def rows(mark: Mark) -> pd.DataFrame:
            x: Any = [ticks.get(x, x) for x in np.ravel(mark.x)] if self.x_ticks else np.asarray(mark.x)
            columns = {"series": mark.label, self.x_label or "x": x, self.y_label: np.asarray(mark.y)}
            if isinstance(mark, Band | Whiskers):
                columns[f"up to: {self.y_label}"] = np.asarray(mark.high)
            if isinstance(mark, Dots) and mark.names is not None:
                columns["name"] = list(mark.names)
            return pd.DataFrame(columns)

        return pd.concat([rows(mark) for mark in self.marks], ignore_index=True)
