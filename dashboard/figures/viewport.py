"""The extent that linked maps share, kept in true proportion by the browser."""

from collections.abc import Callable

import numpy as np
import param
from bokeh.events import PanEnd, PanStart
from bokeh.models import ColumnDataSource, CustomJS, Plot, Range1d

from rainshadow.dashboard.figures.picture import proportions
from rainshadow.dashboard.state import State
from rainshadow.data.places import Box

# Widens the wanted box to the plot's shape, so that a kilometre is as long across as it is up.
FIT = """
const size = (name) => (plot.properties[name].is_unset ? 0 : plot[name])
const [width, height] = [size("inner_width"), size("inner_height")]
if (width < 100 || height < 20) return
const fitted = ([west, south, east, north]) => {
  // The whole study leaves room for a legend that stands upright; see style.css.
  const whole = String([west, south, east, north]) == String(home)
  const floats = innerWidth > 700 && !plot.tags.includes("apart")
  const room = width - (whole && floats && plot.outer_width > 1.45 * plot.outer_height ? 92 : 0)
  const perPixel = Math.max(((east - west) * squeeze) / room, (north - south) / height)
  const [across, up] = [(perPixel * width) / squeeze - (east - west), perPixel * height - (north - south)]
  // Spare room goes first to the left, where the legend is.
  const left = Math.max(across / 2, floats ? Math.min(across, (125 * perPixel) / squeeze) : 0)
  return [west - left, south - up / 2, east + across - left, north + up / 2]
}
// As much of the study's width as fills a tall frame, around the part that must be kept in view.
const filling = ([west, south, east, north]) => {
  const across = Math.max(((north - south) * width) / height / squeeze, 1.1 * (kept[2] - kept[0]))
  if (across >= east - west) return home
  const left = Math.min(Math.max((kept[0] + kept[2] - across) / 2, west), east - across)
  return [left, south, left + across, north]
}
if (cb_obj === wanted) wanted.dragged = null
const asked = kept && String(wanted.data.box) == String(home) ? filling(home) : wanted.data.box
const [box, whole] = [fitted(wanted.dragged ?? asked), fitted(home)]
wanted.fitted = box
plot.x_range.setv({start: box[0], end: box[2], reset_start: whole[0], reset_end: whole[2]})
plot.y_range.setv({start: box[1], end: box[3], reset_start: whole[1], reset_end: whole[3]})
"""
# Tells the server what is on screen, once a gesture has paused. A drag must pause for longer, and is told as it ends:
# the server would otherwise still be busy with a view that the drag has left.
REPORT = """
if (plot.properties.inner_width.is_unset) return
const gesture = cb_obj.event_name
if (gesture) wanted.held = gesture == "panstart"
const box = [plot.x_range.start, plot.y_range.start, plot.x_range.end, plot.y_range.end]
if (wanted.fitted?.some((edge, index) => edge != box[index])) wanted.dragged = box
clearTimeout(wanted.timer)
wanted.timer = setTimeout(() => {
  seen.data = {view: [...box, plot.inner_width, plot.inner_height, wanted.dragged ? 1 : 0]}
}, wanted.held ? 250 : gesture ? 0 : 20)
"""


class Viewport(param.Parameterized):
    """Maps given the same viewport pan and zoom together. They must be of one size."""

    box = param.Parameter(doc="What is on screen.")
    pixels = param.Tuple((900, 560))

    def __init__(
        self, state: State, *, follows: bool = True, home: Box | None = None, fills: Box | bool = False
    ) -> None:
        """A viewport that `follows` shares its extent with the other tabs. Reset goes `home`, or to the study.

        One that `fills` is for detail: in a tall frame it opens on the middle of a wide study, or around a box.
        """
        self._state, self._follows, self.home = state, follows, home or state.study.bounds
        self.fills, self._last = fills, state.extent if follows else self.home
        super().__init__(box=self._last)
        # The ranges move with every frame of a gesture, so the server hears from `seen` instead.
        self.x_range = Range1d(
            self.box.west, self.box.east, syncable=False, min_interval=0.02, max_interval=360
        )
        self.y_range = Range1d(self.box.south, self.box.north, syncable=False)
        self._wanted = ColumnDataSource({"box": list(self.box)})
        self._seen = ColumnDataSource({"view": []})
        self._seen.on_change("data", lambda _attribute, _old, new: self._moved(*new["view"]))
        self._report: CustomJS | None = None
        if follows:
            state.param.watch(lambda _: self.go_to(state.extent), "extent")

    @property
    def pixel(self) -> float:
        """A pixel's height in degrees."""
        return (self.box.north - self.box.south) / self.pixels[1]

    def expect(self, width: int, height: int) -> None:
        """Until the browser has told their size, draw maps for so many pixels. A good guess saves drawing twice."""
        box = self._last
        spare = proportions(box) * height / width
        across = (box.east - box.west) * max(1 / spare - 1, 0) / 2
        up = (box.north - box.south) * max(spare - 1, 0) / 2
        wider = Box(box.west - across, box.south - up, box.east + across, box.north + up)
        self.param.update(box=wider, pixels=(width, height))

    def attach(self, plot: Plot) -> bool:
        """Returns whether the plot is the first, whose size stands for all."""
        plot.update(x_range=self.x_range, y_range=self.y_range)
        if first := self._report is None:
            self._lead_with(plot)
        for event in (PanStart, PanEnd):
            plot.js_on_event(event, self._report)
        return first

    def _lead_with(self, plot: Plot) -> None:
        home = self.home
        squeeze = float(np.cos(np.radians((home.south + home.north) / 2)))
        middle = [(home.west + home.east) / 2, (home.south + home.north) / 2] * 2
        kept = list(self.fills) if isinstance(self.fills, Box) else self.fills and middle
        shape = {"home": list(home), "squeeze": squeeze, "kept": kept}
        fit = CustomJS(args={"plot": plot, "wanted": self._wanted, **shape}, code=FIT)
        self._report = CustomJS(args={"plot": plot, "wanted": self._wanted, "seen": self._seen}, code=REPORT)
        self._wanted.js_on_change("data", fit)
        for name in ("inner_width", "inner_height"):
            plot.js_on_change(name, fit)
        for axis in (self.x_range, self.y_range):
            axis.js_on_change("start", self._report)
            axis.js_on_change("end", self._report)

    def go_to(self, box: Box) -> None:
        if box != self._last:
            self._last = box
            self._wanted.data = {"box": list(box)}

    def on_move(self, callback: Callable[[], None]) -> None:
        self.param.watch(lambda *_: callback(), ["box", "pixels"])

    def _moved(
        self, west: float, south: float, east: float, north: float, width: int, height: int, dragged: int
    ) -> None:
        box = Box(west, south, east, north)
        self.param.update(box=box, pixels=tuple(int(np.clip(size, 20, 2000)) for size in (width, height)))
        if dragged:
            # The margins around the whole study belong to this frame, and would shrink it in another.
            self._last = self.home if box.padded(self.pixel).overlap(self.home) == self.home else box
            if self._follows:
                self._state.extent = self._last
