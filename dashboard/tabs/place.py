"""The time series and the seasonal cycle at one clicked place."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import panel as pn
import xarray as xr

from rainshadow.analysis.estimate import Estimate
from rainshadow.analysis.timespan import Timespan
from rainshadow.dashboard import arrange, pictures, widgets
from rainshadow.dashboard.figures.chart import MONTH_TICKS, Band, Chart, Dots, Line, Mark
from rainshadow.dashboard.figures.chart_view import ChartView
from rainshadow.dashboard.figures.colours import colours_of
from rainshadow.dashboard.figures.scales import INK, number
from rainshadow.dashboard.parts import Column
from rainshadow.dashboard.state import State
from rainshadow.data.errors import InputError
from rainshadow.data.phrases import readable
from rainshadow.data.places import Places
from rainshadow.data.products import MappedProduct
from rainshadow.data.steps import MONTH_DAYS, days_in
from rainshadow.data.studies.study import Study


class PlaceRecord(pn.viewable.Viewer):
    """Hidden until there is a place."""

    def __init__(self, state: State, close: Callable[[], None]) -> None:
        super().__init__()
        self._state, self._close = state, close
        self._asked: tuple | None = None
        self._layout = Column(
            sizing_mode="stretch_both",
            visible=False,
            styles={"flex": "0.75 1 0"},
            stylesheets=[arrange.STACKED],
        )
        self.charts: list[ChartView] = []

    def __panel__(self) -> Column:
        return self._layout

    def show(self, point: tuple[float, float] | None, estimate: Estimate | None) -> None:
        study, timespan = self._state.study, self._state.timespan
        asked = (point, estimate, study, timespan.times.values.tobytes(), timespan.totals)
        self._layout.visible = point is not None and len(timespan.times) > 0
        if point is None or not self._layout.visible or asked == self._asked:
            return
        self._asked, place = asked, study.require_terrain().places(np.array(point[0]), np.array(point[1]))
        if not self.charts:
            self.charts = [ChartView(self._state), ChartView(self._state)]
            self._layout.extend([*self.charts, widgets.button("Close", self._close, "light", margin=0)])

        def draw(charts: tuple[Chart, Chart]) -> None:
            for view, chart in zip(self.charts, charts, strict=True):
                view.draw(chart)

        self.charts[1].clear()
        runs = list(self._state.runs)
        self.charts[0].task.start(lambda _: place_charts(study, estimate, place, timespan, runs), draw)


def place_charts(
    study: Study, estimate: Estimate | None, place: Places, timespan: Timespan, runs: Sequence[str] = ()
) -> tuple[Chart, Chart]:
    """Every step of the timespan, and its mean in each calendar month. `runs` names them all, for their colours."""
    times, products = timespan.times, [p for p in study.products.values() if isinstance(p, MappedProduct)]
    per_step = days_in(times, study.step) if timespan.totals else 1.0
    per_month = np.array(MONTH_DAYS) if timespan.totals else 1.0
    months = np.arange(1, 13)
    series: list[Mark] = []
    cycle: list[Mark] = []

    def add(kind: type[Line] | type[Dots], rates: xr.DataArray, **style: Any) -> None:
        values = pd.Series(rates.values.ravel(), times)
        if values.notna().any():
            means = values.groupby(times.month).mean().reindex(months)
            series.append(kind(times.values, values.to_numpy() * per_step, **style))
            cycle.append(kind(months, means.to_numpy() * per_month, **style))

    colours = colours_of([*study.products, *runs, *([estimate.name] if estimate else [])], study)
    for product in products:
        rates, colour = product.at(place, times), colours[product.name]
        lone = rates.count() == 1  # a line of one point would not show
        add(
            Dots if lone else Line,
            rates,
            label=product.name,
            colour=colour,
            **({} if lone else {"width": 1.2}),
        )
    if estimate is not None:
        prediction = estimate.statistics_at(place, times).squeeze("station")
        colour = colours[estimate.name]
        if estimate.model.probabilistic:
            label = f"95% interval{pictures.of_what(estimate)}"
            lower, upper = (prediction[key].values * per_step for key in ("lower", "upper"))
            series.insert(0, Band(times.values, lower, upper, label=label, colour=colour))
            lower, upper = _cycle_interval(estimate, place, timespan) * per_month
            cycle.insert(0, Band(months, lower, upper, label=label, colour=colour))
        add(
            Line,
            prediction["mean"],
            label=f"{estimate.name.split(':')[0]} (mean{pictures.of_what(estimate)})",
            colour=colour,
        )
        if pictures.exceeds_gauges(estimate):
            caught = estimate.of_quantity("gauge").at(place, times)
            add(Line, caught, label="What a gauge here would read", colour=colour, dashed=True, width=1.2)
    if study.gauges is not None:
        distances = place.distances(study.gauges.places)[0]
        gauge = study.gauges.stations.iloc[nearest := int(distances.argmin())]
        label = f"Gauge {readable(gauge['name'])} ({distances[nearest]:,.0f} km away, {number(gauge['elevation'])} m)"
        add(Dots, study.gauges.values.sel(time=times)[:, nearest], label=label, colour=INK, size=4)
    if not series:
        raise InputError("nothing in the study has values here in the chosen period")

    where = f"{_degrees(place.lat[0], 'SN')} {_degrees(place.lon[0], 'WE')}, {number(place.elevation[0])} m"
    step_units, month_units = (
        (f"mm a {study.step}", "mm a month") if timespan.totals else ("mm/day", "mm/day")
    )
    first = Chart(
        f"At {where}",
        "",
        step_units,
        [_broken(m, timespan) for m in series],
        y_limits=(0, None),
        estimate=estimate,
    )
    return first, Chart(
        "Seasonal cycle", "", month_units, cycle, y_limits=(0, None), x_ticks=MONTH_TICKS, estimate=estimate
    )


def _degrees(angle: float, sides: str) -> str:
    return f"{abs(angle):.2f}°{sides[int(angle >= 0)]}"


def _cycle_interval(estimate: Estimate, place: Places, timespan: Timespan) -> np.ndarray:
    """The interval of each calendar month's mean over the years, from the joint distribution: (2, month)."""
    bounds = np.full((2, 12), np.nan)
    timespan = timespan.within(estimate.times)
    for month in timespan.months:
        statistics = estimate.model.average(place, timespan.season((month,)).times).statistics()
        bounds[:, month - 1] = statistics["lower"][0], statistics["upper"][0]
    return bounds


def _broken(mark: Mark, timespan: Timespan) -> Mark:
    """The mark with gaps between seasons, so that no line joins September to June."""
    every = pd.date_range(
        timespan.times[0], timespan.times[-1], freq="MS" if timespan.step == "month" else "D"
    )

    def spread(values: object) -> np.ndarray:
        return pd.Series(values, timespan.times).reindex(every).to_numpy()

    mark = replace(mark, high=spread(mark.high)) if isinstance(mark, Band) else mark
    return replace(mark, x=every.values, y=spread(mark.y))
