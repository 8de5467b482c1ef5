"""First guesses at the fine field, and the network's inputs that are made from them."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage

from rainshadow.data.geometry.regrid import regrid
from rainshadow.data.places import Floats

# Interpolating between cells and averaging back over them blurs a field by these weights, along each axis.
BLUR = np.array([1, 6, 1]) / 8
# How often that blur is undone. Each round looks one coarse cell further.
ROUNDS = 3
SEASONS = 4
# A ratio of two totals is drawn towards a wider one, as if this many mm had fallen at that ratio.
DAMPING = 20.0
INPUTS = 9


def interpolated(coarse: xr.DataArray, lat: np.ndarray, lon: np.ndarray) -> Floats:
    """Two guesses on (guess, time, lat, lon): bilinear, and a crisper one that nearly keeps coarse cells' means."""
    rates = coarse.values.astype(np.float32).clip(min=0)

    def blurred(values: np.ndarray) -> np.ndarray:
        for axis in (1, 2):
            values = ndimage.convolve1d(values, BLUR, axis, mode="nearest")
        return values

    crisp, cover = rates, blurred(np.isfinite(rates).astype(np.float32))
    for _ in range(ROUNDS):  # Richardson-Lucy: it multiplies, so nothing turns negative
        crisp = crisp * rates * cover / np.maximum(blurred(np.nan_to_num(crisp)), 1e-12)
    return regrid(xr.concat([coarse.copy(data=rates), coarse.copy(data=crisp)], "guess"), lat, lon).values


def season_of(times: pd.DatetimeIndex) -> np.ndarray:
    """0 for December to February, 1 for March to May, and so on."""
    return times.month.to_numpy() % 12 // 3


def ratio(fine: Floats, guess: Floats, wider: Floats | float) -> Floats:
    """Of two totals in mm. Where little has fallen, it is near the `wider` ratio."""
    return (fine + DAMPING * wider) / (guess + DAMPING)


def landforms(elevation: Floats, factor: float) -> Floats:
    """Height, and height above the land within half a coarse cell, on (2, lat, lon). Unknown land is level."""
    known = np.isfinite(elevation)
    height = np.where(known, elevation, 0).astype(np.float32)
    total, cover = (ndimage.gaussian_filter(part, factor / 2) for part in (height, known.astype(np.float32)))
    return np.stack([height / 2500 - 1, (height - total / np.maximum(cover, 1e-6)) / 300]) * known


def network_inputs(guesses: Floats, totals: Floats, bias: float, land: Floats, seasons: np.ndarray) -> Floats:
    """On (time, input, lat, lon). The first is the guess that the network corrects, and the second bilinear.

    `totals` are the mm of the bilinear guess, the crisp guess and the fine product over other steps than these,
    on (season, 3, lat, lon). `bias` is the ratio of the fine product to the coarse one over the whole area.
    """
    bilinear, crisp = np.nan_to_num(guesses)
    _, guessed, fell = totals.sum(axis=0)
    usual = ratio(fell, guessed, bias)
    seasonal = ratio(totals[:, 2], totals[:, 1], usual)
    first, scale = crisp * seasonal[seasons], bilinear + 0.1
    layers = (
        first,
        bias * bilinear,
        3 * (crisp - bilinear) / scale,
        np.log(scale) / 2,
        3 * np.log(usual / bias),
        3 * np.log(seasonal / usual)[seasons],
        np.log1p(guessed / DAMPING) - 1,
        *land,
    )
    return np.stack(np.broadcast_arrays(*layers), axis=1, dtype=np.float32)
