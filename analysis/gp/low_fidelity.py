"""The first level of the multi-fidelity model: a product carried from its own cells to any place and height.

A grid is interpolated by Gaussian processes on overlapping patches of cells, each cell standing at its mean
elevation. The four patches around a place are blended linearly, so there are no seams, and the result at a
place does not depend on which others are asked for.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from rainshadow.analysis.distributions.boxcox import BoxCox
from rainshadow.analysis.gp.harmonics import Harmonics
from rainshadow.analysis.gp.kernels import Frame
from rainshadow.analysis.gp.kriging import Patch
from rainshadow.analysis.progress import silent
from rainshadow.data.geometry.regrid import bracket
from rainshadow.data.memo import Memo
from rainshadow.data.places import KM_PER_DEGREE, Floats, Places
from rainshadow.data.products import GridProduct, Product, TableProduct
from rainshadow.data.studies.study import Study

# Patches are centred on every second cell, and reach three cells from their centre.
STRIDE, RADIUS = 2, 3
# The kernel is learned from this many patches, over at most this many of the last steps.
SAMPLE_PATCHES, SAMPLE_STEPS = 16, 240
# Requests for this many places, and for no more values than this, are taken to be a map's.
MAP_PLACES, MAP_VALUES = range(1000, 30_000), 1_500_000


@dataclass(frozen=True, eq=False)
class Carried:
    """A product at some places, in Box-Cox space."""

    parts: Floats
    """Its constant, seasonal and monthly parts on (time, place, part); NaN where it has no value."""
    variance: Floats
    """The variance of the interpolation, on (part, place)."""
    detail: Floats
    """What the process adds to plain bilinear interpolation, on (time, place)."""

    @cached_property
    def mean(self) -> Floats:
        return self.parts.sum(axis=2)


@dataclass(frozen=True, eq=False)
class _PatchCells:
    """What the cells of some patches hold, in Box-Cox space."""

    numbers: np.ndarray
    """The cells' numbers in the grid, ascending."""
    fields: Floats
    """On (cell, field): the harmonic coefficients of the whole record, then a value for each time asked for."""
    of_patch: dict[int, np.ndarray]
    """Each patch's rows of `fields`, without cells that lack more than half of the record."""
    gappy: bool
    """Whether any of those rows has a gap."""


class TableLevel:
    """A product given at the stations themselves, so there is nothing to interpolate."""

    def __init__(self, product: TableProduct, times: pd.DatetimeIndex) -> None:
        # A copy, or the cache below would keep its own key alive.
        self._product, self._times = replace(product), times
        self.transform = BoxCox.fitted_to(product.values.sel(time=times).values)
        self.harmonics = Harmonics.for_record(times)

    def __call__(self, places: Places, times: pd.DatetimeIndex) -> Carried:
        record, wanted = (
            self.transform.forward(self._product.at(places, t).values) for t in (self._times, times)
        )
        parts = self.harmonics.split(wanted, self.harmonics.coefficients(record, self._times), times)
        return Carried(parts, np.zeros((3, len(places))), np.zeros(wanted.shape))


