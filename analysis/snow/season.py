"""One season of snow over one area, from the coarse and the fine forcing, held in memory for the screen."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from rainshadow.analysis.forcing import Forcing
from rainshadow.analysis.progress import Progress
from rainshadow.analysis.snow.evaluation import in_blocks
from rainshadow.analysis.snow.model import Heights
from rainshadow.analysis.snow.sources import Snow, gap_warnings
from rainshadow.data.errors import InputError
from rainshadow.data.geometry.inside import inside
from rainshadow.data.geometry.regrid import area_mean
from rainshadow.data.places import Box, cell_size
from rainshadow.data.studies.study import Study
from rainshadow.data.weather.drivers import DRIVERS

# A larger area is modelled on larger cells.
MAX_CELLS = 20_000
BANDS = 20


def season_of(day: pd.Timestamp | None, days: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Of these days, those from October to September that are nearest to `day`; by default the fullest such year."""
    years = pd.Series(days.year + (days.month >= 10))
    year = years.mode().min() if day is None else years[np.abs(days.date - day.date()).argmin()]
    return days[years == year]


@dataclass(frozen=True, eq=False)
class Season:
    fine: xr.Dataset
    coarse: xr.Dataset
    elevation: xr.DataArray
    """Of the fine cells, and NaN outside the area."""
    overview: bool
    """Whether the fine cells are larger than the terrain's."""
    warnings: list[str]

    @classmethod
    def of(cls, study: Study, area: shapely.Geometry, days: pd.DatetimeIndex, progress: Progress) -> "Season":
        terrain = study.require_terrain()
        box = Forcing(study, Box(*area.bounds)).bounds
        cells = terrain.window(box, max_cells=MAX_CELLS)
        overview = cell_size(cells) > 1.5 * terrain.resolution
        forcing = Forcing(study, Box.of(cells), cell_size(cells)) if overview else Forcing(study, box)
        land = forcing.elevation
        land = land.where(inside(area, land["lon"].values, land["lat"].values[:, None], edge=True))
        if land.isnull().all() or min(land.shape) < 2:
            raise InputError("that area holds too few cells of the terrain", remedy="Choose a larger one.")
        snow = Snow.of_study(forcing, Heights(), (days[0], days[-1]))
        fine, coarse = snow.fine(progress=progress).compute(), snow.coarse()
        assert coarse is not None
        warnings = forcing.remarks(DRIVERS, warnings=True) + gap_warnings(fine["swe"])
        return cls(fine, coarse.compute(), land, overview, warnings)

    @property
    def days(self) -> pd.DatetimeIndex:
        return self.fine.indexes["time"]

    @property
    def peak(self) -> pd.Timestamp:
        """The day with most snow in the area."""
        return self.through_time("swe")["fine"].fillna(0).idxmax()

    def maps(self, variable: str, when: pd.Timestamp | slice = slice(None)) -> dict[str, xr.DataArray]:
        """The `coarse` and the `fine` values, both on the fine cells."""
        coarse, fine = (each[variable].sel(time=when, drop=True) for each in (self.coarse, self.fine))
        return {"coarse": in_blocks(coarse, fine), "fine": fine}

    def through_time(self, variable: str) -> pd.DataFrame:
        """The area's means on each day."""
        grids = xr.Dataset(self.maps(variable)).where(self.elevation.notnull())
        return pd.DataFrame({name: area_mean(grid).to_series() for name, grid in grids.items()})

    def by_elevation(self, variable: str, day: pd.Timestamp) -> pd.DataFrame:
        """Means over bands of the fine cells' elevation, indexed by each band's mean elevation."""
        cells = xr.Dataset({"elevation": self.elevation, **self.maps(variable, day)}).to_dataframe().dropna()
        if cells.empty:
            raise InputError("the weather is missing on that day", remedy="Try another.")
        bands = cells[["elevation", "coarse", "fine"]].groupby(
            pd.cut(cells["elevation"], BANDS), observed=True
        )
        return bands.mean().set_index("elevation")
