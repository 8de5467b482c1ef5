"""What choosing gauges and choosing rivers have in common: a count, a region, and a table to tick."""

from collections.abc import Iterable
from typing import ClassVar

import numpy as np
import pandas as pd
import panel as pn
import param

from rainshadow.dashboard import arrange, widgets
from rainshadow.dashboard.parts import Column
from rainshadow.dashboard.state import State
from rainshadow.data.phrases import readable

ANYWHERE = "Anywhere"
POPUP = {
    "position": "fixed",
    "inset": "90px auto auto 12px",
    "z-index": "100",
    "width": "min(680px, 100vw - 24px)",
    "padding": "10px",
    "background": "white",
    "border-radius": "8px",
    "box-shadow": "0 6px 30px #0005",
}


class Chooser(pn.viewable.Viewer):
    chooses: ClassVar[str]
    """The parameter of the state that holds what is chosen."""
    heading: ClassVar[str]
    """With places for the number chosen and the number on offer."""
    hint: ClassVar[str] = ""

    region = param.Selector()

    def __init__(self, state: State, labels: pd.Index, **values: object) -> None:
        self._state, self._labels = state, labels
        super().__init__(**values)
        self._shapes = {
            f"{readable(label)} ({readable(name)})": shape
            for name, regions in state.study.regions.items()
            for label, shape in regions.geometry.items()
        }
        self.param.region.objects = [ANYWHERE, *self._shapes]
        with param.discard_events(self):
            self.region = ANYWHERE
        self._count = widgets.html()
        self._dialog = Column(visible=False, styles=POPUP, margin=0)
        self.table: pn.widgets.Tabulator | None = None
        state.param.watch(lambda _: self._show_selection(), self.chooses)
        self._show_selection()

    def rows(self) -> pd.DataFrame:
        """The table, in the order of the labels. Its columns are named as they are shown."""
        raise NotImplementedError

    def filters(self) -> list[object]:
        """The controls that stand beside Region."""
        raise NotImplementedError

    def open(self) -> None:
        if self.table is None:
            self.table = widgets.table(
                self.rows(), selectable="checkbox", height=340, sizing_mode="stretch_width"
            )
            self.table.param.watch(lambda event: self.choose(self._labels[event.new]), "selection")
            region = [widgets.select(self.param.region, "Region", width=180)] if self._shapes else []
            done = widgets.button("Done", self.open, "primary", width=70)
            bar = arrange.controls(*region, *self.filters(), done)
            self._dialog.objects = [bar, self.table, widgets.text(self.hint)]
            self._show_selection()
        self._dialog.visible = not self._dialog.visible

    def choose(self, labels: Iterable[str]) -> None:
        setattr(self._state, self.chooses, frozenset(labels))

    def invert(self) -> None:
        self.choose(set(self._labels) - getattr(self._state, self.chooses))

    def _show_selection(self) -> None:
        chosen = np.flatnonzero(self._labels.isin(getattr(self._state, self.chooses))).tolist()
        self._count.object = widgets.words(self.heading.format(len(chosen), len(self._labels)), "heading")
        if self.table is not None and set(self.table.selection) != set(chosen):
            self.table.selection = chosen
