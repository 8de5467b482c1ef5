"""GeoTIFF files."""

import re
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import rasterio
from rasterio.errors import NotGeoreferencedWarning

from rainshadow.data.errors import InputError
from rainshadow.data.geometry.projections import check_self_contained
from rainshadow.data.grids.contents import Contents, Variable, Window
from rainshadow.data.io import limits
from rainshadow.data.io.archives import LocalFile
from rainshadow.data.phrases import listing

_BIG_TIFF, _GEO_ASCII_PARAMS = 43, 34737


def open_geotiff(source: LocalFile) -> Contents:
    with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning), _opened(source) as tiff:
        place, tags = tiff.transform, tiff.tags() | tiff.tags(1)
        if place.is_identity or place.b or place.d:
            raise InputError(
                "is not placed on the Earth" if place.is_identity else "is rotated",
                path=source.label,
                remedy="Save it as a north-up GeoTIFF, for example with gdalwarp. Side files are not read.",
            )
        limits.check_count(max(tiff.shape), limits.AXIS_LENGTH, "cells on a side", path=source.label)
        if len({units for units in tiff.units if units}) > 1:
            cause = f"its bands are in different units ({listing(sorted(set(filter(None, tiff.units))))})"
            raise InputError(cause, path=source.label, remedy="Save the bands of one quantity, in one unit.")
        # IMERG's whole numbers are described as, for one, "Unit=0.1(mm/hr)".
        described = re.search(r"\bUnit=([\d.]*\(mm[/a-z]*\))", tags.get("TIFFTAG_IMAGEDESCRIPTION", ""))
        if described and "int" in tiff.dtypes[0]:
            tags.setdefault("units", described[1])
        attrs: dict[str, Any] = {
            "units": tiff.units[0] or tags.get("units") or tags.get("UNITS") or "",
            "long_name": tags.get("long_name", ""),
            "grid_mapping": "crs",
        }
        attrs |= {f"tag {name}": text for name, text in tags.items() if "scal" in name.lower()}
        if tiff.nodata is not None:
            attrs["_FillValue"] = tiff.nodata
        if len({*zip(tiff.scales, tiff.offsets, strict=True)}) > 1:
            attrs |= {"scale_factor": np.array(tiff.scales), "add_offset": np.array(tiff.offsets)}
        elif (tiff.scales[0], tiff.offsets[0]) != (1, 0):
            attrs |= {"scale_factor": tiff.scales[0], "add_offset": tiff.offsets[0]}
        shape, chunks = (tiff.count, *tiff.shape), (1, *tiff.block_shapes[0])
        if tiff.profile.get("interleave") == "pixel":
            chunks = (tiff.count, *chunks[1:])
        bands = [text or str(number) for number, text in enumerate(tiff.descriptions, 1)]
        variables = [
            Variable(source, "values", ("band", "y", "x"), shape, attrs, partial(_fetch, source), chunks),
            Variable.of(source, "band", ("band",), np.array(bands)),
            Variable.of(source, "x", ("x",), place.c + place.a * (np.arange(tiff.width) + 0.5)),
            Variable.of(source, "y", ("y",), place.f + place.e * (np.arange(tiff.height) + 0.5)),
        ]
        if tiff.crs:
            variables.append(Variable.of(source, "crs", (), np.array(0), crs_wkt=tiff.crs.to_wkt()))
    return Contents(source, "GeoTIFF", {variable.name: variable for variable in variables}, tags)


@contextmanager
def _opened(source: LocalFile) -> Iterator[rasterio.DatasetReader]:
    """One driver and no side files: a VRT, an overview or a mask can name any path or host."""
    check_self_contained(_system_text(source), source.label)
    with (
        rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR", GDAL_PAM_ENABLED="NO"),
        rasterio.open(source.path, driver="GTiff") as tiff,
    ):
        yield tiff


def _system_text(source: LocalFile) -> str:
    """The tag that may hold a whole coordinate system, which GDAL acts on as soon as it opens the file."""
    with source.path.open("rb") as file:

        def unpack(form: str) -> tuple[int, ...]:
            return struct.unpack(order + form, file.read(struct.calcsize(order + form)))

        order = "<" if file.read(2) == b"II" else ">"
        header, count, entry = ("4xQ", "Q", "H2xQQ") if unpack("H") == (_BIG_TIFF,) else ("I", "H", "H2xII")
        file.seek(*unpack(header))
        entries = [unpack(entry) for _ in range(min(*unpack(count), 4096))]
        for tag, length, offset in entries:
            if tag == _GEO_ASCII_PARAMS and length > 8:
                file.seek(offset)
                return file.read(min(length, 2**17)).decode("latin-1")
    return ""


def _fetch(source: LocalFile, window: Window) -> np.ndarray:
    with _opened(source) as tiff:
        bands = list(tiff.indexes[window[0]])
        cells = rasterio.windows.Window.from_slices(*window[1:], height=tiff.height, width=tiff.width)
        values = tiff.read(bands, window=cells)
        if rasterio.enums.MaskFlags.per_dataset in tiff.mask_flag_enums[0]:
            return np.where(tiff.read_masks(1, window=cells), values, np.nan)
        return values
