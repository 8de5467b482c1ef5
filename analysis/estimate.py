"""A fitted model as a lazy product: nothing is computed until a place or a window is asked for."""

from collections.abc import Callable, Collection, Mapping
from copy import copy
from functools import cached_property
from operator import itemgetter
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from dask import delayed
from scipy.spatial import KDTree

from rainshadow.analysis.distributions.families import STATISTICS, Distribution
from rainshadow.analysis.map_lattice import lattice_over
from rainshadow.analysis.models import make_model
from rainshadow.analysis.models.contract import Model
from rainshadow.analysis.progress import Progress, silent
from rainshadow.data.errors import InputError
from rainshadow.data.geometry.regrid import regrid
from rainshadow.data.memo import Memo
from rainshadow.data.places import Box, Floats, Places, crop
from rainshadow.data.products import SCREEN_CELLS, GridProduct, MappedProduct, TableProduct
from rainshadow.data.steps import Step
from rainshadow.data.studies.study import Study

# The size of one task: square tiles of this many cells a side, and this many values in all.
TILE = 256
TASK_VALUES = 800_000
MAP_NODES = (300, 20_000)
# Relating a place to the gauges costs about as much as this many of its steps.
NODE_STEPS = 60


class Estimate(MappedProduct):
    """A fitted model. As a product it gives the mean; `predict`, `summary` and `fields` add the rest."""

    uses_gauges = True

    def __init__(self, model: Model, name: str | None = None) -> None:
        self.model = model
        self.name = name or model.name
        self._summaries: Memo[xr.Dataset] = Memo(8)

    def named(self, name: str) -> "Estimate":
        """The same estimate, sharing what has been computed, under another name."""
        twin = copy(self)
        twin.name = name
        return twin

    @property
    def study(self) -> Study:
        return self.model.study

    @property
    def step(self) -> Step:
        return self.study.step

    @cached_property
    def times(self) -> pd.DatetimeIndex:
        return self.model.times

    @property
    def mappable(self) -> bool:
        tabular = self.model.needs_background and isinstance(self.study.background, TableProduct)
        return self.study.terrain is not None and not tabular

    @property
    def bounds(self) -> Box:
        terrain = self.study.require_terrain()
        if not self.mappable:
            raise InputError(
                f"{self.name} cannot be mapped, as {self.study.background_name} is a table of stations",
                remedy="Use a gridded background.",
            )
        return terrain.bounds.overlap(self.study.bounds) or terrain.bounds

    @property
    def resolution(self) -> float:
        return self.study.require_terrain().resolution

    def predict(self, places: Places, times: pd.DatetimeIndex | None = None) -> xr.Dataset:
        """`mean`, `median`, `lower` and `upper` of what a gauge would read, on `(time, station)`."""
        times = self.times if times is None else times
        values = _statistics(self.model, self.study.on_the_ground(places), times)
        variables = {key: (("time", "station"), part) for key, part in zip(STATISTICS, values, strict=True)}
        return xr.Dataset(variables, {"time": times.values, **places.coords})

    def at(self, places: Places, times: pd.DatetimeIndex) -> xr.DataArray:
        return self.predict(places, times)["mean"]

    def summary(self, box: Box, times: pd.DatetimeIndex, *, max_cells: int = SCREEN_CELLS) -> xr.Dataset:
        """Maps of the four statistics of the mean rate over the times, for the screen.

        The attribute `exact` is false where the window was too large to visit every cell.
        """
        return self._summaries.get(
            (box, times.values.tobytes(), max_cells),
            lambda: self.map_of(Distribution.statistics, box, times, max_cells=max_cells, amounts=True),
        )

    def map_of(
        self,
        describe: Callable[[Distribution], Mapping[str, Floats]],
        box: Box,
        times: pd.DatetimeIndex,
        *,
        max_cells: int = SCREEN_CELLS,
        amounts: bool = False,
    ) -> xr.Dataset:
        """Maps of anything that can be said of the distribution of the mean rate over the times.

        If those things are `amounts`, an overview follows the background's pattern between its nodes.
        """
        window = box.overlap(self.bounds) or box
        terrain = self.study.require_terrain()
        count = int(np.clip(self.model.map_budget // (len(times) + NODE_STEPS), *MAP_NODES))
        lattice = lattice_over(terrain, window, max_cells, count)
        background = self.study.background if amounts and self.model.needs_background else None
        if isinstance(background, GridProduct) and lattice.spacing > background.resolution:
            lattice = lattice.guided_by(background.average(background.bounds, times))
        # A window of open sea has no nodes; one gauge stands in, to give the maps their names.
        nodes = lattice.nodes if len(lattice.nodes) else self.study.require_gauges().places[:1]
        single = len(times) == 1
        described = describe(self.model.predict(nodes, times) if single else self.model.average(nodes, times))
        maps = {
            key: (("lat", "lon"), lattice.spread(values.ravel()[: len(lattice.nodes)]))
            for key, values in described.items()
        }
        return xr.Dataset(maps, lattice.elevation.coords, {"exact": lattice.exact})

    def average(self, box: Box, times: pd.DatetimeIndex, *, max_cells: int = SCREEN_CELLS) -> xr.DataArray:
        summary = self.summary(box, times, max_cells=max_cells)
        return summary["mean"].assign_attrs(summary.attrs)

    def fields(self, box: Box, times: pd.DatetimeIndex, resolution: float | None = None) -> xr.Dataset:
        """The four statistics for every cell and step, on `(time, lat, lon)`, lazy under dask."""
        if box.overlap(self.bounds) is None:
            raise InputError(f"the box {box} lies outside the terrain", remedy=f"Stay within {self.bounds}.")
        own = crop(self.study.require_terrain().elevation, box)
        lat, lon = (own["lat"].values, own["lon"].values) if resolution is None else box.axes(resolution)
        span = max(1, TASK_VALUES // (min(TILE, len(lat)) * min(TILE, len(lon))))
        # The model is one node of the graph, so it goes to each worker once. The rest is a rule, not a list.
        cells = delayed(_Cells(self.model, times, lat, lon, regridded=resolution is not None), traverse=False)
        values = da.blockwise(
            _Cells.tile,
            "styx",
            *(cells, None),
            *(da.arange(len(times), chunks=span), "t"),
            *(da.arange(len(lat), chunks=TILE), "y"),
            *(da.arange(len(lon), chunks=TILE), "x"),
            align_arrays=False,
            new_axes={"s": len(STATISTICS)},
            meta=np.empty((0, 0, 0, 0), np.float32),
        )
        variables = {
            key: (("time", "lat", "lon"), values.map_blocks(itemgetter(index), drop_axis=0, dtype=np.float32))
            for index, key in enumerate(STATISTICS)
        }
        return xr.Dataset(variables, {"time": times.values, "lat": lat, "lon": lon})

    def grid(self, box: Box, times: pd.DatetimeIndex, resolution: float | None = None) -> xr.DataArray:
        return self.fields(box, times, resolution)["mean"]

    def extrapolation(self, elevation: xr.DataArray) -> xr.Dataset:
        """Which cells lie `above` the highest training gauge, and which are `far` from them all."""
        stride = max(1, round(np.sqrt(elevation.size / MAP_NODES[1])))  # distance varies smoothly
        coarse = (
            elevation[stride // 2 :: stride, stride // 2 :: stride]
            if min(elevation.shape) > stride
            else elevation
        )
        distance, _ = KDTree(self.study.require_gauges().places.cartesian).query(
            Places.of_cells(coarse).cartesian
        )
        distances = coarse.copy(data=distance.reshape(coarse.shape))
        far = regrid(distances, elevation["lat"].values, elevation["lon"].values) > self.reach_km
        return xr.Dataset({"above": elevation > self.highest_gauge, "far": far & elevation.notnull()})

    @property
    def highest_gauge(self) -> float:
        return float(np.nanmax(self.study.require_gauges().places.elevation))

    @cached_property
    def reach_km(self) -> float:
        """Farther than this from any gauge, skill is untested: few held-out gauges were ever so far from one."""
        positions = self.study.require_gauges().places.cartesian
        if len(positions) < 2:
            return 0.0
        return float(np.quantile(KDTree(positions).query(positions, k=2)[0][:, 1], 0.9))

    def __repr__(self) -> str:
        return f"<Estimate {self.name!r} from {len(self.study.require_gauges())} gauges>"


def fit(
    study: Study,
    model: str,
    *,
    gauges: Collection[str] | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Estimate:
    """Fit the named model to the study's gauges, or to just those listed."""
    training = study if gauges is None else study.with_gauges(gauges)
    return Estimate(make_model(model, study.step, **options).fit(training, progress))


def _statistics(model: Model, places: Places, times: pd.DatetimeIndex) -> Floats:
    """On (statistic, time, place), a bounded number of values at a time."""
    values = np.empty((len(STATISTICS), len(times), len(places)))
    batch = max(1, TASK_VALUES // max(len(times), 1))
    for start in range(0, len(places), batch):
        part = slice(start, start + batch)
        values[..., part] = list(model.predict(places[part], times).statistics().values())
    return values


class _Cells:
    """A model on a grid. Terrain is put on the grid a tile at a time, so a finer one takes no more memory."""

    def __init__(
        self, model: Model, times: pd.DatetimeIndex, lat: Floats, lon: Floats, regridded: bool
    ) -> None:
        self.model, self.times, self.lat, self.lon, self.regridded = model, times, lat, lon, regridded

    def tile(self, steps: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """On (statistic, time, lat, lon)."""
        elevation = self._elevation(rows, columns)
        land = np.isfinite(elevation.values)
        values = np.full((len(STATISTICS), len(steps), *land.shape), np.nan, np.float32)
        values[..., land] = _statistics(
            self.model, Places.of_cells(elevation)[land.ravel()], self.times[steps]
        )
        return values

    def _elevation(self, rows: np.ndarray, columns: np.ndarray) -> xr.DataArray:
        terrain = self.model.study.require_terrain()
        ground = terrain.elevation
        if self.regridded:
            # With its neighbours, even a tile of one row knows how wide its cells are.
            lat, lon = (
                axis[max(i[0] - 1, 0) : i[-1] + 2] for axis, i in ((self.lat, rows), (self.lon, columns))
            )
            ground = terrain.on(lat, lon)
        return ground.sel(lat=self.lat[rows], lon=self.lon[columns])
