"""A chart on screen, through HoloViews."""

from collections.abc import Callable
from html import escape
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import numpy as np
import panel as pn
from bokeh import models
from bokeh.plotting import figure as Plot

from rainshadow.dashboard.figures.chart import MONTH_TICKS, Band, Bars, Chart, Dots, Line, Mark, Whiskers
from rainshadow.dashboard.figures.frame import FigureFrame
from rainshadow.dashboard.figures.page import Part
from rainshadow.dashboard.state import State

TOOLS = ["pan", "box_zoom", "reset"]
# Names travel as data, which Bokeh shows as text; they never become part of this template.
TOOLTIP = "<b>$name</b> @who<br>@across: @y{0,0.[000]}"
# The borders take 14 pixels more across than up.
SQUARE = """:host {
  flex: none !important; margin: 0 auto !important; align-self: center !important;
  width: min(100cqw, 100cqh + 14px) !important; height: min(100cqh, 100cqw - 14px) !important;
}"""

CROSS = "polygon(0 0, 50% 35%, 100% 0, 65% 50%, 100% 100%, 50% 65%, 0 100%, 35% 50%)"


class ChartView(FigureFrame):
    def __init__(self, state: State, **layout: Any) -> None:
        if height := layout.get("height"):  # which suits a screen 768 pixels tall, and grows on a taller one
            layout["stylesheets"] = [
                *layout.get("stylesheets", []),
                f":host {{ min-height: {height / 7.68:.1f}vh; }}",
            ]
        super().__init__(state, **layout)
        self.limit_height("max(90cqw, 380px)")
        self._pane = pn.pane.Bokeh(sizing_mode="stretch_both", margin=(0, 4))
        self.body.append(self._pane)

    def show(self, describe: Callable[[], Chart]) -> None:
        """Draw the chart that `describe` returns. It runs in a thread; an `InputError` shows in its place."""
        self.task.start(lambda _: describe(), lambda chart: self.draw(chart, describe))

    def draw(self, chart: Chart, describe: Callable[[], Chart] | None = None) -> None:
        """Draw a chart that is ready. If it comes from a run's map, `describe` makes it again for saving."""
        self._pane.object = _plot(chart)
        self.source = lambda: Part(describe() if describe else chart)
        self.present(chart, _legend(chart))

    def clear(self) -> None:
        super().clear()
        self._pane.object = None


def _plot(chart: Chart) -> Plot:
    """HoloViews lays out the axes. The marks are added as Bokeh glyphs, in a tenth of the time that it would take."""
    marks = [mark for mark in chart.drawn if np.size(mark.x)]
    length = 1 if chart.x_ticks == MONTH_TICKS else None  # twelve names do not fit a narrow chart
    options = {
        "xlabel": chart.x_label,
        "ylabel": chart.y_label,
        "xlim": chart.x_limits,
        "ylim": chart.y_limits,
        "logx": chart.x_log,
        "logy": chart.y_log,
        "invert_xaxis": chart.x_reversed,
        "xticks": [(at, name[:length]) for at, name in chart.x_ticks.items()] if chart.x_ticks else None,
        "fontsize": {"labels": "11px", "ticks": "11px"},
    }
    frame = hv.Scatter(_extent(marks, chart)).opts(
        responsive=True, show_grid=True, padding=(0.03, 0.06), default_tools=TOOLS, backend="bokeh", **options
    )
    plot = hv.render(frame, backend="bokeh")
    plot.renderers = [_renderer(mark, chart) for mark in marks]
    plot.toolbar.update(logo=None, autohide=True, active_scroll=None)
    plot.update(toolbar_inner=True, outline_line_color=None, sizing_mode="stretch_both", min_border=6)
    plot.min_border_left = 56  # so that charts one above the other line up
    if chart.square:
        plot.update(min_border_bottom=46, min_border_right=10, stylesheets=[SQUARE])
    plot.output_backend = "canvas"
    plot.title.visible = False
    for axis in plot.axis:
        axis.update(
            axis_label_text_font_style="normal", minor_tick_line_color=None, axis_line_color="#9aa5b1"
        )
    for axis, log in ((plot.xaxis, chart.x_log and not chart.x_ticks), (plot.yaxis, chart.y_log)):
        if log:
            axis.formatter = models.CustomJSTickFormatter(code="return String(Number(tick.toPrecision(3)))")
    for axis, log, (low, high) in (
        (plot.xaxis, chart.x_log, chart.x_limits),
        (plot.yaxis, chart.y_log, chart.y_limits),
    ):
        # Over fewer than two decades, Bokeh would space the ticks of a logarithmic axis evenly, and crowd them.
        if log and low and high and 5 < high / low < 300 and not chart.x_ticks:
            decades = range(int(np.log10(low)) - 1, int(np.log10(high)) + 1)
            axis.ticker = [step * 10.0**decade for decade in decades for step in (1, 3)]
    hovered = [renderer for renderer in plot.renderers if "who" in renderer.data_source.data]
    plot.add_tools(models.HoverTool(renderers=hovered, tooltips=TOOLTIP, visible=False, limit=3))
    return plot


