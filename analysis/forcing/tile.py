"""The forcing on one tile of fine cells."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from rainshadow.analysis.forcing import air, radiation, wind
from rainshadow.analysis.forcing.cells import Bilinear, containing, read_window, run_of, whole_cells
from rainshadow.analysis.forcing.coarse import Coarse, Window
from rainshadow.analysis.forcing.precipitation import detail, spatial_weights
from rainshadow.analysis.forcing.read_ahead import Read
from rainshadow.analysis.forcing.sunlight import Relief
from rainshadow.analysis.forcing.surface import Surface
from rainshadow.analysis.forcing.unlocked_cache import unlocked_cached_property
from rainshadow.data.geometry.regrid import bracket, regrid
from rainshadow.data.memo import Memo
from rainshadow.data.places import Box, Floats, cell_size
from rainshadow.data.weather.coarse_weather import STEP, STEPS_PER_DAY, daily_means, steps_of


class LandTile:
    """What does not change with time, for some `rows` and `columns` of the land.

    With `rain`, it works on whole cells of the daily precipitation, whose totals it must conserve.
    """

    def __init__(
        self, coarse: Coarse, land: xr.DataArray, rows: slice, columns: slice, *, rain: bool
    ) -> None:
        self.coarse, self.land = coarse, land
        wanted = rows, columns
        self.disaggregates = rain and cell_size(coarse.rain_cells) > 1.001 * cell_size(land)
        if self.disaggregates:
            rows = whole_cells(_owners(coarse.rain_cells["lat"].values, land["lat"].values), rows)
            columns = whole_cells(_owners(coarse.rain_cells["lon"].values, land["lon"].values), columns)
        self._inner = [
            slice(part.start - whole.start, part.stop - whole.start)
            for part, whole in zip(wanted, (rows, columns), strict=True)
        ]
        self.elevation = land.values[rows, columns].astype(np.float32)
        self.lat, self.lon = land["lat"].values[rows], land["lon"].values[columns]
        weather = coarse.weather
        self.refine = Bilinear(weather.cells, self.lat, self.lon)
        self.surface = Surface(weather, land, rows, columns)
        self.coarse_surface = Surface(weather, weather.cells, self.refine.rows, self.refine.columns)
        self._relief: Memo[Relief] = Memo(1)

    @property
    def relief(self) -> Relief:
        return self._relief.get(None, lambda: Relief.of(self.land, self.surface.rows, self.surface.columns))

    def values(self, days: pd.DatetimeIndex, names: tuple[str, ...], read: Read) -> np.ndarray:
        """On (variable, step, lat, lon)."""
        spell = _Spell(self, days, read)
        values = np.stack([spell.values(name)[:, *self._inner] for name in names], dtype=np.float32)
        values[..., np.isnan(self.elevation[*self._inner])] = np.nan
        return values


def _owners(centres: np.ndarray, points: np.ndarray) -> np.ndarray:
    """As `containing`, but points off either end belong to cells of their own."""
    outside = np.where(points < centres[0], -len(points), len(centres)) + np.arange(len(points))
    return np.where(bracket(centres, points)[2], containing(centres, points), outside)


class _Spell:
    """A tile on some days. Each variable is worked out when first used, on (step, lat, lon)."""

    def __init__(self, tile: LandTile, days: pd.DatetimeIndex, read: Read) -> None:
        self._tile, self._days, self._refine = tile, days, tile.refine
        self._coarse = Window(tile.coarse, tile.coarse_surface, days, read)
        self._rain = partial(tile.coarse.rain, days, read=read)

    def values(self, name: str) -> Floats:
        return getattr(self, name)

    @unlocked_cached_property
    def _void(self) -> Floats:
        """NaN where a coarse cell lacks its elevation or its weather, else zero."""
        return 0 * (self._coarse.temperature + self._coarse.elevation)

    def _above(self, values: Floats) -> Floats:
        """A coarse field over the fine cells, from the same neighbours as the coarse elevation."""
        return self._refine(values + self._void)

    @unlocked_cached_property
    def _rise(self) -> Floats:
        return self._tile.elevation - self._above(self._coarse.elevation)

    @unlocked_cached_property
    def _coarse_temperature(self) -> Floats:
        return self._above(self._coarse.temperature)

    @unlocked_cached_property
    def _coarse_dew_point(self) -> Floats:
        return self._above(self._coarse.dew_point)

    @unlocked_cached_property
    def _coarse_pressure(self) -> Floats:
        # Pressure falls exponentially with height, so its logarithm is what matches the interpolated elevation.
        return 1e5 * np.exp(self._above(np.log(self._coarse.pressure / 1e5)))

    def _lapse_rate(self, name: str) -> Floats:
        return self._refine(
            air.lapse_rate(self._coarse.values(name), self._coarse.elevation, air.USUAL_LAPSE[name])
        )

    @unlocked_cached_property
    def temperature(self) -> Floats:
        return air.lapsed(self._coarse_temperature, self._lapse_rate("temperature"), self._rise)

    @unlocked_cached_property
    def dew_point(self) -> Floats:
        lapsed = air.lapsed(self._coarse_dew_point, self._lapse_rate("dew_point"), self._rise)
        return np.minimum(lapsed, self.temperature)

    @unlocked_cached_property
    def pressure(self) -> Floats:
        return air.pressure(self._coarse_pressure, self._rise, self._coarse_temperature, self.temperature)

    @unlocked_cached_property
    def _vapour(self) -> Floats:
        return air.saturation_pressure(self.dew_point)

    @unlocked_cached_property
    def specific_humidity(self) -> Floats:
        return air.specific_humidity(self._vapour, self.pressure)

    @unlocked_cached_property
    def relative_humidity(self) -> Floats:
        return np.minimum(100 * self._vapour / air.saturation_pressure(self.temperature), 100)

    @unlocked_cached_property
    def wind_speed(self) -> Floats:
        cover = self._tile.surface.roughness(self._days).repeat(STEPS_PER_DAY, axis=0)
        coarse = self._refine(self._coarse.roughness)
        fine = wind.roughness(coarse, cover, self._refine(self._coarse.cover))
        return wind.wind_speed(self._refine(self._coarse.wind_speed), coarse, fine)

    @unlocked_cached_property
    def shortwave(self) -> Floats:
        relief = self._tile.relief
        level, sloping = relief.sunshine(steps_of(self._days), STEP)
        return radiation.shortwave(
            self._refine(self._coarse.shortwave),
            level,
            illumination=sloping / np.maximum(level, 1e-6),
            pressure_ratio=self.pressure / self._coarse_pressure,
            sky_view=relief.sky_view,
            terrain_view=relief.terrain_view,
            albedo=self._tile.surface.on_days("albedo", self._days).repeat(STEPS_PER_DAY, axis=0),
        )

    @unlocked_cached_property
    def longwave(self) -> Floats:
        coarse, vapour = self._above(self._coarse.longwave), air.saturation_pressure(self._coarse_dew_point)
        return radiation.longwave(coarse, vapour, self._coarse_temperature, self._vapour, self.temperature)

    @unlocked_cached_property
    def precipitation(self) -> Floats:
        tile, cells = self._tile, self._tile.coarse.rain_cells
        if not tile.disaggregates:
            return self._averaged_rain()
        lat, lon = cells["lat"].values, cells["lon"].values
        row, column = containing(lat, tile.lat), containing(lon, tile.lon)
        rates = self._rain(run_of(row), run_of(column))
        row, column = (row - row[0])[:, None], column - column[0]
        rates = rates[:, row, column]
        covered = bracket(lat, tile.lat)[2][:, None] & bracket(lon, tile.lon)[2] & np.isfinite(tile.elevation)
        area = np.cos(np.radians(tile.lat))[:, None] * covered
        pattern = self._learnt(rates) if tile.coarse.uses_forests(["precipitation"]) else self._smooth()
        if guide := tile.coarse.guide:
            pattern *= detail(guide, self._days, cells, tile.land, tile.surface.rows, tile.surface.columns)
        weights = spatial_weights(pattern, row * (column[-1] + 1) + column, area)
        return np.where(covered, rates * weights.repeat(STEPS_PER_DAY, axis=0), np.nan)

    def _smooth(self) -> Floats:
        """The coarse cells' daily amounts, interpolated."""
        refine = Bilinear(self._tile.coarse.rain_cells, self._tile.lat, self._tile.lon)
        return refine(daily_means(self._rain(refine.rows, refine.columns))).astype(float)

    def _learnt(self, rates: Floats) -> Floats:
        """The forests' daily amounts, where there is something to share out."""
        coarse, days, wanted = self._tile.coarse, self._days, daily_means(rates) > 0
        pattern = np.zeros(wanted.shape)
        for year in days.year[wanted.any(axis=(1, 2))].unique():
            if (forests := coarse.forests(year)).predictors:
                predictors = coarse.predictors(forests.predictors, self._predictor, self._tile.surface, days)
                cells = wanted & (days.year == year)[:, None, None]
                pattern[cells] = forests.predict({name: values[cells] for name, values in predictors.items()})
        return pattern

    def _predictor(self, name: str) -> Floats:
        # The forests learnt that less sun means cloud, so they get sunshine on level ground, or shade would be wet.
        return self._refine(self._coarse.shortwave) if name == "shortwave" else self.values(name)

    def _averaged_rain(self) -> Floats:
        """For cells no finer than the precipitation's own."""
        tile, cells = self._tile, self._tile.coarse.rain_cells
        rows, columns = tile.surface.rows, tile.surface.columns
        land = tile.land[max(rows.start - 1, 0) : rows.stop + 1, max(columns.start - 1, 0) : columns.stop + 1]
        rates = read_window(cells, Box.of(land), self._rain, margin=2)
        return regrid(rates, land["lat"].values, land["lon"].values).sel(lat=tile.lat, lon=tile.lon).values
