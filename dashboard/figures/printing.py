"""Figures for publication, drawn by Matplotlib and cartopy. Nothing here needs a browser or the network."""

import io
import textwrap
import threading
from typing import Any

import cartopy.crs as ccrs
import numpy as np
import xarray as xr
from cartopy.mpl.ticker import LatitudeFormatter, LongitudeFormatter
from matplotlib import patheffects, rc_context
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rainshadow.dashboard.figures.chart import Band, Bars, Chart, Dots, Line, Mark, Whiskers
from rainshadow.dashboard.figures.picture import Picture, hillshade, outlines, rivers, towns
from rainshadow.dashboard.figures.scales import INK, MARKED, Bivariate, Scale, number
from rainshadow.data.places import Box
from rainshadow.data.studies.study import SIMULATED, Study

WIDTH_INCHES = 7.2
STYLE = {
    "font.size": 8.5,
    "text.parse_math": False,
    "axes.formatter.use_mathtext": False,
    "svg.fonttype": "none",
}
HALO = [patheffects.withStroke(linewidth=1.6, foreground="white")]

_matplotlib = threading.Lock()  # its settings and its font cache are global


def render(
    figure: Picture | Chart, study: Study, kind: str, *, box: Box | None = None, dpi: int = 300
) -> bytes:
    """A "png", "svg" or "jpeg" of a chart, or of a map over the box."""
    with _matplotlib, rc_context(STYLE):  # type: ignore[arg-type]
        drawn = _chart(figure) if isinstance(figure, Chart) else _map(figure, study, box or study.bounds)
        hatching = (
            f"Hatched: {figure.hatch_label}." if isinstance(figure, Picture) and figure.hatch_label else ""
        )
        notes = " ".join(filter(None, [SIMULATED if study.simulated else "", figure.note, hatching]))
        if notes:
            drawn.supxlabel(textwrap.fill(notes, 135), fontsize=7, x=0.01, ha="left", color="#444")
        buffer = io.BytesIO()
        drawn.savefig(buffer, format=kind, dpi=dpi, bbox_inches="tight")
    return buffer.getvalue()


def panel(
    figure: Picture | Chart, study: Study, inches: tuple[float, float], box: Box | None = None, dpi: int = 200
) -> bytes:
    """A PNG of exactly this width and height, for a page that sets the title and the notes itself."""
    with _matplotlib, rc_context(STYLE | {"font.size": 7.5}):  # type: ignore[arg-type]
        drawn = _chart(figure) if isinstance(figure, Chart) else _map(figure, study, box or study.bounds)
        drawn.set_size_inches(inches)
        axes = drawn.axes[0]
        axes.set_title("", loc="left")
        buffer = io.BytesIO()
        drawn.savefig(buffer, format="png", dpi=dpi)
    return buffer.getvalue()


def _chart(chart: Chart) -> Figure:
    figure = Figure((WIDTH_INCHES, 4.2), layout="constrained")
    axes = figure.add_subplot(xlabel=chart.x_label, ylabel=chart.y_label)
    axes.set_title(textwrap.fill(chart.title, 85), loc="left")
    handles = {mark.label: _mark(axes, mark) for mark in chart.marks}
    for log, set_scale, axis in (
        (chart.x_log, axes.set_xscale, axes.xaxis),
        (chart.y_log, axes.set_yscale, axes.yaxis),
    ):
        if log:
            set_scale("log")
            axis.set_major_formatter(lambda value, _: number(value))
            axis.set_minor_formatter("")
    if chart.x_ticks:
        axes.set_xticks(list(chart.x_ticks), list(chart.x_ticks.values()))
    axes.set(xlim=chart.x_limits, ylim=chart.y_limits)
    axes.xaxis.set_inverted(chart.x_reversed)
    axes.set_box_aspect(1 if chart.square else None)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    if labels := list(chart.legend):
        axes.legend(
            [handles[label] for label in labels],
            labels,
            frameon=False,
            loc="upper left",
            bbox_to_anchor=(1, 1),
        )
    return figure


def _mark(axes: Axes, mark: Mark) -> Any:
    x, y = np.asarray(mark.x), np.asarray(mark.y, dtype=float)
    colour, alpha = mark.colour, mark.alpha
    match mark:
        case Line():
            return axes.plot(
                x, y, "--" if mark.dashed else "-", lw=0.8 * mark.width, color=colour, alpha=alpha
            )[0]
        case Dots():
            return axes.scatter(x, y, 0.6 * mark.size**2, linewidths=0, color=colour, alpha=alpha, zorder=3)
        case Band():
            return axes.fill_between(
                x, y, np.asarray(mark.high, dtype=float), lw=0, color=colour, alpha=alpha
            )
        case Whiskers():
            return axes.vlines(x, y, np.asarray(mark.high, dtype=float), lw=1, color=colour, alpha=alpha)
        case Bars():
            return axes.bar(x, y - np.asarray(mark.base), mark.width, mark.base, color=colour, alpha=alpha)
    raise TypeError(f"cannot draw {mark}")


