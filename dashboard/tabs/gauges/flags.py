"""Every flag with its reason, and the means to overrule it."""

from html import escape
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rainshadow.analysis import gauge_coverage
from rainshadow.dashboard import arrange, widgets
from rainshadow.dashboard.figures.chart_view import ChartView
from rainshadow.dashboard.figures.files import file_name, table_content
from rainshadow.dashboard.parts import Row
from rainshadow.dashboard.tabs.gauges.readings import record_chart
from rainshadow.data.gauges.network import Gauges
from rainshadow.data.steps import DATE_FORMAT

if TYPE_CHECKING:
    from rainshadow.dashboard.tabs.gauges import GaugesTab

COLUMNS = ["Gauge", "Date", "Check", "Status", "Reason"]
PAGE_ROWS = 200


class Flags:
    def __init__(self, tab: "GaugesTab") -> None:
        self._tab, self._state, self._task = tab, tab.state, tab.state.task()
        self._listed: Gauges | None = None
        self.table = widgets.table(
            pd.DataFrame(columns=COLUMNS),
            selectable="checkbox",
            formatters={column: {"type": "textarea"} for column in ("Gauge", "Reason")},
            widths={"Gauge": 190, "Date": 90, "Check": 95, "Status": 85, "Reason": 260},
            page_size=PAGE_ROWS,
            sizing_mode="stretch_both",
            min_height=220,
            margin=(2, 8),
        )
        self.table.param.watch(lambda _: self._chosen(), "selection")
        self.table.on_click(lambda event: self._look_at(event.row))
        self._keep = widgets.button("Keep these readings", lambda: self.overrule(keep=True), disabled=True)
        self._undo = widgets.button("Undo", lambda: self.overrule(keep=False), disabled=True)
        self.summary = widgets.html(align="center")
        self.lines = widgets.html(visible=False)
        self.chart = ChartView(tab.state, sizing_mode="stretch_width", height=205)
        actions = Row(self._keep, self._undo, self.summary, widgets.button("Save table", self._save, "light"))
        actions.sizing_mode = "stretch_width"
        actions.stylesheets = [
            arrange.restyled(arrange.NARROW, "display: grid; grid-template-columns: 1fr auto")
        ]
        below = arrange.beside(self.chart, self.lines)
        below.sizing_mode = "stretch_width"
        self.lines.param.update(sizing_mode="fixed", width=330, height=205, styles={"overflow": "auto"})
        self._task.param.watch(
            lambda event: setattr(self.summary, "object", widgets.words(event.new, "warning")), "error"
        )
        self.layout = arrange.column(actions, below)

    def redraw(self) -> None:
        gauges, station = self._state.study.require_gauges(), self._tab.gauge
        self.chart.show(lambda: record_chart(gauges, station))
        if gauges is not self._listed:
            self._task.start(lambda _: _rows(gauges), lambda rows: self._list(gauges, rows))

    def overrule(self, *, keep: bool) -> None:
        """Keep the ticked readings, or set them aside again."""
        study = self._state.study
        self._state.study = study.keeping(
            gauge_coverage.overruling(study.require_gauges(), self.table.selection, keep)
        )

    def _list(self, gauges: Gauges, rows: pd.DataFrame) -> None:
        first, self._listed = self._listed is None, gauges
        ticked = self.table.selection
        self.table.param.update(value=rows, pagination="remote" if len(rows) > PAGE_ROWS else None)
        self.table.param.update(selection=ticked, visible=len(rows) > 0)
        if first:  # the browser loses rows that arrive while it is building an empty table
            self.layout.insert(1, self.table)
        kept = int(gauges.flags["overruled"].sum())
        words = f"{len(rows):,} flagged, {kept:,} kept. Tick any that you trust; the next Retrain uses those kept."
        self.summary.object = widgets.words(
            words if len(rows) else "Quality control doubts none of the readings."
        )
        advice = widgets.words("To make this permanent, put these lines in the study file's [gauges] table:")
        keys = escape(gauge_coverage.keep_lines(gauges))
        lines = f'<code style="white-space:pre-wrap;font-size:11.5px">{keys}</code>'
        changed = bool(gauges.overruled or self._state.shared.study.require_gauges().overruled)
        self.lines.param.update(object=advice + lines, visible=changed)
        self._chosen()
        if first and len(rows) and self._tab.gauge not in set(gauges.flags["station"]):
            self._look_at(0)

    def _chosen(self) -> None:
        if self._listed is not None:
            kept = self._listed.flags["overruled"].iloc[self.table.selection]
            self._keep.disabled, self._undo.disabled = bool(kept.all()), not kept.any()
            if self.table.selection:
                self._look_at(self.table.selection[-1])

    def _look_at(self, row: int) -> None:
        if self._listed is not None:
            self._tab.gauge = self._listed.flags["station"].iloc[row]

    def _save(self) -> None:
        study = self._state.study
        self._state.saver.save(file_name("flags", study, "csv"), table_content(self.table.value, study))


def _rows(gauges: Gauges) -> pd.DataFrame:
    flags = gauges.flags
    columns = [
        [gauges.label(station) for station in flags["station"]],
        pd.DatetimeIndex(flags["date"]).strftime(DATE_FORMAT[gauges.reading.step]),
        flags["check"].to_numpy(),
        np.where(flags["overruled"], "kept", "not used"),
        flags["reason"].to_numpy(),
    ]
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))
