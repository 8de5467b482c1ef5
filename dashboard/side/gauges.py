"""Choosing the gauges that train: all, none, the rest, by elevation, by region or from a table."""

import numpy as np
import pandas as pd
import panel as pn
import param
import shapely

from rainshadow.dashboard import widgets
from rainshadow.dashboard.side.choosing import ANYWHERE, Chooser
from rainshadow.dashboard.state import State

TITLES = {"station": "Gauge", "name": "Name", "lon": "°E", "lat": "°N", "elevation": "Elevation (m)"}


class GaugeChooser(Chooser):
    chooses, heading = "selection", "Gauges: {} of {} chosen"

    elevations = param.Range()

    def __init__(self, state: State) -> None:
        self._stations = state.study.require_gauges().stations
        heights = self._stations["elevation"].dropna()
        self._span = (
            (int(heights.min() // 100 * 100), int(heights.max() // 100 * 100 + 100)) if len(heights) else None
        )
        super().__init__(state, self._stations.index, elevations=self._span)

    def __panel__(self) -> pn.Column:
        actions = {
            "All": lambda: self.choose(self._labels),
            "None": lambda: self.choose(()),
            "Invert": self.invert,
            "Filter…": self.open,
        }
        buttons = (
            widgets.button(*action, sizing_mode="stretch_width", margin=(2, 3)) for action in actions.items()
        )
        row = pn.Row(*buttons, margin=(0, 3))
        return pn.Column(self._count, row, self._dialog, sizing_mode="stretch_width")

    def rows(self) -> pd.DataFrame:
        readings = self._state.study.require_gauges().values.count("time").values
        rows = self._stations[["name", "lon", "lat", "elevation"]].assign(Readings=readings)
        rows = rows.round({"lon": 2, "lat": 2, "elevation": 0}).astype({"elevation": "Int64"})
        return rows.reset_index().rename(columns=TITLES)

    def filters(self) -> list[object]:
        if not self._span:
            return []
        low, high = self._span
        limits = {"start": low, "end": high, "step": 50, "value": self._span}
        slider = widgets.control(pn.widgets.IntRangeSlider, None, "Elevation (m)", width=270, **limits)
        slider.link(self, value_throttled="elevations")
        return [slider]

    @param.depends("elevations", "region", watch=True)
    def _filter(self) -> None:
        stations = self._stations
        chosen = np.ones(len(stations), bool)
        if self.elevations != self._span:
            chosen &= stations["elevation"].between(*self.elevations).to_numpy()
        if self.region != ANYWHERE:
            chosen &= shapely.intersects_xy(self._shapes[self.region], stations["lon"], stations["lat"])
        self.choose(stations.index[chosen])
