"""Regions: basins or districts from GeoJSON, a GeoPackage or a shapefile."""

import json
import re
import sqlite3
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from rainshadow.data.errors import InputError, nearest
from rainshadow.data.geometry.encodings import declares_code_page, encoding_of, in_own_encoding
from rainshadow.data.geometry.projections import LAT_LON, check_self_contained, parse_crs
from rainshadow.data.io import limits
from rainshadow.data.io.archives import LocalFile, archive_kind, unpack, zip_names
from rainshadow.data.io.reading import Keys
from rainshadow.data.phrases import listing

_GEOPACKAGE = b"SQLite format 3\x00"
_SHAPEFILE = b"\x00\x00\x27\x0a"
_DAMAGE = (
    *(DataSourceError, DataLayerError, sqlite3.Error, shapely.errors.ShapelyError),
    *(ValueError, LookupError, TypeError, AttributeError, RecursionError),
)
# Tables, indexes, triggers (which reading never fires) and the spatial index.
_PLAIN_SQL = re.compile(
    r'create (table|(unique )?index|trigger)\b.*|create virtual table ("[^"]*"|\w+) using rtree ?\([\w ,]*\)',
    re.IGNORECASE,
)


class RegionKeys(Keys):
    path: str
    label: str | None = None
    """The column that names each region."""
    layer: str | None = None
    """Which layer of a GeoPackage, or which file of a zip."""
    crs: str | None = None
    """The coordinate system, where the file has none or a wrong one."""
    encoding: str | None = None
    """The code page of names that are not Unicode, such as "cp1251" or "gbk"."""


def is_regions(path: Path) -> bool:
    """Whether a file looks like one that `read_regions` takes."""
    source = LocalFile.local(path)
    if archive_kind(source) == "zip":
        return any(name.lower().endswith((".shp", ".gpkg", ".geojson")) for name in zip_names(source))
    return _holds_shapes(source)


def read_regions(path: Path, keys: RegionKeys) -> tuple[gpd.GeoDataFrame, tuple[str, ...]]:
    """Valid polygons in EPSG:4326, indexed by unique labels, and notes on what was changed."""
    regions, _, notes = read_outlines(path, keys)
    return regions, notes


def read_outlines(path: Path, keys: RegionKeys) -> tuple[gpd.GeoDataFrame, pd.DataFrame, tuple[str, ...]]:
    """The regions, the file's other columns, and the notes.

    The columns have a row for each feature, indexed by its label, so a region that was joined has several.
    """
    source = _choose_file(LocalFile.local(path), keys)
    limits.check_bytes(source.path.stat().st_size, limits.REGION_BYTES, path=source.label)
    notes: list[str] = []
    try:
        table, definition = _read_features(source, keys, notes)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"could not be read ({str(error).replace(str(source.path), source.label.name)})",
            path=source.label,
            remedy="It may be damaged or cut short; export it again.",
        ) from error
    shapes = _in_degrees(table.geometry, keys.crs or definition, source.label, notes)
    labels = _labels(table, keys.label, source.label, notes)
    shapes = _repaired(shapes.set_axis(labels), source.label, notes)
    columns = pd.DataFrame(table.drop(columns=table.geometry.name)).set_axis(labels).rename(columns=str)
    if shapes.index.has_duplicates:
        shared = shapes.index[shapes.index.duplicated()].unique()
        notes.append(f"Polygons that share a label were joined: {listing(shared)}.")
        shapes = shapes.groupby(level=0, sort=False).agg(lambda parts: shapely.union_all(parts.to_numpy()))
    regions = gpd.GeoDataFrame(geometry=list(shapes), index=shapes.index.rename("region"), crs=LAT_LON)
    return regions, columns[labels.isin(regions.index)], tuple(notes)


def checked_outlines(given: object, name: str = "The chosen area") -> gpd.GeoDataFrame:
    """A user's own polygon, GeoSeries or GeoDataFrame as a set of regions, mended where it crosses itself."""
    if isinstance(given, shapely.Geometry):
        given = gpd.GeoSeries([given], [name])
    if not isinstance(given, gpd.GeoSeries | gpd.GeoDataFrame) or len(given) == 0:
        raise InputError(
            "those are not outlines", remedy="Give a shapely polygon, or a GeoDataFrame of them."
        )
    shapes, labels = (
        (given.to_crs(LAT_LON) if given.crs else given).geometry.to_numpy(),
        given.index.astype(str),
    )
    if labels.has_duplicates:
        raise InputError(f"two outlines are called {labels[labels.duplicated()][0]}", remedy="Rename one.")
    if not (np.abs(shapely.get_coordinates(shapes)) <= [180.001, 90.001]).all():
        raise InputError("an outline is not on the globe", remedy="Give degrees east, then degrees north.")
    shapes = shapely.make_valid(shapes, method="structure", keep_collapsed=False)
    if len(flat := labels[~(shapely.area(shapes) > 0)]):
        raise InputError(f"{flat[0]} has no area", remedy="Give it three or more corners, not in a line.")
    return gpd.GeoDataFrame(geometry=shapes, index=labels.rename("region"), crs=LAT_LON)


