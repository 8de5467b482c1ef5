"""Reading a study's rivers."""

from pathlib import Path

import geopandas as gpd
import numpy as np

from rainshadow.data.geometry.regions import label_text, read_outlines
from rainshadow.data.io.keyfile import find_file
from rainshadow.data.rivers.keys import RiverKeys
from rainshadow.data.rivers.rivers import outline_areas


def read_rivers(keys: RiverKeys, file: Path) -> tuple[gpd.GeoDataFrame, tuple[str, ...]]:
    outlines, columns, notes = read_outlines(find_file(keys.path, file, "[rivers]"), keys)
    area = columns[keys.area_column] if keys.area_column else outline_areas(outlines.geometry)
    table = outlines.rename_axis("catchment").assign(
        area_km2=area,
        runoff=columns[keys.discharge_column] * 31557.6 / area,
        glacier_loss=0.0,
        fold=columns[keys.fold_column].map(label_text) if keys.fold_column else "",
        years=np.nan,
    )
    return table, notes
