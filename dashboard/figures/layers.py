"""The layers of a map on screen: what each draws, and the columns of data that it draws from."""

from collections.abc import Callable, Iterable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import shapely
from bokeh import models

from rainshadow.dashboard.figures import raster
from rainshadow.dashboard.figures.classes import Classes
from rainshadow.dashboard.figures.picture import Picture, hillshade, outlines, rivers, towns
from rainshadow.dashboard.figures.region_names import clear_of, region_names
from rainshadow.dashboard.figures.renderers import Renderers
from rainshadow.dashboard.figures.scales import INK, MARKED, STIPPLE, Bivariate
from rainshadow.data.memo import Memo
from rainshadow.data.phrases import readable
from rainshadow.data.places import Box
from rainshadow.data.studies.study import Study

CLEAR = "#00000000"
# Translucent black for shadow and white for light, so that the colours beneath keep their hue.
SHADES = [f"#000000{round(95 * (1 - i / 16)):02x}" for i in range(16)] + [
    f"#ffffff{4 * i:02x}" for i in range(16)
]
PLACE = {"x": "lon", "y": "lat"}
LABEL = {
    **PLACE,
    "text": "label",
    "text_color": INK,
    "text_font_size": "11px",
    "y_offset": -2,
    "background_fill_color": "white",
    "background_fill_alpha": 0.7,
    "border_radius": 2,
}
BOLD = {"text_font_size": "13px", "text_font_style": "bold", "background_fill_alpha": 1, "padding": (1, 3)}
CENTRED = {"text_align": "center", "text_baseline": "middle", "y_offset": 0, "text_line_height": 1}
ITALIC = {"text_font_style": "bold italic", "text_color": "#0f3d5c", "padding": (2, 1)}
DOTS = {"hatch_pattern": ".", "hatch_color": STIPPLE, "hatch_scale": 6, "hatch_weight": 0}
STRIPES = {
    "hatch_pattern": "/",
    "hatch_color": INK,
    "hatch_alpha": 0.6,
    "hatch_scale": 7,
    "hatch_weight": 0.8,
}
# Each layer's glyphs, from the bottom of the map to the top. The field lies beneath them all.
GLYPHS: dict[str, Callable[[], list[models.Glyph]]] = {
    "regions": lambda: [models.MultiPolygons(fill_color="fill", line_color=INK)],
    # A layer of its own: if the pattern were a column of the regions, the browser would make a canvas for each.
    "stipple": lambda: [models.MultiPolygons(fill_color=None, line_color=None, **DOTS)],
    "shade": lambda: [models.Image(color_mapper=models.LinearColorMapper(palette=SHADES, low=0, high=255))],
    "hatch": lambda: [models.Patch(fill_color=None, line_color=None, **STRIPES)],
    "lines": lambda: [models.MultiLine(line_color="colour", line_width=0.8, line_alpha=0.6)],
    "path": lambda: [models.Line(line_color=MARKED, line_width=2.5)],
    "towns": lambda: [
        models.Scatter(marker="square", size=3, fill_color=INK, line_color=INK, **PLACE),
        models.Text(**LABEL, x_offset=5),
    ],
    "sites": lambda: [
        models.Scatter(marker="star", size=18, fill_color=MARKED, line_color="white", **PLACE),
        models.Text(**LABEL | BOLD, x_offset=9),
    ],
    "place": lambda: [models.Scatter(size=19, fill_color=None, line_color=MARKED, line_width=2.5)],
    "names": lambda: [models.Text(**LABEL | CENTRED | ITALIC)],
}
OVER_GAUGES = ("path", "towns", "sites", "place", "names")

_land_layers: WeakKeyDictionary[Study, Memo[dict[str, dict[str, Any]]]] = WeakKeyDictionary()


