"""netCDF and HDF5 files."""

from collections.abc import Iterator
from functools import partial
from math import prod
from typing import Any

import netCDF4
import numpy as np
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from rainshadow.data.grids.contents import Contents, Variable, Window
from rainshadow.data.grids.damage import check_undamaged
from rainshadow.data.io.archives import LocalFile

# Axes up to this long are read while the file is open anyway.
_SHORT_AXIS = 10_000


def open_netcdf(source: LocalFile) -> Contents:
    variables: dict[str, Variable] = {}
    attrs: dict[str, Any] = {}
    # The C library is not thread-safe, and xarray may be writing with it elsewhere in the process.
    with NETCDF4_PYTHON_LOCK:
        check_undamaged(source)
        with netCDF4.Dataset(source.path) as root:
            for group in _groups(root):
                attrs = group.__dict__ | attrs
                for name, stored in group.variables.items():
                    address = f"{group.path}/{name}".lstrip("/")
                    name = address if name in variables else name
                    variables[name] = _variable(source, name, address, stored)
    container = "HDF5" if source.label.suffix.lower() in (".h5", ".hdf5", ".he5") else "netCDF"
    return Contents(source, container, variables, attrs)


def _groups(group: netCDF4.Dataset) -> Iterator[netCDF4.Dataset]:
    yield group
    for child in group.groups.values():
        yield from _groups(child)


def _variable(source: LocalFile, name: str, address: str, stored: Any) -> Variable:
    attrs, dims = stored.__dict__, stored.dimensions
    # NASA's plain HDF5 files name their axes in an attribute.
    named = tuple(str(attrs.get("DimensionNames", "")).split(","))
    if any(dim.startswith("phony_dim") for dim in dims) and len(named) == len(dims) and all(named):
        dims = named
    if np.dtype(stored.dtype).str[1:] in ("i2", "i4"):
        attrs.setdefault("_FillValue", netCDF4.default_fillvals[stored.dtype.str[1:]])
    chunks = tuple(sizes) if isinstance(sizes := stored.chunking(), list) else None
    if len(dims) <= 1 and max(prod(stored.shape), prod(chunks or ())) <= _SHORT_AXIS:
        return Variable(source, name, dims, stored.shape, attrs, _as_stored(stored, ()).__getitem__)
    return Variable(source, name, dims, stored.shape, attrs, partial(_fetch, source, address), chunks)


def _as_stored(stored: Any, window: Window) -> np.ndarray:
    stored.set_auto_maskandscale(False)
    stored.set_auto_chartostring(False)
    return np.asarray(stored[window or ...])


def _fetch(source: LocalFile, address: str, window: Window) -> np.ndarray:
    with NETCDF4_PYTHON_LOCK:
        check_undamaged(source)
        with netCDF4.Dataset(source.path) as root:
            return _as_stored(root[address], window)
