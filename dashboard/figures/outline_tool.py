"""A polygon that the user draws on a map, a click or a tap for each corner."""

from collections.abc import Callable

import numpy as np
import param
from bokeh import models

from rainshadow.dashboard.figures.map_view import MapView
from rainshadow.dashboard.figures.scales import MARKED

Corner = tuple[float, float]

# A click this close to the first or the last corner ends the outline.
CLOSING_PIXELS = 10
# The corners go in the link, which must stay short enough to share.
MAX_CORNERS = 60


class OutlineTool(param.Parameterized):
    """Pass the map's clicks to `add`. The map can still be moved between them."""

    corners = param.List([], doc="Longitudes and latitudes so far.")

    def __init__(self, view: MapView, finished: Callable[[list[Corner]], None]) -> None:
        super().__init__()
        self._viewport, self._finished = view.viewport, finished
        self._source = models.ColumnDataSource({"x": [], "y": []}, syncable=False)
        area = models.Patch(fill_color=MARKED, fill_alpha=0.15, line_color=MARKED, line_dash="dashed")
        dots = models.Scatter(size=8, fill_color="white", line_color=MARKED, line_width=2)
        for glyph in (area, dots):
            view.figure.add_glyph(self._source, glyph, name="sketch", level="annotation")

    def add(self, lon: float, lat: float) -> None:
        box = self._viewport.box
        per_pixel = np.array([box.east - box.west, box.north - box.south]) / self._viewport.pixels
        ends = np.reshape(self.corners[:1] + self.corners[-1:], (-1, 2))
        closing = (np.hypot(*((ends - (lon, lat)) / per_pixel).T) < CLOSING_PIXELS).any()
        if not closing:
            self.corners = [*self.corners, (round(lon, 3), round(lat, 3))]
        if closing or len(self.corners) == MAX_CORNERS:
            self.finish()

    def undo(self) -> None:
        self.corners = self.corners[:-1]

    def finish(self) -> None:
        """Hand over the corners, if they are enough for an area."""
        if len(corners := self.corners) >= 3:
            self.corners = []
            self._finished(corners)

    @param.depends("corners", watch=True)
    def _show(self) -> None:
        self._source.data = {"x": [lon for lon, _ in self.corners], "y": [lat for _, lat in self.corners]}