class Layers:
    """A map's layers. Each costs the browser time, so the rarer ones join the plot when first there is use for them."""

    def __init__(self, plot: models.Plot, study: Study, *, outlined: bool = True) -> None:
        """The plot's one image becomes the field. An `outlined` map shows the study's first set of regions."""
        self._plot, self._make = plot, Renderers()
        self._first_data = prepare(None, study, study.bounds, study.bounds, (1, 1), 0)
        lines = {"#2f7fc1": rivers(study.bounds), **({INK: outlines(study)} if outlined else {})}
        xs, ys = ([points[:, axis].copy() for points in lines.values()] for axis in (0, 1))
        self._first_data["lines"] = {"xs": xs, "ys": ys, "colour": list(lines)}
        self._first_data["place"] = {"x": [], "y": []}
        glyph = plot.renderers[0].glyph
        glyph.color_mapper.nan_color = CLEAR
        field = self._make(glyph, self._make.source(self._first_data["field"]), name="field")
        plot.renderers, self._layers = [field], {"field": [field]}
        self.add("shade", "lines", "towns")

    def __getitem__(self, name: str) -> models.GlyphRenderer:
        self.add(name)
        return self._layers[name][0]

    def add(self, *names: str) -> None:
        """Renderers that others have added to the plot, such as the gauges', stay after these."""
        others = self._plot.renderers[sum(map(len, self._layers.values())) :]
        for name in (new := set(names) - self._layers.keys()):
            source = self._make.source(self._first_data[name])
            level = "annotation" if name in OVER_GAUGES else "glyph"
            self._layers[name] = [
                self._make(glyph, source, name=name, level=level) for glyph in GLYPHS[name]()
            ]
        if new:
            own = [renderer for name in ("field", *GLYPHS) for renderer in self._layers.get(name, [])]
            self._plot.renderers = own + others

    def set(self, data: dict[str, dict[str, Any]]) -> None:
        """Take the columns from `prepare`, and send those that have changed."""
        self.add(*(name for name, columns in data.items() if any(map(len, columns.values()))))
        for name in data.keys() & self._layers.keys():
            source = self[name].data_source
            if not all(_same(column, source.data[key]) for key, column in data[name].items()):
                source.data = data[name]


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
    path = np.empty((0, 2)) if picture is None or picture.path is None else picture.path
    classes = picture is not None and isinstance(picture.scale, Bivariate | Classes)
    field = raster.rasterise(picture.field if picture else None, screen, pixels, classes=classes)
    # The names are the first set's, so they would mislabel another set's polygons.
    first = next((shapes.index for shapes in study.regions.values()), pd.Index([]))
    named = (
        named and picture is not None and (picture.regions is None or picture.regions.index.isin(first).all())
    )
    bare = {"shade": raster.NOTHING, "towns": _labelled(None, ""), "names": _labelled(None, "")}
    land = _land(study, window, screen, pixels, town_count, named) if picture else bare
    return {
        "field": {**field, "image": [picture.scale.stretch(values) for values in field["image"] if picture]},
        **land,
        "hatch": raster.outline(picture.hatch if picture else None, screen, pixels),
        **_polygons(picture, (screen.east - screen.west) / pixels[0] / 2),
        "path": {"x": path[:, 0].tolist(), "y": path[:, 1].tolist()},
        "sites": _labelled(picture and picture.sites, "label"),
    }


def _land(
    study: Study, window: Box, screen: Box, pixels: tuple[int, int], town_count: int, named: bool
) -> dict[str, dict[str, Any]]:
    """The layers that are the same whatever is mapped. Linked maps and later visitors share them."""

    def make() -> dict[str, dict[str, Any]]:
        shade = hillshade(study.terrain, window) if study.terrain else None
        pixel = np.array([screen.east - screen.west, screen.north - screen.south]) / pixels
        places = towns(window, min(town_count, pixels[0] // 50))
        names = region_names(study, window, pixel) if named else None
        return {
            "shade": raster.as_bytes(raster.rasterise(shade, screen, pixels)),
            "towns": _labelled(places if names is None else clear_of(places, names, pixel), "name"),
            "names": _labelled(names, "name"),
        }

    return _land_layers.setdefault(study, Memo(8)).get((window, screen, pixels, town_count, named), make)


def _labelled(places: pd.DataFrame | None, column: str) -> dict[str, Any]:
    names = {"lon": "lon", "lat": "lat", "label": column}
    return {key: [] if places is None else places[name].tolist() for key, name in names.items()}


def _same(new: list, old: list) -> bool:
    """Whether the browser has this column already; images are megabytes."""
    if isinstance(new, np.ndarray) or (len(new) == 1 and isinstance(new[0], np.ndarray)):
        return np.array_equal(new, old, equal_nan=True)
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