def _extent(marks: list[Mark], chart: Chart) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest x and y that are drawn."""
    xs, ys = [np.ravel(mark.x) for mark in marks], [np.ravel(mark.y) for mark in marks]
    for mark in marks:
        if isinstance(mark, Bars):
            xs += [np.ravel(mark.x) + side * np.ravel(mark.width) / 2 for side in (-1, 1)]
            ys.append(np.ravel(mark.base))
        elif isinstance(mark, Band | Whiskers):
            ys.append(np.ravel(mark.high))

    def ends(parts: list[np.ndarray], log: bool) -> np.ndarray:
        values = np.concatenate(parts or [np.empty(0)])
        values = values if values.dtype.kind == "M" else values.astype(float)
        values = values[np.isfinite(values) & (values > 0 if log else True)]
        return np.array([values.min(), values.max()] if len(values) else [1.0, 10.0])

    return ends(xs, chart.x_log), ends(ys, chart.y_log)


def _renderer(mark: Mark, chart: Chart) -> models.GlyphRenderer:
    given, y = np.ravel(mark.x), np.asarray(mark.y, dtype=float).ravel()
    dates = given.dtype.kind == "M"
    x = (given.astype("datetime64[ms]") if dates else given).astype(float)
    data: dict[str, Any] = {"x": x, "y": y}
    line = {"line_color": mark.colour, "line_alpha": mark.alpha}
    fill = {"fill_color": mark.colour, "fill_alpha": mark.alpha, "line_color": None}
    match mark:
        case Line():
            glyph = models.Line(line_width=mark.width, line_dash="dashed" if mark.dashed else "solid", **line)
        case Dots(crosses=True):
            glyph = models.Scatter(marker="x", size=mark.size, line_width=1.5, **line)
        case Dots():
            glyph = models.Scatter(size=mark.size, **fill)
        case Band():
            data, glyph = _patches(x, y, np.asarray(mark.high, dtype=float)), models.Patches(**fill)
        case Whiskers():
            data["high"] = np.asarray(mark.high, dtype=float).ravel()
            glyph = models.Segment(x0="x", y0="y", x1="x", y1="high", line_width=1.4, **line)
        case Bars():
            data |= {"width": np.full(len(x), mark.width), "base": np.full(len(x), mark.base)}
            glyph = models.VBar(top="y", width="width", bottom="base", **fill)
        case _:
            raise TypeError(f"cannot draw {mark}")
    if isinstance(mark, Line | Dots | Bars) and not getattr(mark, "crosses", False):
        ticks = chart.x_ticks or {}
        across = (
            np.datetime_as_string(given, "D").tolist() if dates else [ticks.get(at, f"{at:.4g}") for at in x]
        )
        names = mark.names if isinstance(mark, Dots) and mark.names is not None else [""] * len(x)
        data |= {"across": across, "who": list(names)}
    source = models.ColumnDataSource(data, syncable=False)
    return models.GlyphRenderer(data_source=source, glyph=glyph, name=mark.label or " ")


def _patches(x: np.ndarray, low: np.ndarray, high: np.ndarray) -> dict[str, Any]:
    """The outline of each unbroken stretch of a band."""
    known = np.flatnonzero(np.isfinite(low + high))
    runs = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
    return {
        "xs": [np.r_[x[run], x[run][::-1]] for run in runs],
        "ys": [np.r_[low[run], high[run][::-1]] for run in runs],
    }


def _legend(chart: Chart) -> str:
    """Under the plot, where it covers nothing and wraps on a narrow screen."""

    def sample(mark: Mark) -> str:
        if isinstance(mark, Line | Whiskers):
            return f"border-top:2px {'dashed' if getattr(mark, 'dashed', False) else 'solid'} {mark.colour}"
        if isinstance(mark, Dots) and mark.crosses:
            return f"width:8px;height:8px;background:{mark.colour};clip-path:{CROSS}"
        shape = "width:8px;border-radius:4px" if isinstance(mark, Dots) else ""
        return f"height:8px;background:{mark.colour};opacity:{max(mark.alpha, 0.3)};{shape}"

    keys = (
        f'<span><i style="{sample(mark)}"></i>{escape(label)}</span>' for label, mark in chart.legend.items()
    )
    return f'<div class="keys">{"".join(keys)}</div>'
