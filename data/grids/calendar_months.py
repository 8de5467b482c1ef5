"""Climatologies: finding which band, step or file holds each calendar month."""

import calendar
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from rainshadow.data.errors import InputError
from rainshadow.data.grids.contents import Contents, Variable
from rainshadow.data.grids.dates import dates_of
from rainshadow.data.grids.keys import GridKeys, LayerKeys
from rainshadow.data.grids.layers import Layer, open_layers
from rainshadow.data.grids.names import MONTH_NAME, month_number
from rainshadow.data.grids.quirks import quirks_of_name
from rainshadow.data.phrases import counted, listing

MONTH_AXES = ("month", "months", "mon", "band", "time", "valid_time", "t")


class MonthLayer(NamedTuple):
    month: int
    """1 is January."""
    layer: Layer
    step: int
    origin: str
    """The file, band or date that it came from, for messages."""


def month_axis(variable: Variable, keys: LayerKeys | None = None) -> str | None:
    """The axis along which a variable's months may run."""
    sizes = zip(variable.dims, variable.shape, strict=True)
    free = (dim for dim, size in sizes if size > 1 and not (keys and dim in keys.select))
    return next((dim for dim in free if dim.lower() in MONTH_AXES), None)


def is_dated(contents: Contents, variable: Variable, keys: LayerKeys | None = None) -> bool:
    """Whether its steps have real dates. A year in a file's name does not date an axis called "month"."""
    dim = month_axis(variable, keys)
    axis = contents.variables.get(dim or "")
    if dim and dim.lower().startswith("mon") and not (axis and " since " in axis.text("units")):
        return False
    try:
        dates_of(contents, variable, tuple(d for d in variable.dims if not (keys and d in keys.select)))
    except InputError:  # which says that there are no dates, or none in real years
        return False
    return True


def layers_along(paths: Sequence[Path], keys: LayerKeys, contents: Contents, dim: str) -> list[Layer]:
    """A layer for each position on an undated axis of one file."""
    first = axis.values.tolist()[0] if (axis := contents.variables.get(dim)) else 0
    (layer,) = open_layers(paths, keys.model_copy(update={"select": {**keys.select, dim: first}}), "terrain")
    return [replace(layer, picks={**layer.picks, dim: slice(at, at + 1)}) for at in range(layer.sizes[dim])]


def twelve_months(
    paths: Sequence[Path], keys: GridKeys, contents: Contents, variable: Variable
) -> tuple[list[MonthLayer], str] | None:
    """The maps from January to December, and a note on any guess. None if the files are a longer series.

    `variable` is the one that `keys` names, and `contents` are those of the first file that holds it.
    """
    path, note = contents.source.label if len(paths) == 1 else Path(keys.path), ""
    if keys.start or (quirks_of_name(contents.source.label.name).packed and not keys.units):
        return None
    if is_dated(contents, variable, keys):
        found: list[MonthLayer] = []
        for layer in open_layers(paths, keys, "field"):
            if len(found) + len(layer.dates.stamps) > 12:
                return None
            dates = pd.DatetimeIndex(layer.dates.stamps)
            ends = (keys.stamp == "end" if keys.stamp else layer.dates.ends) and layer.dates.lengths is None
            months = (dates - pd.Timedelta(days=int(ends))).month
            found += [MonthLayer(months[i], layer, i, f"{date:%Y-%m-%d}") for i, date in enumerate(dates)]
    elif dim := month_axis(variable, keys):
        if len(paths) > 1:
            cause, remedy = "matches several files, and the first has months of its own", "Name one file."
            raise InputError(cause, path=path, remedy=remedy)
        layers = layers_along(paths, keys, contents, dim)
        if (labelled := _months_on(contents, dim)) is None:
            if len(layers) != 12:
                cause = f"has {counted(len(layers), 'map')} along '{dim}', with no months to tell them by"
                raise InputError(cause, path=path, remedy="Give twelve, from January to December.")
            note = f"The twelve maps along '{dim}' were taken to run from January to December."
        found = [
            MonthLayer(labelled[at] if labelled else at + 1, layer, 0, f"position {at + 1} of '{dim}'")
            for at, layer in enumerate(layers)
        ]
    else:
        layers = list(open_layers(paths, keys, "terrain"))
        if (labelled := months_in_names([str(layer.path) for layer in layers])) is None:
            raise InputError(
                "holds one map, not twelve"
                if len(layers) == 1
                else "the files' names do not give their months",
                path=path,
                remedy="Give a file for each month, with a pattern such as 'prec_*.tif' for prec_01.tif to "
                "prec_12.tif, or one file with twelve bands.",
            )
        found = [
            MonthLayer(month, each, 0, each.path.name) for month, each in zip(labelled, layers, strict=True)
        ]
    _check_each_once(found, path)
    return sorted(found, key=lambda each: each.month), note


def months_in_names(names: Sequence[str]) -> list[int] | None:
    """The month that each name spells out, or else the first short number in which the names differ."""
    spelled = [[month_number(word) for word in MONTH_NAME.findall(name)] for name in names]
    numbered = [[int(digits) for digits in re.findall(r"(?<!\d)\d\d?(?!\d)", name)] for name in names]
    columns = (*zip(*spelled, strict=False), *zip(*numbered, strict=False))
    return next((list(column) for column in columns if len(set(column)) > 1), None)


def month_names(months: Sequence[int]) -> str:
    return listing((calendar.month_name[month] for month in months), 12)


def _months_on(contents: Contents, dim: str) -> list[int] | None:
    """The months that an axis states. None if it only counts its positions."""
    if (axis := contents.variables.get(dim)) is None:
        return None
    if " since " in (units := axis.text("units")):
        # Climatologies are often dated in the year 0 or 1. Any common year gives the same months.
        moved = replace(axis, attrs={**axis.attrs, "units": re.sub(r"since \d+", "since 2001", units)})
        dates = dates_of(replace(contents, variables={dim: moved}), moved, (dim,))
        return list(pd.DatetimeIndex(dates.stamps).month)
    labels = [label.decode() if isinstance(label, bytes) else label for label in axis.values.tolist()]
    counts = [[str(start + at) for at in range(len(labels))] for start in (0, 1)]
    texts = [f"{label:g}" if isinstance(label, float) else str(label) for label in labels]
    if texts == counts[0] or (texts == counts[1] and dim == "band"):
        return None
    if axis.values.dtype.kind in "iuf":
        return [int(label) for label in np.nan_to_num(labels)]
    return months_in_names(texts)


def _check_each_once(found: list[MonthLayer], path: Path) -> None:
    remedy = "Give one map for each of the twelve months."
    if strays := [each for each in found if not 1 <= each.month <= 12]:
        cause = f"{strays[0].origin} is numbered {strays[0].month}, which is not a month"
        raise InputError(cause, path=path, remedy=f"{remedy} Number them from 1 to 12.")
    origins = {month: [each.origin for each in found if each.month == month] for month in range(1, 13)}
    faults = [
        f"{counted(len(held), 'map')} for {month_names([month])} ({listing(held, 3)})"
        for month, held in origins.items()
        if len(held) > 1
    ][:1]
    if absent := [month for month, held in origins.items() if not held]:
        faults.append(f"no map for {month_names(absent)}")
    if faults:
        raise InputError(f"has {', and '.join(faults)}", path=path, remedy=remedy)
    if other := next((each for each in found if not each.layer.axes.matches(found[0].layer.axes)), None):
        cause = f"{other.origin} is on another grid than {found[0].origin}"
        raise InputError(cause, path=path, remedy="Cut all twelve to the same cells.")
