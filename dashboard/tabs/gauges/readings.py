"""One gauge's record with its gaps and flags, beside a map of how complete they all are."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rainshadow.analysis import gauge_coverage
from rainshadow.dashboard import arrange
from rainshadow.dashboard.figures.chart import Band, Chart, Dots, Line, Mark
from rainshadow.dashboard.figures.chart_view import ChartView
from rainshadow.dashboard.figures.map_view import MapView
from rainshadow.dashboard.figures.picture import Picture
from rainshadow.dashboard.figures.scales import COLOURS, HEIGHT, Scale, number
from rainshadow.data.gauges.network import Gauges
from rainshadow.data.steps import days_in

if TYPE_CHECKING:
    from rainshadow.dashboard.tabs.gauges import GaugesTab

CLICK_PIXELS = 14


class ReadingsView:
    def __init__(self, tab: "GaugesTab") -> None:
        self._tab = tab
        self.map = MapView(tab.state, size=(950, 250), styles={"min-width": "0", "min-height": "220px"})
        self.chart = ChartView(tab.state, sizing_mode="stretch_width", height=215)
        self.map.on_click(self._clicked)
        self._mapped: Gauges | None = None
        self.layout = arrange.column(self.map, self.chart)

    def redraw(self) -> None:
        gauges, station = self._tab.state.study.require_gauges(), self._tab.gauge
        lon, lat = gauges.stations.loc[station, ["lon", "lat"]]
        self.map.layers.set({"place": {"x": [lon], "y": [lat]}})
        if gauges is not self._mapped:
            self._mapped = gauges
            self.map.show(lambda _: _completeness(gauges))
        self.chart.show(lambda: record_chart(gauges, station))

    def _clicked(self, lon: float, lat: float) -> None:
        view = self.map.viewport
        reach = CLICK_PIXELS * (view.box.north - view.box.south) / view.pixels[1]
        self._tab.gauge = self.map.gauges.nearest(lon, lat, reach) or self._tab.gauge


def record_chart(gauges: Gauges, station: str) -> Chart:
    table, step = gauge_coverage.record(gauges, station), gauges.reading.step
    total, status, dates = table["total"], table["status"], table.index
    trusted = total.where(status.isin(["trusted", "kept"]))
    # A flagged 9999 would flatten the chart, so flagged values beyond the trusted range are drawn at its edge.
    top = 1.15 * max(np.nan_to_num(trusted.max()), 1.0)
    low = min(np.nan_to_num(trusted.min()), 0.0)

    marks: list[Mark] = []
    if (missing := (status == "missing").to_numpy()).any():
        half = pd.to_timedelta(days_in(dates, step) / 2, "D")
        edges = np.column_stack([dates - half, dates + half]).ravel()
        height = np.repeat(top * missing, 2)
        marks.append(Band(edges, np.zeros(len(edges)), height, label="Gap", colour=COLOURS[7], alpha=0.15))
    marks.append(Line(dates, trusted, label="Reading", width=1.4))
    if (lone := trusted.notna() & trusted.shift(1).isna() & trusted.shift(-1).isna()).any():
        marks.append(Dots(dates[lone], trusted[lone], size=4))
    for kind, label, colour in (("flagged", "Flagged, not used", 1), ("kept", "Flagged, but kept", 2)):
        if len(rows := table[status == kind]):
            shown = rows["total"].clip(low, top)
            marks.append(
                Dots(
                    rows.index, shown, label=label, colour=COLOURS[colour], size=9, names=list(rows["reason"])
                )
            )

    gauge, counts = gauges.stations.loc[station], status.value_counts()
    note = f"{counts.get('missing', 0):,} of {len(table):,} {step}s missing, {counts.get('flagged', 0):,} flagged."
    if ((total > top) | (total < low)).any():
        note += " Flagged readings off the scale are drawn at its edge."
    elevation = f", {number(gauge['elevation'])} m" if np.isfinite(gauge["elevation"]) else ""
    numbers = table.rename(columns={"total": "total (mm)"}).reset_index()
    return Chart(
        f"Record of {gauge['name']}{elevation}", "", f"mm a {step}", marks, note=note, numbers=numbers
    )


def _completeness(gauges: Gauges) -> Picture:
    scale = Scale(f"{gauges.step.title()}s with a trusted reading", "%", 0, 100, f"{HEIGHT}_r")
    return Picture(
        "How complete each record is",
        scale,
        hint="Click a gauge for its record.",
        gauges=100 * gauge_coverage.completeness(gauges),
    )
