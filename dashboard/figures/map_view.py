"""A map on screen. It is laid out once; after that only the data of its layers change."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
from bokeh import events, models

from rainshadow.dashboard import arrange, widgets
from rainshadow.dashboard.figures import base_map, files
from rainshadow.dashboard.figures.classes import Classes
from rainshadow.dashboard.figures.frame import FLOATING, TALL_ENOUGH, FigureFrame, pane_of
from rainshadow.dashboard.figures.gauge_layer import GaugeLayer
from rainshadow.dashboard.figures.layers import Layers, prepare
from rainshadow.dashboard.figures.page import Part
from rainshadow.dashboard.figures.picture import Picture, proportions
from rainshadow.dashboard.figures.scales import Bivariate, Scale
from rainshadow.dashboard.figures.viewport import Viewport
from rainshadow.dashboard.parts import Column, Markup, WhenVisible
from rainshadow.dashboard.state import State
from rainshadow.data.memo import Memo
from rainshadow.data.places import Box

Describe = Callable[[Box], Picture]

# A map is drawn again if its scale changes by more than this share. A compact one has fewer names to collide.
NUDGE, COMPACT_NUDGE = 0.15, 0.35
# The pixels of a map that has a small laptop's tab to itself, and of one in four.
WHOLE, QUARTER = (950, 420), (420, 210)
KEY_BESIDE = arrange.restyled(f"not {arrange.NARROW}", "flex-direction: row")
TOOLTIPS = {
    "field": "<b>@image{value}</b> at $y{SN} $x{WE}",
    "regions": '<div style="max-width:280px"><b>@label</b><br>@text</div>',
}
# JavaScript for the tooltip: a latitude or longitude, a class's name, or three figures and the units.
VALUE = """
if (format != "value") return `${Math.abs(value).toFixed(2)}°${format[Number(value >= 0)]}`
if (!isFinite(value)) return "no value"
const [names, units, log] = scale
const amount = Number((log ? Math.exp(value) : value).toPrecision(3))
return names.length ? names[Math.round(value)] : `${amount.toLocaleString("en")} ${units}`
"""


@dataclass(frozen=True, eq=False)
class _Ready:
    """A picture, made ready for the browser."""

    picture: Picture
    data: dict[str, dict[str, Any]]
    source: Callable[[], Part]
    gaps: bool


class MapView(FigureFrame):
    usual_kinds = tuple(files.KINDS)

    def __init__(
        self,
        state: State,
        viewport: Viewport | None = None,
        *,
        compact: bool = False,
        key_apart: bool = False,
        outlined: bool = True,
        size: tuple[int, int] | None = None,
        polygons: bool = False,
        plot: models.Plot | None = None,
        **layout: Any,
    ) -> None:
        """A `compact` map is one of several: it has smaller gauges and fewer names.

        A key that is apart has a strip of its own beside the map. One of nine classes always has.
        An `outlined` map has the edges of the study's first regions. One that shows `polygons` has their tooltip.
        `size` is its likely width and height on a small laptop. `plot` is one from `base_map`.
        """
        super().__init__(state, **layout)
        self.viewport, self._compact = viewport or Viewport(state), compact
        self.viewport.expect(*size or (QUARTER if compact else WHOLE))
        self._describe: Describe | None = None
        self._pictures: Memo[Picture] = Memo(1)
        self._drawn_for = self.window, self.viewport.pixel
        self._key_apart, self._drawn = key_apart, list[Callable[[Picture], None]]()
        self.figure = plot or base_map.plain()
        """The Bokeh plot, for a tab that adds tools of its own."""
        self.figure.toolbar_inner = compact
        if not self.viewport.attach(self.figure) and compact:
            # Linked maps move together, so the first one's buttons serve all.
            self.figure.toolbar_location = None
        self.layers = Layers(self.figure, state.study, outlined=outlined)
        self.gauges = GaugeLayer(state, self.figure, size=5.5 if compact else 9)
        self._add_tools(["field", "regions"] if polygons else ["field"])
        self.legend = widgets.html(
            styles={**FLOATING, "left": "42px", "bottom": "26px"},
            css_classes=["key"],
            sizing_mode=None,
            margin=0,
        )
        self._pane = pane_of(self.figure)
        # Until there is something in it, which spares the browser from drawing it empty.
        self._pane.visible = False
        self.body.extend([WhenVisible(self._pane), self.legend])
        if not self.viewport.fills:
            # A taller frame would add only margin. 100 pixels hold the axis and the legend.
            self.limit_height(f"max({100 / proportions(self.viewport.home):.1f}cqw + 100px, 300px)")
        self._set_key_apart(key_apart)
        self.viewport.on_move(self._follow_viewport)

    def show(self, describe: Describe) -> None:
        """Draw `describe(window)`, now and after every pan or zoom.

        It runs in a thread, so it must not read state that can change. An `InputError` shows in the map's place.
        """
        self._describe, self._pictures = describe, Memo(1)
        self._refresh()

    def on_click(self, callback: Callable[[float, float], None]) -> None:
        """Call back with the longitude and latitude of each click."""
        self.figure.on_event(events.Tap, lambda event: callback(event.x, event.y))

    def on_draw(self, callback: Callable[[Picture], None]) -> None:
        """Call back with each picture, once it has been drawn."""
        self._drawn.append(callback)

    @property
    def window(self) -> Box:
        """The part of the study that is on screen."""
        bounds = self.state.study.bounds
        return self.viewport.box.overlap(bounds) or bounds

    def withdraw(self) -> None:
        self._describe = None
        super().withdraw()

    def clear(self) -> None:
        super().clear()
        self.legend.object, self._pane.visible = "", True
        self.layers.set(
            prepare(None, self.state.study, self.window, self.viewport.box, self.viewport.pixels, 0)
        )

    def _follow_viewport(self) -> None:
        """A map that a note or a resize has only nudged is left as it is."""
        (window, pixel), nudge = self._drawn_for, COMPACT_NUDGE if self._compact else NUDGE
        if window != self.window or abs(self.viewport.pixel / pixel - 1) > nudge:
            self._refresh()

    def _refresh(self) -> None:
        if (describe := self._describe) is None:
            return
        self._drawn_for, pictures = (self.window, self.viewport.pixel), self._pictures
        study, window, screen, pixels = self.state.study, self.window, self.viewport.box, self.viewport.pixels

        def part() -> Part:
            run = self.state.run
            return Part(describe(window), window, frozenset(run.excluded if run else ()))

        def work(_: object) -> _Ready:
            picture = pictures.get(window, lambda: describe(window))
            towns = 4 if self._compact else 12
            data = prepare(picture, study, window, screen, pixels, towns, named=not self._compact)
            return _Ready(picture, data, part, picture.has_gaps(window))

        self.task.start(work, self._draw)

    def _draw(self, ready: _Ready) -> None:
        picture = ready.picture
        if not isinstance(self.shown, Picture) or self.shown.scale != picture.scale:
            self._colour(picture.scale)
        self.layers.set(ready.data)
        self.gauges.set_values(picture.gauges, picture.scale)
        self.legend.object = f'<div class="legend">{picture.scale.legend()}</div>'
        self.figure.background_fill_alpha = float(picture.field is None and picture.regions is None)
        symbols = {"blank": "No data" * ready.gaps, "hatch": picture.hatch_label}
        keys = (
            f'<div class="hint"><span class="{k}"></span>{escape(v)}</div>' for k, v in symbols.items() if v
        )
        self._set_key_apart(self._key_apart or isinstance(picture.scale, Bivariate))
        self.source = ready.source
        self._pane.visible = True
        self.present(picture, "\n".join(keys))
        for callback in self._drawn:
            callback(picture)

    def _set_key_apart(self, apart: bool) -> None:
        if apart != ("apart" in self.figure.tags):
            self.figure.tags = ["map", *["apart"] * apart]  # the viewport looks for this
            self.legend.css_classes = ["key", *["apart"] * apart]
            self.body.stylesheets = [TALL_ENOUGH, *[KEY_BESIDE] * apart]

    def _colour(self, scale: Scale | Bivariate) -> None:
        low, high = scale.stretch(np.array([scale.low, scale.high])).tolist()
        self.layers["field"].glyph.color_mapper.update(palette=list(scale.colours), low=low, high=high)
        names, units = (scale.names, "") if isinstance(scale, Bivariate | Classes) else ([], scale.units)
        self._value.args = {"scale": [names, units, scale.log]}

    def _add_tools(self, hovered: list[str]) -> None:
        self._value = models.CustomJSHover(args={"scale": [[], "", False]}, code=VALUE)
        hover = {
            "formatters": dict.fromkeys(("@image", "$x", "$y"), self._value),
            "point_policy": "follow_mouse",
            "attachment": "below",
            "visible": False,
        }
        tooltips = [
            models.HoverTool(renderers=[self.layers[name]], tooltips=TOOLTIPS[name], **hover)
            for name in hovered
        ]
        zoom = models.WheelZoomTool(zoom_on_axis=False, speed=1 / 400, visible=False)
        self.pan = models.PanTool(visible=not self._compact)
        zoom_buttons = [tool(factor=0.4) for tool in (models.ZoomInTool, models.ZoomOutTool)]
        self.figure.tools = [self.pan, zoom, *zoom_buttons, models.ResetTool(), self.gauges.hover, *tooltips]
        self.figure.toolbar.update(
            active_drag=self.pan, active_scroll=zoom, logo=None, autohide=self._compact
        )
        self.figure.update(reset_policy="event_only")
        self.figure.js_on_event(
            events.Reset, models.CustomJS(code="cb_obj.origin.x_range.reset(); cb_obj.origin.y_range.reset()")
        )


def linked_maps(views: Sequence[FigureFrame], columns: int) -> Column:
    """Maps that share a viewport. Their notes are gathered beneath, so that all stay the same size."""
    grid = arrange.grid(*views, columns=columns)
    if len(views) == 2:
        grid.stylesheets = [
            *grid.stylesheets,
            arrange.restyled(arrange.UPRIGHT, "grid-template-columns: minmax(0, 1fr)"),
        ]
    return arrange.column(grid, gathered_notes(views))


def gathered_notes(views: Sequence[FigureFrame]) -> Markup:
    """The notes of several figures in one place, each said once."""
    notes = widgets.html(min_height=51)  # three lines

    def gather(*_: object) -> None:
        # Each change of the notes' height has every map drawn again, so they wait for the last.
        if any(view.task.busy for view in views):
            return
        parts = (part for view in views for part in view.note.object.split("\n")[1:-1])
        notes.object = f'<div class="keys">{"".join(dict.fromkeys(parts))}</div>'

    for view in views:
        view.note.visible = False
        view.note.param.watch(gather, "object")
        view.task.param.watch(gather, "busy")
    return notes
