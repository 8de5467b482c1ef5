"""Cutting a box from a cloud-optimised GeoTIFF, by fetching only its header and the tiles under the box."""

import itertools
import struct
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import rasterio
from rasterio.errors import RasterioError
from rasterio.windows import Window

from rainshadow.data.download.fetching import Fetcher, Setback, cached
from rainshadow.data.errors import InputError
from rainshadow.data.grids.geotiff import open_geotiff
from rainshadow.data.io.archives import LocalFile
from rainshadow.data.io.files import atomic
from rainshadow.data.places import Box

T = TypeVar("T")

_HEADER_BYTES = 2**16
# Neighbouring tiles lie a few bytes apart, and are fetched in one request.
_GAP_BYTES = 64


def read_box(url: str, box: Box, reader: Callable[[Path], T], fetcher: Fetcher) -> T:
    """Apply `reader` to a cached cut of the box, or to the whole file if it cannot be had in parts."""
    cut = cached(url, variant=repr(tuple(box)))
    if cut.exists() or (
        not cached(url).exists() and fetcher.persist(url, lambda: _cut(url, box, cut, fetcher))
    ):
        try:
            return reader(cut)
        except InputError:
            cut.unlink()
            raise
    return fetcher.read(url, reader)


def _cut(url: str, box: Box, target: Path, fetcher: Fetcher) -> bool:
    """Whether the cut could be written. The parts are put in their places in an otherwise empty copy of the file."""
    if (header := fetcher.part(url, 0, _HEADER_BYTES)) is None:
        return False
    with tempfile.TemporaryDirectory() as folder:
        with (copy := Path(folder, target.name)).open("wb") as file:
            file.write(header.content)
            file.truncate(header.file_size)
            file.flush()
            if (plan := _plan(copy, box)) is None:
                return False
            window, spans = plan
            for start, stop in spans:
                if (part := fetcher.part(url, start, stop)) is None or part.version != header.version:
                    raise Setback("the file changed while it was read")
                file.seek(start)
                file.write(part.content)
        try:
            _save(copy, window, target)
        except RasterioError as error:
            raise Setback("the reply was garbled") from error
    return True


def _plan(copy: Path, box: Box) -> tuple[Window, list[list[int]]] | None:
    """The box's cells and the spans of bytes that hold them. None if the file's start does not list them all."""
    try:
        open_geotiff(LocalFile.local(copy))  # refuses a file that would make GDAL open others
        with rasterio.open(copy, driver="GTiff") as tiff:
            (top, left), (bottom, right) = tiff.index(box.west, box.north), tiff.index(box.east, box.south)
            window = Window(left, top, right - left + 1, bottom - top + 1).intersection(
                Window(0, 0, tiff.width, tiff.height)
            )
            rows, columns = (
                range(first // size, (stop - 1) // size + 1)
                for (first, stop), size in zip(window.toranges(), tiff.block_shapes[0], strict=True)
            )
            tiles = [
                [int(tiff.get_tag_item(f"BLOCK_{tag}_{x}_{y}", "TIFF", 1) or 0) for tag in ("OFFSET", "SIZE")]
                for y, x in itertools.product(rows, columns)
            ]
    except (ValueError, OSError, OverflowError, struct.error, RasterioError):
        return None
    spans: list[list[int]] = []
    for start, size in sorted(tiles):
        if not (start and size):  # GDAL would read such a tile as zeros, which would pass for dry weather
            return None
        if spans and start - spans[-1][1] <= _GAP_BYTES:
            spans[-1][1] = start + size
        else:
            spans.append([start, start + size])
    return window, spans


def _save(copy: Path, window: Window, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    with rasterio.open(copy, driver="GTiff") as tiff:
        values = tiff.read(window=window)
        layout = {"width": window.width, "height": window.height, "transform": tiff.window_transform(window)}
        with (
            atomic(target) as draft,
            rasterio.open(draft, "w", **tiff.meta | layout, compress="deflate") as cut,
        ):
            cut.write(values)
            cut.scales, cut.offsets = tiff.scales, tiff.offsets
