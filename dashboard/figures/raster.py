"""Grids as images of no more pixels than the screen has, through Datashader."""

import threading

import contourpy
import numpy as np
import xarray as xr

from rainshadow.data.places import Box, cell_edges, crop

Image = dict[str, list]
NOTHING: Image = {"image": [], "x": [], "y": [], "dw": [], "dh": []}
NO_RINGS = {"x": np.empty(0), "y": np.empty(0)}

_numba = threading.Lock()  # its parallel loops must not be entered from two threads at once


def rasterise(
    grid: xr.DataArray | None, screen: Box, pixels: tuple[int, int], *, classes: bool = False
) -> Image:
    """The cells on screen, as Bokeh's image columns. Those well under a pixel are averaged, unless `classes`."""
    if grid is None or (grid := crop(grid, screen, margin=1)).size == 0:
        return NOTHING
    box = Box.of(grid)
    room = _room(box, screen, pixels)
    widths = [np.diff(cell_edges(grid[name].values)) for name in ("lat", "lon")]
    uneven = any(np.ptp(width) > 0.01 * width.mean() for width in widths)  # an image's cells are all one size
    crowded = grid.size > 2 * room[0] * room[1] and min(grid.shape) > 1
    if uneven or (crowded and classes):
        values = _nearest(grid, box, room)
    else:
        values = _merge(grid, room) if crowded else grid.values
    return _image(values.astype(np.float32), box)


def outline(mask: xr.DataArray | None, screen: Box, pixels: tuple[int, int]) -> dict[str, np.ndarray]:
    """Rings around wherever the mask is true, to the pixel, with NaN between them. Holes run the other way round."""
    if mask is None or mask.size == 0 or (box := Box.of(mask).overlap(screen)) is None:
        return NO_RINGS
    if not (marked := _nearest(mask, box, _room(box, screen, pixels))).any():
        return NO_RINGS
    # The empty border closes every ring.
    lines = contourpy.contour_generator(z=np.pad(marked, 1), line_type="ChunkCombinedNan").lines(0.5)
    points = np.asarray(lines[0][0])
    size = np.array([box.east - box.west, box.north - box.south]) / marked.shape[::-1]
    lon, lat = ((points - 0.5) * size + (box.west, box.south)).T.astype(np.float32, order="C")
    return {"x": lon, "y": lat}


def as_bytes(image: Image) -> Image:
    """An image of values from -1 to 1 as bytes from 0 to 255, which is a quarter of the size to send."""
    return {
        **image,
        "image": [(127.5 * (np.nan_to_num(values) + 1)).astype(np.uint8) for values in image["image"]],
    }


def warm_up() -> None:
    """Compile Datashader's loops before a visitor has to wait for them."""
    axis = np.arange(8.0)
    _merge(xr.DataArray(np.ones((8, 8), np.float32), {"lat": axis, "lon": axis}), (4, 4))


def _merge(grid: xr.DataArray, shape: tuple[int, int]) -> np.ndarray:
    """Means over blocks of about a pixel. A small change of size leaves them the same, so nothing is sent again."""
    import datashader  # which takes a third of a second, and a first map seldom needs

    rows, columns = (
        cells // max(round(cells / pixels), 1) for cells, pixels in zip(grid.shape, shape, strict=True)
    )
    source = xr.DataArray(
        np.array(grid.values, np.float32, order="C"), {d: grid[d].values for d in grid.dims}
    )
    canvas = datashader.Canvas(columns, rows)
    with _numba:
        return canvas.raster(source, interpolate="nearest", agg="mean").values


def _room(box: Box, screen: Box, pixels: tuple[int, int]) -> tuple[int, int]:
    """The rows and columns of pixels that the box takes up."""
    across = (box.east - box.west) / (screen.east - screen.west)
    up = (box.north - box.south) / (screen.north - screen.south)
    return int(np.clip(up * pixels[1], 2, 3000)), int(np.clip(across * pixels[0], 2, 3000))


def _nearest(grid: xr.DataArray, box: Box, shape: tuple[int, int]) -> np.ndarray:
    def cells(name: str, low: float, high: float, count: int) -> np.ndarray:
        centres = low + (high - low) * (np.arange(count) + 0.5) / count
        return np.searchsorted(cell_edges(grid[name].values)[1:-1], centres)

    return grid.values[
        np.ix_(cells("lat", box.south, box.north, shape[0]), cells("lon", box.west, box.east, shape[1]))
    ]


def _image(values: np.ndarray, box: Box) -> Image:
    return {
        "image": [values],
        "x": [box.west],
        "y": [box.south],
        "dw": [box.east - box.west],
        "dh": [box.north - box.south],
    }