def _map(picture: Picture, study: Study, box: Box) -> Figure:
    stretch = 1 / np.cos(np.radians((box.south + box.north) / 2))
    shape = stretch * (box.north - box.south) / (box.east - box.west)
    figure = Figure((WIDTH_INCHES, min(0.8 * WIDTH_INCHES * shape, 7) + 0.9), layout="constrained")
    axes = figure.add_subplot(projection=ccrs.PlateCarree())
    axes.set_title(textwrap.fill(picture.title, 85), loc="left")
    scale = picture.scale
    colours: dict[str, Any] = {"cmap": ListedColormap(scale.colours), "norm": scale.norm}

    def image(grid: xr.DataArray, **style: Any) -> None:
        edges = Box.of(grid)
        extent = (edges.west, edges.east, edges.south, edges.north)
        Axes.imshow(axes, np.asarray(grid), extent=extent, origin="lower", interpolation="nearest", **style)

    if picture.field is not None:
        image(picture.field.clip(min=scale.low), **colours)
    if picture.regions is not None:
        fills = scale.colour_of(picture.regions["value"].to_numpy())
        picture.regions.plot(ax=axes, color=fills, edgecolor=INK, linewidth=0.5, aspect=None)
    if study.terrain is not None and box.overlap(study.terrain.bounds):
        shade = hillshade(study.terrain, box)
        image(shade, cmap="gray", vmin=-0.01, vmax=0.01, alpha=0.3 * np.abs(shade.values), zorder=1.5)
    if picture.hatch is not None and picture.hatch.any() and min(picture.hatch.shape) > 1:
        hatch = picture.hatch[:: len(picture.hatch) // 200 + 1, :: len(picture.hatch) // 200 + 1]
        axes.contourf(
            hatch["lon"],
            hatch["lat"],
            hatch.astype(float),
            [0.5, 2],
            colors="none",
            hatches=["////"],
            zorder=2,
        )
    axes.plot(*rivers(study.bounds).T, color="#2f7fc1", lw=0.45)
    if picture.regions is None:
        axes.plot(*outlines(study).T, color=INK, lw=0.5)
    if picture.path is not None:
        axes.plot(*picture.path.T, color=MARKED, lw=1.5, zorder=4.5)
    _places(axes, picture, study, box, colours)

    axes.set(xlim=(box.west, box.east), ylim=(box.south, box.north), aspect=stretch, xlabel="", ylabel="")
    for axis, formatter in ((axes.xaxis, LongitudeFormatter()), (axes.yaxis, LatitudeFormatter())):
        axis.set(visible=True, major_locator=MaxNLocator(7, steps=[1, 2, 5, 10]), major_formatter=formatter)
    if isinstance(scale, Scale):
        bar = axes.inset_axes((1.02, 0.1, 0.025, 0.8))
        figure.colorbar(ScalarMappable(**colours), bar, label=scale.caption, extend="both")
        bar.minorticks_off()
        bar.set_yticks(scale.ticks, [scale.tick_label(tick) for tick in scale.ticks])
    else:
        _bivariate_key(axes.inset_axes((1.03, 0.3, 0.17, 0.4)), scale)
    return figure


def _places(axes: Axes, picture: Picture, study: Study, box: Box, colours: dict) -> None:
    label: dict[str, Any] = {"textcoords": "offset points", "path_effects": HALO}
    for town in towns(box, 10).itertuples():
        axes.plot(town.lon, town.lat, "s", color=INK, ms=2)
        axes.annotate(town.name, (town.lon, town.lat), (3, 2), size=6.5, zorder=4.2, **label)
    if picture.gauges is not None:
        values = picture.gauges.dropna().clip(lower=picture.scale.low)
        stations = study.require_gauges().stations.loc[values.index]
        axes.scatter(
            stations["lon"], stations["lat"], 16, values, edgecolors=INK, linewidths=0.5, zorder=4, **colours
        )
    for site in [] if picture.sites is None else picture.sites.itertuples():
        axes.plot(site.lon, site.lat, "*", color="#D55E00", mec="white", mew=0.5, ms=11, zorder=5)
        axes.annotate(site.label, (site.lon, site.lat), (5, 4), zorder=5, **label)


def _bivariate_key(axes: Axes, scale: Bivariate) -> None:
    axes.imshow(np.arange(9).reshape(3, 3), ListedColormap(scale.colours), origin="lower")
    axes.set_xticks([0.5, 1.5], [number(value) for value in scale.amount_breaks], size=7)
    axes.set_yticks([0.5, 1.5], [number(value) for value in scale.doubt_breaks], size=7)
    axes.set_xlabel(f"Wetter →\n({scale.units})", size=7)
    axes.set_ylabel(f"Less sure →\n(range, {scale.doubt_units})", size=7)
    axes.yaxis.set(ticks_position="right", label_position="right")
