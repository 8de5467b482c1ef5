"""A map in print, through Matplotlib and cartopy."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from cartopy.mpl.ticker import LatitudeFormatter, LongitudeFormatter
from matplotlib import patheffects
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import MaxNLocator

from rainshadow.dashboard.figures.classes import Classes
from rainshadow.dashboard.figures.picture import Picture, hillshade, outlines, proportions, rivers, towns
from rainshadow.dashboard.figures.scales import INK, MARKED, NO_VALUE, STIPPLE, Bivariate, Scale, number
from rainshadow.data.phrases import readable
from rainshadow.data.places import Box, Floats
from rainshadow.data.studies.study import Study

Key = dict[str, Artist]
"""A sample of each symbol on a map, by what it stands for."""

HALO = [patheffects.withStroke(linewidth=1.6, foreground="white")]
BLANK: dict[str, Any] = {"facecolor": NO_VALUE, "edgecolor": STIPPLE, "hatch": "....", "linewidth": 0}
WARNING = "////"


def draw_map(
    axes: Axes, picture: Picture, study: Study, box: Box, inches: float, excluded: frozenset[str]
) -> Key:
    """`inches` is the width of the panel."""
    scale = picture.scale
    colours: dict[str, Any] = {"cmap": ListedColormap(scale.colours), "norm": scale.norm}
    key = _ground(axes, picture, study, box, colours) | _lines(axes, picture, study, box)
    key = _gauges(axes, picture, study, box, colours, inches, excluded) | key
    key |= _places(axes, picture, box, inches)

    stretch = (box.east - box.west) / (box.north - box.south) / proportions(box)
    axes.set(xlim=(box.west, box.east), ylim=(box.south, box.north), aspect=stretch, xlabel="", ylabel="")
    ticks = int(np.clip(1.3 * inches * min(1, proportions(box)), 2, 7))
    for axis, formatter in ((axes.xaxis, LongitudeFormatter()), (axes.yaxis, LatitudeFormatter())):
        locator = MaxNLocator(ticks, steps=[1, 2, 5, 10])
        axis.set(visible=True, major_locator=locator, major_formatter=formatter)
    if isinstance(scale, Scale):
        bar = axes.inset_axes((1.02, 0.05, 0.035 / proportions(box), 0.9))
        ends = "neither" if isinstance(scale, Classes) else "both"
        caption = (
            scale.caption if inches > 5 else scale.caption.replace(f" ({scale.units})", f"\n({scale.units})")
        )
        axes.figure.colorbar(ScalarMappable(**colours), bar, label=caption, extend=ends)
        bar.minorticks_off()
        bar.set_yticks(scale.ticks, [scale.tick_label(tick) for tick in scale.ticks])
    else:
        _bivariate_key(
            axes.inset_axes((1.06, 0.4, (0.26 if inches > 5 else 0.38) / proportions(box), 0.5)), scale
        )
    return key


def _ground(axes: Axes, picture: Picture, study: Study, box: Box, colours: dict[str, Any]) -> Key:
    """The values, over a stipple that shows where there are none; then relief and hatching."""

    def image(grid: xr.DataArray, **style: Any) -> None:
        edges = Box.of(grid)
        extent = (edges.west, edges.east, edges.south, edges.north)
        Axes.imshow(axes, np.asarray(grid), extent=extent, origin="lower", interpolation="nearest", **style)

    key: Key = {}
    if picture.has_gaps(box):
        axes.add_artist(Rectangle((0, 0), 1, 1, transform=axes.transAxes, zorder=-1, **BLANK))
        key["No data"] = Patch(**BLANK)
    if picture.field is not None:
        image(picture.field.clip(min=picture.scale.low), **colours)
    if (regions := picture.regions) is not None:
        fills = picture.scale.colour_of(regions["value"].to_numpy())
        regions.plot(ax=axes, color=fills, edgecolor=INK, linewidth=0.5, aspect=None)
        if len(blank := regions[regions["value"].isna()]):
            blank.plot(ax=axes, aspect=None, **BLANK | {"facecolor": "none"})
    if study.terrain is not None and box.overlap(study.terrain.bounds):
        shade = hillshade(study.terrain, box)
        image(shade, cmap="gray", vmin=-0.01, vmax=0.01, alpha=0.3 * np.abs(shade.values), zorder=1.5)
    if picture.hatch is not None and picture.hatch.any() and min(picture.hatch.shape) > 1:
        hatch = picture.hatch[:: len(picture.hatch) // 200 + 1, :: len(picture.hatch) // 200 + 1]
        where = hatch["lon"], hatch["lat"], hatch.astype(float)
        axes.contourf(*where, [0.5, 2], colors="none", hatches=[WARNING], zorder=2)
        key[picture.hatch_label] = Patch(facecolor="none", edgecolor=INK, hatch=WARNING, linewidth=0.4)
    return key


def _lines(axes: Axes, picture: Picture, study: Study, box: Box) -> Key:
    key: Key = {}

    def line(points: Floats, label: str, **style: Any) -> None:
        if box.contains(*points.T).any():
            key[label] = Line2D([], [], **style)
        axes.plot(*points.T, **style)

    line(rivers(study.bounds), "River", color="#2f7fc1", lw=0.45)
    if picture.regions is not None:
        key["Outline of a region"] = Line2D([], [], color=INK, lw=0.5)
    elif study.regions:
        line(outlines(study), f"Outlines: {readable(next(iter(study.regions)))}", color=INK, lw=0.5)
    if picture.path is not None:
        line(picture.path, picture.path_label, color=MARKED, lw=1.5, zorder=4.5)
    return key


def _gauges(
    axes: Axes,
    picture: Picture,
    study: Study,
    box: Box,
    colours: dict[str, Any],
    inches: float,
    excluded: frozenset[str],
) -> Key:
    if study.gauges is None or (picture.gauges is None and picture.field is None):
        return {}
    stations = study.gauges.stations
    stations = stations[box.contains(stations["lon"], stations["lat"])]
    values = (pd.Series(dtype=float) if picture.gauges is None else picture.gauges).reindex(stations.index)
    fitted = picture.estimate.study.require_gauges().ids if picture.estimate else stations.index
    used, known = stations.index.isin(fitted), values.notna().to_numpy()
    size = 3 * min(inches, 7) * np.clip(100 / max(len(stations), 1), 0.2, 1) ** 0.5
    dropped = stations.index.isin(excluded) & ~(used & (picture.estimate is not None))
    key: Key = {}
    for label, marker, rows, coloured in (
        ("Gauge, on the map's colour scale", "o", used & known, True),
        ("Gauge, position only", "o", used & ~known, False),
        ("Gauge not used in the fit", "v", ~used & known, True),
        ("Gauge not used in the fit, position only", "v", ~used & ~known, False),
        ("Excluded gauge", "X", dropped & known, True),
        ("Excluded gauge, position only", "X", dropped & ~known, False),
    ):
        rows = rows & (dropped == (marker == "X"))
        if rows.any():
            look: dict[str, Any] = {
                "c": INK,
                "s": size / (1 if marker == "X" else 2),
                "edgecolors": "white",
                "linewidths": 0.2,
            }
            if coloured:
                amounts = values[rows].clip(lower=picture.scale.low)
                look = {"c": amounts, "s": size, "edgecolors": INK, "linewidths": 0.4, **colours}
            axes.scatter(stations["lon"][rows], stations["lat"][rows], marker=marker, zorder=4, **look)
            face = picture.scale.colours[len(picture.scale.colours) // 3] if coloured else INK
            key[label] = Line2D(
                [], [], ls="", marker=marker, ms=4.5 if coloured else 2.8, mfc=face, mec=INK, mew=0.4
            )
    return key


def _places(axes: Axes, picture: Picture, box: Box, inches: float) -> Key:
    label: dict[str, Any] = {"textcoords": "offset points", "path_effects": HALO, "in_layout": False}
    key: Key = {}
    for town in towns(box, 10 if inches > 5 else 3).itertuples():
        (key["Town"],) = axes.plot(town.lon, town.lat, "s", mec=INK, mfc="white", mew=0.6, ms=2.4)
        axes.annotate(town.name, (town.lon, town.lat), (3, 2), size=6.5, zorder=4.2, **label)
    for site in [] if picture.sites is None else picture.sites.itertuples():
        axes.plot(site.lon, site.lat, "*", color=MARKED, mec="white", mew=0.5, ms=11, zorder=5)
        axes.annotate(site.label, (site.lon, site.lat), (5, 4), zorder=5, **label)
    return key


def _bivariate_key(axes: Axes, scale: Bivariate) -> None:
    axes.imshow(np.arange(9).reshape(3, 3), ListedColormap(scale.colours), origin="lower")
    axes.set_xticks([0.5, 1.5], [number(value) for value in scale.amount_breaks], size=6, rotation=90)
    axes.set_yticks([0.5, 1.5], [number(value) for value in scale.doubt_breaks], size=6)
    axes.set_xlabel(f"Wetter →\n({scale.units})", size=6)
    axes.set_ylabel(f"Less sure →\n(range, {scale.doubt_units})", size=6)
    axes.yaxis.set(ticks_position="right", label_position="right")
