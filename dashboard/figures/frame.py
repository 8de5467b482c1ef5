"""What surrounds every figure on screen: its title, its download menu, and any message in its place."""

from collections.abc import Callable, Sequence
from html import escape
from typing import Any, ClassVar

import panel as pn
from bokeh.models import Plot

from rainshadow.dashboard import arrange, widgets
from rainshadow.dashboard.figures import files
from rainshadow.dashboard.figures.chart import Chart
from rainshadow.dashboard.figures.export import Export, ExportForm
from rainshadow.dashboard.figures.page import Part
from rainshadow.dashboard.figures.picture import Picture
from rainshadow.dashboard.parts import Column, Row, WhenVisible
from rainshadow.dashboard.state import State

FLOATING = {"position": "absolute", "z-index": "5", "pointer-events": "none"}
# The style of a figure's box, against which floating parts such as the legend are positioned and sized.
CONTAINER = {"position": "relative", "container-type": "size"}
TALL_ENOUGH = arrange.restyled(arrange.NARROW, "min-height: 300px")
MEASURED = ":host { container-type: inline-size; }"
FORM = "form"


class FigureFrame(pn.viewable.Viewer):
    """Subclasses compute in `task`, put their plot in `body`, set `source`, and `present` what they drew."""

    usual_kinds: ClassVar[Sequence[str]] = (*files.IMAGES, "csv")
    """The files that the menu starts with."""

    def __init__(self, state: State, **layout: Any) -> None:
        super().__init__()
        self.state, self.task = state, state.task()
        self.shown: Picture | Chart | None = None
        """What is on screen now."""
        self.source: Callable[[], Part] | None = None
        """Makes that again, in a thread, for saving."""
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
            items=_menu_items(self.usual_kinds),
        )
        self._menu.on_click(lambda event: self.save(event.new))
        self.body = Column(
            WhenVisible(self._message),
            sizing_mode="stretch_both",
            styles=CONTAINER,
            stylesheets=[TALL_ENOUGH],
        )
        self.header = Row(self._title, self._menu, styles={"min-width": "0"})
        layout["stylesheets"] = [*layout.get("stylesheets", []), arrange.STACKED + MEASURED]
        self._layout = arrange.column(
            self.header, self.body, WhenVisible(self.note), **{"styles": {"min-width": "0"}, **layout}
        )
        self.task.param.watch(self._report, ["busy", "error"])

    def __panel__(self) -> Column:
        return self._layout

    def present(self, figure: Picture | Chart, key: str = "") -> None:
        """`key` is markup that goes under the figure, before its note."""
        self.shown = figure
        self.state.saver.offer(self)
        lines = ['<div class="notes">', key, widgets.words(figure.note), widgets.words(figure.hint), "</div>"]
        self.note.object = "\n".join(lines)
        self._menu.param.update(items=_menu_items(files.kinds_for(figure)), disabled=False)
        self._report()

    def save(self, kind: str) -> None:
        if self.shown is None:
            return
        if kind == FORM:
            ExportForm(self.state, self)
        else:
            Export(self.state).start([self], kind)

    def limit_height(self, height: str) -> None:
        """Keep the plot from being stretched. `height` is CSS, in which 100cqw is the figure's width."""
        self.body.styles = {**self.body.styles, "max-height": height}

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
        self.shown = self.source = None
        self._menu.disabled, self.note.object = True, ""

    def _report(self, *_: object) -> None:
        if self.task.error:
            self.clear()
        title, busy = escape(self.shown.title if self.shown else ""), self.task.busy
        working = f'<span class="hint">{" · working" if title else "Working"}…</span>' if busy else ""
        self._title.object = (
            f'<div class="title" title="{title}" aria-busy="{str(busy).lower()}">{title}{working}</div>'
        )
        message = widgets.words(self.task.error, "warning")
        self._message.param.update(object=message, visible=bool(message))


def pane_of(plot: Plot) -> Column:
    """The plot, filling a frame's `body`. It is set apart so that the browser can lay it out without the page."""
    plot.update(sizing_mode="stretch_both", styles={"position": "absolute", "contain": "size layout style"})
    return Column(pn.pane.Bokeh(plot), sizing_mode="stretch_both", styles={"position": "relative"})


def _menu_items(kinds: Sequence[str]) -> list[tuple[str, str]]:
    items = [(files.KINDS[kind], kind) for kind in kinds]
    items.insert(len(files.IMAGES), ("Title, size and panels…", FORM))
    return items
