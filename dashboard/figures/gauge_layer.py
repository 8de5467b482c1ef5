"""The gauges on a map: circles train, triangles are held out, and crossed squares are excluded."""

import numpy as np
import pandas as pd
from bokeh import models

from rainshadow.dashboard.figures.scales import INK, Bivariate, Scale, number
from rainshadow.dashboard.state import State
from rainshadow.data.phrases import readable

UNKNOWN = "#52606d"


class GaugeLayer:
    def __init__(self, state: State, plot: models.Plot, size: float) -> None:
        self._state = state
        columns = ["name", "lon", "lat", "elevation"]
        self._stations = stations = (
            state.study.gauges.stations if state.study.gauges else pd.DataFrame(columns=columns)
        )
        self._size = size if len(stations) < 150 else size * max(0.4, (150 / len(stations)) ** 0.4)
        self._shrunk = 1.0
        self.source = models.ColumnDataSource(
            {
                "lon": stations["lon"].to_numpy(float),
                "lat": stations["lat"].to_numpy(float),
                "name": [
                    f"{readable(row.name)} ({number(row.elevation)} m)" for row in stations.itertuples()
                ],
                "marker": ["circle"] * len(stations),
                "fill": [UNKNOWN] * len(stations),
                "size": [0.6 * self._size] * len(stations),
                "text": [""] * len(stations),
            }
        )
        glyph = models.Scatter(
            x="lon", y="lat", marker="marker", fill_color="fill", line_color=INK, size="size"
        )
        self.renderer = plot.add_glyph(self.source, glyph, name="gauges", nonselection_glyph=None)
        self.hover = models.HoverTool(
            renderers=[self.renderer],
            tooltips="<b>@name</b> @text",
            visible=False,
            attachment="above",
            limit=3,
        )
        self._fills = np.full(len(stations), UNKNOWN)
        state.param.watch(lambda *_: self._mark_selection(), ["selection", "excluded"])
        self._mark_selection()

    def set_values(self, values: pd.Series | None, scale: Scale | Bivariate) -> None:
        """Colour the gauges by their values. One with no value is dark and small, so that it cannot pass for zero."""
        numbers = (
            (pd.Series(dtype=float) if values is None else values)
            .reindex(self._stations.index)
            .to_numpy(float)
        )
        self._fills = np.where(np.isfinite(numbers), scale.colour_of(numbers), UNKNOWN)
        self._restyle(text=["" if values is None else scale.words(value) for value in numbers])

    def _restyle(self, **columns: list[str]) -> None:
        excluded, unknown = self._stations.index.isin(self._state.excluded), self._fills == UNKNOWN
        columns["fill"] = np.where(excluded & unknown, "#ffffff", self._fills).tolist()
        columns["size"] = (self._shrunk * self._size * np.where(unknown & ~excluded, 0.6, 1)).tolist()
        if any(list(self.source.data[name]) != column for name, column in columns.items()):
            self.source.data.update(columns)

    def fit_to(self, width: int) -> None:
        """On a map so few pixels wide as a phone's, dots of the usual size would hide the land."""
        if (shrunk := 0.65 if width < 450 else 1.0) != self._shrunk:
            self._shrunk = shrunk
            self._restyle()

    def choose_with(self, *tools: models.Tool) -> None:
        """Let these selection tools set which gauges train."""
        for tool in tools:
            tool.renderers = [self.renderer]
        self.source.selected.on_change("indices", lambda _attribute, _old, new: self._chosen(new))

    def nearest(self, lon: float, lat: float, within: float) -> str | None:
        """The gauge closest to a point, if one is within so many degrees of latitude."""
        east = (self._stations["lon"] - lon) * np.cos(np.radians(lat))
        distances = np.hypot(east, self._stations["lat"] - lat)
        return distances.idxmin() if len(distances) and distances.min() <= within else None

    def _chosen(self, indices: list[int]) -> None:
        self._state.selection = frozenset(self._stations.index[list(indices)])

    def _mark_selection(self) -> None:
        chosen = self._stations.index.isin(self._state.selection)
        unused = np.where(self._stations.index.isin(self._state.excluded), "square_x", "inverted_triangle")
        self._restyle(marker=np.where(chosen, "circle", unused).tolist())
        if set(self.source.selected.indices) != set(indices := np.flatnonzero(chosen).tolist()):
            self.source.selected.indices = indices
