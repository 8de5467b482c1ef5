"""Regions from GeoJSON, GeoPackages and shapefiles."""

import json
import shutil
import sqlite3
from contextlib import closing

import geopandas as gpd
import pytest
import shapely

from rainshadow.data.errors import InputError
from rainshadow.data.geometry.regions import RegionKeys, is_regions, read_regions
from tests.data.grids.web import web_server

SQUARES = [shapely.box(85, 28, 86, 29), shapely.box(86, 28, 88, 29)]
BASINS = gpd.GeoDataFrame({"id": [7, 8], "name": ["Trishuli", "कोशी"]}, geometry=SQUARES, crs=4326)


def read(path, **keys):
    return read_regions(path, RegionKeys(path=str(path), **keys))


def geojson(path, shapes, names, **members):
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": shape and shape.__geo_interface__}
        for shape, name in zip(shapes, names, strict=True)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features, **members}))
    return path


def zipped_shapefile(folder, table, without=None):
    (inner := folder / "inner").mkdir()
    table.to_file(inner / "basins.shp")
    if without:
        (inner / f"basins.{without}").unlink()
    shutil.make_archive(folder / "basins", "zip", folder, "inner")
    return folder / "basins.zip"


@pytest.mark.parametrize("crs", [4326, 32645])
@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp", "zip"])
def test_every_format_and_system_gives_the_same_regions(tmp_path, suffix, crs):
    if suffix == "zip":
        path = zipped_shapefile(tmp_path, BASINS.to_crs(crs))
    else:
        BASINS.to_crs(crs).to_file(path := tmp_path / f"basins.{suffix}")
    regions, _ = read(path)
    assert is_regions(path)
    assert (list(regions.index), list(regions.columns)) == (["Trishuli", "कोशी"], ["geometry"])
    assert regions.crs == "EPSG:4326"
    assert shapely.hausdorff_distance(regions.geometry.to_numpy(), SQUARES).max() < 1e-7
    assert list(read(path, label="id")[0].index) == ["7", "8"]


def test_real_basins_are_repaired(real_data):
    regions, notes = read(real_data / "hma/basins.gpkg", label="basin_name")
    assert len(regions) == 14
    assert regions.is_valid.all()
    assert notes == ("Invalid outlines were repaired: Yangtze, Yellow.",)


def test_untidy_features_are_repaired_joined_named_or_left_out(tmp_path):
    bow_tie = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    shapes = [bow_tie, *SQUARES, shapely.box(0, 0, 1, 1), shapely.Point(1, 1), None]
    regions, notes = read(
        geojson(tmp_path / "a.json", shapes, ["<b>", "A", "A ", None, "P", "N"]), label="name"
    )
    assert {name: shape.area for name, shape in regions.geometry.items()} == {"<b>": 2, "A": 3, "Region 4": 1}
    assert [note.rpartition(": ")[2] for note in notes] == ["<b>.", "P, N.", "A."]


def test_layers_and_labels_are_chosen_by_key(tmp_path):
    for layer, table in {"all": BASINS, "first": BASINS[:1]}.items():
        table.to_file(path := tmp_path / "a.gpkg", layer=layer)
    with pytest.raises(InputError, match="`layer` to one of: all, first"):
        read(path)
    with pytest.raises(InputError, match="nearest is 'name'"):
        read(path, layer="all", label="Nmae")
    assert len(read(path, layer="first")[0]) == 1


def test_metres_without_a_system_need_the_key(tmp_path):
    path = zipped_shapefile(tmp_path, BASINS.to_crs(32645), without="prj")
    with pytest.raises(InputError, match="`crs`"):
        read(path)
    assert read(path, crs="EPSG:32645")[0].total_bounds == pytest.approx([85, 28, 88, 29])


@pytest.mark.parametrize("name", ["a.geojson", "a.gpkg", "a.shp", "a.dbf", "a.shx"])
def test_files_cut_short(tmp_path, name):
    path = tmp_path / (name if name.endswith(("geojson", "gpkg")) else "a.shp")
    BASINS.to_file(path)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-12])
    with pytest.raises(InputError, match="cut short"):
        read(path)


