"""A fitted model as a lazy product: nothing is computed until a place or a window is asked for."""

import math
import warnings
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

from rainshadow.analysis import exact_maps
from rainshadow.analysis.distributions.families import STATISTICS, Distribution
from rainshadow.analysis.labels import RATE, labelled, notebook_card
from rainshadow.analysis.map_lattice import CellValues, Lattice, lattice_over
from rainshadow.analysis.models import make_model
from rainshadow.analysis.models.contract import Model, Quantity
from rainshadow.analysis.progress import Progress, silent
from rainshadow.analysis.shared_steps import shared_steps
from rainshadow.data.errors import InputError
from rainshadow.data.geometry.regrid import regrid
from rainshadow.data.memo import Memo
from rainshadow.data.phrases import counted
from rainshadow.data.places import Box, BoxLike, Floats, Places, PlacesLike, as_box, as_places, crop
from rainshadow.data.products import SCREEN_CELLS, GridProduct, MappedProduct, TableProduct
from rainshadow.data.steps import (
    MonthsLike,
    Step,
    TimesLike,
    as_times,
    calendar_days,
    days_by_month,
    describe_span,
)
from rainshadow.data.studies.study import Study

# The size of one task: square tiles of this many cells a side, and this many values in all.
TILE = 256
TASK_VALUES = 800_000
# The fewest and the most places at which the model is evaluated for a map on screen.
MAP_NODES = (300, 20_000)
# Setting up one place takes about as long as predicting this many time steps there.
NODE_STEPS = 60
# Each size of lattice has this many times the nodes of the one before.
NODE_RATIO = 1.3


