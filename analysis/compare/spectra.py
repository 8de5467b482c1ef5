"""Radially averaged power spectra of gridded fields. Tazi et al. (2024), Figure 6."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse
from scipy.sparse.linalg import spsolve

from rainshadow.data.errors import InputError
from rainshadow.data.places import KM_PER_DEGREE, Floats

MIN_CELLS = 8
# A step with more of its cells missing than this is left out.
MAX_GAPS = 0.05
# The effective resolution is the shortest wavelength needed to hold this share of the variance.
VARIANCE_HELD = 0.95
BAND = (0.1, 0.9)
# What is left of a plane after detrending is rounding error: this share of its size, in float32.
ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Spectrum:
    wavelength: Floats
    """In km, from the box's shorter side down to about `limit`."""
    power: Floats
    """On (time, wavelength): variance per unit area of wavenumber, in the field's units² km²."""
    times: pd.DatetimeIndex
    """The steps that have a spectrum."""
    limit: float
    """Two cells, in km: the shortest wave that the grid holds in every direction."""
    effective_resolution: float
    """In km; never below `limit`."""
    filled: int
    """How many missing values were interpolated."""
    gappy: int
    """How many steps were left out for their gaps."""
    flat: int
    """How many were left out for having no pattern, as on a dry day."""

    @property
    def mean(self) -> Floats:
        return self.power.mean(axis=0)

    @property
    def band(self) -> Floats:
        """The range that holds four steps in five, on (2, wavelength)."""
        return np.quantile(self.power, BAND, axis=0)

    @property
    def slope(self) -> float:
        """The slope of log power on log wavenumber. The first ring is passed over, as detrending lowers it."""
        return float(np.polyfit(-np.log(self.wavelength[1:]), np.log(self.mean[1:]), 1)[0])


def radial_spectrum(fields: xr.DataArray, *, standardise: bool = False) -> Spectrum:
    """The spectrum of evenly spaced cells on `(time, lat, lon)`. Each step is detrended and given a Hann taper.

    To `standardise` is to scale each step to unit variance, so that patterns are compared and not amounts.
    """
    fields = fields.transpose("time", "lat", "lon")
    if min(fields.shape[1:]) < MIN_CELLS:
        raise InputError(f"the box is under {MIN_CELLS} cells across", remedy="Draw a larger one.")
    values = np.array(fields.values, dtype=float)
    missing = ~np.isfinite(values)
    whole = missing.mean(axis=(1, 2)) <= MAX_GAPS
    if not whole.any():
        raise InputError(
            f"at least {missing.mean(axis=(1, 2)).min():.0%} of the box is missing at every step",
            remedy=f"Up to {MAX_GAPS:.0%} can be interpolated; move the box.",
        )
    values = np.stack([_filled(field) for field in values[whole]])
    anomalies = _detrended(values)
    varied = anomalies.std(axis=(1, 2)) > ROUNDING * np.abs(values).max(axis=(1, 2))
    if not varied.any():
        raise InputError("the box has no pattern at any step", remedy="Choose a wetter period or place.")

    north, east = _spacing_km(fields)
    variance = _periodogram(anomalies[varied])
    if standardise:
        variance /= variance.sum(axis=(1, 2), keepdims=True)
    rows, columns = values.shape[1:]
    wavenumber = np.hypot(np.fft.fftfreq(rows, north)[:, None], np.fft.fftfreq(columns, east)).ravel()
    variance = variance.reshape(len(variance), -1)
    height, width, limit = rows * north, columns * east, 2 * max(north, east)

    # Average over rings one fundamental wavenumber wide. Times the box's area, variance becomes a density.
    ring = np.rint(wavenumber * min(height, width)).astype(int)
    used = (ring > 0) & (wavenumber <= 1.0001 / limit)
    _, ring, members = np.unique(ring[used], return_inverse=True, return_counts=True)
    power = np.stack([np.bincount(ring, step[used]) for step in variance]) / members * height * width
    return Spectrum(
        wavelength=members / np.bincount(ring, wavenumber[used]),
        power=power,
        times=fields.indexes["time"][whole][varied],
        limit=limit,
        effective_resolution=max(limit, _wavelength_holding(wavenumber, variance)),
        filled=int(missing[whole][varied].sum()),
        gappy=int((~whole).sum()),
        flat=int((~varied).sum()),
    )


def _spacing_km(grid: xr.DataArray) -> tuple[float, float]:
    """Between rows, and between columns at the middle latitude."""
    lat, lon = grid["lat"].values.astype(float), grid["lon"].values.astype(float)
    north, east = (KM_PER_DEGREE * np.diff(axis).mean() for axis in (lat, lon))
    return float(north), float(east * np.cos(np.radians(lat.mean())))


def _filled(field: Floats) -> Floats:
    """Each gap takes the mean of its neighbours: the smoothest filling, which adds no edges."""
    flat = field.ravel()
    if not (gaps := ~np.isfinite(flat)).any():
        return field
    steps = [sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n)) for n in field.shape[::-1]]
    laplacian = sparse.csr_array(sparse.kronsum(*(step.T @ step for step in steps)))[gaps]
    flat[gaps] = spsolve(laplacian[:, gaps].tocsc(), -laplacian[:, ~gaps] @ flat[~gaps])
    return flat.reshape(field.shape)


def _detrended(values: Floats) -> Floats:
    """Less each step's least-squares plane. On a full grid, its three terms are orthogonal."""
    anomalies = values - values.mean(axis=(1, 2), keepdims=True)
    for position in np.indices(values.shape[1:]):
        ramp = position - position.mean()
        anomalies -= ramp * (anomalies * ramp).sum(axis=(1, 2), keepdims=True) / (ramp**2).sum()
    return anomalies


def _periodogram(anomalies: Floats) -> Floats:
    """The variance at each wave vector. Dividing by the taper's own power keeps the total."""
    taper = np.outer(*(np.sin(np.pi * (np.arange(n) + 0.5) / n) ** 2 for n in anomalies.shape[1:]))
    level = (anomalies * taper).sum(axis=(1, 2), keepdims=True) / taper.sum()
    return np.abs(np.fft.fft2((anomalies - level) * taper)) ** 2 / (taper.size * (taper**2).sum())


def _wavelength_holding(wavenumber: Floats, variance: Floats) -> float:
    """The effective resolution in km. Every step counts alike, so standardising does not change it."""
    shares = (variance / variance.sum(axis=1, keepdims=True)).mean(axis=0)
    order = np.argsort(wavenumber)
    return float(1 / wavenumber[order][np.searchsorted(shares[order].cumsum(), VARIANCE_HELD)])
