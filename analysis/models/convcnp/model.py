"""The neural process as a model: what it is shown, and how its Gaussians become a joint distribution."""

import numpy as np
import pandas as pd
import torch

from rainshadow.analysis.distributions.boxcox import BoxCox
from rainshadow.analysis.gp.harmonics import Harmonics
from rainshadow.analysis.gp.kernels import Frame
from rainshadow.analysis.gp.structured import Sites, StructuredGP
from rainshadow.analysis.gp.training import learn_kernels
from rainshadow.analysis.models.convcnp.network import Tasks, train
from rainshadow.analysis.models.inputs import Columns, Scaler, values_at
from rainshadow.analysis.models.latent import LatentModel
from rainshadow.analysis.progress import Progress, stage
from rainshadow.analysis.topography import landform
from rainshadow.data.places import Floats, Places
from rainshadow.data.products import TableProduct
from rainshadow.data.studies.study import Study

MEMBERS = 4
# The grid has about this many cells for each gauge, up to a limit on its longer side, and a margin of cells.
CELLS_PER_GAUGE, MOST_CELLS, MARGIN = 6, 48, 3
LAND_KM = 20.0
# Places times months that are decoded at once.
DECODED = 50_000
NO_MEAN = np.array([1.0])


class ConvCNP(LatentModel):
    """Box-Cox(gauge) = Box-Cox(background) + departure. The networks give the departure's mean and spread.

    A conditional neural process treats places and months as independent, so a long mean would have no doubt left.
    Here its errors at unseen gauges, over that spread, are fitted by a Gaussian process. That process sets the
    size of the interval and ties draws together; it never moves the median.
    """

    min_gauges = MEMBERS
    map_budget = 200_000

    def _fit(self, study: Study, progress: Progress) -> None:
        progress(0.0, "Laying out the context")
        gauges, background = study.require_gauges().places, study.background_at_gauges.values
        self.transform = BoxCox.fitted_to(background)
        departures = self.transform.forward(self.readings()) - self.transform.forward(background)
        self._bias, self._size = float(np.nanmean(departures)), max(float(np.nanstd(departures)), 1e-3)
        departures = (departures - self._bias) / self._size
        used = np.flatnonzero(np.isfinite(departures).any(axis=0))
        gauges, departures = gauges[used], departures[:, used]
        tasks = self._tasks(gauges, departures)

        # Each member learns without a share of the gauges, which tell it when to stop and how wrong it is.
        groups = np.random.default_rng(0).permutation(len(gauges)) % MEMBERS
        months, errors, self._members = np.arange(len(departures)), np.empty_like(departures), []
        for member in range(MEMBERS):
            unseen = groups == member
            network = train(
                tasks, unseen, member, stage(progress, 0.9 * member / MEMBERS, 0.9 * (member + 1) / MEMBERS)
            )
            features = network.encode(tasks, months, torch.from_numpy(~unseen))
            mean, spread = (part.numpy() for part in network.decode(features, tasks.at, tasks.local))
            errors[:, unseen] = ((departures - mean) / spread)[:, unseen]
            self._members.append((network, network.encode(tasks, months)))

        read = np.isfinite(errors).any(axis=1)
        sites, harmonics = (
            self._sites(gauges, study.times[read], 1.0),
            Harmonics.for_record(study.times[read]),
        )
        kernels = learn_kernels(harmonics, sites, errors[read], NO_MEAN, stage(progress, 0.9, 1))
        # Conditioned on one gauge that never read, the process is its prior.
        self.process = StructuredGP(kernels, harmonics, sites[:1], np.full((read.sum(), 1), np.nan), NO_MEAN)

    def sites(self, places: Places, times: pd.DatetimeIndex) -> tuple[Sites, Floats]:
        months, columns = self.study.times.get_indexer(times), self._columns(places, times)
        local, at = self._local(columns), self._cells(places)
        mean, spread = np.zeros((2, len(times), len(places)))
        size = max(1, DECODED // max(len(times), 1))
        for network, features in self._members:
            features = features[months]
            for part in (slice(start, start + size) for start in range(0, len(places), size)):
                own = network.decode(features, at[part], local[:, part])
                mean[:, part] += own[0].numpy() / len(self._members)
                spread[:, part] += own[1].numpy() / len(self._members)
        centre = np.where(months[:, None] >= 0, columns[0] + self._bias + self._size * mean, np.nan)
        return self._sites(places, times, self._size * spread), centre

    def _sites(self, places: Places, times: pd.DatetimeIndex, scale: Floats | float) -> Sites:
        no_mean = np.zeros((len(times), len(places), 1))
        return Sites(self._frame(places), times, no_mean, np.zeros((3, len(places))), scale)

    def _tasks(self, gauges: Places, departures: Floats) -> Tasks:
        """Lay the grid around the gauges, and gather the context on it."""
        times, self._frame = self.study.times, Frame.around(gauges)
        positions = self._frame(gauges)[:, :2]
        extent = np.maximum(np.ptp(positions, axis=0), 0.1)
        self._cell = max(np.sqrt(extent.prod() / (CELLS_PER_GAUGE * len(gauges))), extent.max() / MOST_CELLS)
        self._corner = positions.min(axis=0) - MARGIN * self._cell
        shape = np.ceil(extent / self._cell).astype(int)[::-1] + 2 * MARGIN + 1
        # Cells are linear in longitude and latitude, so two places give the way back from one to the other.
        origin, unit = self._cells(
            Places(self._frame.lon + np.arange(2), self._frame.lat + np.arange(2))
        ).numpy()
        row, column = np.indices(shape).reshape(2, -1)
        lon, lat = (
            (np.column_stack([column, row]) - origin) / (unit - origin) + (self._frame.lon, self._frame.lat)
        ).T

        columns = self._columns(gauges, times)
        self._scaler = Scaler.of(columns, np.isfinite(departures))
        local = self._local(columns)
        grids = torch.zeros(len(times), 0, *shape)
        if not isinstance(self.study.background, TableProduct):
            nodes = self.study.on_the_ground(Places(lon, lat))
            grids = self._local(self._columns(nodes, times))[..., :2].mT.reshape(len(times), 2, *shape)

        # A gauge also brings its mean departure, over all months and over those of the same season.
        known, values = np.isfinite(departures), np.nan_to_num(departures)
        apart = np.subtract.outer(times.month.to_numpy(), times.month.to_numpy())
        means = [
            alike @ values / (alike @ known + 1)
            for alike in (np.ones(apart.shape), ((apart + 1) % 12 <= 2).astype(float))
        ]
        readings = torch.tensor(np.stack([departures, *means], axis=1), dtype=torch.float32)
        lasting = torch.tensor([column.ndim == 1 for column in columns])
        return Tasks(self._cells(gauges), torch.cat([readings, local[..., :2].mT], 1), grids, local, lasting)

    def _columns(self, places: Places, times: pd.DatetimeIndex) -> Columns:
        """What is known of any place. The first two, background and elevation, are also context."""
        angle = 2 * np.pi * times.month.to_numpy()[:, None] / 12
        background = self.transform.forward(values_at(self.study.background, places, times))
        columns = [background, places.elevation, np.cos(angle), np.sin(angle)]
        if (terrain := self.study.terrain) is not None:
            columns += [landform(terrain, places, name, LAND_KM) for name in ("exposure", "relief")]
        return columns

    def _local(self, columns: Columns) -> torch.Tensor:
        shape = columns[0].shape
        return torch.from_numpy(self._scaler(columns, shape).reshape(*shape, len(columns)))

    def _cells(self, places: Places) -> torch.Tensor:
        return torch.tensor((self._frame(places)[:, :2] - self._corner) / self._cell, dtype=torch.float32)
