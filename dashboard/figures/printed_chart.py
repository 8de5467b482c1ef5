"""A chart in print, through Matplotlib."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from matplotlib.transforms import offset_copy

from rainshadow.dashboard.figures.chart import MONTH_TICKS, Band, Bars, Chart, Dots, Line, Mark, Whiskers
from rainshadow.dashboard.figures.scales import number

# A panel of at least this many inches has room for its legend at the side.
WIDE = 5.5


def draw_chart(axes: Axes, chart: Chart, inches: float) -> None:
    """`inches` is the width of the panel."""
    axes.set(xlabel=chart.x_label, ylabel=chart.y_label)
    handles = {mark.label: _mark(axes, mark) for mark in chart.drawn}
    for log, set_scale, axis in (
        (chart.x_log, axes.set_xscale, axes.xaxis),
        (chart.y_log, axes.set_yscale, axes.yaxis),
    ):
        if log:
            set_scale("log")
            axis.set_major_formatter(lambda value, _: number(value))
            axis.set_minor_formatter("")
    if chart.x_ticks:
        length = 1 if chart.x_ticks == MONTH_TICKS and inches < WIDE else None
        axes.set_xticks(list(chart.x_ticks), [name[:length] for name in chart.x_ticks.values()])
    elif any(np.asarray(mark.x).dtype.kind == "M" for mark in chart.marks):
        axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
    axes.set(xlim=chart.x_limits, ylim=chart.y_limits)
    axes.xaxis.set_inverted(chart.x_reversed)
    axes.set_box_aspect(1 if chart.square else None)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    if labels := list(chart.legend):
        place: dict[str, Any] = {"bbox_to_anchor": (1, 1)}
        if inches < WIDE:
            lines = bool(chart.x_label) + max(
                name.count("\n") + 1 for name in (chart.x_ticks or {0: ""}).values()
            )
            below = offset_copy(axes.transAxes, axes.get_figure(root=True), y=-12 * lines - 4, units="points")
            columns = max(1, int(15 * (inches - 0.6) / (max(map(len, labels)) + 6)))
            place = {"bbox_to_anchor": (0, 0), "bbox_transform": below, "ncols": columns, "borderpad": 0}
        axes.legend([handles[label] for label in labels], labels, loc="upper left", **place)


def _mark(axes: Axes, mark: Mark) -> Any:
    x, y = np.asarray(mark.x), np.asarray(mark.y, dtype=float)
    colour, alpha = mark.colour, mark.alpha
    match mark:
        case Line():
            return axes.plot(
                x, y, "--" if mark.dashed else "-", lw=0.8 * mark.width, color=colour, alpha=alpha
            )[0]
        case Dots(crosses=True):
            return axes.scatter(x, y, 0.6 * mark.size**2, marker="x", color=colour, zorder=3, clip_on=False)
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
