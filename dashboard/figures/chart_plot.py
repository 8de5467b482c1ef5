"""A chart as a Bokeh plot, which can be filled again with another chart of the same design."""

from typing import Any, NamedTuple

import numpy as np
from bokeh import models

from rainshadow.dashboard.figures.chart import (
    MONTH_TICKS,
    Band,
    Bars,
    Chart,
    Dots,
    Limits,
    Line,
    Mark,
    Whiskers,
)
from rainshadow.dashboard.figures.renderers import Renderers

# Names travel as data, which Bokeh shows as text; they never become part of this template.
TOOLTIP = "<b>$name</b> @who<br>@across: @y{0,0.[000]}"
# The borders take 14 pixels more across than up.
SQUARE = """:host {
  flex: none !important; margin: 0 auto !important; align-self: center !important;
  width: min(100cqw, 100cqh + 14px) !important; height: min(100cqh, 100cqw - 14px) !important;
}"""


# The shares of the data's span that are left free at the ends of the x axis and the y axis.
PADDING = (0.03, 0.06)
DAY_MS = 86_400_000
AXIS = {
    "axis_label_text_font_style": "normal",
    "axis_label_text_font_size": "11px",
    "major_label_text_font_size": "11px",
    "minor_tick_line_color": None,
    "axis_line_color": "#9aa5b1",
}


class _Look(NamedTuple):
    """How one mark is drawn."""

    glyph: type[models.Glyph]
    style: dict[str, Any]
    name: str


class _Design(NamedTuple):
    """All of a plot but its numbers and labels. Charts of one design take turns in the same plot."""

    axes: tuple[str, str]
    """Each is "dates", "linear" or "log"; or "fixed linear" or "fixed log" if its ticks are given."""
    square: bool
    looks: list[_Look]


class ChartPlot:
    def __init__(self, chart: Chart) -> None:
        """Empty until it is filled."""
        self._design = _design(chart)
        self.plot = _empty_plot(self._design)

    def suits(self, chart: Chart) -> bool:
        return _design(chart) == self._design

    def fill(self, chart: Chart) -> None:
        plot, marks = self.plot, _marks(chart)
        for renderer, mark in zip(plot.renderers, marks, strict=True):
            renderer.data_source.data = _columns(mark, chart)
        xs, ys = _extent(marks, chart)
        across = _padded(xs, PADDING[0], chart.x_log, chart.x_limits)[:: -1 if chart.x_reversed else 1]
        up = _padded(ys, PADDING[1], chart.y_log, chart.y_limits)
        for span, (start, end) in ((plot.x_range, across), (plot.y_range, up)):
            span.update(start=start, end=end, reset_start=start, reset_end=end)
        axes, labels = (*plot.below, *plot.left), (chart.x_label, chart.y_label)
        for axis, label, ticks in zip(axes, labels, _ticks(chart), strict=True):
            axis.axis_label = label
            if ticks:
                axis.ticker.ticks = list(ticks)
                # The browser looks a name up by the tick's text, in which a whole number has no point.
                axis.major_label_overrides = {
                    int(at) if at % 1 == 0 else at: name for at, name in ticks.items()
                }


def _marks(chart: Chart) -> list[Mark]:
    return [mark for mark in chart.drawn if np.size(mark.x)]


def _design(chart: Chart) -> _Design:
    def kind(log: bool, ticks: object) -> str:
        return f"{'fixed ' * bool(ticks)}{'log' if log else 'linear'}"

    marks, (x_ticks, y_ticks) = _marks(chart), _ticks(chart)
    dates = any(np.ravel(mark.x).dtype.kind == "M" for mark in marks)
    axes = "dates" if dates else kind(chart.x_log, x_ticks), kind(chart.y_log, y_ticks)
    return _Design(axes, chart.square, [_look(mark) for mark in marks])


def _empty_plot(design: _Design) -> models.Plot:
    x_axis, y_axis = axes = [_axis(kind) for kind in design.axes]
    x_scale, y_scale = (models.LogScale() if "log" in kind else models.LinearScale() for kind in design.axes)
    make = Renderers()
    renderers = [make(glyph(**style), make.source({}), name=name) for glyph, style, name in design.looks]
    named = [renderer for renderer, look in zip(renderers, design.looks, strict=True) if _has_tooltip(look)]
    hover = models.HoverTool(renderers=named, tooltips=TOOLTIP, visible=False, limit=3)
    tools = [models.PanTool(), models.BoxZoomTool(), models.ResetTool(), hover]
    square = {"min_border_bottom": 46, "min_border_right": 10, "stylesheets": [SQUARE]}
    return models.Plot(
        x_range=models.Range1d(),
        y_range=models.Range1d(),
        x_scale=x_scale,
        y_scale=y_scale,
        below=[x_axis],
        left=[y_axis],
        center=[models.Grid(axis=axis, dimension=index) for index, axis in enumerate(axes)],
        renderers=renderers,
        title=None,
        toolbar=models.Toolbar(tools=tools, logo=None, autohide=True),
        toolbar_inner=True,
        outline_line_color=None,
        margin=(0, 4),
        min_border=6,
        min_border_left=56,  # so that charts one above the other line up
        **(square if design.square else {}),
    )


