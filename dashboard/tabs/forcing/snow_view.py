"""Snow from the coarse and from the fine forcing: side by side, by elevation and through the season."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import panel as pn
import shapely

from rainshadow.analysis.forcing import Forcing
from rainshadow.analysis.progress import Progress
from rainshadow.dashboard import arrange, widgets
from rainshadow.dashboard.figures.chart import Chart, Dots, Line
from rainshadow.dashboard.figures.chart_view import ChartView
from rainshadow.dashboard.figures.map_view import MapView
from rainshadow.dashboard.figures.picture import Picture, edge
from rainshadow.dashboard.figures.scales import COLOURS, WET, Scale
from rainshadow.dashboard.figures.viewport import Viewport
from rainshadow.dashboard.shared_results import Relay
from rainshadow.dashboard.tabs.forcing.weather_maps import LOOKS, Look, cell_width
from rainshadow.data.demo import DEMOS, WINTER_BASIN, winter_file
from rainshadow.data.memo import Memo
from rainshadow.data.phrases import readable
from rainshadow.data.places import Box, Floats
from rainshadow.data.studies.opening import open_study
from rainshadow.data.studies.study import Study
from rainshadow.data.weather.drivers import DRIVERS
from rainshadow.data.weather.quantities import SNOW_LABELS

if TYPE_CHECKING:
    from rainshadow.analysis.snow.season import Season
    from rainshadow.dashboard.tabs.forcing import ForcingTab

EXTENT = "The map's extent"
SNOW_LOOKS = {
    "snow_depth": Look("m", WET),
    "swe": Look("mm", WET),
    "snow_cover": Look("%", WET, 100),
    "surface_temperature": LOOKS["temperature"],
    "soil_temperature": LOOKS["temperature"],
}
LINES = {"coarse": COLOURS[1], "fine": COLOURS[0]}
# On a wide screen the maps take the whole height, and the charts share a third column.
CHARTS_ASIDE = """@media (orientation: landscape) and (min-width: 701px) {
  :host { grid-template-columns: repeat(2, minmax(0, 1fr)) minmax(0, 1.15fr) !important; }
  :nth-child(-n + 2 of .down) { grid-row: span 2; }
}"""

# Visitors share the seasons, each of which takes up to 150 MB.
_seasons: Memo[Relay["Season"]] = Memo(2)
_winter: Memo[Study] = Memo(1)


def areas(study: Study) -> dict[str, shapely.Geometry | None]:
    """Where snow can be modelled, by name. The map's extent has no outline of its own."""
    if study.source in DEMOS:
        return {WINTER_BASIN[1]: study.regions[WINTER_BASIN[0]].geometry[WINTER_BASIN[1]]}
    return {EXTENT: None} | {
        f"{readable(label)} ({name})": outline
        for name, regions in study.regions.items()
        for label, outline in regions.geometry.items()
    }


class SnowView:
    def __init__(self, tab: "ForcingTab") -> None:
        self._tab, state = tab, tab.state
        self._figures: _Figures | None = None
        only = areas(state.study).get(WINTER_BASIN[1])
        self._viewport = Viewport(state, follows=False, home=only and Box(*only.bounds), fills=True)
        self.maps = [MapView(state, self._viewport, compact=True) for _ in LINES]
        self.charts = [ChartView(state) for _ in range(2)]
        self.task, self.note = state.task(), widgets.html()
        self.task.param.watch(self._failed, "error")
        self._typed = widgets.control(pn.widgets.TextInput, None, "Day", width=180)
        self._typed.param.watch(self._day_typed, "value")
        self.controls = [
            widgets.select(tab.param.snow, "Variable", width=185),
            widgets.select(tab.param.area, "Area", width=130),
            self._typed,
            widgets.button("Earlier", lambda: self.step(-7)),
            widgets.button("Later", lambda: self.step(7)),
        ]
        figures = arrange.grid(*self.maps, *self.charts, columns=2)
        figures.stylesheets = [*figures.stylesheets, CHARTS_ASIDE]
        self.page = arrange.column(widgets.TaskBar(self.task, "Preparing the weather"), figures, self.note)

    def step(self, days: int) -> None:
        if self._figures is not None:
            self._tab.snow_day = f"{self._figures.day + pd.Timedelta(days=days):%Y-%m-%d}"

    def redraw(self) -> None:
        tab, state = self._tab, self._tab.state
        area = areas(state.study)[tab.area] or shapely.box(*state.extent)
        self.task.start(partial(_figures, state.study, area, tab.snow, tab.snow_day), self._draw)

    def _draw(self, figures: "_Figures") -> None:
        self._figures, record = figures, figures.record
        label = f"Day ({record[0]:%Y-%m-%d} to {record[-1]:%Y-%m-%d})"
        self._typed.param.update(value=f"{figures.day:%Y-%m-%d}", label=label)
        self._viewport.go_to(Box.of(figures.season.elevation))
        for view, name in zip(self.maps, LINES, strict=True):
            view.show(partial(figures.picture, name))
        for chart, describe in zip(self.charts, (figures.by_elevation, figures.through_time), strict=True):
            chart.show(describe)
        self.note.object = widgets.words(figures.note)

    def _day_typed(self, event: Any) -> None:
        if self._figures is None or event.new != f"{self._figures.day:%Y-%m-%d}":
            self._tab.snow_day = event.new

    def _failed(self, event: Any) -> None:
        if event.new:
            self.note.object = ""
            for view in (*self.maps, *self.charts):
                view.withdraw()


