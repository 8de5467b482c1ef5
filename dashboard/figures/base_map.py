"""The plot beneath a map: one empty image on axes of degrees. In Plate Carrée, no frame ever needs reprojecting."""

import numpy as np
from bokeh import models

from rainshadow.dashboard.figures.scales import NO_VALUE, STIPPLE
from rainshadow.data.places import Box

# It shows through a map's clear background, so that land with no value cannot be taken for the palest colour.
BLANK = f""":host::before {{
  content: ""; position: absolute; inset: 3px; z-index: -1;
  background: radial-gradient({STIPPLE} 0.8px, {NO_VALUE} 1.2px) 0 0 / 6px 6px;
}}"""
FOCUS = ":host(:focus) { outline: none; } :host(:focus-visible) { outline: 2px solid #e69f00; outline-offset: -2px; }"
AXIS = {
    "axis_label": None,
    "minor_tick_line_color": None,
    "axis_line_color": None,
    "major_label_text_font_size": "10px",
    "major_tick_in": 0,
    "major_tick_out": 3,
    "major_label_standoff": 2,
}


def geographic(bounds: Box) -> models.Plot:
    """Laid out by GeoViews, which a new server imports while the first browser is loading its scripts."""
    import cartopy.crs as ccrs
    import geoviews as gv
    import geoviews.plotting.bokeh

    degrees = ccrs.PlateCarree()
    blank = gv.Image(np.zeros((2, 2)), bounds=tuple(bounds), crs=degrees)
    # Colours come later. A colour map's name would have HoloViews import every library that has any.
    options = {"projection": degrees, "responsive": True, "cmap": ["#ffffff"], "default_tools": []}
    plot = gv.render(blank.opts(backend="bokeh", **options), backend="bokeh")
    plot.update(title=None, center=[], match_aspect=False, output_backend="canvas")
    return _styled(plot)


def plain() -> models.Plot:
    """The same in a sixth of the time, for the tabs that have several figures to build."""
    image = models.GlyphRenderer(glyph=models.Image(color_mapper=models.LinearColorMapper(["#ffffff"])))
    axes = {side: [models.LinearAxis()] for side in ("below", "left")}
    return _styled(models.Plot(title=None, renderers=[image], **axes))


def _styled(plot: models.Plot) -> models.Plot:
    plot.update(
        toolbar_location="right",
        background_fill_color="#eef1f4",
        border_fill_color="white",
        lod_interval=0,  # else Bokeh paints each frame of a gesture a second time, half a second later
        min_border=4,
        min_border_left=38,
        min_border_right=14,
        tags=["map"],  # keyboard.js looks for this
        stylesheets=[FOCUS + BLANK],
    )
    for axis, sides in ((plot.below[0], "WE"), (plot.left[0], "SN")):
        code = f"return `${{Number(Math.abs(tick).toFixed(3))}}°${{'{sides}'[Number(tick >= 0)]}}`"
        axis.update(formatter=models.CustomJSTickFormatter(code=code), **AXIS)
    return plot
