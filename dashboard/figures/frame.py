"""What surrounds every figure on screen: its title, its download menu, and any message in its place."""

from html import escape
from typing import Any

import panel as pn

from rainshadow.dashboard import widgets
from rainshadow.dashboard.figures import files
from rainshadow.dashboard.figures.chart import Chart
from rainshadow.dashboard.figures.picture import Picture
from rainshadow.dashboard.state import State
from rainshadow.data.places import Box

FLOATING = {"position": "absolute", "z-index": "5", "pointer-events": "none"}
# The style of a figure's box, against which floating parts such as the legend are positioned and sized.
CONTAINER = {"position": "relative", "container-type": "size"}
TALL_ENOUGH = widgets.restyled(widgets.NARROW, "min-height: 300px")


class FigureFrame(pn.viewable.Viewer):
    """Subclasses compute in `task`, put their plot in `body`, and call `present` with what they drew."""

    def __init__(self, state: State, **layout: Any) -> None:
        super().__init__()
        self.state, self.task, self._saving = state, state.task(), state.task()
        self.shown: Picture | Chart | None = None
        """What is on screen now."""
        self._title = widgets.html(margin=(0, 0, 0, 8), styles={"min-width": "0"}, height=26)
        self.note = widgets.html(margin=(0, 8))
        self._message = widgets.html(
            visible=False, styles={**FLOATING, "top": "35%", "left": "8%", "width": "80%"}
        )
        self._menu = widgets.control(
            pn.widgets.MenuButton,
            None,
            "Save",
            color="light",
            margin=(0, 4),
            width=64,
            height=26,
            disabled=True,
        )
        self._menu.on_click(lambda event: self.save(event.new))
        self.body = pn.Column(
            self._message, sizing_mode="stretch_both", styles=CONTAINER, stylesheets=[TALL_ENOUGH]
        )
        self.header = pn.Row(self._title, self._menu, sizing_mode="stretch_width", styles={"min-width": "0"})
        layout["stylesheets"] = [*layout.get("stylesheets", []), widgets.STACKED]
        self._layout = widgets.column(
            self.header, self.body, self.note, **{"styles": {"min-width": "0"}, **layout}
        )
        for task in (self.task, self._saving):
            task.param.watch(self._report, ["busy", "error"])

    def __panel__(self) -> pn.Column:
        return self._layout

    @property
    def window(self) -> Box | None:
        """The extent that a printed copy shows."""
        return None

    def present(self, figure: Picture | Chart, key: str = "") -> None:
        """`key` is markup that goes under the figure, before its note."""
        self.shown = figure
        self.note.object = f"{key}\n{widgets.words(figure.note)}"
        items = [(files.KINDS[kind], kind) for kind in files.kinds_for(figure)]
        self._menu.param.update(items=items, disabled=False)
        self._report()

    def save(self, kind: str) -> None:
        figure, study, box = self.shown, self.state.study, self.window
        if figure is not None:
            name = files.file_name(figure.title, study, kind)
            self._saving.start(
                lambda _: files.file_content(figure, study, kind, box),
                lambda content: self.state.saver.save(name, content),
            )

    def wrap_title(self) -> None:
        """Give the title as many lines as it needs, for one that is a sentence."""
        lines = ".title { white-space: normal; line-height: 1.25; max-height: none; padding: 5px 0 2px; }"
        # If "working" took a line, a map would change size, and so start work again.
        lines += ".title .hint { position: absolute; right: 0; bottom: 0; background: white; }"
        self._title.param.update(height=None, stylesheets=[*self._title.stylesheets, lines])

    def withdraw(self) -> None:
        """Show nothing, not even a message, until asked again."""
        self.task.cancel()
        self.task.error = ""
        self.clear()
        self._report()

    def clear(self) -> None:
        """Take down a figure that no longer answers what was asked."""
        self.shown = None
        self._menu.disabled, self.note.object = True, ""

    def _report(self, *_: object) -> None:
        if self.task.error and self.shown is not None:
            self.clear()
        title, busy = escape(self.shown.title if self.shown else ""), self.task.busy or self._saving.busy
        working = f'<span class="hint">{" · working" if title else "Working"}…</span>' if busy else ""
        self._title.object = (
            f'<div class="title" title="{title}" aria-busy="{str(busy).lower()}">{title}{working}</div>'
        )
        message = widgets.words(self.task.error or self._saving.error, "warning")
        self._message.param.update(object=message, visible=bool(message))
