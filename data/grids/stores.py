"""Zarr stores and GRIB files, both opened by xarray."""

import json
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from rainshadow.data.errors import InputError
from rainshadow.data.grids.contents import Contents, Variable, Window
from rainshadow.data.io import limits
from rainshadow.data.io.archives import LocalFile

ZARR_MARKERS = ("zarr.json", ".zgroup")
# Codecs that only turn bytes into numbers or text. Zarr also offers one that unpickles, and so runs code.
_CODECS = {
    *("bytes", "transpose", "sharding_indexed", "crc32c", "crc32", "adler32", "fletcher32", "vlen-utf8"),
    *("blosc", "zstd", "gzip", "zlib", "lz4", "bz2", "lzma", "shuffle"),
    *("delta", "fixedscaleoffset", "quantize", "bitround", "astype"),
}


def open_zarr(source: LocalFile) -> Contents:
    for entry in source.path.rglob("*"):
        if entry.is_symlink():
            raise InputError(
                "holds a link to another file", path=source.label, remedy="Copy the store in full."
            )
        if entry.name in ("zarr.json", ".zarray", ".zmetadata", ".zattrs", ".zgroup"):
            _check_codecs(entry, source)
    dataset = xr.open_dataset(
        source.path,
        engine="zarr",
        consolidated=False,
        decode_cf=False,
        cache=False,
        create_default_indexes=False,
    )
    return _contents(source, "Zarr", dataset)


def open_grib(source: LocalFile) -> list[Contents]:
    """One set of contents for each parameter, as parameters may differ in their times."""
    try:
        import cfgrib  # noqa: F401
        import eccodes
    except (ImportError, RuntimeError) as error:
        raise InputError(
            "is GRIB, which needs an optional library",
            path=source.label,
            remedy='Run `pip install ".[grib]"`, or download the data as netCDF.',
        ) from error
    parameters = set()
    with source.path.open("rb") as file:
        while (message := eccodes.codes_grib_new_from_file(file)) is not None:
            parameter, cells = (eccodes.codes_get(message, key) for key in ("paramId", "numberOfPoints"))
            eccodes.codes_release(message)
            limits.check_count(cells, limits.CELLS_PER_STEP, "cells in each step", path=source.label)
            parameters.add(parameter)
    # An index file is a pickle, so none is read or written.
    options: dict[str, Any] = {"indexpath": "", "errors": "raise", "time_dims": ("valid_time",)}
    opened = partial(xr.open_dataset, source.path, engine="cfgrib", decode_cf=False, cache=False, **options)
    return [_contents(source, "GRIB", opened(filter_by_keys={"paramId": key})) for key in sorted(parameters)]


def _check_codecs(metadata: Path, source: LocalFile) -> None:
    limits.check_bytes(metadata.stat().st_size, 16 * limits.MB, "has metadata of", path=source.label)
    for codec in _codecs(json.loads(metadata.read_bytes())):
        if codec.removeprefix("numcodecs.") not in _CODECS:
            raise InputError(
                f"uses the codec '{codec}', which is not read",
                path=source.label,
                remedy="Save the store again with xarray's default settings.",
            )


def _codecs(node: Any, listed: bool = False) -> Iterator[str]:
    if isinstance(node, list):
        for item in node:
            yield from _codecs(item, listed)
    elif isinstance(node, Mapping):
        if listed:
            yield from (str(node[key]) for key in ("id", "name") if key in node)
        for key, item in node.items():
            if key != "attributes":
                yield from _codecs(item, key in ("codecs", "index_codecs", "filters", "compressor"))
    elif listed and node is not None:
        yield str(node)


def _contents(source: LocalFile, container: str, dataset: xr.Dataset) -> Contents:
    variables = {
        str(name): Variable(
            source,
            str(name),
            tuple(map(str, stored.dims)),
            stored.shape,
            stored.attrs,
            partial(_fetch, stored),
            stored.encoding.get("chunks"),
        )
        for name, stored in dataset.variables.items()
    }
    return Contents(source, container, variables, dataset.attrs)


def _fetch(stored: xr.Variable, window: Window) -> np.ndarray:
    return stored[window].values
