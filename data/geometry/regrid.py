"""Moving values between latitude-longitude grids, and from grids to points."""

import numpy as np
import xarray as xr
from scipy import sparse

from rainshadow.data.places import Floats, Places, cell_edges

# A target takes a value only if valid source cells carry at least this share of its weight.
MIN_COVER = 0.5


def regrid(grid: xr.DataArray, lat: np.ndarray, lon: np.ndarray) -> xr.DataArray:
    """Put a grid on other axes: conservatively along an axis that gets coarser, else linearly.

    Stays lazy under dask. Cells that are mostly missing or outside the source are NaN.
    """
    rows = _axis_weights(grid["lat"].values, np.asarray(lat, dtype=float), spherical=True)
    columns = _axis_weights(grid["lon"].values, np.asarray(lon, dtype=float), spherical=False)
    dtype = np.result_type(grid.dtype, np.float32)

    def along_both(values: np.ndarray) -> np.ndarray:
        steps = values.reshape(-1, *values.shape[-2:])
        result = np.empty((len(steps), len(lat), len(lon)), dtype)
        for index, step in enumerate(steps):
            result[index] = (columns @ (rows @ step).T).T
        return result.reshape(*values.shape[:-2], len(lat), len(lon))

    def apply(values: np.ndarray) -> np.ndarray:
        valid = np.isfinite(values)
        if valid.all():
            return _normalised(along_both(values), np.outer(rows.sum(1), columns.sum(1)).astype(dtype))
        return _normalised(along_both(np.where(valid, values, 0)), along_both(valid))

    result = xr.apply_ufunc(
        apply,
        grid.chunk(lat=-1, lon=-1) if grid.chunks else grid,
        input_core_dims=[["lat", "lon"]],
        output_core_dims=[["lat", "lon"]],
        exclude_dims={"lat", "lon"},
        dask="parallelized",
        output_dtypes=[dtype],
        dask_gufunc_kwargs={"output_sizes": {"lat": len(lat), "lon": len(lon)}},
        keep_attrs=True,
    )
    return result.assign_coords(lat=lat, lon=lon)


def sample(grid: xr.DataArray, places: Places) -> Floats:
    """Bilinear values at points, shaped (..., place); NaN outside the grid's cells.

    Reads only the part of the grid that surrounds the points, a chunk of steps at a time.
    """
    lat, lon = (grid.indexes[axis].to_numpy() for axis in ("lat", "lon"))
    (row, row_share, row_inside), (column, column_share, column_inside) = (
        bracket(lat, places.lat),
        bracket(lon, places.lon),
    )
    top, left = row.min(initial=len(lat) - 1), column.min(initial=len(lon) - 1)
    rows, columns = slice(top, row.max(initial=top) + 1), slice(left, column.max(initial=left) + 1)
    width, size = columns.stop - left, (rows.stop - top) * (columns.stop - left)
    # A row for each place, with the weights of the four cells of that window around it.
    corners = ((row[:, None] - top) * width + column - left).reshape(4, -1).T.ravel()
    shares = (row_share[:, None] * column_share * (row_inside & column_inside)).reshape(4, -1)
    layout = (shares.T.ravel(), corners, np.arange(0, corners.size + 1, 4))
    weights = sparse.csr_array(layout, (len(places), size))

    def pick(values: np.ndarray) -> Floats:
        cells, matrix = values.reshape(-1, size), weights
        if corners.size < size:  # most of the window is not needed
            cells = cells[:, corners]
            matrix = sparse.csr_array(
                (layout[0], np.arange(corners.size), layout[2]), (len(places), corners.size)
            )
        cells = np.ascontiguousarray(cells.T, dtype=float)
        valid = np.isfinite(cells)
        if valid.all():
            found = _normalised(matrix @ cells, shares.sum(axis=0)[:, None])
        else:
            found = _normalised(matrix @ np.where(valid, cells, 0), matrix @ valid.astype(float))
        return np.ascontiguousarray(found.T).reshape(*values.shape[:-2], len(places))

    if grid.chunks is None and grid.dims[-2:] == ("lat", "lon"):
        return pick(grid.variable[..., rows, columns].values)
    grid = grid.isel(lat=rows, lon=columns)
    return xr.apply_ufunc(
        pick,
        grid.chunk(lat=-1, lon=-1) if grid.chunks else grid,
        input_core_dims=[["lat", "lon"]],
        output_core_dims=[["place"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"place": len(places)}},
    ).values


def area_mean(grid: xr.DataArray) -> xr.DataArray:
    """The mean over the cells that have a value, weighted by their area."""
    return grid.weighted(xr.ufuncs.cos(xr.ufuncs.radians(grid["lat"]))).mean(("lat", "lon"))


def bracket(centres: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, Floats, np.ndarray]:
    """For each point: its two neighbouring centres, their linear weights, and whether it is on the axis.

    Between the outermost centre and the edge of its cell, that cell takes all the weight.
    """
    position = np.interp(points, centres, np.arange(len(centres)))
    below = np.floor(position).astype(int)
    share = position - below
    edges = cell_edges(centres)
    inside = (edges[0] - 1e-6 <= points) & (points <= edges[-1] + 1e-6)
    return np.stack([below, np.minimum(below + 1, len(centres) - 1)]), np.stack([1 - share, share]), inside


def _axis_weights(source: np.ndarray, target: Floats, *, spherical: bool) -> sparse.csr_array:
    """The (target, source) matrix whose rows sum to the share of each target that the source covers."""
    source_edges, target_edges = cell_edges(source), cell_edges(target)
    shape = (len(target), len(source))
    if len(source) == 1 or np.diff(target_edges).mean() <= 1.001 * np.diff(source_edges).mean():
        index, share, inside = bracket(source, target)
        owner = np.tile(np.arange(len(target)), 2)
        return sparse.csr_array(((share * inside).ravel(), (owner, index.ravel())), shape)
    if spherical:
        source_edges, target_edges = (
            np.sin(np.radians(e.clip(-90, 90))) for e in (source_edges, target_edges)
        )
    cuts = np.union1d(source_edges, target_edges)
    middles = (cuts[:-1] + cuts[1:]) / 2
    owner, origin = np.searchsorted(target_edges, middles) - 1, np.searchsorted(source_edges, middles) - 1
    both = (owner >= 0) & (owner < len(target)) & (origin >= 0) & (origin < len(source))
    owner, origin = owner[both], origin[both]
    return sparse.csr_array((np.diff(cuts)[both] / np.diff(target_edges)[owner], (owner, origin)), shape)


def _normalised(total: np.ndarray, cover: np.ndarray) -> np.ndarray:
    return np.divide(total, cover, out=np.full_like(total, np.nan), where=cover >= MIN_COVER - 1e-6)
