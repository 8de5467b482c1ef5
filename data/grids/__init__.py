"""Readers of gridded precipitation, other fields and terrain.

A file is opened as `Contents`, and the wanted variable in it becomes a `Layer`. `stack` joins the files' layers into
one series of rates, `placing` puts it on latitude and longitude, and a `LazySeries` averages it over days or months.
"""

from rainshadow.data.grids.elevation import read_terrain
from rainshadow.data.grids.keys import GridKeys, TerrainKeys
from rainshadow.data.grids.kinds import grid_kind
from rainshadow.data.grids.readers import read_field, read_grid, read_native

__all__ = ["GridKeys", "TerrainKeys", "grid_kind", "read_field", "read_grid", "read_native", "read_terrain"]
