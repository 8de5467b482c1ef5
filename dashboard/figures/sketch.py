"""A line or a box that the user draws on a map, or types."""

from typing import Literal

import panel as pn
import param
from bokeh import events, models

from rainshadow.dashboard import arrange, widgets
from rainshadow.dashboard.figures.map_view import MapView
from rainshadow.dashboard.figures.scales import MARKED

Corners = tuple[float, float, float, float]

LABELS = {"line": ("A, °E", "A, °N", "B, °E", "B, °N"), "box": ("West", "South", "East", "North")}
# The browser follows the mouse, and the server hears only of the finished shape.
DRAG = """
if (!tool.active) return
const {x, y, event_name} = cb_obj
if (event_name == "panstart") preview.anchor = [x, y]
if (!preview.anchor) return
const [x0, y0] = preview.anchor
preview.data = boxed ? {x: [x0, x, x, x0, x0], y: [y0, y0, y, y, y0]} : {x: [x0, x], y: [y0, y]}
if (event_name == "panend") {
  preview.anchor = null
  preview.data = {x: [], y: []}
  drawn.data = {corners: [x0, y0, x, y]}
}
"""


class Sketch(param.Parameterized):
    """Sets a parameter to two corners, (lon, lat, lon, lat). The map shows them as its picture's `path`."""

    mouse = param.Selector(objects=["Draw", "Pan"])

    def __init__(self, view: MapView, shape: Literal["line", "box"], target: param.Parameter) -> None:
        super().__init__()
        self._view, self._shape, self._target, self._showing = view, shape, target, False
        self._tool = models.BoxSelectTool(renderers=[], description=f"Draw a {shape}")
        self._tool.overlay.update(fill_alpha=0, line_alpha=0)
        preview = models.ColumnDataSource({"x": [], "y": []}, syncable=False)
        self.drawn = models.ColumnDataSource({"corners": []})
        self.drawn.on_change("data", lambda _attribute, _old, new: self._dragged(*new["corners"]))
        view.figure.add_glyph(preview, models.Line(line_color=MARKED, line_width=2, line_dash="dashed"))
        view.figure.add_tools(self._tool)
        arguments = {"tool": self._tool, "preview": preview, "drawn": self.drawn, "boxed": shape == "box"}
        follow = models.CustomJS(args=arguments, code=DRAG)
        for event in (events.PanStart, events.Pan, events.PanEnd):
            view.figure.js_on_event(event, follow)
        self._switch_tool()

        self.fields = [
            widgets.control(pn.widgets.FloatInput, None, label, step=0.25, width=68, margin=3)
            for label in LABELS[shape]
        ]
        for field in self.fields:
            field.param.watch(self._typed, "value")
        self.controls = arrange.controls(*self.fields, widgets.segmented(self.param.mouse))

    def show(self, corners: Corners) -> None:
        """Fill in the fields without setting the parameter, as typing in them would."""
        self._showing = True
        for field, value in zip(self.fields, corners, strict=True):
            field.value = value if abs(value) <= 360 else None
        self._showing = False

    def _dragged(self, x0: float, y0: float, x1: float, y1: float) -> None:
        if self._shape == "box":
            (x0, x1), (y0, y1) = sorted((x0, x1)), sorted((y0, y1))
        self._set([round(value, 2) for value in (x0, y0, x1, y1)])

    def _typed(self, _: object) -> None:
        values = [field.value for field in self.fields]
        if not self._showing and None not in values:
            self._set(values)

    def _set(self, corners: list[float]) -> None:
        setattr(self._target.owner, self._target.name, tuple(corners))

    @param.depends("mouse", watch=True)
    def _switch_tool(self) -> None:
        self._view.figure.toolbar.active_drag = self._tool if self.mouse == "Draw" else self._view.pan