class Estimate(MappedProduct):
    """A fitted model, as `fit` and `open_run` return it. Amounts are mean rates in mm/day.

    `predict` gives values at places, `fields` on a grid, `period_mean` over a season or a decade, and `draws`
    whole possible records. `times` holds the steps that it covers, and `study` what it was fitted to. Where a
    product is asked for, an estimate stands for its mean.

    Args:
        model: The fitted model.
        name: Its label in tables and figures; by default the model's name.

    Example:
        >>> estimate.name, estimate.step
        ('mfgp', 'month')
    """

    uses_gauges = True

    def __init__(self, model: Model, name: str | None = None) -> None:
        self.model = model
        self.name = name or model.name
        self._summaries: Memo[xr.Dataset] = Memo(6)
        # Maps of the whole study are kept apart, so that panning does not push out what every visit opens on.
        self._whole_summaries: Memo[xr.Dataset] = Memo(6)
        self._factors = CellValues()
        self._node_factors: Memo[Floats] = Memo(3)

    def named(self, name: str) -> "Estimate":
        """The same estimate, sharing what has been computed, under another name."""
        twin = copy(self)
        twin.name = name
        return twin

    def of_quantity(self, quantity: Quantity) -> "Estimate":
        """The same fit, for what fell on the land or for what a gauge would read."""
        model = self.model.of_quantity(quantity)
        return self if model is self.model else Estimate(model, self.name)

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
        return self.study.terrain is not None and not isinstance(self.model.background, TableProduct)

    @property
    def bounds(self) -> Box:
        bounds = _mapped_bounds(self.study)
        if not self.mappable:
            raise InputError(
                f"{self.name} cannot be mapped, as {self.study.background_name} is a table of stations",
                remedy="Use a gridded background.",
            )
        return bounds

    @property
    def resolution(self) -> float:
        return self.study.require_terrain().resolution

    def predict(
        self, places: PlacesLike, times: TimesLike | None = None, *, quantity: Quantity = "land"
    ) -> xr.Dataset:
        """The precipitation at each place and time step.

        Args:
            places: `Places`, a DataFrame with the columns lon, lat and perhaps elevation and station, or
                (lon, lat) tuples. Positions are in degrees and elevations in metres.
            times: A date, a year, a period such as "2015-06:2015-09", or a list of these; by default every
                step. Any day of a month stands for that month in a monthly study.
            quantity: "land" for what fell, or "gauge" for what a gauge would read, which is less. They differ only
                for `best`, in a study with normals or rivers; every other estimate is of what a gauge would read.

        Returns:
            `mean`, `median`, `lower` and `upper` in mm/day on `(time, station)`. `lower` to `upper` is the
            central 95% interval, and NaN for a model that gives a single value. A warning tells of dates
            and places that the model cannot estimate.

        Example:
            >>> manali = estimate.predict((77.19, 32.24), "2020-06:2020-09")
            >>> dict(manali.sizes), manali["mean"].units
            ({'time': 4, 'station': 1}, 'mm/day')
        """
        places, steps = as_places(places), self._read_times(times)
        rates = self.of_quantity(quantity).statistics_at(places, steps)
        self._warn_of_empty(places, rates["mean"].values[steps.isin(self.times)])
        return labelled(rates, self.study, model=self.name)

    def period_mean(
        self,
        places: PlacesLike,
        times: TimesLike | None = None,
        *,
        months: MonthsLike | None = None,
        quantity: Quantity = "land",
    ) -> xr.Dataset:
        """The mean rate over a period at each place, with the interval of that mean.

        Some errors cancel from month to month and others last, so this interval cannot be had by averaging
        those of `predict`. It comes from the joint distribution of all the steps.

        Args:
            places: As for `predict`.
            times: The period, as for `predict`; by default every step.
            months: Only these calendar months: "JJAS", "DJFM", or numbers such as [3, 4, 5].
            quantity: As for `predict`.

        Returns:
            `mean`, `median`, `lower` and `upper` (the central 95%) in mm/day on `(station,)`, each step
            weighted by its days. The attribute `period` says what was averaged. Only over whole years is that
            the rate of an average year: two monsoons and one winter are wetter.

        Example:
            >>> monsoon = estimate.period_mean((77.19, 32.24), "2016:2020", months="JJAS")
            >>> monsoon.period
            'JJAS, 2016-06 to 2020-09'
            >>> (monsoon["lower"] < monsoon["mean"] < monsoon["upper"]).item()
            True
        """
        places, span = self.study.on_the_ground(as_places(places)), shared_steps([self], times, months)
        statistics = self.model.of_quantity(quantity).average(places, span.times).statistics()
        self._warn_of_empty(places, statistics["mean"][None])
        rates = xr.Dataset({key: ("station", values) for key, values in statistics.items()}, places.coords)
        return labelled(rates, self.study, model=self.name, period=span.label)

    def draws(
        self,
        places: PlacesLike,
        times: TimesLike | None = None,
        *,
        count: int = 100,
        seed: int = 0,
        quantity: Quantity = "land",
    ) -> xr.DataArray:
        """Possible records of precipitation, each coherent between places and through time.

        Put each draw through a calculation of your own, such as a runoff model, and the spread of the
        answers is its uncertainty. A model that gives a single value repeats it in every draw.

        Args:
            places: As for `predict`.
            times: As for `predict`; by default every step.
            count: How many draws.
            seed: The same seed, places and times give the same draws.
            quantity: As for `predict`.

        Returns:
            Rates in mm/day on `(draw, time, station)`.

        Example:
            >>> estimate.draws([(77.19, 32.24), (77.25, 32.37)], "2020", count=50).shape
            (50, 12, 2)
        """
        if not isinstance(count, int | np.integer) or count < 1:
            raise InputError(f"{count} is not a number of draws", remedy="Give a whole number, 1 or more.")
        places, steps = self.study.on_the_ground(as_places(places)), self._read_times(times)
        values = np.array(self.model.of_quantity(quantity).draws(places, steps, count, seed))
        self._warn_of_empty(places, values[0, steps.isin(self.times)])
        coords = {"draw": np.arange(count), "time": steps.values, **places.coords}
        rates = xr.Dataset({"precipitation": (("draw", "time", "station"), values)}, coords)
        rates = labelled(rates, self.study, model=self.name)
        return rates["precipitation"].assign_attrs(rates.attrs)

    def statistics_at(self, places: Places, times: pd.DatetimeIndex) -> xr.Dataset:
        """`predict` for callers that expect gaps: what cannot be estimated is NaN, with no warning."""
        places = self.study.on_the_ground(places)
        values = _statistics(self.model, places, times)
        variables = {key: (("time", "station"), part) for key, part in zip(STATISTICS, values, strict=True)}
        return xr.Dataset(variables, {"time": times.values, **places.coords})

    def at(self, places: Places, times: pd.DatetimeIndex) -> xr.DataArray:
        return self.statistics_at(places, times)["mean"]

    def summary(
        self, box: Box, times: pd.DatetimeIndex, *, max_cells: int = SCREEN_CELLS, calendar: bool = False
    ) -> xr.Dataset:
        """Maps of the four statistics of the mean rate over the times, for the screen.

        The attribute `exact` is false where the window was too large to visit every cell. `calendar` is as for
        `Model.average`.
        """
        whole = box.overlap(self.study.bounds) == self.study.bounds
        return (self._whole_summaries if whole else self._summaries).get(
            (box, times.values.tobytes(), max_cells, calendar, exact_maps.wanted()),
            lambda: self.map_of(
                Distribution.statistics, box, times, max_cells=max_cells, amounts=True, calendar=calendar
            ),
        )

    def map_of(
        self,
        describe: Callable[[Distribution], Mapping[str, Floats]],
        box: Box,
        times: pd.DatetimeIndex,
        *,
        max_cells: int = SCREEN_CELLS,
        amounts: bool = False,
        calendar: bool = False,
    ) -> xr.Dataset:
        """Maps of whatever `describe` computes from the distribution of the mean rate over the times.

        In a large window the model is evaluated only at the nodes of a lattice, and interpolated between
        them. Set `amounts` if the maps are of precipitation: the interpolation then follows a finer pattern.
        """
        window = box.overlap(self.bounds) or box
        terrain = self.study.require_terrain()
        count, usual = (
            int(np.clip(self.model.map_budget // (len(steps) + NODE_STEPS), *MAP_NODES))
            for steps in (times, self.times)
        )

        def at(places: Places) -> Mapping[str, Floats]:
            single = len(times) == 1
            return describe(
                self.model.predict(places, times) if single else self.model.average(places, times, calendar)
            )

        if exact_maps.wanted():
            cells = terrain.window(window, max_cells=min(max_cells, exact_maps.PATIENCE * count))
            if cells.notnull().any():
                return exact_maps.evaluate(at, cells, count)
        # Periods of like length share a lattice, and so whatever is known at its nodes.
        count = min(int(usual * NODE_RATIO ** round(math.log(count / usual, NODE_RATIO))), MAP_NODES[1])
        lattice = lattice_over(terrain, window, max_cells, count)
        if amounts and not lattice.exact:
            lattice = self._guided(lattice, times, calendar)
        # A window of open sea has no nodes; one gauge stands in, to give the maps their names.
        nodes = lattice.nodes if len(lattice.nodes) else self.study.require_gauges().places[:1]
        maps = {
            key: (("lat", "lon"), lattice.spread(values.ravel()[: len(lattice.nodes)]))
            for key, values in at(nodes).items()
        }
        return xr.Dataset(maps, lattice.elevation.coords, {"exact": lattice.exact})

    def _guided(self, lattice: Lattice, times: pd.DatetimeIndex, calendar: bool) -> Lattice:
        if (climate := self.model.climate) is not None:
            days = days_by_month(times, self.step)
            if calendar:
                days = np.bincount(times.month - 1, calendar_days(times, self.step), 12).astype(float)
            at_cells = self._factors.get(lattice.elevation, climate.rough_factor)
            at_nodes = self._node_factors.get(lattice.nodes, lambda: climate.rough_factor(lattice.nodes))
            return lattice.guided_by(
                climate.guess.mean(lattice.cells, days) * at_cells,
                climate.guess.mean(lattice.nodes, days) * at_nodes,
            )
        background = self.model.background
        if isinstance(background, GridProduct) and lattice.spacing > background.resolution:
            return lattice.guided_by_grid(background.average(background.bounds, times, calendar=calendar))
        return lattice

    def average(
        self, box: Box, times: pd.DatetimeIndex, *, max_cells: int = SCREEN_CELLS, calendar: bool = False
    ) -> xr.DataArray:
        summary = self.summary(box, times, max_cells=max_cells, calendar=calendar)
        return summary["mean"].assign_attrs(summary.attrs)

    def fields(
        self,
        box: BoxLike | None = None,
        times: TimesLike | None = None,
        resolution: float | None = None,
        *,
        quantity: Quantity = "land",
    ) -> xr.Dataset:
        """The precipitation in every cell and time step. Dask computes only the part that is used.

        Args:
            box: (west, south, east, north) in degrees; by default all of the study's terrain.
            times: As for `predict`; by default every step.
            resolution: The cells' size in degrees; by default the terrain's own cells.
            quantity: As for `predict`.

        Returns:
            `mean`, `median`, `lower` and `upper` (the central 95%) in mm/day on `(time, lat, lon)`. The sea,
            and cells that the background does not cover, are NaN.

        Example:
            >>> grid = estimate.fields((77, 32, 77.5, 32.5), "2020-07", resolution=0.05)
            >>> grid["mean"].compute().shape
            (1, 10, 10)
        """
        if resolution is not None and not 0 < resolution < np.inf:
            raise InputError(f"{resolution} is not a cell size", remedy="Give degrees, such as 0.05.")
        rates = self.of_quantity(quantity)._lazy_fields(
            self.bounds if box is None else as_box(box), self._read_times(times), resolution
        )
        return labelled(rates, self.study, model=self.name)

    def _lazy_fields(self, box: Box, times: pd.DatetimeIndex, resolution: float | None) -> xr.Dataset:
        if box.overlap(self.bounds) is None:
            raise InputError(f"the box {box} lies outside the terrain", remedy=f"Stay within {self.bounds}.")
        lat, lon = grid_axes(self.study, box, resolution)
        span = max(1, TASK_VALUES // (min(TILE, len(lat)) * min(TILE, len(lon))))
        # The model is one node of the graph, so it goes to each worker once. `blockwise` describes all the
        # tiles at once, so the graph stays small however large the grid.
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
        return self._lazy_fields(box, times, resolution)["mean"]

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
        """The distance within which nine gauges in ten have a neighbour. Farther out, skill is untested."""
        positions = self.study.require_gauges().places.cartesian
        if len(positions) < 2:
            return 0.0
        return float(np.quantile(KDTree(positions).query(positions, k=2)[0][:, 1], 0.9))

    def _read_times(self, times: TimesLike | None) -> pd.DatetimeIndex:
        """The steps that a user named, with a warning if some lie outside the record."""
        steps = as_times(times, self.step, self.times)
        if len(outside := steps.difference(self.times)):
            outcome = "NaN" if self.model.needs_background else "NaN or extrapolated"
            warnings.warn(
                f"{self.name} covers {describe_span(self.times, self.step)}. Its values are {outcome} for "
                f"{counted(len(outside), self.step)} that it lacks: {describe_span(outside, self.step)}.",
                stacklevel=3,
            )
        return steps

    def _warn_of_empty(self, places: Places, means: Floats) -> None:
        """Warn of places with no value at any step, or far from the study. `means` is on (time, place)."""
        if len(means) and len(empty := places[np.flatnonzero(np.isnan(means).all(axis=0))]):
            warnings.warn(
                f"{self.name} gives NaN at {counted(len(empty), 'place')}, such as longitude {empty.lon[0]:g}, "
                f"latitude {empty.lat[0]:g}: an input has no values there. The study covers {self.study.bounds}.",
                stacklevel=3,
            )
        elif len(means) and len(astray := places[np.flatnonzero(self.astray(places))]):
            warnings.warn(
                f"{counted(len(astray), 'place')} far outside the study, such as longitude {astray.lon[0]:g}, "
                f"latitude {astray.lat[0]:g}: nothing informs {self.name} there. It covers {self.study.bounds}.",
                stacklevel=3,
            )

    def astray(self, places: Places) -> np.ndarray:
        """Which places lie more than a degree outside the study, as when longitude and latitude are swapped."""
        return ~self.study.bounds.padded(1).contains(places.lon, places.lat)

    def __repr__(self) -> str:
        return f"<Estimate {self.name!r} from {len(self.study.require_gauges())} gauges>"

    def _repr_html_(self) -> str:
        facts = {
            "Fitted to": counted(len(self.study.require_gauges()), "gauge"),
            "Background": self.model.background.name if self.model.background else "none",
            "Covers": f"{describe_span(self.times, self.step)}, by {self.step}",
            "Gives": f"{RATE}, {'with a 95%' if self.model.probabilistic else 'with no'} interval",
        }
        remarks = {"Remarks": self.model.remarks} if self.model.remarks else {}
        return notebook_card(f"Estimate: {self.name}", self.study, facts | remarks)


def fit(
    study: Study,
    model: str,
    *,
    gauges: Collection[str] | None = None,
    rivers: Collection[str] | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Estimate:
    """Fit a model to a study's gauges.

    Args:
        study: From `open_study`.
        model: Its name, such as "mfgp", "best" or "scaling". The manual's page on models lists them.
        gauges: The identifiers of the gauges to use, or their rows of `study.gauges.stations`; by default all.
        rivers: The labels of the catchments to use, from `study.rivers.ids`; by default all. Only `best` uses any.
        progress: Called now and then with the share that is done, 0 to 1, and a few words.
        **options: The model's own settings, such as kernel="paper".

    Returns:
        An `Estimate`, which gives mm/day at any place. The same study always gives the same fit.

    Example:
        >>> rs.fit(study, "scaling", gauges=study.gauges.stations.head(20))
        <Estimate 'scaling' from 20 gauges>
    """
    if not isinstance(study, Study):
        raise InputError(f"{study!r} is not a study", remedy="Open it first, with open_study.")
    training = study if gauges is None else study.with_gauges(_identifiers(gauges))
    if rivers is not None and (len(rivers) or study.rivers is not None):
        training = training.with_rivers(_identifiers(rivers))
    return Estimate(make_model(model, study.step, **options).fit(training, progress))


def grid_axes(study: Study, box: Box | None, resolution: float | None) -> tuple[Floats, Floats]:
    """The latitudes and longitudes of a grid in the box; by default the terrain's own cells, and all of them."""
    box = box or _mapped_bounds(study)
    own = crop(study.require_terrain().elevation, box)
    return (own["lat"].values, own["lon"].values) if resolution is None else box.axes(resolution)


def _mapped_bounds(study: Study) -> Box:
    terrain = study.require_terrain().bounds
    return terrain.overlap(study.bounds) or terrain


def _identifiers(gauges: Collection[str]) -> list[str]:
    """From identifiers, which pandas may have read as numbers, or from a table of stations."""
    if isinstance(gauges, pd.DataFrame):
        gauges = gauges.get("station", gauges.index)
    return [str(station) for station in ([gauges] if isinstance(gauges, str) else gauges)]


def _statistics(model: Model, places: Places, times: pd.DatetimeIndex) -> Floats:
    """On (statistic, time, place). Places are taken in batches, to limit the memory used."""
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