def _axis(kind: str) -> models.Axis:
    if kind == "dates":
        return models.DatetimeAxis(**AXIS)
    parts = {"ticker": models.FixedTicker()} if "fixed" in kind else {}
    if "log" not in kind:
        return models.LinearAxis(**AXIS, **parts)
    plain = models.CustomJSTickFormatter(code="return String(Number(tick.toPrecision(3)))")
    return models.LogAxis(formatter=plain, **AXIS, **parts)


def _ticks(chart: Chart) -> tuple[dict[float, str], dict[float, str]]:
    """The ticks of each axis and their names, or nothing where Bokeh's own will do."""

    def decades(log: bool, limits: Limits) -> dict[float, str]:
        # Over fewer than two decades, Bokeh would space the ticks of a logarithmic axis evenly, and crowd them.
        low, high = limits
        if not (log and low and high and 5 < high / low < 300):
            return {}
        powers = range(int(np.log10(low)) - 1, int(np.log10(high)) + 1)
        return {(at := step * 10.0**power): f"{at:g}" for power in powers for step in (1, 3)}

    length = 1 if chart.x_ticks == MONTH_TICKS else None  # twelve names do not fit a narrow chart
    named = {float(at): name[:length] for at, name in (chart.x_ticks or {}).items()}
    return named or decades(chart.x_log, chart.x_limits), decades(chart.y_log, chart.y_limits)


def _padded(ends: np.ndarray, share: float, log: bool, limits: Limits) -> list[float]:
    """The ends of an axis: its limits where it has any, and elsewhere a little beyond the data."""
    low, high = np.log(ends) if log else _numbers(ends)
    lone = DAY_MS if ends.dtype.kind == "M" else 1.0
    room = share * (high - low) or lone
    padded = np.exp([low - room, high + room]) if log else (low - room, high + room)
    usable = [limit is not None and np.isfinite(limit) and (limit > 0 or not log) for limit in limits]
    start, end = np.where(usable, np.array(limits, float), padded).tolist()
    return [start, end] if start < end else [float(each) for each in padded]


def _numbers(values: np.ndarray) -> np.ndarray:
    """Dates as the milliseconds that Bokeh counts in."""
    return (values.astype("datetime64[ms]") if values.dtype.kind == "M" else values).astype(float)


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


def _look(mark: Mark) -> _Look:
    line = {"line_color": mark.colour, "line_alpha": mark.alpha}
    fill = {"fill_color": mark.colour, "fill_alpha": mark.alpha, "line_color": None}
    style: dict[str, Any]
    match mark:
        case Line():
            glyph, style = (
                models.Line,
                {"line_width": mark.width, "line_dash": [6] if mark.dashed else [], **line},
            )
        case Dots(crosses=True):
            glyph, style = models.Scatter, {"marker": "x", "size": mark.size, "line_width": 1.5, **line}
        case Dots():
            glyph, style = models.Scatter, {"size": mark.size, **fill}
        case Band():
            glyph, style = models.Patches, fill
        case Whiskers():
            ends = {"x0": "x", "y0": "y", "x1": "x", "y1": "high"}
            glyph, style = models.Segment, {"line_width": 1.4, **ends, **line}
        case Bars():
            glyph, style = models.VBar, {"top": "y", "width": "width", "bottom": "base", **fill}
        case _:
            raise TypeError(f"cannot draw {mark}")
    return _Look(glyph, style, mark.label or " ")


def _has_tooltip(look: _Look) -> bool:
    return look.glyph in (models.Line, models.Scatter, models.VBar) and "marker" not in look.style


def _columns(mark: Mark, chart: Chart) -> dict[str, Any]:
    given, y = np.ravel(mark.x), np.asarray(mark.y, dtype=float).ravel()
    x = _numbers(given)
    if isinstance(mark, Band):
        return _patches(x, y, np.asarray(mark.high, dtype=float))
    if isinstance(mark, Whiskers):
        return {"x": x, "y": y, "high": np.asarray(mark.high, dtype=float).ravel()}
    if given.dtype.kind == "M":
        across = np.datetime_as_string(given, "D").tolist()
    else:
        across = [(chart.x_ticks or {}).get(at, f"{at:.4g}") for at in x]
    names = mark.names if isinstance(mark, Dots) and mark.names is not None else [""] * len(x)
    columns = {"x": x, "y": y, "across": across, "who": list(names)}
    if isinstance(mark, Bars):
        columns |= {"width": np.full(len(x), mark.width), "base": np.full(len(x), mark.base)}
    return columns


def _patches(x: np.ndarray, low: np.ndarray, high: np.ndarray) -> dict[str, Any]:
    """The outline of each unbroken stretch of a band."""
    known = np.flatnonzero(np.isfinite(low + high))
    runs = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
    return {
        "xs": [np.r_[x[run], x[run][::-1]] for run in runs],
        "ys": [np.r_[low[run], high[run][::-1]] for run in runs],
    }
