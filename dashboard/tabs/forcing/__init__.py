"""The 1 km tab: the weather before and after the downscaling of Xue et al. (2021), and the snow that each gives."""

import numpy as np
import pandas as pd
import panel as pn
import param

from rainshadow.analysis.forcing import VARIABLES, Forcing
from rainshadow.dashboard import arrange, widgets
from rainshadow.dashboard.figures.map_view import MapView, linked_maps
from rainshadow.dashboard.figures.viewport import Viewport
from rainshadow.dashboard.tabs.forcing.snow_view import SnowView, areas
from rainshadow.dashboard.tabs.forcing.weather_maps import BeforeAndAfter, Day
from rainshadow.dashboard.tabs.tab import Tab
from rainshadow.data.memo import Memo
from rainshadow.data.studies.study import Study
from rainshadow.data.weather.quantities import SNOW_LABELS

HOURS = {"00": 0, "06": 6, "12": 12, "18": 18, "Whole day": "day"}
WEATHER, SNOW = "Weather", "Snow"


class ForcingTab(Tab):
    guide = "The first map is on the weather's own cells; the second is what it becomes when adjusted to the terrain."
    follows = ("study",)
    settings = ("variable", "day", "hour", "view", "snow", "area", "snow_day")

    variable = param.Selector()
    day = param.String()
    hour = param.Selector(objects=HOURS, default=6)
    view = param.Selector(objects=[WEATHER, SNOW])
    snow = param.Selector(objects={label: name for name, label in SNOW_LABELS.items()})
    area = param.Selector()
    snow_day = param.String(doc="Empty for the day with most snow.")

    @classmethod
    def check(cls, study: Study) -> None:
        study.require_weather()
        study.require_terrain()

    def build(self) -> list[object]:
        self._days = pd.DatetimeIndex([])
        self._kept: Memo[Day] = Memo(12)
        self._opening, self._learning = self.state.task(), self.state.task()
        viewport = Viewport(self.state, fills=True)
        self.maps = [MapView(self.state, viewport, compact=True) for _ in range(2)]
        self._typed = widgets.control(pn.widgets.TextInput, None, "Day", width=190)
        self._typed.param.watch(lambda event: setattr(self, "day", event.new), "value")
        self._weather_controls = [
            widgets.select(self.param.variable, "Variable", width=180),
            self._typed,
            widgets.select(self.param.hour, "Hour (UTC)", width=110),
            widgets.button("Earlier", lambda: self.step(-1)),
            widgets.button("Later", lambda: self.step(1)),
        ]
        self._bar = arrange.controls(widgets.segmented(self.param.view), *self._weather_controls)
        self._bar.visible = False
        self.snow_view: SnowView | None = None
        opening = widgets.TaskBar(self._opening, "Opening the weather")
        maps = linked_maps(self.maps, columns=2)
        # A fixed height: notes of changing length would resize the maps, and each resize recomputes the fields.
        maps[-1].param.update(height=54, styles={"overflow-y": "auto"})
        self._pages = arrange.Pages()
        self._pages.add(WEATHER, maps)
        study = self.state.study
        self._opening.start(lambda _: _calendar(study), self._opened)
        return [self._bar, opening, self._pages]

    def offer(self) -> None:
        self.choose_from("variable", {row.label: name for name, row in VARIABLES.items()}, "temperature")
        self.choose_from("area", list(areas(self.state.study)))

    def step(self, count: int) -> None:
        """Move by six hours, or by a day if whole days are shown, within the record."""
        hours = [hour for hour in HOURS.values() if (hour == "day") == (self.hour == "day")]
        index = len(hours) * self._days.get_loc(self._chosen) + hours.index(self.hour) + count
        day, hour = divmod(int(np.clip(index, 0, len(hours) * len(self._days) - 1)), len(hours))
        self.param.update(day=f"{self._days[day]:%Y-%m-%d}", hour=hours[hour])

    def redraw(self) -> None:
        if self._days.empty:
            return
        if self.view == SNOW and self.snow_view is None:
            self.snow_view = SnowView(self)
            self._bar.extend(self.snow_view.controls)
            self._pages.add(SNOW, self.snow_view.page)
        self._pages.show(self.view)
        for control in self._bar[1:]:
            control.visible = (control in self._weather_controls) == (self.view == WEATHER)
        if self.snow_view is not None and self.view == SNOW:
            self.snow_view.redraw()
            return
        day = self._chosen
        with param.discard_events(self):
            self.day = f"{day:%Y-%m-%d}"
        self._typed.value = self.day
        maps = BeforeAndAfter(self.state.study, self.variable, day, self.hour, self._kept)
        for view, describe in zip(self.maps, (maps.coarse, maps.fine), strict=True):
            view.show(describe)

    @property
    def _chosen(self) -> pd.Timestamp:
        """The day of the record that is nearest to the one asked for."""
        asked = pd.to_datetime(self.day, format="%Y-%m-%d", errors="coerce")
        return self._days[0 if pd.isna(asked) else np.abs(self._days.date - asked.date()).argmin()]

    def _opened(self, days: pd.DatetimeIndex) -> None:
        self._days, study = days, self.state.study
        self._typed.label = f"Day ({days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d})"
        self._bar.visible = True
        self.redraw()
        # The forests take a few seconds, so they grow while the first maps are being read.
        year = self._chosen.year
        if "precipitation" in (forcing := Forcing(study)).variables():
            self._learning.start(lambda _: forcing.predictors(year), lambda _: None)


def _calendar(study: Study) -> pd.DatetimeIndex:
    return Forcing(study).days(["temperature"])
