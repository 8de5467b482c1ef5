"""One variable of one file, read as (step, row, column) whatever its axes' names and order."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import prod
from pathlib import Path

import numpy as np

from rainshadow.data.errors import InputError, nearest
from rainshadow.data.grids.axes import Axes, axes_of
from rainshadow.data.grids.containers import grid_sources, open_contents
from rainshadow.data.grids.contents import Contents, Variable, damage_reported
from rainshadow.data.grids.dates import StepDates, dates_of
from rainshadow.data.grids.keys import GridKeys, Kind, LayerKeys
from rainshadow.data.grids.quirks import Quirks, quirks_of, twins
from rainshadow.data.grids.variables import VariableNotFoundError, choose
from rainshadow.data.io import limits

# Steps that lie apart in one stored chunk are read together if that takes no more cells than this.
_SPAN_CELLS = 8_000_000


@dataclass(frozen=True, eq=False)
class Layer:
    variable: Variable
    container: str
    axes: Axes
    dates: StepDates
    quirks: Quirks
    picks: Mapping[str, slice]
    """What to take on each axis that is neither time nor space."""
    missing: tuple[float, ...]
    addends: tuple[tuple[Variable, float], ...] = ()
    """Further variables, with their factors, that make up the total."""
    run: str = ""
    """The start of the model run that the file belongs to."""
    simulated: bool = False
    """Whether it is an export of a simulated study."""
    maker: str = ""
    """The file's title and source."""
    history: str = ""
    """The commands that made the file, the latest first."""

    @property
    def path(self) -> Path:
        return self.variable.source.label

    @property
    def units(self) -> str:
        return self.variable.text("units", "Units", "unit")

    @property
    def is_era5_land(self) -> bool:
        """A hint only: ERA5 can be ordered on ERA5-Land's grid."""
        return bool(re.search(r"era5[-_ ]?land", self.path.name, re.IGNORECASE)) or self.axes.spaced(0.1)

    @property
    def sizes(self) -> dict[str, int]:
        return dict(zip(self.variable.dims, self.variable.shape, strict=True))

    @property
    def depth(self) -> int:
        """How many steps are stored in one chunk."""
        chunks = dict(zip(self.variable.dims, self.variable.chunks or (), strict=False))
        return min(prod(chunks.get(dim, 1) for dim in self.dates.dims), len(self.dates.stamps))

    def read(self, steps: np.ndarray, rows: slice, columns: slice) -> np.ndarray:
        """The values at ascending steps."""
        cells = (rows.stop - rows.start) * (columns.stop - columns.start)
        parts = [
            self._span(span[0], span[-1] + 1, rows, columns)[span - span[0]]
            for span in self._spans(steps, cells)
        ]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _spans(self, steps: np.ndarray, cells: int) -> list[np.ndarray]:
        reach = max(self.depth, 100_000 // cells, 1)
        apart = (np.diff(steps) > reach) | (
            (np.diff(steps) > 1) & (np.diff(steps // max(_SPAN_CELLS // cells, 1)) > 0)
        )
        if len(self.dates.dims) > 1:
            apart |= np.diff(steps // self.sizes[self.dates.dims[-1]]) > 0
        return np.split(steps, np.flatnonzero(apart) + 1)

    def _span(self, start: int, stop: int, rows: slice, columns: slice) -> np.ndarray:
        cuts = {**self.picks, self.axes.dims[0]: rows, self.axes.dims[1]: columns}
        if dims := self.dates.dims:
            first = np.unravel_index(start, [self.sizes[dim] for dim in dims])
            cuts |= {dim: slice(int(at), int(at) + 1) for dim, at in zip(dims, first, strict=True)}
            cuts[dims[-1]] = slice(int(first[-1]), int(first[-1] + stop - start))
        window = tuple(cuts[dim] for dim in self.variable.dims)
        values = self.variable.read(window, self.missing)
        for addend, factor in self.addends:
            values = values + factor * addend.read(window).astype(float)
        order = [dim for dim in (*self.picks, *dims, *self.axes.dims) if dim in self.variable.dims]
        values = values.transpose([self.variable.dims.index(dim) for dim in order])
        with damage_reported(self.variable.source):  # a file replaced by a smaller one
            versions = values.reshape(-1, stop - start, rows.stop - rows.start, columns.stop - columns.start)
        values = versions[0]
        for later in versions[1:]:
            values = np.where(np.isnan(values), later, values)
        return values


def open_layers(paths: Sequence[Path], keys: LayerKeys, kind: Kind) -> Iterator[Layer]:
    if not paths:
        raise InputError("matches no files", path=keys.path, remedy="Check the path.")
    axes = None
    passed_over = set(twins([path.name for path in paths]))
    for path in (path for path in paths if path.name not in passed_over):
        lacking, found, sources = [], False, grid_sources(path)
        inside = set(twins([source.label.name for source in sources]))
        for source in (source for source in sources if source.label.name not in inside):
            try:
                contents, variable = choose(open_contents(source), kind, keys.variable)
            except VariableNotFoundError as error:
                lacking.append(error)
                continue
            with damage_reported(source):
                layer = _layer(contents, variable, keys, kind)
            # Thousands of files on one grid need only one copy of it.
            if axes is None or axes.dims != layer.axes.dims or not axes.matches(layer.axes):
                axes = layer.axes
            found = True
            yield replace(layer, axes=axes)
        if not found:
            raise (
                lacking[0]
                if lacking
                else InputError("holds no grid files", path=path, remedy="Check the archive.")
            )


def _layer(contents: Contents, variable: Variable, keys: LayerKeys, kind: Kind) -> Layer:
    if not variable.size:
        raise InputError(
            f"'{variable.name}' is empty", path=contents.source.label, remedy="Download it again."
        )
    quirks = quirks_of(contents, variable)
    if kind != "precipitation":
        quirks = Quirks(quirks.product, interval=quirks.interval, centres=quirks.centres)
    axes = axes_of(contents, variable, quirks, keys.crs)
    others = tuple(dim for dim in variable.dims if dim not in axes.dims)
    if kind == "terrain":
        dates = StepDates(np.zeros(1, "datetime64[s]"))
    elif isinstance(keys, GridKeys) and keys.start:  # the dates are counted out once the files are in order
        sizes = dict(zip(variable.dims, variable.shape, strict=True))
        along = tuple(dim for dim in others if sizes[dim] > 1 and dim not in keys.select)[:1]
        count = prod(sizes[dim] for dim in along)
        limits.check_count(count, limits.TIME_STEPS, "steps", path=contents.source.label)
        dates = StepDates(np.zeros(count, "datetime64[s]"), along)
    else:
        dates = dates_of(contents, variable, tuple(dim for dim in others if dim not in keys.select))
    picks = {dim: _pick(contents, variable, dim, keys, kind) for dim in others if dim not in dates.dims}
    addends = _wrf_addends(contents) if variable.name == "RAINNC" and keys.variable is None else ()
    if variable.name in ("RAINC", "RAINNC") and kind == "precipitation":
        addends += _wrf_buckets(contents, [variable, *(addend for addend, _ in addends)])
    run = contents.text("SIMULATION_START_DATE")
    simulated = contents.is_export and bool(contents.text("simulated"))
    missing = keys.missing + quirks.missing
    layer = Layer(variable, contents.container, axes, dates, quirks, picks, missing, addends, run, simulated)
    maker = f"{contents.text('title')[:200]} {contents.text('source')[:200]}"
    return replace(layer, maker=maker, history=(contents.text("history") or contents.text("History"))[:2000])


def _pick(contents: Contents, variable: Variable, dim: str, keys: LayerKeys, kind: Kind) -> slice:
    size = variable.shape[variable.dims.index(dim)]
    if dim not in keys.select:
        if size == 1 or (kind == "terrain" and dim.lower() in ("time", "valid_time")):
            return slice(0, 1)
        # Final and preliminary ERA5 each fill their own steps.
        if dim == "expver" and size == 2:
            return slice(0, 2)
    axis = contents.variables.get(dim)
    values = axis.values if axis and axis.dims == (dim,) else range(min(size, 10_000))
    labels = [_label(value) for value in values]
    if dim not in keys.select:
        raise InputError(
            f"'{variable.name}' has a further axis, '{dim}', of length {size}",
            path=contents.source.label,
            remedy=f"Choose one with `select = {{ {dim} = ... }}`, from: {', '.join(labels[:20])}.",
        )
    if (wanted := _label(keys.select[dim])) not in labels:
        raise InputError(
            f"'{dim}' has no value {wanted}", path=contents.source.label, remedy=nearest(wanted, labels)
        )
    return slice(labels.index(wanted), labels.index(wanted) + 1)


def _label(value: object) -> str:
    return f"{value:.7g}" if isinstance(value, float | np.floating) else str(value)


def _wrf_addends(contents: Contents) -> tuple[tuple[Variable, float], ...]:
    """WRF keeps convective precipitation apart. Snow and graupel are already inside RAINNC."""
    return ((contents.variables["RAINC"], 1.0),) if "RAINC" in contents.variables else ()


def _wrf_buckets(contents: Contents, totals: list[Variable]) -> tuple[tuple[Variable, float], ...]:
    """With buckets on, WRF takes `BUCKET_MM` off a total whenever it can, and counts how often."""
    if (bucket := float(contents.attrs.get("BUCKET_MM", -1))) <= 0:
        return ()
    counters = [f"I_{total.name}" for total in totals]
    if absent := [name for name in counters if name not in contents.variables]:
        raise InputError(
            f"its totals are emptied every {bucket:g} mm, but it lacks the counter {absent[0]}",
            path=contents.source.label,
            remedy="Extract I_RAINC and I_RAINNC from the model's output too.",
        )
    return tuple((contents.variables[name], bucket) for name in counters)
