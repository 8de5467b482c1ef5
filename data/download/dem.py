"""Terrain from the Copernicus DEM GLO-90, averaged to 30 arc-seconds."""

import itertools
import math
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from rainshadow.data.download.addresses import address
from rainshadow.data.download.fetching import AbsentError, Fetcher, Order, Source
from rainshadow.data.drafts.study_draft import Item
from rainshadow.data.grids import TerrainKeys, read_terrain
from rainshadow.data.io import limits
from rainshadow.data.io.files import atomic
from rainshadow.data.places import Box, crop

CREDIT = (
    "Copernicus DEM GLO-90, © DLR e.V. 2010-2014 and © Airbus Defence and Space GmbH 2014-2018, "
    "provided under COPERNICUS by the European Union and ESA; all rights reserved."
)
CELLS_PER_DEGREE = 120


def tiles(box: Box) -> Box:
    """The whole degrees that the box touches, if their terrain is within the limit."""
    whole = Box(math.floor(box.west), math.floor(box.south), math.ceil(box.east), math.ceil(box.north))
    cells = round((whole.east - whole.west) * (whole.north - whole.south)) * CELLS_PER_DEGREE**2
    limits.check_count(cells, limits.TERRAIN_CELLS, "cells of terrain", path="--bbox")
    return whole


def _download(order: Order, fetcher: Fetcher) -> None:
    if (file := order.folder / SOURCE.item.path).exists():
        return
    base = address(SOURCE.setting)
    whole = tiles(order.box)
    lat, lon = whole.axes(1 / CELLS_PER_DEGREE)
    heights = xr.DataArray(
        np.zeros((len(lat), len(lon)), "float32"), {"lat": lat, "lon": lon}, ("lat", "lon")
    )
    corners = list(
        itertools.product(range(int(whole.south), int(whole.north)), range(int(whole.west), int(whole.east)))
    )
    seas = []
    for index, (south, west) in enumerate(corners):
        fetcher.announce(index / len(corners), f"tile {index + 1} of {len(corners)}")
        place = f"{'NS'[south < 0]}{abs(south):02}_00_{'EW'[west < 0]}{abs(west):03}_00"
        name = f"Copernicus_DSM_COG_30_{place}_DEM"
        cells = heights.sel(lat=slice(south, south + 1), lon=slice(west, west + 1))
        try:
            cells.values[:] = fetcher.read(f"{base}/{name}/{name}.tif", partial(_averaged, cells))
        except AbsentError as error:
            seas.append(error)
    if len(seas) == len(corners):
        raise seas[0]
    if seas:
        fetcher.notes.append(
            f"The terrain has no tile for {len(seas)} square degrees, which were taken as sea."
        )
    with atomic(file) as draft:
        dataset = crop(heights, order.box, margin=2).assign_attrs(units="m").to_dataset(name="elevation")
        dataset.assign_attrs(source=CREDIT).to_netcdf(
            draft, engine="netcdf4", encoding={"elevation": {"zlib": True}}
        )


def _averaged(cells: xr.DataArray, file: Path) -> np.ndarray:
    terrain = read_terrain([file], TerrainKeys(path=file.name))
    return terrain.on(cells["lat"].values, cells["lon"].values).values


SOURCE = Source(
    "Terrain",
    Item("terrain", "Terrain", {"path": "terrain.nc"}, remark=CREDIT),
    _download,
    "RAINSHADOW_DEM_URL",
    "Without it, models cannot be mapped.",
)