class GridLevel:
    """A gridded product. One kernel, learned from a sample of patches, serves every month."""

    def __init__(self, product: GridProduct, times: pd.DatetimeIndex, study: Study) -> None:
        self._grid, self._times = product.cells, times
        self._bounds = product.bounds
        lat, lon = self._grid["lat"], self._grid["lon"]
        unknown = xr.DataArray(np.full((len(lat), len(lon)), np.nan), {"lat": lat, "lon": lon})
        self._elevation = _heights(study.terrain.on(lat.values, lon.values)) if study.terrain else unknown
        self._cells = Places.of_cells(self._elevation)
        self._frame = Frame.around(self._cells, 3 * max(product.resolution, 1e-3) * KM_PER_DEGREE)
        self._inputs = self._frame(self._cells)
        self._centres = [np.unique(np.r_[0:size:STRIDE, size - 1]) for size in self._elevation.shape]
        self.harmonics = Harmonics.for_record(times)
        self._patches: Memo[Patch] = Memo(2000)
        self._recent: Memo[Carried] = Memo(3)
        self._learn()

    def __call__(self, places: Places, times: pd.DatetimeIndex) -> Carried:
        """The product at the places. Results of a map's size are kept, as a retrained model asks for them again."""
        if len(places) not in MAP_PLACES or len(places) * len(times) > MAP_VALUES:
            return self._carry(places, times)
        return self._recent.get((places.key, times.values.tobytes()), lambda: self._carry(places, times))

    def _carry(self, places: Places, times: pd.DatetimeIndex) -> Carried:
        """Krige the cells to the places in each of the four patches around them, and blend the results:

            value(place) = Σₚ shareₚ(place) · krigedₚ(place) / Σₚ shareₚ(place)

        The shares are bilinear between the patches' centres, and the sums pass over patches without values.
        """
        if len(places) == 0:
            return Carried(np.empty((len(times), 0, 3)), np.empty((3, 0)), np.empty((len(times), 0)))
        shares = self._patch_shares(places)
        cells = self._read_patches(np.flatnonzero(np.diff(shares.indptr)), times)
        fields, variance = self._blend(shares, cells, places, self.harmonics(times))
        coefficients, series = np.split(fields, [len(self.harmonics.parts)])
        detail = np.nan_to_num(series - self._bilinear(cells, places), copy=False)
        parts = self.harmonics.split(series, coefficients, times)
        return Carried(parts, np.outer(self._scales, np.nan_to_num(variance)), detail)

    def _patch_shares(self, places: Places) -> sparse.csr_array:
        """Each patch's share in each place, on (patch, place)."""
        rows, columns = self._centres
        patch, share = _corners(places, self._grid["lat"].values[rows], self._grid["lon"].values[columns])
        return _matrix(patch, share, patch.max() + 1)

    def _read_patches(self, patches: np.ndarray, times: pd.DatetimeIndex) -> _PatchCells:
        members = self._cells_of(patches)
        numbers = np.unique(members[members >= 0])
        record = self.transform.forward(self._read(numbers, self._times))
        usable = np.isfinite(record).mean(axis=0) >= 0.5
        series = pd.DataFrame(record, self._times).reindex(times).to_numpy()
        fields = np.vstack([self.harmonics.coefficients(record, self._times), series]).T.copy()
        rows = np.searchsorted(numbers, members)
        kept = (members >= 0) & usable[rows]
        of_patch = {patch: own[keep] for patch, own, keep in zip(patches, rows, kept, strict=True)}
        return _PatchCells(numbers, fields, of_patch, gappy=bool(np.isnan(fields[usable]).any()))

    def _blend(
        self, shares: sparse.csr_array, cells: _PatchCells, places: Places, basis: Floats
    ) -> tuple[Floats, Floats]:
        """The kriged fields on (field, place), and their variance. NaN off the grid, or if no patch has values."""
        inputs = self._frame(places)
        # A row for each pair of patch and place: the fields, the variance, and one if the patch has values.
        pairs = np.zeros((shares.nnz, cells.fields.shape[1] + 2))
        for number, rows in cells.of_patch.items():
            if len(rows):
                span = slice(*shares.indptr[number : number + 2])
                patch = self._patches.get(
                    number, partial(Patch, self._kernel, self._inputs[cells.numbers[rows]])
                )
                known = self._filled(cells.fields[rows], basis) if cells.gappy else cells.fields[rows]
                pairs[span, :-2], pairs[span, -2] = patch.krige(
                    known, inputs.take(shares.indices[span], axis=0)
                )
                pairs[span, -1] = 1
        layout = (shares.data, shares.indices, np.arange(shares.nnz + 1))
        sums = (sparse.csc_array(layout, (len(places), shares.nnz)) @ pairs).T
        fields, variance, weight = sums[:-2], sums[-2], sums[-1]
        weight[(weight == 0) | ~self._bounds.contains(places.lon, places.lat)] = np.nan
        return fields / weight, variance / weight

    def _bilinear(self, cells: _PatchCells, places: Places) -> Floats:
        """The cells' series interpolated without regard to height, on (time, place)."""
        corner, share = _corners(places, self._grid["lat"].values, self._grid["lon"].values)
        weights = _matrix(np.searchsorted(cells.numbers, corner), share, len(cells.numbers))
        return (weights.T @ cells.fields[:, len(self.harmonics.parts) :]).T

    def _learn(self) -> None:
        """Fit the transform, the kernel's shape and each part's variance, by restricted maximum likelihood."""
        import torch

        from rainshadow.analysis.gp.learning import LearnedMatern, learn

        first = (
            self._grid.sel(time=self._times[:: max(1, len(self._times) // 3)]).notnull().any("time").values
        )
        rows, columns = self._centres
        candidates = np.flatnonzero(first[np.ix_(rows, columns)])
        chosen = np.random.default_rng(0).permutation(candidates if len(candidates) else [0])[:SAMPLE_PATCHES]
        members, times = [cells[cells >= 0] for cells in self._cells_of(chosen)], self._times[-SAMPLE_STEPS:]
        needed = np.unique(np.concatenate(members))
        rates = self._read(needed, times)
        self.transform = BoxCox.fitted_to(rates)
        values = self.transform.forward(rates)
        usable = np.isfinite(values).mean(axis=0) >= 0.5
        parts = np.nan_to_num(self.harmonics.split(values, self.harmonics.coefficients(values, times), times))

        # Ordinary kriging ignores a patch's mean, so the likelihood is that of contrasts between its cells:
        # combinations whose weights sum to zero. All it needs is their scatter matrix for each part.
        patches = []
        for cells in members:
            rows = np.searchsorted(needed, cells[usable[np.searchsorted(needed, cells)]])
            if len(rows) > 1:
                contrasts = np.linalg.svd(np.ones((1, len(rows))))[2][1:]
                departures = contrasts @ parts[:, rows].transpose(2, 1, 0)
                patches.append(
                    (self._inputs[needed[rows]], contrasts, departures @ departures.mT / len(times))
                )
        kernel = LearnedMatern(1.0, nugget_share=0.01)
        self._kernel, self._scales = kernel.frozen(), np.zeros(3)
        if not patches:
            return
        count = sum(len(contrasts) for _, contrasts, _ in patches)

        def scales_and_log_determinant() -> tuple[torch.Tensor, torch.Tensor]:
            scales, log_determinant = torch.full((3,), 1e-12, dtype=torch.float64), torch.zeros(())
            for inputs, *arrays in patches:
                contrasts, scatter = (torch.as_tensor(array) for array in arrays)
                factor = torch.linalg.cholesky(contrasts @ kernel(inputs) @ contrasts.T)
                scales = scales + (torch.cholesky_inverse(factor) * scatter).sum((1, 2)) / count
                log_determinant = log_determinant + 2 * factor.diagonal().log().sum()
            return scales, log_determinant

        def loss() -> torch.Tensor:
            scales, log_determinant = scales_and_log_determinant()
            return (count * scales.sum().log() + log_determinant) / 2

        learn(kernel, loss, silent, lambda name: 1 + 0.05 * count)
        self._kernel, self._scales = kernel.frozen(), scales_and_log_determinant()[0].detach().numpy()

    @staticmethod
    def _filled(fields: Floats, basis: Floats) -> Floats:
        """Fill the gaps in a patch's series: a cell gets its own seasonal cycle plus the others' mean anomaly.

        A month that most of the patch lacks stays missing.
        """
        terms = basis.shape[1]
        missing = np.isnan(fields[:, terms:])
        if not missing.any():
            return fields
        usual = fields[:, :terms] @ basis.T
        present = np.where(missing.mean(axis=0) <= 0.5, (~missing).sum(axis=0), np.nan)
        anomaly = np.nansum(fields[:, terms:] - usual, axis=0) / present
        return np.hstack([fields[:, :terms], np.where(missing, usual + anomaly, fields[:, terms:])])

    def _cells_of(self, patches: np.ndarray) -> np.ndarray:
        """The cells of each patch, on (patch, member), numbered row by row; -1 beyond the grid's edge."""
        height, width = self._elevation.shape
        row, column = np.divmod(patches, len(self._centres[1]))
        reach = np.arange(-RADIUS, RADIUS + 1)
        rows = self._centres[0][row, None, None] + reach[:, None]
        columns = self._centres[1][column, None, None] + reach
        inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        return np.where(inside, rows * width + columns, -1).reshape(len(patches), -1)

    def _read(self, cells: np.ndarray, times: pd.DatetimeIndex) -> Floats:
        row, column = (xr.Variable("cell", index) for index in np.divmod(cells, self._elevation.shape[1]))
        return self._grid.isel(lat=row, lon=column).sel(time=times).transpose("time", "cell").values


Level = TableLevel | GridLevel
_levels: WeakKeyDictionary[Product, Memo[Level]] = WeakKeyDictionary()


def low_fidelity(study: Study, product: Product) -> Level:
    """The first level for a product of the study. No gauge informs it, so folds and retraining share one."""
    times = study.times.intersection(product.times)

    def build() -> Level:
        if isinstance(product, GridProduct):
            return GridLevel(product, times, study)
        if isinstance(product, TableProduct):
            return TableLevel(product, times)
        raise TypeError(f"{product.name} is neither a grid nor a table")

    return _levels.setdefault(product, Memo(2)).get((study.terrain, times.values.tobytes()), build)


def _corners(places: Places, lat: np.ndarray, lon: np.ndarray) -> tuple[np.ndarray, Floats]:
    """The four nodes of a mesh around each place, numbered row by row, and their bilinear shares."""
    (row, row_share, _), (column, column_share, _) = bracket(lat, places.lat), bracket(lon, places.lon)
    nodes, shares = row[:, None] * len(lon) + column, row_share[:, None] * column_share
    return nodes.reshape(4, -1), shares.reshape(4, -1)


def _matrix(node: np.ndarray, share: Floats, nodes: int) -> sparse.csr_array:
    """Corners and their shares, as weights on (node, place)."""
    layout = (share.T.ravel(), node.T.ravel(), np.arange(0, node.size + 1, len(node)))
    matrix = sparse.csc_array(layout, (nodes, node.shape[1])).tocsr()
    matrix.eliminate_zeros()
    return matrix


def _heights(elevation: xr.DataArray) -> xr.DataArray:
    """Cells beyond the terrain, or at sea, take the height of the nearest one that has any."""
    from scipy.ndimage import distance_transform_edt

    nearest = distance_transform_edt(np.isnan(elevation.values), return_distances=False, return_indices=True)
    return elevation.copy(data=elevation.values[tuple(nearest)])
