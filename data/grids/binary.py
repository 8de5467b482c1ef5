"""Files with no header, known by their name and length: APHRODITE, IMD and SRTM."""

import calendar
import re
from dataclasses import replace
from functools import partial
from math import prod
from typing import NamedTuple

import numpy as np

from rainshadow.data.errors import InputError
from rainshadow.data.grids.contents import Contents, Variable, Window
from rainshadow.data.io.archives import LocalFile

APHRODITE = re.compile(r"APHRO_MA_(025|050)deg_V\w+\.(\d{4})", re.IGNORECASE)
IMD = re.compile(r"(?:.*\D)?((?:19|20)\d\d)(?:_rfp25)?\.grd", re.IGNORECASE)
SRTM = re.compile(r"([NS])(\d\d)([EW])(\d{3})\b.*\.hgt|.*\.hgt", re.IGNORECASE)


class _Layout(NamedTuple):
    dtype: str
    shape: tuple[int, int, int, int]
    """Steps, fields in each step, rows and columns. The first field is the one wanted."""
    lat: float
    lon: float
    """Of the first cell's centre."""
    lat_step: float
    lon_step: float

    @property
    def bytes(self) -> int:
        return prod(self.shape) * np.dtype(self.dtype).itemsize


def open_aphrodite(source: LocalFile, name: re.Match[str]) -> Contents:
    size, days = int(name[1]) / 100, _days(name[2])
    # Each day has precipitation, then gauge cover; V1101R2 adds a flag for rain or snow.
    shapes = [(days, fields, round(70 / size), round(90 / size)) for fields in (2, 3)]
    layouts = [_Layout("<f4", shape, -15 + size / 2, 60 + size / 2, size, size) for shape in shapes]
    return _open(source, layouts, "precip", name[2], units="mm/day", _FillValue=-99.9)


def open_imd(source: LocalFile, name: re.Match[str]) -> Contents:
    layout = _Layout("<f4", (_days(name[1]), 1, 129, 135), 6.5, 66.5, 0.25, 0.25)
    contents = _open(source, [layout], "rainfall", name[1], units="mm/day", _FillValue=-999.0)
    return replace(contents, attrs={"title": "rfp25"})  # the product's mark, which YYYY.grd lacks


def open_srtm(source: LocalFile, name: re.Match[str]) -> Contents:
    if not name[1]:
        raise InputError(
            "its name does not say where it lies",
            path=source.label,
            remedy="Restore a name like N27E086.hgt.",
        )
    south = int(name[2]) * (1 if name[1].upper() == "N" else -1)
    west = int(name[4]) * (1 if name[3].upper() == "E" else -1)
    layouts = [_Layout(">i2", (1, 1, n + 1, n + 1), south + 1, west, -1 / n, 1 / n) for n in (1200, 3600)]
    return _open(source, layouts, "elevation", None, units="m", _FillValue=-32768)


def _days(year: str) -> int:
    return 365 + calendar.isleap(int(year))


def _open(
    source: LocalFile, layouts: list[_Layout], name: str, year: str | None, **attrs: object
) -> Contents:
    size = source.path.stat().st_size
    if (layout := next((layout for layout in layouts if layout.bytes == size), None)) is None:
        expected = " or ".join(f"{layout.bytes:,}" for layout in layouts)
        raise InputError(
            f"has {size:,} bytes, but a file with this name should have {expected}",
            path=source.label,
            remedy="It may be cut short, renamed or another product; download it again.",
        )
    steps, _, rows, columns = layout.shape
    fetch = partial(_fetch, source, layout)
    variables = [
        Variable(source, name, ("time", "lat", "lon"), (steps, rows, columns), attrs, fetch),
        Variable.of(source, "lat", ("lat",), layout.lat + layout.lat_step * np.arange(rows)),
        Variable.of(source, "lon", ("lon",), layout.lon + layout.lon_step * np.arange(columns)),
    ]
    if year:
        variables.append(
            Variable.of(source, "time", ("time",), np.arange(steps), units=f"days since {year}-1-1")
        )
    return Contents(source, "binary", {variable.name: variable for variable in variables}, {})


def _fetch(source: LocalFile, layout: _Layout, window: Window) -> np.ndarray:
    values = np.array(np.memmap(source.path, layout.dtype, "r", shape=layout.shape)[:, 0][window])
    # Bytes in the other order turn ordinary floats into absurdly large or small ones.
    if values.dtype.kind == "f" and ((np.abs(values) < 1e-30) & (values != 0)).mean() > 0.01:
        raise InputError(
            "its values are not little-endian floats",
            path=source.label,
            remedy="Download the original again.",
        )
    return values