def _figures(
    study: Study, area: shapely.Geometry, variable: str, typed: str, progress: Progress
) -> "_Figures":
    from rainshadow.analysis.snow.season import Season, season_of  # here, as numba is slow to import

    if study.source in DEMOS:
        study = _winter.get(None, lambda: open_study(winter_file()))
    asked = None if pd.isna(asked := pd.to_datetime(typed, format="%Y-%m-%d", errors="coerce")) else asked
    record = Forcing(study).days(DRIVERS)
    days = season_of(asked, record)
    relay = _seasons.get((study.weather, area.wkb, days[0]), Relay)
    season = relay.get(partial(Season.of, study, area, days), progress)
    day = season.peak if asked is None else days[np.abs(days.date - asked.date()).argmin()]
    return _Figures(season, variable, day, record, study.simulated, edge(area, study))


@dataclass(frozen=True, eq=False)
class _Figures:
    season: "Season"
    variable: str
    day: pd.Timestamp
    record: pd.DatetimeIndex
    simulated: bool
    outline: Floats

    @property
    def note(self) -> str:
        from rainshadow.analysis.snow.model import ABOUT

        first = self.season.days[0]
        notes = ["The weather is simulated: none of this snow was observed."] * self.simulated
        notes += [ABOUT, f"This season starts on {first.day} {first:%b %Y}."]
        notes += ["An overview: choose a smaller area for finer cells."] * self.season.overview
        return " ".join(notes + self.season.warnings)

    def picture(self, name: str, _: Box) -> Picture:
        look, label = SNOW_LOOKS[self.variable], SNOW_LABELS[self.variable]
        maps = {key: self._shown(grid) for key, grid in self.season.maps(self.variable, self.day).items()}
        scale = Scale.spanning(np.stack(list(maps.values())), label, look.units, look.colours, log=False)
        field = maps[name].drop_attrs().rename(self.variable).assign_attrs(units=look.units)
        return Picture(
            title=f"From {self._widths[name]} weather · {self._date}",
            scale=scale if look.offset else Scale(label, look.units, 0, scale.high, look.colours),
            field=field,
            path=self.outline,
            numbers=field.to_dataset(),
            attributes={"period": self._date, "comment": self.note},
        )

    def by_elevation(self) -> Chart:
        means = self._shown(self.season.by_elevation(self.variable, self.day))
        return Chart(f"By elevation · {self._date}", "Elevation (m)", self._caption, self._lines(means))

    def through_time(self) -> Chart:
        means = self._shown(self.season.through_time(self.variable))
        shown = means.loc[[self.day]]
        today = [Dots(shown.index, shown[name], colour=colour) for name, colour in LINES.items()]
        return Chart("The area's mean through the season", "", self._caption, [*self._lines(means), *today])

    def _lines(self, means: pd.DataFrame) -> list[Line]:
        return [
            Line(means.index, means[name], label=f"{self._widths[name]} weather", colour=colour)
            for name, colour in LINES.items()
        ]

    def _shown(self, values: Any) -> Any:
        return SNOW_LOOKS[self.variable].factor * values + SNOW_LOOKS[self.variable].offset

    @cached_property
    def _widths(self) -> dict[str, str]:
        return {"coarse": cell_width(self.season.coarse["swe"]), "fine": cell_width(self.season.elevation)}

    @property
    def _caption(self) -> str:
        return f"{SNOW_LABELS[self.variable]} ({SNOW_LOOKS[self.variable].units})"

    @property
    def _date(self) -> str:
        return f"{self.day.day} {self.day:%b %Y}"
