"""Tables whose rows are told apart by their position alone, and the grids that such points make."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from rainshadow.data.io import limits
from rainshadow.data.io.reading import Reading
from rainshadow.data.places import Floats


def point_ids(lon: Floats, lat: Floats) -> np.ndarray:
    """Such as "34.5N 72.25E"."""
    codes, points = pd.factorize(np.round(np.where(lon > 180, lon - 360, lon), 5) + 1j * np.round(lat, 5))
    names = [
        f"{abs(at.imag):.8g}{'NS'[int(at.imag < 0)]} {abs(at.real):.8g}{'EW'[int(at.real < 0)]}"
        for at in points
    ]
    return np.array(names, dtype=object)[codes]


def as_grid(reading: Reading) -> Reading:
    """On `(time, lat, lon)` if every station is one of `point_ids`, and they lie on a regular grid."""
    ids = reading.values.indexes["station"].to_series()
    parts = ids.str.extract(r"^([\d.e-]+)([NS]) ([\d.e-]+)([EW])$")
    if len(ids) < 2 or parts.isna().any(axis=None):
        return reading
    lat, lon = (
        parts[at].astype(float).to_numpy() * np.where(parts[at + 1].isin(["S", "W"]), -1, 1) for at in (0, 2)
    )
    rows, columns = _cells(lat), _cells(lon)
    # A grid cut to a basin has gaps, but a few points in a wide, empty lattice are scattered sites.
    if rows is None or columns is None or (rows.max() + 1) * (columns.max() + 1) > 5 * len(ids):
        return reading
    shape = (reading.values.sizes["time"], rows.max() + 1, columns.max() + 1)
    limits.check_count(int(np.prod(shape)), 5 * limits.TABLE_CELLS, "cells")
    values = np.full(shape, np.nan, "float32")
    values[:, rows, columns] = reading.values.values
    axes = {
        "time": reading.values["time"],
        "lat": np.linspace(lat.min(), lat.max(), shape[1]),
        "lon": np.linspace(lon.min(), lon.max(), shape[2]),
    }
    grid = xr.DataArray(values, axes, tuple(axes), reading.values.name, reading.values.attrs)
    return replace(reading, values=grid.chunk(time="auto"))


def _cells(degrees: Floats) -> np.ndarray | None:
    """Each position's index on an even axis, within a twentieth of a cell; None if there is no such axis."""
    gaps = np.diff(np.unique(degrees))
    if not len(gaps):
        return np.zeros(len(degrees), dtype=int)
    cells = (degrees - degrees.min()) / gaps.sum() * np.round(gaps / gaps.min()).sum()
    return cells.round().astype(int) if np.abs(cells - cells.round()).max() < 0.05 else None
