"""Small pieces of the page that many views use, so that all look and behave alike."""

import base64
from collections.abc import Callable
from html import escape
from pathlib import Path
from typing import Any, ClassVar, Literal

import pandas as pd
import panel as pn
import param
from bokeh.models import CustomJS
from panel.custom import JSComponent
from panel.widgets import Widget

from rainshadow.dashboard import arrange
from rainshadow.dashboard.parts import Column, Markup, Row, WhenVisible, placed
from rainshadow.dashboard.tasks import Task

CONTROLS = Path(__file__).with_name("controls.css").read_text(encoding="utf-8")
FONT = '-apple-system, "Segoe UI", Roboto, "Helvetica Neue", Arial, sans-serif'

TABLE = """
.tabulator-cell, .tabulator-col { font-size: 12.5px !important; }
.tabulator-row.tabulator-selected { background: #e8f1f8 !important; }
.tabulator-col:focus-visible { outline: 2px solid #e69f00; outline-offset: -2px; }
"""

Tone = Literal["hint", "note", "warning", "heading"]
Look = Literal["default", "primary", "light"]


def html(content: str = "", **layout: Any) -> Markup:
    """Markup of our own. Anything from a user's files must pass through `escape` or `words` first."""
    return Markup(object=content, **{"margin": (2, 8), **layout})


def words(content: str, tone: Tone = "hint") -> str:
    """Plain text as safe markup."""
    role = {"warning": ' role="alert"', "heading": ' role="heading" aria-level="2"'}.get(tone, "")
    return f'<div class="{tone}"{role}>{escape(content)}</div>' if content else ""


def waiting(doing: str) -> str:
    """Markup that stands in for something on its way."""
    return f'<div class="hint" aria-busy="true">{doing}…</div>'


def text(content: str, tone: Tone = "hint", **layout: Any) -> Markup:
    return html(words(content, tone), **layout)


def control(kind: type[Widget], parameter: param.Parameter | None, label: str, **options: Any) -> Widget:
    """Any Panel widget in the dashboard's style, bound to the parameter if there is one."""
    options = placed(
        **{"label": label, "margin": (3, 6), "align": "end", "stylesheets": [CONTROLS], **options}
    )
    if parameter is None:
        return kind(**options)
    # A parameter's `doc` is written for programmers, so it does not become a tooltip.
    return kind.from_param(
        parameter, **({"description": None} if "description" in kind.param else {}) | options
    )


def select(parameter: param.Parameter | None, label: str, **options: Any) -> pn.widgets.Select:
    return control(pn.widgets.Select, parameter, label, **options)


def several(parameter: param.Parameter | None, label: str, **options: Any) -> pn.widgets.MultiChoice:
    return control(_PlainChoices, parameter, label, **options)


def segmented(
    parameter: param.Parameter, script: CustomJS | None = None, **options: Any
) -> pn.widgets.RadioButtonGroup:
    """A few choices side by side. The browser runs the `script` on each, without waiting for the server."""
    return control(_Segments, parameter, "", script=script, **options)


class _Segments(pn.widgets.RadioButtonGroup):
    """Attaches its script directly. With `jscallback`, Panel searches the whole page whenever a layout changes."""

    script = param.Parameter()
    _rename: ClassVar = {**pn.widgets.RadioButtonGroup._rename, "script": None}

    def _get_model(self, *arguments: Any, **options: Any) -> Any:
        model = super()._get_model(*arguments, **options)
        if self.script is not None:
            model.js_on_change("active", self.script)
        return model


def toggle(parameter: param.Parameter, label: str, **options: Any) -> pn.widgets.CheckBoxGroup:
    """A tick box. Unlike Panel's `Checkbox`, it has a real label, for clicks and for screen readers."""
    owner, name = parameter.owner, parameter.name
    options = {"options": [label], "value": [label] * getattr(owner, name), "margin": (3, 8, 7, 8), **options}
    box = control(pn.widgets.CheckBoxGroup, None, "", **options)
    box.param.watch(lambda event: setattr(owner, name, bool(event.new)), "value")
    owner.param.watch(lambda event: setattr(box, "value", [label] * event.new), name)
    return box


def button(
    label: str, action: Callable[[], object], look: Look = "default", **options: Any
) -> pn.widgets.Button:
    return control(pn.widgets.Button, None, label, on_click=lambda _: action(), color=look, **options)


class _PlainChoices(pn.widgets.MultiChoice):
    """Bokeh shows these labels as markup, and they may be users' names."""

    @property
    def labels(self) -> list[str]:
        return [escape(label) for label in super().labels]