def _holds_shapes(source: LocalFile) -> bool:
    head = source.head(4096)
    if (text := head.decode(json.detect_encoding(head), "ignore")).lstrip().startswith("{"):
        return bool(re.search(r'"(features|Feature|FeatureCollection|(Multi)?Polygon)"', text))
    return head.startswith(_GEOPACKAGE) or (
        head.startswith(_SHAPEFILE) and source.path.suffix.lower() == ".shp"
    )


def _choose_file(source: LocalFile, keys: RegionKeys) -> LocalFile:
    files = {member.label.stem: member for member in unpack(source) if _holds_shapes(member)}
    if not files:
        raise InputError(
            "is not GeoJSON, a GeoPackage or a shapefile",
            path=source.label,
            remedy="Export the regions in one of these formats.",
        )
    return files[_choose_layer(list(files), keys.layer if len(files) > 1 else None, source.label)]


def _choose_layer(names: list[str], layer: str | None, path: Path) -> str:
    if layer is None and len(names) == 1:
        return names[0]
    if layer is None:
        raise InputError(
            f"has {len(names)} layers of shapes",
            path=path,
            remedy=f"Set `layer` to one of: {listing(names, 20)}.",
        )
    if layer not in names:
        raise InputError(f"has no layer '{layer}'", path=path, remedy=nearest(layer, names))
    return layer


def _read_features(
    source: LocalFile, keys: RegionKeys, notes: list[str]
) -> tuple[gpd.GeoDataFrame, str | None]:
    """The features, and the text that defines their coordinate system."""
    head = source.head()
    if head.startswith(_GEOPACKAGE):
        _check_length(source, int.from_bytes(head[16:18]) * int.from_bytes(head[28:32]))
        layer = _choose_layer(_geopackage_layers(source), keys.layer, source.label)
    elif head.startswith(_SHAPEFILE):
        layer = None
        _check_length(source, 2 * int.from_bytes(head[24:28]))
        for prj in (source.path.with_suffix(suffix) for suffix in (".prj", ".PRJ")):
            if prj.is_file():
                limits.check_bytes(prj.stat().st_size, limits.MB, "has a .prj of", path=source.label)
                check_self_contained(prj.read_text("latin-1"), source.label)
    else:
        return _read_geojson(source, keys, notes)
    # pyogrio takes what follows a "!" for the path to open. Both signatures hold a zero byte, at which
    # the drivers that know a file by its text, such as VRT, stop looking.
    if pyogrio.util.vsi_path(str(source.path)) != str(source.path):
        raise InputError("its path would be taken for an archive's", path=source.label, remedy="Rename it.")
    # The `encoding` of rivers is meant for their table of flows, if the shapefile states its own.
    settled = layer or (
        declares_code_page(source.path) and (not keys.encoding or getattr(keys, "flows", None))
    )
    raw = None if settled else "ISO-8859-1"  # which keeps a shapefile's bytes as they are
    table = pyogrio.read_dataframe(
        source.path, layer=layer, encoding=raw, max_features=limits.REGIONS + 1, on_invalid="fix"
    )
    limits.check_count(len(table), limits.REGIONS, "or more regions", path=source.label)
    if raw:
        table = in_own_encoding(table, source, keys.encoding, notes)
    return table, table.crs and table.crs.to_wkt()


def _check_length(source: LocalFile, declared: int) -> None:
    if source.path.stat().st_size < declared:
        raise InputError("is cut short", path=source.label, remedy="Copy or download it again.")


def _geopackage_layers(source: LocalFile) -> list[str]:
    """The layers, once it is clear that reading them runs nothing and opens nothing else."""
    with closing(sqlite3.connect(f"{source.path.as_uri()}?mode=ro&immutable=1", uri=True)) as database:
        for name, sql in database.execute("SELECT name, sql FROM sqlite_master WHERE sql IS NOT NULL"):
            if not _PLAIN_SQL.fullmatch(" ".join(str(sql).split())):
                raise InputError(
                    f"'{name}' is a view or virtual table, which could read other files",
                    path=source.label,
                    remedy="Export the regions alone to a new GeoPackage.",
                )
        for system in database.execute("SELECT * FROM gpkg_spatial_ref_sys"):
            check_self_contained(" ".join(map(str, system)), source.label)
        layers = database.execute(
            "SELECT table_name, geometry_type_name FROM gpkg_geometry_columns"
        ).fetchall()
    areas = [name for name, kind in layers if not re.search("POINT|LINE", kind.upper())]
    return areas or [name for name, _ in layers]


