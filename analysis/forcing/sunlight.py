"""Where the sun is, and how the terrain turns towards it, shades it and hides the sky."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from rainshadow.data.places import EARTH_RADIUS_KM, KM_PER_DEGREE, Floats

SOLAR_CONSTANT = 1361.0
AZIMUTHS = 24
REACH_KM = 25.0
# Each look towards the horizon goes this much farther than the last, or one cell if that is more.
STRIDE = 1.15
# The sun's positions in each step: every half hour of the six.
MOMENTS = 12
# Horizons are kept in bytes, to a third of a degree, so that the whole of a large grid's fit in memory.
_RADIANS_PER_COUNT = np.float32(np.pi / 2 / 255)


def sun(times: np.ndarray, lat: np.ndarray, lon: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sun's rays outside the atmosphere, as W/m² towards east, north and up, on (time, lat, lon).

    The Astronomical Almanac's low-precision formulas, good to about 0.01°.
    """
    days = ((times - np.datetime64("2000-01-01T12:00")) / np.timedelta64(1, "D"))[:, None, None]
    anomaly, tilt = np.radians(357.528 + 0.9856003 * days), np.radians(23.439 - 4e-7 * days)
    ecliptic = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    declination = np.arcsin(np.sin(tilt) * np.sin(ecliptic))
    ascension = np.arctan2(np.cos(tilt) * np.sin(ecliptic), np.cos(ecliptic))
    hour = np.radians(280.46061837 + 360.98564736629 * days + lon) - ascension
    flux = SOLAR_CONSTANT / (1.00014 - 0.01671 * np.cos(anomaly) - 0.00014 * np.cos(2 * anomaly)) ** 2
    east, polar, meridian, sine, cosine = (
        part.astype(np.float32)
        for part in (
            -flux * np.cos(declination) * np.sin(hour),
            flux * np.sin(declination),
            flux * np.cos(declination) * np.cos(hour),
            np.sin(np.radians(lat))[:, None],
            np.cos(np.radians(lat))[:, None],
        )
    )
    return east, cosine * polar - sine * meridian, sine * polar + cosine * meridian


def top_of_atmosphere(starts: np.ndarray, length: np.timedelta64, lat: np.ndarray, lon: np.ndarray) -> Floats:
    """The mean flux on level ground over each interval, without an atmosphere."""
    total = np.zeros((len(starts), len(lat), len(lon)))
    for times in _moments(starts, length):
        total += np.maximum(sun(times, lat, lon)[2], 0)
    return total / MOMENTS


