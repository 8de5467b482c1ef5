"""One variable of the weather, before and after downscaling."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from rainshadow.analysis.compare.mutual_information import normalised_mutual_information
from rainshadow.analysis.forcing import VARIABLES, Forcing
from rainshadow.analysis.forcing.cells import containing
from rainshadow.dashboard.figures.picture import Picture
from rainshadow.dashboard.figures.scales import HEIGHT, WET, Scale
from rainshadow.data.errors import InputError
from rainshadow.data.memo import Memo
from rainshadow.data.places import KM_PER_DEGREE, Box, cell_size
from rainshadow.data.studies.study import Study
from rainshadow.data.weather.coarse_weather import FLUXES
from rainshadow.data.weather.quantities import ZERO_CELSIUS

MAX_CELLS = 100_000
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


class Day(NamedTuple):
    """One variable in one window, on (step, lat, lon)."""

    coarse: xr.DataArray
    fine: xr.DataArray
    note: str
    hint: str


@dataclass(frozen=True)
class BeforeAndAfter:
    study: Study
    variable: str
    day: pd.Timestamp
    hour: int | str
    kept: Memo[Day]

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
            title=f"{label} at {cell_width(coarse)} · {self._when}",
            scale=Scale.spanning(np.stack([blocks, fine.values]), label, look.units, look.colours, log=rain),
            field=coarse,
            note=f"Normalised mutual information: {shared}. The nearer 1, the less the terrain has changed.",
            numbers=coarse.to_dataset(),
            attributes={"period": self._when, "normalised_mutual_information": f"{information:.4f}"},
        )
        return picture, replace(
            picture,
            title=f"{label} at {cell_width(fine)} · {self._when}",
            field=fine,
            note=day.note,
            hint=day.hint,
            numbers=fine.to_dataset(),
            attributes=picture.attributes | {"comment": day.note},
        )

    def _compute(self, box: Box) -> Day:
        terrain, names, days = self.study.require_terrain(), [self.variable], pd.DatetimeIndex([self.day])
        cells = terrain.window(box, max_cells=MAX_CELLS)
        overview = cell_size(cells) > 1.5 * terrain.resolution
        forcing = (
            Forcing(self.study, Box.of(cells), cell_size(cells)) if overview else Forcing(self.study, box)
        )
        fine = forcing.fields(names, days, tile=max(forcing.elevation.shape))[self.variable]
        hint = f"An overview; zoom in for {cell_width(terrain.elevation)} cells." * overview
        notes = forcing.remarks(names, warnings=True)
        if self.variable == "precipitation":
            kept = ", ".join(forcing.predictors(self.day.year)).replace("_", " ")
            source = f"is unproven, and comes from forests on {kept}" if kept else "has no terrain in it"
            notes.append(f"Each coarse cell keeps its total. The pattern within it {source}.")
        else:
            notes += forcing.assumptions(names)
        coarse, fine = (
            each.compute(scheduler="synchronous") for each in (forcing.coarse(self.variable, days), fine)
        )
        return Day(coarse, fine, " ".join(notes), hint)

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


def cell_width(grid: xr.DataArray) -> str:
    km = KM_PER_DEGREE * cell_size(grid)
    return f"{km:.0f} km" if km > 0.75 else f"{1000 * km:.0f} m"
