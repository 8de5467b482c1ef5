"""The forcing's variables on the weather's own cells, and the forests that are learnt there."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from rainshadow.analysis.forcing import air, sunlight, wind
from rainshadow.analysis.forcing.cells import containing, run_of
from rainshadow.analysis.forcing.precipitation import Forests, Guide, temporal_weights
from rainshadow.analysis.forcing.read_ahead import Read
from rainshadow.analysis.forcing.surface import Surface
from rainshadow.analysis.forcing.unlocked_cache import unlocked_cached_property
from rainshadow.analysis.forcing.variables import VARIABLES, sources
from rainshadow.data.geometry.regrid import bracket
from rainshadow.data.geometry.terrain import Terrain
from rainshadow.data.memo import Memo
from rainshadow.data.places import Floats
from rainshadow.data.weather.coarse_weather import STEP, STEPS_PER_DAY, Series, Weather, daily_means, steps_of

# A year's forests learn from this many cells in all, on at most this many days spread through it.
TRAINING_ROWS, TRAINING_DAYS = 24_000, 48
# An export goes through all its years for each tile in turn. A year's forests take a few MB.
FORESTS_KEPT = 100
VEGETATION_LAGS = (30, 60)
# In W/m². A sample with less sun than this says little about the clouds, and its day's samples count for more.
DIM = 50.0


@dataclass(frozen=True, eq=False)
class Coarse:
    """A study's weather with its elevation. Nothing here depends on the area or the period asked for."""

    weather: Weather
    terrain: Terrain
    guide: Guide | None = None
    _forests: Memo[Forests] = field(default_factory=lambda: Memo(FORESTS_KEPT), repr=False)

    @cached_property
    def lacking(self) -> dict[str, str]:
        """For each of `VARIABLES` that the weather cannot give, what it would need."""
        held = [*self.weather.series, *(["precipitation"] if self.weather.keys.precipitation else [])]
        unmet = {
            name: [need for need in row.needs if not sources(need, held)] for name, row in VARIABLES.items()
        }
        return {name: " and ".join(needs) for name, needs in unmet.items() if needs}

    @property
    def variables(self) -> list[str]:
        return [name for name in VARIABLES if name not in self.lacking]

    def uses_forests(self, names: Sequence[str]) -> bool:
        """Whether forests are used. They need the weather's own precipitation, even to disaggregate another product."""
        wanted = "precipitation" in names and self.weather.keys.pattern == "forests"
        return wanted and "precipitation" in self.weather.series

    def series_behind(self, names: Sequence[str]) -> list[Series]:
        held, daily = self.weather.series, self.weather.daily_precipitation
        needs = {
            need
            for name in (self.variables if self.uses_forests(names) else names)
            for need in VARIABLES[name].needs
        }
        used = {"temperature", *(name for need in needs for name in sources(need, held))}
        own = [series for name, series in held.items() if name in used]
        return [*own, daily] if "precipitation" in names and daily and daily not in own else own

    @cached_property
    def elevation(self) -> Floats:
        """The weather model's own, or as in the paper the terrain's mean over each cell."""
        lat, lon = self.weather.cells["lat"].values, self.weather.cells["lon"].values
        if (orography := self.weather.orography) is not None:
            return orography.on(lat, lon).values.astype(float)
        land = self.terrain.elevation

        def members(centres: np.ndarray, name: str) -> np.ndarray:
            points = land[name].values
            owner = np.where(bracket(centres, points)[2], containing(centres, points), -1)
            return (owner == np.arange(len(centres))[:, None]).astype(np.float32)

        rows, columns, known = members(lat, "lat"), members(lon, "lon"), np.isfinite(land.values)
        total, count = (rows @ part @ columns.T for part in (np.where(known, land.values, 0), known))
        return total.astype(float) / np.where(count > 0, count, np.nan)

    @cached_property
    def rain_cells(self) -> xr.Dataset:
        """The grid of the daily precipitation that is disaggregated."""
        daily = self.weather.daily_precipitation
        assert daily is not None
        return xr.Dataset(coords={"lat": daily.stored.lat, "lon": daily.stored.lon})

    def rain(self, days: pd.DatetimeIndex, rows: slice, columns: slice, read: Read = Series.read) -> Floats:
        """On (step, lat, lon) of `rain_cells`: corrected (§2.1.2), and shared among the steps (Eq. 14)."""
        weather, cells = self.weather, self.rain_cells
        assert weather.daily_precipitation is not None
        daily = read(weather.daily_precipitation, days, rows, columns, 1)
        daily *= Surface(weather, cells, rows, columns).on_days("correction", days)
        if "precipitation" not in weather.series:
            return daily.repeat(STEPS_PER_DAY, axis=0)
        row, column = (
            containing(weather.cells[name].values, cells[name].values[part])
            for name, part in (("lat", rows), ("lon", columns))
        )
        rates = read(weather.series["precipitation"], days, run_of(row), run_of(column), STEPS_PER_DAY)
        rates = rates[:, (row - row[0])[:, None], column - column[0]]
        weights = temporal_weights(rates.reshape(len(days), STEPS_PER_DAY, *daily.shape[1:]))
        return (daily[:, None] * weights).reshape(rates.shape)

    def forests(self, year: int) -> Forests:
        return self._forests.get(year, lambda: self._fit(year))

    def predictors(
        self, names: Sequence[str], values: Callable[[str], Floats], surface: Surface, days: pd.DatetimeIndex
    ) -> dict[str, Floats]:
        """The named predictors on (day, lat, lon), at either scale."""
        lat, lon = surface.grid["lat"].values[surface.rows], surface.grid["lon"].values[surface.columns]
        plain = {
            "latitude": lat[:, None],
            "longitude": lon,
            "day_of_year": days.day_of_year.to_numpy()[:, None, None],
        }

        def predictor(name: str) -> Floats:
            if name in VARIABLES:
                return daily_means(values(name))
            if name in plain:
                return plain[name]
            return surface.on_days("vegetation", days - pd.Timedelta(days=int(name.rpartition("_")[2])))

        return {name: np.broadcast_to(predictor(name), (len(days), len(lat), len(lon))) for name in names}

    def _fit(self, year: int) -> Forests:
        days = complete_days(self.series_behind(["precipitation"]))
        days = days[days.year == year]
        days = (
            days[np.unique(np.linspace(0, len(days) - 1, TRAINING_DAYS).round().astype(int))]
            if len(days)
            else days
        )
        names = [name for name in self.variables if name != "precipitation"]
        names += [f"vegetation_{lag}" for lag in VEGETATION_LAGS if self.weather.maps("vegetation")]
        names += ["latitude", "longitude", "day_of_year"]
        rows, columns = (slice(0, size) for size in self.elevation.shape)
        surface = Surface(self.weather, self.weather.cells, rows, columns)
        rng = np.random.default_rng(year)
        samples: list[np.ndarray] = [np.empty((len(names) + 1, 0))]
        batch = max(1, 100_000 // self.elevation.size)
        for first in range(0, len(days), batch):
            window = Window(self, surface, some := days[first : first + batch])
            table = self.predictors([*names, "precipitation"], window.values, surface, some)
            flat = np.array([values.ravel() for values in table.values()])
            samples.append(flat[:, rng.permutation(flat.shape[1])[: TRAINING_ROWS * len(some) // len(days)]])
        *inputs, amount = np.hstack(samples)
        return Forests(dict(zip(names, inputs, strict=True)), amount)


def complete_days(series: Sequence[Series]) -> pd.DatetimeIndex:
    days = series[0].days
    for other in series[1:]:
        days = days.intersection(other.days)
    return days


class Window:
    """The weather's cells under a surface, on (step, lat, lon). Each variable is read when first used."""

    def __init__(
        self, coarse: Coarse, surface: Surface, days: pd.DatetimeIndex, read: Read = Series.read
    ) -> None:
        self._series, self._surface, self._days, self._reader = coarse.weather.series, surface, days, read
        self.elevation = coarse.elevation[surface.rows, surface.columns]

    def values(self, name: str) -> Floats:
        return getattr(self, name)

    def _read(self, name: str) -> Floats:
        rows, columns = self._surface.rows, self._surface.columns
        return self._reader(self._series[name], self._days, rows, columns, STEPS_PER_DAY)

    @unlocked_cached_property
    def temperature(self) -> Floats:
        return self._read("temperature")

    @unlocked_cached_property
    def pressure(self) -> Floats:
        return self._read("pressure")

    @unlocked_cached_property
    def dew_point(self) -> Floats:
        source = sources("humidity", self._series)[0]
        values = self._read(source)
        if source == "frost_point":
            over_ice = air.saturation_pressure(values, air.ICE)
            values = air.dew_point(np.minimum(over_ice, air.saturation_pressure(values)))
        elif source == "specific_humidity":
            values = air.dew_point(air.vapour_pressure(values, self.pressure))
        elif source == "relative_humidity":
            values = air.dew_point(values / 100 * air.saturation_pressure(self.temperature))
        return np.minimum(values, self.temperature)

    @unlocked_cached_property
    def specific_humidity(self) -> Floats:
        return air.specific_humidity(air.saturation_pressure(self.dew_point), self.pressure)

    @unlocked_cached_property
    def relative_humidity(self) -> Floats:
        return 100 * air.saturation_pressure(self.dew_point) / air.saturation_pressure(self.temperature)

    @unlocked_cached_property
    def wind_speed(self) -> Floats:
        return np.sqrt(sum(self._read(name) ** 2 for name in sources("wind", self._series)))

    @unlocked_cached_property
    def cover(self) -> Floats:
        """The roughness that the land cover implies."""
        daily = self._surface.roughness(self._days).repeat(STEPS_PER_DAY, axis=0)
        return np.broadcast_to(daily, (len(daily), *self.elevation.shape))

    @unlocked_cached_property
    def roughness(self) -> Floats:
        """The weather model's own, if its files have it."""
        return np.clip(
            self._read("roughness") if "roughness" in self._series else self.cover, *wind.ROUGHNESS_LIMITS
        )

    @unlocked_cached_property
    def shortwave(self) -> Floats:
        """Where one hour stands for a longer step, its clearness is applied to the whole step's sunshine."""
        flux, series = self._read("shortwave").clip(min=0), self._series["shortwave"]
        if series.sampled is None:
            return flux
        surface, starts = self._surface, steps_of(self._days)
        axes = surface.grid["lat"].values[surface.rows], surface.grid["lon"].values[surface.columns]
        stored = (series.stored.end - series.stored.start).min()
        ends = [starts + stored * (index + 1) for index in range(STEP // stored)]
        seen = np.mean(
            [sunlight.top_of_atmosphere(end - series.sampled, series.sampled, *axes) for end in ends], 0
        )
        day_flux, day_seen = (
            part.reshape(len(self._days), -1, *flux.shape[1:]).sum(1) for part in (flux, seen)
        )
        usual = (day_flux / np.maximum(day_seen, 1e-6)).repeat(STEPS_PER_DAY, axis=0)
        clearness = np.minimum((flux + DIM * usual) / (seen + DIM), 1)
        return clearness * sunlight.top_of_atmosphere(starts, STEP, *axes)

    @unlocked_cached_property
    def longwave(self) -> Floats:
        return self._read("longwave")

    @unlocked_cached_property
    def precipitation(self) -> Floats:
        return self._read("precipitation")
