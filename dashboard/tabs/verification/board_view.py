"""The scoreboard as a sortable table, with what each score means."""

from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from rainshadow.analysis.exports.outputs import provenance
from rainshadow.analysis.verification.scores import SCORES, Sample, scoreboard
from rainshadow.analysis.verification.scores.board import gauges_own
from rainshadow.dashboard import widgets
from rainshadow.dashboard.figures import files
from rainshadow.dashboard.parts import Column, Row
from rainshadow.dashboard.state import State

NAME = "Estimate"
# The mark and the fill say the same, for those who cannot tell the fills apart.
STANDINGS = {"best": (" ★", "#cfe6f5"), "tied": (" ≈", "#ebf4fa")}
KEY = "★ is best, and ≈ not significantly worse. Under each score, its 95% interval. Click a heading to sort."
COMPACT = """
.tabulator-cell, .tabulator-col { background: white !important; }
.tabulator-cell { padding: 3px 6px !important; }
.tabulator-col-title { padding-right: 12px !important; }
.tabulator-col-content { padding: 4px 3px !important; }
@media (min-width: 1600px) and (min-height: 950px) {
  .tabulator-cell { padding: 18px 12px !important; }
  .tabulator-cell, .tabulator-col-title { font-size: 16px !important; }
}
"""


class BoardView:
    def __init__(self, state: State) -> None:
        self._state, self.task = state, state.task()
        self.board: pd.DataFrame | None = None
        """What is on screen now."""
        self._note = ""
        self.meanings = widgets.html(styles={"overflow-y": "auto"}, sizing_mode="stretch_both")
        self._table = Column()
        self._key = widgets.html(align="center")
        save = widgets.button("Save table", self.save, "light", margin=(0, 4), height=26)
        self.layout = Column(
            self._table,
            Row(self._key, save),
        )
        self.task.param.watch(self._report, "error")

    def show(self, sample: Sample, scores: Sequence[str], note: str) -> None:
        def draw(found: tuple[pd.DataFrame, dict[str, float]]) -> None:
            self._note = note
            self._draw(*found, list(sample.pairs))

        self._key.object = widgets.waiting("Scoring")
        self.task.start(lambda _: (scoreboard(sample, scores), gauges_own(sample, scores)), draw)

    def save(self) -> None:
        if self.board is not None:
            study = self._state.study
            content = files.table_content(self.board, study, provenance(study) | {"note": self._note})
            self._state.saver.save(files.file_name("scoreboard", study, "csv"), content)

    def _draw(self, board: pd.DataFrame, own: dict[str, float], names: list[str]) -> None:
        self._key.object = widgets.words(KEY if len(board) else "Choose some scores above.")
        if self.board is not None and board.equals(self.board):
            return  # which keeps the user's sorting
        self.board = board
        dependent = set(board.loc[~board["independent"].astype(bool), "name"])
        rows = pd.DataFrame({NAME: [name + " (uses gauges)" * (name in dependent) for name in names]})
        for key, part in board.groupby("score", sort=False):
            ranks = part["value"].rank(method="first", na_option="bottom")
            rows[key] = [_cell(row, int(rank)) for row, rank in zip(part.itertuples(), ranks, strict=True)]
        keys = list(rows.columns[1:])
        table = widgets.table(
            rows,
            titles={key: SCORES[key].title for key in keys},
            formatters={key: {"type": "html"} for key in keys},
            text_align=dict.fromkeys(keys, "center"),
            header_align=dict.fromkeys(keys, "center"),
            frozen_columns=[NAME],
            layout="fit_data_fill",
            selectable=False,
            sizing_mode="stretch_width",
            margin=(4, 8, 0, 8),
        )
        table.stylesheets = [*table.stylesheets, COMPACT]
        self._table.objects = [table]
        self.meanings.object = "".join(_meaning(key, own.get(key, np.nan)) for key in keys)

    def _report(self, *_: object) -> None:
        if self.task.error:
            self.board, self._table.objects = None, []
            self._key.object = widgets.words(self.task.error, "warning")


def _cell(row: Any, rank: int) -> str:
    """The table sorts markup as text, so each cell starts with its value's rank."""
    text = SCORES[row.score].text
    mark, fill = STANDINGS.get(row.standing, ("", "none"))
    interval = "&nbsp;" if np.isnan(row.low) else f"{text(row.low)} to {text(row.high)}"
    return (
        f'<div data-rank="{rank:04}" style="background:{fill};border-radius:4px;padding:0 4px;line-height:1.25">'
        f'<b>{text(row.value)}{mark}</b><br><small style="color:#52606d">{interval}</small></div>'
    )


def _meaning(key: str, at_gauges: float) -> str:
    score = SCORES[key]
    own = "" if np.isnan(at_gauges) else f" The gauges' own is {score.text(at_gauges)}."
    return f'<p class="hint" style="margin:4px 0"><b>{score.label}</b>: {escape(score.meaning + own)}</p>'