@dataclass(frozen=True, eq=False)
class Relief:
    """What the terrain does to light, whatever the time, for a tile's cells."""

    lat: np.ndarray
    lon: np.ndarray
    normal: np.ndarray
    """The unit vector out of the ground, (east north up, lat, lon)."""
    horizon: np.ndarray
    """The horizon's angle above the level at each azimuth, clockwise from north, (azimuth, lat, lon)."""
    sky_view: np.ndarray

    @classmethod
    def of(cls, land: xr.DataArray, rows: slice, columns: slice) -> Self:
        """For some cells of a grid of elevations. The cells around them cast shadows too."""
        view = _Surroundings(land, rows, columns)
        east = view.gradient(view.across, 0)
        north = view.gradient(0, view.down)
        normal = np.stack([-east, -north, np.ones_like(east)]) / np.sqrt(1 + east**2 + north**2)
        horizon = np.empty((AZIMUTHS, *east.shape), np.uint8)
        sky_view = np.zeros_like(east)
        for index, azimuth in enumerate(np.arange(AZIMUTHS) * 2 * np.pi / AZIMUTHS):
            x, y = float(np.sin(azimuth)), float(np.cos(azimuth))
            steepest = np.zeros_like(east)
            for metres in view.distances:
                curve = metres**2 / (2000 * EARTH_RADIUS_KM)
                np.fmax(steepest, (view.rise(x * metres, y * metres) - curve) / metres, out=steepest)
            horizon[index] = np.rint(np.arctan(steepest) / _RADIANS_PER_COUNT)
            # Dozier and Frew (1990). The slope itself hides the sky behind it.
            zenith = np.pi / 2 - np.arctan(np.maximum(steepest, x * east + y * north))
            facing = x * normal[0] + y * normal[1]
            sky_view += normal[2] * np.sin(zenith) ** 2 + facing * (zenith - np.sin(2 * zenith) / 2)
        lat, lon = land["lat"].values[rows], land["lon"].values[columns]
        return cls(lat, lon, normal, horizon, (sky_view / AZIMUTHS).clip(0, 1))

    @property
    def terrain_view(self) -> np.ndarray:
        """The share of the view that other slopes fill."""
        return np.maximum((1 + self.normal[2]) / 2 - self.sky_view, 0)

    def sunshine(self, starts: np.ndarray, length: np.timedelta64) -> tuple[np.ndarray, np.ndarray]:
        """Mean fluxes over each interval without an atmosphere: on open level ground, and on the terrain."""
        level, sloping = np.zeros((2, len(starts), *self.sky_view.shape), np.float32)
        count = self.sky_view.size
        cell, horizon = np.arange(count, dtype=np.int32).reshape(self.sky_view.shape), self.horizon.ravel()
        corners = self.lat[[0, -1]], self.lon[:: max(len(self.lon) // 8, 1)]
        for times in _moments(starts, length):
            # A generous margin: night is skipped only to save time.
            day = sun(times, *corners)[2].max(axis=(1, 2)) > -0.2 * SOLAR_CONSTANT
            east, north, up = sun(times[day], self.lat, self.lon)
            turn = (np.arctan2(-east, -north) + np.float32(np.pi)) * np.float32(AZIMUTHS / (2 * np.pi))
            sector = np.minimum(turn.astype(np.int32), AZIMUTHS - 1)
            share, first = turn - sector.astype(np.float32), sector * count + cell
            skyline = (1 - share) * horizon.take(first) + share * horizon.take(first + count, mode="wrap")
            lit = np.arctan2(up, np.sqrt(east**2 + north**2)) > skyline * _RADIANS_PER_COUNT
            incident = east * self.normal[0] + north * self.normal[1] + up * self.normal[2]
            level[day] += np.maximum(up, 0)
            sloping[day] += lit * np.maximum(incident, 0)
        return level / MOMENTS, sloping / MOMENTS


class _Surroundings:
    """A tile's elevations with a halo, which is NaN beyond the land."""

    def __init__(self, land: xr.DataArray, rows: slice, columns: slice) -> None:
        lat, lon = land["lat"].values, land["lon"].values
        metres = 1000 * KM_PER_DEGREE
        self.down = float(metres * np.ptp(lat) / (len(lat) - 1))
        self.across = metres * np.ptp(lon) / (len(lon) - 1) * np.cos(np.radians(lat[rows].clip(-85, 85)))
        self.distances = [self.down]
        while (
            farther := max(self.distances[-1] * STRIDE, self.distances[-1] + self.down)
        ) <= 1000 * REACH_KM:
            self.distances.append(farther)
        self._halo = tall, wide = [
            int(self.distances[-1] / size) + 2 for size in (self.down, self.across.min())
        ]
        top, left = max(rows.start - tall, 0), max(columns.start - wide, 0)
        known = land.values[top : rows.stop + tall, left : columns.stop + wide]
        self._centre = land.values[rows, columns].astype(np.float32)
        self._heights = np.full(np.add(self._centre.shape, (2 * tall, 2 * wide)), np.nan, np.float32)
        top, left = top - rows.start + tall, left - columns.start + wide
        self._heights[top : top + known.shape[0], left : left + known.shape[1]] = known

    def rise(self, east: float | Floats, north: float) -> np.ndarray:
        """How much higher the ground is so many metres from each cell, bilinearly."""
        height, width = self._centre.shape
        row, row_share = divmod(round(north / self.down, 6), 1)
        column, share = np.divmod(np.round(east / self.across, 6), 1)
        top = self._halo[0] + int(row)
        band = self._heights[top : top + height]
        if row_share:
            band = band + np.float32(row_share) * (self._heights[top + 1 : top + 1 + height] - band)
        runs = sliding_window_view(band, width, axis=1)
        left = self._halo[1] + column.astype(int)
        one, other = runs[np.arange(height), left], runs[np.arange(height), left + (share > 0)]
        return one + share.astype(np.float32)[:, None] * (other - one) - self._centre

    def gradient(self, east: float | Floats, north: float) -> np.ndarray:
        """Across each cell; on one side only at an edge or a coast."""
        ahead, behind = self.rise(east, north), -self.rise(-east, -north)
        both = np.where(np.isnan(ahead), behind, np.where(np.isnan(behind), ahead, (ahead + behind) / 2))
        return np.nan_to_num(both / np.reshape(east + north, (-1, 1))).astype(np.float32)


def _moments(starts: np.ndarray, length: np.timedelta64) -> Iterator[np.ndarray]:
    for index in range(MOMENTS):
        yield starts + length * (2 * index + 1) // (2 * MOMENTS)
