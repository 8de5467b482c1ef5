"""Maps for saving: the model is run at every cell, where the screen would interpolate between a few."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
import xarray as xr

from rainshadow.analysis.progress import Progress, silent
from rainshadow.data.places import Floats, Places

# An exact map may take this many times the work of one on screen. Past that, its cells are coarser.
PATIENCE = 200

_progress: ContextVar[Progress | None] = ContextVar("progress of exact maps", default=None)


@contextmanager
def every_cell(progress: Progress = silent) -> Iterator[None]:
    """Within this block, and in this thread only, every map of an `Estimate` is exact."""
    token = _progress.set(progress)
    try:
        yield
    finally:
        _progress.reset(token)


def wanted() -> bool:
    """Whether this is within `every_cell`. A cache of maps must have it in its keys."""
    return _progress.get() is not None


def evaluate(
    describe: Callable[[Places], Mapping[str, Floats]], elevation: xr.DataArray, batch: int
) -> xr.Dataset:
    """Maps of what `describe` gives at each cell on land, which it is asked for `batch` cells at a time."""
    progress, cells = _progress.get() or silent, Places.of_cells(elevation)
    land = np.flatnonzero(np.isfinite(elevation.values))
    maps: dict[str, np.ndarray] = defaultdict(lambda: np.full(elevation.shape, np.nan, np.float32))
    for start in range(0, len(land), batch):
        progress(start / len(land), f"Running the model at each of {len(land):,} cells")
        part = land[start : start + batch]
        for key, values in describe(cells[part]).items():
            maps[key].flat[part] = values
    variables = {key: (("lat", "lon"), values) for key, values in maps.items()}
    return xr.Dataset(variables, elevation.coords, {"exact": True})
