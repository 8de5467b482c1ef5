"""What the Regions tab can show, and a snapshot of what is asked for, which a thread may use."""

from dataclasses import dataclass, replace

import numpy as np

from rainshadow.analysis.regions.areas import WHOLE_AREA
from rainshadow.analysis.regions.cells import Cells
from rainshadow.dashboard.figures.chart import Chart
from rainshadow.dashboard.figures.picture import Picture, edge
from rainshadow.dashboard.report import charts, maps
from rainshadow.dashboard.report.findings import Findings, SeasonQuestion
from rainshadow.data.places import Box

SHOWS = {
    "How much fell": "amount",
    "Against normal": "departure",
    "Drought class": "drought",
    "Trend": "trend",
    "How uncertain": "doubt",
    "Both together": "both",
    "A dry or wet season?": "chance",
}
BY_CELL = ("amount", "departure", "drought", "trend")
COMPARISONS = {
    "drier than normal": "dry",
    "wetter than normal": "wet",
    "drier than…": "under",
    "wetter than…": "over",
}
HISTORIES = {"Years": "years", "Drought": "drought", "Trend": "trend"}
DETAILS = {"Months": charts.cycle, "Products": charts.products, "Snow": charts.snow}


@dataclass(frozen=True, eq=False)
class View:
    findings: Findings
    region: str
    show: str
    by_cell: bool
    scale: int
    """The months that a drought class is for."""
    question: SeasonQuestion | None
    colour: str
    """The source's. A card knows only a run's model, and a run on fewer gauges has a colour of its own."""

    def picture(self, window: Box) -> Picture:
        regional = self.findings.regional
        picture = self._by_cell(window) if self.by_cell and self.show in BY_CELL else self._by_region()
        if self.region == WHOLE_AREA:
            return picture
        return replace(picture, path=edge(regional.shapes.geometry[self.region], regional.study))

    def history(self, name: str) -> Chart:
        card, season = self.findings.card(self.region), self.findings.season
        if name == "trend":
            return charts.trend(card)
        if name == "drought":
            return charts.droughts(card, season, self.scale)
        return (
            charts.totals(card, season, self.question) if self.question else charts.departures(card, season)
        )

    def detail(self, name: str) -> Chart:
        chart = DETAILS[name](card := self.findings.card(self.region))
        usual = charts.own_colour(card)
        marks = [replace(mark, colour=self.colour) if mark.colour == usual else mark for mark in chart.marks]
        return replace(chart, marks=marks)

    def _by_region(self) -> Picture:
        if self.question is not None:
            return maps.chances(self.findings, self.question)
        if self.show == "drought":
            return maps.droughts(self.findings, self.scale)
        plain = {"amount": maps.amounts, "doubt": maps.doubts, "both": maps.both}
        return (plain | {"departure": maps.departures, "trend": maps.trends})[self.show](self.findings)

    def _by_cell(self, window: Box) -> Picture:
        findings = self.findings
        if self.show == "amount":
            return maps.cell_amounts(findings, window)
        cells = Cells.of(
            findings.regional.study, findings.regional.source, _steady(window, findings.regional.study.bounds)
        )
        if self.show == "drought":
            return maps.cell_droughts(findings, cells, self.scale)
        return (maps.cell_trends if self.show == "trend" else maps.cell_departures)(findings, cells)


def _steady(window: Box, bounds: Box) -> Box:
    """The window, rounded outwards, so that a slight pan reuses the cells, which take seconds to make."""
    step = 2 ** np.floor(np.log2(max(window.east - window.west, window.north - window.south) / 4))
    low, high = np.floor(np.array(window[:2]) / step) * step, np.ceil(np.array(window[2:]) / step) * step
    return Box(*low.tolist(), *high.tolist()).overlap(bounds) or bounds
