"""The land around places, as `best` measures it.

Measures are in fixed units, about one in high mountains and zero on a plain, so that a few gauges cannot make a
small difference look large. Those that depend on position alone are worked out once, on one grid, and read together.
"""

from copy import copy
from dataclasses import replace
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np
import xarray as xr

from rainshadow.analysis.models.best.covariates import RANGE_KM, RIDGE_KM, barriers
from rainshadow.analysis.models.best.first_guess import FirstGuess
from rainshadow.analysis.topography import landform, ruggedness, smoothed
from rainshadow.data.climate.months import MONTH_DAYS
from rainshadow.data.geometry.regrid import sample
from rainshadow.data.geometry.terrain import Terrain
from rainshadow.data.memo import Memo
from rainshadow.data.places import Floats, Places

# Metres above the land round about that count as one unit of exposure.
EXPOSURE_M = 500.0
# Height acts through overlapping bands, so its effect may bend, and fades above the highest gauge or catchment.
BAND_M = 700.0
BANDS = np.arange(0, 6001, BAND_M)
NOVEMBER_TO_APRIL = MONTH_DAYS * np.isin(np.arange(1, 13), (11, 12, 1, 2, 3, 4))
# The layers of the grid.
SMOOTHED, RUGGED, RELIEF, ASPECT, BARRIERS = 0, 1, slice(2, 3), slice(3, 7), slice(7, 15)

_grids: WeakKeyDictionary[Terrain, Memo[xr.DataArray]] = WeakKeyDictionary()


class Land:
    """Each measure is on (place,), or on (column, place), and NaN where it is unknown."""

    def __init__(self, terrain: Terrain | None, guess: FirstGuess, places: Places) -> None:
        self.guess, self.places = guess, places
        self.guessed, winter, year = guess.mean(places, np.array([guess.days, NOVEMBER_TO_APRIL, MONTH_DAYS]))
        """The first guess's mean rate over the study's period."""
        self.winter_share = winter * NOVEMBER_TO_APRIL.sum() / (year * MONTH_DAYS.sum())
        """The share of the first guess that falls from November to April."""
        self._layers = np.full((15, len(places)), np.nan)
        if terrain is not None:
            self._layers = sample(
                _grids.setdefault(terrain, Memo(1)).get(None, partial(_grid, terrain)), places
            )

    def with_exposure(self, exposure: float) -> "Land":
        """The same positions, raised or lowered to have this exposure. Without terrain they stay as they are."""
        height = self._layers[SMOOTHED] + EXPOSURE_M * np.sinh(exposure)
        moved = copy(self)
        moved.places = replace(
            self.places, elevation=np.where(np.isnan(height), self.places.elevation, height)
        )
        return moved

    def rugged(self) -> Floats:
        """As `topography.ruggedness`."""
        return np.nan_to_num(self._layers[RUGGED], nan=0.5)

    def relief(self) -> Floats:
        return self._layers[RELIEF]

    def aspect(self) -> Floats:
        """The rise of the land to the east and to the north, over a ridge and over a range."""
        return self._layers[ASPECT]

    def barriers(self) -> Floats:
        return self._layers[BARRIERS]

    def exposure(self) -> Floats:
        """Positive on ridges and negative in valleys."""
        return np.arcsinh((self.places.elevation - self._layers[SMOOTHED]) / EXPOSURE_M)

    def valley_and_ridge(self) -> Floats:
        """Exposure below and above zero, so that a dry valley floor says little of the slopes above it."""
        exposure = self.exposure()
        return np.array([np.minimum(exposure, 0), np.maximum(exposure, 0)])

    def bands(self) -> Floats:
        """How far a place lies in each band of height. The squares sum to about one."""
        offsets = (self.places.elevation.astype(np.float32) - BANDS[:, None].astype(np.float32)) / BAND_M
        return 0.893 * np.exp(-np.minimum(offsets**2, 25))

    def winter_contrast(self) -> Floats:
        """From -1 in mountains with only summer rain to 1 in those with only winter snow."""
        return ((2 * self.winter_share - 1) * self.rugged())[None]


def _grid(terrain: Terrain) -> xr.DataArray:
    """The layers, on the cells of the smoothed terrain. The sea is a plain."""
    surface = smoothed(terrain, RIDGE_KM)
    cells = Places.of_cells(surface)
    layers = [
        cells.elevation,
        ruggedness(terrain, cells) * np.isfinite(cells.elevation),
        np.tanh(landform(terrain, cells, "relief", RIDGE_KM) / 400),
        *(
            np.arcsinh(landform(terrain, cells, axis, km) / steep)
            for km, steep in ((RIDGE_KM, 20), (RANGE_KM, 10))
            for axis in ("east", "north")
        ),
        *(barrier / 25 for barrier in barriers(terrain, cells)),
    ]
    values = np.nan_to_num(np.array(layers, np.float32)).reshape(-1, *surface.shape)
    return xr.DataArray(values, {"lat": surface["lat"], "lon": surface["lon"]}, ("layer", "lat", "lon"))
