import io
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr
from matplotlib.image import imread

from rainshadow.dashboard import pictures, widgets
from rainshadow.dashboard.figures import raster
from rainshadow.dashboard.figures.chart import Band, Bars, Chart, Dots, Line, Whiskers
from rainshadow.dashboard.figures.chart_view import ChartView
from rainshadow.dashboard.figures.files import file_content, file_name
from rainshadow.dashboard.figures.layers import _polygons
from rainshadow.dashboard.figures.picture import Picture
from rainshadow.dashboard.figures.scales import Scale, number
from rainshadow.dashboard.state import State
from rainshadow.data import Box

HOSTILE = "=1+1 <img src=x onerror=alert(1)> $x^$"
X, Y = np.array([1.0, 2.0]), np.array([3.0, 4.0])
CHART = Chart(
    HOSTILE,
    "Height (m)",
    "Rate (mm/day)",
    [
        Line(X, Y, label=HOSTILE),
        Dots(X, Y, names=["a", HOSTILE]),
        Band(X, Y, Y + 1),
        Whiskers(X, Y, Y + 1),
        Bars(X, Y),
    ],
    x_log=True,
)


@pytest.fixture(scope="module")
def picture(shared):
    estimate, box = shared.first_run().estimate, Box(77, 31, 79, 32)
    return pictures.with_extrapolation(
        pictures.precipitation(shared.study, estimate, State(shared).timespan, box), estimate, box
    )


def test_a_map_prints_at_publication_size_and_says_it_is_simulated(shared, picture):
    assert imread(io.BytesIO(file_content(picture, shared.study, "png"))).shape[1] > 1800
    text = "".join(ElementTree.fromstring(file_content(picture, shared.study, "svg")).itertext())
    assert all(
        words in text for words in ("simulated weather", "Precipitation (mm a year)", "°E", "highest gauge")
    )
    assert file_name(picture.title, shared.study, "png").startswith("simulated-mfgp")


def test_a_maps_numbers_are_the_same_in_every_format(shared, picture, tmp_path):
    cell = picture.field[3, 5]
    lon, lat, value = float(cell["lon"]), float(cell["lat"]), pytest.approx(float(cell), rel=1e-6)

    (tmp_path / "map.nc").write_bytes(file_content(picture, shared.study, "nc"))
    with xr.open_dataset(tmp_path / "map.nc") as grid:
        assert (grid["mean"].sel(lon=lon, lat=lat), grid["upper"].attrs["units"]) == (value, "mm a year")
        assert {"model", "gauges", "period", "simulated", "rainshadow_format"} <= grid.attrs.keys()

    with rasterio.open(io.BytesIO(file_content(picture, shared.study, "tif"))) as image:
        assert next(image.sample([(lon, lat)]))[0] == value
        assert (image.crs.to_epsg(), image.descriptions[0], image.tags()["model"]) == (4326, "mean", "mfgp")

    text = file_content(picture, shared.study, "csv").decode()
    rows = pd.read_csv(io.StringIO(text), comment="#")
    assert (
        rows[np.isclose(rows["lon"], lon) & np.isclose(rows["lat"], lat)]["mean (mm a year)"].item() == value
    )
    assert "# model: mfgp" in text and set(rows["note"]) == {"simulated"}


def test_users_labels_stay_text(shared):
    view = ChartView(State(shared))
    view.draw(CHART)
    assert "<img" not in view.note.object + view._title.object + widgets.words(HOSTILE)
    assert HOSTILE in "".join(ElementTree.fromstring(file_content(CHART, shared.study, "svg")).itertext())
    rows = pd.read_csv(io.BytesIO(file_content(CHART, shared.study, "csv")), comment="#")
    assert (rows["series"][0], list(rows["Rate (mm/day)"][:2])) == ("'" + HOSTILE, [3, 4])


def test_cells_finer_than_pixels_are_averaged_and_coarser_ones_kept():
    box = Box(70, 30, 74, 34)
    lat, lon = box.axes(0.01)
    stripes = xr.DataArray(np.tile([4.0, 6.0], (400, 200)), {"lat": lat, "lon": lon})
    np.testing.assert_allclose(raster.rasterise(stripes, box, (100, 100))["image"][0], np.full((100, 100), 5))
    close = raster.rasterise(stripes, Box(70, 30, 70.04, 30.04), (100, 100))
    assert (list(close["image"][0][0]), close["x"], close["dw"]) == (
        [4, 6, 4, 6, 4],
        [70],
        [pytest.approx(0.05)],
    )


def test_scales_and_numbers_read_well():
    assert [number(value) for value in (1234.5, 0.01234, 0, -20, np.nan)] == [
        "1,230",
        "0.0123",
        "0",
        "−20",
        "–",
    ]
    assert Scale.spanning(np.geomspace(25, 4000, 999), "", "").ticks == [30, 100, 300, 1000, 3000]
    constant = Scale.spanning(np.full(9, 5.0), "", "")
    assert constant.high > 5 > constant.low


def test_a_region_without_a_value_is_stippled_except_under_a_later_one():
    shapes = [shapely.box(0, 0, 4, 4), shapely.box(0, 0, 4, 1)]
    regions = gpd.GeoDataFrame({"value": [np.nan, 1.0]}, ["outer", "inner"], geometry=shapes)
    stipple = _polygons(Picture("", Scale("Amount", "mm", 0, 2), regions=regions), 0)["stipple"]
    [[[xs]]], [[[ys]]] = stipple["xs"], stipple["ys"]
    assert shapely.Polygon(zip(xs, ys, strict=True)).equals(shapely.box(0, 1, 4, 4))


def test_a_chart_of_the_same_design_takes_the_same_plot_with_its_own_numbers_and_axes(shared):
    view = ChartView(State(shared))

    def drawn(chart):
        view.draw(chart)
        plot = view._drawn.plot
        return plot, [end for span in (plot.x_range, plot.y_range) for end in (span.start, span.end)]

    first, ends = drawn(Chart("", "x", "mm", [Line([0, 100], [10, 20])], y_limits=(0, None)))
    assert ends == pytest.approx([-3, 103, 0, 20.6])
    second, ends = drawn(Chart("", "x", "mm/day", [Line([5], [7])], x_reversed=True))
    assert (second, ends, second.left[0].axis_label) == (first, [6, 4, 6, 8], "mm/day")
    assert list(second.renderers[0].data_source.data["y"]) == [7]
    third, ends = drawn(Chart("", "x", "mm", [Line([0, 100], [1, 1e50])], y_log=True, y_limits=(0, None)))
    assert third is not first and ends[2:] == pytest.approx([1e-3, 1e53])


def test_hatching_surrounds_the_marked_cells_and_leaves_their_holes():
    box = Box(70, 30, 74, 34)
    lat, lon = box.axes(1)
    marked = xr.DataArray(np.zeros((4, 4), bool), {"lat": lat, "lon": lon})
    marked[:3, 1:], marked[1, 2] = True, False
    rings = raster.outline(marked, box, (400, 400))
    points = np.column_stack([rings["x"], rings["y"]])
    [gap] = np.flatnonzero(np.isnan(rings["x"]))
    outer, hole = shapely.LinearRing(points[:gap]), shapely.LinearRing(points[gap + 1 :])
    assert [*outer.bounds, *hole.bounds] == pytest.approx([71, 30, 74, 33, 72, 31, 73, 32])
    assert outer.is_ccw != hole.is_ccw
    assert len(raster.outline(marked & False, box, (400, 400))["x"]) == 0
