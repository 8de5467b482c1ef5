"""Columns, rows and markup that the browser lays out by itself.

Whenever anything in one of Panel's own layouts changes, Bokeh measures and lays out the whole page again, which
with many figures takes seconds. These are plain elements with a stylesheet. Of Panel's arguments for size, they heed
`sizing_mode`, `width`, `height`, `min_height`, `margin` and `align`.
"""

from pathlib import Path
from typing import Any, ClassVar

import param
from bokeh.models import Model, Pane, dom
from panel.layout import ListPanel
from panel.reactive import Reactive

FLOW = Path(__file__).with_name("parts.css").read_text(encoding="utf-8")
TEXT = Path(__file__).with_name("style.css").read_text(encoding="utf-8")


def stretch_classes(sizing_mode: str | None) -> list[str]:
    """The classes by which a column or a row knows what may grow in it."""
    classes = {"stretch_width": ["wide"], "stretch_height": ["tall"], "stretch_both": ["wide", "tall"]}
    return classes.get(sizing_mode or "", [])


def placed(**options: Any) -> dict[str, Any]:
    """The arguments of a Panel widget, amended so that its `sizing_mode` and `align` hold in a column or a row."""
    align = {"align-self": options.pop("align")} if "align" in options else {}
    classes = [*options.get("css_classes", []), *stretch_classes(options.get("sizing_mode"))]
    return options | {"css_classes": classes, "styles": align | options.get("styles", {})}


class _Part(Reactive):
    sizing_mode = param.Selector(default="stretch_width", objects=Reactive.param.sizing_mode.objects)
    align = param.Selector(default=None, objects=[None, "start", "center", "end"])

    _classes: ClassVar[tuple[str, ...]] = ()
    _stylesheet: ClassVar[str] = FLOW

    def _get_properties(self, doc: object) -> dict[str, Any]:
        margins = self.margin if isinstance(self.margin, tuple) else (self.margin,)
        lengths = {"width": self.width, "height": self.height, "min-height": self.min_height}
        styles = {name: f"{pixels}px" for name, pixels in lengths.items() if pixels is not None}
        styles["margin"] = " ".join(f"{pixels}px" for pixels in margins)
        if self.align:
            styles["align-self"] = self.align
        classes = [*self._classes, *stretch_classes(self.sizing_mode), *self.css_classes]
        return {
            "styles": styles | self.styles,
            "css_classes": classes if self.visible else [*classes, "hidden"],
            "stylesheets": [self._stylesheet, *self.stylesheets],
        }

    def _update_properties(self, *events: param.parameterized.Event, doc: object) -> dict[str, Any]:
        """Bokeh sends only those that differ."""
        return self._get_properties(doc)


class Markup(_Part):
    object = param.String(doc="HTML of our own. Anything from a user's files must be escaped.")

    _stylesheet = TEXT

    def _get_model(self, doc: Any, root: Any = None, parent: Any = None, comm: Any = None) -> Model:
        model = Pane(elements=[dom.HTML(html=self.object)], **self._get_properties(doc))
        self._models[(root or model).ref["id"]] = (model, parent)
        return model

    def _update_model(self, events: Any, msg: Any, root: Any, model: Any, doc: Any, comm: Any) -> None:
        model.elements[0].html = self.object
        model.update(**msg)


class _Holder(ListPanel):
    _preprocess_params: ClassVar[list[str]] = []  # else Panel searches the page for links at each change
    _linked_properties = ()

    def _compute_sizing_mode(self, children: Any, props: Any) -> dict[str, Any]:
        return {}

    def _update_model(self, events: Any, msg: Any, root: Any, model: Any, doc: Any, comm: Any) -> None:
        if "objects" in events:
            held, _ = self._get_objects(model, events["objects"].old, doc, root, comm)
            model.update(**{self._rename["objects"]: held})
        model.update(**{name: value for name, value in msg.items() if name in model.properties()})


class Column(_Part, _Holder):
    """Changing its `objects` takes the focus from those that stay. What comes and goes belongs in a `Slot`."""

    _bokeh_model, _rename = Pane, {"objects": "elements"}
    _classes: ClassVar[tuple[str, ...]] = ("down",)


class Row(Column):
    _classes = ("across",)


class Slot(_Holder):
    """It takes no room of its own: what it holds is laid out by the column or the row around it."""

    _bokeh_model, _rename = dom.Div, {"objects": "children"}

    def _get_properties(self, doc: object) -> dict[str, Any]:
        return {"style": {"display": "contents"}}

    def _update_properties(self, *events: param.parameterized.Event, doc: object) -> dict[str, Any]:
        return self._get_properties(doc)


class WhenVisible(Slot):
    """Its view joins the page when it is first visible, so that nobody waits for what they never see."""

    def __init__(self, view: Reactive) -> None:
        super().__init__(objects=[view] if view.visible else [])
        view.param.watch(self._follow, "visible")

    def _follow(self, event: param.parameterized.Event) -> None:
        on_page = self._models and len(self)
        if not on_page:
            self.objects = [event.obj] if event.new else []
