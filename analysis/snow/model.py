"""Running the snowpack through a record, lazily: each tile of land goes through time, a few days of weather at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise, product
from math import prod
from operator import getitem
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from dask.highlevelgraph import HighLevelGraph
from dask.system import CPU_COUNT

from rainshadow.analysis.exports.tiles import BATCH
from rainshadow.analysis.progress import Progress, silent
from rainshadow.analysis.snow import physics
from rainshadow.data.weather.drivers import DRIVERS, STATES, Drivers
from rainshadow.data.weather.quantities import SNOW_LABELS, SNOW_QUANTITIES, ZERO_CELSIUS

ABOUT = (
    "Snow is from Rainshadow's own small energy-balance model, not Noah-MP. It starts from bare ground, "
    "and has no trees, glaciers, drifting or avalanches."
)
# The soil starts at the mean temperature of the air over this many days.
FIRST_DAYS = 10
# The cells times days of one task's result: as a rule, and at most. Then the cells times steps that it reads at once.
TASK_VALUES, MOST_VALUES, READ_VALUES = 2_500_000, 10_000_000, 1_000_000
# An export builds its graph for a batch of tiles, and runs again the earlier spans that those follow on from.
# With this many places in a batch, little is run twice and as many cores are busy.
PLACES = 4
MOST_SPANS = BATCH // PLACES


@dataclass(frozen=True)
class Heights:
    """Of the weather's values above the surface, in m. Humidity is at the temperature's."""

    temperature: float = 2.0
    wind: float = 10.0


def bare_ground(temperature: np.ndarray) -> np.ndarray:
    """Cells without snow, whose soil is half wet and at these temperatures in K."""
    cells, celsius = np.zeros(len(temperature), physics.CELL), temperature.astype(float) - ZERO_CELSIUS
    thawed = physics.SOIL_FUSION + physics.THAWED_CAPACITY * celsius
    heat = np.where(celsius < 0, physics.FROZEN_CAPACITY * celsius, thawed)
    cells["heat"][:, physics.SNOW :] = np.outer(heat, physics.SOIL_LAYERS)
    cells["surface"], cells["albedo"], cells["bucket"] = celsius, physics.FRESH_ALBEDO, physics.BUCKET / 2
    return cells


def advance(cells: np.ndarray, weather: np.ndarray, per_day: int, heights: Heights) -> np.ndarray:
    """Change the cells by whole days of weather on (driver, step, cell). Gives daily means on (output, day, cell)."""
    out = np.empty((len(SNOW_LABELS), weather.shape[1] // per_day, len(cells)), np.float32)
    setup = physics.Setup.of(86400 / per_day, heights.temperature, heights.wind)
    physics.run(cells, np.ascontiguousarray(weather, np.float32), per_day, setup, out)
    return out


def tile_within(
    chunk: Sequence[int], shape: Sequence[int], days: int, most_spans: int = MOST_SPANS
) -> list[int]:
    """The rows and columns of a task: a chunk of the weather, halved until it fits memory and no core is idle."""
    tile = [min(sizes) for sizes in zip(chunk, shape, strict=True)]
    fits, shared = MOST_VALUES * most_spans // days, prod(shape) // min(CPU_COUNT, PLACES)
    while prod(tile) > max(min(fits, max(shared, 4096)), 1):
        tile[int(tile[1] > tile[0])] = -(-max(tile) // 2)
    return tile


def simulate(
    drivers: Drivers, heights: Heights, *, most_spans: int = MOST_SPANS, progress: Progress = silent
) -> xr.Dataset:
    """Lazy daily means of `SNOW_LABELS` on (time, lat, lon). A cell's values do not depend on the tiling.

    The days are cut into at most `most_spans`, and each span's task takes the state that the one before left.
    """
    days, shape = drivers.days, drivers.shape
    together, *stored = drivers.chunk
    tile = tile_within(stored, shape, len(days), most_spans)
    length = max(TASK_VALUES // prod(tile), -(-len(days) // most_spans))
    length += -length % min(together, length)  # so that no chunk is read for two spans
    chunks = da.core.normalize_chunks((length, *tile), (len(days), *shape))
    cuts = [[slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]).tolist())] for sizes in chunks]

    name = f"snow-{uuid4().hex}"
    tasks: dict[Any, Any] = {f"{name}-spans": _Spans(drivers, heights, progress)}
    for (t, span), (y, rows), (x, columns) in product(*map(enumerate, cuts)):
        before = (getitem, (name, t - 1, y, x), -1) if t else None
        tasks[name, t, y, x] = (_Spans.run, f"{name}-spans", span, rows, columns, before)
    variables = {}
    for index, (output, label) in enumerate(SNOW_LABELS.items()):
        key, quantity = f"{output}-{name}", SNOW_QUANTITIES[output]
        picks: dict[Any, Any] = {
            (key, *at): (getitem, (name, *at), index) for at in np.ndindex(*map(len, chunks))
        }
        graph = HighLevelGraph({name: tasks, key: picks}, {name: set(), key: {name}})
        attributes = {"long_name": label.lower(), "standard_name": quantity.standard_name}
        attributes |= {"units": quantity.units, "cell_methods": "time: mean"}
        variables[output] = (("time", "lat", "lon"), da.Array(graph, key, chunks, np.float32), attributes)
    return xr.Dataset(
        variables, {"time": days.values, **{a: drivers.values[a].values for a in ("lat", "lon")}}
    )


@dataclass(eq=False)
class _Spans:
    drivers: Drivers
    heights: Heights
    progress: Progress
    done: float = 0.0

    def run(self, span: slice, rows: slice, columns: slice, before: np.ndarray | None) -> list[np.ndarray]:
        """Each output on (day, row, column), and last the cells' state."""
        shape = rows.stop - rows.start, columns.stop - columns.start
        cells = self._start(rows, columns) if before is None else before.copy()
        out = np.empty((len(SNOW_LABELS), span.stop - span.start, len(cells)), np.float32)
        for days, weather in self._weather(span, rows, columns):
            out[:, days.start - span.start : days.stop - span.start] = advance(
                cells, weather, self.drivers.per_day, self.heights
            )
            self.done += weather[0].size / self.drivers.values["temperature"].size
            self.progress(self.done, "Modelling snow")
        return [*out.reshape(len(SNOW_LABELS), -1, *shape), cells]

    def _start(self, rows: slice, columns: slice) -> np.ndarray:
        steps = slice(0, FIRST_DAYS * self.drivers.per_day)
        air = pd.DataFrame(self.drivers.read(steps, rows, columns, ["temperature"])[0], dtype=float)
        return bare_ground(air.mean().fillna(ZERO_CELSIUS).to_numpy())

    def _weather(self, span: slice, rows: slice, columns: slice) -> Iterator[tuple[slice, np.ndarray]]:
        """A few days at a time. A value at a step's start gives way to its mean with that at the step's end."""
        drivers, per_day = self.drivers, self.drivers.per_day
        cells = (rows.stop - rows.start) * (columns.stop - columns.start)
        length = max(READ_VALUES // (per_day * cells), 1)
        length -= length % min(drivers.chunk[0], length)
        parts = [
            slice(first, min(first + length, span.stop)) for first in range(span.start, span.stop, length)
        ]
        steps = [slice(part.start * per_day, part.stop * per_day) for part in parts]
        blocks = (drivers.read(each, rows, columns, DRIVERS) for each in steps)
        if not drivers.instantaneous:
            yield from zip(parts, blocks, strict=True)
            return
        closing = np.full((len(STATES), 1, cells), np.nan, np.float32)
        if span.stop < len(drivers.days):
            closing = drivers.read(slice(steps[-1].stop, steps[-1].stop + 1), rows, columns, STATES)
        for part, (block, following) in zip(parts, pairwise(chain(blocks, [closing])), strict=True):
            for states, later in zip(block[: len(STATES)], following, strict=False):
                ends = np.concatenate([states[1:], later[:1]])
                np.copyto(states, (states + ends) / 2, where=~np.isnan(ends))
            yield part, block
