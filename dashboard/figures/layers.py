"""The layers of a map on screen: what each draws, and the columns of data that it draws from."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import shapely
from bokeh import models
from bokeh.plotting import figure as Plot

from rainshadow.dashboard.figures import raster
from rainshadow.dashboard.figures.classes import Classes
from rainshadow.dashboard.figures.picture import Picture, hillshade, outlines, rivers, towns
from rainshadow.dashboard.figures.region_names import clear_of, region_names
from rainshadow.dashboard.figures.scales import INK, MARKED, STIPPLE, Bivariate
from rainshadow.data.phrases import readable
from rainshadow.data.places import Box
from rainshadow.data.studies.study import Study

CLEAR = "#00000000"
# Translucent black for shadow and white for light, so that the colours beneath keep their hue.
SHADES = [f"#000000{round(95 * (1 - i / 16)):02x}" for i in range(16)] + [
    f"#ffffff{4 * i:02x}" for i in range(16)
]


def add_layers(plot: Plot, study: Study) -> dict[str, models.GlyphRenderer]:
    """Empty layers over the plot's one image, which becomes the field.

    Glyphs are added directly: Bokeh's plotting methods make three of each, and a page has many maps.
    """
    empty = prepare(None, study, study.bounds, study.bounds, (1, 1), 0)
    source = {name: models.ColumnDataSource(columns, syncable=False) for name, columns in empty.items()}
    field = plot.renderers[0]
    field.update(data_source=source["field"], name="field")
    field.update(selection_glyph=None, nonselection_glyph=None, hover_glyph=None, muted_glyph=None)
    field.glyph.color_mapper.nan_color = CLEAR
    layers = {"field": field}

    def add(name: str, glyph: models.Glyph, **options: str) -> None:
        layers[name] = plot.add_glyph(source[name], glyph, name=name, **options)

    dots = {"hatch_pattern": ".", "hatch_color": STIPPLE, "hatch_scale": 6, "hatch_weight": 0}
    add("regions", models.MultiPolygons(fill_color="fill", line_color=INK))
    # A layer of its own: if the pattern were a column of the regions, the browser would make a canvas for each.
    add("stipple", models.MultiPolygons(fill_color=None, line_color=None, **dots))
    for name, colours, high in (("shade", SHADES, 255), ("hatch", [CLEAR, INK + "90"], 1)):
        add(name, models.Image(color_mapper=models.LinearColorMapper(palette=colours, low=0, high=high)))
    for name, points, colour in (
        ("rivers", rivers(study.bounds), "#2f7fc1"),
        ("outlines", outlines(study), INK),
    ):
        line = models.ColumnDataSource(dict(zip("xy", points.T.copy(), strict=True)), syncable=False)
        plot.add_glyph(line, models.Line(line_color=colour, line_width=0.8, line_alpha=0.6), name=name)
    add("path", models.Line(line_color=MARKED, line_width=2.5), level="annotation")
    place = {"x": "lon", "y": "lat"}
    add("towns", models.Scatter(marker="square", size=3, fill_color=INK, line_color=INK, **place))
    add(
        "sites",
        models.Scatter(marker="star", size=18, fill_color=MARKED, line_color="white", **place),
        level="annotation",
    )
    label = {"text": "label", "text_color": INK, "text_font_size": "11px", "y_offset": -2, **place}
    backing = {"background_fill_color": "white", "background_fill_alpha": 0.7, "border_radius": 2}
    bold = {
        "text_font_size": "13px",
        "text_font_style": "bold",
        "background_fill_alpha": 1,
        "padding": (1, 3),
    }
    for name, look in (("towns", {"x_offset": 5}), ("sites", {"x_offset": 9, **bold})):
        plot.add_glyph(source[name], models.Text(**label | backing | look), level="annotation")
    centred = {"text_align": "center", "text_baseline": "middle", "y_offset": 0, "text_line_height": 1}
    italic = {"text_font_style": "bold italic", "text_color": "#0f3d5c", "padding": (2, 1)}
    add("names", models.Text(**label | backing | centred | italic), level="annotation")
    return layers


def prepare(
    picture: Picture | None,
    study: Study,
    window: Box,
    screen: Box,
    pixels: tuple[int, int],
    town_count: int,
    *,
    named: bool = False,
) -> dict[str, dict[str, Any]]:
    """The columns of every layer; all empty if there is no picture. On a `named` map, basins have their names."""

    def labelled(places: pd.DataFrame | None, column: str) -> dict[str, Any]:
        names = {"lon": "lon", "lat": "lat", "label": column}
        return {key: [] if places is None else places[name].tolist() for key, name in names.items()}

    shade = hillshade(study.terrain, window) if picture and study.terrain else None
    path = np.empty((0, 2)) if picture is None or picture.path is None else picture.path
    classes = picture is not None and isinstance(picture.scale, Bivariate | Classes)
    field = raster.rasterise(picture.field if picture else None, screen, pixels, classes=classes)
    pixel = np.array([screen.east - screen.west, screen.north - screen.south]) / pixels
    places = towns(window, min(town_count, pixels[0] // 50)) if picture else None
    # The names are the first set's, so they would mislabel another set's polygons.
    first = next((shapes.index for shapes in study.regions.values()), pd.Index([]))
    named = (
        named and picture is not None and (picture.regions is None or picture.regions.index.isin(first).all())
    )
    names = region_names(study, window, pixel) if named else None
    if places is not None and names is not None:
        places = clear_of(places, names, pixel)
    return {
        "field": {**field, "image": [picture.scale.stretch(values) for values in field["image"] if picture]},
        "shade": raster.as_bytes(raster.rasterise(shade, screen, pixels)),
        "hatch": raster.hatching(picture.hatch if picture else None, screen, pixels),
        **_polygons(picture, (screen.east - screen.west) / pixels[0] / 2),
        "path": {"x": path[:, 0].tolist(), "y": path[:, 1].tolist()},
        "towns": labelled(places, "name"),
        "names": labelled(names, "name"),
        "sites": labelled(picture and picture.sites, "label"),
    }


def same(new: list, old: list) -> bool:
    """Whether the browser has this column already; images are megabytes."""
    if len(new) == len(old) == 1 and isinstance(new[0], np.ndarray):
        return np.array_equal(new[0], old[0], equal_nan=True)
    return len(new) == len(old) and list(new) == list(old)


def _polygons(picture: Picture | None, tolerance: float) -> dict[str, dict[str, Any]]:
    """The layer of regions, and that which stipples those without a value wherever no later one covers them."""
    if picture is None or (regions := picture.regions) is None:
        return {"regions": {**_rings([]), "fill": [], "label": [], "text": []}, "stipple": _rings([])}
    shapes, values = regions.geometry.simplify(tolerance).to_numpy(), regions["value"].to_numpy(float)
    texts = regions["text"] if "text" in regions else [picture.scale.words(value) for value in values]
    valid, unknown = shapely.make_valid(shapes), []
    for index in np.flatnonzero(~np.isfinite(values)):
        shape, later = valid[index], valid[index + 1 :]
        unknown.append(shapely.difference(shape, shapely.union_all(later[shapely.intersects(later, shape)])))
    columns = {
        "fill": picture.scale.colour_of(values),
        "label": list(map(readable, regions.index)),
        "text": list(texts),
    }
    return {"regions": _rings(shapes) | columns, "stipple": _rings(unknown)}


def _rings(shapes: Iterable[shapely.Geometry]) -> dict[str, Any]:
    """As the columns of Bokeh's `MultiPolygons`."""
    points = [
        [
            [shapely.get_coordinates(ring) for ring in rings]
            for part in shapely.get_parts(shapely.get_parts(shape))
            if len(rings := shapely.get_rings(part))
        ]
        for shape in shapes
    ]
    return {
        name: [[[ring[:, axis].tolist() for ring in part] for part in shape] for shape in points]
        for axis, name in enumerate(("xs", "ys"))
    }
