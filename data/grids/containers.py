"""Telling containers apart by their content, and opening them.

A new one is a function that gives `Contents`, and a line in `_BY_SIGNATURE` or, if it has no header, `_BY_NAME`.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from rainshadow.data.errors import InputError
from rainshadow.data.grids import binary, stores
from rainshadow.data.grids.contents import Contents, damage_reported
from rainshadow.data.grids.geotiff import open_geotiff
from rainshadow.data.grids.netcdf import open_netcdf
from rainshadow.data.io import limits
from rainshadow.data.io.archives import LocalFile, unpack

Opener = Callable[[LocalFile], Contents | list[Contents]]


def _refuse_hdf4(source: LocalFile) -> Contents:
    raise InputError(
        "is HDF4, which is not read",
        path=source.label,
        remedy="Convert it to netCDF with The HDF Group's `h4tonccf_nc4 FILE`, or download it as netCDF.",
    )


_BY_SIGNATURE: dict[tuple[bytes, ...], Opener] = {
    (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n\x1a\n"): open_netcdf,
    (b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+"): open_geotiff,
    (b"GRIB",): stores.open_grib,
    (b"\x0e\x03\x13\x01",): _refuse_hdf4,
}
_BY_NAME = {
    binary.APHRODITE: binary.open_aphrodite,
    binary.IMD: binary.open_imd,
    binary.SRTM: binary.open_srtm,
}
# A file that ends in one of these and cannot be opened is a damaged grid, rather than a document or a table.
GRID_SUFFIXES = {
    *(".nc", ".nc4", ".cdf", ".h5", ".hdf5", ".hdf", ".grib", ".grb", ".grib2"),
    *(".tif", ".tiff", ".vrt", ".grd", ".hgt"),
}


def opener(source: LocalFile) -> Opener | None:
    if source.path.is_dir():
        return (
            stores.open_zarr if any((source.path / name).is_file() for name in stores.ZARR_MARKERS) else None
        )
    head = source.head()
    for signatures, open_signed in _BY_SIGNATURE.items():
        if head.startswith(signatures):
            return open_signed
    for pattern, open_named in _BY_NAME.items():
        if name := pattern.fullmatch(source.label.name):
            return partial(open_named, name=name)
    return None


def may_be_grid(name: str) -> bool:
    """Whether a packed file is worth unpacking to find out."""
    inner = Path(name.removesuffix(".gz"))
    by_name = inner.name in stores.ZARR_MARKERS or any(pattern.fullmatch(inner.name) for pattern in _BY_NAME)
    return by_name or inner.suffix.lower() in {*GRID_SUFFIXES, ".tar", ".tgz"}


def grid_sources(path: Path) -> list[LocalFile]:
    """The file itself, or the grids in an archive, without its read-me and other documents."""
    source = LocalFile.local(path)
    members = unpack(source, any_ratio=limits.GRID_BYTES_AT_ANY_RATIO)
    if members == [source]:
        return members
    marked = [member for member in members if member.path.name in stores.ZARR_MARKERS]
    if marked:
        top = min(marked, key=lambda member: len(member.path.parts))
        return [LocalFile(top.path.parent, top.label.parent, top.scratch)]
    return [member for member in members if opener(member) or member.label.suffix.lower() in GRID_SUFFIXES]


def open_contents(source: LocalFile) -> list[Contents]:
    if (open_source := opener(source)) is None:
        raise _not_a_grid(source)
    with damage_reported(source):
        opened = open_source(source)
    return opened if isinstance(opened, list) else [opened]


def _not_a_grid(source: LocalFile) -> InputError:
    head = source.head().lstrip().lower()
    if source.path.is_dir():
        cause, remedy = "is a folder, but not a Zarr store", "Name the files in it, as in 'folder/*.nc'."
    elif not head:
        cause, remedy = "is empty", "Download it again."
    elif b"<vrtdataset" in head:
        cause, remedy = "is a VRT, which points to other files", "Convert it with gdal_translate."
    elif head.startswith((b"<!doctype html", b"<html")):
        cause, remedy = "is a web page, not a grid", "Log in to the data service and download it again."
    else:
        cause = "is not netCDF, HDF5, Zarr, GeoTIFF or GRIB, nor a binary file with its original name"
        remedy = "Convert it to netCDF or GeoTIFF, or download it again."
    return InputError(cause, path=source.label, remedy=remedy)