def test_points_and_other_files_are_not_regions(tmp_path):
    with pytest.raises(InputError, match="no polygons"):
        read(geojson(tmp_path / "a.geojson", [shapely.Point(1, 1)], ["P"]))
    (path := tmp_path / "b.json").write_text('{"version": 1}')
    assert not is_regions(path)


def test_a_vrt_named_geojson_is_refused(tmp_path):
    BASINS.to_file(other := tmp_path / "other.gpkg")
    layer = f'<OGRVRTLayer name="other"><SrcDataSource>{other}</SrcDataSource></OGRVRTLayer>'
    (path := tmp_path / "a.geojson").write_text(f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>")
    with pytest.raises(InputError, match="is not GeoJSON"):
        read(path)


def test_a_linked_coordinate_system_is_not_fetched(tmp_path):
    with web_server() as server:
        for crs in (
            {"type": "link", "properties": {"href": server.address}},
            {"properties": {"name": server.address}},
        ):
            with pytest.raises(InputError, match="`crs`"):
                read(geojson(tmp_path / "a.geojson", SQUARES, "AB", crs=crs))
    assert not server.requests


def test_a_prj_may_not_name_a_file(tmp_path):
    BASINS.to_file(path := tmp_path / "a.shp")
    prj = path.with_suffix(".prj")
    prj.write_text(f'{prj.read_text()[:-1]},EXTENSION["PROJ4","+init={tmp_path}/other:1"]]')
    with pytest.raises(InputError, match="another file"):
        read(path)


def test_a_virtual_table_is_refused(tmp_path):
    BASINS.to_file(path := tmp_path / "a.gpkg")
    sql = f"CREATE VIRTUAL TABLE more USING VirtualOGR('{tmp_path}/other.csv')"
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("PRAGMA writable_schema = ON")
        database.execute("INSERT INTO sqlite_master VALUES ('table', 'more', 'more', 0, ?)", [sql])
    with pytest.raises(InputError, match="'more' is a view or virtual table"):
        read(path)


def legacy(folder, kind, name, encoding):
    """A file of one region whose name is in a code page that the file does not state."""
    if kind == "geojson":
        path = geojson(folder / "a.geojson", SQUARES[:1], ["NAME"])
        path.write_bytes(path.read_text().replace("NAME", name).encode(encoding))
        return path
    BASINS[:1].assign(name=name).to_file(folder / "a.shp", encoding=encoding)
    (folder / "a.cpg").unlink()
    return folder / "a.shp"


@pytest.mark.parametrize("kind", ["geojson", "shp"])
@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("雅鲁藏布", "gbk"),
        ("怒江", "gbk"),
        ("Верхний Нарын", "cp1251"),
        ("Río Açúa", "cp1252"),
        ("कोशी", "utf-8"),
    ],
)
def test_names_in_an_unstated_encoding_are_guessed_aloud(tmp_path, kind, name, encoding):
    regions, notes = read(legacy(tmp_path, kind, name, encoding))
    assert list(regions.index) == [name]
    assert (f"read as {encoding}. If names look wrong, set `encoding`" in notes[0]) == (encoding != "utf-8")


@pytest.mark.parametrize("kind", ["geojson", "shp"])
def test_the_key_settles_any_other_encoding(tmp_path, kind):
    path = legacy(tmp_path, kind, "許功蓋", "big5")  # each of these ends in the byte of a backslash
    assert list(read(path, encoding="big5")[0].index) == ["許功蓋"]
    with pytest.raises(InputError, match="'chinese5' is not a text encoding"):
        read(path, encoding="chinese5")


def test_a_declared_code_page_and_utf_16_need_no_key(tmp_path):
    BASINS[:1].assign(name="سوات").to_file(tmp_path / "b.shp", encoding="cp1256")
    assert list(read(tmp_path / "b.shp")[0].index) == ["سوات"]
    path = legacy(tmp_path, "geojson", "कोशी", "utf-16")
    assert is_regions(path) and list(read(path)[0].index) == ["कोशी"]
