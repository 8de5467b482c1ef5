"""The 1 km tab: the weather before and after the downscaling of Xue et al. (2021)."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import panel as pn
import param
import xarray as xr

from rainshadow.analysis.compare.mutual_information import normalised_mutual_information
from rainshadow.analysis.forcing import VARIABLES, Forcing
from rainshadow.analysis.forcing.cells import containing
from rainshadow.dashboard import widgets
from rainshadow.dashboard.figures.map_view import MapView, linked_maps
from rainshadow.dashboard.figures.picture import Picture
from rainshadow.dashboard.figures.scales import HEIGHT, WET, Scale
from rainshadow.dashboard.figures.viewport import Viewport
from rainshadow.dashboard.tabs.tab import Tab
from rainshadow.data.errors import InputError
from rainshadow.data.memo import Memo
from rainshadow.data.places import KM_PER_DEGREE, Box, cell_size
from rainshadow.data.studies.study import Study
from rainshadow.data.weather.coarse_weather import FLUXES
from rainshadow.data.weather.quantities import ZERO_CELSIUS

MAX_CELLS = 100_000
HOURS = {"00": 0, "06": 6, "12": 12, "18": 18, "Whole day": "day"}
# Fixed, so that the figure compares from one window to the next.
CLASSES = 16


class Look(NamedTuple):
    units: str
    colours: str
    factor: float = 1
    offset: float = 0


LOOKS = {
    "temperature": Look("°C", "RdYlBu_r", offset=-ZERO_CELSIUS),
    "dew_point": Look("°C", WET, offset=-ZERO_CELSIUS),
    "pressure": Look("hPa", HEIGHT, 0.01),
    "specific_humidity": Look("g/kg", WET, 1000),
    "relative_humidity": Look("%", WET),
    "wind_speed": Look("m/s", "viridis"),
    "shortwave": Look("W/m²", "inferno"),
    "longwave": Look("W/m²", "inferno"),
    "precipitation": Look("mm/day", WET),
}


class ForcingTab(Tab):
    guide = (
        "The second map is the first adjusted to the terrain; the nearer their mutual information is to 1, "
        "the less the terrain has changed."
    )
    follows = ("study",)
    settings = ("variable", "day", "hour")

    variable = param.Selector()
    day = param.String()
    hour = param.Selector(objects=HOURS, default=6)

    @classmethod
    def check(cls, study: Study) -> None:
        study.require_weather()
        study.require_terrain()

    def build(self) -> list[object]:
        self._days = pd.DatetimeIndex([])
        self._kept: Memo[_Day] = Memo(12)
        self._opening, self._learning = self.state.task(), self.state.task()
        viewport = Viewport(self.state)
        self.maps = [MapView(self.state, viewport, compact=True) for _ in range(2)]
        self._typed = widgets.control(pn.widgets.TextInput, None, "Day", width=190)
        self._typed.param.watch(lambda event: setattr(self, "day", event.new), "value")
        self._bar = widgets.controls(
            widgets.select(self.param.variable, "Variable", width=180),
            self._typed,
            widgets.select(self.param.hour, "Hour (UTC)", width=110),
            widgets.button("Earlier", lambda: self.step(-1)),
            widgets.button("Later", lambda: self.step(1)),
        )
        self._bar.visible = False
        study = self.state.study
        self._opening.start(lambda _: _calendar(study), self._opened)
        opening = widgets.TaskBar(self._opening, "Opening the weather")
        maps = linked_maps(self.maps, columns=2)
        # A fixed height: notes of changing length would resize the maps, and each resize recomputes the fields.
        maps[-1].param.update(height=54, styles={"overflow-y": "auto"})
        return [self._bar, opening, maps]

    def offer(self) -> None:
        self.choose_from("variable", {row.label: name for name, row in VARIABLES.items()}, "temperature")

    def step(self, count: int) -> None:
        """Move by six hours, or by a day if whole days are shown, within the record."""
        hours = [hour for hour in HOURS.values() if (hour == "day") == (self.hour == "day")]
        index = len(hours) * self._days.get_loc(self._chosen) + hours.index(self.hour) + count
        day, hour = divmod(int(np.clip(index, 0, len(hours) * len(self._days) - 1)), len(hours))
        self.param.update(day=f"{self._days[day]:%Y-%m-%d}", hour=hours[hour])

    def redraw(self) -> None:
        if self._days.empty:
            return
        day = self._chosen
        with param.discard_events(self):
            self.day = f"{day:%Y-%m-%d}"
        self._typed.value = self.day
        maps = _BeforeAndAfter(self.state.study, self.variable, day, self.hour, self._kept)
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


class _Day(NamedTuple):
    """One variable in one window, on (step, lat, lon)."""

    coarse: xr.DataArray
    fine: xr.DataArray
    note: str


@dataclass(frozen=True)
class _BeforeAndAfter:
    study: Study
    variable: str
    day: pd.Timestamp
    hour: int | str
    kept: Memo[_Day]

    def coarse(self, box: Box) -> Picture:
        return self._pair(box)[0]

    def fine(self, box: Box) -> Picture:
        return self._pair(box)[1]

    def _pair(self, box: Box) -> tuple[Picture, Picture]:
        day = self.kept.get((self.variable, self.day, box), lambda: self._compute(box))
        look, label = LOOKS[self.variable], VARIABLES[self.variable].label
        coarse, fine = (
            (look.factor * self._at_hour(steps) + look.offset)
            .rename(self.variable)
            .assign_attrs(units=look.units)
            for steps in (day.coarse, day.fine)
        )
        if fine.isnull().all():
            raise InputError(f"the weather lacks what {self.variable} needs here", remedy="Try another day.")
        blocks = coarse.values[
            np.ix_(*(containing(coarse[axis].values, fine[axis].values) for axis in fine.dims))
        ]
        information = normalised_mutual_information(blocks, fine.values, classes=CLASSES)
        shared = "none, as a map is uniform" if np.isnan(information) else f"{information:.2f}"
        rain = self.variable == "precipitation"
        picture = Picture(
            title=f"{label} at {_size(coarse)} · {self._when}",
            scale=Scale.spanning(np.stack([blocks, fine.values]), label, look.units, look.colours, log=rain),
            field=coarse,
            note=f"Normalised mutual information: {shared}.",
            numbers=coarse.to_dataset(),
            attributes={"period": self._when, "normalised_mutual_information": f"{information:.4f}"},
        )
        return picture, replace(
            picture,
            title=f"{label} at {_size(fine)} · {self._when}",
            field=fine,
            note=day.note,
            numbers=fine.to_dataset(),
            attributes=picture.attributes | {"comment": day.note},
        )

    def _compute(self, box: Box) -> _Day:
        terrain, names, days = self.study.require_terrain(), [self.variable], pd.DatetimeIndex([self.day])
        cells = terrain.window(box, max_cells=MAX_CELLS)
        overview = cell_size(cells) > 1.5 * terrain.resolution
        forcing = (
            Forcing(self.study, Box.of(cells), cell_size(cells)) if overview else Forcing(self.study, box)
        )
        fine = forcing.fields(names, days, tile=max(forcing.elevation.shape))[self.variable]
        notes = [f"An overview; zoom in for {_size(terrain.elevation)} cells."] * overview
        notes += forcing.remarks(names, warnings=True)
        if self.variable == "precipitation":
            kept = ", ".join(forcing.predictors(self.day.year)).replace("_", " ")
            source = f"is unproven, and comes from forests on {kept}" if kept else "has no terrain in it"
            notes.append(f"Each coarse cell keeps its total. The pattern within it {source}.")
        else:
            notes += forcing.assumptions(names)
        coarse, fine = (
            each.compute(scheduler="synchronous") for each in (forcing.coarse(self.variable, days), fine)
        )
        return _Day(coarse, fine, " ".join(notes))

    def _at_hour(self, steps: xr.DataArray) -> xr.DataArray:
        if isinstance(self.hour, str):
            return steps.mean("time", skipna=False).drop_attrs()
        return steps.isel(time=self.hour // 6, drop=True).drop_attrs()

    @property
    def _when(self) -> str:
        date = f"{self.day.day} {self.day:%b %Y}"
        if isinstance(self.hour, str):
            return date
        return f"{date}, {self.hour:02}{f'–{self.hour + 6:02}' * (self.variable in FLUXES)} UTC"


def _size(grid: xr.DataArray) -> str:
    km = KM_PER_DEGREE * cell_size(grid)
    return f"{km:.0f} km" if km > 0.75 else f"{1000 * km:.0f} m"
