"""Every gauge, the most suspect first, and the means to exclude it."""

from typing import TYPE_CHECKING

import pandas as pd

from rainshadow.dashboard import arrange, widgets
from rainshadow.dashboard.figures.chart import Chart, Dots, Line
from rainshadow.dashboard.figures.chart_view import ChartView
from rainshadow.dashboard.figures.files import file_name, table_content
from rainshadow.dashboard.figures.scales import COLOURS
from rainshadow.dashboard.parts import Row
from rainshadow.data.gauges.suspicion import Suspicion
from rainshadow.data.phrases import counted

if TYPE_CHECKING:
    from rainshadow.dashboard.tabs.gauges import GaugesTab

PAGE_ROWS = 200
TWO_PLACES = {"type": "money", "precision": 2}


class Suspects:
    def __init__(self, tab: "GaugesTab") -> None:
        self._tab, self._state, self._task = tab, tab.state, tab.state.task()
        self._found: Suspicion | None = None
        self.summary = widgets.html(widgets.waiting("Ranking the gauges"), align="center")
        self.chart = ChartView(tab.state, sizing_mode="stretch_width", height=205)
        self._task.param.watch(
            lambda event: setattr(self.summary, "object", widgets.words(event.new, "warning")), "error"
        )
        self.layout = arrange.column(self.summary)
        self._task.start(lambda _: tab.state.shared.suspicion(), self._list)

    def redraw(self) -> None:
        if (found := self._found) is None:
            return
        station = self._tab.gauge
        label = self._state.study.require_gauges().label(station)
        self.chart.show(lambda: _chart(found, station, label))
        ticked = [row for row, each in enumerate(found.ranking.index) if each in self._state.excluded]
        if set(ticked) != set(self.table.selection):
            self.table.selection = ticked

    def _list(self, found: Suspicion) -> None:
        state, ranking = self._state, found.ranking
        rows = {
            "Rank": range(1, len(ranking) + 1),
            "Gauge": ranking.index.map(state.study.require_gauges().label),
            "Score": ranking["score"].round(2).to_numpy(),
            "Why": ranking["reason"].to_numpy(),
        }
        self.table = widgets.table(
            pd.DataFrame(rows),
            selectable=not state.read_only and "checkbox",
            formatters={"Gauge": {"type": "textarea"}, "Why": {"type": "textarea"}, "Score": TWO_PLACES},
            widths={"Rank": 70, "Gauge": 210, "Score": 75, "Why": 260},
            pagination="local" if len(ranking) > PAGE_ROWS else None,
            page_size=PAGE_ROWS,
            sizing_mode="stretch_both",
            min_height=220,
            margin=(2, 8),
        )
        self.table.param.watch(lambda event: self._exclude(set(ranking.index[event.new])), "selection")
        self.table.on_click(lambda event: setattr(self._tab, "gauge", ranking.index[event.row]))
        words = (
            f"{counted(len(found.suspects), 'gauge')} of {len(ranking):,} scored 1 or more, which is suspect. "
            "Click a row to see its record: a real local climate can look suspect too."
        )
        advice = " Tick a gauge to exclude it, then press Retrain." * (not state.read_only)
        self.summary.object = widgets.words(words + advice)
        save = widgets.button("Save table", self._save, "light")
        self.layout.objects = [
            Row(self.summary, save),
            self.table,
            self.chart,
        ]
        self._found = found
        if "gauges.gauge" not in state.choices:
            self._tab.gauge = ranking.index[0]
        self.redraw()

    def _exclude(self, gauges: set[str]) -> None:
        if gauges != self._state.excluded:
            self._state.exclude(gauges)

    def _save(self) -> None:
        study = self._state.study
        self._state.saver.save(file_name("suspects", study, "csv"), table_content(self.table.value, study))


def _chart(found: Suspicion, station: str, label: str) -> Chart:
    read, expected = found.read[station], found.expected[station]
    marks = [
        Line(expected.index, expected, label="Its surroundings imply", colour=COLOURS[1], dashed=True),
        Line(read.index, read, label="It read", width=1.4),
        Dots(read.index, read, size=4),
    ]
    numbers = pd.DataFrame({"read (mm/day)": read, "implied (mm/day)": expected}).reset_index()
    return Chart(f"{label} against its surroundings, by month", "", "mm/day", marks, numbers=numbers)