def _read_geojson(
    source: LocalFile, keys: RegionKeys, notes: list[str]
) -> tuple[gpd.GeoDataFrame, str | None]:
    """Parsed here because GDAL would follow a link given as the coordinate system."""
    content = source.path.read_bytes()
    encoding: str = json.detect_encoding(content)
    if encoding == "utf-8" and not content.isascii():
        encoding = encoding_of(content.split(b'"'), keys.encoding, source.label, notes)
    document = json.loads(content.decode(encoding))
    features = document.get("features", [document if "geometry" in document else {"geometry": document}])
    limits.check_count(len(features), limits.REGIONS, "regions", path=source.label)
    shapes = [feature.get("geometry") and shapely.geometry.shape(feature["geometry"]) for feature in features]
    columns = pd.DataFrame([feature.get("properties") or {} for feature in features], dtype=object)
    table = gpd.GeoDataFrame(columns.drop(columns="geometry", errors="ignore"), geometry=shapes)
    if not (crs := document.get("crs")):
        return table, LAT_LON
    return table, str(crs["properties"].get("name") or "a link, which is not followed")


def _in_degrees(shapes: gpd.GeoSeries, definition: str | None, path: Path, notes: list[str]) -> gpd.GeoSeries:
    if definition is None:
        notes.append("No coordinate system is stated; longitude and latitude were assumed.")
    crs = parse_crs(definition or LAT_LON, path)
    shapes = shapes.force_2d().set_crs(crs, allow_override=True).to_crs(LAT_LON)
    points = shapely.get_coordinates(shapes.to_numpy())
    if not (np.abs(points) <= [360.001, 90.001]).all():
        raise InputError(
            "its coordinates are not longitudes and latitudes, in that order",
            path=path,
            remedy='Set `crs` to their system, such as "EPSG:32644", or include the shapefile\'s .prj.',
        )
    if len(points) and points[:, 0].min() >= 180:
        return shapes.translate(-360)
    return shapes


def _labels(table: gpd.GeoDataFrame, label: str | None, path: Path, notes: list[str]) -> pd.Index:
    columns = {str(name): table[name] for name in table.columns if name != table.geometry.name}
    if label is None:
        named = [name for name, column in columns.items() if column.map(type).eq(str).any()]
        # The column that tells most regions apart, and among those one called a name.
        ranks = {name: (columns[name].map(label_text).nunique(), "name" in name.lower()) for name in named}
        label = max(ranks, key=ranks.__getitem__, default=None)
        how = f"labelled by '{label}'" if label else "numbered"
        notes.append(f"Regions are {how}; set `label` to choose a column.")
    elif label not in columns:
        raise InputError(f"has no column '{label}'", path=path, remedy=nearest(label, columns))
    texts = map(label_text, columns[label]) if label else [""] * len(table)
    return pd.Index([text or f"Region {number}" for number, text in enumerate(texts, 1)])


def label_text(value: object) -> str:
    """A cell as a label. A column of whole numbers with a gap is stored as floats, so 16.0 is "16"."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if pd.isna(value) is True else str(value).strip()


def _repaired(shapes: gpd.GeoSeries, path: Path, notes: list[str]) -> gpd.GeoSeries:
    def polygons(shape: shapely.Geometry | None) -> shapely.Geometry | None:
        if shape is not None and not shape.is_valid:
            shape = shapely.make_valid(shape, method="structure", keep_collapsed=False)
        if isinstance(shape, shapely.GeometryCollection):
            shape = shapely.union_all([part for part in shape.geoms if part.area > 0])
        return shape if shape is not None and shape.area > 0 else None

    mended = gpd.GeoSeries([polygons(shape) for shape in shapes], index=shapes.index)
    kept = mended.notna().to_numpy()
    if not kept.any():
        raise InputError("holds no polygons", path=path, remedy="Regions must be areas, not points or lines.")
    if (invalid := kept & ~shapes.is_valid.to_numpy()).any():
        notes.append(f"Invalid outlines were repaired: {listing(shapes.index[invalid])}.")
    if not kept.all():
        notes.append(f"Features with no area were left out: {listing(shapes.index[~kept])}.")
    return mended[kept]
