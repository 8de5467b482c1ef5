"""How near each method comes to the fine product, on steps that it has not seen."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from rainshadow.analysis.compare.spectra import radial_spectrum

# Spectra are of the wettest square with this many cells a side, and are summed over this many octaves at most.
SIDE, OCTAVES = 128, 4


def errors(estimates: Mapping[str, xr.DataArray], truth: xr.DataArray) -> pd.DataFrame:
    """A row for each estimate: `rmse`, `mae` and `bias` in mm/day, and `heavy`, its 99th percentile over the truth's.

    All must have their gaps in the same places.
    """
    present = np.isfinite(truth.values)
    true, rows = truth.values[present].astype(float), {}
    for name, estimate in estimates.items():
        miss = (values := estimate.values[present]) - true
        rows[name] = {
            "rmse": np.sqrt(np.mean(miss**2)),
            "mae": np.abs(miss).mean(),
            "bias": miss.mean(),
            "heavy": np.quantile(values, 0.99) / (np.quantile(true, 0.99) or np.nan),
        }
    return pd.DataFrame(rows).T


def power_kept(estimates: Mapping[str, xr.DataArray], truth: xr.DataArray) -> pd.DataFrame:
    """Each estimate's spectral power over the truth's, with a column for each octave of wavelength."""
    sides = {axis: min(SIDE, truth.sizes[axis]) for axis in ("lat", "lon")}
    wetness = truth.sum("time").coarsen(sides, boundary="trim").sum().values
    corner = np.unravel_index(wetness.argmax(), wetness.shape)
    square = {
        axis: slice(at * side, (at + 1) * side)
        for at, (axis, side) in zip(corner, sides.items(), strict=True)
    }
    true = radial_spectrum(truth.isel(square))
    octave = np.log2(true.wavelength / true.limit).clip(min=0).astype(int)

    def by_octave(power: np.ndarray) -> pd.Series:
        # Longer waves have fewer wave vectors, so each ring counts for its wavenumber.
        return pd.Series(power.sum(axis=0) / true.wavelength).groupby(octave).sum()[:OCTAVES]

    kept = {name: by_octave(radial_spectrum(values.isel(square)).power) for name, values in estimates.items()}
    table = pd.DataFrame(kept).T / by_octave(true.power)
    return table.rename(columns=lambda at: f"{true.limit * 2**at:.0f}-{true.limit * 2 ** (at + 1):.0f} km")