def table(rows: pd.DataFrame, **options: Any) -> pn.widgets.Tabulator:
    """A sortable table that cannot be edited. Cells are shown as text, but column titles are markup."""
    options = {
        "show_index": False,
        "pagination": None,
        "disabled": True,
        "theme": "simple",
        "layout": "fit_data_stretch",
        **options,
    }
    titles = {name: escape(options.get("titles", {}).get(name, str(name))) for name in rows.columns}
    return pn.widgets.Tabulator(rows, stylesheets=[TABLE], **placed(**{**options, "titles": titles}))


def folded(summary: str, lines: list[str], tone: Tone = "hint") -> str:
    """Markup for a list that opens on a click; nothing if it is empty."""
    items = "".join(f"<li>{escape(line)}</li>" for line in lines)
    return items and f'<details class="{tone}"><summary>{escape(summary)}</summary><ul>{items}</ul></details>'


def plain_table(cells: pd.DataFrame, label: str, bold: str = "") -> str:
    """Markup for a small table of texts. The row that starts with `bold` stands out."""
    head = "".join(f'<th scope="col">{escape(heading)}</th>' for heading in cells.columns)
    rows = (
        f'<tr style="font-weight:{600 if row[0] == bold else 400}">'
        + "".join(f"<td>{escape(cell)}</td>" for cell in row)
        + "</tr>"
        for row in cells.itertuples(index=False)
    )
    return f'<table aria-label="{label}" style="white-space:nowrap"><tr>{head}</tr>{"".join(rows)}</table>'


class Fold:
    """Controls that are one click away. They join the page only then, so a first visit does not pay for them."""

    def __init__(self, label: str, *views: object, **options: Any) -> None:
        self.views = views
        self.button = button(label, self.toggle, "light", css_classes=["unfolds"], **options)
        self.content = arrange.controls()
        self.content.visible = False

    def toggle(self) -> None:
        self.show(not self.content.visible)

    def show(self, opened: bool) -> None:
        self.content.param.update(visible=opened, **({"objects": list(self.views)} if opened else {}))
        self.button.css_classes = ["unfolds", *["open"] * opened]


class TaskBar(pn.viewable.Viewer):
    """A long job's progress with a Cancel button, and the reason if it failed. Empty otherwise."""

    def __init__(self, task: Task, doing: str, cancel: Callable[[], object] | None = None) -> None:
        super().__init__()
        self._task, self._doing = task, doing
        self._status = html()
        self._cancel = button("Cancel", cancel or task.cancel, "light", align="center")
        task.param.watch(self._update, ["busy", "done", "message", "error"])
        self._update()

    def _update(self, *_: object) -> None:
        task = self._task
        bar = f'<progress aria-label="{self._doing}" max="1" value="{task.done:.2f}"></progress>'
        self._status.object = (
            bar + words(task.message or self._doing) if task.busy else words(task.error, "warning")
        )
        self._status.visible, self._cancel.visible = bool(self._status.object), task.busy

    def __panel__(self) -> Row:
        return Row(WhenVisible(self._status), WhenVisible(self._cancel))


class Download(JSComponent):
    """The browser's side of a `Saver`. Panel would not register it if its name began with an underscore."""

    _esm = """
    export function render({model}) {
      model.on("msg:custom", async ({name, content}) => {
        const link = document.createElement("a")
        const bytes = Uint8Array.from(atob(content), (character) => character.charCodeAt(0))
        link.href = URL.createObjectURL(new Blob([bytes]))
        link.download = name
        link.click()
        setTimeout(() => URL.revokeObjectURL(link.href), 60000)
      })
    }
    """


class Saver(pn.viewable.Viewer):
    """Hands files made on the server to the browser. `cards` floats over the page, for their forms and progress."""

    def __init__(self, **layout: Any) -> None:
        super().__init__()
        self._download = Download(**layout)
        corner = {"position": "fixed", "top": "76px", "right": "8px", "z-index": "100"}
        self.cards = Column(self._download, styles=corner, margin=0)
        self.figures: list[Any] = []
        """The views that have drawn a figure, the latest last."""

    def __panel__(self) -> Column:
        return self.cards

    def offer(self, view: object) -> None:
        self.figures = [*(other for other in self.figures if other is not view), view]

    def save(self, name: str, content: bytes) -> None:
        self._download._send_msg({"name": name, "content": base64.b64encode(content).decode()})
