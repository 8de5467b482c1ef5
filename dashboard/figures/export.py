"""Saving figures from the page: a card with the progress of one file, and with a form if one was asked for."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import panel as pn

from rainshadow.analysis.exact_maps import every_cell
from rainshadow.analysis.progress import Cancelled, Progress
from rainshadow.dashboard import arrange, widgets
from rainshadow.dashboard.figures import files
from rainshadow.dashboard.figures.page import USUAL_WIDTH, Page
from rainshadow.dashboard.parts import Column
from rainshadow.dashboard.state import State
from rainshadow.data.errors import InputError

if TYPE_CHECKING:
    from rainshadow.dashboard.figures.frame import FigureFrame

MOST_PANELS = 12
CARD = {"background": "white", "border-radius": "8px", "box-shadow": "0 4px 24px #0006", "padding": "8px 4px"}


class Export:
    """The card is on the page until the file is saved, or until it is closed if there is something to read."""

    def __init__(self, state: State, *fields: object) -> None:
        self._state, self._stays = state, bool(fields)
        self.task, self.advice = state.task(), widgets.html()
        self.task.param.watch(self._offer_close, "busy")
        self._buttons = arrange.controls(widgets.button("Close", self.close))
        progress = widgets.TaskBar(self.task, "Drawing the file", None if fields else self.close)
        self._card = Column(
            *fields,
            progress,
            self.advice,
            self._buttons,
            width=360,
            margin=4,
            styles=CARD,
            name="form" if fields else "file",
        )
        state.saver.cards.append(self._card)

    def start(self, frames: Sequence["FigureFrame"], kind: str, page: dict | None = None) -> None:
        """`page` holds the arguments of a `Page`."""
        study, sources = self._state.study, [frame.source for frame in frames]

        def work(progress: Progress) -> tuple[str, bytes, list[str]]:
            layout, advice = Page(**page or {}), list[str]()
            if not sources or None in sources:
                cause = "a panel is no longer drawn" if sources else "there is no panel to save"
                raise InputError(cause, remedy="Choose the panels again.")
            try:
                with every_cell(progress):
                    parts = [source() for source in sources if source]
            except Cancelled:
                # This raises again unless it was another visitor who cancelled a map that both were waiting for.
                progress(0, "")
                return work(progress)
            progress(1, "Drawing the file")
            name = files.file_name(layout.title or parts[0].figure.title, study, kind)
            if kind not in files.IMAGES:
                return name, files.file_content(parts[0].figure, study, kind), advice
            from rainshadow.dashboard.figures.printing import compose

            return name, compose(parts, study, kind, layout, advice.append), advice

        self.advice.object = ""
        self.task.start(work, self._deliver)

    def close(self) -> None:
        self.task.cancel()
        cards = self._state.saver.cards
        cards.objects = [card for card in cards if card is not self._card]

    def _offer_close(self, _: object) -> None:
        self._buttons.visible = self._stays or not self.task.busy

    def _deliver(self, made: tuple[str, bytes, list[str]]) -> None:
        name, content, advice = made
        self._state.saver.save(name, content)
        self.advice.object = widgets.words(" ".join(advice), "warning")
        if not advice and not self._stays:
            self.close()


class ExportForm(Export):
    """Asks for a title, a size and the panels, which may be any of the figures that the visitor has opened."""

    def __init__(self, state: State, frame: "FigureFrame") -> None:
        def field(kind: type[pn.widgets.Widget], label: str, **options: object) -> pn.widgets.Widget:
            return widgets.control(kind, None, label, **{"width": 104, **options})

        state.saver.cards.objects = [card for card in state.saver.cards if card.name != "form"]
        # The latest come first, so those in view lead.
        self._frames: dict[str, FigureFrame] = {}
        for other in (frame, *reversed(state.saver.figures)):
            if other.shown is not None and other not in self._frames.values():
                title = other.shown.title
                self._frames[f"{title} ({len(self._frames) + 1})" if title in self._frames else title] = other
        self._own_title, names = next(iter(self._frames)), list(self._frames)
        self.title = field(pn.widgets.TextInput, "Title", value=self._own_title, width=336, max_length=300)
        self.panels = widgets.several(
            None, "Panels, in order", options=names, value=names[:1], max_items=MOST_PANELS, width=336
        )
        self.panels.param.watch(self._drop_own_title, "value")
        self.width = field(pn.widgets.FloatInput, "Width (mm)", value=USUAL_WIDTH, step=5)
        self.height = field(pn.widgets.FloatInput, "Height (mm)", value=None, placeholder="To suit", step=5)
        self.columns = field(pn.widgets.Select, "Columns", options=[1, 2, 3, 4], value=2)
        self.kind = field(pn.widgets.Select, "Format", options={kind.upper(): kind for kind in files.IMAGES})
        self.dpi = field(pn.widgets.Select, "Dots per inch", options=[150, 300, 600], value=300)
        self.notes = field(
            pn.widgets.CheckBoxGroup, "", options=["Notes"], value=["Notes"], margin=(3, 6, 8, 6)
        )
        sizes = arrange.controls(self.width, self.height, self.columns, self.kind, self.dpi, self.notes)
        heading = widgets.text("A figure for print", "heading")
        super().__init__(state, heading, arrange.controls(self.title, self.panels), sizes)
        self._buttons.insert(0, widgets.button("Save figure", self.save, "primary"))

    def save(self) -> None:
        page = {
            "title": self.title.value.strip(),
            "width": USUAL_WIDTH if self.width.value is None else self.width.value,
            "height": self.height.value,
            "columns": self.columns.value,
            "notes": bool(self.notes.value),
            "dpi": self.dpi.value,
        }
        self.start([self._frames[name] for name in self.panels.value], self.kind.value, page)

    def _drop_own_title(self, _: object) -> None:
        """One panel's title does not head several, or another."""
        if self.title.value == self._own_title:
            chosen = [self._frames[name].shown for name in self.panels.value]
            self.title.value = self._own_title = chosen[0].title if len(chosen) == 1 and chosen[0] else ""
