"""The gauges' elevations against the land's."""

from typing import TYPE_CHECKING

import numpy as np
import shapely

from rainshadow.analysis import gauge_coverage
from rainshadow.analysis.regions import wording
from rainshadow.analysis.regions.areas import Area
from rainshadow.dashboard import arrange, widgets
from rainshadow.dashboard.figures.chart import Bars, Chart
from rainshadow.dashboard.figures.chart_view import ChartView
from rainshadow.dashboard.figures.scales import COLOURS
from rainshadow.data.errors import InputError
from rainshadow.data.geometry.inside import inside
from rainshadow.data.phrases import readable
from rainshadow.data.studies.study import Study

if TYPE_CHECKING:
    from rainshadow.dashboard.tabs.gauges import GaugesTab


class Heights:
    def __init__(self, tab: "GaugesTab") -> None:
        self._tab, self.chart = tab, ChartView(tab.state)
        hint = widgets.text("Where the land's bar is taller than the gauges', that height is under-observed.")
        self.layout = arrange.column(hint, self.chart)

    def redraw(self) -> None:
        tab = self._tab
        chosen = (tab.state.study, tab.state.selection, tab.shape, tab.region)
        self.chart.show(lambda: _chart(*chosen))


def _chart(study: Study, selection: frozenset[str], shape: shapely.Geometry, region: str) -> Chart:
    if study.terrain is None:
        remedy = "Add a [terrain] table with the path of an elevation grid."
        raise InputError("the land's heights need terrain, and the study has none", remedy=remedy)
    if len(land := Area.of(shape, study).land.elevation) == 0:
        raise InputError("that region lies outside the study's terrain", remedy="Choose another.")
    gauges = study.require_gauges()
    places = study.on_the_ground(gauges.places)
    used = gauges.stations.index.isin(selection) & inside(shape, places.lon, places.lat, edge=True)
    heights = places.elevation[used & np.isfinite(places.elevation)]

    bands = gauge_coverage.hypsometry(land, heights)
    middles, width = (bands["from"] + bands["to"]) / 2, 0.42 * (bands["to"] - bands["from"])
    marks = [
        Bars(middles - width / 2, 100 * bands["land"], label="Land", colour="#9aa5b1", width=width),
        Bars(
            middles + width / 2,
            100 * bands["gauges"],
            label=f"Chosen gauges ({len(heights)})",
            colour=COLOURS[0],
            width=width,
        ),
    ]
    note = f"Half the land lies above {round(np.median(land), -1):,.0f} m"
    if len(heights):
        above = float((land > heights.max()).mean())
        note += (
            f", and half the gauges below {round(np.median(heights), -1):,.0f} m. Of the land, "
            f"{wording.percent(above) if above else 'none'} is above the highest gauge, at {heights.max():,.0f} m."
        )
    else:
        note += ". None of the chosen gauges stands here."
    names = {"from": "from (m)", "to": "to (m)", "land": "share of land", "gauges": "share of gauges"}
    title = f"Heights of land and gauges · {readable(region)}"
    return Chart(
        title,
        "Elevation (m)",
        "Share (%)",
        marks,
        x_limits=(bands["from"].min(), bands["to"].max()),
        y_limits=(0, None),
        note=note,
        numbers=bands.rename(columns=names),
    )
